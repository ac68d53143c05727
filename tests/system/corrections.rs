//! Programs that the old compilers get wrong or refuse, from the server to the client's output.

use crate::support::Site;

enum Expected {
    Prints(&'static str),
    Panics(&'static str),
    Refused(&'static str),
}

use Expected::*;

async fn check(source: &str, [server, client]: [&str; 2], expected: Expected) {
    let policy = format!("handlers.main._ = '{server}'");
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let output = site.start().await.compute("main", client, &[]).await;
    match expected {
        Prints(result) => assert_eq!((output.result(), &output.stderr[..]), (result, "")),
        Panics(reason) => _ = output.assert_fails(1, &["the program panicked", reason]),
        Refused(cause) => _ = output.assert_fails(2, &[cause]),
    }
}

#[tokio::test]
async fn a_cast_extends_the_sign() {
    let source = "pub fn main(a: i8, b: i32) -> i32 {
        (a as i32) + b
    }";
    check(source, ["-1", "0"], Prints("-1i32")).await;
}

#[tokio::test]
async fn an_overflow_in_an_early_round_is_kept() {
    let source = "pub fn main(a: [u8; 3], b: u8) -> u8 {
        let mut sum = b;
        for i in 0..3 { sum += a[i]; }
        sum
    }";
    check(source, ["[200,100,1]", "0"], Panics("overflow")).await;
}

#[tokio::test]
async fn a_division_by_zero_is_kept() {
    let source = "pub fn main(a: [u8; 2], b: u8) -> u8 {
        let share = a[0] / b;
        share + a[1] + 0
    }";
    check(source, ["[8, 0]", "0"], Panics("division by zero")).await;
}

#[tokio::test]
async fn a_branch_not_taken_cannot_panic() {
    let source = "pub fn main(a: u32, b: u32) -> u32 {
        let gap = if a > b { (a - b) / 2 } else { 0 };
        gap / 3
    }";
    check(source, ["1", "5"], Prints("0")).await;
}

#[tokio::test]
async fn a_field_without_a_suffix_shows_no_neighbour() {
    let source = "struct Row {
        a_version: u8,
        b_secret: u8,
        c_count: u16,
        d_public: u8,
    }

    pub fn main(secret: u8, b: u8) -> u8 {
        let version = 1;
        let row = Row { a_version: version, b_secret: secret, c_count: 0u16, d_public: b };
        row.d_public
    }";
    check(source, ["173", "9"], Prints("9")).await;
}

#[tokio::test]
async fn an_array_takes_its_type_from_its_use() {
    let source = "pub fn main(a: u8, b: usize) -> u8 {
        let table = [10, 20, 30];
        table[b]
    }";
    check(source, ["0", "1"], Prints("20")).await;
}

#[tokio::test]
async fn a_variable_can_be_wider_than_32_bits() {
    let source = "pub fn main(a: u64, b: u64) -> u64 {
        let cap = 5000000000;
        a + cap
    }";
    check(source, ["1", "0"], Prints("5000000001")).await;
}

#[tokio::test]
async fn a_variable_can_be_narrower_than_32_bits() {
    let source = "pub fn main(a: u8, b: u8) -> u8 {
        let step = 1;
        a + step
    }";
    check(source, ["5", "9"], Prints("6")).await;
}

#[tokio::test]
async fn a_pattern_out_of_range_is_refused() {
    let source = "pub fn main(a: u8, b: u8) -> u8 {
        match a { 256 => 1, _ => 0 }
    }";
    check(source, ["0", "0"], Refused("does not fit")).await;
}

#[tokio::test]
async fn a_range_pattern_can_be_negative() {
    let source = "pub fn main(a: i32, b: u8) -> u8 {
        match a { -10..0 => 1, 0..=9 => 2, _ => 3 }
    }";
    check(source, ["-4", "0"], Prints("1")).await;
}

#[tokio::test]
async fn numbers_are_signed_by_default() {
    let source = "pub fn main(a: i32, b: i32) -> i32 {
        let d = 2 - 5;
        a + d
    }";
    check(source, ["10", "0"], Prints("7")).await;
}

#[tokio::test]
async fn a_literal_out_of_range_is_refused() {
    let source = "pub fn main(a: usize, b: u8) -> bool {
        a == 4294967296usize
    }";
    check(source, ["0", "0"], Refused("does not fit")).await;
}

#[tokio::test]
async fn a_repeated_key_in_a_join_is_a_panic() {
    let source = "pub fn main(a: [(u8, u8); 2], b: [(u8, u8); 2]) -> u8 {
        let mut hits = 0u8;
        for pair in join(a, b) {
            hits += 1u8;
        }
        hits
    }";
    check(source, ["[(7, 0), (9, 0)]", "[(3, 0), (3, 0)]"], Panics("on line 3")).await;
}

#[tokio::test]
async fn a_shadow_ends_with_its_round() {
    let source = "pub fn main(a: u8, b: u8) -> u8 {
        let mut sum = 0u8;
        for i in 0u8..3u8 {
            let a = a + b;
            sum = sum + a;
        }
        sum
    }";
    check(source, ["10", "1"], Prints("33u8")).await;
}

#[tokio::test]
async fn an_else_if_chain_is_one_operand() {
    let source = "pub fn main(a: u8, b: u8) -> u8 {
        let r = if a == 0u8 { 1u8 } else if a == 1u8 { 2u8 } else { 3u8 } + b;
        r
    }";
    check(source, ["0", "10"], Prints("11u8")).await;
}

#[tokio::test]
async fn a_signed_product_can_overflow_by_one() {
    let source = "pub fn main(a: i32, b: i32) -> i32 {
        a * b
    }";
    check(source, ["65536", "32768"], Panics("overflow")).await;
}

#[tokio::test]
async fn the_least_number_has_no_negative() {
    let source = "pub fn main(a: i8, b: i8) -> i8 {
        -a
    }";
    check(source, ["-128", "0"], Panics("overflow")).await;
}

#[tokio::test]
async fn a_product_can_be_the_least_number() {
    let source = "pub fn main(a: i8, b: i8) -> i8 {
        a * -2i8
    }";
    check(source, ["64", "0"], Prints("-128i8")).await;
}

#[tokio::test]
async fn a_skipped_operand_has_no_effect() {
    let source = "pub fn main(a: bool, b: u8) -> u8 {
        let mut n = b;
        let ok = a && ({ n = n + 1u8; true });
        n
    }";
    check(source, ["false", "5"], Prints("5u8")).await;
}

#[tokio::test]
async fn a_constant_maximum_can_be_negative() {
    let source = "const FLOOR: i32 = max(-5i32, -3i32);

    pub fn main(a: i32, b: i32) -> i32 {
        a + FLOOR
    }";
    check(source, ["0", "0"], Prints("-3")).await;
}

#[tokio::test]
async fn a_minus_needs_no_spaces() {
    let source = "pub fn main(a: i32, b: i32) -> i32 {
        a-1
    }";
    check(source, ["5", "3"], Prints("4")).await;
}
