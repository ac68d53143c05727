//! One session, in which memcheck takes both inputs and all randomness for undefined. It then
//! reports every branch and address that depends on them.
//!
//! `constant_time CASE [branch | address]`. The case is a protocol, or a way to fetch a lookup's buckets.
//! The second word plants such a fault.

use std::ffi::c_void;
use std::hint::black_box;

use tandem_http_server::{Compiler, Data, Input, MARK, Program, Simulation};

/// AND gates on the contributor's wires alone, on one of them and on none, for several tiles.
const SOURCE: &str = "pub fn mix(a: u64, b: u64) -> u64 {
    a.wrapping_mul(a >> 3).wrapping_mul(b).wrapping_mul(a | b)
}";

/// The key takes gates of its own, which the client evaluates in the clear.
const LOOKUP: &str = "pub fn mix(a: SealedMap<u64, u64, 3000>, b: u64) -> u64 {
    a.get(&b.wrapping_mul(b)).unwrap_or(0)
}";

/// It has padding, and keys whose sign is extended.
const MATCH: &str =
    "pub fn mix(a: SealedMap<i32, u8, 30000>, b: Set<i32, 3>) -> List<(i32, u8), 3> {
    a.get_all(&b)
}";

unsafe extern "C" {
    fn mark_for_memcheck(start: *mut c_void, len: usize, is_secret: bool);
}

fn mark<T>(items: &mut [T], is_secret: bool) {
    // SAFETY: it changes only what memcheck knows of these bytes, and reads or writes none.
    unsafe { mark_for_memcheck(items.as_mut_ptr().cast(), size_of_val(items), is_secret) }
}

fn secret(input: Input) -> Input {
    let mut bits = input.bits().to_vec();
    mark(&mut bits, true);
    bits.into()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let case = arguments.next().ok_or("name a case")?;
    MARK.get_or_init(|| mark);

    let (a, b) = (0x0123_4567_89ab_cdef_u64, 0xfeed_f00d_u64);
    let expected = a.wrapping_mul(a >> 3).wrapping_mul(b).wrapping_mul(a | b);
    let is_lookup = ["private-reads", "whole-table"].contains(&&case[..]);
    let is_match = ["voprf", "voprf-reads"].contains(&&case[..]);
    let source = if is_match {
        MATCH
    } else if is_lookup {
        LOOKUP
    } else {
        SOURCE
    };
    let program = Program::compile_with(source, "mix", Some(Compiler::Native))?;
    let contributor = || program.contributor_input(&a.to_string()).map(secret);
    let own = if is_match { "[-5, 8]".into() } else { b.to_string() };
    let evaluator = secret(program.evaluator_input(&own)?);
    let simulation = match &case[..] {
        _ if is_match => Simulation::with_lookups(
            &program,
            &Data::of(&[(-5, 1)])?,
            evaluator,
            case == "voprf-reads",
        ),
        _ if is_lookup => {
            let rows = Data::of(&[(b.wrapping_mul(b), expected)])?;
            Simulation::with_lookups(&program, &rows, evaluator, case == "private-reads")
        }
        "krrw18-for-both" => Simulation::for_both(program.circuit(), contributor()?, evaluator),
        name => Simulation::new(name.parse()?, program.circuit(), contributor()?, evaluator),
    };
    let mut bits = simulation?.run()?;

    // A result's bit is secret only if the marks have come through the whole protocol.
    let last = bits[bits.len() - 1];
    match arguments.next().as_deref() {
        Some("branch") if last => println!("odd"),
        Some("address") => _ = black_box(black_box(&[0u8; 2])[usize::from(last)]),
        _ => {}
    }
    mark(&mut bits, false);
    if !is_match {
        assert_eq!(program.format_output(&bits)?, expected.to_string());
    }
    Ok(())
}
