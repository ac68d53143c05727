//! A circuit's commitments, and the unnamed input wires that serve them.
//!
//! A party's last wires are the salts of its own commitments, and then the digests of its peer's.

use std::sync::Arc;

use super::build::Build;
use super::lookups::write_bits;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::value::{Commitment, CommittedField, Credential, LiteralError, Salt, Value};

impl Build {
    pub(crate) fn committed(&self, party: Party) -> &[CommittedField] {
        &self.committed[usize::from(party == Party::Client)]
    }

    pub(crate) fn has_commitments(&self) -> bool {
        self.committed.iter().any(|fields| !fields.is_empty())
    }

    pub(crate) fn server_commits(&self) -> bool {
        !self.committed(Party::Server).is_empty()
    }

    /// One for each committed field of the client's. A plain value in the place of any is an error.
    pub(crate) fn credentials(&self, client: &Value) -> Result<Vec<Arc<Credential>>, LiteralError> {
        let find = |CommittedField { path, ty, .. }: &CommittedField| match client.field_at(path) {
            Some(Value::Credential(credential)) => Ok(credential.clone()),
            _ => {
                let place =
                    if path.is_empty() { "it".into() } else { format!("`{}`", path.join(".")) };
                Err(LiteralError::new(format!(
                    "{place} is a plain {ty}, and the server takes only a credential for one; ask an \
                     issuer that it trusts, and give that in its place"
                )))
            }
        };
        self.committed(Party::Client).iter().map(find).collect()
    }

    /// Puts a party's own `salts`, and the `digests` of its peer, on its wires.
    pub(crate) fn supply_commitments<'a>(
        &self,
        (party, input): (Party, &mut Input),
        salts: impl IntoIterator<Item = &'a Salt>,
        digests: impl IntoIterator<Item = &'a Commitment>,
    ) {
        let salts: Vec<_> = salts.into_iter().map(|salt| &salt[..]).collect();
        let digests: Vec<_> = digests.into_iter().map(|digest| &digest.as_bytes()[..]).collect();
        assert_eq!(salts.len(), self.committed(party).len());
        assert_eq!(salts.len() + digests.len(), self.committed.iter().map(Vec::len).sum::<usize>());
        let mut wires = self.layout(party).unnamed(input);
        for bytes in salts.into_iter().chain(digests).rev() {
            let start = wires.len() - 8 * bytes.len();
            write_bits(bytes, wires.split_off_mut(start..).expect("that is within the wires"));
        }
    }

    /// Commits both inputs as they are, for a run in the clear.
    pub(super) fn commit_in_the_clear(&self, server: &mut Input, client: &mut Input) {
        let salt = Salt::default();
        let digests = |party, input: &Input| -> Vec<_> {
            let commit =
                |field: &CommittedField| Commitment::of(&salt, &field.bytes_in(input.bits()));
            self.committed(party).iter().map(commit).collect()
        };
        let (of_server, of_client) =
            (digests(Party::Server, server), digests(Party::Client, client));
        self.supply_commitments((Party::Server, server), vec![&salt; of_server.len()], &of_client);
        self.supply_commitments((Party::Client, client), vec![&salt; of_client.len()], &of_server);
    }
}
