//! What a function asks of the parties, before their constants are known.

use super::budget::{Budget, Limits};
use super::diagnostic::Diagnostics;
use super::syntax::tree::Program;
use super::{check, report, syntax};
use crate::circuit::CompileError;
use crate::compiler::Party;
use crate::support::threads::on_deep_stack;
use crate::value::Type;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Outline {
    /// Those that the text mentions, each once, by party and then by name.
    pub(crate) constants: Vec<Declared>,
    /// A length that depends on a party's constant is [`Type::Open`]. It has a name if it is a
    /// constant of the party whose parameter this is, or the `max` of one and anything else.
    pub(crate) parameters: [Type; 2],
}

/// A constant that a party has to supply.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Declared {
    pub(crate) party: Party,
    pub(crate) name: String,
    /// A `bool` or an integer.
    pub(crate) ty: Type,
    /// The capacity of a sealed collection depends on it, so it is never taken from an input.
    pub(crate) sets_capacity: bool,
}

/// Whether the text names a party's constant. If it does not, it needs no outline to find them.
pub(crate) fn mentions_parties(text: &str) -> bool {
    let names_a_party = |code: &str| {
        let mut numbers =
            code.split(' ').filter_map(|word| word.strip_prefix(syntax::PARTY_PREFIX));
        numbers.any(|number| number.parse::<u8>().is_ok())
    };
    text.contains(syntax::PARTY_PREFIX)
        && syntax::lines_of_code(text).any(|(_, code)| names_a_party(&code))
}

/// It looks only at what the parameters and the parties' constants need, so a program that has an
/// outline may still fail to compile.
pub(crate) fn outline(
    text: &str,
    function: &str,
    limits: &Limits<'_>,
) -> Result<Outline, CompileError> {
    check_part(text, limits, |program, budget| check::outline(program, function, budget))
}

/// The struct or enum of this name, if a credential can hold one.
#[cfg(feature = "issue")]
pub(crate) fn credential_type(text: &str, name: &str) -> Result<Type, CompileError> {
    let limits = Limits::default();
    check_part(text, &limits, |program, budget| check::credential_type(program, name, budget))
}

