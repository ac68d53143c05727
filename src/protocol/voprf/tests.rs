//! Matches on real tables, between honest parties and with one that cheats.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::super::check::Check;
use super::super::private_reads::PrivateReads;
use super::super::{Abort, Protocol, Step};
use super::{Query, contributor};
use crate::compiler::Party;
use crate::crypto::Randomness;
use crate::crypto::oprf::{Elements, Key};
use crate::program::{Program, Template};
use crate::sealed::{BlankReads, Label, Source, Table, seal};
use crate::value::{Data, Notation, OutputError};

/// The messages in their order, after the empty first one.
const B1: usize = 1;
const A1: usize = 2;
const B2: usize = 3;
const A2: usize = 4;

/// With as many places, the reads of four keys are smaller than the table.
const READABLE: usize = 20_000;

struct Server {
    program: Program,
    table: Table,
    rows: String,
}

impl Server {
    fn new(parameters: &str, result: &str, method: &str, rows: &str) -> Self {
        let source = format!(
            "enum Level {{ Low, Mid(Set<u8, 2>), High }}
             pub fn f({parameters}) -> {result} {{ all.{method}(&own) }}"
        );
        let program = Template::new(&source, "f").unwrap().program().unwrap();
        let build = program.first_build();
        let (field, geometry) = (&build.sealed_fields()[0], build.geometries().next().unwrap());
        let value = build.read(Party::Server, &Data::text(rows)).unwrap().0;
        let label = Label { function: "f", handler: "_", field, geometry };
        let table = seal(&[7; 32], label, value.entries_at(&[]).unwrap(), &|_| {}).unwrap();
        Self { program, table, rows: rows.into() }
    }

    fn of_set(keys: usize) -> Self {
        let own = format!("Set<i32, {keys}>");
        let parameters = format!("all: SealedSet<i32, {READABLE}>, own: {own}");
        Self::new(&parameters, &own, "intersection", "[-7, 1, 2]")
    }

    /// `tamper` gets each message's number and its bytes. An error has the number of the one refused.
    fn run(
        &self,
        own: &str,
        (by_reads, seed): (bool, u64),
        mut tamper: impl FnMut(usize, &mut Vec<u8>),
    ) -> Result<String, (usize, Abort)> {
        let (build, Table { description, secret, blocks, hint }) =
            (self.program.first_build(), &self.table);
        let input = build.read(Party::Client, &Data::text(own)).unwrap().1;
        let (keys, mut random) = (build.lookup_counts()[0], Randomness::seeded(seed));
        let mut reads = PrivateReads::default();
        let source = match by_reads && reads.add(description.geometry, blocks, keys) {
            true => Source::Hint(hint.clone(), BlankReads::new(description, keys, &mut random)),
            false => Source::Table(blocks.clone()),
        };
        assert_eq!(reads.steps(), usize::from(by_reads));
        let cost = Protocol::Voprf.cost(&build.circuit).with_reads(Protocol::Voprf, reads.sizes());
        let query = Arc::new(Query::new(
            description.clone(),
            source,
            build.match_keys(&input),
            &mut random,
        ));
        let key = secret.match_key().unwrap().clone();
        let (server, mut message) = contributor(key, keys, reads, Randomness::seeded(!seed));
        let mut parties = [Some(query.evaluator(random)), Some(server)];
        for number in 0.. {
            let lengths = [&cost.contributor_messages, &cost.evaluator_messages][number % 2];
            assert_eq!(message.len(), lengths[number / 2]);
            let mut bytes = message.to_vec();
            tamper(number, &mut bytes);
            let step = parties[number % 2].take().unwrap().receive(&bytes);
            (parties[number % 2], message) = match step.map_err(|abort| (number, abort))? {
                Step::Continue(next, reply) => (Some(next), reply),
                Step::Last(reply) => (None, reply),
                Step::Matched(fetched) => {
                    assert!(parties[1].is_none(), "the server has no state left");
                    return Ok(match build.match_result(&input, fetched.open()) {
                        Ok(value) => Notation::Plain.write(&value),
                        Err(OutputError::Panic { reason, .. }) => reason.into(),
                        Err(error) => panic!("{error}"),
                    });
                }
                _ => panic!("no step of a match"),
            };
        }
        unreachable!()
    }

    /// By the whole table, by private reads if they are smaller, and in the clear.
    fn assert_gives(&self, own: &str, expected: &str) {
        let keys = self.program.match_keys().unwrap();
        for by_reads in
            BTreeSet::from([false, self.table.description.geometry.read_bytes(keys).is_some()])
        {
            let result = self.run(own, (by_reads, 1), |_, _| {});
            assert_eq!(result.as_deref(), Ok(expected), "{own} in {}", self.rows);
        }
        let clear = self.program.evaluate(&Data::text(&self.rows), &Data::text(own)).unwrap();
        assert_eq!(clear.to_string(), expected);
    }

