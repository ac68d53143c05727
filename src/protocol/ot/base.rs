//! 128 base OTs after Canetti, Sarkar and Wang (PKC 2020), on Ristretto255.
//!
//! Encoding points is cheapest in a batch that doubles them, so each secret scalar is drawn as
//! half of itself. Twice a uniform scalar is uniform, and the wire shows no difference.

use std::sync::LazyLock;

use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable};
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::crypto::{Bit, Block, Buffer, COLUMNS, Delta, Digest, Domain, Randomness};
use crate::protocol::Abort;
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::{Hashes, Role};

static HALF: LazyLock<Scalar> = LazyLock::new(|| Scalar::from(2u8).invert());

/// The hashes of the direction in which `sender` is the OT sender.
struct Domains {
    group: Domain,
    key: Domain,
    challenge: Domain,
    answer: Domain,
    answer_hash: Domain,
    transcript: Domain,
}

impl Domains {
    fn new(session: &Hashes, sender: Role) -> Self {
        Self {
            group: session.early_domain("ot point", sender),
            key: session.domain("ot key", sender),
            challenge: session.domain("ot challenge", sender),
            answer: session.domain("ot answer", sender),
            answer_hash: session.domain("ot answer hash", sender),
            transcript: session.domain("ot transcript", sender),
        }
    }

    /// `T`, whose discrete logarithm nobody knows.
    fn offset(&self, seed: &[u8]) -> RistrettoPoint {
        RistrettoPoint::from_uniform_bytes(&self.group.expand(&[seed]))
    }

    fn key(
        &self,
        index: usize,
        sender: &[u8],
        receiver: &[u8],
        shared: &CompressedRistretto,
    ) -> Block {
        let receiver = &receiver[32 * index..][..32];
        self.key.block(&[&[index as u8], sender, receiver, shared.as_bytes()])
    }

    fn challenge(&self, key: Block) -> Block {
        self.challenge.block(&[key.bytes()])
    }
}

fn random_scalar(random: &mut Randomness) -> Scalar {
    Scalar::from_bytes_mod_order_wide(&Zeroizing::new(random.bytes()))
}

fn decode(bytes: &[u8]) -> Result<RistrettoPoint, Abort> {
    let point = CompressedRistretto::from_slice(bytes).ok().and_then(|point| point.decompress());
    Check::PointEncoding.require(Choice::from(u8::from(point.is_some())))?;
    Ok(point.unwrap_or_default())
}

fn double_and_encode(halves: Vec<RistrettoPoint>) -> Zeroizing<Vec<CompressedRistretto>> {
    Zeroizing::new(RistrettoPoint::double_and_compress_batch(Zeroizing::new(halves).iter()))
}

/// The party that holds Δ, after step 1.
pub(in crate::protocol) struct Receiver {
    half_scalars: Zeroizing<Vec<Scalar>>,
    seed: Digest,
    points: Vec<u8>,
}

/// One key of each OT: the one chosen by the complement of that bit of Δ.
pub(in crate::protocol) struct ChosenKeys {
    pub(super) keys: Buffer<Block>,
    pub(super) transcript: Digest,
    /// Whether the sender's challenges held. It depends on Δ, so it is acted on with the rest.
    pub(super) challenges_pass: Choice,
    /// To be sent only once every check of the flight has passed.
    pub(in crate::protocol) answer: Digest,
}

impl Receiver {
    pub(in crate::protocol) fn start(
        session: &Hashes,
        delta: &Delta,
        random: &mut Randomness,
        flight: &mut Outgoing,
    ) -> Self {
        let seed: Digest = random.bytes();
        let half_offset = Domains::new(session, session.role.peer()).offset(&seed) * *HALF;
        let half_scalars: Zeroizing<Vec<_>> =
            Zeroizing::new((0..COLUMNS).map(|_| random_scalar(random)).collect());
        let halves = half_scalars.iter().enumerate().map(|(index, half_scalar)| {
            let (identity, choice) = (RistrettoPoint::identity(), !delta.bit(index));
            RistrettoPoint::mul_base(half_scalar)
                + RistrettoPoint::conditional_select(&identity, &half_offset, choice)
        });
        let points: Vec<u8> =
            double_and_encode(halves.collect()).iter().flat_map(|point| point.0).collect();
        flight.set(OtSeed, &seed);
        flight.set(OtReceiverPoints, &points);
        Self { half_scalars, seed, points }
    }

    /// Step 3.
    pub(in crate::protocol) fn finish(
        self,
        session: &Hashes,
        delta: &Delta,
        flight: &Incoming<'_>,
    ) -> Result<ChosenKeys, Abort> {
        let hashes = Domains::new(session, session.role.peer());
        let (encoded, challenges) = (&flight[OtSenderPoint], &flight[OtChallenges]);
        let sender_point = decode(encoded)?;
        Check::SenderPoint.require(!sender_point.ct_eq(&RistrettoPoint::identity()))?;

        let table = RistrettoBasepointTable::create(&sender_point);
        let shared =
            double_and_encode(self.half_scalars.iter().map(|half| half * &table).collect());
        let (mut keys, mut hashed) = (Buffer::secret(COLUMNS), Buffer::secret(COLUMNS));
        for index in 0..COLUMNS {
            keys[index] = hashes.key(index, encoded, &self.points, &shared[index]);
            let choice = Bit::from(!delta.bit(index));
            hashed[index] =
                hashes.challenge(keys[index]) ^ (Block::read(challenges, index) & choice);
        }
        let answer = hashes.answer.hash(&[bytemuck::cast_slice(&hashed)]);
        let answer_hash = &flight[OtAnswerHash];
        let challenges_pass = hashes.answer_hash.hash(&[&answer]).ct_eq(answer_hash);
        let transcript =
            hashes.transcript.hash(&[&self.seed, &self.points, encoded, challenges, answer_hash]);
        Ok(ChosenKeys { keys, transcript, challenges_pass, answer })
    }
}

