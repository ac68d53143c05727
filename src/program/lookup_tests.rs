//! The real circuit on real sealed tables, with an honest client and with one that cheats.

use std::collections::HashMap;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::Build;
use super::request::{Choice, Request};
use crate::circuit::Input;
use crate::compiler::Party;
use crate::crypto::Randomness;
use crate::sealed::{Geometry, Label, StandIn, Table, scan, seal};
use crate::value::{Data, Entries, Notation, OutputError};

/// Each key with the bits of its value, as a number.
type Rows = HashMap<u64, u128>;

/// For each sealed field, the buckets of its lookups.
type Buckets = Vec<Zeroizing<Vec<u8>>>;

const BLOCK: usize = Geometry::BLOCK_BYTES;
const DAMAGED: &str = "damaged table";

fn compile(source: &str) -> Arc<Build> {
    let built = Request::new(source, "f", Choice::Dual).native_build();
    built.unwrap_or_else(|error| panic!("{source}\n{error}"))
}

fn set_of(keys: impl IntoIterator<Item = u64>) -> Rows {
    keys.into_iter().map(|key| (key, 0)).collect()
}

/// A value of over 128 bits repeats its number.
fn entries(rows: &Rows, value_bits: usize) -> Entries {
    let mut keys: Vec<_> = rows.keys().copied().collect();
    keys.sort_unstable();
    let bytes = |key| {
        let aligned: u128 = rows[key] << (128 - value_bits.clamp(1, 128));
        aligned.to_be_bytes().into_iter().cycle().take(value_bits.div_ceil(8))
    };
    let values = Zeroizing::new(keys.iter().flat_map(bytes).collect());
    Entries::new(keys.into(), values)
}

fn seal_field(build: &Build, index: usize, rows: &Rows) -> Table {
    let field = &build.sealed_fields()[index];
    let label = Label { function: "f", handler: "_", field, geometry: Geometry::of(&field.ty) };
    seal(&[7; 32], label, &entries(rows, field.ty.value_bits()), &|_| {}).unwrap()
}

fn printed(build: &Build, output: &[bool]) -> String {
    match build.decode(output) {
        Ok(value) => Notation::Plain.write(&value),
        Err(OutputError::Panic { reason, .. }) => reason.to_owned(),
        Err(error) => panic!("{error}"),
    }
}

struct Server {
    build: Arc<Build>,
    tables: Vec<Table>,
    /// The bits of its parameter beside the tables.
    parameter: Vec<bool>,
}

impl Server {
    fn new(source: &str, rows: &[&Rows]) -> Self {
        let build = compile(source);
        let tables = (0..).zip(rows).map(|(index, rows)| seal_field(&build, index, rows)).collect();
        Self { parameter: vec![false; build.signature.contributor.bits()], build, tables }
    }

    fn client(&self, literal: &str) -> Input {
        self.build.read(Party::Client, &Data::text(literal)).unwrap().1
    }

    fn fetch(&self, client: &Input) -> Buckets {
        let keys = self.tables.iter().zip(self.build.lookup_keys(client));
        keys.map(|(table, keys)| scan(&table.description, &table.blocks, &keys)).collect()
    }

    fn output(&self, client: &Input, buckets: &Buckets) -> Vec<bool> {
        let mut server = self.build.layout(Party::Server).embed(self.parameter.clone().into());
        self.build.supply_keys(
            &mut server,
            self.tables.iter().filter_map(|table| table.secret.circuit_keys()),
        );
        let mut client = Input::from(client);
        self.build.supply_buckets(&mut client, buckets);
        self.build.circuit.evaluate(server.bits(), client.bits()).to_vec()
    }

    fn answer_to(&self, client: &Input) -> String {
        printed(&self.build, &self.output(client, &self.fetch(client)))
    }

    fn answer(&self, client: &str) -> String {
        self.answer_to(&self.client(client))
    }

    /// The output bits of every run that ends in `damaged table`: its number is 1, and all else is
    /// zero.
    fn damaged(&self) -> Vec<bool> {
        let is_set = |output| output + 1 == self.build.panic_bits();
        let bits: Vec<_> = (0..self.build.circuit.outputs()).map(is_set).collect();
        assert_eq!(printed(&self.build, &bits), DAMAGED);
        bits
    }

