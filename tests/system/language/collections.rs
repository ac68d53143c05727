//! Lists, sets, maps and joins on raw bits, as a cheat may send them.

use std::collections::{BTreeMap, BTreeSet};

use bitsliced::output_bits;
use tandem_http_server::{OutputError, Program};

use super::compile;
use crate::oracle::random::Random;

const RUNS: usize = 256;

fn bits(number: usize, width: u32) -> impl Iterator<Item = bool> {
    (0..width).rev().map(move |bit| number >> bit & 1 == 1)
}

fn bytes(items: &[u8]) -> Vec<bool> {
    items.iter().flat_map(|item| bits((*item).into(), 8)).collect()
}

fn length_bits(capacity: usize) -> u32 {
    usize::BITS - capacity.leading_zeros()
}

/// What is on the wires of a list or a set of bytes.
#[derive(Debug, Clone)]
struct Sent {
    len: usize,
    places: Vec<u8>,
}

impl Sent {
    fn honest(items: impl IntoIterator<Item = u8>, capacity: usize) -> Self {
        let mut places = Vec::from_iter(items);
        let len = places.len();
        places.resize(capacity, 0);
        Self { len, places }
    }

    /// It has junk in its unused places, and is often too long, unsorted or has a repeat.
    fn drawn(capacity: usize, values: usize, random: &mut Random) -> Self {
        let len = random.below(1 << length_bits(capacity));
        let mut places: Vec<_> = (0..values.max(capacity)).map(|value| value as u8).collect();
        random.shuffle(&mut places);
        places.truncate(capacity);
        let used = len.min(capacity);
        places[..used].sort_unstable();
        places[used..].fill_with(|| random.below(values) as u8);
        if used > 1 {
            let at = random.between(1, used - 1);
            match random.below(10) {
                0 => places.swap(at - 1, at),
                1 => places[at] = places[at - 1],
                _ => {}
            }
        }
        Self { len, places }
    }

    fn items(&self) -> &[u8] {
        &self.places[..self.len.min(self.places.len())]
    }

    fn set(&self) -> BTreeSet<u8> {
        self.items().iter().copied().collect()
    }

    fn ascends(&self) -> bool {
        self.items().is_sorted_by(|a, b| a < b)
    }

    fn bits(&self) -> Vec<bool> {
        bits(self.len, length_bits(self.places.len())).chain(bytes(&self.places)).collect()
    }

    /// As a map's rows. Each has another value, so a result tells which row of a repeated key it is from.
    fn rows(&self) -> impl DoubleEndedIterator<Item = [u8; 2]> {
        self.places.iter().enumerate().map(|(at, key)| [*key, !(at as u8)])
    }

    /// Of a repeated key, the first row counts.
    fn map(&self) -> BTreeMap<u8, u8> {
        let unused = self.places.len() - self.items().len();
        self.rows().rev().skip(unused).map(|[key, value]| (key, value)).collect()
    }
}

fn drawn_pairs(capacities: [usize; 2], purpose: &str) -> Vec<[Sent; 2]> {
    let (mut random, values) = (Random::new(0, purpose), capacities[0] + capacities[1] + 1);
    (0..RUNS)
        .map(|_| capacities.map(|capacity| Sent::drawn(capacity, values, &mut random)))
        .collect()
}

fn outputs(program: &Program, pairs: &[[Sent; 2]]) -> Vec<Vec<bool>> {
    output_bits(
        program.circuit().as_tandem(),
        &Vec::from_iter(pairs.iter().map(|pair| pair.each_ref().map(Sent::bits))),
    )
}

/// The reason and the line of a panic, whose other bits have to be zero.
fn panic(program: &Program, output: &[bool], value_bits: usize) -> Option<(&'static str, usize)> {
    let Err(OutputError::Panic { reason, line, .. }) = program.format_output(output) else {
        return None;
    };
    assert!(!output[output.len() - value_bits..].contains(&true), "a panic shows a value");
    Some((reason, line))
}

