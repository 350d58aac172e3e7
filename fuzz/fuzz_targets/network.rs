//! Profile files, URLs, redirects and headers, as text. Nothing is sent.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| quadrel::fuzzing::network(bytes));