    /// Flips `per_block` seeded bits of every block, one at a time.
    fn assert_every_block_is_checked(&self, client: &Input, per_block: usize) {
        let (honest, mut random) = (self.fetch(client), Randomness::seeded(1));
        assert!(honest.iter().any(|bytes| !bytes.is_empty()));
        for (field, bytes) in honest.iter().enumerate() {
            for block in (0..bytes.len()).step_by(BLOCK).flat_map(|block| vec![block; per_block]) {
                let ([bit], mut buckets) = (random.bytes(), honest.clone());
                buckets[field][block + usize::from(bit >> 4)] ^= 1 << (bit & 7);
                assert_eq!(self.output(client, &buckets), self.damaged(), "{field} {block} {bit}");
            }
        }
    }
}

#[test]
fn integer_keys_are_extended_as_a_cast_extends_them() {
    for (ty, least, most) in [
        ("u8", 0, u8::MAX.into()),
        ("i8", i8::MIN.into(), i8::MAX.into()),
        ("i32", i32::MIN.into(), i32::MAX.into()),
        ("usize", 0, u32::MAX.into()),
        ("i64", i64::MIN.into(), i64::MAX.into()),
        ("u64", 0, i128::from(u64::MAX)),
    ] {
        let keys = [least, least + 1, least / 2 + 2, 3, 4, most / 2, most - 1, most];
        let rows: Rows =
            keys.iter().step_by(2).map(|key| (*key as u64, *key as u16 as u128)).collect();
        let source = format!(
            "fn f(a: SealedMap<{ty}, u16, 4>, b: {ty}) -> [Option<u16>; 1] {{ [a.get(&b)] }}"
        );
        let server = Server::new(&source, &[&rows]);
        for key in keys {
            assert_eq!(server.answer(&key.to_string()), format!("{:?}", [rows.get(&(key as u64))]));
        }
    }
}

#[test]
fn every_row_of_a_full_table_of_ids_is_found_and_no_other() {
    let source = "fn f(a: SealedSet<Id, 24>, b: Id) -> [bool; 1] { [a.contains(&b)] }";
    let id = |number: u64| number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let server = Server::new(source, &[&set_of((1..=24).map(id))]);
    for number in 0..32 {
        let literal = format!("{:#018x}", id(number));
        assert_eq!(server.answer(&literal), format!("[{}]", (1..=24).contains(&number)));
    }
}

#[test]
fn values_of_awkward_widths_come_out_whole() {
    let mut random = Randomness::seeded(2);
    // With 32 buckets a slot has 60 bits beside its value, so 28 and 116 fill their blocks exactly.
    for width in [1, 27, 28, 29, 116, 117, 128] {
        let source = format!(
            "fn f(a: SealedMap<u8, [bool; {width}], 14>, b: u8) -> [Option<u128>; 1] {{
                let Some(bits) = a.get(&b) else {{ return [None] }};
                let mut number = 0;
                for bit in bits {{ number = number << 1 | bit as u128; }}
                [Some(number)]
            }}"
        );
        let mut value = || u128::from_be_bytes(random.bytes()) >> (128 - width);
        let rows: Rows = (1..=14).map(|key| (key, value())).collect();
        let server = Server::new(&source, &[&rows]);
        for key in 0..6 {
            assert_eq!(server.answer(&key.to_string()), format!("{:?}", [rows.get(&key)]));
        }
    }
}

#[test]
fn the_widest_value_comes_out_whole_and_all_its_blocks_are_checked() {
    let source =
        "fn f(a: SealedMap<u8, [u128; 16], 2>, b: u8) -> [Option<[u128; 16]>; 1] { [a.get(&b)] }";
    let value = u128::MAX / 7;
    let server = Server::new(source, &[&Rows::from([(5, value)])]);
    let client = server.client("5");
    assert_eq!(server.answer_to(&client), format!("{:?}", [Some([value; 16])]));
    let mut buckets = server.fetch(&client);
    *buckets[0].last_mut().unwrap() ^= 1;
    assert_eq!(server.output(&client, &buckets), server.damaged());
}

