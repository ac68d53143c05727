//! Floats against the processor, bit for bit: on every pair of edges, and on a million seeded pairs
//! for each operation. `exp`, `ln` and `tanh` are held against a reference of twice the precision.

use std::f64::consts::LN_2;
use std::hint::black_box;

use bitsliced::{output_bits, output_numbers};

use super::compile;
use super::precise::{exp_error, ln_error, tanh_error};
use super::released::assert_released;
use crate::oracle::random::Random;

const RANDOM_PAIRS: usize = 1_000_000;
const RANDOM_ARGUMENTS: usize = 100_000;

/// A number as it is on the wires.
trait Wired: Copy {
    fn read(bits: u128) -> Self;
    fn bits(self) -> u128;
}

macro_rules! wired {
    (integers $($ty:ty)*) => {$(
        impl Wired for $ty {
            fn read(bits: u128) -> Self { bits as Self }
            fn bits(self) -> u128 { self as u128 & u128::MAX >> (128 - Self::BITS) }
        }
    )*};
    ($($ty:ty: $nan:literal),*) => {$(
        impl Wired for $ty {
            fn read(bits: u128) -> Self { Self::from_bits(bits as _) }
            fn bits(self) -> u128 { if self.is_nan() { $nan } else { self.to_bits().into() } }
        }
    )*};
}

