//! Numbers in decimal, as JSON writes them: a sign, digits, and any fraction and exponent.

use crate::value::fault::{Fault, Read};
use crate::value::float::FloatType;
use crate::value::integer::IntType;
use crate::value::spelling::saturated;
use crate::value::tree::Value;

/// It is exact, since it never passes through a float.
pub(super) fn integer(decimal: &str, ty: IntType) -> Read<Value> {
    if let Some(number) = decimal.parse::<u64>().ok().map(u128::from).filter(|n| *n <= ty.most()) {
        return Ok(Value::Int(ty, number));
    }
    let unsigned = decimal.trim_start_matches(['-', '+']);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = whole.chars().chain(fraction.chars());
    let zeros = digits.clone().rev().take_while(|digit| *digit == '0').count();
    let significant = whole.len() + fraction.len() - zeros;
    if significant == 0 {
        return Ok(Value::Int(ty, 0));
    }
    let scale = saturated(exponent) + zeros as i64 - fraction.len() as i64;
    if scale < 0 {
        return Err(Fault::expected(ty.whole_number()));
    }
    let size = digits.take(significant).try_fold(0u128, |size, digit| {
        size.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())
    });
    let size = size.and_then(|size| size.checked_mul(10u128.checked_pow(scale.try_into().ok()?)?));
    let number = size.and_then(|size| {
        if decimal.starts_with('-') {
            (size <= ty.least().unsigned_abs()).then_some(size.wrapping_neg())
        } else {
            (size <= ty.most()).then_some(size)
        }
    });
    number.map(|number| Value::Int(ty, number)).ok_or_else(|| Fault::expected(ty.in_range()))
}

pub(super) fn float(decimal: &str, ty: FloatType) -> Read<Value> {
    ty.parse_finite(decimal).map(|bits| Value::Float(ty, bits)).ok_or_else(|| too_large(ty))
}

pub(super) fn too_large(ty: FloatType) -> Fault {
    Fault::expected(format_args!("a number in the range of {ty}"))
}

/// `NaN` or an infinity, as any common language prints it.
pub(super) fn non_finite(text: &str) -> Option<f64> {
    let word = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_one = ["nan", "inf", "infinity"].iter().any(|name| word.eq_ignore_ascii_case(name));
    is_one.then(|| text.parse().ok())?
}