/// `checks` says whose order the program checks. The first of those that does not ascend is a panic.
fn assert_value_or_unsorted(
    program: &Program,
    pair: &[Sent; 2],
    checks: [bool; 2],
    output: &[bool],
    value: &[bool],
) {
    let context = || format!("{} on {pair:?}", program.source());
    match (0..2).find(|party| checks[*party] && !pair[*party].ascends()) {
        Some(party) => assert_eq!(
            panic(program, output, value.len()),
            Some(("unsorted set", party + 1)),
            "{}",
            context()
        ),
        None => assert_value(output, value, context),
    }
}

/// There is no panic, and the value has just these bits.
fn assert_value(output: &[bool], value: &[bool], context: impl Fn() -> String) {
    let (code, rest) = output.split_at(output.len() - value.len());
    assert!(!code.contains(&true) && rest == value, "{}", context());
}

/// Each party's parameter is on a line of its own, and `checks` says whose set the circuit checks.
/// Whether a cheat gets a panic then follows from its own bits alone.
fn assert_on_sets(
    [first, second]: [usize; 2],
    function: &str,
    checks: impl Fn(&Program) -> [bool; 2],
    reference: impl Fn(BTreeSet<u8>, BTreeSet<u8>) -> Vec<bool>,
) {
    let source = format!("pub fn main(a: Set<u8, {first}>,\nb: Set<u8, {second}>) {function}");
    let program = compile(&source).unwrap_or_else(|error| panic!("{error}"));
    let (pairs, checks) = (drawn_pairs([first, second], &source), checks(&program));
    for (pair, output) in pairs.iter().zip(outputs(&program, &pairs)) {
        let expected = reference(pair[0].set(), pair[1].set());
        assert_value_or_unsorted(&program, pair, checks, &output, &expected);
    }
}

#[test]
fn an_intersection_shows_its_items_and_nothing_more() {
    let small = (0..=4).flat_map(|first| (1..=4).map(move |second| [first, second]));
    for capacities in small.chain([[40, 2], [9, 9], [12, 13], [17, 64], [100, 23], [33, 31]]) {
        let capacity = capacities[0].min(capacities[1]);
        // A set that is only searched is not checked. One cheat tells which way it is.
        let checks = |program: &Program| {
            [0, 1].map(|party| {
                let mut pair = capacities.map(|capacity| Sent::honest([], capacity));
                pair[party].len = capacities[party];
                program.format_output(&outputs(program, &[pair])[0]).is_err()
            })
        };
        let function = format!("-> Set<u8, {capacity}> {{ a.intersection(&b) }}");
        assert_on_sets(capacities, &function, checks, |a, b| {
            Sent::honest(&a & &b, capacity).bits()
        });
    }
}

#[test]
fn a_set_is_checked_if_any_run_relies_on_its_order() {
    type Reference = fn(BTreeSet<u8>, BTreeSet<u8>) -> usize;
    let cases: [(_, _, Reference); 9] = [
        ("a.contains(&3) as u8 + 2 * b.is_empty() as u8", [false, false], |a, b| {
            usize::from(a.contains(&3)) + 2 * usize::from(b.is_empty())
        }),
        ("a.len() as u8", [true, false], |a, _| a.len()),
        ("if a.contains(&3) { b.len() as u8 } else { 9 }", [false, true], |a, b| {
            if a.contains(&3) { b.len() } else { 9 }
        }),
        ("for x in b { if a.contains(&x) { return x; } } 99", [false, true], |a, b| {
            b.intersection(&a).next().map_or(99, |first| (*first).into())
        }),
        ("(if a.contains(&1) { a } else { b }).len() as u8", [true, true], |a, b| {
            if a.contains(&1) { a.len() } else { b.len() }
        }),
        ("[a, b][a.is_empty() as usize].len() as u8", [true, true], |a, b| {
            if a.is_empty() { b.len() } else { a.len() }
        }),
        ("(a == b) as u8", [true, true], |a, b| (a == b).into()),
        ("(a < b) as u8", [true, true], |a, b| (a < b).into()),
        ("((1, a) >= (1, b)) as u8", [true, true], |a, b| (a >= b).into()),
    ];
    for (body, checks, reference) in cases {
        let reference = |a, b| bits(reference(a, b), 8).collect();
        assert_on_sets([5, 5], &format!("-> u8 {{ {body} }}"), |_| checks, reference);
    }
    let function = "-> Option<Set<u8, 6>> { if a.contains(&2) { Some(b) } else { None } }";
    assert_on_sets(
        [3, 6],
        function,
        |_| [false, true],
        |a, b| {
            let shown = Sent::honest(b.into_iter().filter(|_| a.contains(&2)), 6);
            [vec![a.contains(&2)], shown.bits()].concat()
        },
    );
}

