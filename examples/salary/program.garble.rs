pub fn earns_at_least(salary: u32, amount: u32) -> bool {
    salary >= amount
}
