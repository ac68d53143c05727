//! The verifiable oblivious pseudorandom function of RFC 9497, with ristretto255 and SHA-512.
//!
//! The client blinds its inputs, and the server multiplies them by its key and proves that. The client
//! then has the function's outputs, and the server has learnt nothing.

use curve25519_dalek::traits::VartimeMultiscalarMul;
use curve25519_dalek::{RistrettoPoint, Scalar};
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use super::group::{Encoded, Points, decode, multiply_each};
use super::secrecy::public;

const CONTEXT: &[u8] = b"OPRFV1-\x01-ristretto255-SHA512";

/// The most elements under one proof, which numbers them in two bytes.
pub(crate) const MAX_BATCH: usize = 65_535;

pub(crate) type Output = [u8; 64];

/// The challenge and the response.
pub(crate) type Proof = [[u8; 32]; 2];

/// Takes each part after its length in two bytes.
fn with_lengths(hasher: Sha512, parts: &[&[u8]]) -> Sha512 {
    let take = |hasher: Sha512, part: &&[u8]| {
        hasher.chain_update((part.len() as u16).to_be_bytes()).chain_update(part)
    };
    parts.iter().fold(hasher, take)
}

/// `expand_message_xmd` of RFC 9380, to 64 bytes.
struct Expander {
    /// It has taken the block of zeros that every message follows.
    start: Sha512,
    tag: Vec<u8>,
}

impl Expander {
    fn new(purpose: &str) -> Self {
        let mut tag = [purpose.as_bytes(), CONTEXT].concat();
        tag.push(tag.len() as u8);
        Self { start: Sha512::new_with_prefix([0; 128]), tag }
    }

    /// `message` feeds the hasher that it is given.
    fn bytes(&self, message: impl FnOnce(Sha512) -> Sha512) -> [u8; 64] {
        let first = message(self.start.clone()).chain_update([0, 64, 0]).chain_update(&self.tag);
        Sha512::new_with_prefix(first.finalize())
            .chain_update([1])
            .chain_update(&self.tag)
            .finalize()
            .into()
    }

    fn scalar(&self, message: impl FnOnce(Sha512) -> Sha512) -> Scalar {
        Scalar::from_bytes_mod_order_wide(&Zeroizing::new(self.bytes(message)))
    }
}

/// Each input's point, times the scalar for its index.
fn hash_and_multiply(
    inputs: &[&[u8]],
    scalar: &dyn Fn(usize) -> Scalar,
) -> Zeroizing<Vec<Encoded>> {
    let expander = Expander::new("HashToGroup-");
    let expand = |input: &&[u8]| expander.bytes(|hasher| hasher.chain_update(input));
    let uniform = Zeroizing::new(Vec::from_iter(inputs.iter().map(expand)));
    let mut products = Zeroizing::new(vec![[0; 32]; inputs.len()]);
    multiply_each(Points::Uniform(&uniform), scalar, &mut products);
    products
}

fn finalize(inputs: &[&[u8]], elements: &[Encoded]) -> Zeroizing<Vec<Output>> {
    let output = |(input, element): (&&[u8], &Encoded)| {
        with_lengths(Sha512::new(), &[input, element]).chain_update("Finalize").finalize().into()
    };
    Zeroizing::new(inputs.iter().zip(elements).map(output).collect())
}

/// Public elements, each validly encoded.
pub(crate) struct Elements<'a> {
    encoded: &'a [Encoded],
    points: Vec<RistrettoPoint>,
}

impl<'a> Elements<'a> {
    pub(crate) fn decode(encoded: &'a [Encoded]) -> Option<Self> {
        let mut points = Vec::with_capacity(encoded.len());
        encoded.iter().try_for_each(|element| decode(element).map(|point| points.push(point)))?;
        Some(Self { encoded, points })
    }

    /// Only zeros encode it.
    pub(crate) fn has_identity(&self) -> bool {
        self.encoded.contains(&[0; 32])
    }

    fn times(&self, scalar: &dyn Fn(usize) -> Scalar) -> Zeroizing<Vec<Encoded>> {
        let mut products = Zeroizing::new(vec![[0; 32]; self.encoded.len()]);
        multiply_each(Points::Decoded(self.encoded, &self.points), scalar, &mut products);
        products
    }

    fn weighted_sum(&self, weights: &[Scalar]) -> RistrettoPoint {
        RistrettoPoint::vartime_multiscalar_mul(weights, &self.points)
    }
}

