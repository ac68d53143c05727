//! What a state leaves on the heap, as the kernel shows it.

use std::fs::File;
use std::os::unix::fs::FileExt;

use super::{case, layout, number};
use crate::crypto::Randomness;
use crate::protocol::Protocol::Krrw18;
use crate::protocol::flight::Field::*;
use crate::protocol::pair::Case;
use crate::protocol::{Party, Step};

/// More than any state takes.
const REACH: usize = 1024;

struct Memory(File);

impl Memory {
    /// It allocates nothing, since that could overwrite what it looks for.
    fn read(&self, address: u64) -> [u8; REACH] {
        let mut bytes = [0; REACH];
        // What is not mapped reads as zeros.
        let _ = self.0.read_at(&mut bytes, address);
        bytes
    }

    /// Where `secret` lies, in the state's box or in what that points to.
    fn find(&self, party: &dyn Party, secret: &[u8]) -> Option<u64> {
        let start = std::ptr::from_ref(party).addr() as u64;
        let own = self.read(start);
        let own = &own[..size_of_val(party)];
        let search = |address: u64, bytes: &[u8]| {
            let offset = bytes.windows(secret.len()).position(|bytes| bytes == secret)?;
            Some(address + offset as u64)
        };
        let mut pointers = own.as_chunks().0.iter().map(|word| usize::from_ne_bytes(*word) as u64);
        search(start, own).or_else(|| pointers.find_map(|to| search(to, &self.read(to))))
    }
}

/// The party of `transcript` that is about to get message `due`.
fn waiting_for(due: usize, case: &Case, transcript: &[Vec<u8>]) -> Box<dyn Party> {
    let (circuit, [first, second]) = (case.circuit.clone(), case.inputs.clone());
    let party = match due % 2 {
        0 => Krrw18.evaluator(circuit, second.into(), Randomness::seeded(3)).unwrap(),
        _ => Krrw18.contributor(circuit, first.into(), Randomness::seeded(2)).unwrap().0,
    };
    transcript[due % 2..due].iter().step_by(2).fold(party, |party, message| {
        let Ok(Step::Continue(next, _)) = party.receive(message) else { panic!("it is honest") };
        next
    })
}

#[test]
fn no_way_out_of_a_state_leaves_its_secrets_where_they_were() {
    let (case, memory) = (case(), Memory(File::open("/proc/self/mem").unwrap()));
    let transcript = case.transcript(Krrw18, 1);
    // Each is still a secret while the state waits, and an honest session shows it later.
    for (due, shown_in, field) in [
        ("B2", "B2", OtAnswer),
        ("B3", "A3", CoinNonce),
        ("A2", "A2", OtAnswer),
        ("A3", "B4", DigestNonce),
        ("A5", "A5", GateMacs),
    ] {
        let (due, shown_in) = (number(due), number(shown_in));
        let secret = &transcript[shown_in][layout(&case, shown_in).range(field)];
        // The allocator writes over the start of what it takes back.
        let secret = &secret[16..];
        // A reply that shows the secret could come to lie at the same address.
        let honest = (shown_in == due).then_some(Some(&transcript[due][..]));
        for message in [None, Some(&[][..])].into_iter().chain(honest) {
            let mut party = waiting_for(due, &case, &transcript);
            party.prepare();
            let address = memory.find(&*party, secret).expect("the state holds it");
            match message {
                Some(message) => drop(party.receive(message)),
                None => drop(party),
            }
            assert!(!memory.read(address).starts_with(secret), "{field:?} before message {due}");
        }
    }
}
