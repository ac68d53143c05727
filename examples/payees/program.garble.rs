pub fn may_send(risks: SealedMap<CaselessId, u8, 100_000>, (payee, amount): (CaselessId, u32)) -> bool {
    let limit = match risks.get(&payee) {
        None | Some(0) => 1_000_000,
        Some(1..=3) => 1_000,
        Some(_) => 0,
    };
    amount <= limit
}
