//! 128 base OTs after Canetti, Sarkar and Wang (PKC 2020), on Ristretto255.

use curve25519_dalek::traits::Identity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::crypto::group::{self, Encoded, random_scalar};
use crate::crypto::{Bit, Block, Buffer, COLUMNS, Delta, Digest, Domain, Randomness};
use crate::protocol::Abort;
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::{Hashes, Role};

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

    fn key(&self, index: usize, sender: &[u8], receiver: &[u8], shared: &Encoded) -> Block {
        let receiver = &receiver[32 * index..][..32];
        self.key.block(&[&[index as u8], sender, receiver, shared])
    }

    fn challenge(&self, key: Block) -> Block {
        self.challenge.block(&[key.bytes()])
    }
}

fn decode(encoded: &Encoded) -> Result<RistrettoPoint, Abort> {
    let point = group::decode(encoded);
    Check::PointEncoding.require(Choice::from(u8::from(point.is_some())))?;
    Ok(point.unwrap_or_default())
}

/// The party that holds Δ, after step 1.
pub(in crate::protocol) struct Receiver {
    scalars: Zeroizing<Vec<Scalar>>,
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
        let offset = Domains::new(session, session.role.peer()).offset(&seed);
        let scalars: Zeroizing<Vec<_>> =
            Zeroizing::new((0..COLUMNS).map(|_| random_scalar(random)).collect());
        let points = group::multiples_of_generator(&scalars, &offset, |index| !delta.bit(index));
        let points = points.as_flattened().to_vec();
        flight.set(OtSeed, &seed);
        flight.set(OtReceiverPoints, &points);
        Self { scalars, seed, points }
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
        let sender_point = decode(&encoded.as_chunks().0[0])?;
        Check::SenderPoint.require(!sender_point.ct_eq(&RistrettoPoint::identity()))?;

        let shared = group::multiples_of(&sender_point, &self.scalars);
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

/// The other party, with the secret that needs nothing from the receiver.
pub(in crate::protocol) struct Sender {
    scalar: Zeroizing<Scalar>,
    point: Encoded,
}

impl Sender {
    pub(in crate::protocol) fn new(random: &mut Randomness) -> Self {
        let scalar = Zeroizing::new(random_scalar(random));
        Self { point: RistrettoPoint::mul_base(&scalar).compress().0, scalar }
    }

    /// Step 2.
    pub(in crate::protocol) fn send(
        self,
        session: &Hashes,
        request: &Incoming<'_>,
        flight: &mut Outgoing,
    ) -> Result<(KeyPairs, ExpectedAnswer), Abort> {
        let hashes = Domains::new(session, session.role);
        let (seed, points) = (&request[OtSeed], &request[OtReceiverPoints]);
        let valid = points.as_chunks().0.iter().map(decode).collect::<Result<Vec<_>, _>>()?;
        let shared = group::products(&self.scalar, &valid, &hashes.offset(seed));

        let (mut keys, mut hashed) =
            (Buffer::<[Block; 2]>::secret(COLUMNS), Buffer::secret(COLUMNS));
        let challenges = &mut flight[OtChallenges];
        for index in 0..COLUMNS {
            keys[index] = shared[index]
                .each_ref()
                .map(|shared| hashes.key(index, &self.point, points, shared));
            hashed[index] = hashes.challenge(keys[index][0]);
            (hashed[index] ^ hashes.challenge(keys[index][1])).write(challenges, index);
        }
        let answer = Zeroizing::new(hashes.answer.hash(&[bytemuck::cast_slice(&hashed)]));
        let answer_hash = hashes.answer_hash.hash(&[&*answer]);
        flight.set(OtSenderPoint, &self.point);
        flight.set(OtAnswerHash, &answer_hash);
        #[cfg(test)]
        crate::protocol::cheats::deviate(session.role, flight, &[OtAnswerHash]);
        let transcript = hashes.transcript.hash(&[
            seed,
            points,
            &self.point,
            &flight[OtChallenges],
            &flight[OtAnswerHash],
        ]);
        Ok((KeyPairs { keys, transcript }, ExpectedAnswer(answer)))
    }
}
