use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use zeroize::Zeroizing;

use super::seed::Seed;
use super::*;
use crate::crypto::Randomness;
use crate::value::{Entries, IntType, SealedField, SealedType, Type};

const KEY: [u8; 32] = [7; 32];

fn field(capacity: usize, value_bits: usize) -> SealedField {
    let value = (value_bits > 0).then_some(Type::Wide(value_bits));
    let ty = SealedType { key: Type::Int(IntType::U64), value, capacity: Some(capacity) };
    SealedField { path: Vec::new(), ty }
}

fn label(field: &SealedField) -> Label<'_> {
    Label { function: "f", handler: "_", field, geometry: Geometry::of(&field.ty) }
}

/// Each key's value is a hash of it.
fn entries(keys: impl IntoIterator<Item = u64>, value_bits: usize) -> Entries {
    let mut keys = Vec::from_iter(keys);
    keys.sort_unstable();
    let value = |key: &u64| {
        let mut value = vec![0; value_bits.div_ceil(8)];
        Randomness::seeded(*key).fill(&mut value);
        let spare = 8 * value.len() - value_bits;
        value.last_mut().into_iter().for_each(|last| *last &= 0xff << spare);
        value
    };
    let values = keys.iter().flat_map(value).collect();
    Entries::new(keys.into(), Zeroizing::new(values))
}

fn sealed(field: &SealedField, entries: &Entries) -> Table {
    seal(&KEY, label(field), entries, &|_| {}).unwrap()
}

fn failed_attempts(field: &SealedField, entries: &Entries) -> usize {
    let fits = |seed| for_circuits::attempt(&seed, label(field).geometry, entries).is_some();
    Seed::each(&KEY, label(field), entries).position(fits).unwrap()
}

fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1))
}

/// What a circuit does with a key's two buckets, as `docs/tables.md` has it.
fn open(geometry: Geometry, keys: &CircuitKeys, key: u64, buckets: &[u8]) -> Option<Vec<bool>> {
    let cipher = Aes128Enc::new(keys.cipher_key().into());
    let permuted = Permutation::new(keys.bytes().first_chunk().unwrap()).apply(key);
    let mut found = None;
    for (half, bucket) in (0..).zip(buckets.chunks(geometry.bucket_bytes())) {
        let (y, count) = (permuted.rotate_left(32 * half), u64::from(geometry.buckets));
        let first =
            (u64::from(half) * count + (((y >> 32) * count) >> 32)) * geometry.blocks() as u64;
        let mut payload = Vec::new();
        for (number, block) in (first..).zip(bucket.as_chunks::<16>().0) {
            let mut block = (*block).into();
            cipher.encrypt_block(&mut block);
            assert_eq!(block[11..], number.to_be_bytes()[3..]);
            payload.extend(bits(&block[..11]));
        }
        let low_bits = bits(&y.to_be_bytes()).skip(count.ilog2() as usize).collect::<Vec<_>>();
        let start = [vec![true], low_bits].concat();
        for slot in payload.chunks(geometry.slot_bits() as usize).take(geometry.slots as usize) {
            if let Some(value) = slot.strip_prefix(&start[..]) {
                assert!(found.replace(value.to_vec()).is_none(), "a row has one slot");
            }
        }
    }
    found
}

fn read(table: &Table, keys: &[u64], seed: u64) -> (Vec<u8>, Vec<u8>, Zeroizing<Vec<u8>>) {
    let (mut queries, mut answers) = (Vec::new(), Vec::new());
    let blank = BlankReads::new(&table.description, keys.len(), &mut Randomness::seeded(seed));
    let reads = blank.aim(&table.description.buckets_of(keys), &mut queries);
    answer(table.description.geometry, &table.blocks, &queries, &mut answers);
    let found = reads.finish(&table.hint, &answers);
    (queries, answers, found)
}

