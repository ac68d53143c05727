//! The commitments in a circuit, against parties that put any bits on their wires.

use std::sync::Arc;

use proptest::prelude::*;

use super::{Build, Program};
use crate::circuit::Input;
use crate::compiler::Party;
use crate::value::{Commitment, Data, OutputError, Salt, Selection};

const EVERY_TYPE: &str = "
    enum Kind { None, Part(u8, bool), Full(f32), Empty() }
    struct All {
        z: bool, n: (i8, u128), f: f64, id: Id, a: [i16; 2], l: List<Option<u8>, 2>, kind: Kind,
        s: Set<u8, 2>, m: Map<u8, bool, 1>, unit: (), three: Three,
    }
    enum Three { A, B, C(List<f32, 1>) }";

fn build(source: &str) -> Arc<Build> {
    Program::compile(source, "f").unwrap_or_else(|error| panic!("{error}")).first_build().clone()
}

/// Both parties' wires for a run on which each has the value that its digests are of.
fn honest(build: &Build, server: &str, client: &str) -> [Input; 2] {
    let read = |party, text| build.read(party, &Data::text(text)).unwrap().1;
    let [mut server, mut client] = [read(Party::Server, server), read(Party::Client, client)];
    build.commit_in_the_clear(&mut server, &mut client);
    [server, client]
}

fn outputs(build: &Build, [server, client]: &[Input; 2]) -> Vec<bool> {
    build.circuit.evaluate(server.bits(), client.bits()).to_vec()
}

fn panic_of(build: &Build, inputs: &[Input; 2]) -> Option<&'static str> {
    match build.decode(&outputs(build, inputs)) {
        Err(OutputError::Panic { reason, .. }) => Some(reason),
        outcome => outcome.map(|_| None).unwrap(),
    }
}

fn flipped(inputs: &[Input; 2], party: usize, wire: usize) -> [Input; 2] {
    let mut inputs = inputs.each_ref().map(Input::from);
    inputs[party].bits_mut()[wire] ^= true;
    inputs
}

#[test]
fn any_changed_wire_gives_the_same_outputs_whatever_the_servers_secret() {
    for body in [
        "slip.value().income > secret",
        "secret > 5",
        "secret > 5 && slip.value().is_monthly",
        "secret + 200 > 7 && [true][secret as usize]",
        "assert!(secret < 200); assert!(slip.value().income == 9); true",
    ] {
        let build = build(&format!(
            "struct Slip {{ income: u8, is_monthly: bool }}
            pub fn f(secret: u8, slip: Committed<Slip>) -> bool {{ {body} }}"
        ));
        let slip = "Slip { income: 9, is_monthly: true }";
        let runs = ["0", "3", "255"].map(|secret| honest(&build, secret, slip));
        assert_eq!(panic_of(&build, &runs[0]), None, "{body}");
        let expected = outputs(&build, &flipped(&runs[0], 1, 0));
        assert_eq!(runs[0][1].len(), 9 + 128);
        for (run, wire) in runs.iter().flat_map(|run| (0..9 + 128).map(move |wire| (run, wire))) {
            assert_eq!(outputs(&build, &flipped(run, 1, wire)), expected, "{body}: {wire}");
        }
        assert_eq!(panic_of(&build, &flipped(&runs[2], 1, 0)), Some("broken commitment"));
    }
}

#[test]
fn every_wire_of_every_commitment_counts_and_all_share_one_place() {
    let build = build(
        "struct A { a: u8 } struct Both { z: Committed<A>, plain: bool, b: (Committed<A>,) }
        pub fn f(server: (Committed<u8>, Committed<bool>), client: Both) -> bool { client.plain }",
    );
    let run = honest(&build, "(1, true)", "{ z: A { a: 2 }, plain: true, b: (A { a: 3 },) }");
    assert_eq!(run.each_ref().map(Input::len), [9 + 2 * 128 + 2 * 256, 17 + 2 * 128 + 2 * 256]);
    let expected = outputs(&build, &flipped(&run, 0, 0));
    for (party, wire) in (0..2).flat_map(|party| (0..run[party].len()).map(move |at| (party, at))) {
        let is_plain = (party, wire) == (1, 8);
        assert_eq!(outputs(&build, &flipped(&run, party, wire)) == expected, !is_plain, "{wire}");
    }
    let paths = build.committed(Party::Client).iter().map(|field| field.path.join("."));
    assert_eq!(Vec::from_iter(paths), ["z", "b.0"]);
}

#[test]
fn it_comes_before_a_damaged_table_and_an_unsorted_set() {
    let source = "struct Key { key: u8 }
        pub fn f(rows: SealedSet<u8, 4>, (key, set): (Committed<Key>, Set<u8, 2>)) -> (bool, usize) {
            (rows.contains(&key.value().key), set.len())
        }";
    let program = Program::compile(source, "f").unwrap();
    assert_eq!(program.run("[7]", "(Key { key: 7 }, [1, 2])").unwrap(), "(true, 2)");

    // No bucket is on the wires, and the set's second item becomes 0.
    let build = program.first_build();
    let run = flipped(&honest(build, "[7]", "(Key { key: 7 }, [1, 2])"), 1, 24);
    assert_eq!(panic_of(build, &run), Some("damaged table"));
    assert_eq!(panic_of(build, &flipped(&run, 1, 0)), Some("broken commitment"));
}

