// The capacity is public, and the number of addresses is not. The policy sets it.
const CAPACITY: usize = PARTY_0::CAPACITY;

pub fn is_blocked(blocked: SealedSet<CaselessId, CAPACITY>, address: CaselessId) -> bool {
    blocked.contains(&address)
}