/// The bits of a list or a map of pairs of bytes.
fn row_bits(len: usize, rows: impl Iterator<Item = [u8; 2]>, capacity: usize) -> Vec<bool> {
    let mut places: Vec<_> = rows.flatten().collect();
    places.resize(2 * capacity, 0);
    bits(len, length_bits(capacity)).chain(bytes(&places)).collect()
}

/// Like [`assert_on_sets`], with a map for the server.
fn assert_on_map(
    [rows, keys]: [usize; 2],
    function: &str,
    checks: [bool; 2],
    reference: impl Fn(BTreeMap<u8, u8>, BTreeSet<u8>) -> Vec<bool>,
) {
    let source = format!("pub fn main(a: Map<u8, u8, {rows}>,\nb: Set<u8, {keys}>) {function}");
    let program = compile(&source).unwrap_or_else(|error| panic!("{error}"));
    let pairs = drawn_pairs([rows, keys], &source);
    let inputs: Vec<_> =
        pairs.iter().map(|[map, set]| [row_bits(map.len, map.rows(), rows), set.bits()]).collect();
    for (pair, output) in pairs.iter().zip(output_bits(program.circuit().as_tandem(), &inputs)) {
        let expected = reference(pair[0].map(), pair[1].set());
        assert_value_or_unsorted(&program, pair, checks, &output, &expected);
    }
}

#[test]
fn the_rows_for_a_set_show_nothing_more_and_only_a_merge_checks_the_map() {
    let by_pairs = [[1, 1], [1, 4], [4, 1], [3, 3], [40, 2], [2, 40]].map(|sizes| (sizes, false));
    let by_merging = [[12, 13], [17, 64], [100, 23], [33, 31]].map(|sizes| (sizes, true));
    for (sizes @ [_, keys], is_merged) in by_pairs.into_iter().chain(by_merging) {
        let function = format!("-> List<(u8, u8), {keys}> {{ a.get_all(&b) }}");
        assert_on_map(sizes, &function, [is_merged, true], |a, b| {
            let found = Vec::from_iter(b.iter().filter_map(|key| Some([*key, *a.get(key)?])));
            row_bits(found.len(), found.into_iter(), keys)
        });
    }
}

#[test]
fn a_map_is_checked_if_any_run_relies_on_its_order() {
    type Reference = fn(BTreeMap<u8, u8>) -> usize;
    let cases: [(_, _, Reference); 6] = [
        ("a.get(&3).unwrap_or(7)", false, |a| a.get(&3).map_or(7, |value| (*value).into())),
        ("a.contains_key(&3) as u8", false, |a| a.contains_key(&3).into()),
        ("a.is_empty() as u8", false, |a| a.is_empty().into()),
        ("a.len() as u8", true, |a| a.len()),
        ("a.iter().fold(0, |n, (_, value)| n ^ value)", true, |a| {
            a.values().fold(0, |n, value| n ^ usize::from(*value))
        }),
        ("(a == Map::new()) as u8", true, |a| a.is_empty().into()),
    ];
    for (body, is_checked, reference) in cases {
        let reference = |a, _| bits(reference(a), 8).collect();
        assert_on_map([5, 1], &format!("-> u8 {{ {body} }}"), [is_checked, false], reference);
    }
    assert_on_map([5, 1], "-> Map<u8, u8, 5> { a }", [true, false], |a, _| {
        row_bits(a.len(), a.into_iter().map(<[u8; 2]>::from), 5)
    });
}

