//! Each operation's circuit against the processor: on all 8-bit inputs, and on the edges of every
//! width. Its operands are also clamped to seeded bounds, since those choose among circuits.

use bitsliced::output_bits;
use tandem_http_server::Program;

use super::compile;
use super::released::assert_released;
use crate::oracle::random::Random;

/// Numbers are sign-extended to 128 bits, and `None` is a panic.
type Reference = fn(u128, u128) -> Option<u128>;

/// An expression of `a` and `b`. One that can panic has Rust's checked form beside it.
macro_rules! operations {
    ($ty:ty, $a:ident, $b:ident: $($text:expr $(=> $checked:expr)?,)*) => {
        vec![$((stringify!($text), (|a, b| {
            #[allow(unused_variables)]
            let ($a, $b) = (a as $ty, b as $ty);
            operations!(@reference $text $(=> $checked)?).map(|result| result as u128)
        }) as Reference)),*]
    };
    (@reference $text:expr) => { Some($text) };
    (@reference $text:expr => $checked:expr) => { $checked };
}

macro_rules! integer {
    ($name:literal, $ty:ty) => {{
        let all = operations!($ty, a, b:
            a + b => a.checked_add(b),
            a - b => a.checked_sub(b),
            a * b => a.checked_mul(b),
            a * a => a.checked_mul(a),
            a / b => a.checked_div(b),
            a % b => a.checked_rem(b),
            a << b => u32::try_from(b).ok().and_then(|by| a.checked_shl(by)),
            a >> b => u32::try_from(b).ok().and_then(|by| a.checked_shr(by)),
            a.pow(b as u32) => a.checked_pow(b as u32),
            a & b, a | b, a ^ b, !a, a == b, a < b, a <= b, a.min(b), a.max(b), a.abs_diff(b),
            a as i8, a as u16,
            a.wrapping_add(b), a.wrapping_sub(b), a.wrapping_mul(b),
            a.saturating_add(b), a.saturating_sub(b), a.saturating_mul(b),
            a.checked_mul(b).unwrap_or(7), a.checked_sub(b).is_some(),
            (a as i128).wrapping_mul(b as i128), (a as u64 as u128) * (b as u64 as u128),
            a.count_ones(), a.leading_zeros(), a.trailing_zeros(),
            a.rotate_left(b as u32), a.rotate_right(b as u32),
            a.to_be_bytes()[0], a.to_le_bytes()[0],
        );
        (Integer { name: $name, bits: <$ty>::BITS, least: <$ty>::MIN as u128 }, all)
    }};
    ($name:literal, $ty:ty, signed) => {{
        let (ty, mut all) = integer!($name, $ty);
        all.extend(operations!($ty, a, b: -a => a.checked_neg(), a.abs() => a.checked_abs(),));
        (ty, all)
    }};
}

struct Integer {
    name: &'static str,
    bits: u32,
    least: u128,
}

/// The numbers of a type are counted from its least, so that their order is that of `u128`.
type Rank = u128;

impl Integer {
    fn last(&self) -> Rank {
        u128::MAX >> (128 - self.bits)
    }

    fn number(&self, rank: Rank) -> u128 {
        rank.wrapping_add(self.least)
    }

    fn rank(&self, number: u128) -> Rank {
        number.wrapping_sub(self.least) & self.last()
    }

    fn literal(&self, rank: Rank) -> String {
        let number = self.number(rank);
        if self.least == 0 { number.to_string() } else { (number as i128).to_string() }
    }

    fn bits(&self, rank: Rank) -> Vec<bool> {
        (0..self.bits).rev().map(|bit| self.number(rank) >> bit & 1 == 1).collect()
    }

    /// A number at or beside a power of two, or else of any length, with either sign.
    fn draw(&self, random: &mut Random) -> Rank {
        let length = random.below(self.bits as usize);
        let magnitude = if random.percent(60) {
            (1u128 << length).wrapping_add(random.pick(&[0, 0, 1, u128::MAX]))
        } else {
            random.word() >> (127 - length)
        };
        let is_negative = random.percent(if self.least == 0 { 10 } else { 50 });
        self.rank(if is_negative { magnitude.wrapping_neg() } else { magnitude })
    }

