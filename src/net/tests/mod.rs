//! Every request goes to a server on loopback that the test has started. Other hosts are only text.

mod cancelling;
mod downloading;
mod reading;
mod redirects;
mod s3;
#[path = "../../../tests/support/server.rs"]
mod server;
mod uploading;

use std::fs;
use std::io::ErrorKind as Io;
use std::time::Duration;

use tempfile::TempDir;

use self::server::{Fault, Server};
use super::remote::Remote;
use super::settings::Variables;
use super::*;
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

const LEN: u64 = 100_000;

/// These variables and no others, with two retries and hardly a pause.
fn variables(pairs: &[(&str, &str)]) -> Variables {
    let quick = [("QUADREL_HTTP_RETRIES", "2"), ("QUADREL_HTTP_BACKOFF", "0.001")];
    Variables::of(quick.iter().chain(pairs))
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

    /// Puts other bytes in its place, with a later time.
    fn replace(&self, len: u64) {
        let path = self.directory.path().join("data");
        let later = fs::metadata(&path).unwrap().modified().unwrap() + Duration::from_secs(5);
        fs::write(&path, noise(2, len)).unwrap();
        fs::File::options().write(true).open(path).unwrap().set_modified(later).unwrap();
    }

    fn requests(&self) -> usize {
        self.server.take_log().len()
    }
}

#[track_caller]
fn assert_says(error: &Error, part: &str) {
    assert!(error.to_string().contains(part), "{error:?} lacks {part:?}");
}

fn header(name: &'static str, value: &str) -> Fault {
    Fault::Header(name, value.into())
}

fn xml(status: u16, body: &str) -> Fault {
    Fault::Reply(status, vec![], format!("<?xml version=\"1.0\"?>\n{body}").into())
}

fn s3_error(status: u16, code: &str) -> Fault {
    xml(status, &format!("<Error><Code>{code}</Code><Message>SECRET</Message></Error>"))
}

/// A key of the bucket `maps`, at `server`.
fn in_bucket(server: &Server, key: &str, pairs: &[(&str, &str)]) -> Remote {
    let endpoint = server.url("");
    remote(&format!("s3://maps/{key}"), &[&[("AWS_ENDPOINT_URL", &endpoint[..])], pairs].concat())
}

const KEYS: [(&str, &str); 3] = [
    ("AWS_ACCESS_KEY_ID", "AKID"),
    ("AWS_SECRET_ACCESS_KEY", "SECRET-key"),
    ("AWS_SESSION_TOKEN", "SECRET-token"),
];
