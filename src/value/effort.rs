//! Bounds the work of reading a stranger's text as a type that the stranger chose.

use super::error::LiteralError;
use super::literal;
use super::notes::Notes;
use super::types::Type;

/// A table or JSON takes many times its size in memory, which a literal does not.
const MAX_IN_ANY_FORM: usize = 64 << 10;

/// A few bytes of text can stand for a wide item of a set or a map, and sorting compares all its bits. So the
/// product of the two is limited.
const MAX_BYTES_TIMES_KEY_BITS: usize = 1 << 30;

fn key_bits(ty: &Type) -> usize {
    let item_bits = if let Type::Set(item, _) | Type::Map(item, _) = ty { item.bits() } else { 0 };
    ty.parts().into_iter().map(key_bits).fold(item_bits, usize::saturating_add)
}

pub(crate) fn check_effort(text: &str, ty: &Type) -> Result<(), LiteralError> {
    // A range of a few bytes could stand for 2^30 rows.
    if let Some(field) = ty.sealed_fields().first() {
        return Err(LiteralError::new(format!("a client cannot give the rows of {}", field.ty)));
    }
    if text.len().saturating_mul(key_bits(ty)) > MAX_BYTES_TIMES_KEY_BITS {
        return Err(LiteralError::new("it is too long for a set with such large items".into()));
    }
    if text.len() > MAX_IN_ANY_FORM {
        literal::read(text, ty, &mut Notes::default()).map_err(|fault| {
            LiteralError::new(format!("{fault} (over 64 KiB it must be a literal)"))
        })?;
    }
    Ok(())
}
