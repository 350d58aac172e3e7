//! A pack's header and manifest, and the reading of what they lead to.
#![no_main]

use std::sync::LazyLock;

use tempfile::NamedTempFile;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| quadrel::fuzzing::pack(bytes, FILE.path()));
