//! ONNX files.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| tandem_http_server::fuzzing::model(input));
