//! Every request goes to a server on loopback that the test has started. Other hosts are only text.

mod reading;
#[path = "../../../tests/support/server.rs"]
mod server;

use std::collections::BTreeMap;
use std::fs;

use tempfile::TempDir;

use self::server::{Fault, Server};
use super::remote::Remote;
use super::settings::Variables;
use super::*;
use crate::control::Control;
use crate::error::{Error, Result};

const LEN: u64 = 100_000;

/// These variables and no others, with two retries and hardly a pause.
fn variables(pairs: &[(&str, &str)]) -> Variables {
    let quick = [("QUADREL_HTTP_RETRIES", "2"), ("QUADREL_HTTP_BACKOFF", "0.001")];
    let all: BTreeMap<_, _> = quick
        .iter()
        .chain(pairs)
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .collect();
    Variables::new(move |name| all.get(name).cloned())
}

fn remote(url: &str, pairs: &[(&str, &str)]) -> Remote {
    Remote::new(url, variables(pairs), &Control::new()).unwrap()
}

fn open(url: &str) -> Result<Object> {
    Ok(Object::open_at(remote(url, &[]), 1000)?.0)
}

fn noise(seed: u64, len: u64) -> Vec<u8> {
    let mut bytes = vec![0; len as usize];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// A server with one file, `data`.
struct Site {
    server: Server,
    directory: TempDir,
    url: String,
    bytes: Vec<u8>,
}

impl Site {
    fn new() -> Self {
        let (directory, bytes) = (tempfile::tempdir().unwrap(), noise(1, LEN));
        fs::write(directory.path().join("data"), &bytes).unwrap();
        let server = Server::start(directory.path());
        Self { url: server.url("data"), server, directory, bytes }
    }

    fn requests(&self) -> usize {
        self.server.take_log().len()
    }
}

#[track_caller]
fn assert_says(error: &Error, part: &str) {
    assert!(error.to_string().contains(part), "{error:?} lacks {part:?}");
}
