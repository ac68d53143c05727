//! The keys `constants` and `client_constants` of a function.

use std::collections::BTreeMap;

use crate::compiler::{Constant, Party};
use crate::program::Template;
use crate::support::document::{Checked, Node, Table, Value};
use crate::support::text::{quoted, suggest};

const KEYS: [(&str, Party); 2] =
    [("constants", Party::Server), ("client_constants", Party::Client)];

pub(crate) struct ConstantRules {
    /// The server's constants that the policy sets. Any others are lengths of its input.
    pub(crate) server: BTreeMap<String, Constant>,
    /// The largest value of each of the client's constants.
    pub(crate) ceilings: BTreeMap<String, Constant>,
}

fn constant(node: &Node) -> Checked<Constant> {
    match node.value {
        Value::Integer(number) => Ok(Constant::Int(number)),
        Value::Bool(flag) => Ok(Constant::Bool(flag)),
        _ => Err(node.error("expected a whole number, true or false")),
    }
}

fn ceiling(node: &Node) -> Checked<Constant> {
    match constant(node)? {
        Constant::Int(..0) => Err(node.error("a ceiling bounds the size, so it has no sign")),
        ceiling => Ok(ceiling),
    }
}

impl ConstantRules {
    pub(super) fn read(function: &Table<'_>) -> Checked<Self> {
        let all = |key, read: fn(&Node) -> Checked<Constant>| {
            let entries = function.optional(key, Node::entries)?.into_iter().flatten();
            entries.map(|(name, node)| Ok((name.clone(), read(node)?))).collect::<Checked<_>>()
        };
        Ok(Self {
            server: all("constants", constant)?,
            ceilings: all("client_constants", ceiling)?,
        })
    }
}

/// Checks that a function's `options` name the constants of its program, and no others.
pub(super) fn check_names(
    options: Option<&Node>,
    template: &Template,
    named_at: &Node,
) -> Checked<()> {
    let options = options.map(Node::entries).transpose()?;
    let names_of = |party| template.constants(party);
    for (key, party) in KEYS {
        let given = options.and_then(|options| options.get(key)).map(Node::entries).transpose()?;
        for (name, node) in given.into_iter().flatten() {
            if !names_of(party).any(|known| known == name) {
                let (name, hint) =
                    (quoted(&format!("{}::{name}", party.path())), suggest(name, names_of(party)));
                return Err(node.error(format_args!("the program has no constant {name}{hint}")));
            }
        }
        let is_given = |name: &&str| given.is_some_and(|given| given.contains_key(*name));
        if party == Party::Client
            && let Some(name) = names_of(party).find(|name| !is_given(name))
        {
            return Err(named_at.error(format_args!(
                "the client's constant {} needs a ceiling; add `client_constants = {{ {name} = 100 \
                 }}` to this function's [functions] table",
                quoted(name)
            )));
        }
    }
    Ok(())
}
