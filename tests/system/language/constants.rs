//! The constants that the parties supply.

use tandem_http_server::{Constant, Program};

use super::{compile, compile_with_constants, outcome};

const SIZED: &str = "const ROWS: usize = PARTY_0::N;
const BOTH: usize = max(PARTY_0::N, PARTY_1::N) + 1;
const STEP: i8 = if PARTY_1::DOWN { -PARTY_0::STEP } else { PARTY_0::STEP };
pub fn main(a: [i8; ROWS], b: i8) -> [i8; const { BOTH - 1usize }] {
    let mut all = [b; const { BOTH - 1 }];
    for i in 0..ROWS { all[i] = a[i] + STEP; }
    all
}";

fn sized(step: Constant, down: Constant) -> Result<Program, String> {
    let (server, client) = ([("N", 2.into()), ("STEP", step)], [("N", 3.into()), ("DOWN", down)]);
    compile_with_constants(SIZED, &server, &client).map_err(String::from)
}

#[test]
fn each_party_has_its_own_and_the_circuit_is_that_of_their_values() {
    let program = sized(5.into(), true.into()).unwrap();
    assert_eq!(outcome(&program, "[10, 20]", "7"), "[5, 15, 7]");
    let values = [
        ("PARTY_0::N", "2"),
        ("PARTY_1::N", "3"),
        ("PARTY_0::STEP", "5"),
        ("PARTY_1::DOWN", "true"),
    ];
    let written = values.iter().fold(SIZED.to_owned(), |text, (from, to)| text.replace(from, to));
    assert_eq!(program.circuit().hash(), compile(&written).unwrap().circuit().hash());
}

#[test]
fn a_value_that_is_not_of_its_type_is_refused_by_its_name() {
    for (step, down, words) in [
        (128.into(), true.into(), "`PARTY_0::STEP` is given 128, but `i8` goes from -128 to 127"),
        (true.into(), true.into(), "`PARTY_0::STEP` is given true, which is no `i8`"),
        (1.into(), 1.into(), "`PARTY_1::DOWN` is given 1, which is no `bool`"),
        ((-128).into(), true.into(), "a constant panics here: overflow"),
    ] {
        let error = sized(step, down).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn empty_inputs_are_blamed_on_the_constants_that_size_them() {
    let source = "const N: usize = PARTY_0::N; const M: usize = PARTY_1::M;
        pub fn main(a: [u8; N], b: Set<u8, M>) -> bool { a.is_empty() && b.is_empty() }";
    let error = compile_with_constants(source, &[("N", 0.into())], &[("M", 0.into())]).unwrap_err();
    let words = "both inputs are empty, with `PARTY_0::N`, `PARTY_1::M` each set to 0";
    assert!(error.to_string().contains(words), "{error}");
}
