// The list is as long as the server's file, and that length is public.
const BLOCKED: usize = PARTY_0::BLOCKED;

pub fn is_blocked(blocked: List<CaselessId, BLOCKED>, address: CaselessId) -> bool {
    blocked.contains(&address)
}
