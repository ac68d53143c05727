//! `tandem_http_server test`, and that a program's tests change nothing else.

use tandem_http_server::{Compiler, Program};

use crate::support::{ADD, Output, SERVER, Site, launch, published_compute, published_server};

/// It uses much that the old compilers cannot read.
const TESTS_OF_ADD: &str = r#"
#[test]
fn add() { assert_eq!(add(1, 2), 3, "größer } ;"); }

#[cfg(test)]
const BOTH: [u8; 2] = if true { [1, 2] } else { [0; 2] };

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic]
    fn overflows() { let _ = add(255, BOTH.iter().sum()); }
}
"#;

async fn test(source: &str, arguments: &[&str]) -> Output {
    let site = Site::empty().file("program.garble.rs", source);
    site.run(SERVER, &[&["test", "program.garble.rs"], arguments].concat()).await
}

/// The report up to the time that it took.
#[track_caller]
fn report(output: &Output, status: i32) -> &str {
    assert_eq!(output.status, Some(status), "{output:?}");
    output.stdout.split_once("; finished in ").unwrap().0
}

#[tokio::test]
async fn the_report_has_the_form_of_cargo_test() {
    let source = "pub fn share(total: u8, people: u8) -> u8 { total / people }

#[cfg(test)]
mod tests {
    use super::*;

    fn halve(total: u8) -> u8 { super::share(total, 2) }

    #[test]
    fn rounds_down() { assert_eq!(halve(7), 3); }

    #[test]
    fn rounds_up() { assert_eq!((halve(7), true), (4, true)); }

    mod nobody {
        #[test]
        #[should_panic]
        fn panics() { super::super::share(1, 0); }

        #[test]
        fn gets_nothing() { assert_eq!(share(1, 0), 0); }

        #[should_panic]
        #[test]
        fn gives() { share(0, 1); }
    }

    #[test]
    #[ignore = \"not yet\"]
    fn later() { panic!() }
}";
    let all = test(source, &[]).await;
    assert_eq!(
        report(&all, 1),
        "
running 6 tests
test tests::rounds_down ... ok
test tests::rounds_up ... FAILED
test tests::nobody::panics - should panic ... ok
test tests::nobody::gets_nothing ... FAILED
test tests::nobody::gives - should panic ... FAILED
test tests::later ... ignored

failures:

---- tests::rounds_up ----
the program panicked: failed assertion on line 13
   13 |     fn rounds_up() { assert_eq!((halve(7), true), (4, true)); }
      |                      ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^ column 22
  left: (3, true)
 right: (4, true)

---- tests::nobody::gets_nothing ----
the program panicked: division by zero on line 1
    1 | pub fn share(total: u8, people: u8) -> u8 { total / people }
      |                                                   ^ column 51

---- tests::nobody::gives ----
the test did not panic as expected

failures:
    tests::rounds_up
    tests::nobody::gets_nothing
    tests::nobody::gives

test result: FAILED. 2 passed; 3 failed; 1 ignored; 0 measured; 0 filtered out"
    );

    // As an editor on Windows saves it.
    let saved = format!("\u{feff}{}", source.replace('\n', "\r\n"));
    assert_eq!(report(&test(&saved, &[]).await, 1), report(&all, 1));

    assert_eq!(
        report(&test(source, &["nobody::p"]).await, 0),
        "\nrunning 1 test\ntest tests::nobody::panics - should panic ... ok\n\n\
         test result: ok. 1 passed; 0 failed; 0 ignored; 0 measured; 5 filtered out"
    );
    assert!(report(&test(ADD, &[]).await, 0).starts_with("\nrunning 0 tests\n"));
}

#[tokio::test]
async fn the_parties_constants_come_from_flags() {
    let source = "const BOTH: [u8; 2] = [PARTY_0::N, PARTY_1::N];
        #[test] fn shown() { assert_eq!(BOTH, [0, 0]); }";
    for (flags, left) in [
        (&["--const", "N=3"][..], "[3, 3]"),
        (&["--const", "PARTY_0::N=1", "--const", "PARTY_1::N=2"], "[1, 2]"),
        (&["--const", "PARTY_0::N=1", "--const", "N=2"], "[1, 2]"),
        (&["--const", "N=2", "--const", "PARTY_0::N=1"], "[1, 2]"),
    ] {
        let output = test(source, flags).await;
        assert!(report(&output, 1).contains(&format!("left: {left}\n")), "{flags:?}: {output:?}");
    }
    test(source, &[]).await.assert_fails(2, &["`PARTY_0::N` has no value"]);
}

