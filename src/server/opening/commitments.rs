//! An opening's credentials and commitments against the circuit's.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use crate::access::VerifiedToken;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::dialog::ErrorCode;
use crate::policy::Policy;
use crate::program::Build;
use crate::results::CredentialRecord;
use crate::server::authentication::Authenticated;
use crate::server::error::Error;
use crate::server::offer::{Agreed, ServerInput};
use crate::tables::SaltKey;
use crate::value::{Commitment, CommittedField, Salt};

/// What goes on the server's last wires, once it has its input.
pub(super) struct CommitmentWires {
    build: Arc<Build>,
    salts: Vec<Salt>,
    /// The client's.
    digests: Vec<Commitment>,
}

/// `named` is what the client takes to be the server's. It is only ever compared, and so cannot choose
/// another input.
pub(super) fn check_named(stated: &[Commitment], named: &[Commitment]) -> Result<(), Error> {
    if stated == named {
        return Ok(());
    }
    let message = "the server has other commitments than the opening names; if that persists, its \
                   replicas differ in their sealing key or their input";
    let mut refusal = Error::new(ErrorCode::CommitmentsChanged, message);
    refusal.reply.body["commitments"] = serde_json::json!(stated);
    Err(refusal)
}

impl CommitmentWires {
    /// It is `None` for a circuit without commitments.
    pub(super) async fn check(
        client: &Authenticated<'_>,
        (function, metadata): (&str, &str),
        agreed: &Agreed,
        (tokens, named): (&[VerifiedToken], &[Commitment]),
    ) -> Result<Option<Self>, Error> {
        let Authenticated { policy, caller, .. } = *client;
        let build = agreed.build.as_ref().filter(|build| build.has_commitments());
        // A handler may offer another function than the one that the client named, whose issuers differ.
        if build.is_some_and(|build| build.function != function) {
            let message = "a function with a `Committed` runs only under its own name";
            return Err(Error::new(ErrorCode::MpcRequestRejected, message));
        }
        let fields = build.map_or(&[][..], |build| build.committed(Party::Client));
        let digests = policy.access.issuers.digests(function, fields, tokens)?;

        let (salts, stated) = match (build, &agreed.input) {
            (Some(build), ServerInput::Known(input)) if build.server_commits() => {
                let served = policy.functions.get(function);
                let label = served.map_or(metadata, |own| own.label(caller.identity(), metadata));
                salt_key(client, policy).await?.commit(build, label, input)
            }
            _ => Default::default(),
        };
        check_named(&stated, named)?;
        Ok(build.map(|build| Self { build: build.clone(), salts, digests }))
    }

    /// What a result's record says of `tokens`, which are those that were checked.
    pub(super) fn records(&self, tokens: &[VerifiedToken]) -> Vec<CredentialRecord> {
        let record = |(field, token): (&CommittedField, &VerifiedToken)| CredentialRecord {
            type_name: field.ty.to_string(),
            issuer: token.issuer().into(),
            subject: token.subject.clone(),
            proven: false,
        };
        self.build.committed(Party::Client).iter().zip(tokens).map(record).collect()
    }

    pub(super) fn supply(&self, input: &mut Input) {
        self.build.supply_commitments((Party::Server, input), &self.salts, &self.digests);
    }
}

/// For a handler's function, the first opening is the first sign that the key is needed.
async fn salt_key<'a>(
    client: &Authenticated<'_>,
    policy: &'a Policy,
) -> Result<&'a SaltKey, Error> {
    if let Some(key) = policy.salt_key.get() {
        return Ok(key);
    }
    let sealer = client.server.sealer.clone();
    let no_key = || Error::internal("the server has no sealing key for its commitments");
    let key = spawn_blocking(move || sealer.salt_key()).await.map_err(|_| no_key())?;
    let key = key.inspect_err(|error| tracing::error!("{error}")).map_err(|_| no_key())?;
    Ok(policy.salt_key.get_or_init(|| key))
}
