//! One version of a remote file, read by ranges.

use std::fmt;
use std::io::ErrorKind as Io;
use std::ops::Range;

use super::answer::{Answer, Version, parse_content_range};
use super::failure::{Attempt, Failure};
use super::remote::{Remote, Request};
use super::settings::Variables;
use crate::control::{self, Control};
use crate::error::{Result, ensure};

const REQUESTS_AT_ONCE: usize = 16;

/// A read gives bytes of the version that was opened, or fails with `ErrorKind::Replaced`.
pub struct Object {
    remote: Remote,
    version: Version,
    len: u64,
}

impl Object {
    /// Reads up to `first_bytes` of the file, and learns its length and version, in one request.
    /// If the file is longer and cannot be read by ranges, the `io_kind` is `Unsupported`.
    pub fn open(url: &str, first_bytes: u64, control: &Control) -> Result<(Self, Vec<u8>)> {
        Self::open_at(Remote::new(url, Variables::of_process(), control)?, first_bytes)
    }

    pub(super) fn open_at(remote: Remote, first_bytes: u64) -> Result<(Self, Vec<u8>)> {
        // HTTP has no empty range, and servers read its ends as signed numbers.
        let asked = 0..first_bytes.clamp(1, i64::MAX as u64);
        let request = Request { headers: vec![range_header(&asked)], ..Request::default() };
        let attempt = || {
            let mut answer = remote.send(&request)?;
            let (len, bytes) = read_start(&mut answer, &asked)?;
            Ok((answer.version(), len, bytes))
        };
        let (version, len, mut bytes) = remote.call(|| remote.retrying(attempt))?;
        bytes.truncate(first_bytes.min(len) as usize);
        Ok((Self { remote, version, len }, bytes))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// The URL, as messages may show it.
    pub fn name(&self) -> &str {
        &self.remote.name
    }

    /// A text that is the same for every opening of this version of the file, and for no other.
    pub fn version(&self) -> String {
        format!("{} {}", self.len, self.version.text())
    }

    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        self.remote.call(|| self.fetch(&range))
    }

    /// Makes one request for each range, several at once.
    pub fn read_many(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let fetch = |index| self.fetch(&ranges[index]);
        self.remote.call(|| control::at_once(ranges.len(), REQUESTS_AT_ONCE, fetch))
    }

    fn fetch(&self, range: &Range<u64>) -> Result<Vec<u8>> {
        let (Range { start, end }, len) = (range, self.len);
        ensure!(start <= end && *end <= len, BadInput, "it has {len} bytes, not {start} to {end}");
        if range.is_empty() {
            return Ok(Vec::new());
        }
        let headers = [range_header(range)].into_iter().chain(self.version.condition()).collect();
        let request = Request { headers, ..Request::default() };
        self.remote.retrying(|| {
            let mut answer = self.remote.send(&request)?;
            self.check(&answer, range)?;
            answer.read_exactly(end - start)
        })
    }

    /// Fails unless the answer holds `range` of this version.
    fn check(&self, answer: &Answer, range: &Range<u64>) -> Attempt<()> {
        let total = match answer.status.as_u16() {
            200 => answer.length,
            206 => answer.header("content-range").and_then(parse_content_range).and_then(|r| r.1),
            412 | 416 => return Err(Failure::replaced()),
            _ => return Err(answer.refusal(None)),
        };
        refuse_encoding(answer)?;
        self.version.check(answer)?;
        if total.is_some_and(|total| total != self.len) {
            return Err(Failure::replaced());
        }
        match answer.status.as_u16() {
            206 => answer.total_around(range).map(drop),
            _ if *range == (0..self.len) => Ok(()),
            _ => Err(ignores_range()),
        }
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Object").field("name", &self.name()).field("len", &self.len).finish()
    }
}

pub fn range_header(range: &Range<u64>) -> (&'static str, String) {
    ("range", format!("bytes={}-{}", range.start, range.end - 1))
}

/// The length of the file, and its first bytes.
fn read_start(answer: &mut Answer, asked: &Range<u64>) -> Attempt<(u64, Vec<u8>)> {
    match answer.status.as_u16() {
        200 => {
            refuse_encoding(answer)?;
            let bytes = answer.read_up_to(asked.end)?.ok_or_else(ignores_range)?;
            Ok((bytes.len() as u64, bytes))
        }
        206 => {
            refuse_encoding(answer)?;
            let len = answer.total_around(asked)?.ok_or_else(|| {
                Failure::lasting(Io::Unsupported, "the server does not tell its length")
            })?;
            Ok((len, answer.read_exactly(len.min(asked.end))?))
        }
        // Only an empty file has no first byte.
        416 if answer.header("content-range").is_none_or(|text| text.ends_with("/0")) => {
            Ok((0, Vec::new()))
        }
        _ => Err(answer.refusal(None)),
    }
}

fn ignores_range() -> Failure {
    Failure::lasting(Io::Unsupported, "the server ignores Range requests and sends the whole file")
}

fn refuse_encoding(answer: &Answer) -> Attempt<()> {
    let message = "the server compresses it (Content-Encoding), so Range requests cannot read it";
    answer.encoding().map_or(Ok(()), |_| Err(Failure::lasting(Io::Unsupported, message)))
}
