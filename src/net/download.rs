//! A whole file, from any server.
//!
//! What was written cannot be taken back. So after a fault the rest is asked for by its range if a
//! strong ETag pins the version. Otherwise the file is read again from its start, which must have
//! the checksum of what was written.

use std::io::{self, ErrorKind as Io, Write};

use crc32fast::Hasher;
use flate2::write::MultiGzDecoder;

use super::answer::{Answer, Version};
use super::failure::{Attempt, Failure};
use super::object::range_header;
use super::remote::{Remote, Request, Retries};
use super::settings::Variables;
use crate::control::{self, Control};
use crate::error::{Error, Result};

/// An attempt that gains so much earns all retries anew.
const HEADWAY_BYTES: u64 = 1 << 20;
const PIECE_BYTES: usize = 128 << 10;

/// Writes the file to `to`, and returns how many bytes that took.
pub fn download(url: &str, to: &mut dyn Write, control: &Control) -> Result<u64> {
    download_from(&Remote::new(url, Variables::of_process(), control)?, to, control)
}

pub(super) fn download_from(remote: &Remote, to: &mut dyn Write, control: &Control) -> Result<u64> {
    // As one task of many, it has no share of its own to report.
    let listener = (!control::is_in_a_call()).then_some(control);
    let mut output = Counted { to, written: 0, failure: None };
    let outcome = remote.call(|| {
        let mut retries = Retries::new(remote.limits);
        let mut transfer = Transfer::new(&mut output, listener);
        loop {
            let before = transfer.received;
            let Err(failure) = transfer.attempt(remote) else { return transfer.finish() };
            if transfer.received - before >= HEADWAY_BYTES {
                retries = Retries::new(remote.limits);
            }
            retries.wait_after(failure)?;
        }
    });
    match output.failure {
        Some(error) => Err(Error::from(error).within(format!("cannot save {}", remote.name))),
        None => outcome.map(|()| output.written),
    }
}

/// The caller's writer. Its failure is kept apart from those of the decoder in front of it.
struct Counted<'a> {
    to: &'a mut dyn Write,
    written: u64,
    failure: Option<io::Error>,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.to.write_all(bytes) {
            self.failure = Some(error);
            return Err(Io::Other.into());
        }
        self.written += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What the first answer said.
struct Whole {
    version: Version,
    length: Option<u64>,
    encoding: Option<String>,
}

struct Transfer<'a, W: Write> {
    /// Plain bytes pass it by.
    decoder: MultiGzDecoder<W>,
    listener: Option<&'a Control>,
    whole: Option<Whole>,
    /// Bytes as the server sent them, and their checksum.
    received: u64,
    checksum: Hasher,
}

impl<'a, W: Write> Transfer<'a, W> {
    fn new(to: W, listener: Option<&'a Control>) -> Self {
        let decoder = MultiGzDecoder::new(to);
        Self { decoder, listener, whole: None, received: 0, checksum: Hasher::new() }
    }

    fn attempt(&mut self, remote: &Remote) -> Attempt<()> {
        let mut answer = self.ask(remote)?;
        let Whole { length, encoding, .. } = self.whole.as_ref().expect("`ask` has set it");
        let (length, is_gzip) = (*length, encoding.is_some());
        let mut piece = vec![0; PIECE_BYTES];
        loop {
            let count = answer.read(&mut piece)?;
            if count == 0 {
                break;
            }
            let bytes = &piece[..count];
            self.received += count as u64;
            if length.is_some_and(|length| self.received > length) {
                return Err(Failure::replaced());
            }
            self.checksum.update(bytes);
            let to: &mut dyn Write =
                if is_gzip { &mut self.decoder } else { self.decoder.get_mut() };
            to.write_all(bytes).map_err(bad_gzip)?;
            if let Some((listener, length)) = self.listener.zip(length) {
                listener.report_watched(self.received as usize, length as usize)?;
            }
        }
        match length {
            Some(length) if self.received < length => Err(answer.short_of(None)),
            _ => Ok(()),
        }
    }

    /// An answer whose next byte is the first that is missing.
    fn ask(&mut self, remote: &Remote) -> Attempt<Answer> {
        let Some(whole) = self.whole.as_ref().filter(|_| self.received > 0) else {
            let answer = remote.send(&Request::default())?;
            self.whole = Some(Whole::of(&answer)?);
            return Ok(answer);
        };
        let rest = whole.length.map(|length| self.received..length);
        let rest = rest.filter(|rest| !rest.is_empty() && whole.version.strong_etag().is_some());
        let headers = rest.iter().map(range_header).chain(whole.version.condition()).collect();
        let mut answer = remote.send(&Request { headers, ..Request::default() })?;
        let length = match (answer.status.as_u16(), &rest) {
            (200, _) => answer.length,
            (206, Some(rest)) => answer.total_around(rest)?,
            (412 | 416, _) => return Err(Failure::replaced()),
            _ => return Err(answer.refusal(None)),
        };
        whole.version.check(&answer)?;
        let is_resized = length.zip(whole.length).is_some_and(|(new, old)| new != old);
        if is_resized || answer.encoding() != whole.encoding {
            return Err(Failure::replaced());
        }
        if answer.status == 200 {
            self.skip_received(&mut answer)?;
        }
        Ok(answer)
    }

    fn skip_received(&self, answer: &mut Answer) -> Attempt<()> {
        let (mut left, mut checksum, mut piece) =
            (self.received, Hasher::new(), vec![0; PIECE_BYTES]);
        while left > 0 {
            let count = answer.read(&mut piece[..left.min(PIECE_BYTES as u64) as usize])?;
            if count == 0 {
                return Err(Failure::replaced());
            }
            checksum.update(&piece[..count]);
            left -= count as u64;
        }
        let is_same = checksum.finalize() == self.checksum.clone().finalize();
        if is_same { Ok(()) } else { Err(Failure::replaced()) }
    }

    fn finish(mut self) -> Result<()> {
        if self.whole.is_some_and(|whole| whole.encoding.is_some()) {
            self.decoder.try_finish().map_err(bad_gzip)?;
        }
        Ok(())
    }
}

impl Whole {
    fn of(answer: &Answer) -> Attempt<Self> {
        if answer.status != 200 {
            return Err(answer.refusal(None));
        }
        let encoding = answer.encoding();
        if !matches!(encoding.as_deref(), None | Some("gzip" | "x-gzip")) {
            let message = "the server compresses it with a Content-Encoding other than gzip";
            return Err(Failure::lasting(Io::InvalidData, message));
        }
        Ok(Self { version: answer.version(), length: answer.length, encoding })
    }
}

fn bad_gzip(error: io::Error) -> Error {
    io::Error::new(Io::InvalidData, format!("its Content-Encoding is not sound gzip: {error}"))
        .into()
}