    /// All of the type, one constant or a part.
    fn draw_bounds(&self, random: &mut Random) -> [Rank; 2] {
        let ends = [self.draw(random), self.draw(random)];
        match random.below(5) {
            0 => [0, self.last()],
            1 | 2 => [ends[0]; 2],
            _ => [ends[0].min(ends[1]), ends[0].max(ends[1])],
        }
    }

    fn edges(&self, [least, most]: [Rank; 2], random: &mut Random, drawn: usize) -> Vec<Rank> {
        let small = [0, 1, 2, u128::MAX, 1 << (self.bits / 2), (1 << (self.bits / 2)) - 1];
        let ends = [least, least.saturating_add(1), most.saturating_sub(1), most];
        let drawn = (0..drawn).map(|_| self.draw(random));
        let all = small.map(|number| self.rank(number)).into_iter().chain(ends).chain(drawn);
        let mut all: Vec<_> = all.map(|rank| rank.clamp(least, most)).collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}

fn check_runs(
    ty: &Integer,
    program: &Program,
    reference: Reference,
    [left, right]: [Vec<Rank>; 2],
) {
    let pairs: Vec<_> = left.iter().flat_map(|a| right.iter().map(move |b| [*a, *b])).collect();
    let inputs: Vec<_> = pairs.iter().map(|pair| pair.map(|rank| ty.bits(rank))).collect();
    for ([a, b], output) in
        pairs.into_iter().zip(output_bits(program.circuit().as_tandem(), &inputs))
    {
        let (panic, value) = output.split_at(output.len() - 128);
        let value = value.iter().fold(0, |value, bit| value << 1 | u128::from(*bit));
        let expected = reference(ty.number(a), ty.number(b));
        assert_eq!(
            (panic.contains(&true), value),
            (expected.is_none(), expected.unwrap_or(0)),
            "{} on {} and {}",
            program.source(),
            ty.literal(a),
            ty.literal(b)
        );
    }
}

/// Also compares a digest of all the circuits with the released one.
fn check_integer((ty, operations): &(Integer, Vec<(&str, Reference)>)) {
    let (name, mut hashes) = (ty.name, blake3::Hasher::new());
    for (text, reference) in operations {
        let mut random = Random::new(ty.bits.into(), text);
        for round in 0..40 {
            let whole = [0, ty.last()];
            let bounds =
                [(); 2].map(|()| if round == 0 { whole } else { ty.draw_bounds(&mut random) });
            let [a, b] = bounds.map(|ends| ends.map(|rank| ty.literal(rank)).join(", "));
            let source = format!(
                "pub fn main(a: {name}, b: {name}) -> u128 {{ \
                 let (a, b) = (a.clamp({a}), b.clamp({b})); ({text}) as u128 }}"
            );
            let program = compile(&source).unwrap_or_else(|error| panic!("{error}"));
            hashes.update(program.circuit().hash());
            let inputs = bounds.map(|[least, most]| match (round, ty.bits) {
                (0, 8) => (least..=most).collect(),
                _ => ty.edges([least, most], &mut random, if round == 0 { 60 } else { 6 }),
            });
            check_runs(ty, &program, *reference, inputs);
        }
    }
    assert_released(&format!("the operations on {name}"), &hashes.finalize().to_hex()[..12]);
}

#[test]
#[allow(
    clippy::unnecessary_cast,
    clippy::useless_conversion,
    clippy::unnecessary_fallible_conversions,
    reason = "one text serves every type"
)]
fn without_signs() {
    let types = [
        integer!("u8", u8),
        integer!("u16", u16),
        integer!("u32", u32),
        integer!("usize", u32),
        integer!("u64", u64),
        integer!("u128", u128),
    ];
    types.iter().for_each(check_integer);
}

#[test]
#[allow(clippy::unnecessary_cast, reason = "one text serves every type")]
fn with_signs() {
    let types = [
        integer!("i8", i8, signed),
        integer!("i16", i16, signed),
        integer!("i32", i32, signed),
        integer!("i64", i64, signed),
        integer!("i128", i128, signed),
    ];
    types.iter().for_each(check_integer);
}