wired!(integers u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
wired!(f32: 0x7fc0_0000, f64: 0x7ff8_0000_0000_0000);

impl Wired for bool {
    fn read(bits: u128) -> Self {
        bits == 1
    }

    fn bits(self) -> u128 {
        self.into()
    }
}

#[derive(Clone, Copy)]
struct Layout {
    fraction: u32,
    exponent: u32,
}

impl Layout {
    const F32: Self = Self { fraction: 23, exponent: 8 };
    const F64: Self = Self { fraction: 52, exponent: 11 };

    fn join(self, sign: u128, exponent: u128, fraction: u128) -> u128 {
        let field = |word: u128, bits: u32| word & ((1 << bits) - 1);
        ((sign & 1) << self.exponent | field(exponent, self.exponent)) << self.fraction
            | field(fraction, self.fraction)
    }

    /// Zeros, subnormals, infinities and NaNs, the ends of the other type and of every integer
    /// type, and the exponents at which a product or a sum is a tie.
    fn edges(self) -> Vec<u128> {
        let (bias, precision) = ((1 << (self.exponent - 1)) - 1, i128::from(self.fraction) + 1);
        let offsets = [0, 1, 7, 8, 15, 16, 31, 32, 63, 64, 127, 128, -1, -126, -127, -149, -150];
        let ties = [precision - 1, precision, precision + 1, precision + 2];
        let exponents = (offsets.into_iter().chain(ties).chain(ties.map(|tie| -tie)))
            .map(|offset| bias + offset)
            .chain([
                0,
                1,
                2,
                precision,
                bias / 2,
                bias / 2 + 1,
                2 * bias - 1,
                2 * bias,
                2 * bias + 1,
            ]);
        let (half, narrow_tie) = (1 << (self.fraction - 1), 1 << self.fraction.saturating_sub(24));
        let fractions = [
            0,
            1,
            2,
            3,
            half - 1,
            half,
            half + 1,
            !1,
            !0,
            narrow_tie,
            3 * narrow_tie,
            !(narrow_tie - 1),
        ];
        let mut all = Vec::new();
        for exponent in exponents.filter(|exponent| *exponent >= 0) {
            for fraction in fractions {
                all.extend([0, 1].map(|sign| self.join(sign, exponent as u128, fraction)));
            }
        }
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Uniform bits would seldom give a tie, a cancellation or a subnormal result.
    fn pair(self, random: &mut Random) -> [u128; 2] {
        let bias = (1 << (self.exponent - 1)) - 1;
        let near = |to: u128, random: &mut Random| {
            let reach = random.pick(&[1, self.fraction as usize + 4, 130]);
            (to + random.below(2 * reach + 1) as u128).wrapping_sub(reach as u128)
        };
        let first = match random.below(4) {
            0 => near(bias, random),
            1 => random.pick(&[0, 0, 1, 2 * bias]),
            _ => random.word(),
        } & (2 * bias + 1);
        let centres = [first, first, bias, bias.abs_diff(first), bias + first, 3 * bias - first];
        let second = match random.below(8) {
            0 => 0,
            1 | 2 => random.word(),
            _ => near(random.pick(&centres), random),
        };
        let fraction = ragged(random, self.fraction);
        let other = ragged(random, self.fraction) ^ if random.percent(20) { fraction } else { 0 };
        let signs = random.word();
        [self.join(signs, first, fraction), self.join(signs >> 1, second, other)]
    }

    fn name(self) -> &'static str {
        if self.exponent == 8 { "f32" } else { "f64" }
    }

    fn width(self) -> u32 {
        1 + self.exponent + self.fraction
    }

    fn value(self, bits: u128) -> f64 {
        if self.exponent == 8 { f32::read(bits).into() } else { f64::read(bits) }
    }

    fn nearest(self, value: f64) -> u128 {
        if self.exponent == 8 { (value as f32).bits() } else { value.bits() }
    }

    /// For a function of one number: the edges, numbers on both sides of wherever its circuit changes
    /// its ways, and seeded ones, most of them of a moderate size.
    fn arguments(self) -> Vec<[u128; 2]> {
        let (bias, fraction) = ((1 << (self.exponent - 1)) - 1, self.fraction as i32);
        let pieces = (0..=512).map(|piece| f64::from(piece) / 256.0);
        let ends_of_range = [bias + 1, bias, bias - 1, bias - 1 + fraction, bias + fraction];
        let points = (pieces.clone().flat_map(|x| [x * LN_2, x * LN_2 / 2.0, (x + 9.0) * LN_2]))
            .chain(pieces.flat_map(|x| [x, x / 2.0, x * 1024.0]))
            .chain(ends_of_range.map(|power| f64::from(power) * LN_2))
            .chain((-64..=64).flat_map(|power| [1.0, 1.5, 1.75].map(|x| x * 2f64.powi(power))))
            .chain((1..=fraction).flat_map(|bit| [-1.0, 1.0].map(|x| 1.0 + x / 2f64.powi(bit))));
        let around = |point| {
            let bits = self.nearest(point);
            bits.saturating_sub(3)..=bits + 3
        };
        let sign = 1 << (self.width() - 1);
        let mut all = self.edges();
        all.extend(points.flat_map(around).flat_map(|bits| [bits, bits | sign]));
        let mut random = Random::new(self.fraction.into(), "arguments");
        all.extend((0..RANDOM_ARGUMENTS).map(|_| {
            let exponent = match random.below(4) {
                0 => random.word(),
                1 => (bias - 30) as u128 + random.below(42 + self.fraction as usize) as u128,
                _ => (bias - 4) as u128 + random.below(14) as u128,
            };
            self.join(random.word(), exponent, ragged(&mut random, self.fraction))
        }));
        all.into_iter().map(|bits| [bits, 0]).collect()
    }

    fn inputs(self) -> Vec<[u128; 2]> {
        let (edges, mut random) = (self.edges(), Random::new(self.fraction.into(), "floats"));
        let pairs = edges.iter().flat_map(|a| edges.iter().map(|b| [*a, *b]));
        pairs.chain((0..RANDOM_PAIRS).map(|_| self.pair(&mut random))).collect()
    }
}

/// Random bits, often with a run of zeros or of ones at either end.
fn ragged(random: &mut Random, width: u32) -> u128 {
    let (word, cut) = (random.word(), random.below(width as usize));
    match random.below(6) {
        0 => word << cut,
        1 => !(word << cut),
        2 => word & ((1 << cut) - 1),
        3 => (word << cut).wrapping_add(1 << random.below(width as usize)),
        _ => word,
    }
}

/// Adds the circuit to the digest that pins them all.
fn check<T: Wired, R: Wired>(
    body: &str,
    inputs: &[[u128; 2]],
    reference: impl Fn(T, T) -> R,
    digest: &mut blake3::Hasher,
) {
    let [ty, result] = [std::any::type_name::<T>(), std::any::type_name::<R>()];
    let source = format!("pub fn main(a: {ty}, b: {ty}) -> {result} {{ {body} }}");
    let program = compile(&source).unwrap_or_else(|error| panic!("{error}"));
    digest.update(program.circuit().hash());
    for ([a, b], output) in inputs.iter().zip(output_numbers(program.circuit().as_tandem(), inputs))
    {
        let expected = reference(T::read(*a), T::read(*b)).bits();
        assert!(output == expected, "{source} on {a:#x}, {b:#x}: {output:#x}, not {expected:#x}");
    }
}

/// Checks expressions of `a` and `b` that are both Rust and Garble, and gives the digest.
macro_rules! agree {
    ($ty:ty, $inputs:expr, $a:ident, $b:ident: $($text:expr $(=> $rust:expr)?,)*) => {{
        let (inputs, mut digest) = ($inputs, blake3::Hasher::new());
        $(
            #[allow(unused_variables)]
            let reference = |$a: $ty, $b: $ty| agree!(@last $text $(, $rust)?);
            check(stringify!($text), &inputs, reference, &mut digest);
        )*
        digest.finalize().to_hex()[..12].to_owned()
    }};
    (@last $text:expr) => { $text };
    (@last $text:expr, $rust:expr) => { $rust };
}

/// Rust leaves open which zero `min` and `max` give.
macro_rules! extreme {
    ($a:ident, $b:ident, $wins:ident) => {
        if $b.is_nan() || (!$a.is_nan() && $a.total_cmp(&$b).$wins()) { $a } else { $b }
    };
}

macro_rules! operations {
    ($ty:ty, $layout:expr) => {
        agree!($ty, $layout.inputs(), a, b:
            a + b, a - b, a * b, a / b, a.sqrt(), -a, a.abs(),
            a == b, a != b, a < b, a <= b, a > b, a >= b,
            a.min(b) => extreme!(a, b, is_lt), a.max(b) => extreme!(a, b, is_gt),
            a.is_nan(), a.is_infinite(), a.is_finite(), a.clamp(-0.0, b.abs().max(0.0)),
            a as f32, a as f64, a as u8, a as u16, a as u32, a as u64, a as u128,
            a as i8, a as i16, a as i32, a as i64, a as i128,
        )
    };
}

#[test]
#[allow(clippy::unnecessary_cast, reason = "one text serves both types")]
fn every_operation_on_f32() {
    assert_released("the operations on f32", &operations!(f32, Layout::F32));
}

#[test]
#[allow(clippy::unnecessary_cast, reason = "one text serves both types")]
fn every_operation_on_f64() {
    assert_released("the operations on f64", &operations!(f64, Layout::F64));
}

/// Within a circuit, an infinity or a NaN has bits that mean nothing, which no input has.
#[test]
fn the_result_of_one_operation_is_fit_for_the_next() {
    let digest = agree!(f32, Layout::F32.inputs(), a, b:
        a * b + a / b, (a + b) * (a - b), (a * b) / (a + b), (a / b) * (b - a).sqrt(),
        (a * b).sqrt() - b, a * b < a / b, a + b == a * b, (a / b, b) <= (a * b, a),
        (a * b) as i32, (a / b) as u8, (a * b) as f64, (a as f64 / b as f64) as f32,
        (a / b).max(a * a + 1.0), a * a, a + if a < b { a * b } else { a / b },
    );
    assert_released("chains of operations on f32", &digest);
    let digest = agree!(f64, Layout::F64.inputs(), a, b:
        a * b + a / b, (a + b) * (a - b), (a * b).sqrt() - b, a * 0.1 < 3.0 / b,
    );
    assert_released("chains of operations on f64", &digest);
}

#[test]
fn every_integer_type_converts() {
    macro_rules! digests {
        ($($ty:ty)*) => {[$({
            let mut random = Random::new(<$ty>::BITS.into(), "integers");
            let edges = (0..128).flat_map(|bit| [1 << bit, (1 << bit) - 1, !0 << bit]);
            let drawn = (0..RANDOM_PAIRS).map(|_| ragged(&mut random, <$ty>::BITS));
            let inputs: Vec<_> = edges.chain(drawn).map(|bits| [bits, 0]).collect();
            agree!($ty, inputs, a, b: a as f32, a as f64,)
        }),*]};
    }
    let digests = digests!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128).concat();
    assert_released(
        "the casts of integers to floats",
        &blake3::hash(digests.as_bytes()).to_hex()[..12],
    );
}

