// The capacity is public, and the number of members is not. The policy sets it.
const CAPACITY: usize = PARTY_0::CAPACITY;

// A client may have fewer, and the server does not learn how many.
type Contacts = Set<CaselessId, 1_000>;

pub fn common(members: SealedSet<CaselessId, CAPACITY>, mine: Contacts) -> Contacts {
    members.intersection(&mine)
}
