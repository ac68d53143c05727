// The server supplies the first parameter, and the client the second. This file is not secret.
pub fn affordable(price: u32, bid: u32) -> bool {
    bid >= price
}