/// A constant operand takes other circuits, and two are computed while compiling.
#[test]
fn constants_give_what_inputs_do() {
    let (edges, mut digest) = (Layout::F32.edges(), blake3::Hasher::new());
    let mut random = Random::new(0, "constant floats");
    let literal = |float: f32| match float {
        _ if float.is_nan() => "f32::NAN".to_owned(),
        f32::INFINITY => "f32::INFINITY".to_owned(),
        f32::NEG_INFINITY => "-f32::INFINITY".to_owned(),
        _ => format!("{float:?}f32"),
    };
    let special = [0.0, -0.0, 1.0, 0.1, -3.0, 1e-45, f32::MAX, f32::INFINITY, f32::NAN];
    let drawn: Vec<_> = (0..40).map(|_| f32::read(random.pick(&edges))).collect();
    for constant in special.into_iter().chain(drawn) {
        let drawn: Vec<_> = (0..2000).map(|_| Layout::F32.pair(&mut random)).collect();
        let inputs: Vec<_> = edges.iter().map(|edge| [*edge, 0]).chain(drawn).collect();
        let other = f32::read(random.pick(&edges));
        type Operation = fn(f32, f32) -> f32;
        let operations: [(_, Operation); 6] = [
            ("x + y", |x, y| x + y),
            ("x - y", |x, y| x - y),
            ("x * y", |x, y| x * y),
            ("x / y", |x, y| x / y),
            ("if x < y { x } else { y.sqrt() }", |x, y| if x < y { x } else { y.sqrt() }),
            ("if x == y { 1.0 } else { x as i16 as f32 }", |x, y| {
                if x == y { 1.0 } else { x as i16 as f32 }
            }),
        ];
        let (first, second) = (literal(constant), literal(other));
        for (text, operate) in operations {
            let mut with = |x: &str, y: &str, reference: &dyn Fn(f32) -> f32| {
                let body = format!("let (x, y) = ({x}, {y}); {text}");
                check(&body, &inputs, |a, _| reference(a), &mut digest);
            };
            with("a", &first, &|a| operate(a, constant));
            with(&first, "a", &|a| operate(constant, a));
            with(&first, &second, &|_| operate(constant, other));
        }
    }
    assert_released("the operations on f32 with constants", &digest.finalize().to_hex()[..12]);
}