    /// A session of three keys in which `change` alters one message.
    fn cheat(
        &self,
        number: usize,
        change: impl Fn(&mut Vec<u8>),
    ) -> Result<String, (usize, Abort)> {
        self.run("[-7, 2, 3]", (true, 1), |own, message| {
            if own == number {
                change(message);
            }
        })
    }
}

#[test]
fn results_are_those_of_hash_sets_and_hash_maps() {
    let mut random = Randomness::seeded(1);
    for (ty, least) in [
        ("i8", -9),
        ("u8", 237),
        ("i32", -9),
        ("i64", i64::MIN.into()),
        ("u64", i128::from(u64::MAX) - 18),
    ] {
        // Empty and full sides, and a client with more keys than the server.
        for (capacity, rows, places, keys) in [
            (0, 0, 3, 3),
            (6, 6, 0, 0),
            (6, 6, 9, 0),
            (3, 3, 12, 12),
            (12, 9, 8, 5),
            (READABLE, 9, 4, 3),
        ] {
            // A list of so many different keys, with repeats.
            let mut draw = |count| {
                let mut list = Vec::new();
                while HashSet::<&i128>::from_iter(&list).len() < count {
                    list.push(least + random.below(19) as i128);
                }
                list
            };
            let pairs: Vec<_> =
                draw(rows).into_iter().map(|key| (key, (key % 100) as i16)).collect();
            let (map, own) = (HashMap::<_, _>::from_iter(pairs.clone()), draw(keys));
            let found = BTreeMap::from_iter(own.iter().filter_map(|key| map.get_key_value(key)));
            let of_set = (
                format!("SealedSet<{ty}, {capacity}>"),
                format!("{:?}", Vec::from_iter(pairs.iter().map(|pair| pair.0))),
            );
            let of_map = (format!("SealedMap<{ty}, i16, {capacity}>"), format!("{pairs:?}"));
            let server = |(all, rows): &(String, String), own: &str, result: &str, method| {
                Server::new(&format!("all: {all}, own: {own}"), result, method, rows)
            };

            let (set, own) = (format!("Set<{ty}, {places}>"), format!("{own:?}"));
            let expected = format!("{:?}", Vec::from_iter(found.keys()));
            server(&of_set, &set, &set, "intersection").assert_gives(&own, &expected);
            let list = format!("List<({ty}, i16), {places}>");
            let expected = format!("{:?}", Vec::from_iter(&found));
            server(&of_map, &set, &list, "get_all").assert_gives(&own, &expected);

            let contains = server(&of_set, ty, "bool", "contains");
            let contains_key = server(&of_map, ty, "bool", "contains_key");
            let get = server(&of_map, ty, "Option<i16>", "get");
            for key in draw(3) {
                contains.assert_gives(&key.to_string(), &map.contains_key(&key).to_string());
                contains_key.assert_gives(&key.to_string(), &map.contains_key(&key).to_string());
                get.assert_gives(&key.to_string(), &format!("{:?}", map.get(&key)));
            }
        }
    }
}

#[test]
fn each_party_refuses_a_flight_of_another_length_or_with_a_bad_element() {
    let server = Server::of_set(3);
    assert_eq!(server.cheat(0, |_| {}).unwrap(), "[-7, 2]");
    for number in [0, B1, A1, B2, A2] {
        let one_more = |message: &mut Vec<u8>| {
            let element = crate::crypto::oprf::Key::from_bytes(&[1; 32]);
            message.splice(..0, *element.public());
        };
        assert_eq!(server.cheat(number, one_more), Err((number, Abort::Shape)));
    }
    for number in [B1, A1, B2, A2] {
        for len in [0, 32, 95] {
            assert_eq!(
                server.cheat(number, |message| message.truncate(len)),
                Err((number, Abort::Shape))
            );
        }
    }
    for (number, start) in
        [B1, A1].into_iter().flat_map(|number| [0, 32, 64].map(|start| (number, start)))
    {
        for (byte, check) in [(0, Check::Identity), (0xff, Check::PointEncoding)] {
            let result = server.cheat(number, |message| message[start..][..32].fill(byte));
            assert_eq!(result, Err((number, Abort::Check(check))));
        }
    }
}

