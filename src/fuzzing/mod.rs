//! What must hold of each parser, for any input. The targets in `fuzz` call these.
//!
//! | Target | Input |
//! |---|---|
//! | `compiler` | A program, which must be refused, or give a result or a panic |
//! | `envelope` | The body of a turn |
//! | `literal` | Text, read as each of 32 types |
//! | `data` | A file in any form, read as each of 19 types, as keyed rows and as a credential |
//! | `json_lines`, `hosts`, `lines` | Text in those formats, and as `raw`, `hex` and a numbered column |
//! | `gzip`, `workbook` | A stream, or the text for one; a sheet's XML, and edits to its archive |
//! | `bristol` | A Bristol Fashion file |
//! | `model` | An ONNX file, which must be refused, or give a program that never panics |
//! | `forwarding` | Trusted ranges, the chosen header, a peer and its headers |
//! | `guard` | Edits to the messages of an honest `tandem` session |
//!
//! The checks are in `src` because they need private code. The seeds are in `fuzz/seeds`, one on
//! each line with the escapes of `printf %b`, and `cargo test` runs them all.

mod bristol;
mod data;
mod envelope;
#[cfg(feature = "server")]
mod forwarding;
mod guard;
mod lists;
mod literal;
#[cfg(feature = "import")]
mod model;
pub(crate) mod packed;

pub use self::bristol::bristol;
pub use self::data::data;
pub use self::envelope::envelope;
#[cfg(feature = "server")]
pub use self::forwarding::forwarding;
pub use self::guard::guard;
pub use self::lists::{hosts, json_lines, lines};
pub use self::literal::literal;
#[cfg(feature = "import")]
pub use self::model::model;
pub use self::packed::{gzip, workbook};

/// The seeds and the dictionaries have these, and no type or wording does.
const SECRETS: [&str; 4] = ["Q", "Z", "é", "5757"];

fn assert_quotes_nothing(message: &impl std::fmt::Display) {
    let message = message.to_string().replace("SQL", "");
    assert!(!SECRETS.iter().any(|secret| message.contains(secret)), "{message}");
}

/// Bits that follow from `text`, so that a failing input fails again.
fn bits_from(text: &str, count: usize) -> Vec<bool> {
    let mut bytes = vec![0; count];
    blake3::Hasher::new().update(text.as_bytes()).finalize_xof().fill(&mut bytes);
    bytes.into_iter().map(|byte| byte & 1 == 1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{self, IntType, Type};

    /// Each line is one seed, with the escapes that `printf %b` and a byte string share.
    fn seeds(target: &str) -> Vec<Vec<u8>> {
        let path = format!("{}/fuzz/seeds/{target}.txt", env!("CARGO_MANIFEST_DIR"));
        let unescape = |line: &str| {
            let literal = format!("b\"{}\"", line.replace('"', "\\\""));
            let bytes = |len| Type::Array(Box::new(Type::Int(IntType::U8)), len);
            let read = |ty: Type| value::encode(&value::parse(&literal, &ty).ok()?, &ty).ok();
            let input = (0..=line.len()).map(bytes).find_map(read).expect(line);
            input.bits().chunks(8).map(|bits| value::read_number(bits) as u8).collect()
        };
        std::fs::read_to_string(path).unwrap().lines().map(unescape).collect()
    }

    #[test]
    fn the_seeds_have_a_credential_alone_as_a_field_and_as_text() {
        let is_credential = |seed: &&Vec<u8>| {
            let data = value::Data::named("a.json", &seed[1..]);
            data.is_ok_and(|data| data::checked_credential(&data).is_some())
        };
        assert_eq!(seeds("data").iter().filter(is_credential).count(), 3);
    }

    #[test]
    fn every_property_holds_of_its_seeds() {
        for (name, target) in [
            ("data", data as fn(&[u8])),
            ("envelope", envelope),
            ("guard", guard),
            ("gzip", gzip),
            ("model", model),
            ("workbook", workbook),
        ] {
            seeds(name).iter().for_each(|seed| target(seed));
        }
        for (name, target) in [
            ("bristol", bristol as fn(&str)),
            ("forwarding", forwarding),
            ("hosts", hosts),
            ("json_lines", json_lines),
            ("lines", lines),
            ("literal", literal),
        ] {
            seeds(name).iter().for_each(|seed| target(str::from_utf8(seed).unwrap()));
        }
    }
}