fn check_part<T: Send>(
    text: &str,
    limits: &Limits<'_>,
    check: impl for<'t> Fn(&'t Program<'t>, &Budget<'_>) -> Result<T, Diagnostics> + Sync,
) -> Result<T, CompileError> {
    let text = text.trim_start_matches('\u{feff}');
    on_deep_stack(|| {
        let budget = Budget::new(limits);
        let checked = syntax::parse(text, syntax::Tests::Skipped, &budget).and_then(
            |(program, diagnostics)| {
                if diagnostics.is_empty() { check(&program, &budget) } else { Err(diagnostics) }
            },
        );
        checked.map_err(|diagnostics| report::error(text, diagnostics))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{Collection, IntType, SealedType};

    const SIZES: &str = "const S: usize = PARTY_0::ROWS; const C: usize = PARTY_1::ROWS;";

    fn of(text: &str) -> Result<Outline, CompileError> {
        outline(text, "main", &Limits::default())
    }

    fn bytes(name: Option<&str>) -> Type {
        Type::Open(Collection::Array, Box::new(Type::Int(IntType::U8)), name.map(Into::into))
    }

    #[test]
    fn a_length_is_named_only_if_it_is_its_own_partys_constant() {
        let items = "const SAME: usize = (S); type Row = [u8; const { SAME }];
            const fn twice() -> usize { 2 * S } const fn count() -> usize { [0; C].len() }
            const TABLE: [u8; S] = [0; S]; const FIXED: usize = 2 + 1;";
        for (ty, expected) in [
            ("[u8; S]", bytes(Some("ROWS"))),
            ("Row", bytes(Some("ROWS"))),
            ("[u8; C]", bytes(None)),
            ("[u8; S + 0]", bytes(None)),
            ("[u8; max(C, S)]", bytes(Some("ROWS"))),
            ("[u8; S.max(4)]", bytes(Some("ROWS"))),
            ("[u8; max(4, C)]", bytes(None)),
            ("[u8; min(S, C)]", bytes(None)),
            ("[u8; twice()]", bytes(None)),
            ("[u8; count()]", bytes(None)),
            ("[u8; TABLE.len()]", bytes(None)),
            ("[u8; (0..S).len()]", bytes(None)),
            ("[u8; join(TABLE, [1]).len()]", bytes(None)),
            ("[u8; sha256(TABLE)[0] as usize]", bytes(None)),
            ("[u8; match 3 { S => 1, _ => 2 }]", bytes(None)),
            ("[u8; { let [first, ..] = TABLE; first as usize }]", bytes(None)),
            ("[u8; FIXED]", Type::Array(Box::new(Type::Int(IntType::U8)), 3)),
        ] {
            let text = format!("{SIZES} {items} pub fn main(a: {ty}, b: [u8; C]) {{}}");
            let outline = of(&text).unwrap_or_else(|error| panic!("{ty}: {error}"));
            assert_eq!(outline.parameters, [expected, bytes(Some("ROWS"))], "{ty}");
        }
    }

    #[test]
    fn a_capacity_is_open_too() {
        let text = format!("{SIZES} pub fn main(a: Set<bool, S>, b: List<bool, {{ C + 1 }}>) {{}}");
        let open = |collection, name| Type::Open(collection, Box::new(Type::Bool), name);
        let expected = [open(Collection::Set, Some("ROWS".into())), open(Collection::List, None)];
        assert_eq!(of(&text).unwrap().parameters, expected);
    }

    #[test]
    fn no_length_within_a_sealed_collection_has_a_name() {
        let text = format!("{SIZES} pub fn main(a: SealedMap<u8, [u8; S], S>, b: ()) {{}}");
        let ty =
            SealedType { key: Type::Int(IntType::U8), value: Some(bytes(None)), capacity: None };
        assert_eq!(of(&text).unwrap().parameters[0], Type::Sealed(Box::new(ty)));
    }

    #[test]
    fn every_constant_is_listed_once_and_none_is_computed() {
        let text = "const A: u8 = 10 / (PARTY_1::X - 1) + PARTY_1::X; const B: bool = !PARTY_0::ON;
            const C: () = assert!(A > 200);
            pub fn main(a: u8, b: [u8; 100 / A as usize]) { for _ in 0..u64::MAX {} }";
        let declared =
            |party, name: &str, ty| Declared { party, name: name.into(), ty, sets_capacity: false };
        let expected = [
            declared(Party::Server, "ON", Type::Bool),
            declared(Party::Client, "X", Type::Int(IntType::U8)),
        ];
        assert!(mentions_parties(text));
        assert_eq!(of(text).unwrap().constants, expected);
    }

    #[test]
    fn a_plain_program_has_no_constants() {
        let text = "const THIRD_PARTY_1: u8 = 1; const PARTY_SIZE: u8 = 2; // PARTY_0::N
            pub fn main(a: bool, b: bool) -> bool { a & b }";
        assert!(!mentions_parties(text));
        let parameters = [Type::Bool, Type::Bool];
        assert_eq!(of(text).unwrap(), Outline { constants: Vec::new(), parameters });
    }

    #[test]
    fn mistakes_that_no_constant_mends_are_errors() {
        for (text, words) in [
            ("const N: u8 = PARTY_2::N; fn main(a: u8, b: u8) {}", "two parties"),
            ("const N: u8 = PARTY_0::N as u8; fn main(a: u8, b: u8) {}", "nothing tells"),
            ("const N: u8 = PARTY_0::N; fn main(a: [u8; N], b: u8) {}", "expected `usize`"),
            ("const N: u8 = PARTY_0::N; fn main(a: u8) {}", "two parameters"),
            ("const N: u8 = PARTY_0::N; fn other(a: u8, b: u8) {}", "no function"),
        ] {
            let error = of(text).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
