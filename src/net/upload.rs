//! Writing an object to S3, which shows it only once it is whole.
//!
//! An object of one part is one request. A longer one is a multipart upload, which is aborted
//! unless it is completed.

use std::io::ErrorKind as Io;
use std::time::Duration;
use std::{fmt, process};

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use ureq::http::Method;

use super::answer::{Answer, xml_field};
use super::failure::{Attempt, Failure};
use super::remote::{Remote, Request};
use super::settings::Variables;
use crate::control::{self, Control};
use crate::error::{Result, ensure, error};

const PART_BYTES: u64 = 8 << 20;
/// Parts are gathered up to this size, and then sent at once.
const BATCH_BYTES: u64 = 32 << 20;
const MOST_PARTS: u64 = 10_000;
const LARGEST_OBJECT: u64 = 5 << 40;
/// Someone who has cancelled waits for the abort, so it gets little time.
const ABORT_TIMEOUT: Duration = Duration::from_secs(2);

/// Dropping it leaves neither an object nor parts, and any older object as it was.
pub struct Upload {
    remote: Remote,
    len: u64,
    written: u64,
    part_bytes: usize,
    batch: Vec<u8>,
    /// Of a multipart upload that is under way.
    id: Option<String>,
    etags: Vec<String>,
    has_failed: bool,
    /// A forked child must not abort its parent's upload.
    process: u32,
}

impl Upload {
    /// Begins an object of exactly `len` bytes.
    pub fn create(url: &str, len: u64, control: &Control) -> Result<Self> {
        Self::create_at(Remote::new(url, Variables::of_process(), control)?, len, PART_BYTES)
    }

