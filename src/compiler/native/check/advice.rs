//! What to write in place of Rust that the language lacks. Followed, it must give what was meant.

use super::types::Form;
use crate::compiler::native::number::Bounds;
use crate::value::IntType;

pub(super) const CHANGE_BY_INDEX: &str =
    "to change an array's items, write `for i in 0..a.len() { a[i] += … }`";

pub(super) const CONVERT: &str =
    "convert with `as`; it drops the bits that do not fit, so check the number first";

pub(super) fn for_method(name: &str, owner: &Form) -> Option<&'static str> {
    Some(match name {
        "push" | "insert" | "remove" if matches!(owner, Form::Set(..)) => {
            "a set cannot change; collect items in a `List`, and ask `contains` before each `push`"
        }
        "pop" | "insert" | "remove" | "clear" if matches!(owner, Form::List(..)) => {
            "a list only grows; `push` the items that you want to a `List::new()`"
        }
        "floor" | "ceil" | "round" | "trunc" if matches!(owner, Form::Float(_)) => {
            "`x as i64` rounds towards zero"
        }
        "powi" | "powf" | "exp" | "ln" if matches!(owner, Form::Float(_)) => {
            "multiply in a loop, or use a polynomial that comes near enough"
        }
        "iter" | "into_iter" | "rev" | "enumerate" | "zip" | "step_by" => {
            "this works only after `for … in`; write a loop for what comes of it"
        }
        "map" | "filter" | "fold" | "sum" | "product" | "count" | "any" | "all" | "find"
        | "position" | "collect" | "for_each" => {
            "write a `for` loop, with a `let mut` for its result"
        }
        "take" | "skip" | "windows" | "chunks" => {
            "loop over the indices that you want, as in `for i in 1..a.len()`"
        }
        "iter_mut" => CHANGE_BY_INDEX,
        "push" | "pop" | "insert" | "remove" => {
            "an array has a fixed length; a `List<u32, 16>` takes up to 16 items by `push`"
        }
        "clone" | "copied" | "cloned" | "to_owned" => "leave it out: every value is copied",
        "into" | "try_into" => CONVERT,
        "checked_div" => "write `if b == 0 { None } else { Some(a / b) }`; `MIN / -1` still panics",
        "checked_rem" => "write `if b == 0 { None } else { Some(a % b) }`; `MIN % -1` still panics",
        "swap" => "write `(a[i], a[j]) = (a[j], a[i]);`",
        "get" => "write `if i < a.len() { Some(a[i]) } else { None }`",
        "sort_unstable" if matches!(owner, Form::Array(..)) => "write `.sort()`",
        _ => return None,
    })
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
