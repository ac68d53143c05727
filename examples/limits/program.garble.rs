pub fn within_limit(limit: u32, amount: u32) -> bool {
    amount <= limit
}