/// The exponents are hidden from rustc, which would otherwise be free to round in another order.
macro_rules! exact_methods {
    ($ty:ty, $layout:expr) => {{
        let whole = agree!($ty, $layout.arguments(), a, b:
            a.floor(), a.ceil(), a.round(), a.trunc(), (a * a).floor() + (1.0 / a).round(),
            a.powi(0) => a.powi(black_box(0)), a.powi(2) => a.powi(black_box(2)),
            a.powi(11) => a.powi(black_box(11)), a.powi(-3) => a.powi(black_box(-3)),
        );
        let mut random = Random::new(0, "exponents");
        let with_exponent = |[base, _]: [u128; 2]| {
            let exponent = match random.below(20) {
                0 => random.pick(&[i32::MIN, i32::MAX, 0, -1]),
                _ => random.word() as i32 >> random.between(0, 31).max(random.between(0, 31)),
            };
            [base, (exponent as $ty).bits()]
        };
        let inputs: Vec<_> = $layout.arguments().into_iter().step_by(8).map(with_exponent).collect();
        whole + &agree!($ty, inputs, a, b: a.powi(b as i32),)
    }};
}

#[test]
fn whole_numbers_and_powers() {
    assert_released("whole numbers and powers of f32", &exact_methods!(f32, Layout::F32));
    assert_released("whole numbers and powers of f64", &exact_methods!(f64, Layout::F64));
}

/// Every NaN has the same bits, which is all that differs from Rust.
#[test]
fn floats_as_their_bits() {
    let digests = [
        agree!(f32, Layout::F32.arguments(), a, b:
            a.to_bits() => a.bits() as u32, (a * a - a).to_bits() => (a * a - a).bits() as u32,
        ),
        agree!(f64, Layout::F64.arguments(), a, b: a.to_bits() => a.bits() as u64,),
        agree!(u32, Layout::F32.arguments(), a, b: f32::from_bits(a), f32::from_bits(a >> 1) * 3.0,),
        agree!(u64, Layout::F64.arguments(), a, b: f64::from_bits(a),),
    ];
    assert_released("floats as their bits", &digests.concat());
}

