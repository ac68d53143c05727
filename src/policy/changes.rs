//! What differs between two policies, by name alone.

use std::collections::{BTreeMap, BTreeSet};

use blake3::{Hash, Hasher};
use serde::Serialize;
use zeroize::Zeroizing;

use super::functions::DEFAULT_PROGRAM;
use super::{Policy, files};
use crate::access::AccessPolicy;
use crate::support::document::{Node, Table, Value};
use crate::support::folder::Folder;

/// The reply to `POST /admin/reload`. Each list is sorted.
#[derive(Serialize)]
pub(crate) struct Changes {
    functions: FunctionChanges,
    /// The other top-level keys of the policy.
    settings: Vec<&'static str>,
}

#[derive(Default, Serialize)]
struct FunctionChanges {
    added: Vec<String>,
    changed: Vec<String>,
    removed: Vec<String>,
}

/// A hash of each part of a policy, with the files that it names. Comments and layout do not count.
///
/// A small secret can be found from its hash, so these are only ever compared.
#[derive(Default)]
pub(super) struct Digests {
    functions: BTreeMap<String, Hash>,
    settings: BTreeMap<&'static str, Hash>,
}

impl Digests {
    /// `folder` has to have read all the files.
    pub(super) fn of(root: &Table<'_>, access: &AccessPolicy, folder: &Folder<'_>) -> Self {
        let mut digests = Self::default();
        for key in files::root_keys() {
            match (key, root.get(key)) {
                ("client", _) if access.has_keys() => {
                    digests.settings.insert(key, access.digest_of_keys());
                }
                ("client" | "handlers" | "functions", _) | (_, None) => {}
                (_, Some(node)) => {
                    let mut digest = Digest::new(folder);
                    digest.node(node);
                    digests.settings.insert(key, digest.hasher.finalize());
                }
            }
        }

        let [handlers, options] =
            ["handlers", "functions"].map(|key| root.get(key).and_then(|node| node.entries().ok()));
        let names: BTreeSet<_> =
            handlers.into_iter().chain(options).flat_map(BTreeMap::keys).collect();
        for name in names {
            let [inputs, options] = [handlers, options].map(|tables| tables?.get(name));
            let mut digest = Digest::new(folder);
            inputs.into_iter().chain(options).for_each(|node| digest.node(node));
            let keys = options.and_then(|options| options.entries().ok());
            if !keys.is_some_and(|keys| keys.keys().any(|key| names_program(key))) {
                digest.file(DEFAULT_PROGRAM);
            }
            digests.functions.insert(name.clone(), digest.hasher.finalize());
        }
        digests
    }
}

fn names_program(key: &str) -> bool {
    key == "program" || key == "bristol"
}

struct Digest<'a> {
    hasher: Zeroizing<Hasher>,
    folder: &'a Folder<'a>,
}

impl<'a> Digest<'a> {
    fn new(folder: &'a Folder<'a>) -> Self {
        Self { hasher: Hasher::new().into(), folder }
    }

    fn field(&mut self, kind: u8, bytes: &[u8]) {
        self.hasher.update(&[kind]).update(&bytes.len().to_le_bytes()).update(bytes);
    }

    fn file(&mut self, name: &str) {
        if let Some(contents) = self.folder.digest(name) {
            self.field(b'f', contents.as_bytes());
        }
    }

    fn node(&mut self, node: &Node) {
        match &node.value {
            Value::Text(text) => self.field(b't', text.as_bytes()),
            Value::Integer(number) => self.field(b'i', &number.to_le_bytes()),
            Value::Decimal(number) => self.field(b'd', number.as_bytes()),
            Value::Bool(flag) => self.field(b'b', &[u8::from(*flag)]),
            Value::Null | Value::Other => self.field(b'n', &[]),
            Value::List(items) => {
                self.field(b'[', &items.len().to_le_bytes());
                items.iter().for_each(|item| self.node(item));
            }
            Value::Table(entries) => {
                self.field(b'{', &entries.len().to_le_bytes());
                for (key, entry) in entries {
                    self.field(b'k', key.as_bytes());
                    self.node(entry);
                    if let Value::Text(name) = &entry.value
                        && (key.ends_with("file") || names_program(key))
                    {
                        self.file(name);
                    }
                }
            }
        }
    }
}

impl Policy {
    /// The collections of both have to be sealed, since their tables stand for their files.
    pub(crate) fn changes_since(&self, before: &Self) -> Changes {
        let (now, then) = (&self.digests, &before.digests);
        let tables = |policy: &Self, name: &str| {
            policy.functions.get(name).map(|function| function.table_versions())
        };
        let are_pins_new = |name: &str| {
            self.functions.get(name).is_some_and(|function| function.server_commits())
                && self.salt_key.get() != before.salt_key.get()
        };
        let mut functions = FunctionChanges::default();
        for (name, digest) in &now.functions {
            match then.functions.get(name) {
                None => functions.added.push(name.clone()),
                Some(old)
                    if old != digest
                        || tables(self, name) != tables(before, name)
                        || are_pins_new(name) =>
                {
                    functions.changed.push(name.clone());
                }
                Some(_) => {}
            }
        }
        let removed = then.functions.keys().filter(|name| !now.functions.contains_key(*name));
        functions.removed.extend(removed.cloned());

        let mut settings = files::root_keys();
        settings.retain(|key| now.settings.get(key) != then.settings.get(key));
        settings.sort_unstable();
        Changes { functions, settings }
    }
}
