//! The JSON by which a client asks for a function's constants, and for the server's commitments.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::compiler::Constant;
use crate::support::text::quoted;
use crate::value::Commitment;

/// The body of `POST /constants`. It is no query, since a proxy would log the metadata.
#[derive(Serialize, Deserialize)]
pub(crate) struct ConstantsRequest {
    pub(crate) function: String,
    pub(crate) plaintext_metadata: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ConstantsReply {
    pub(crate) server: BTreeMap<String, Constant>,
    pub(crate) client_ceilings: BTreeMap<String, Constant>,
    /// The server's input is the metadata, so the client works out all the constants itself.
    pub(crate) echoes: bool,
    /// The server's. It is `None` for a handler's function, whose input only an opening brings out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) commitments: Option<Vec<Commitment>>,
}

/// A ceiling bounds a number's size, whatever its sign, and `false` is below `true`.
pub(crate) fn check_ceilings(
    constants: &BTreeMap<String, Constant>,
    ceilings: &BTreeMap<String, Constant>,
) -> Result<(), String> {
    constants.iter().try_for_each(|(name, value)| {
        let (ceiling, name) = (ceilings.get(name), quoted(name));
        let ceiling = ceiling.ok_or_else(|| {
            format!(
                "the server's function takes no constant {name}; use the same file as the server"
            )
        })?;
        let is_within = match (*value, *ceiling) {
            (Constant::Int(value), Constant::Int(most)) => {
                value.unsigned_abs() <= most.unsigned_abs()
            }
            (Constant::Bool(value), Constant::Bool(most)) => value <= most,
            _ => false,
        };
        is_within.then_some(()).ok_or_else(|| {
            format!(
                "the client's constant {name} is {value}, and the server's ceiling for it is \
                 {ceiling}; use a smaller input or value, or ask the operator"
            )
        })
    })
}
