//! The credentials that an input has only named, or has as text.

use std::path::Path;

use zeroize::Zeroizing;

use super::json;
use crate::support::names::cannot_read;
use crate::support::text::{self, printable};
use crate::value::fault::{Fault, Read};
use crate::value::notes::Notes;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Reads each that `structured` has left as a [`Value::Text`]. A file's name is relative to `folder`.
pub(super) fn load(value: &mut Value, ty: &Type, folder: &Path) -> Read<()> {
    match (&mut *value, ty) {
        (Value::Text(text), Type::Committed(_)) if text.trim_start().starts_with('{') => {
            *value = parse(text, ty)?
        }
        (Value::Text(name), Type::Committed(_)) => *value = read_file(&folder.join(&**name), ty)?,
        (Value::Tuple(values), Type::Tuple(types)) => {
            for (index, (value, ty)) in values.iter_mut().zip(types).enumerate() {
                load(value, ty, folder).map_err(|fault| fault.in_position(index))?;
            }
        }
        (Value::Struct(_, values), Type::Struct(_, fields)) => {
            for ((name, value), (_, ty)) in values.iter_mut().zip(fields.iter()) {
                load(value, ty, folder).map_err(|fault| fault.in_field(name))?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn read_file(path: &Path, ty: &Type) -> Read<Value> {
    // A fuzzer's input could name any file.
    if cfg!(any(target_arch = "wasm32", fuzzing)) {
        let hint = "there are no files here, so give the credential's text or its parsed contents";
        return Err(Fault::new(hint));
    }
    let text = text::read(path).map_err(|error| Fault::new(cannot_read(path, &error)))?;
    parse(&Zeroizing::new(text), ty).map_err(|fault| {
        Fault::new(format_args!("in `{}`: {fault}", printable(&path.to_string_lossy(), 400)))
    })
}

/// Nothing but a credential will do, so that no file can lead to another.
fn parse(text: &str, ty: &Type) -> Read<Value> {
    match json::read(text, ty, &mut Notes::default()).map_err(Fault::unplaced)? {
        credential @ Value::Credential(_) => Ok(credential),
        _ => Err(Fault::expected("a credential, with `token`, `salt` and `value`")),
    }
}