#[tokio::test]
async fn a_test_writes_out_collections() {
    let source = r#"
        struct Shop { prices: SealedMap<Id, u32, 1_000_000_000>, barred: SealedSet<CaselessId, 9> }
        pub fn total(shop: Shop, (who, wanted): (CaselessId, Set<Id, 4>)) -> u32 {
            assert!(!shop.barred.contains(&who));
            shop.prices.get_all(&wanted).iter().map(|(_, price)| price).sum()
        }
        pub fn common(all: SealedSet<i8, 99>, own: Set<i8, 3>) -> Set<i8, 3> { all.intersection(&own) }

        #[cfg(test)]
        fn shop() -> Shop {
            let prices = SealedMap::from([("tea", 1), ("jam", 20), ("tea", 300)]);
            Shop { prices, barred: SealedSet::from(["Eve"]) }
        }
        #[test] fn sums() { assert_eq!(total(shop(), ("Bob", Set::from(["tea", "oil", "jam"]))), 320); }
        #[test] #[should_panic] fn bars() { total(shop(), ("EVE", Set::new())); }
        #[test] fn intersects() {
            assert_eq!(common(SealedSet::from([5, -1, 3]), Set::from([4, 5, -1])), Set::from([-1, 5]));
        }
        #[test] fn list() { assert_eq!(List::<u8, 4>::from([2, 1, 2]), List::new()); }
        #[test] fn set() { assert_eq!(Set::<i8, 2>::from([2, -1, 2]), Set::new()); }
        #[test] fn map() { assert_eq!(Map::<u8, f32, 2>::from([(2, 0.5), (1, 1.5), (2, 2.5)]), Map::new()); }
        #[test] fn overfull() { let _: Set<u8, 1> = Set::from([1, 2]); }"#;
    let output = test(source, &[]).await;
    for expected in [
        "test sums ... ok\ntest bars - should panic ... ok\ntest intersects ... ok\n",
        "left: [2, 1, 2]\n right: []",
        "left: [-1, 2]\n",
        "left: [(1, 1.5), (2, 2.5)]\n",
        "---- overfull ----\nthe program panicked: full list",
        "3 passed; 4 failed",
    ] {
        assert!(report(&output, 1).contains(expected), "{expected} in {}", output.stdout);
    }
}

const COMMITTED: &str = "
    struct Slip { income: u32 }
    struct Terms { rate: Committed<u8>, country: Committed<Id> }
    pub fn offer(terms: Terms, (slip, extra): (Committed<Slip>, u32)) -> u32 {
        assert!(terms.country.value() == \"DE\");
        slip.value().income / terms.rate.value() as u32 + extra
    }
    fn wide(n: Committed<u64>, x: Committed<f32>) -> f32 { n.value() as f32 * x.value() }
    fn count<const N: usize>(a: Committed<[u8; N]>, b: Committed<List<Id, 3>>) -> usize {
        a.value().len() + b.value().len()
    }
    fn pick(a: Committed<Option<u8>>, b: Committed<Map<Id, i8, 2>>) -> Option<i8> {
        a.value()?;
        b.value().get(\"x\")
    }";

#[tokio::test]
async fn a_test_passes_plain_values_for_committed_ones() {
    let tests = r#"
        #[cfg(test)] fn terms() -> Terms { Terms { rate: 4, country: "DE" } }
        #[cfg(test)] fn plain(income: u32) -> Slip { Slip { income } }
        #[cfg(test)] fn vouched(income: u32) -> Committed<Slip> { Slip { income } }
        #[cfg(test)] fn relay(slip: Committed<Slip>) -> u32 { offer(terms(), (slip, slip.value().income)) }

        #[test] fn literals() {
            assert_eq!(offer(Terms { rate: 2, country: "DE" }, (Slip { income: 8 }, 1)), 5);
            assert_eq!(wide(5_000_000_000, 0.5), 2.5e9);
        }
        #[test] fn variables() {
            let (rate, country, slip) = (2, "DE", Slip { income: 8 });
            let client = (slip, 1);
            assert_eq!(offer(Terms { rate, country }, client), 5);
            let (n, x) = (5_000_000_000, 0.5);
            assert_eq!(wide(n, x), 2.5e9);
        }
        #[test] fn helpers() {
            assert_eq!(offer(terms(), (plain(8), 0)) + offer(terms(), (vouched(8), 0)), 4);
            assert_eq!(relay(plain(8)) + vouched(1).value().income, 11);
        }
        #[test] fn declared() {
            let slip: Committed<Slip> = if true { plain(8) } else { vouched(9) };
            assert_eq!(slip.value().income, 8);
            let mut terms = Terms { rate: 1, ..terms() };
            terms.rate = 8;
            assert_eq!(offer(terms, (slip, 0)), 1);
        }
        #[test] fn collections() {
            assert_eq!(count([1, 2], List::from(["a", "b"])) + count(b"abc", List::new()), 7);
            let (array, list) = ([0; 5], List::from(["a"]));
            assert_eq!(count(array, list), 6);
            assert_eq!(pick(Some(1), Map::from([("x", -1)])), Some(-1));
            assert_eq!(pick(None, Map::new()), None);
        }
        #[test] fn loops() { for rate in 1..3 { offer(Terms { rate, ..terms() }, (plain(1), 0)); } }
        #[test] #[should_panic] fn abroad() { offer(Terms { country: "FR", ..terms() }, (plain(1), 0)); }
        #[test] fn shown() { assert_eq!(terms().rate.value(), 5); }"#;
    let output = test(&format!("{COMMITTED}{tests}"), &[]).await;
    for expected in ["left: 4\n right: 5", "7 passed; 1 failed"] {
        assert!(report(&output, 1).contains(expected), "{expected} in {}", output.stdout);
    }
}