#[test]
fn a_set_among_the_values_of_a_map_is_checked() {
    let source = |body| format!("fn main(a: (), b: Map<u8, Set<u8, 2>, 1>) -> {body}");
    let cheat = Sent { len: 2, places: vec![7, 7] }.bits();
    for (function, width) in
        [("Map<u8, Set<u8, 2>, 1> { b }", 27), ("Option<Set<u8, 2>> { b.get(&1) }", 19)]
    {
        let program = compile(&source(function)).unwrap();
        let inputs = [false, true]
            .map(|is_used| [Vec::new(), [vec![is_used], bytes(&[1]), cheat.clone()].concat()]);
        let outputs = output_bits(program.circuit().as_tandem(), &inputs);
        assert!(!outputs[0].contains(&true), "{function}");
        assert_eq!(panic(&program, &outputs[1], width), Some(("unsorted set", 1)), "{function}");
    }
}

#[test]
fn an_unsorted_set_comes_before_any_panic_that_a_secret_causes() {
    let source = "pub fn main(a: u8, b: Set<u8, 2>) -> u8 { 100 / a + b.len() as u8 }";
    let (program, cheat) = (compile(source).unwrap(), Sent { len: 2, places: vec![7, 7] });
    let outputs =
        output_bits(program.circuit().as_tandem(), &[0, 1].map(|a| [bytes(&[a]), cheat.bits()]));
    assert_eq!(outputs[0], outputs[1]);
    assert_eq!(panic(&program, &outputs[0], 8), Some(("unsorted set", 1)));
}

#[test]
fn a_set_in_unused_bits_is_ignored() {
    let cheat = Sent { len: 2, places: vec![7, 7] }.bits();
    for ty in ["Option<Set<u8, 2>>", "List<Set<u8, 2>, 1>", "Maybe"] {
        let source =
            format!("enum Maybe {{ No, Yes(Set<u8, 2>) }} fn main(a: (), b: {ty}) -> {ty} {{ b }}");
        let program = compile(&source).unwrap();
        let inputs = [false, true].map(|is_used| [Vec::new(), [&[is_used], &cheat[..]].concat()]);
        let outputs = output_bits(program.circuit().as_tandem(), &inputs);
        assert!(!outputs[0].contains(&true), "{ty}");
        assert_eq!(panic(&program, &outputs[1], 19), Some(("unsorted set", 1)), "{ty}");
    }
}

#[test]
fn two_encodings_of_one_item_are_a_repeat() {
    for (ty, width, repeat, ascending) in
        [("Option<u8>", 9, [3, 5], [3, 256]), ("Three", 2, [2, 3], [1, 3])]
    {
        let source = format!(
            "enum Three {{ A, B, C }} fn main(a: (), b: Set<{ty}, 2>) -> u8 {{ b.len() as u8 }}"
        );
        let program = compile(&source).unwrap();
        let set = |[x, y]: [usize; 2]| bits(2, 2).chain(bits(x, width)).chain(bits(y, width));
        let inputs = [repeat, ascending].map(|items| [Vec::new(), set(items).collect()]);
        let outputs = output_bits(program.circuit().as_tandem(), &inputs);
        assert_eq!(panic(&program, &outputs[0], 8), Some(("unsorted set", 1)), "{ty}");
        assert_value(&outputs[1], &bytes(&[2]), || ty.into());
    }
}