/// Both keys of each OT.
pub(in crate::protocol) struct KeyPairs {
    pub(super) keys: Buffer<[Block; 2]>,
    pub(super) transcript: Digest,
}

/// What the receiver has to send back.
pub(in crate::protocol) struct ExpectedAnswer(Zeroizing<Digest>);

impl ExpectedAnswer {
    pub(in crate::protocol) fn check(&self, flight: &Incoming<'_>) -> Result<(), Abort> {
        Check::OtAnswer.require_equal(&*self.0, &flight[OtAnswer])
    }
}

/// Step 2, by the sender.
pub(in crate::protocol) fn send(
    session: &Hashes,
    random: &mut Randomness,
    request: &Incoming<'_>,
    flight: &mut Outgoing,
) -> Result<(KeyPairs, ExpectedAnswer), Abort> {
    let hashes = Domains::new(session, session.role);
    let (seed, points) = (&request[OtSeed], &request[OtReceiverPoints]);
    let receiver_points = points.chunks_exact(32).map(decode).collect::<Result<Vec<_>, _>>()?;

    let half_scalar = Zeroizing::new(random_scalar(random));
    let half_point = RistrettoPoint::mul_base(&half_scalar);
    let encoded = (half_point + half_point).compress().0;
    let half_offset = Zeroizing::new(hashes.offset(seed) * *half_scalar);
    let mut halves = Vec::with_capacity(2 * COLUMNS);
    for point in receiver_points {
        let half = point * *half_scalar;
        halves.extend([half, half - *half_offset]);
    }
    let shared = double_and_encode(halves);

    let (mut keys, mut hashed) = (Buffer::<[Block; 2]>::secret(COLUMNS), Buffer::secret(COLUMNS));
    let challenges = &mut flight[OtChallenges];
    for index in 0..COLUMNS {
        keys[index] =
            [0, 1].map(|choice| hashes.key(index, &encoded, points, &shared[2 * index + choice]));
        hashed[index] = hashes.challenge(keys[index][0]);
        (hashed[index] ^ hashes.challenge(keys[index][1])).write(challenges, index);
    }
    let answer = Zeroizing::new(hashes.answer.hash(&[bytemuck::cast_slice(&hashed)]));
    let answer_hash = hashes.answer_hash.hash(&[&*answer]);
    flight.set(OtSenderPoint, &encoded);
    flight.set(OtAnswerHash, &answer_hash);
    #[cfg(test)]
    crate::protocol::cheats::deviate(session.role, flight, &[OtAnswerHash]);
    let transcript = hashes.transcript.hash(&[
        seed,
        points,
        &encoded,
        &flight[OtChallenges],
        &flight[OtAnswerHash],
    ]);
    Ok((KeyPairs { keys, transcript }, ExpectedAnswer(answer)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::flight::Layout;
    use crate::protocol::ot::{Height, length};

    /// Either makes one shared point the identity. A batch shares one inversion, and a zero in it
    /// must not spoil the other points, or the receiver would know every key.
    #[test]
    fn the_identity_and_the_offset_among_honest_points_spoil_no_key() {
        let [sender, receiver] = [Role::Contributor, Role::Evaluator].map(|role| Hashes {
            role,
            sid: [1; 32],
            early_sid: [1; 32],
            is_salted: false,
        });
        let layout = |fields: &[_]| Layout::new(fields, |field| length(field, Height::for_bits(0)));
        let asked = || layout(&[OtSeed, OtReceiverPoints]);
        let hashes = Domains::new(&sender, sender.role);
        let scalar = random_scalar(&mut Randomness::seeded(0)) * Scalar::from(2u8);

        let (mut request, mut random) = (Outgoing::new(asked()), Randomness::seeded(1));
        Receiver::start(&receiver, &Delta::new(random.block(), false), &mut random, &mut request);
        let (identity, offset) = (RistrettoPoint::identity(), hashes.offset(&request[OtSeed]));
        for (index, point) in [(0, identity), (9, offset), (70, identity), (127, offset)] {
            request[OtReceiverPoints].as_chunks_mut().0[index] = point.compress().0;
        }
        let request = request.finish();
        let request = Incoming::parse(asked(), &request).unwrap();
        let mut reply = Outgoing::new(layout(&[OtSenderPoint, OtChallenges, OtAnswerHash]));
        let (pairs, _) = send(&sender, &mut Randomness::seeded(0), &request, &mut reply).unwrap();

        let (own, points) = (&reply[OtSenderPoint], &request[OtReceiverPoints]);
        assert_eq!(own, RistrettoPoint::mul_base(&scalar).compress().0);
        for (index, point) in points.chunks(32).map(|bytes| decode(bytes).unwrap()).enumerate() {
            let key =
                |base: RistrettoPoint| hashes.key(index, own, points, &(base * scalar).compress());
            assert_eq!(pairs.keys[index], [point, point - offset].map(key), "OT {index}");
            assert_ne!(pairs.keys[index][0], pairs.keys[index][1]);
        }
    }
}
