//! A function far over the limit on gates is refused from an estimate, and no other function is.

use tandem_http_server::{
    CompileError, CompileErrorKind, CompileLimits, Compiler, Program, Sandbox,
};

use super::compile;
use crate::support::SERVER;

const LOW_LIMIT: usize = 70_000;

fn compile_within(most: usize, source: &str) -> Result<Program, CompileError> {
    let limits = CompileLimits { max_and_gates: Some(most), ..CompileLimits::generous() };
    Sandbox::with_executable(SERVER).with_limits(limits).compile(
        source,
        "main",
        Some(Compiler::Native),
    )
}

/// Asserts that the error gives about so many AND gates, and blames the second line.
fn assert_estimate(error: &CompileError, and_gates: f64, source: &str) {
    let message = error.to_string();
    let estimate = message.split_once("needs about ").and_then(|(_, rest)| rest.split_once(' '));
    let estimate: f64 = estimate.unwrap_or_else(|| panic!("{source}\n{error}")).0.parse().unwrap();
    assert!((0.5..1.5).contains(&(estimate / and_gates)), "{source}\nhas {and_gates}\n{error}");
    assert_eq!((error.kind(), error.line()), (CompileErrorKind::TooLarge, Some(2)), "{error}");
}

#[test]
fn an_estimate_is_near_the_true_count_and_names_the_costliest_line() {
    for source in [
        "fn main(a: Set<Id, 1000>, b: [Id; 5]) -> bool { let mut n = true; for x in b {\n n &= a.contains(&x); }\n n }",
        "fn main(a: Set<u32, 600>, b: Set<u32, 600>) -> usize {\n a.intersection(&b).len() }",
        "fn main(a: Map<u32, u16, 600>, b: Set<u32, 600>) -> usize {\n a.get_all(&b).len() }",
        "fn main(a: Map<Id, u32, 700>, b: [Id; 5]) -> [Option<u32>; 5] { b.map(|x|\n a.get(&x)) }",
        "fn main(mut a: List<u16, 600>, b: ()) -> List<u16, 600> {\n a.sort();\n a }",
        "fn main(mut a: [(u8, u8); 600], b: ()) -> [(u8, u8); 600] {\n a.sort_by_key(|row| row.1);\n a }",
        "fn main(a: [f32; 100], b: f32) -> f32 {\n a.iter().filter(|x| **x < b).map(|x| x.exp()).sum() }",
        "fn main(a: [f32; 200], b: f32) -> [f32; 200] {\n a.map(|x| x.tanh()) }",
        "fn main(mut a: [u16; 600], b: ()) -> [u16; 600] {\n a.sort();\n a }",
        "fn main(a: [u32; 520], b: [u32; 520]) -> [(bool, u32); 1039] {\n join(a, b) }",
        "fn main(a: [u8; 1000], b: ()) -> [u8; 32] {\n sha256(a) }",
        "fn main(a: [u32; 2000], b: [usize; 5]) -> u32 { let mut n = 0; for i in b {\n n ^= a[i]; }\n n }",
        "fn main(a: [f32; 200], b: f32) -> f32 { let mut n = b; for x in a {\n n += x * n; }\n n }",
        "fn main(mut a: u64, b: u64) -> u64 { for _ in 0..200 { a ^= a & b >> 1;\n a *= b; }\n a }",
    ] {
        let and_gates = compile(source).unwrap().circuit().and_gates();
        assert_estimate(&compile_within(LOW_LIMIT, source).unwrap_err(), and_gates as f64, source);
    }
}

#[test]
fn a_function_that_could_never_be_unrolled_gets_an_estimate() {
    let product = "fn main(a: [[f32; 1000]; 1000], b: [f32; 1000]) -> [f32; 1000] { \
                   let mut c = [0.0; 1000]; for i in 0..1000 { for j in 0..1000 {
                   c[i] += a[i][j] * b[j]; } }\n c }";
    for (source, and_gates) in [
        ("fn main(a: Set<Id, 1000000>, b: Id) -> bool {\n a.contains(&b) }", 66e6),
        (product, 1.5e9),
        (
            "fn main((a, key): (Set<Id, 1000000>, Committed<Id>), b: ()) -> bool {
             a.contains(&key.value()) }",
            66e6,
        ),
        ("fn main(a: Map<Id, u32, 1000000>, b: Id) -> Option<u32> {\n a.get(&b) }", 98e6),
        (
            "fn main(a: [u64; 500000], b: u64) -> [u64; 500000] {\n a.map(|x| x.wrapping_mul(b)) }",
            1e9,
        ),
        (
            "fn main(a: ([u64; 900000], bool), b: [u64; 900000]) -> [u64; 900000] {
             if a.1 { a.0 } else { b } }",
            57.6e6,
        ),
        (
            "fn main(a: [u32; 10000], b: u32) -> List<u32, 10000> { let mut c = List::new(); \
             for x in a {\n if x > b { c.push(x); } }\n c }",
            1.7e9,
        ),
        ("fn main(mut a: u64, b: u64) -> u64 { for _ in 0..1u64 << 40 {\n a *= b; } a }", 1.8e15),
        (
            "fn main(a: SealedSet<u64, 5000>, b: u64) -> bool { let mut n = false; \
             for i in 0..1 << 30 {\n n ^= a.contains(&(b ^ i)); }\n n }",
            1.1e13,
        ),
        (
            "fn main(a: SealedMap<Id, u32, 5000>, b: Set<Id, 20000>) -> usize {\n a.get_all(&b).len() }",
            2.2e8,
        ),
    ] {
        assert_estimate(&compile(source).unwrap_err(), and_gates, source);
    }
}