#[test]
fn each_of_many_sets_within_a_struct_is_checked() {
    const SETS: usize = 70;
    let source = format!(
        "struct All {{ sets: [Set<u8, 2>; {SETS}] }} fn main(a: (), b: All) -> u8 \
         {{ let mut sum = 0; for set in b.sets {{ sum += set.len() as u8; }} sum }}"
    );
    let input = |cheat| {
        let set = |at| Sent::honest(if at == cheat { [9, 7] } else { [7, 9] }, 2).bits();
        [Vec::new(), (0..SETS).flat_map(set).collect()]
    };
    let program = compile(&source).unwrap();
    let outputs =
        output_bits(program.circuit().as_tandem(), &Vec::from_iter((0..=SETS).map(input)));
    for output in &outputs[..SETS] {
        assert_eq!(panic(&program, output, 8), Some(("unsorted set", 1)));
    }
    assert_value(&outputs[SETS], &bytes(&[140]), String::new);
}

#[test]
fn a_join_that_garble_0_7_would_read_otherwise_draws_a_warning() {
    for (pattern, warnings) in [("_row", 1), ("(_x, _y)", 0), ("(_found, _x, _y)", 0)] {
        let source = format!(
            "fn main(a: [(u8, u8); 2], b: [(u8, u8); 2]) {{ for {pattern} in join(a, b) {{}} }}"
        );
        assert_eq!(compile(&source).unwrap().warnings().len(), warnings, "{pattern}");
    }
}

#[test]
fn any_bits_are_a_list_and_its_unused_places_show_nothing() {
    type Reference = fn(Vec<u8>, Vec<u8>) -> Result<Vec<u8>, &'static str>;
    let cases: [(_, Reference); 10] = [
        ("a", |a, _| Ok(a)),
        ("a.sort(); a", |mut a, _| {
            a.sort_unstable();
            Ok(a)
        }),
        ("a.sort_by_key(|x| 9 / (x % 8)); a", |mut a, _| {
            if a.len() > 1 && a.iter().any(|x| x % 8 == 0) {
                return Err("division by zero");
            }
            a.sort_by_key(|x| 9 / (x % 8));
            Ok(a)
        }),
        ("a.swap(1, b.len()); a", |mut a, b| {
            a.get(b.len().max(1)).ok_or("index out of range")?;
            a.swap(1, b.len());
            Ok(a)
        }),
        (
            "let mut c = List::new(); for x in a.iter().skip(1).filter(|x| b.iter().any(|y| y > x)) \
             { c.push(x); } c",
            |a, b| Ok(a.into_iter().skip(1).filter(|x| b.iter().any(|y| y > x)).collect()),
        ),
        ("if a < b || a == b { a } else { b }", |a, b| Ok(a.min(b))),
        ("for x in b { if !a.contains(&x) { a.push(x); } } a", |mut a, b| {
            b.into_iter().for_each(|x| a.extend((!a.contains(&x)).then_some(x)));
            if a.len() > 5 { Err("full list") } else { Ok(a) }
        }),
        (
            "let mut c = List::new(); for (x, y) in a.iter().zip(b).rev() { c.push(x ^ y); } c",
            |a, b| Ok(a.iter().zip(b).rev().map(|(x, y)| x ^ y).collect()),
        ),
        ("for i in 1..a.len() { a[i] ^= a[i - 1]; } a", |mut a, _| {
            (1..a.len()).for_each(|i| a[i] ^= a[i - 1]);
            Ok(a)
        }),
        ("a[b.len()] = b[a.len() / 2]; a", |mut a, b| {
            let item = *b.get(a.len() / 2).ok_or("index out of range")?;
            *a.get_mut(b.len()).ok_or("index out of range")? = item;
            Ok(a)
        }),
    ];
    for (body, reference) in cases {
        let source =
            format!("fn main(mut a: List<u8, 5>, b: List<u8, 5>) -> List<u8, 5> {{ {body} }}");
        let (program, pairs) = (compile(&source).unwrap(), drawn_pairs([5, 5], body));
        for (pair, output) in pairs.iter().zip(outputs(&program, &pairs)) {
            let context = || format!("{body} on {pair:?}");
            match reference(pair[0].items().to_vec(), pair[1].items().to_vec()) {
                Ok(items) => assert_value(&output, &Sent::honest(items, 5).bits(), context),
                Err(reason) => {
                    assert_eq!(panic(&program, &output, 43), Some((reason, 1)), "{}", context())
                }
            }
        }
    }
}

