//! How long `native` takes: against Garble 0.1, as programs grow, and to refuse what is too large.

use std::process::Command;

use nix::time::{ClockId, clock_gettime};
use tandem_http_server::{Compiler, Program};

use crate::support::{MULTIPLY, memory_of};
use crate::{mebibytes, verdict};

/// With this argument, a compiler, a function and a file, the benchmark compiles once and reports.
pub const COMPILE_ONCE: &str = "compile-once";

const ROUNDS: usize = 7;

const FAR_OVER_THE_LIMIT: [(&str, &str); 9] = [
    ("a search of a million ids", "fn f(a: Set<Id, 1000000>, b: Id) -> bool { a.contains(&b) }"),
    (
        "an intersection of 100,000 ids",
        "fn f(a: Set<Id, 100000>, b: Set<Id, 100000>) -> usize { a.intersection(&b).len() }",
    ),
    ("a sort of 30,000", "fn f(mut a: [u32; 30000], b: ()) -> [u32; 30000] { a.sort(); a }"),
    (
        "a join of 100,000",
        "fn f(a: [u32; 100000], b: [u32; 100000]) -> [(bool, u32); 199999] { join(a, b) }",
    ),
    ("a secret index into 4 million", "fn f(a: [u32; 4000000], b: usize) -> u32 { a[b] }"),
    ("a hash of a megabyte", "fn f(a: [u8; 1000000], b: ()) -> [u8; 32] { sha256(a) }"),
    (
        "a 1000 by 1000 product in `f32`",
        "fn f(a: [[f32; 1000]; 1000], b: [f32; 1000]) -> [f32; 1000] {
            let mut c = [0.0; 1000];
            for i in 0..1000 { for j in 0..1000 { c[i] += a[i][j] * b[j]; } }
            c
        }",
    ),
    ("40,000 products", "fn f(mut a: u64, b: u64) -> u64 { for _ in 0..40000 { a *= b; } a }"),
    (
        "100,000 lookups",
        "fn f(a: SealedSet<Id, 1000000>, b: Set<Id, 100000>) -> usize { a.intersection(&b).len() }",
    ),
];

pub fn compile_once(compiler: &str, function: &str, file: &str) {
    let source = std::fs::read_to_string(file).unwrap();
    let cpu =
        || std::time::Duration::from(clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).unwrap());
    let (resident, started) = (memory_of("self", "VmRSS"), cpu());
    let program = Program::compile_with(&source, function, compiler.parse().ok());
    let (seconds, bytes) = ((cpu() - started).as_secs_f64(), memory_of("self", "VmHWM") - resident);
    println!("{seconds} {bytes} {}", program.map_or(0, |program| program.circuit().and_gates()));
}

/// Each program's median seconds, bytes and AND gates. Every round has a new process, so that no
/// small program finds its memory ready from the one before.
fn measure<const N: usize>(function: &str, programs: [(Compiler, String); N]) -> [[f64; 3]; N] {
    let mut rounds = [const { Vec::new() }; N];
    let file = tempfile::NamedTempFile::new().unwrap();
    for ((compiler, source), index) in programs.iter().zip(0..N).cycle().take(N * ROUNDS) {
        std::fs::write(&file, source).unwrap();
        let mut command = Command::new(std::env::current_exe().unwrap());
        let output =
            command.args([COMPILE_ONCE, compiler.name(), function]).arg(file.path()).output();
        let report = String::from_utf8(output.unwrap().stdout).unwrap();
        let figures: Vec<f64> =
            report.split_whitespace().map(|word| word.parse().unwrap()).collect();
        rounds[index].push(figures);
    }
    rounds.map(|mut rounds| {
        std::array::from_fn(|column| {
            rounds.sort_by(|a, b| a[column].total_cmp(&b[column]));
            rounds[ROUNDS / 2][column]
        })
    })
}

fn function(parameter: &str, body: &str) -> (Compiler, String) {
    (Compiler::Native, format!("pub fn f(a: {parameter}, b: {parameter}) -> u64 {{ {body} }}"))
}

fn products(count: usize) -> (Compiler, String) {
    function("u64", &format!("let mut c = a; for _ in 0..{count} {{ c *= b; }} c"))
}