/// The weights by which a batch becomes one pair of elements, for one proof.
fn weights(public_key: &Encoded, blinded: &[Encoded], evaluated: &[Encoded]) -> Vec<Scalar> {
    assert!(blinded.len() == evaluated.len() && blinded.len() <= MAX_BATCH);
    let seed = with_lengths(Sha512::new(), &[public_key, &[b"Seed-", CONTEXT].concat()]).finalize();
    let expander = Expander::new("HashToScalar-");
    let weight = |(index, (blinded, evaluated)): (usize, (&Encoded, &Encoded))| {
        expander.scalar(|hasher| {
            let numbered =
                with_lengths(hasher, &[&seed]).chain_update((index as u16).to_be_bytes());
            with_lengths(numbered, &[blinded, evaluated]).chain_update("Composite")
        })
    };
    blinded.iter().zip(evaluated).enumerate().map(weight).collect()
}

/// `points` are the two weighted sums, and then the two commitments.
fn challenge(public_key: &Encoded, points: [RistrettoPoint; 4]) -> Scalar {
    let [m, z, t2, t3] = points.map(|point| point.compress().0);
    let transcript =
        |hasher| with_lengths(hasher, &[public_key, &m, &z, &t2, &t3]).chain_update("Challenge");
    Expander::new("HashToScalar-").scalar(transcript)
}

/// The server's key.
pub(crate) struct Key {
    secret: Zeroizing<Scalar>,
    public: Encoded,
}

impl Key {
    /// `DeriveKeyPair`. Its later tries are for a scalar of zero, which no seed is known to give.
    pub(crate) fn derive(seed: &[u8; 32], info: &[u8]) -> Self {
        let first_try =
            |hasher: Sha512| with_lengths(hasher.chain_update(seed), &[info]).chain_update([0]);
        Self::of(Expander::new("DeriveKeyPair").scalar(first_try))
    }

    pub(crate) fn from_bytes(bytes: &[u8; 32]) -> Self {
        Self::of(Scalar::from_bytes_mod_order(*bytes))
    }

    fn of(secret: Scalar) -> Self {
        Self {
            secret: Zeroizing::new(secret),
            public: public(RistrettoPoint::mul_base(&secret).compress().0),
        }
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 32] {
        self.secret.as_bytes()
    }

    pub(crate) fn public(&self) -> &Encoded {
        &self.public
    }

    /// The function on inputs of the server's own.
    pub(crate) fn outputs(&self, inputs: &[&[u8]]) -> Zeroizing<Vec<Output>> {
        finalize(inputs, &hash_and_multiply(inputs, &|_| *self.secret))
    }

    /// Two proofs with one `nonce` give the key away.
    pub(crate) fn evaluate(
        &self,
        blinded: &Elements<'_>,
        nonce: Zeroizing<Scalar>,
    ) -> (Vec<Encoded>, Proof) {
        let evaluated: Vec<_> =
            blinded.times(&|_| *self.secret).iter().copied().map(public).collect();
        let sum = blinded.weighted_sum(&weights(&self.public, blinded.encoded, &evaluated));
        let points = [sum, sum * *self.secret, RistrettoPoint::mul_base(&nonce), sum * *nonce];
        let challenge = challenge(&self.public, points);
        (evaluated, [challenge, *nonce - challenge * *self.secret].map(|scalar| scalar.to_bytes()))
    }
}

/// The client's side, between its request and the reply.
pub(crate) struct Blinded {
    blinds: Zeroizing<Vec<Scalar>>,
    elements: Vec<Encoded>,
}

impl Blinded {
    /// Each input needs a random blind of its own.
    pub(crate) fn new(inputs: &[&[u8]], blinds: Zeroizing<Vec<Scalar>>) -> Self {
        let elements = hash_and_multiply(inputs, &|index| blinds[index]);
        Self { elements: elements.iter().copied().map(public).collect(), blinds }
    }

    pub(crate) fn elements(&self) -> &[Encoded] {
        &self.elements
    }

    /// Whether each of `evaluated` is its element times the key behind `public_key`.
    pub(crate) fn is_proved(
        &self,
        public_key: &Encoded,
        evaluated: &Elements<'_>,
        proof: &Proof,
    ) -> bool {
        let [c, s] = proof.map(|bytes| Scalar::from_canonical_bytes(bytes).into_option());
        let key = decode(public_key).filter(|_| *public_key != [0; 32]);
        let (Some(c), Some(s), Some(key), Some(blinded)) =
            (c, s, key, Elements::decode(&self.elements))
        else {
            return false;
        };
        let weights = weights(public_key, &self.elements, evaluated.encoded);
        let [m, z] = [&blinded, evaluated].map(|elements| elements.weighted_sum(&weights));
        let t2 = RistrettoPoint::vartime_double_scalar_mul_basepoint(&c, &key, &s);
        challenge(public_key, [m, z, t2, RistrettoPoint::vartime_multiscalar_mul([s, c], [m, z])])
            == c
    }

