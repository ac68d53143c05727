//! The bytes of a turn, as bincode 1 writes them. Messages are borrowed, never copied.
//!
//! ```text
//! request: (Option<u32> acknowledged, Vec<(Vec<u8> message, u32 id)>)
//! reply:   (Vec<(Vec<u8> message, u32 id)>, Option<u32> acknowledged)
//! ```

use crate::support::reader::{Malformed, Reader};

/// More than any protocol has.
const MAX_MESSAGES: usize = 16;

/// The most that an envelope adds to its messages.
pub(crate) const MAX_OVERHEAD: usize = 5 + 8 + MAX_MESSAGES * (8 + 4);

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Request,
    Reply,
}

/// One request or reply.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Turn<'a> {
    /// The last of the other side's messages that this side has.
    pub(crate) acknowledged: Option<u32>,
    pub(crate) messages: Vec<(u32, &'a [u8])>,
}

impl<'a> Turn<'a> {
    pub(crate) fn parse(direction: Direction, bytes: &'a [u8]) -> Result<Self, Malformed> {
        let messages = |reader: &mut Reader<'a>| match reader.length()? {
            count @ 0..=MAX_MESSAGES => (0..count)
                .map(|_| {
                    let message = reader.byte_vector()?;
                    Ok((reader.u32()?, message))
                })
                .collect(),
            _ => Err(Malformed),
        };
        Reader::read_all(bytes, |reader| {
            Ok(match direction {
                Direction::Request => {
                    Self { acknowledged: reader.optional_u32()?, messages: messages(reader)? }
                }
                Direction::Reply => {
                    Self { messages: messages(reader)?, acknowledged: reader.optional_u32()? }
                }
            })
        })
    }

    #[cfg(any(fuzzing, test))]
    pub(crate) fn to_bytes(&self, direction: Direction) -> Vec<u8> {
        let messages =
            self.messages.iter().map(|(id, message)| (*id, message.len(), message.to_vec()));
        let pieces = frame(direction, self.acknowledged, messages.collect()).into_iter();
        pieces.flat_map(|(Piece::Framing(bytes) | Piece::Message(bytes))| bytes).collect()
    }
}

/// A stretch of an encoded turn.
pub(crate) enum Piece<M> {
    Framing(Vec<u8>),
    Message(M),
}

/// Encodes a turn around `messages`, each given as its id, its length and any handle to it.
pub(crate) fn frame<M>(
    direction: Direction,
    acknowledged: Option<u32>,
    messages: Vec<(u32, usize, M)>,
) -> Vec<Piece<M>> {
    let offset = acknowledged.map_or(vec![0], |offset| [&[1][..], &offset.to_le_bytes()].concat());
    let (mut framing, trailer) = match direction {
        Direction::Request => (offset, Vec::new()),
        Direction::Reply => (Vec::new(), offset),
    };
    framing.extend((messages.len() as u64).to_le_bytes());
    let mut pieces = Vec::new();
    for (id, len, message) in messages {
        framing.extend((len as u64).to_le_bytes());
        pieces.extend([Piece::Framing(framing), Piece::Message(message)]);
        framing = id.to_le_bytes().to_vec();
    }
    framing.extend(trailer);
    pieces.push(Piece::Framing(framing));
    pieces
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_bytes_are_those_of_bincode() {
        let turn = Turn { acknowledged: Some(2), messages: vec![(3, b"hi")] };
        let list = "0100000000000000 0200000000000000 6869 03000000".replace(' ', "");
        assert_eq!(hex::encode(turn.to_bytes(Direction::Request)), format!("0102000000{list}"));
        assert_eq!(hex::encode(turn.to_bytes(Direction::Reply)), format!("{list}0102000000"));
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(2000))]

        #[test]
        fn what_parses_encodes_to_the_same_bytes(
            acknowledged: Option<u32>,
            messages in prop::collection::vec(any::<(u32, Vec<u8>)>(), 0..4),
            damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..3),
        ) {
            let turn = Turn { acknowledged, messages: messages.iter().map(|(id, bytes)| (*id, &bytes[..])).collect() };
            for direction in [Direction::Request, Direction::Reply] {
                let mut bytes = turn.to_bytes(direction);
                prop_assert_eq!(&Turn::parse(direction, &bytes).unwrap(), &turn);
                prop_assert!(Turn::parse(direction, &bytes[..bytes.len() - 1]).is_err());
                prop_assert!(Turn::parse(direction, &[&bytes[..], &[0]].concat()).is_err());
                for (position, byte) in &damage {
                    *position.get_mut(&mut bytes) = *byte;
                }
                if let Ok(parsed) = Turn::parse(direction, &bytes) {
                    prop_assert!(parsed.messages.len() <= MAX_MESSAGES);
                    prop_assert_eq!(&parsed.to_bytes(direction), &bytes);
                }
            }
        }
    }
}
