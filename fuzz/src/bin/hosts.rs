//! Hosts files.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| tandem_http_server::fuzzing::hosts(input));
