//! The policy: which functions are served, with which inputs, to whom.

mod changes;
mod client_hashes;
mod collections;
mod commitments;
mod constants;
mod files;
mod functions;
mod input_url;
mod inputs;
mod keys;
mod learning;
mod origin;
mod rows;
mod terms;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub(crate) use self::changes::Changes;
use self::changes::Digests;
pub(crate) use self::client_hashes::{ClientHashes, Mismatch};
use self::collections::Collection;
pub use self::collections::CollectionSummary;
pub use self::commitments::CommitmentSummary;
use self::constants::ConstantRules;
pub(crate) use self::functions::{Function, Instance, Secret};
pub(crate) use self::input_url::InputUrl;
pub(crate) use self::learning::Learning;
use self::origin::Origin;
pub(crate) use self::rows::By;
use self::terms::{Allowed, Terms};
use crate::access::{AccessPolicy, Home, Identity, Keys, Served};
use crate::program::{Build, InProcess, Program, Runner, Sandbox};
use crate::protocol::{Cost, Protocol};
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::folder::{Folder, Snapshot};
use crate::support::text::quoted;
use crate::support::versions::Versions;
use crate::tables::{SaltKey, Sealer};

/// The contents of `Tandem.toml`, checked, with every function compiled and every input encoded.
///
/// A server seals its collections when it takes it on.
pub struct Policy {
    allowed: Allowed,
    pub(crate) publish: bool,
    /// The functions that have handlers. With none, the server echoes.
    pub(crate) functions: BTreeMap<String, Function>,
    terms: BTreeMap<String, Terms>,
    pub(crate) access: Arc<AccessPolicy>,
    pub(crate) files: Vec<PathBuf>,
    /// The state of `files`, and of every file that they name, when they were read.
    pub(crate) snapshot: Snapshot,
    /// Those files, and the paths at which a new file would change the policy, if it has an `origin`.
    pub(crate) visited: Versions,
    /// `None` if it was read from text.
    pub(crate) origin: Option<Origin>,
    digests: Digests,
    /// See [`Policy::load_salt_key`].
    pub(crate) salt_key: OnceLock<SaltKey>,
    pub(crate) warnings: Vec<String>,
    /// Signs that a policy without handlers is a mistake, such as a misnamed file.
    pub(crate) oversights: Vec<String>,
}

impl Default for Policy {
    /// Every protocol and compiler, for everyone, without quotas.
    fn default() -> Self {
        Self {
            allowed: Allowed::default(),
            publish: false,
            functions: BTreeMap::new(),
            terms: BTreeMap::new(),
            access: Arc::default(),
            files: Vec::new(),
            snapshot: Snapshot::default(),
            visited: Versions::default(),
            origin: None,
            digests: Digests::default(),
            salt_key: OnceLock::new(),
            warnings: Vec::new(),
            oversights: Vec::new(),
        }
    }
}

impl Policy {
    /// Reads the policy as the server command does: `Tandem.json`, `Tandem.toml` over it, and
    /// `TANDEM_` variables over both.
    ///
    /// With a `sandbox`, a program that would crash the compiler is an error like any other.
    ///
    /// `POST /admin/reload` and the setting `watch` load it again in the same way.
    pub fn load(
        directory: impl AsRef<Path>,
        sandbox: Option<&Sandbox>,
    ) -> Result<Self, ConfigError> {
        Origin { directory: directory.as_ref().into(), sandbox: sandbox.cloned() }.load().0
    }