#[test]
fn any_bits_in_a_slot_are_some_value() {
    let source = "enum Risk { Low, Mid(bool), High }
        fn f(a: SealedMap<u8, (Risk, List<bool, 2>), 9>, b: u8) -> [Option<(Risk, List<bool, 2>)>; 1] {
            [a.get(&b)]
        }";
    let rows = Rows::from([(1, 0b100_1011), (2, 0b111_1111), (3, 0b011_0111), (4, 0b011_0110)]);
    let server = Server::new(source, &[&rows]);
    assert_eq!(server.answer("2"), "[Some((Risk::High, [true, true]))]");
    assert_eq!(server.answer("3"), "[Some((Risk::Mid(true), [true]))]");
    let output = |key| server.output(&server.client(key), &server.fetch(&server.client(key)));
    assert_eq!((output("1"), output("3")), (output("2"), output("4")));
}

#[test]
fn a_key_that_is_absent_shows_nothing_of_the_rows_in_its_buckets() {
    let source = "fn f(a: SealedMap<u8, u32, 40>, b: u8) -> (Option<u32>, u32, bool) {
        (a.get(&b), a.get(&b).unwrap_or(0), a.get(&b) > Some(7))
    }";
    let server = Server::new(source, &[&(0..40).map(|key| (key, u32::MAX.into())).collect()]);
    for key in 40..56 {
        let client = server.client(&key.to_string());
        assert!(!server.output(&client, &server.fetch(&client)).contains(&true), "{key}");
    }
}

#[test]
fn the_output_bits_are_the_same_whatever_the_other_rows_hold() {
    for ty in ["u16", "Risk", "List<u8, 2>", "f32"] {
        for (keys, result, method, hit, misses) in [
            ("u8", format!("Option<{ty}>"), "get", "3", ["40", "41"]),
            // An unused place holds the key 0, which has a row.
            (
                "Set<u8, 2>",
                format!("List<(u8, {ty}), 2>"),
                "get_all",
                "[3, 40]",
                ["[]", "[41, 42]"],
            ),
        ] {
            let source = format!(
                "enum Risk {{ Low(u8), Mid, High(bool, u16) }}
                fn f(a: SealedMap<u8, {ty}, 40>, b: {keys}) -> [{result}; 1] {{ [a.{method}(&b)] }}"
            );
            let hits = [0, u128::MAX / 3, u128::MAX].map(|other| {
                let rows = (0..40).map(|key| (key, if key == 3 { 0x1_0203 } else { other }));
                let server = Server::new(&source, &[&rows.collect()]);
                let output = |keys| {
                    let client = server.client(keys);
                    server.output(&client, &server.fetch(&client))
                };
                assert!(!misses.map(output).concat().contains(&true), "{source}");
                output(hit)
            });
            assert!(
                hits[0].contains(&true) && hits.iter().all(|bits| *bits == hits[0]),
                "{source}"
            );
        }
    }
}

#[test]
fn a_set_within_a_value_is_checked_if_it_is_found_and_relied_on() {
    let source = |body| {
        format!(
            "fn f(a: SealedMap<u8, Set<u8, 2>, 9>, b: u8) -> bool {{ a.get(&b).unwrap_or(Set::new()).{body} }}"
        )
    };
    let rows = Rows::from([(1, 0x2_03_04), (2, 0x2_04_03)]);
    let relying = Server::new(&source("len() == 2"), &[&rows]);
    assert_eq!(["1", "2", "3"].map(|key| relying.answer(key)), ["true", "unsorted set", "false"]);
    assert_eq!(Server::new(&source("contains(&3)"), &[&rows]).answer("2"), "true");
}

