//! JSON Lines.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| tandem_http_server::fuzzing::json_lines(input));