/// What the circuit gives for an expression of `a`.
fn results(layout: Layout, body: &str, inputs: &[[u128; 2]]) -> Vec<u128> {
    let source = format!("pub fn main(a: {0}, b: {0}) -> {0} {{ {body} }}", layout.name());
    output_numbers(compile(&source).unwrap().circuit().as_tandem(), inputs)
}

#[test]
fn exp_ln_and_tanh_are_within_two_units_of_the_last_place() {
    type Method = (&'static str, fn(f64) -> f64, fn(f64, f64, f64) -> f64);
    let methods: [Method; 3] =
        [("exp", f64::exp, exp_error), ("ln", f64::ln, ln_error), ("tanh", f64::tanh, tanh_error)];
    for layout in [Layout::F32, Layout::F64] {
        let inputs = layout.arguments();
        for (name, library, error_of) in methods {
            let mut worst = 0.0;
            for ([a, _], output) in
                inputs.iter().zip(results(layout, &format!("a.{name}()"), &inputs))
            {
                let (x, y) = (layout.value(*a), layout.value(output));
                let expected = layout.nearest(library(x));
                let is_exact = !x.is_normal() && name != "ln"
                    || !layout.value(expected).is_finite()
                    || library(x) == 0.0;
                if is_exact {
                    assert!(output == expected, "{name} of {x:e} in {}: {y:e}", layout.name());
                    continue;
                }
                // At a power of two, this is the smaller of the two units.
                let magnitude = layout.nearest(y.abs()).max(1);
                let error = error_of(x, y, layout.value(magnitude) - layout.value(magnitude - 1));
                assert!(
                    error <= 2.0,
                    "{name} of {x:e} in {}: {y:e} errs by {error}",
                    layout.name()
                );
                worst = error.max(worst);
            }
            println!("{name} in {} errs by at most {worst:.3} on {}", layout.name(), inputs.len());
        }
    }
}

/// What is known of a number while compiling changes the circuit, and must not change the result.
#[test]
fn exp_ln_and_tanh_give_a_constant_the_bits_that_they_give_an_input() {
    let mut random = Random::new(0, "constant arguments");
    for layout in [Layout::F32, Layout::F64] {
        let (ty, width, all) = (layout.name(), layout.width() as usize, layout.arguments());
        for name in ["exp", "ln", "tanh", "round"] {
            let call = format!("a.{name}()");
            let special = [0.0, -0.0, 1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
            let mut inputs = Vec::from(special.map(|x| [layout.nearest(x), 0]));
            inputs.extend((0..200).map(|_| random.pick(&all)));
            let items: String =
                inputs.iter().map(|[a, _]| format!("{ty}::from_bits({a}).{name}(),")).collect();
            let source =
                format!("fn main(a: bool, b: bool) -> [{ty}; {}] {{ [{items}] }}", inputs.len());
            let program = compile(&source).unwrap();
            let output =
                &output_bits(program.circuit().as_tandem(), &[[vec![false], vec![false]]])[0];
            let number = |bits: &[bool]| bits.iter().fold(0, |n, bit| n << 1 | u128::from(*bit));
            let folded: Vec<_> =
                output[output.len() - width * inputs.len()..].chunks(width).map(number).collect();
            assert_eq!(folded, results(layout, &call, &inputs), "{name} in {ty}");

            for secret_bits in [4, layout.fraction - 5, layout.fraction + 2] {
                let (mask, [known, _]) = ((1 << secret_bits) - 1, random.pick(&all));
                let known = known & !mask & u128::MAX >> (129 - width);
                let inputs: Vec<_> = (0..256).map(|_| [known | random.word() & mask, 0]).collect();
                let partly = format!("{ty}::from_bits(a.to_bits() & {mask} | {known}).{name}()");
                let is_number = |[a, _]: &[u128; 2]| !layout.value(*a).is_nan();
                let inputs: Vec<_> = inputs.into_iter().filter(is_number).collect();
                assert_eq!(
                    results(layout, &partly, &inputs),
                    results(layout, &call, &inputs),
                    "{partly}"
                );
            }
        }
    }
}
