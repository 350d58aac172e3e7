//! The record parser, and all that reads what it accepts.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| quadrel::fuzzing::record(bytes));