#[tokio::test]
async fn only_a_test_passes_a_plain_value_and_only_of_the_right_type() {
    for (code, cause) in [
        ("fn f() { wide(1, 0.5); } #[test] fn t() { f(); }", "only from a party's input"),
        ("#[test] fn t() { wide(1, 0.5); } fn f() { wide(1, 0.5); }", "only from a party's input"),
        ("#[test] fn t() { wide(N, 0.5); } const N: Committed<u64> = 1;", "only from a party's"),
        ("#[test] fn t() { wide(true, 0.5); }", "expected `u64`, found `bool`"),
        ("#[test] fn t() { Terms { rate: 256, country: \"DE\" }; }", "256 does not fit `u8`"),
        ("#[test] fn t() { wide(Committed::new(1), 0.5); }", "in a test, pass the plain value"),
        ("#[cfg(test)] fn f(t: Terms) { match t.rate { 1 => {} } }", "matches only a name or `_`"),
        ("#[cfg(test)] fn f(t: Terms) { assert_eq!(t, t); }", "cannot be compared"),
    ] {
        test(&format!("{COMMITTED}{code}"), &[]).await.assert_fails(2, &[cause]);
    }
}

#[tokio::test]
async fn a_test_past_a_limit_fails_alone_even_if_it_should_panic() {
    let source = "#[test] #[should_panic] fn long() { for _ in 0..1_000_000_000 {} }
        #[test] fn short() { for _ in 0..1000 {} }";
    let output = test(source, &[]).await;
    for expected in ["long - should panic ... FAILED\ntest short ... ok", "67108864 steps"] {
        assert!(report(&output, 1).contains(expected), "{output:?}");
    }
}

#[tokio::test]
async fn a_mistake_in_a_test_is_an_error_there_and_nowhere_else() {
    let modules = format!("#[cfg(test)] {}{}", "mod a {".repeat(100_000), "}".repeat(100_000));
    for (tests, cause) in [
        ("#[test] fn t() { add(1, true); }", "expected `u8`, found `bool`"),
        ("#[test] fn t(a: u8) {}", "a test has no parameters and no result"),
        ("#[test] struct S { a: u8 }", "only a function can be a test"),
        ("#[test] #[should_panic(expected = \"a\")] fn t() {}", "`#[should_panic]` alone"),
        ("#[test] #[bench] fn t() {}", "the attribute `bench`"),
        ("#[cfg(test)] mod tests;", "expected `{`"),
        ("#[cfg(test)] mod tests { use std::mem; }", "`use`"),
        ("#[cfg(test)] mod tests { #[test] }", "only a function can be a test"),
        (&modules, "256 levels"),
    ] {
        let source = format!("{ADD}{tests}");
        test(&source, &[]).await.assert_fails(2, &["program.garble.rs", cause]);
        Program::compile_with(&source, "add", Some(Compiler::Native)).unwrap();
    }
    let absent = Site::empty().run(SERVER, &["test", "absent.garble.rs"]).await;
    absent.assert_fails(2, &["cannot read", "absent.garble.rs"]);
}

#[tokio::test]
async fn tests_change_no_circuit_and_no_printed_result() {
    let [before, after] = [format!("{TESTS_OF_ADD}{ADD}"), format!("{ADD}{TESTS_OF_ADD}")];
    assert!(report(&test(&after, &[]).await, 0).contains("2 passed"));
    for compiler in [Compiler::Native, Compiler::Garble01, Compiler::Garble06] {
        let compiled = |source: &str| {
            let program = Program::compile_with(source, "add", Some(compiler)).unwrap();
            (*program.circuit().hash(), program.run("40", "2").unwrap())
        };
        for source in [&before, &after] {
            assert_eq!(compiled(source), compiled(ADD), "{compiler}: {source}");
        }
    }
    let helper = "pub fn f(a: u8, b: u8) -> u8 { g() }\n#[cfg(test)]\nfn g() -> u8 { 1u8 }";
    assert!(Program::compile(helper, "f").is_err());
}

#[tokio::test]
async fn a_peer_needs_neither_the_tests_nor_a_release_that_knows_them() {
    let site = Site::adder("").file("program.garble.rs", format!("{ADD}{TESTS_OF_ADD}"));
    let server = site.start().await;
    assert_eq!(published_compute(&server.url, ADD, "add", "_", "2u8").await.unwrap(), "42u8");
    assert_eq!(Site::adder("").compute(&server.url, "add", "2", &[]).await.result(), "42u8");

    let published = launch(published_server(ADD, &[("add", "_", "40u8")])).await;
    for url in [&server.url, &published] {
        assert_eq!(site.compute(url, "add", "2", &["--protocol", "tandem"]).await.result(), "42u8");
    }
}
