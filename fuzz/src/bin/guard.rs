//! The guard in front of the `tandem` crate.

#![no_main]

libfuzzer_sys::fuzz_target!(init: tandem_http_server::silence_contained_panics(), |input: &[u8]| tandem_http_server::fuzzing::guard(input));