    /// Reads a policy from text. Files that it names are relative to the current directory.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        let mut keys = Keys::default();
        let root = files::parse_toml("the policy", text, &mut keys)?;
        let runner: Arc<dyn Runner> = Arc::new(InProcess::default());
        Self::read(&root, keys, &Folder::new(Path::new("")), &runner)
    }

    fn read(
        root: &Node,
        keys: Keys,
        directory: &Folder<'_>,
        runner: &Arc<dyn Runner>,
    ) -> Checked<Self> {
        let (root, none) = (root.table(&files::root_keys())?, BTreeMap::new());
        let handlers = root.optional("handlers", Node::entries)?.unwrap_or(&none);
        let options = root.optional("functions", Node::entries)?.unwrap_or(&none);
        let allowed = Allowed::default().overridden_by(&root)?;
        let mut terms = BTreeMap::new();
        for (name, node) in options {
            terms.insert(
                name.clone(),
                Terms::read(&node.table(&functions::KEYS)?, &allowed, directory)?,
            );
        }
        let mut policy = Self {
            allowed,
            publish: root.optional("publish", Node::flag)?.unwrap_or(false),
            terms,
            ..Self::default()
        };
        let terms_of = |name: &str| (policy.allowed_for(name), policy.constants_of(name));
        policy.functions = functions::read(handlers, options, directory, runner, &terms_of)?;
        for (name, node) in options {
            if let Some((learning, function)) =
                policy.learning_of(name).zip(policy.functions.get(name))
            {
                let table = node.table(&functions::KEYS)?;
                function.builds().try_for_each(|build| learning.check(&table, build))?;
            }
        }
        policy.warnings = policy.functions.values().flat_map(Function::warnings).collect();
        let metadata = handlers.values().flat_map(Node::entries).flat_map(BTreeMap::keys);
        let names = Served {
            functions: policy.functions.keys().cloned().collect(),
            metadata: metadata.cloned().collect(),
        };
        policy.access =
            AccessPolicy::read(&root, keys, directory, names, &mut policy.warnings)?.into();
        for (name, function) in &policy.functions {
            let own = options.get(name);
            policy.check_issuers(name, function, own, own.unwrap_or_else(|| &handlers[name]))?;
        }
        policy.digests = Digests::of(&root, &policy.access, directory);
        policy.snapshot = directory.take_snapshot();
        policy.warnings.extend(policy.snapshot.warnings());
        Ok(policy)
    }

    /// Reads and counts the rows of every sealed collection, without sealing any.
    ///
    /// [`Policy::load`] only opens their files, since a server that has their tables need not read them.
    pub fn read_collections(&mut self) -> Result<(), ConfigError> {
        self.each_collection(|_, _, collection| collection.read())
    }

    /// It blocks until each collection has its table, and the commitments their key.
    pub(crate) fn seal(&mut self, sealer: &Sealer) -> Checked<()> {
        if self.has_commitments() {
            self.load_salt_key(sealer)?;
        }
        self.each_collection(|function, handler, collection| {
            collection.seal(function, handler, sealer)
        })
    }

    pub(crate) fn needs_sealing_key(&self) -> bool {
        self.has_collections() || self.has_commitments()
    }

    pub(crate) fn has_collections(&self) -> bool {
        self.functions.values().any(|function| !function.collections.is_empty())
    }

    /// Has `read` read each collection, and takes note of what that finds.
    fn each_collection(
        &mut self,
        read: impl Fn(&str, &str, &mut Collection) -> Checked<()>,
    ) -> Checked<()> {
        let mut warnings = Vec::new();
        for (name, function) in &mut self.functions {
            for (handler, collections) in &mut function.collections {
                for collection in collections {
                    read(name, handler, collection)?;
                    let notes = collection.report(&mut self.snapshot).into_iter();
                    warnings.extend(notes.map(|note| format!("function {}: {note}", quoted(name))));
                }
            }
        }
        if self.has_collections() {
            for warning in warnings.into_iter().chain(self.snapshot.warnings()) {
                if !self.warnings.contains(&warning) {
                    self.warnings.push(warning);
                }
            }
        }
        Ok(())
    }

    /// The sealed collections of all of `function`'s handlers, after [`Policy::read_collections`].
    pub fn collections_of(&self, function: &str) -> impl Iterator<Item = CollectionSummary> {
        let handlers =
            self.functions.get(function).into_iter().flat_map(|own| own.collections.values());
        handlers.flatten().filter_map(Collection::summary)
    }

    /// Where a SQLite file and the tables belong. A server that is started in a subfolder of the
    /// policy's folder must find the same ones.
    pub(crate) fn home(&self) -> Home {
        let nearest = self.files.iter().filter_map(|file| file.parent()).max();
        match nearest.zip(std::env::current_dir().ok()) {
            Some((folder, current)) if current != folder && current.starts_with(folder) => {
                Home::BesidePolicy(folder.into())
            }
            _ => Home::Current,
        }
    }

    /// The functions that have handlers. One with constants is at the largest sizes that it can have.
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        self.functions.values().map(|function| &function.program)
    }

    fn allowed_for(&self, function: &str) -> &Allowed {
        self.terms.get(function).map_or(&self.allowed, |terms| &terms.allowed)
    }

    pub(crate) fn constants_of(&self, function: &str) -> &ConstantRules {
        static NONE: ConstantRules =
            ConstantRules { server: BTreeMap::new(), ceilings: BTreeMap::new() };
        self.terms.get(function).map_or(&NONE, |terms| &terms.constants)
    }

    pub(crate) fn learning_of(&self, function: &str) -> Option<&Learning> {
        self.terms.get(function)?.learning.as_ref()
    }

    /// The functions that give the server a result.
    pub(crate) fn learnings(&self) -> impl Iterator<Item = (&String, &Learning)> {
        self.terms.iter().filter_map(|(name, terms)| Some((name, terms.learning.as_ref()?)))
    }

    /// In words, if `function` gives the server a result: who learns what, and where that goes.
    pub fn who_learns_what(&self, function: &str) -> Option<String> {
        let learning = self.learning_of(function)?;
        let place = learning.destination.as_ref().map_or("`on_result`".into(), ToString::to_string);
        Some(format!(
            "the server learns {}, and the client {}; the server's results go to {place}",
            learning.server, learning.client
        ))
    }

    /// What a session on `build` costs under this policy.
    pub(crate) fn cost_of_build(&self, build: &Build, protocol: Protocol) -> Cost {
        match self.learning_of(&build.function).and_then(|learning| learning.split(build).ok()) {
            Some(split) => split.wires.cost(&split.circuit),
            None => protocol.cost(&build.circuit),
        }
    }

    /// How many rows `function` has, if it has a secret for each caller.
    pub fn rows_of(&self, function: &str) -> Option<usize> {
        Some(self.functions.get(function)?.rows()?.0)
    }

    /// The scheme, host and port of the URL that gives `function` its inputs, if one does.
    pub fn input_service_of(&self, function: &str) -> Option<String> {
        Some(self.functions.get(function)?.input_url()?.endpoint.to_string())
    }

    /// Each file or variable that holds a list for one of `function`'s handlers, with its rows.
    pub fn lists_of(&self, function: &str) -> impl Iterator<Item = (&str, usize)> {
        let lists = self.functions.get(function).into_iter().flat_map(|function| &function.lists);
        lists.map(|(name, rows)| (name.as_str(), *rows))
    }

    /// The protocols that `function` may run on.
    pub fn protocols_for(&self, function: &str) -> &[Protocol] {
        match self.functions.get(function) {
            Some(function) => &function.protocols,
            None => &self.allowed_for(function).protocols,
        }
    }

    /// The protocols that `build` may run on.
    pub(crate) fn protocols_for_build(&self, build: &Build) -> Vec<Protocol> {
        let allowed = self.protocols_for(&build.function).iter().copied();
        allowed.filter(|protocol| protocol.runs_build(build)).collect()
    }

    /// Whether `function` may run as a circuit of the old Garble compilers.
    pub fn allows_legacy(&self, function: &str) -> bool {
        self.allowed_for(function).legacy
    }

    /// Whether old circuits are allowed for a function that the policy does not name. An echo server
    /// and a library caller's handler have such functions.
    pub(crate) fn allows_legacy_by_default(&self) -> bool {
        self.allowed.legacy
    }

    /// Whether any function may run on `protocol`. With `unnamed`, functions that the policy does
    /// not name count too.
    pub(crate) fn allows_anywhere(&self, protocol: Protocol, unnamed: bool) -> bool {
        let by_default = unnamed && self.allowed.protocols.contains(&protocol);
        by_default
            || self.named_functions().any(|name| self.protocols_for(name).contains(&protocol))
    }

    /// The names that come from the configuration, some of them twice.
    fn named_functions(&self) -> impl Iterator<Item = &str> {
        self.functions.keys().chain(self.terms.keys()).map(String::as_str)
    }

    pub(crate) fn names_function(&self, name: &str) -> bool {
        self.functions.contains_key(name) || self.terms.contains_key(name)
    }

    /// Whether `identity` may call `function`. A caller who is barred from some function is also
    /// barred from unknown names, so that it cannot find out which functions exist.
    pub(crate) fn permits(&self, identity: &Identity, function: &str) -> bool {
        match self.terms.get(function) {
            Some(terms) => terms.audience.includes(identity),
            None if self.functions.is_empty() || self.functions.contains_key(function) => true,
            None => self.terms.values().all(|terms| terms.audience.includes(identity)),
        }
    }

    /// Why this policy must not replace `current` in a running server, if it must not.
    pub(crate) fn objection_to_replacing(&self, current: &Self) -> Option<ConfigError> {
        if let Some(lost) = current.files.iter().find(|file| !self.files.contains(file)) {
            return Some(ConfigError(format!(
                "{} is missing or empty; restart to run without it",
                lost.display()
            )));
        }
        let would_echo = self.functions.is_empty() && !current.functions.is_empty();
        would_echo.then(|| {
            ConfigError(
                "the policy has no handlers, and a reload never switches to echo mode".into(),
            )
        })
    }

    /// In echo mode the client picks the function's name, so a `[functions.NAME]` table means that
    /// its handlers were forgotten.
    pub(crate) fn check_for_echo(&self) -> Checked<()> {
        match self.terms.keys().next() {
            Some(name) => {
                let name = crate::support::text::printable(name, 80);
                Err(ConfigError(format!(
                    "the policy has [functions.{name}] but no handlers; add [handlers.{name}], or \
                     remove it to run an echo server"
                )))
            }
            None => Ok(()),
        }
    }
}

