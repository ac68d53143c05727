//! `sha256` and `hmac_sha256`, on the vectors of FIPS 180-4 and RFC 4231.

use sha2::{Digest, Sha256};

use super::{compile, outcome};

fn assert_digest(call: &str, first: &[u8], second: &[u8], expected: &[u8]) {
    let source = format!(
        "pub fn main(a: [u8; {}], (b, _): ([u8; {}], bool)) -> [u8; 32] {{ {call} }}",
        first.len(),
        second.len()
    );
    let digest =
        outcome(&compile(&source).unwrap(), &format!("{first:?}"), &format!("({second:?}, true)"));
    assert_eq!(digest, format!("{expected:?}"), "{source}");
}

#[test]
fn sha256_gives_the_standards_digests() {
    for (message, digest) in [
        ("", "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"),
        ("abc", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"),
        (
            "abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq",
            "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1",
        ),
    ] {
        assert_digest("sha256(a)", message.as_bytes(), &[], &hex::decode(digest).unwrap());
    }
}

#[test]
fn sha256_pads_at_every_edge_of_a_block() {
    for len in [1, 54, 55, 56, 57, 63, 64, 65, 119, 120, 128, 300] {
        let message: Vec<_> = (0..len).map(|index| (index * 167 + len) as u8).collect();
        assert_digest("sha256(&a)", &message, &[], &Sha256::digest(&message));
    }
}

#[test]
fn hmac_sha256_gives_the_standards_tags() {
    let long = "This is a test using a larger than block-size key and a larger than block-size data. \
                The key needs to be hashed before being used by the HMAC algorithm.";
    let vectors: [(&[u8], &[u8], _); 6] = [
        (
            &[0x0b; 20],
            b"Hi There",
            "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
        ),
        (
            b"Jefe",
            b"what do ya want for nothing?",
            "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
        ),
        (
            &[0xaa; 20],
            &[0xdd; 50],
            "773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe",
        ),
        (
            &Vec::from_iter(1..=25),
            &[0xcd; 50],
            "82558a389a443c0ea4cc819899f2083a85f0faa3e578f8077a2e3ff46729665b",
        ),
        (
            &[0xaa; 131],
            b"Test Using Larger Than Block-Size Key - Hash Key First",
            "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
        ),
        (
            &[0xaa; 131],
            long.as_bytes(),
            "9b09ffa71b942fcb27635fbcd5b0e944bfdc63644f0713938a7f51535c3a35e2",
        ),
    ];
    for (key, message, tag) in vectors {
        assert_digest("hmac_sha256(a, b)", key, message, &hex::decode(tag).unwrap());
    }
}

#[test]
fn only_a_key_longer_than_a_block_is_hashed() {
    for len in [0, 64, 65] {
        let key = vec![7; len];
        let mut block = if len > 64 { Sha256::digest(&key).to_vec() } else { key.clone() };
        block.resize(64, 0);
        let keyed =
            |pad: u8| Sha256::new_with_prefix(Vec::from_iter(block.iter().map(|byte| byte ^ pad)));
        let tag = keyed(0x5c).chain_update(keyed(0x36).chain_update(b"text").finalize()).finalize();
        assert_digest("hmac_sha256(a, b)", &key, b"text", &tag);
    }
}

#[test]
fn the_profile_puts_their_gates_on_the_call() {
    let source = "pub fn main(a: [u8; 8], b: [u8; 8]) -> [u8; 32] {\n\n    hmac_sha256(a, b)\n}";
    let program = compile(source).unwrap();
    assert_eq!(program.profile().unwrap(), [(3, program.circuit().and_gates())]);
}

#[test]
fn a_limit_within_them_is_blamed_on_the_call() {
    let source = "pub fn main(a: u8, b: u8) -> u8 {\n    sha256([1; 1_000_000])[0]\n}";
    let error = compile(source).unwrap_err();
    assert!(error.to_string().contains("steps"), "{error}");
    assert_eq!(error.line(), Some(2));
}