#[test]
fn several_collections_keep_their_own_keys_and_buckets() {
    let source = "struct Data { zones: SealedMap<u16, u64, 20>, on: bool, inner: (SealedSet<u8, 9>, SealedSet<u16, 99>) }
        fn f(a: Data, (x, y): (u16, u16)) -> (Option<u64>, bool, Option<u64>, bool) {
            (a.zones.get(&x), a.inner.1.contains(&x), a.zones.get(&y), a.on && a.inner.1.contains(&y))
        }";
    let (zones, listed) = (Rows::from([(1, 10), (2, 20)]), set_of([2, 3]));
    let mut server = Server::new(source, &[&set_of([1]), &listed, &zones]);
    server.parameter = vec![true];
    assert_eq!(server.build.lookup_counts(), [0, 2, 2]);
    assert_eq!(server.build.lookups.order, [2, 1, 2, 1]);
    for (x, y) in [(1, 2), (2, 1), (3, 0), (0, 3)] {
        let expected =
            (zones.get(&x), listed.contains_key(&x), zones.get(&y), listed.contains_key(&y));
        assert_eq!(server.answer(&format!("({x}, {y})")), format!("{expected:?}"));
    }
    server.assert_every_block_is_checked(&server.client("(1, 2)"), 1);
}

#[test]
fn large_tables_are_read_in_every_slot() {
    for (value, capacity, slots, blocks) in [
        ("()", 10_000_000, 2, 1),
        ("bool", 1 << 30, 2, 1),
        ("u64", 1 << 30, 1, 2),
        ("[u8; 12]", 1 << 30, 1, 2),
    ] {
        let source = format!(
            "fn f(a: SealedMap<u64, {value}, {capacity}>, b: u64) -> [Option<{value}>; 1] {{ [a.get(&b)] }}"
        );
        let build = compile(&source);
        let ty = &build.sealed_fields()[0].ty;
        let geometry = Geometry::of(ty);
        assert_eq!((geometry.slots, geometry.blocks()), (slots, blocks), "{source}");
        let entries =
            entries(&(0..4).map(|key| (key, 200 + u128::from(key))).collect(), ty.value_bits());
        let mut server = build.layout(Party::Server).embed(Vec::new().into());
        build.supply_keys(&mut server, [&StandIn::keys()]);
        // The stand-in chooses the half and the slot by the key's lowest bits.
        for key in 0..8 {
            let mut client = build.read(Party::Client, &Data::text(key.to_string())).unwrap().1;
            build.supply_buckets(
                &mut client,
                &[StandIn { geometry, entries: &entries }.buckets(key).into()],
            );
            let output = build.circuit.evaluate(server.bits(), client.bits());
            let row = entries.get(key);
            let bits = row
                .unwrap_or(&[0; 12])
                .iter()
                .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1));
            let expected = [false, row.is_some()].into_iter().chain(bits.take(ty.value_bits()));
            assert_eq!(*output, Vec::from_iter(expected), "{source} {key}");
        }
    }
}

#[test]
fn the_unused_places_of_a_set_are_looked_up_and_masked() {
    let source = "fn f(a: SealedMap<u8, u8, 9>, b: Set<u8, 3>) -> [List<(u8, u8), 3>; 1] { [a.get_all(&b)] }";
    let server = Server::new(source, &[&Rows::from([(0, 9), (4, 40), (7, 70)])]);
    assert_eq!(server.answer("[7, 5, 4]"), "[[(4, 40), (7, 70)]]");
    let mut client = server.client("[4]");
    // The last place holds 7, which is past the length.
    client.bits_mut()[23..26].fill(true);
    assert_eq!(*server.build.lookup_keys(&client)[0], [4, 0, 7]);
    assert_eq!(server.answer_to(&client), "[[(4, 40)]]");
    server.assert_every_block_is_checked(&client, 1);
}