#[test]
fn where_the_result_is_split_the_client_tells_a_broken_commitment_from_another_panic() {
    for (body, other) in
        [("a.value()", None), ("a.value() + b / (b - 1) + [1][b as usize]", Some("1"))]
    {
        let build = build(&format!("pub fn f(a: Committed<u8>, b: u8) -> (u8,) {{ ({body},) }}"));
        let decode = |selection: &Selection, [server, client]: &[Input; 2]| {
            let all = build.split_circuit().unwrap().evaluate(server.bits(), client.bits());
            let (view, own) = build.client_view(selection).unwrap();
            let own: Vec<_> = own.iter().map(|output| all[*output as usize]).collect();
            (all[0], build.decode_for_client(&view, &own).err())
        };
        let run = honest(&build, "1", "2");
        for selection in [Selection::All, Selection::of([""; 0])] {
            let broken = decode(&selection, &flipped(&run, 0, 0));
            assert!(matches!(
                broken,
                (true, Some(OutputError::Panic { reason: "broken commitment", .. }))
            ));
        }
        match other {
            None => assert_eq!(decode(&Selection::All, &run), (false, None)),
            Some(_) => {
                for client in ["0", "1", "2"] {
                    let hidden = decode(&Selection::All, &honest(&build, "1", client));
                    assert_eq!(hidden, (true, Some(OutputError::HiddenPanic)));
                }
            }
        }
    }
}

#[test]
fn the_bytes_and_the_description_are_those_in_the_manual() {
    let build = build(&format!("{EVERY_TYPE} pub fn f(a: bool, b: Committed<All>) {{}}"));
    let value = r#"{"z": true, "n": [-2, 258], "f": "NaN", "id": " Ann@Example.ORG", "a": [1, -1],
        "l": [7], "kind": {"Part": [3, true]}, "s": [9, 4], "m": [], "unit": null, "three": "B"}"#;
    let (_, input) = build.read(Party::Client, &Data::json(value)).unwrap();
    let field = &build.committed(Party::Client)[0];
    let expected = "01 fe00000000000000000000000000000102 7ff8000000000000 87b6f8730fd53b38 0001ffff \
                    0101070000 0103010000 020409 000000 010000000000";
    assert_eq!(hex::encode(field.bytes_in(input.bits())), expected.replace(' ', ""));
    assert_eq!(
        field.ty.description().to_string(),
        "struct All {z: bool, n: (i8, u128), f: f64, id: Id, a: [i16; 2], l: List<Option<u8>, 2>, \
         kind: enum Kind {None, Part(u8, bool), Full(f32), Empty()}, s: Set<u8, 2>, \
         m: Map<u8, bool, 1>, unit: (), three: enum Three {A, B, C(List<f32, 1>)}}"
    );
}

#[test]
fn up_to_39_bytes_cost_at_most_23_500_and_gates_and_each_further_64_as_much_again() {
    for (fields, bytes) in [
        ("a: bool", 1),
        ("a: [u8; 39]", 39),
        ("a: List<u8, 38>", 39),
        ("a: Option<(u128, u128, u32, u16)>", 39),
        ("a: [f32; 9], b: [u8; 3]", 39),
        ("a: Wide", 39),
        ("a: [u8; 103]", 103),
        ("a: List<u64, 20>, b: [u8; 6]", 167),
    ] {
        let build = build(&format!(
            "enum Wide {{ A([u8; 38]), B([u16; 19]), C([u8; 38]), D(u128, u128, u32, u16), E }}
            struct T {{ {fields} }} pub fn f(a: (), b: Committed<T>) {{}}"
        ));
        assert_eq!(build.committed(Party::Client)[0].ty.committed_len(), bytes);
        let (gates, blocks) = (build.circuit.and_gates(), (bytes + 25).div_ceil(64));
        assert!((18_000 * blocks..=23_500 * blocks).contains(&gates), "{fields}: {gates}");
    }
}

#[test]
fn the_circuit_hashes_the_value_that_any_bits_stand_for() {
    let build =
        build(&format!("{EVERY_TYPE} pub fn f(a: (), b: Committed<All>) -> bool {{ true }}"));
    let field = &build.committed(Party::Client)[0];
    // Runs of ones make NaNs, and tags and lengths past their ends.
    let bits = |ones| proptest::collection::vec(proptest::bool::weighted(ones), field.ty.bits());
    let cases =
        (prop_oneof![bits(0.5), bits(0.97), bits(0.03)], any::<[u8; 16]>(), 0..field.ty.bits());
    proptest!(crate::seeded_cases(150), |((bits, salt, wire) in cases)| {
        let (salt, bytes) = (Salt::new(salt), field.bytes_in(&bits));
        let mut server = build.layout(Party::Server).embed(Vec::new().into());
        let mut client = build.layout(Party::Client).embed(bits.into());
        build.supply_commitments((Party::Server, &mut server), [], [&Commitment::of(&salt, &bytes)]);
        build.supply_commitments((Party::Client, &mut client), [&salt], []);
        let run = [server, client];
        prop_assert_eq!(panic_of(&build, &run), None);

        let changed = flipped(&run, 1, wire);
        let is_same_value = field.bytes_in(changed[1].bits()) == bytes;
        prop_assert_eq!(panic_of(&build, &changed).is_none(), is_same_value);
    });
}
