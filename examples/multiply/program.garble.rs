pub fn mul_1(a: u64, b: u64) -> u64 {
    a * b
}

pub fn mul_10(a: u64, b: u64) -> u64 {
    a * b * b * b * b * b * b * b * b * b * b
}

// The server supplies the first parameter, and the client the second.
pub fn sub(a: i32, b: i32) -> i32 {
    a - b
}

// A party without an input has the type `()`.
pub fn is_even(a: u64, b: ()) -> bool {
    (a & 1u64) == 0u64
}