#[test]
fn a_cheat_gets_the_same_bits_whether_or_not_its_key_is_there() {
    let source = "fn f((a, b): (SealedMap<u32, u64, 40>, SealedMap<u32, u64, 40>), key: u32) -> Option<u64> { a.get(&key) }";
    let rows: Rows = (0..40).map(|key| (key, u128::MAX >> 64)).collect();
    let server = Server::new(source, &[&rows, &rows]);
    let later = seal_field(
        &server.build,
        0,
        &rows.clone().into_iter().filter(|(key, _)| *key != 7).collect(),
    );
    let (table, geometry) = (&server.tables[0], server.tables[0].description.geometry);
    let (bucket, half) = (geometry.bucket_bytes(), geometry.table_bytes() as usize / 2);
    assert_eq!(geometry.blocks(), 2);

    for key in [7, 1000] {
        let client = server.client(&key.to_string());
        let honest = server.fetch(&client);
        assert_ne!(server.output(&client, &honest), server.damaged());
        server.assert_every_block_is_checked(&client, 8);

        let mut forgeries = Vec::new();
        for (first, second) in
            (0..4).flat_map(|second| (0..second).map(move |first| (first, second)))
        {
            let mut blocks = honest[0].as_chunks::<BLOCK>().0.to_vec();
            blocks.swap(first, second);
            forgeries.push(blocks.into_flattened());
        }
        for start in [0, bucket] {
            let own = &honest[0][start..][..bucket];
            let with =
                |other: &[u8]| [&honest[0][..start], other, &honest[0][start + bucket..]].concat();
            let position =
                table.blocks.chunks(bucket).position(|other| other == own).unwrap() * bucket;
            // Its neighbour, and the bucket at the same place in the other half.
            for other in [position ^ bucket, (position + half) % (2 * half)] {
                forgeries.push(with(&table.blocks[other..][..bucket]));
            }
            // These have the right numbers, under another key.
            for other in [&server.tables[1], &later] {
                forgeries.push(with(&other.blocks[position..][..bucket]));
            }
        }
        forgeries.push(scan(&table.description, &table.blocks, &[8]).to_vec());
        forgeries.push(scan(&later.description, &later.blocks, &[key]).to_vec());
        for forged in forgeries {
            let buckets = vec![forged.into(), Zeroizing::default()];
            assert_eq!(server.output(&client, &buckets), server.damaged());
        }
    }
}

#[test]
fn every_bit_of_a_blocks_number_is_checked() {
    use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

    let server = Server::new(
        "fn f(a: SealedSet<u8, 9>, b: u8) -> bool { !a.contains(&b) }",
        &[&set_of([1])],
    );
    let (client, cipher) = (
        server.client("1"),
        aes::Aes128::new(server.tables[0].secret.circuit_keys().unwrap().cipher_key().into()),
    );
    let honest = server.fetch(&client);
    for (block, bit) in (0..2).flat_map(|block| (0..40).map(move |bit| (block, bit))) {
        let mut buckets = honest.clone();
        let block = &mut aes::Block::cast_slice_from_core_mut(buckets[0].as_chunks_mut().0)[block];
        cipher.encrypt_block(block);
        block[15 - bit / 8] ^= 1 << (bit % 8);
        cipher.decrypt_block(block);
        assert_eq!(server.output(&client, &buckets), server.damaged(), "{bit}");
    }
}

#[test]
fn a_lookup_is_checked_whether_or_not_a_run_reaches_it() {
    for body in [
        "if on { a.contains(&b) } else { false }",
        "on && a.contains(&b)",
        "if !on { return false; } a.contains(&b)",
        "for i in 0..2 { if !on { break; } if a.contains(&(b ^ i)) { return true; } } false",
        "let _ = a.contains(&b); on",
        "assert!(on); a.contains(&b)",
        "let _ = a.contains(&b); panic!()",
    ] {
        let source = format!("fn f((a, on): (SealedSet<u8, 9>, bool), b: u8) -> bool {{ {body} }}");
        let mut server = Server::new(&source, &[&set_of([1])]);
        for (on, key) in [(false, "1"), (false, "2"), (true, "1"), (true, "2")] {
            server.parameter = vec![on];
            assert_ne!(server.answer(key), DAMAGED, "{body}");
            server.assert_every_block_is_checked(&server.client(key), 1);
        }
    }
}