#[test]
fn work_that_leaves_few_gates_is_not_refused() {
    for body in [
        "for x in a { let _ = x.wrapping_mul(b); }",
        "for x in a { n = x.wrapping_mul(b); }",
        "let mut c = a; for i in 0..4000 { c[i] = a[i].wrapping_mul(b); } n = c[0] ^ c[2000];",
        "for i in 0..4000 { n ^= a[i % 7].wrapping_mul(b).rotate_left(i as u32); }",
        "for x in a { n ^= (x & 1) * (b & 3); }",
        "for x in a { n ^= (x << 62).wrapping_mul(b | 1) >> 62; }",
        "for x in a { n ^= (x & b) >> 63; }",
        "for i in 0..4000 { n ^= (a[0] ^ i as u64) & b; }",
        "for i in 0..4000 { if i == 3990 { n = b; } n = n.wrapping_mul(a[i]); }",
        "let mut c = a; c.sort(); n = c[0] & 0;",
        "let c = a.map(|x| x.wrapping_mul(b)); n = c[0] ^ c[2000];",
        "n = a.iter().enumerate().filter(|(i, _)| i % 100 == 7).fold(b, |n, (_, x)| n.wrapping_mul(x));",
        "n = a.iter().skip(3990).fold(b, |n, x| n.wrapping_mul(x));",
    ] {
        let source =
            format!("fn main(a: [u64; 4000], b: u64) -> u64 {{ let mut n = b; {body} n }}");
        // The limit on input bits follows that on AND gates.
        compile_within(260_000, &source).unwrap_or_else(|error| panic!("{body}\n{error}"));
    }
}

#[test]
fn a_function_too_long_for_the_first_try_keeps_its_circuit() {
    let source = |first: u32| {
        format!(
            "fn main(a: f32, b: f32) -> f32 {{
                let mut n = a;
                for i in {first}..1_000_000 {{
                    if i == 24_000 {{ n = a; }}
                    if i == 24_010 {{ break; }}
                    n += b;
                }}
                n
            }}"
        )
    };
    let [long, short] = [0, 24_000].map(|first| compile(&source(first)).unwrap());
    assert_eq!(long.circuit().and_gates(), short.circuit().and_gates());
}

#[test]
fn a_function_too_long_for_the_first_try_still_checks_its_commitments() {
    let source = |first: u32| {
        format!(
            "fn main(a: Committed<[f32; 2]>, b: f32) -> f32 {{
                let mut n = b;
                for i in {first}..24_010 {{
                    if i == 24_000 {{ n = a.value()[1]; }}
                    n += b;
                }}
                n
            }}"
        )
    };
    let [long, short] = [0, 24_000].map(|first| compile(&source(first)).unwrap());
    assert_eq!(long.circuit().and_gates(), short.circuit().and_gates());
    assert!(long.circuit().and_gates() > 20_000);
}

#[test]
fn commitments_are_refused_early_only_if_they_cannot_fit() {
    // Bytes that are constant are the cheapest to hash.
    let source = "enum One { Only } fn main(a: Committed<[One; 600]>, b: ()) {}";
    let and_gates = compile(source).unwrap().circuit().and_gates();
    compile_within(and_gates, source).unwrap();
    let error = compile_within(and_gates * 3 / 4, source).unwrap_err().to_string();
    assert!(error.contains("checking the committed values needs more AND gates"), "{error}");
}

#[test]
fn work_that_a_counter_ends_is_not_refused() {
    let source = "fn main(mut a: u64, b: u64) -> u64 {
        let mut used = 0;
        for i in 0..1_000_000 { if i > 0 && used < 100 { a = a.wrapping_mul(b); used += 1; } }
        a
    }";
    for rounds in [100, 1000] {
        let program = compile(&source.replace("< 100", &format!("< {rounds}"))).unwrap();
        assert!((1000 * rounds..2200 * rounds).contains(&program.circuit().and_gates()));
    }
}

#[test]
fn products_that_come_again_after_many_rounds_count_once() {
    let source = "fn main(a: [u64; 500], b: u64) -> bool {
        let mut odd = false;
        for i in 0..2_100_500 { odd ^= a[i % 500].wrapping_mul(b) >> 63 == 1; }
        odd
    }";
    assert!(compile(source).unwrap().circuit().and_gates() <= 500 * 2142);
}

#[test]
fn lookups_that_come_again_after_many_rounds_count_once() {
    let source = "fn main(a: SealedSet<u32, 5000>, b: [u32; 9]) -> bool {
        let mut odd = false;
        for i in 0..9_999 { odd ^= a.contains(&b[i % 9]); }
        odd
    }";
    assert!(compile_within(100_000, source).unwrap().circuit().and_gates() > 9 * 10_000);
}

#[test]
fn products_that_the_result_does_not_need_are_free() {
    let source = "fn main(mut a: u128, b: u128) -> u128 {
        for _ in 0..30_000 { a = a.wrapping_mul(b); }
        b
    }";
    assert_eq!(compile(source).unwrap().circuit().and_gates(), 0);
}
