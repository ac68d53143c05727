//! The values of literals.

use super::parser::{Parsed, lacks};
use super::tokens::{Kind, Token};
use super::tree::{ExprKind, FloatLiteral};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::support::text::quoted;
use crate::value::{FloatType, IntType};

pub(super) fn literal<'t>(token: Token<'_>) -> Parsed<ExprKind<'t>> {
    let at = token.span();
    match (token.kind, token.text.as_bytes()) {
        (Kind::Integer, _) => integer(token),
        (Kind::Quoted, [b'b', quote, body @ .., _]) => {
            let invalid = || {
                let help = r"write ASCII, or an escape such as \n, \\ or \xff";
                Diagnostic::new(at, "this is not a valid byte literal").help(help)
            };
            match (quote, unescape(body, false).ok_or_else(invalid)?) {
                (b'"', bytes) => Ok(ExprKind::Bytes(bytes)),
                (_, bytes) if bytes.len() == 1 => {
                    Ok(ExprKind::Number(bytes[0].into(), Some(IntType::U8)))
                }
                _ => Err(invalid().help("`b'a'` is one byte, and `b\"ab\"` an array of them")),
            }
        }
        (Kind::Quoted, [b'\'', ..]) => Err(lacks(at, "`char` is", "write a byte, as in `b'a'`")),
        (Kind::Quoted, [_, body @ .., _]) => {
            let text = unescape(body, true).and_then(|bytes| String::from_utf8(bytes).ok());
            let help = r"write an escape such as \n, \\ or \u{e9}";
            let invalid = || Diagnostic::new(at, "this text has an unknown escape").help(help);
            text.map(ExprKind::Text).ok_or_else(invalid)
        }
        _ => float(token),
    }
}

fn float<'t>(token: Token<'_>) -> Parsed<ExprKind<'t>> {
    let suffix = FloatType::ALL.into_iter().find(|ty| token.text.ends_with(ty.name()));
    let digits = &token.text[..token.text.len() - suffix.map_or(0, |ty| ty.name().len())];
    let digits = digits.replace('_', "");
    let (Ok(narrow), Ok(wide)) = (digits.parse(), digits.parse::<f64>()) else {
        let diagnostic =
            Diagnostic::new(token.span(), format!("{} is not a number", quoted(token.text)));
        return Err(diagnostic.help("write a decimal as `1.5`, `2e-3` or `1.5f32`"));
    };
    if wide.is_finite() {
        Ok(ExprKind::Float(FloatLiteral(narrow, wide), suffix))
    } else {
        Err(Diagnostic::new(token.span(), "this number is too large for any type")
            .help("the widest is `f64`; for infinity, write `f64::INFINITY`"))
    }
}

fn integer<'t>(token: Token<'_>) -> Parsed<ExprKind<'t>> {
    let (radix, rest) = match token.text.split_at_checked(2) {
        Some(("0x", rest)) => (16, rest),
        Some(("0o", rest)) => (8, rest),
        Some(("0b", rest)) => (2, rest),
        _ => (10, token.text),
    };
    let end = rest.find(|c: char| !c.is_digit(radix) && c != '_').unwrap_or(rest.len());
    let (digits, suffix) = (rest[..end].replace('_', ""), &rest[end..]);
    let ty = IntType::from_name(suffix);
    if radix == 10 && suffix.starts_with(['e', 'E', 'f']) {
        return float(token);
    }
    if digits.is_empty() || (ty.is_none() && !suffix.is_empty()) {
        let diagnostic =
            Diagnostic::new(token.span(), format!("{} is not a number", quoted(token.text)));
        return Err(diagnostic.help("write digits, and then a type such as `u8` or nothing"));
    }
    match u128::from_str_radix(&digits, radix) {
        Ok(number) => Ok(ExprKind::Number(number, ty)),
        Err(_) => Err(Diagnostic::new(token.span(), "this number is too large for any type")
            .help("the widest is `u128`")),
    }
}

fn unescape(mut body: &[u8], is_text: bool) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match body {
            [] => return Some(bytes),
            // The circuit does not depend on line ends.
            [b'\r', b'\n', rest @ ..] => (b'\n', rest),
            [b'\\', b'\n', rest @ ..] | [b'\\', b'\r', b'\n', rest @ ..] => {
                body = rest.trim_ascii_start();
                continue;
            }
            [b'\\', b'x', high, low, rest @ ..] => {
                let digit = |byte: &u8| char::from(*byte).to_digit(16);
                let byte = (digit(high)? * 16 + digit(low)?) as u8;
                (Some(byte).filter(|byte| byte.is_ascii() || !is_text)?, rest)
            }
            [b'\\', b'u', b'{', first, ..] if is_text && first.is_ascii_hexdigit() => {
                let end = body.iter().position(|byte| *byte == b'}')?;
                let digits = str::from_utf8(&body[3..end]).ok()?.replace('_', "");
                let character = char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?;
                bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
                body = &body[end + 1..];
                continue;
            }
            [byte @ (0x80..), rest @ ..] if is_text => (*byte, rest),
            [b'\\', b'n', rest @ ..] => (b'\n', rest),
            [b'\\', b'r', rest @ ..] => (b'\r', rest),
            [b'\\', b't', rest @ ..] => (b'\t', rest),
            [b'\\', b'0', rest @ ..] => (0, rest),
            [b'\\', byte @ (b'\\' | b'\'' | b'"'), rest @ ..] => (*byte, rest),
            [b'\\' | b'\r' | 0x80.., ..] => return None,
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        body = rest;
    }
}