    /// The function's outputs, for the same `inputs`.
    pub(crate) fn unblind(
        mut self,
        inputs: &[&[u8]],
        evaluated: &Elements<'_>,
    ) -> Zeroizing<Vec<Output>> {
        Scalar::invert_batch_alloc(&mut self.blinds);
        finalize(inputs, &evaluated.times(&|index| self.blinds[index]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::group::SKIPPED;

    fn all<const N: usize>(digits: &str) -> Vec<[u8; N]> {
        hex::decode(digits).unwrap().as_chunks().0.to_vec()
    }

    fn scalars(digits: &str) -> Zeroizing<Vec<Scalar>> {
        Zeroizing::new(all(digits).into_iter().map(Scalar::from_bytes_mod_order).collect())
    }

    /// RFC 9497, appendix A.1.2.
    #[test]
    fn the_vectors_of_the_rfc_pass_with_and_without_vector_code() {
        const FIRST: &str = "64d37aed22a27f5191de1c1d69fadb899d8862b58eb4220029e036ec4c1f6706";
        const SECOND: &str = "222a5e897cf59db8145db8d16e597e8facb80ae7d4e26d9881aa6f61d645fc0e";
        let outputs = [
            "b58cfbe118e0cb94d79b5fd6a6dafb98764dff49c14e1770b566e42402da1a7d\
             a4d8527693914139caee5bd03903af43a491351d23b430948dd50cde10d32b3c",
            "8a9a2f3c7f085b65933594309041fc1898d42d0858e59f90814ae90571a6df60\
             356f4610bf816f27afdd84f47719e480906d27ecd994985890e5f539e7ea74b6",
        ];
        let inputs: [&[u8]; 2] = [&[0], &[0x5a; 17]];
        // The inputs, their blinds and the nonce, and then the blinded elements, their evaluations and the proof.
        let vectors = [
            (
                0..1,
                FIRST.to_owned(),
                SECOND,
                "863f330cc1a1259ed5a5998a23acfd37fb4351a793a5b3c090b642ddc439b945\
              aa8fa048764d5623868679402ff6108d2521884fa138cd7f9c7669a9a014267e\
              ddef93772692e535d1a53903db24367355cc2cc78de93b3be5a8ffcc6985dd06\
              6d4346421d17bf5117a2a1ff0fcb2a759f58a539dfbe857a40bce4cf49ec600d",
            ),
            (
                1..2,
                FIRST.to_owned(),
                SECOND,
                "cc0b2a350101881d8a4cba4c80241d74fb7dcbfde4a61fde2f91443c2bf9ef0c\
              60a59a57208d48aca71e9e850d22674b611f752bed48b36f7a91b372bd7ad468\
              401a0da6264f8cf45bb2f5264bc31e109155600babb3cd4e5af7d181a2c9dc0a\
              67154fabf031fd936051dec80b0b6ae29c9503493dde7393b722eafdf5a50b02",
            ),
            (
                0..2,
                [FIRST, SECOND].concat(),
                "419c4f4f5052c53c45f3da494d2b67b220d02118e0857cdbcf037f9ea84bbe0c",
                "863f330cc1a1259ed5a5998a23acfd37fb4351a793a5b3c090b642ddc439b945\
              90a0145ea9da29254c3a56be4fe185465ebb3bf2a1801f7124bbbadac751e654\
              aa8fa048764d5623868679402ff6108d2521884fa138cd7f9c7669a9a014267e\
              cc5ac221950a49ceaa73c8db41b82c20372a4c8d63e5dded2db920b7eee36a2a\
              cc203910175d786927eeb44ea847328047892ddf8590e723c37205cb74600b0a\
              5ab5337c8eb4ceae0494c2cf89529dcf94572ed267473d567aeed6ab873dee08",
            ),
        ];
        let key = Key::derive(&[0xa3; 32], b"test key");
        let pair = "e6f73f344b79b379f1a0dd37e07ff62e38d9f71345ce62ae3a9bc60b04ccd909\
                    c803e2cc6b05fc15064549b5920659ca4a77b2cca6f04f6b357009335476ad4e";
        assert_eq!(all(pair), [*key.as_bytes(), *key.public()]);
        for skipped in 0..=2 {
            SKIPPED.set(skipped);
            for (batch, blinds, nonce, messages) in vectors.clone() {
                let (inputs, expected) = (&inputs[batch.clone()], all(&outputs[batch].concat()));
                let blinded = Blinded::new(inputs, scalars(&blinds));
                let received = Elements::decode(blinded.elements()).unwrap();
                let (evaluated, proof) = key.evaluate(&received, Zeroizing::new(scalars(nonce)[0]));
                assert_eq!([blinded.elements(), &evaluated, &proof].concat(), all(messages));
                let evaluated = Elements::decode(&evaluated).unwrap();
                assert!(blinded.is_proved(key.public(), &evaluated, &proof));
                assert_eq!(*blinded.unblind(inputs, &evaluated), expected);
                assert_eq!(*key.outputs(inputs), expected);
            }
        }
    }
}
