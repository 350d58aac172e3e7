//! Dense pages, in both directions.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| quadrel::fuzzing::dense(bytes));
