//! A policy's committed inputs: who vouches for the client's, and the digests of the server's.

use std::collections::BTreeSet;

use super::Policy;
use super::functions::Function;
use crate::access::Identity;
use crate::compiler::Party;
use crate::support::document::{Checked, Node};
use crate::support::text::{printable, quoted, suggest};
use crate::tables::{SaltKey, Sealer};
use crate::value::Commitment;

/// A function can have millions of rows.
const MAX_LISTED: usize = 1000;

/// One of the server's commitments, which a client can pin.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CommitmentSummary {
    /// The function's name.
    pub function: String,
    /// The handler's metadata, or the row's key.
    pub input: String,
    /// The `T` of the `Committed<T>`.
    pub type_name: String,
    /// The digest.
    pub digest: Commitment,
}

impl Policy {
    /// Each committed type of the client's needs an issuer, and `issuers` may name no other type.
    pub(super) fn check_issuers(
        &self,
        name: &str,
        function: &Function,
        options: Option<&Node>,
        named_at: &Node,
    ) -> Checked<()> {
        let fields = function.program.first_build().committed(Party::Client);
        let types: BTreeSet<_> = fields.iter().map(|field| field.ty.to_string()).collect();
        let listed =
            options.and_then(|options| options.entries().ok()?.get("issuers")?.entries().ok());
        if let Some((ty, node)) = listed.into_iter().flatten().find(|(ty, _)| !types.contains(*ty))
        {
            let hint = suggest(ty, types.iter().map(String::as_str));
            let ty = printable(ty, 80);
            return Err(
                node.error(format_args!("the client's parameter has no `Committed<{ty}>`{hint}"))
            );
        }
        match types.iter().find(|ty| self.access.issuers.of_type(name, ty).is_empty()) {
            Some(ty) => Err(named_at.error(format_args!(
                "the function {} takes a `Committed<{ty}>`, and nobody vouches for it; give its table \
                 under [functions] the key `issuers = {{ {ty} = [\"NAME\"] }}`, and add [issuers.NAME]",
                quoted(name)
            ))),
            None => Ok(()),
        }
    }

    /// Each type that `function` takes a credential for, as its description, with its issuers.
    pub fn credentials_of(&self, function: &str) -> Vec<(String, &[String])> {
        let program = self.functions.get(function).map(|own| own.program.first_build());
        let fields = program.into_iter().flat_map(|build| build.committed(Party::Client));
        let issuers = |name: String| self.access.issuers.of_type(function, &name);
        fields
            .map(|field| (field.ty.description().to_string(), issuers(field.ty.to_string())))
            .collect()
    }

    /// Whether the server commits to an input of any function that has handlers.
    pub(crate) fn has_commitments(&self) -> bool {
        self.programs().any(|program| program.first_build().server_commits())
    }

    /// The first call blocks. [`Policy::seal`] has made it for the policy's own functions.
    pub(crate) fn load_salt_key(&self, sealer: &Sealer) -> Checked<&SaltKey> {
        match self.salt_key.get() {
            Some(key) => Ok(key),
            None => sealer.salt_key().map(|key| self.salt_key.get_or_init(|| key)),
        }
    }

    /// What an opening has to name. It is `None` for a function that the policy does not serve.
    pub(crate) fn commitments_for(
        &self,
        name: &str,
        identity: &Identity,
        metadata: &str,
    ) -> Option<Vec<Commitment>> {
        let function = self.functions.get(name)?;
        let label = function.label(identity, metadata);
        Some(self.salt_key.get().map(|key| function.commitments(key, label)).unwrap_or_default())
    }

    /// One for each function whose commitments are not all listed.
    pub(crate) fn warnings_about_unlisted_commitments(&self) -> impl Iterator<Item = String> {
        let is_cut =
            |own: &Function| own.server_commits() && own.labels(MAX_LISTED + 1).len() > MAX_LISTED;
        self.functions.iter().filter(move |(_, own)| is_cut(own)).map(|(name, _)| {
            format!(
                "only the pins of the first {MAX_LISTED} inputs of {} are listed; each client's \
                 answer has its own",
                quoted(name)
            )
        })
    }

    /// Those of each function's handlers or first rows. It may block.
    pub(crate) fn list_commitments(&self, sealer: &Sealer) -> Checked<Vec<CommitmentSummary>> {
        let mut all = Vec::new();
        for (name, function) in self.functions.iter().filter(|(_, own)| own.server_commits()) {
            let fields = function.program.first_build().committed(Party::Server);
            for label in function.labels(MAX_LISTED) {
                let digests = function.commitments(self.load_salt_key(sealer)?, label);
                all.extend(fields.iter().zip(digests).map(|(field, digest)| CommitmentSummary {
                    function: name.clone(),
                    input: label.into(),
                    type_name: field.ty.to_string(),
                    digest,
                }));
            }
        }
        Ok(all)
    }
}
