//! What to write in place of Rust that the language lacks. Advice must keep the program's meaning.

use super::types::{Constraint, Form};
use crate::compiler::native::number::Bounds;
use crate::compiler::native::syntax::COMMITTED;
use crate::value::IntType;

pub(super) const CHANGE_BY_INDEX: &str =
    "to change an array's items, write `for i in 0..a.len() { a[i] += … }`";

pub(super) const CONVERT: &str =
    "convert with `as`; it drops the bits that do not fit, so check the number first";

pub(super) const ID_FROM_TEXT: &str = "an id comes from an input, or from a text such as `\"DE\"`";

pub(super) const COMMITTED_FROM_INPUT: &str =
    "it comes only from a party's input; in a test, pass the plain value";

pub(super) const TAKE_VALUE: &str = "`.value()` gives what it holds";

pub(super) const SEALED_FROM_INPUT: &str = "a sealed collection comes only from the server's \
    input; a function can make a `List` of its own";

pub(super) const SEALED_ROWS: &str = "the rows of a sealed collection are reached only by their \
    keys; to go through all of them, use a `Set` or a `List`";

const APPROXIMATE: &str = "floats have the methods `sqrt`, `powi`, `exp`, `ln` and `tanh`; build it from those, or from a polynomial";

fn is_transcendental(name: &str) -> bool {
    let circular = name.strip_prefix('a').unwrap_or(name);
    matches!(circular.strip_suffix('h').unwrap_or(circular), "sin" | "cos" | "tan")
        || matches!(name, "atan2" | "sin_cos" | "exp" | "exp2" | "exp_m1" | "ln" | "ln_1p")
        || matches!(name, "log" | "log2" | "log10" | "cbrt" | "powf")
}

pub(super) fn for_function(name: &str) -> Option<&'static str> {
    let digits = name.trim_start_matches("hmac_").strip_prefix("sha").unwrap_or_default();
    match digits {
        "1" | "224" | "384" | "512" | "3" | "3_256" => {
            Some("the only hashes are `sha256` and `hmac_sha256`")
        }
        _ if name == COMMITTED => Some(COMMITTED_FROM_INPUT),
        _ => is_transcendental(name).then_some(APPROXIMATE),
    }
}

/// For a method of Rust's iterators that the language lacks.
pub(super) fn for_iterator(name: &str) -> &'static str {
    match name {
        "collect" => "`push` to a `List` in a `for` loop, or write `array.map(|x| …)`",
        "len" => "write `.count()`",
        "min_by_key" | "max_by_key" | "min_by" | "max_by" | "reduce" | "last" => {
            "write a `fold`, or a `for` loop with a `let mut` for its result"
        }
        _ => {
            "an iterator has rev, enumerate, zip, step_by, skip, take, map, filter, sum, product, \
             count, any, all, min, max, fold, position and find; for the rest, write a `for` loop"
        }
    }
}

pub(super) fn for_method(name: &str, owner: &Form) -> Option<&'static str> {
    let is_indexed = matches!(owner, Form::Array(..) | Form::List(..) | Form::Slice(..));
    let is_float = matches!(owner, Form::Float(_) | Form::Unknown(Constraint::Float));
    let is_integer = matches!(owner, Form::Int(_) | Form::Unknown(Constraint::Integer));
    Some(match name {
        "push" | "insert" | "remove" if matches!(owner, Form::Set(..)) => {
            "a set cannot change; collect items in a `List`, and ask `contains` before each `push`"
        }
        "pop" | "insert" | "remove" | "clear" if matches!(owner, Form::List(..)) => {
            "a list only grows; `push` the items that you want to a `List::new()`"
        }
        "insert" | "remove" | "entry" if matches!(owner, Form::Map(..)) => "a map cannot change",
        "keys" | "values" if matches!(owner, Form::Map(..)) => {
            "write `.iter().map(|(key, value)| …)`"
        }
        "push" | "reverse" | "sort" | "sort_by_key" | "swap"
            if matches!(owner, Form::Slice(..)) =>
        {
            "a slice cannot change; take an array or a list, and return the changed one"
        }
        "pow" if is_float => "write `x.powi(n)`",
        "powi" | "powf" if is_integer => "write `a.pow(n)`",
        _ if is_transcendental(name) && (is_float || is_integer) => APPROXIMATE,
        "to_ne_bytes" if is_integer => "choose an order: `to_be_bytes` or `to_le_bytes`",
        "map" | "and_then" | "map_or" if matches!(owner, Form::Option(_)) => {
            "write a `match` or `if let`"
        }
        "collect" | "for_each" => "write a `for` loop",
        "first" | "last" if is_indexed => "write `a[0]` or `a[a.len() - 1]`, unless `a.is_empty()`",
        "reverse" if is_indexed => {
            "write `for i in 0..a.len() / 2 { a.swap(i, a.len() - 1 - i); }`"
        }
        "windows" | "chunks" => "loop over the indices that you want, as in `for i in 1..a.len()`",
        "iter_mut" => CHANGE_BY_INDEX,
        "push" | "pop" | "insert" | "remove" => {
            "an array has a fixed length; a `List<u32, 16>` takes up to 16 items by `push`"
        }
        "clone" | "copied" | "cloned" | "to_owned" => "leave it out: every value is copied",
        "into" | "try_into" => CONVERT,
        "checked_div" => "write `if b == 0 { None } else { Some(a / b) }`; `MIN / -1` still panics",
        "checked_rem" => "write `if b == 0 { None } else { Some(a % b) }`; `MIN % -1` still panics",
        "get" => "write `if i < a.len() { Some(a[i]) } else { None }`",
        "sort_by" | "sort_unstable_by" | "sort_unstable_by_key" => "write `.sort_by_key(|x| …)`",
        _ => return None,
    })
}

pub(super) fn for_sealed_method(name: &str, is_map: bool) -> &'static str {
    match (name, is_map) {
        ("len" | "is_empty" | "count", _) => {
            "the number of rows is secret; if the function needs it, add it to the server's input"
        }
        ("iter" | "into_iter" | "keys" | "values", _) => SEALED_ROWS,
        ("insert" | "remove" | "push" | "clear" | "entry" | "get_mut", _) => {
            "a sealed collection cannot change"
        }
        ("clone", _) => "leave it out: every value is copied",
        ("contains", true) => "write `contains_key`",
        ("intersection", true) => "write `get_all`, which gives each key with its value",
        ("contains_key", false) => "write `contains`",
        ("get" | "get_all", false) => {
            "a set has no values; use `contains` or `intersection`, or make it a `SealedMap`"
        }
        (_, true) => "it has contains_key, get, get_all",
        (_, false) => "it has contains, intersection",
    }
}

/// How to make two integer types agree without changing a number.
pub(super) fn for_integers(expected: IntType, found: IntType) -> String {
    let both = Bounds::of(expected).union(Bounds::of(found));
    let holds_both = |ty: &IntType| both.lies_in(Bounds::of(*ty));
    if holds_both(&expected) {
        return format!("convert it with `as {expected}`");
    }
    let risk = format!("`as {expected}` would change a number that does not fit");
    match IntType::ALL.into_iter().filter(holds_both).min_by_key(|ty| ty.bits()) {
        _ if holds_both(&found) => format!("widen the `{expected}` to `{found}`; {risk}"),
        Some(wider) => format!("widen both to `{wider}`; {risk}"),
        None => format!("check that it fits first; {risk}"),
    }
}