#[test]
fn damage_comes_before_an_unsorted_set_and_that_before_the_programs_own_panics() {
    for (ty, method) in [("SealedSet<u8, 9>", "intersection"), ("SealedMap<u8, (), 9>", "get_all")]
    {
        let source = format!(
            "fn f(a: {ty}, (n, keys): (u8, Set<u8, 2>)) -> bool {{ n + 1 > 9 && a.{method}(&keys).is_empty() }}"
        );
        let server = Server::new(&source, &[&set_of([1])]);
        let mut client = server.client("(255, [1, 3])");
        assert_eq!(server.answer_to(&client), "overflow");
        server.assert_every_block_is_checked(&client, 1);
        // The second key becomes 1 too.
        client.bits_mut()[24] = false;
        assert_eq!(server.answer_to(&client), "unsorted set");
        server.assert_every_block_is_checked(&client, 1);
    }
}

#[test]
fn a_key_that_is_invalid_on_a_run_harms_no_honest_client() {
    for (body, for_3, for_250) in [
        ("b < 16 && a.contains(&b)", "false", "false"),
        ("b < 16 && a.contains(&(b + 1))", "true", "false"),
        ("b > 200 && a.contains(&(b - 200 + b / 7 - 81))", "false", "true"),
        ("if b >= 10 { return false; } a.contains(&(b * b - 5))", "true", "false"),
        ("a.contains(&(b + 100))", "false", "overflow"),
        ("a.contains(&[1, 2, 3, 4, 5][b as usize])", "true", "index out of range"),
        (
            "b.checked_mul(2).is_some() && a.contains(&(b.checked_mul(2).unwrap() - 2))",
            "true",
            "false",
        ),
    ] {
        let source = format!("fn f(a: SealedSet<u8, 9>, b: u8) -> bool {{ {body} }}");
        let server = Server::new(&source, &[&set_of([4])]);
        assert_eq!([server.answer("3"), server.answer("250")], [for_3, for_250], "{body}");
        for key in ["0", "16", "127", "255"] {
            assert_ne!(server.answer(key), DAMAGED, "{body} {key}");
        }
    }
}

#[test]
fn a_client_without_input_can_look_up_constants() {
    let source =
        "fn f(a: SealedSet<i8, 9>, b: ()) -> (bool, bool) { (a.contains(&-1), a.contains(&0)) }";
    let server = Server::new(source, &[&set_of([u64::MAX])]);
    assert_eq!(*server.build.lookup_keys(&server.client("()"))[0], [u64::MAX, 0]);
    assert_eq!(server.answer("()"), "(true, false)");

    let unused = Server::new("fn f(a: SealedSet<i8, 9>, b: ()) -> u8 { 5 }", &[&set_of([])]);
    assert_eq!((unused.answer("()"), unused.build.circuit.and_gates()), ("5".into(), 0));
}

#[test]
fn one_key_in_one_collection_is_one_lookup() {
    for (body, expected) in [
        ("a.contains_key(&k) && a.get(&k) == Some(1)", [1, 0]),
        ("a.contains_key(&(k + 1)) && k < 9 || b.contains(&k)", [1, 1]),
        ("a.contains_key(&k) && k < 9 && a.get(&k) == Some(1)", [1, 0]),
        ("a.contains_key(&k) && a.contains_key(&!k)", [2, 0]),
    ] {
        let source = format!(
            "fn f((a, b): (SealedMap<u8, u8, 9>, SealedSet<u8, 9>), k: u8) -> bool {{ {body} }}"
        );
        assert_eq!(compile(&source).lookup_counts(), expected, "{body}");
    }
}

#[test]
fn a_lookup_takes_about_11_000_and_gates_at_any_capacity() {
    // 2,300 gives a number of buckets with three signed digits, which costs the most.
    for capacity in [2_000, 2_300, 100_000, 1_000_000, 9_000_000, 100_000_000, 1 << 30] {
        for (ty, result, method) in
            [("SealedSet<Id,", "bool", "contains"), ("SealedMap<Id, u32,", "Option<u32>", "get")]
        {
            let source =
                format!("fn f(a: {ty} {capacity}>, b: Id) -> ({result},) {{ (a.{method}(&b),) }}");
            let circuit = &compile(&source).circuit;
            assert!(
                circuit.and_gates() <= 11_100 && circuit.gates() <= 52_000,
                "{source}: {circuit:?}"
            );
        }
    }
}