#[test]
fn every_way_to_fetch_gives_each_row_and_no_other() {
    for (capacity, value_bits) in
        [(0, 0), (1, 1), (40, 0), (40, 2048), (300, 33), (2000, 32), (900, 61)]
    {
        let (field, rows) = (field(capacity, value_bits), capacity as u64);
        let entries = entries((0..rows).map(|row| row.wrapping_sub(5)), value_bits);
        let table = sealed(&field, &entries);
        let geometry = table.description.geometry;
        let keys: Vec<_> = (0..rows + 9).map(|row| row.wrapping_sub(7)).collect();
        let scanned = scan(&table.description, &table.blocks, &keys);
        for (key, buckets) in keys.iter().zip(scanned.chunks(2 * geometry.bucket_bytes())) {
            let expected = entries.get(*key).map(|value| bits(value).take(value_bits).collect());
            assert_eq!(
                open(geometry, table.secret.circuit_keys().unwrap(), *key, buckets),
                expected
            );
            let made_up = StandIn { geometry, entries: &entries }.buckets(*key);
            assert_eq!(open(geometry, &StandIn::keys(), *key, &made_up), expected);
        }
        // More than one batch of answers, where there are that many keys.
        let some = &keys[..keys.len().min(35)];
        let (queries, answers, found) = read(&table, some, 1);
        assert_eq!(*found, scanned[..2 * some.len() * geometry.bucket_bytes()]);
        assert_eq!(queries.len() as u64, geometry.query_bytes(some.len()));
        assert_eq!(answers.len() as u64, geometry.answer_bytes(some.len()));
    }
}

#[test]
fn sizes_follow_from_the_type() {
    for (capacity, value_bits, slots, blocks, megabytes) in [
        (2_000, 32, 1, 1, [0.1, 0.1, 0.0]),
        (100_000, 0, 1, 1, [3.7, 0.6, 0.1]),
        (1_000_000, 8, 1, 1, [37.7, 1.8, 0.5]),
        (100_000_000, 0, 2, 1, [973.1, 9.4, 2.4]),
    ] {
        let geometry = Geometry::new(capacity, value_bits);
        let bytes =
            [geometry.table_bytes(), geometry.hint_bytes(), geometry.read_bytes(1).unwrap()];
        assert_eq!((geometry.slots, geometry.blocks()), (slots, blocks));
        assert_eq!(bytes.map(|bytes| (bytes as f64 / 1e5).round() / 10.0), megabytes);
    }
    for value_bits in [0, 1, 64, 2048] {
        for capacity in [0, 1, 17, 1 << 20, (1 << 30) - 1, 1 << 30] {
            let geometry = Geometry::new(capacity, value_bits);
            assert!(geometry.buckets >> geometry.buckets.trailing_zeros() < 32);
            assert!(geometry.columns() <= 1 << 20 && geometry.table_bytes() / 16 < 1 << 40);
            let last = geometry.bucket(u64::MAX, 1);
            assert_eq!(last, 2 * geometry.buckets - 1);
            assert_eq!(
                select::Position::of(geometry, last).column as usize,
                geometry.columns() - 1
            );
        }
    }
}

#[test]
fn a_table_is_as_large_empty_as_full_and_shares_no_block_with_another() {
    let field = field(200, 8);
    let in_field = SealedField { path: vec!["x".into()], ..field.clone() };
    let rows = entries(0..200, 8);
    let mut other_value = Zeroizing::new(rows.values().to_vec());
    other_value[0] ^= 1;
    let with = |key, label| seal(key, label, &rows, &|_| {}).unwrap();
    let tables = [
        sealed(&field, &rows),
        sealed(&field, &Entries::default()),
        sealed(&field, &entries(0..199, 8)),
        sealed(&field, &Entries::new(rows.keys().to_vec().into(), other_value)),
        sealed(&in_field, &rows),
        with(&[8; 32], label(&field)),
        with(&KEY, Label { function: "g", ..label(&field) }),
        with(&KEY, Label { handler: "gold", ..label(&field) }),
    ];
    let mut blocks = std::collections::HashSet::new();
    for table in &tables {
        assert_eq!(table.description.geometry, tables[0].description.geometry);
        assert!(
            Part::ALL.into_iter().all(|part| table.description.describes(part, table.part(part)))
        );
        assert!(table.blocks.chunks(16).all(|block| blocks.insert(block)));
    }
    assert!(!tables[0].description.describes(Part::Hint, &tables[1].hint));
    assert_eq!(sealed(&field, &rows).description, tables[0].description);
}