/// Inputs are secret, so only the functions' names are shown.
impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy").field("functions", &self.functions.keys()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const ACCESS: &str = r#"
        protocols = ["krrw18"]
        [[client]]
        name = "acme"
        key_sha256 = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
        tier = "partner"
        [[quota]]
        name = "hourly"
        per = ["client", "header:x-team"]
        limit = 100
        window = "1h"
        tiers = ["partner"]
        exempt = ["127.0.0.0/8"]
    "#;

    #[test]
    fn a_mistake_that_would_weaken_a_quota_is_refused() {
        Policy::from_toml(ACCESS).unwrap();
        for (from, to, expected) in [
            (
                "protocols",
                "protocol",
                "line 2, `protocol`: unknown key; the nearest name is `protocols`",
            ),
            ("\"krrw18\"", "\"krrw\"", "the protocols are"),
            ("\"krrw18\"", "", "at least one"),
            ("9f86", "", "64 hex digits"),
            ("limit = 100", "limit =\u{a0}100", "no-break space"),
            ("limit = 100", "limt = 100", "nearest name is `limit`"),
            ("limit = 100", "limit = 0", "line 10, `quota.limit`: expected a whole number"),
            ("\"1h\"", "\"soon\"", "such as \"1h\""),
            ("\"client\",", "\"user\",", "header:NAME"),
            ("[\"partner\"]", "[\"partners\"]", "no tier `partners`"),
            ("/8", "/99", "CIDR"),
            ("\"1h\"", "\"lifetime\"\nstore = \"memory\"", "survive a restart"),
            ("\"1h\"", "\"1h\"\nburst = 5\nalgorithm = \"fixed_window\"", "`burst`"),
            ("name = \"acme\"", "name = \"jwt:acme\"", "start with `jwt:`"),
        ] {
            let error = Policy::from_toml(&ACCESS.replace(from, to)).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn clients_are_read_apart_exactly_as_in_one_tree() {
        let client = |header: &str, name: &str| {
            format!("{header}\nname = '{name}'\nkey_sha256 = '{}'\n", name.repeat(64))
        };
        let [a, b] = ["a", "b"].map(|name| client("[[client]]", name));
        let quota =
            |name| format!("[[quota]]\nname = {name}\nper = [\n]\nlimit = 1\nwindow = '1h'\n");
        let (plain, quoting) = (quota("'q'".into()), quota(format!("\"\"\"\n{b}\"\"\"")));
        for (text, apart, in_tree) in [
            (format!("{a}{plain}  {b}"), 2, 0),
            (format!("{a}{quoting}"), 1, 0),
            (format!("{a}{}", client("[[ 'client' ]]", "b")), 0, 2),
            (format!("x = [\n[['client']],\n]\n{a}").replace('\n', "\r\n"), 1, 0),
        ] {
            let mut count = 0;
            let root = Node::parse_toml_without("", &text, "client", |_| {
                count += 1;
                Ok(())
            });
            let root = root.unwrap();
            let left = root
                .entries()
                .unwrap()
                .get("client")
                .map_or(0, |node| node.list(Ok).unwrap().len());
            assert_eq!((count, left), (apart, in_tree), "{text}");
        }
        for (text, place) in [
            (format!("{a}{plain}{}", b.replace("name", "nmae")), "line 11, `client.nmae`"),
            (format!("{a}{plain}{}", b.replace("'b'", "b")), "line 11, `name`: not valid TOML"),
            (format!("{a}{b}{}", plain.replace("= 1", "= 0")), "line 11, `quota.limit`"),
            (format!("{a}[client.more]\n"), "line 4, `client.more`"),
            (format!("{a}{a}"), "line 6, `client.key_sha256`: an earlier client"),
        ] {
            let error = Policy::from_toml(&text).unwrap_err().to_string();
            assert!(error.contains(place), "{error}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(2000))]

        #[test]
        fn an_edited_policy_is_read_or_refused_by_place(at in 0..ACCESS.len(), edit in any::<Vec<u8>>()) {
            let bytes = [&ACCESS.as_bytes()[..at], &edit[..edit.len() % 5], &ACCESS.as_bytes()[at + 1..]].concat();
            let text = crate::support::text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
            if let Err(error) = Policy::from_toml(&text) {
                prop_assert!(error.to_string().starts_with("the policy, line "), "{error}");
            }
        }

        #[test]
        fn arbitrary_json_is_read_or_refused(text in r#"[\[\]{}":,a1é\\ \n]{0,30}"#) {
            let is_json = serde_json::from_str::<serde_json::Value>(&text).is_ok();
            prop_assert_eq!(Node::parse_json("test", &text).is_ok(), is_json);
        }
    }
}