fn lookups(count: usize) -> (Compiler, String) {
    let source = format!(
        "pub fn f(a: SealedMap<Id, u32, 1_000_000>, b: [Id; {count}]) -> u64 {{
            let mut n = 0;
            for key in b {{ n += a.get(&key).unwrap_or(0) as u64; }}
            n
        }}"
    );
    (Compiler::Native, source)
}

fn dot_product(len: usize) -> (Compiler, String) {
    let body = format!("let mut n = 0; for i in 0..{len} {{ n += a[i] as u64 * b[i] as u64; }} n");
    function(&format!("[u8; {len}]"), &body)
}

fn differences(len: usize) -> (Compiler, String) {
    let body = format!("let mut n = 0; for i in 0..{len} {{ if a[i] != b[i] {{ n += 1; }} }} n");
    function(&format!("[bool; {len}]"), &body)
}

fn lines(count: usize) -> (Compiler, String) {
    let line =
        |n| format!("let x{} = if x{n} > {} {{ x{n} ^ b }} else {{ x{n} + 1 }};\n", n + 1, n % 200);
    function(
        "u8",
        &format!("let x0 = a; {} x{count} as u64", (0..count).map(line).collect::<String>()),
    )
}

pub fn run() {
    println!("\n| Program | ANDs | CPU | Memory |\n|---|--:|--:|--:|");
    let print = |name: &str, [seconds, bytes, and_gates]: [f64; 3]| {
        let (time, memory) = (seconds * 1000.0, mebibytes(bytes as u64));
        println!("| {name} | {and_gates} | {time:.1} ms | {memory:.1} MiB |");
    };
    let [old, native] = measure(
        "mul_10",
        [Compiler::Garble01, Compiler::Native].map(|compiler| (compiler, MULTIPLY.into())),
    );
    print("`mul_10`, with Garble 0.1", old);
    print("`mul_10`", native);
    let mut growths = Vec::new();
    for (name, size, program) in [
        ("products of `u64`", 100, products as fn(_) -> _),
        ("terms of a dot product", 1000, dot_product),
        ("bits compared and counted", 16_000, differences),
        ("lines, each with a branch", 2000, lines),
    ] {
        let [small, large] = measure("f", [program(size), program(10 * size)]);
        print(&format!("{size} {name}"), small);
        print(&format!("{} {name}", 10 * size), large);
        growths.push((name, large[0] / small[0], large[1] / small[1]));
    }
    // Each product takes about 1,640 AND gates.
    let [of_lookups, of_products] = measure("f", [lookups(100), products(730)]);
    print("100 lookups", of_lookups);
    print("730 products of `u64`", of_products);

    println!();
    for (column, what) in ["Time", "Memory"].into_iter().enumerate() {
        let name = format!("{what} for 100 lookups, against 1.2 million ANDs of products");
        verdict(&name, of_lookups[column] / of_products[column], "times", 0.0..=1.0);
    }
    verdict("Compiling `mul_10`", old[0] / native[0], "times faster", 8.0..=f64::INFINITY);
    for (name, time, memory) in growths {
        verdict(&format!("Time for ten times the {name}"), time, "times", 0.0..=12.0);
        verdict(&format!("Memory for ten times the {name}"), memory, "times", 0.0..=12.0);
    }
    for (name, body) in [
        ("100,000 nested brackets", format!("{}a{}", "(".repeat(100_000), ")".repeat(100_000))),
        ("a sum of 100,000 terms", format!("a{}", " + b".repeat(100_000))),
        ("a sum of 10,000 terms", format!("a{}", " + b".repeat(9_999))),
        ("a loop of 10^9 empty rounds", "for _ in 0..1_000_000_000 {} a".into()),
        ("an array of 10^9 items", "[a; 1_000_000_000][7]".into()),
    ] {
        let [[seconds, ..]] = measure("f", [function("u64", &body)]);
        verdict(&format!("Answering {name}"), seconds, "s", 0.0..=1.0);
    }
    for (name, source) in FAR_OVER_THE_LIMIT {
        let [[seconds, bytes, and_gates]] = measure("f", [(Compiler::Native, source.into())]);
        assert_eq!(and_gates, 0.0, "{name} is within the limit");
        verdict(&format!("Time to refuse {name}"), seconds, "s", 0.0..=3.0);
        verdict(&format!("Memory to refuse {name}"), mebibytes(bytes as u64), "MiB", 0.0..=1024.0);
    }
}