#[test]
fn keys_with_a_pattern_fill_a_table_within_three_attempts() {
    let patterns: [fn(u64) -> u64; 5] =
        [|row| row, u64::reverse_bits, |row| row << 32, |row| row << 32 | row, |row| !row];
    for (capacity, pattern) in patterns.into_iter().flat_map(|own| [(2_000, own), (1 << 16, own)]) {
        let (field, entries) = (field(capacity, 0), entries((0..capacity as u64).map(pattern), 0));
        assert!(failed_attempts(&field, &entries) < 3);
        // Only tables of millions have two slots to a bucket, so this one is made up.
        let buckets = (capacity as f64 / (4.0 * 0.85)) as u32 + 16;
        let geometry = Geometry { slots: 2, buckets, ..Geometry::of(&field.ty) };
        let permutation = Permutation::new(&Randomness::seeded(1).bytes());
        let permuted: Vec<_> = entries.keys().iter().map(|key| permutation.apply(*key)).collect();
        let slots = placement::place(geometry, &permuted).unwrap();
        for (row, key) in (0..).zip(permuted) {
            let has_it =
                |half| slots[2 * geometry.bucket(key, half) as usize..][..2].contains(&row);
            assert!(has_it(0) != has_it(1));
        }
    }
}

#[test]
fn rows_that_do_not_fit_get_another_attempt_and_none_is_dropped() {
    let field = field(200, 0);
    let lists = (0..).map(|start| entries(start..start + 200, 0));
    let needs_more = |list: &Entries| failed_attempts(&field, list) > 0;
    let list = lists.take(2000).find(needs_more).unwrap();
    let table = sealed(&field, &list);
    let (geometry, found) =
        (table.description.geometry, scan(&table.description, &table.blocks, list.keys()));
    for (key, buckets) in list.keys().iter().zip(found.chunks(2 * geometry.bucket_bytes())) {
        assert!(open(geometry, table.secret.circuit_keys().unwrap(), *key, buckets).is_some());
    }
}

#[test]
fn each_read_has_its_own_secret_and_error() {
    let table = sealed(&field(3000, 0), &Entries::default());
    let queries = read(&table, &[5, 5], 1).0;
    let words: Vec<_> =
        queries.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect();
    let (first, again) = words.split_at(words.len() / 2);
    // With one secret, two queries for one column would differ only by their errors.
    let is_near = |(a, b): (&u32, &u32)| a.wrapping_sub(*b).cast_signed().unsigned_abs() <= 32;
    assert!(!first.iter().zip(again).any(is_near));
}

#[test]
fn the_matrix_follows_from_the_table() {
    let tables = [0, 1].map(|rows| sealed(&field(50, 0), &entries(0..rows, 0)));
    let mut grafted = tables[0].description.clone();
    grafted.table_hash = tables[1].description.table_hash;
    let pieces = [&tables[0].description, &grafted].map(|description| {
        let mut piece = [[0; _]; _];
        description.matrix().fill(0, 0, &mut piece);
        piece
    });
    assert_ne!(pieces[0], pieces[1]);
}

#[test]
fn a_seeded_table_and_a_seeded_read_keep_their_bytes() {
    let table = sealed(&field(100, 12), &entries(0..60, 12));
    let (queries, answers, _) = read(&table, &[59], 1);
    let pinned = [
        table.description.version().to_string(),
        blake3::hash(&queries).to_string(),
        blake3::hash(&answers).to_string(),
    ];
    let expected = [
        "153692b38694623657d454de326562382751b0d7d126974277a0cc965031cafb",
        "06354caa0fc51a23d8b260ec84c946d97635761b47a6cc65866923d40414b968",
        "f671b6b78ca5b52bbc71aadb245158fdf9274bfbf9a4042b6b8f5574cab277f2",
    ];
    assert_eq!(pinned, expected);
}

fn for_match(field: &SealedField, shows_values: bool, entries: &Entries) -> Table {
    let label = Label { geometry: Geometry::of_match(&field.ty, shows_values), ..label(field) };
    seal(&KEY, label, entries, &|_| {}).unwrap()
}

