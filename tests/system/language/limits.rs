//! Programs far beyond what people write get a result, or a refusal that names the limit.

use tandem_http_server::{CompileErrorKind, CompileLimits, Compiler, Sandbox};

use super::{compile, outcome};
use crate::support::SERVER;

fn function(items: &str, body: &str) -> String {
    format!("{items}\npub fn main(a: u32, b: u32) -> u32 {{ {body} }}")
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn nested(open: &str, close: &str, depth: usize) -> String {
    format!("{}a{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn what_is_past_a_limit_is_refused_by_its_name() {
    const MANY: usize = 100_000;
    let calls = each(2000, |n| format!("fn f{n}(a: u32) -> u32 {{ f{}(a) }}\n", n + 1));
    let constants = each(2000, |n| format!("const C{n}: u32 = C{};\n", n + 1));
    let doubling = each(40, |n| format!("fn f{n}(a: u32) -> u32 {{ f{0}(f{0}(a)) }}\n", n + 1));
    let alternatives = each(40, |n| format!("x{n} @ 1 | x{n} @ 2, "));
    let tuple = "a, ".repeat(40);
    let reversed = ".rev()".repeat(240);
    let loops = each(5, |n| {
        format!("fn f{n}(a: u32) -> [u32; 1] {{ for _ in f{}(a){reversed} {{}} [a] }}\n", n + 1)
    });
    // Filters stand side by side in the text, but each puts what follows it within a branch.
    let filtered = format!("[a].iter(){}", ".filter(|_| true)".repeat(100));
    let chains = each(2000, |n| {
        format!("fn f{n}(a: u32) -> u32 {{ [a].iter().map(|a| f{}(a)).sum() }}\n", n + 1)
    });
    for (items, body, limit) in [
        ("", format!("[a].iter(){}.sum()", ".map(|a| a)".repeat(MANY)), "256 levels"),
        ("", nested("[a].iter().map(|a| ", ").sum()", MANY), "256 levels"),
        ("", nested("|a| ", "", MANY), "256 levels"),
        ("", nested("|a| -> u32 { ", "}", MANY), "256 levels"),
        ("", nested("*", "", MANY), "256 levels"),
        ("", nested(&format!("{filtered}.map(|a| "), ").sum::<u32>()", 30), "512 levels"),
        ("", nested(&format!("{filtered}.fold(0, |_, a| "), ")", 30), "512 levels"),
        ("", nested(&format!("for a in {filtered} {{"), "; }", 30) + " a", "512 levels"),
        (&(chains + "fn f2000(a: u32) -> u32 { a }"), "f0(a)".into(), "1024 levels"),
        ("", "(0..u64::MAX).filter(|_| true).count() as u32".into(), "67108864 steps"),
        ("", "(0..u128::MAX).skip(9).map(|i| i as u32).sum()".into(), "67108864 steps"),
        ("", nested("(", ")", MANY), "256 levels"),
        ("", nested("{", "}", MANY), "256 levels"),
        ("", nested("!", "", MANY), "256 levels"),
        ("", nested("", ".min(b)", MANY), "256 levels"),
        ("", nested("", " as u32", MANY), "256 levels"),
        ("", nested("(", &format!("){}", ".0".repeat(200)), 200), "256 levels"),
        ("", format!("let {} = a; b", nested("(", ",)", MANY)), "256 levels"),
        ("", format!("let c: {} = a; b", nested("[", "; 1]", MANY)), "256 levels"),
        ("", nested("", " + b", MANY), "10000 operators"),
        ("", "for _ in 0..1_000_000_000 {} a".into(), "67108864 steps"),
        ("", "for i in 0..u128::MAX { if i == a as u128 { break; } } a".into(), "67108864 steps"),
        ("", "[a; 1_000_000_000][5]".into(), "16777216 items"),
        ("", "[[a; 100_000]; 10_000][5][5]".into(), "16777216 items"),
        ("", "List::<u32, 1_000_000_000>::new()[5]".into(), "16777216 items"),
        ("", "join([a; 10_000_000], [b; 10_000_000])[5].1".into(), "16777216 items"),
        ("", "join([a; 4_000_000], [b; 4_000_000])[5].1".into(), "67108864 steps"),
        (
            "",
            "let c = [[a as f32; 4000]; 800]; for _ in 0..99 { assert!(c == c); } a".into(),
            "steps",
        ),
        ("", "(0..1_000_000_000)[5]".into(), "16777216 items"),
        ("", format!("let t = a; {} b", "let t = (t, t);".repeat(60)), "16777216 items"),
        ("", format!("let t = a; {} b", "let t = Some(t);".repeat(MANY)), "64 levels"),
        (
            "",
            "let mut c = a; for _ in 0..1_000_000 { c = c.wrapping_mul(b); } c".into(),
            "16777215",
        ),
        ("", format!("match ({tuple}) {{ ({alternatives}) if b > 1 => 1, _ => 2 }}"), "steps"),
        (&(calls + "fn f2000(a: u32) -> u32 { a }"), "f0(a)".into(), "1024 levels"),
        (&(loops + "fn f5(a: u32) -> [u32; 1] { [a] }"), "f0(a)[0]".into(), "1024 levels"),
        (&(constants + "const C2000: u32 = 1;"), "C0".into(), "512 levels"),
        (&(doubling + "fn f40(a: u32) -> u32 { a }"), "f0(a)".into(), "67108864 steps"),
        (&" ".repeat(17 << 20), "a".into(), "16.0 MiB"),
    ] {
        let error = compile(&function(items, &body)).expect_err(limit);
        assert_eq!(error.kind(), CompileErrorKind::TooLarge, "{error}");
        assert!(error.to_string().contains(limit) && error.to_string().len() < 1000, "{error}");
    }
}

#[test]
fn work_that_makes_no_gates_costs_steps() {
    const MANY: usize = 10_000;
    let (fields, variants) = ("u8, ".repeat(MANY), each(MANY, |n| format!("V{n}, ")));
    let constants = each(MANY, |n| format!("const C{n}: () = if false {{ g() }};"));
    let many = |statement: &str| statement.repeat(MANY);
    for (items, body) in [
        (format!("fn f(t: ({fields})) {{}} fn g(t: ({fields})) {{ {} }}", many("f(t);")), "a"),
        (format!("enum E {{ {variants} }} fn g(e: E) {{ {} }}", many("let _ = e as u32;")), "a"),
        (format!("const fn f() {{}} const fn g() {{ {} }} {constants}", many("f();")), "a"),
        (String::new(), "for _ in 0..100_000 { let _ = (a as u128).leading_zeros(); } a"),
    ] {
        let error = compile(&function(&items, body)).expect_err(&items[..items.len().min(40)]);
        assert!(error.to_string().contains("67108864 steps"), "{error}");
    }
}

#[test]
fn the_variables_of_alternatives_and_the_rounds_of_loops_count_as_memory() {
    let pattern = "_ | _, ".repeat(12) + &each(2000, |n| format!("v{n}, "));
    let body = format!(
        "let mut c = b; match [a; 2012] {{ [{pattern}] if {{ c = 1; true }} => c, _ => 0 }}"
    );
    let limits = CompileLimits { memory: 32 << 20, ..CompileLimits::generous() };
    let sandbox = Sandbox::with_executable(SERVER).with_limits(limits);
    let compile = |body: &str| sandbox.compile(&function("", body), "main", Some(Compiler::Native));
    let loops = |depth: usize| {
        let source = format!(
            "fn main(mut a: List<(), 30000>, b: u8) -> u8 {{ a.push(()); {} return b; {} 0 }}",
            "for _ in a {".repeat(depth),
            "}".repeat(depth)
        );
        sandbox.compile(&source, "main", Some(Compiler::Native))
    };
    loops(1).unwrap();
    for error in [compile(&body).unwrap_err(), loops(120).unwrap_err()] {
        assert!(error.to_string().contains("more memory"), "{error}");
    }
}

#[test]
fn too_many_gates_are_blamed_on_the_line_that_costs_the_most() {
    let limits = CompileLimits { max_and_gates: Some(900), ..CompileLimits::generous() };
    let sandbox = Sandbox::with_executable(SERVER).with_limits(limits);
    let source = function("", "let c = a & b;\nlet d = c / b;\nd * 3 + a.min(b) + a.max(c)");
    let error = sandbox.compile(&source, "main", Some(Compiler::Native)).unwrap_err();
    assert!(error.to_string().contains("AND gates, and the limit is 900"), "{error}");
    assert_eq!(error.line(), Some(3));
}

#[test]
fn long_programs_within_the_limits_give_their_results() {
    const MANY: usize = 5000;
    let branches = each(MANY, |n| format!("if a == {n} {{ {} }} else ", 7 * n));
    let arms = each(MANY, |n| format!("{n} => {},", 7 * n));
    let (blanks, pairs) = ("_, ".repeat(MANY), each(MANY, |n| format!("({n}, _) => 7,")));
    let steps =
        each(MANY, |n| format!("let x{} = if b > {n} {{ x{n} ^ {n} }} else {{ x{n} }};", n + 1));
    for (body, expected) in [
        (nested("(", ")", 250), "4000"),
        (nested("if a < b { b } else { ", "}", 250), "4000"),
        (nested("", " + b", MANY), "19000"),
        (format!("[a].iter(){}.sum()", ".map(|x| x + b).filter(|x| *x > b)".repeat(100)), "4300"),
        (nested("[a].iter().fold(b, |_, a| ", ")", 60), "4000"),
        ("(0..u128::MAX).position(|i| i == 9).unwrap() as u32".into(), "9"),
        ("(0..u128::MAX).rev().skip(7).take(2).count() as u32".into(), "2"),
        ("let c = [b; 2500]; (0..a.min(5000)).map(|i| c[i as usize / 2] & 1).sum()".into(), "4000"),
        (format!("(a > 1 {}) as u32", "&& a > b ".repeat(MANY)), "1"),
        (format!("{branches} {{ b }}"), "28000"),
        (format!("match a {{ {arms} _ => b }}"), "28000"),
        (
            format!("match (a, [b; 5001]) {{ (_, [{blanks} 1]) => 1, {pairs} (5000.., _) => b }}"),
            "7",
        ),
        (format!("let x0 = a; {steps} x{MANY}"), "4003"),
        ("let mut c = [a; 16_000_000]; c[9_999_999] = b; c[9_999_999] + c[7]".into(), "4003"),
        ("let mut c = List::<u32, 16_000_000>::new(); if a > b { c.push(b); } c[0]".into(), "3"),
        ("let mut c = a; for i in 0..u64::MAX { if i == 9 { break; } c += b; } c".into(), "4027"),
    ] {
        let result = outcome(&compile(&function("", &body)).unwrap(), "4000", "3");
        assert_eq!(result.trim_end_matches("u32"), expected);
    }
}

#[test]
fn a_secret_end_may_be_1024_or_twice_the_greatest_length() {
    for (items, most) in [("", 1024), ("type Row = [u8; 700];", 1400)] {
        let source = |end| function(items, &format!("(0..a.min({end})).count() as u32"));
        let result = outcome(&compile(&source(most)).unwrap(), "4000", "3");
        assert_eq!(result, most.to_string());
        let error = compile(&source(most + 1)).unwrap_err().to_string();
        assert!(error.contains(&format!("as great as {}", most + 1)), "{error}");
    }
}
