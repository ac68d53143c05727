//! Lines with comments, as they stand, in hex and by a column's number.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| tandem_http_server::fuzzing::lines(input));
