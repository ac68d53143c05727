//! The salts of the server's commitments. They follow from the sealing key, so that replicas and
//! restarts agree. Clients pin the digests, so this derivation never changes.

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::key::SealingKey;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::program::Build;
use crate::value::{Commitment, CommittedField, Salt};

pub(crate) struct SaltKey(Zeroizing<[u8; 32]>);

impl PartialEq for SaltKey {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&*other.0).into()
    }
}

impl SaltKey {
    pub(super) fn new(key: &SealingKey) -> Self {
        Self(blake3::derive_key("tandem_http_server commitment salts v1", &**key).into())
    }

    /// The salt and the digest of each committed field in the server's `input`. `label` is the
    /// handler's metadata or the row's key, so that no digest shows two of those to be equal.
    pub(crate) fn commit(
        &self,
        build: &Build,
        label: &str,
        input: &Input,
    ) -> (Vec<Salt>, Vec<Commitment>) {
        let commit = |field: &CommittedField| {
            let (value, path) = (field.bytes_in(input.bits()), field.path.join("."));
            let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
            for part in [
                build.function.as_bytes(),
                label.as_bytes(),
                path.as_bytes(),
                &field.type_hash.0,
                &value,
            ] {
                hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
            }
            let mut salt = Salt::default();
            Zeroizing::new(hasher.finalize_xof()).fill(&mut *salt);
            let digest = Commitment::of(&salt, &value);
            (salt, digest)
        };
        build.committed(Party::Server).iter().map(commit).unzip()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::program::Program;
    use crate::value::Data;

    fn digests(key: u8, function: &str, label: &str, ty: &str, input: &str) -> Vec<String> {
        let source =
            format!("pub fn {function}(a: (Committed<{ty}>, Committed<{ty}>), b: bool) {{}}");
        let program = Program::compile(&source, function).unwrap();
        let input = program.input(Party::Server, &Data::text(input)).unwrap();
        let (_, digests) =
            SaltKey::new(&[key; 32].into()).commit(program.first_build(), label, &input);
        digests.iter().map(Commitment::to_string).collect()
    }

    #[test]
    fn a_digest_stays_as_it_was_released_and_changes_with_all_that_it_is_derived_from() {
        let first = digests(1, "f", "_", "u8", "(7, 7)");
        assert_eq!(first[0], "748d13d201485760194fb1e76977a4c4d07d6cff08056177c45e11981dec979a");
        let others = [
            digests(2, "f", "_", "u8", "(7, 7)"),
            digests(1, "g", "_", "u8", "(7, 7)"),
            digests(1, "f", "x", "u8", "(7, 7)"),
            digests(1, "f", "_", "i8", "(7, 7)"),
            digests(1, "f", "_", "u8", "(8, 8)"),
        ];
        assert_eq!(others.iter().chain([&first]).flatten().collect::<HashSet<_>>().len(), 12);
    }
}