#[test]
fn a_client_takes_only_what_the_key_of_its_table_gives() {
    let (server, refused) = (Server::of_set(3), Err((A1, Abort::Check(Check::Proof))));
    for at in [96, 127, 128, 159] {
        assert_eq!(server.cheat(A1, |a1| a1[at] ^= 0x80), refused);
    }
    assert_eq!(server.cheat(A1, |a1| a1[..64].rotate_left(32)), refused);

    // The reply of a server with another key, whole or in part.
    for replaced in [0..160, 0..96, 64..96] {
        let mut reply = Vec::new();
        let result = server.run("[1]", (false, 1), |number, message| match number {
            B1 => {
                let blinded = Elements::decode(message.as_chunks().0).unwrap();
                let (elements, proof) = Key::from_bytes(&[1; 32])
                    .evaluate(&blinded, curve25519_dalek::Scalar::ONE.into());
                reply = [elements.as_flattened(), proof.as_flattened()].concat();
            }
            A1 => message[replaced.clone()].copy_from_slice(&reply[replaced.clone()]),
            _ => {}
        });
        assert_eq!(result, refused);
    }
}

#[test]
fn damage_to_a_private_read_never_hides_a_row() {
    let server = Server::of_set(3);
    let geometry = server.table.description.geometry;
    let (mut outcomes, mut random) = (BTreeSet::new(), Randomness::seeded(1));
    for (number, len) in [(B2, geometry.query_bytes(3)), (A2, geometry.answer_bytes(3))] {
        for _ in 0..60 {
            let (at, bit) = (random.below(len as usize), random.below(8));
            outcomes
                .insert((number, server.cheat(number, |message| message[at] ^= 1 << bit).unwrap()));
        }
    }
    // The lowest bits of a word are noise.
    let expected =
        [B2, A2].map(|number| ["[-7, 2]", "damaged table"].map(|own| (number, own.into())));
    assert_eq!(Vec::from_iter(outcomes), expected.concat());

    // These have the columns that other reads asked for.
    let shifted =
        server.cheat(A2, |answers| answers.rotate_left(geometry.answer_bytes(1) as usize));
    assert_eq!(shifted.unwrap(), "damaged table");
}

#[test]
fn no_element_is_sent_twice_whatever_the_keys() {
    let (server, mut elements) = (Server::of_set(3), HashSet::new());
    for (seed, own) in (0..).zip(["[]", "[]", "[1]", "[1]", "[1, 2, 3]", "[1, 2, 3]"]) {
        let note = |number, b1: &mut Vec<u8>| {
            elements.extend(b1.chunks(32).filter(|_| number == B1).map(<[u8]>::to_vec));
        };
        server.run(own, (false, seed), note).unwrap();
    }
    assert_eq!(elements.len(), 18);

    // One blind for all would give equal keys equal elements.
    let own =
        crate::sealed::MatchKeys { type_name: "i32".into(), keys: vec![5; 3].into(), used: 3 };
    let source = Source::Table(server.table.blocks.clone());
    let query =
        Query::new(server.table.description.clone(), source, own, &mut Randomness::seeded(1));
    let Ok(Step::Continue(_, b1)) = Arc::new(query).evaluator(Randomness::seeded(2)).receive(&[])
    else {
        panic!()
    };
    assert_eq!(HashSet::<&[u8]>::from_iter(b1.chunks(32)).len(), 3);
}

#[test]
fn whatever_a_slot_holds_is_some_value() {
    let server = Server::new(
        "all: SealedMap<u8, Level, 4>, own: u8",
        "Option<Level>",
        "get",
        "[(1, Level::Mid([9, 4]))]",
    );
    server.assert_gives("1", "Some(Level::Mid([4, 9]))");
    let build = server.program.first_build();
    let input = build.read(Party::Client, &Data::text("1")).unwrap().1;
    // Two bits of tag, two of length, and the items.
    for (bytes, expected) in [
        ([0xff, 0xff, 0xff], "Some(Level::High)"),
        ([0b0111_0000, 0x90, 0x40], "Some(Level::Mid([4, 9]))"),
        ([0b0110_0000, 0x90, 0x90], "Some(Level::Mid([9]))"),
    ] {
        let value = build.match_result(&input, Ok(vec![Some(bytes.to_vec().into())])).unwrap();
        assert_eq!(Notation::Plain.write(&value), expected);
    }
}

#[test]
fn a_seeded_match_keeps_its_bytes() {
    let parameters =
        format!("all: SealedMap<CaselessId, (u8, bool), {READABLE}>, own: Set<CaselessId, 2>");
    let rows = r#"[("ann", (1, true)), ("bob", (2, false))]"#;
    let server = Server::new(&parameters, "List<(CaselessId, (u8, bool)), 2>", "get_all", rows);
    let mut transcript = blake3::Hasher::new();
    let result = server.run(r#"["ANN"]"#, (true, 1), |_, message| _ = transcript.update(message));
    assert!(result.unwrap().ends_with("(1, true))]"));
    let pinned = [
        hex::encode(server.program.first_build().circuit.hash()),
        server.table.description.version().to_string(),
        transcript.finalize().to_string(),
    ];
    let expected = ["", "", ""];
    assert_eq!(pinned, expected);
}
