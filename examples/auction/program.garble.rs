pub fn meets_reserve(reserve: u32, bid: u32) -> bool {
    bid >= reserve
}