#[test]
fn a_join_has_its_matches_last_and_refuses_keys_out_of_order() {
    let sizes = [[1, 0], [1, 1], [2, 5], [5, 2], [4, 4], [11, 12], [40, 13]];
    for ([m, n], is_keyed) in sizes.into_iter().flat_map(|sizes| [(sizes, false), (sizes, true)]) {
        let (row, joined) =
            if is_keyed { ("(u8, u8)", "(u8, u8), (u8, u8)") } else { ("u8", "u8") };
        let source = format!(
            "fn main(a: [{row}; {m}], b: [{row}; {n}]) -> [(bool, {joined}); {m} + {n} - 1] \
             {{ join(a, b) }}"
        );
        let (program, mut random) = (compile(&source).unwrap(), Random::new(0, &source));
        let mut pairs = drawn_pairs([m, n], &source);
        for keys in pairs.iter_mut().flatten().map(|sent| &mut sent.places) {
            // Most tables are in order, and of those with plain values most have repeats.
            if random.percent(90) {
                keys.sort_unstable();
            }
            if is_keyed && random.percent(90) {
                (1..keys.len()).for_each(|at| keys[at] = keys[at].max(keys[at - 1] + 1));
            }
        }
        let row =
            |key: u8, party: u8| bytes(&[key, key ^ (0x55 << party)][..1 + usize::from(is_keyed)]);
        let table =
            |sent: &Sent, party| sent.places.iter().flat_map(|key| row(*key, party)).collect();
        let inputs: Vec<_> = pairs.iter().map(|[a, b]| [table(a, 0), table(b, 1)]).collect();
        let width = (m + n - 1) * if is_keyed { 33 } else { 9 };
        for ([a, b], output) in
            pairs.iter().zip(output_bits(program.circuit().as_tandem(), &inputs))
        {
            let in_order =
                |sent: &Sent| sent.places.is_sorted_by(|a, b| a < b || (a == b && !is_keyed));
            if !in_order(a) || !in_order(b) {
                assert_eq!(panic(&program, &output, width), Some(("unsorted keys", 1)));
                continue;
            }
            let common = BTreeSet::from_iter(a.places.iter().filter(|key| b.places.contains(key)));
            let second = |key| if is_keyed { row(key, 1) } else { Vec::new() };
            let rows = common.iter().flat_map(|key| [vec![true], row(**key, 0), second(**key)]);
            let rows: Vec<_> = rows.flatten().collect();
            let expected = [vec![false; width - rows.len()], rows].concat();
            assert_value(&output, &expected, || format!("{source} on {a:?} and {b:?}"));
        }
    }
}

#[test]
fn the_kind_of_each_id_is_in_the_gates_and_costs_nothing() {
    let types = ["Id", "CaselessId", "u64"];
    let mut hashes = BTreeSet::new();
    for (first, second) in types.iter().flat_map(|first| types.map(|second| (first, second))) {
        let source = format!(
            "fn main(a: ({first}, List<{second}, 1>), b: ({first}, {second})) -> bool \
             {{ a.0 == b.0 && a.1.contains(&b.1) }}"
        );
        let circuit = compile(&source).unwrap().circuit().clone();
        assert_eq!(circuit.and_gates(), 128);
        assert!(hashes.insert(circuit.as_tandem().blake3_hash()), "{source}");
    }
}
