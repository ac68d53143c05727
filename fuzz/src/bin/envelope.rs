//! The envelope of a request or reply.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| tandem_http_server::fuzzing::envelope(input));
