// The capacity is public, and the number of passwords is not. The policy sets it.
const CAPACITY: usize = PARTY_0::CAPACITY;

pub fn is_breached(breached: SealedSet<Id, CAPACITY>, password: Id) -> bool {
    breached.contains(&password)
}
