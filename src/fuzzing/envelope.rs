use crate::dialog::envelope::{Direction, MAX_OVERHEAD, Turn};

/// A turn has exactly one encoding, and every turn comes back from it.
pub fn envelope(bytes: &[u8]) {
    for direction in [Direction::Request, Direction::Reply] {
        if let Ok(turn) = Turn::parse(direction, bytes) {
            assert_eq!(turn.to_bytes(direction), bytes);
            let carried: usize = turn.messages.iter().map(|(_, message)| message.len()).sum();
            assert!(bytes.len() - carried <= MAX_OVERHEAD);
        }

        let number = |bytes: &[u8]| bytes.first_chunk().copied().map(u32::from_le_bytes);
        let parts = bytes.splitn(16, |byte| *byte == 0xff);
        let messages = parts.map(|part| (number(part).unwrap_or(0), part)).collect();
        let turn = Turn { acknowledged: number(bytes), messages };
        let encoded = turn.to_bytes(direction);
        assert_eq!(Turn::parse(direction, &encoded), Ok(turn));
        assert!(Turn::parse(direction, &encoded[..encoded.len() - 1]).is_err());
        assert!(Turn::parse(direction, &[&encoded[..], &[0]].concat()).is_err());
    }
}
