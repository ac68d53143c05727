//! Whether a text names a type that only an input can give, told from its tokens alone.

use super::tokens::lines_of_code;

pub(crate) const SEALED_TYPES: [&str; 2] = ["SealedSet", "SealedMap"];
pub(crate) const COMMITTED: &str = "Committed";

/// If it does, no old compiler accepts it. A program's own item or variable of such a name does not
/// count: where that is declared, no `<` follows it.
pub(crate) fn names_input_type(text: &str) -> bool {
    SEALED_TYPES.into_iter().chain([COMMITTED]).filter(|name| text.contains(name)).any(|name| {
        let code: String = lines_of_code(text).map(|(_, code)| code).collect();
        let pairs = code.split(' ').zip(code.split(' ').skip(1));
        let mut uses = pairs.filter(|(token, _)| *token == name).peekable();
        uses.peek().is_some() && uses.all(|(_, next)| ["<", "::"].contains(&next))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_built_in_types_count() {
        for (text, expected) in [
            ("fn f(a: SealedSet<u8, 4>, b: u8) {}", true),
            ("struct S { a: SealedMap // rows\n <u8, u8, 4> }", true),
            ("fn f(a: Committed<u8>, b: u8) {}", true),
            ("struct Committed { a: u8 } fn f(a: Committed, b: u8) {}", false),
            ("fn f(a: u8, b: u8) {} // SealedSet<u8, 4>", false),
            ("fn f(a: MySealedSet<u8, 4>, b: u8) {}", false),
            ("enum SealedSet { A } fn f(a: SealedSet, b: u8) -> bool { a == SealedSet::A }", false),
            ("fn f(SealedMap: u8, b: u8) -> bool { SealedMap < b }", false),
        ] {
            assert_eq!(names_input_type(text), expected, "{text}");
        }
    }
}