fn outputs(table: &Table, keys: &[u64]) -> Zeroizing<Vec<crate::crypto::oprf::Output>> {
    with_inputs("u64", keys, |inputs| table.secret.match_key().unwrap().outputs(inputs))
}

#[test]
fn the_sizes_of_a_match_follow_from_its_type() {
    for (capacity, megabytes) in
        [(100_000, [0.7, 0.3, 0.1]), (1_000_000, [6.9, 0.8, 0.2]), (100_000_000, [656.1, 7.7, 1.9])]
    {
        let geometry = Geometry::of_match(&field(capacity, 64).ty, false);
        let bytes =
            [geometry.table_bytes(), geometry.hint_bytes(), geometry.read_bytes(1).unwrap()];
        assert_eq!(bytes.map(|bytes| (bytes as f64 / 1e5).round() / 10.0), megabytes);
    }
    assert!(Geometry::of_match(&field(1 << 30, 2048).ty, true).columns() <= 1 << 20);
}

#[test]
fn no_value_enters_the_table_for_contains_key() {
    let (field, rows) = (field(50, 64), entries(0..50, 64));
    let zeros = Entries::new(rows.keys().to_vec().into(), vec![0; 400].into());
    let [table, of_zeros] = [&rows, &zeros].map(|rows| for_match(&field, false, rows));
    assert!(table.blocks == of_zeros.blocks && table.description == of_zeros.description);
    // A client that takes it for the table of `get` has the pads, and nothing to open with them.
    let found =
        Probes::new(&table.description, &outputs(&table, rows.keys())).find_in_table(&table.blocks);
    assert!(found.iter().all(|value| value.as_ref().is_some_and(|bytes| bytes.is_empty())));
    // Nor do they open that table, which has another key.
    let with_values = for_match(&field, true, &rows);
    let probes = Probes::new(&with_values.description, &outputs(&table, rows.keys()));
    assert!(probes.find_in_table(&with_values.blocks).iter().all(Option::is_none));
}

#[test]
fn where_a_match_finds_its_rows_says_nothing_of_the_others() {
    let field = field(8000, 0);
    // How many of 600 rows stand in each of a key's eight slots.
    let places = |table: &Table, first: u64| {
        let geometry = table.description.geometry;
        let mut counts = [0usize; 8];
        for output in outputs(table, &Vec::from_iter(first..first + 600)).iter() {
            let mut tag = [0; 6];
            let position = slots::expand(output, &mut tag);
            let slots = [0, 1].map(|half| {
                let at = select::Position::of(geometry, geometry.bucket(position, half));
                &table.blocks[at.column as usize * geometry.height() + 24 * at.place as usize..]
                    [..24]
            });
            counts[slots.concat().chunks(6).position(|slot| slot == tag).unwrap()] += 1;
        }
        counts
    };
    let [few, full] = [600, 8000].map(|rows| for_match(&field, false, &entries(0..rows, 0)));
    let all = [places(&few, 0), places(&full, 0), places(&full, 7400)];
    for counts in &all[1..] {
        assert!(counts.iter().zip(all[0]).all(|(own, first)| own.abs_diff(first) < 45), "{all:?}");
    }

    let empty = for_match(&field, false, &Entries::default());
    for table in [&empty, &few, &full] {
        let words: std::collections::HashSet<_> = table.blocks.chunks_exact(6).collect();
        assert_eq!(words.len(), full.blocks.len() / 6);
    }
}

#[test]
fn every_row_of_a_full_match_is_found_with_its_value() {
    for (capacity, value_bits) in [(0, 0), (1, 1), (40, 2048), (300, 33), (5000, 8)] {
        let (field, rows) =
            (field(capacity, value_bits), entries(5..5 + capacity as u64, value_bits));
        let (table, keys) =
            (for_match(&field, true, &rows), Vec::from_iter(0..capacity as u64 + 10));
        let found =
            Probes::new(&table.description, &outputs(&table, &keys)).find_in_table(&table.blocks);
        for (key, found) in keys.iter().zip(found) {
            assert_eq!(found.as_ref().map(|value| &value[..]), rows.get(*key));
        }
        let secret = Secret::from_bytes(&table.description, &table.secret.to_bytes());
        assert_eq!(secret.match_key().unwrap().public(), table.description.public_key());
    }
}
