//! Every measured figure in the docs: `cargo bench -- [NAME]…`, with the names in `main`.
//!
//! It needs Linux. Each comparison is a ratio within one run, and each table is Markdown.

mod compiler;
mod data;
mod dev_profile;
mod each;
mod load;
mod matches;
mod memory;
mod models;
mod overload;
mod peers;
mod protocols;
mod python;
mod scale;
mod sealed;
mod stalls;
mod stores;
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/system/support/mod.rs"]
mod support;
mod unpacking;
mod yao;

/// Prints a ratio beside its target.
fn verdict(what: &str, measured: f64, unit: &str, target: std::ops::RangeInclusive<f64>) {
    let (relation, bound) = if target.end().is_finite() {
        ("at most", target.end())
    } else {
        ("at least", target.start())
    };
    let outcome = if target.contains(&measured) { "met" } else { "MISSED" };
    println!("- {what}: {measured:.2} {unit} (target: {relation} {bound}, {outcome})");
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

#[tokio::main]
async fn main() {
    let named: Vec<_> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if named == [load::PUBLISHED_SERVER] {
        return load::serve_published().await;
    }
    if let [first, compiler, function, file] = &named[..]
        && first == compiler::COMPILE_ONCE
    {
        return compiler::compile_once(compiler, function, file);
    }
    let wanted = |name: &str| named.is_empty() || named.iter().any(|named| named == name);
    // First, while the allocator has no freed memory in which a store could hide.
    if wanted("stores") {
        stores::run().await;
    }
    if wanted("protocols") {
        protocols::run().await;
    }
    if wanted("yao") {
        yao::run().await;
    }
    if wanted("compiler") {
        compiler::run();
    }
    if wanted("load") {
        load::run().await;
    }
    if wanted("each") {
        each::run().await;
    }
    if wanted("python") {
        python::run().await;
    }
    if wanted("dev-profile") {
        dev_profile::run().await;
    }
    if wanted("overload") {
        overload::run().await;
        stalls::run().await;
    }
    if wanted("scale") {
        scale::run().await;
    }
    if wanted("data") {
        data::run().await;
    }
    if wanted("sealed") {
        sealed::run().await;
    }
    if wanted("matches") {
        matches::run().await;
    }
    if wanted("models") {
        models::run().await;
    }
    if wanted("ten-million") {
        matches::ten_million().await;
    }
    if wanted("hundred-million") {
        sealed::a_hundred_million().await;
    }
    if wanted("memory") {
        memory::run().await;
    }
    if wanted("unpacking") {
        unpacking::run();
    }
    if wanted("soak") {
        overload::soak().await;
    }
}