    pub(super) fn create_at(remote: Remote, len: u64, least_part_bytes: u64) -> Result<Self> {
        let part_bytes = least_part_bytes.max(len.div_ceil(MOST_PARTS));
        let id = remote.call(|| {
            ensure!(remote.is_s3(), InvalidArgument, "only an s3:// URL can be written to");
            ensure!(len <= LARGEST_OBJECT, InvalidArgument, "an object holds at most 5 TiB");
            (len > part_bytes).then(|| remote.retrying(|| begin(&remote))).transpose()
        })?;
        let (batch, etags, process) = (Vec::new(), Vec::new(), process::id());
        let part_bytes = part_bytes as usize;
        Ok(Self {
            remote,
            len,
            written: 0,
            part_bytes,
            batch,
            id,
            etags,
            has_failed: false,
            process,
        })
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        self.check(self.written <= self.len)?;
        let batch_bytes = (BATCH_BYTES as usize / self.part_bytes).clamp(1, 4) * self.part_bytes;
        self.batch.reserve_exact(batch_bytes.min(self.len as usize) - self.batch.len());
        while !bytes.is_empty() {
            if self.batch.len() == batch_bytes {
                self.send_batch()?;
            }
            let (now, later) = bytes.split_at(bytes.len().min(batch_bytes - self.batch.len()));
            self.batch.extend_from_slice(now);
            bytes = later;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.check(self.written == self.len)?;
        let Some(id) = self.id.clone() else {
            return self.remote.call(|| self.put(&[], &self.batch).map(drop));
        };
        self.send_batch()?;
        self.remote.call(|| self.complete(&id))?;
        self.id = None;
        Ok(())
    }

    fn check(&self, is_length_right: bool) -> Result<()> {
        let (name, len, written) = (&self.remote.name, self.len, self.written);
        ensure!(!self.has_failed, InvalidArgument, "{name}: an earlier part of the upload failed");
        ensure!(is_length_right, InvalidArgument, "{name}: got {written} bytes instead of {len}");
        Ok(())
    }

    fn send_batch(&mut self) -> Result<()> {
        let id = self.id.as_deref().expect("an object of one part never overflows its batch");
        let parts: Vec<_> = self.batch.chunks(self.part_bytes).collect();
        let send = |index: usize| {
            let number = (self.etags.len() + index + 1).to_string();
            let etag = self.put(&[("partNumber", &number), ("uploadId", id)], parts[index])?;
            etag.ok_or_else(|| error!(Io, "the server gave part {number} no ETag"))
        };
        let etags = self.remote.call(|| control::at_once(parts.len(), parts.len(), send));
        self.has_failed = etags.is_err();
        self.etags.extend(etags?);
        self.batch.clear();
        Ok(())
    }

    /// Sends bytes with a digest that the server checks, and returns their ETag.
    fn put(&self, query: &[(&str, &str)], body: &[u8]) -> Result<Option<String>> {
        let mut digest = Md5::new();
        for piece in body.chunks(256 << 10) {
            control::look()?;
            digest.update(piece);
        }
        let mut headers = vec![("content-md5", BASE64_STANDARD.encode(digest.finalize()))];
        headers.extend(query.is_empty().then(binary));
        let request = Request { method: Method::PUT, query, headers, body, timeout: None };
        let (answer, _) = self.remote.retrying(|| exchange(&self.remote, &request))?;
        Ok(answer.header("etag").map(str::to_owned))
    }

    fn complete(&self, id: &str) -> Result<()> {
        let mut list = String::from("<CompleteMultipartUpload>");
        for (number, etag) in (1..).zip(&self.etags) {
            let etag = etag.replace('&', "&amp;").replace('<', "&lt;");
            list += &format!("<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>");
        }
        list += "</CompleteMultipartUpload>";
        let request = Request {
            method: Method::POST,
            query: &[("uploadId", id)],
            headers: vec![("content-type", "application/xml".into())],
            body: list.as_bytes(),
            // Joining the parts may take minutes, in which S3 sends only spaces.
            timeout: Some(30 * self.remote.limits.timeout),
        };
        let mut attempts = 0;
        let outcome = self.remote.retrying(|| {
            attempts += 1;
            let (_, note) = exchange(&self.remote, &request)?;
            let unconfirmed = || Failure::passing(Io::InvalidData, "the upload was not confirmed");
            xml_field(&note, "CompleteMultipartUploadResult", "ETag")
                .map(drop)
                .ok_or_else(unconfirmed)
        });
        match outcome {
            // The upload is gone because an attempt whose answer was lost has completed it.
            Err(error) if attempts > 1 && error.io_kind() == Some(Io::NotFound) => {
                if self.is_in_place()? { Ok(()) } else { Err(error) }
            }
            outcome => outcome,
        }
    }

    /// Whether the object has the ETag that S3 derives from those of our parts.
    fn is_in_place(&self) -> Result<bool> {
        let mut digest = Md5::new();
        for etag in &self.etags {
            let Ok(part) = u128::from_str_radix(etag.trim_matches('"'), 16) else {
                return Ok(false);
            };
            digest.update(part.to_be_bytes());
        }
        let whole = u128::from_be_bytes(digest.finalize().into());
        let expected = format!("\"{whole:032x}-{}\"", self.etags.len());
        let request =
            Request { headers: vec![("range", "bytes=0-0".into())], ..Request::default() };
        let answer = self.remote.retrying(|| self.remote.send(&request))?;
        Ok(answer.header("etag") == Some(&expected))
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let Some(id) = self.id.as_deref().filter(|_| self.process == process::id()) else { return };
        let limits = &mut self.remote.limits;
        (limits.timeout, limits.retries) =
            (limits.timeout.min(ABORT_TIMEOUT), limits.retries.min(2));
        let query = &[("uploadId", id)];
        let request = Request { method: Method::DELETE, query, ..Request::default() };
        let abort = || self.remote.retrying(|| exchange(&self.remote, &request)).is_ok();
        // A part that was still on its way may be stored after the first abort.
        control::unwatched(|| abort() && self.has_failed && abort());
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload").field("name", &self.remote.name).finish_non_exhaustive()
    }
}

fn binary() -> (&'static str, String) {
    ("content-type", "application/octet-stream".into())
}

/// Starts a multipart upload, and returns its id.
fn begin(remote: &Remote) -> Attempt<String> {
    let (query, headers) = (&[("uploads", "")], vec![binary()]);
    let request = Request { method: Method::POST, query, headers, ..Request::default() };
    let (_, note) = exchange(remote, &request)?;
    xml_field(&note, "InitiateMultipartUploadResult", "UploadId")
        .ok_or_else(|| Failure::lasting(Io::InvalidData, "the server gave the upload no id"))
}

/// A request whose answer is a short document, which may tell of a failure under the status 200.
fn exchange(remote: &Remote, request: &Request) -> Attempt<(Answer, String)> {
    let mut answer = remote.send(request)?;
    let note = if answer.status.is_success() { answer.read_note()? } else { String::new() };
    if !answer.status.is_success() || answer.code.is_some() {
        return Err(answer.refusal(None));
    }
    Ok((answer, note))
}
