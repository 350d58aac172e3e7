//! What a response says: its status, the version and range that it holds, and its body.

use std::io::{ErrorKind as Io, Read};
use std::ops::Range;
use std::time::{Duration, SystemTime};

use ureq::http::{HeaderMap, Response, StatusCode};
use ureq::{Body, BodyReader};

use super::failure::{Attempt, Failure};
use crate::error::ErrorKind;

/// No more is read of a body that only explains a status.
const NOTE_BYTES: u64 = 64 << 10;

pub struct Answer {
    pub status: StatusCode,
    /// The `Code` in the XML of S3's refusal, once [`Self::read_note`] has found one.
    pub code: Option<String>,
    headers: HeaderMap,
    /// The length of the body, if the server announced it.
    pub length: Option<u64>,
    body: BodyReader<'static>,
    received: u64,
}

impl Answer {
    pub fn new(response: Response<Body>) -> Self {
        let (head, body) = response.into_parts();
        let (status, headers, length) = (head.status, head.headers, body.content_length());
        Self { status, code: None, headers, length, body: body.into_reader(), received: 0 }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.headers.get(name)?.as_bytes()).ok().map(str::trim)
    }

    /// The compression of the body, in lower case.
    pub fn encoding(&self) -> Option<String> {
        // S3 and its imitators may keep `aws-chunked` from the upload, though they have undone it.
        let is_real = |name: &&str| !matches!(*name, "" | "identity" | "aws-chunked" | "utf-8");
        let listed = self.header("content-encoding")?.to_ascii_lowercase();
        let names: Vec<_> = listed.split(',').map(str::trim).filter(is_real).collect();
        (!names.is_empty()).then(|| names.join(","))
    }

    pub fn version(&self) -> Version {
        let owned = |name| self.header(name).filter(|text| !text.is_empty()).map(str::to_owned);
        Version { etag: owned("etag"), modified: owned("last-modified") }
    }

    /// The length of the whole file, if the server knows it. Fails unless the body is the part of
    /// `asked` that the file has.
    pub fn total_around(&self, asked: &Range<u64>) -> Attempt<Option<u64>> {
        let sent = self.header("content-range").and_then(parse_content_range);
        let fault = match sent {
            Some((sent, total)) => {
                let end = total.unwrap_or(sent.end).min(asked.end);
                if sent == (asked.start..end) {
                    return Ok(total);
                }
                format!("it names bytes {} to {}", sent.start, sent.end - 1)
            }
            None => "it is missing or malformed".into(),
        };
        let (first, last) = (asked.start, asked.end - 1);
        let message = format!("wrong Content-Range for bytes {first} to {last}: {fault}");
        Err(Failure::lasting(Io::InvalidData, message))
    }

    /// Reads some of the body, and nothing only at its proper end.
    pub fn read(&mut self, space: &mut [u8]) -> Attempt<usize> {
        match self.body.read(space).map_err(|error| Failure::from(ureq::Error::from(error))) {
            Ok(count) => {
                self.received += count as u64;
                Ok(count)
            }
            Err(Failure::Passing(error, _)) if error.io_kind() == Some(Io::ConnectionReset) => {
                Err(self.short_of(self.length))
            }
            Err(failure) => Err(failure),
        }
    }

    /// The body, or `None` if it is longer than `most`. Reading to the end frees the connection.
    pub fn read_up_to(&mut self, most: u64) -> Attempt<Option<Vec<u8>>> {
        if self.length.is_some_and(|length| length > most) {
            return Ok(None);
        }
        // Memory follows what has arrived, not what was announced.
        let first_size = self.length.unwrap_or(NOTE_BYTES).min(most).min(16 << 20);
        let (mut bytes, mut filled) = (vec![0; first_size as usize + 1], 0);
        while filled as u64 <= most {
            if filled == bytes.len() {
                bytes.resize((2 * filled as u64).min(most.saturating_add(1)) as usize, 0);
            }
            match self.read(&mut bytes[filled..])? {
                0 => {
                    bytes.truncate(filled);
                    return Ok(Some(bytes));
                }
                count => filled += count,
            }
        }
        Ok(None)
    }

    pub fn read_exactly(&mut self, length: u64) -> Attempt<Vec<u8>> {
        match self.read_up_to(length)? {
            Some(bytes) if bytes.len() as u64 == length => Ok(bytes),
            Some(_) => Err(self.short_of(Some(length))),
            None => Err(Failure::lasting(Io::InvalidData, "the body is longer than its range")),
        }
    }

    pub fn short_of(&self, expected: Option<u64>) -> Failure {
        let expected = expected.map(|length| format!(" of {length}")).unwrap_or_default();
        let message = format!("short body: it ended after {}{expected} bytes", self.received);
        Failure::passing(Io::UnexpectedEof, message)
    }

    /// Reads a short body of text, and notes S3's code in it.
    pub fn read_note(&mut self) -> Attempt<String> {
        let bytes = match self.read_up_to(NOTE_BYTES) {
            Ok(bytes) => bytes.unwrap_or_default(),
            Err(Failure::Lasting(error)) if error.kind() == ErrorKind::Cancelled => Err(error)?,
            Err(failure) if self.status.is_success() => return Err(failure),
            // The status has said enough.
            Err(_) => Vec::new(),
        };
        let note = String::from_utf8_lossy(&bytes).into_owned();
        let is_a_word =
            |code: &String| code.len() <= 48 && code.bytes().all(|byte| byte.is_ascii_alphabetic());
        self.code = xml_field(&note, "Error", "Code").filter(is_a_word);
        Ok(note)
    }

    /// The failure that the status and the code stand for.
    pub fn refusal(&self, advice: Option<&str>) -> Failure {
        let (status, code) = (self.status.as_u16(), self.code.as_deref());
        let mut message = format!("the server answered {status}");
        message.extend(self.status.canonical_reason().map(|reason| format!(" {reason}")));
        message.extend(code.map(|code| format!(" ({code})")));
        message.extend(advice.map(|advice| format!("; {advice}")));
        let kind = match (status, code) {
            (404 | 410, _) | (_, Some("NoSuchKey")) => Io::NotFound,
            (401 | 403 | 407, _) | (_, Some("ExpiredToken" | "InvalidToken")) => {
                Io::PermissionDenied
            }
            (501 | 505, _) => Io::Other,
            (408 | 429 | 500..=599, _)
            | (_, Some("RequestTimeout" | "InternalError" | "SlowDown" | "BadDigest"))
            | (_, Some("ServiceUnavailable" | "OperationAborted" | "IncompleteBody")) => {
                let wait = self.retry_after().unwrap_or_default();
                return Failure::Passing(std::io::Error::other(message).into(), wait);
            }
            _ => Io::Other,
        };
        Failure::lasting(kind, message)
    }

    fn retry_after(&self) -> Option<Duration> {
        let text = self.header("retry-after")?;
        text.parse().ok().map(Duration::from_secs).or_else(|| {
            // The server's own clock, where it tells it, since ours may differ.
            let now = self.header("date").and_then(|date| httpdate::parse_http_date(date).ok());
            let then = httpdate::parse_http_date(text).ok()?;
            then.duration_since(now.unwrap_or_else(SystemTime::now)).ok()
        })
    }
}

/// The text of a child of the document's root.
pub fn xml_field(xml: &str, root: &str, child: &str) -> Option<String> {
    // The parser recurses, and S3's documents are flat.
    if xml.matches('<').count() > 100 {
        return None;
    }
    let document = roxmltree::Document::parse(xml.trim_start()).ok()?;
    let top = Some(document.root_element()).filter(|top| top.tag_name().name() == root)?;
    let field = top.children().find(|node| node.tag_name().name() == child)?;
    Some(field.text()?.trim().to_owned())
}

/// `bytes 0-9/100` is `(0..10, Some(100))`.
pub fn parse_content_range(text: &str) -> Option<(Range<u64>, Option<u64>)> {
    let (unit, rest) = text.split_once([' ', '='])?;
    let (range, total) = rest.trim().split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let range = first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
    let total = if total == "*" { None } else { Some(total.parse().ok()?) };
    let is_sound = !range.is_empty() && total.is_none_or(|total| range.end <= total);
    (unit.eq_ignore_ascii_case("bytes") && is_sound).then_some((range, total))
}

/// What tells one version of a file from another, besides its length.
#[derive(Clone, Default)]
pub struct Version {
    etag: Option<String>,
    modified: Option<String>,
}

impl Version {
    /// Only a strong tag vouches for every byte, and only one can satisfy `If-Match`.
    pub fn strong_etag(&self) -> Option<&str> {
        self.etag.as_deref().filter(|tag| tag.starts_with('"'))
    }

    pub fn text(&self) -> String {
        let modified = self.modified.as_deref().filter(|_| self.strong_etag().is_none());
        [self.etag.as_deref(), modified].map(Option::unwrap_or_default).join(" ")
    }

    /// The header that makes a server refuse to send any other version.
    pub fn condition(&self) -> Option<(&'static str, String)> {
        let by_tag = self.strong_etag().map(|tag| ("if-match", tag.to_owned()));
        by_tag.or_else(|| Some(("if-unmodified-since", self.modified.clone()?)))
    }

    /// Not every server heeds a condition, so each answer is compared too.
    pub fn check(&self, answer: &Answer) -> Attempt<()> {
        let now = answer.version();
        let differ = |old: &Option<String>, new: &Option<String>| {
            let both = old.as_deref().zip(new.as_deref());
            both.map(|(old, new)| old.trim_start_matches("W/") != new.trim_start_matches("W/"))
        };
        let is_replaced = match differ(&self.etag, &now.etag) {
            Some(true) => true,
            Some(false) if self.strong_etag().is_some() => false,
            _ => differ(&self.modified, &now.modified) == Some(true),
        };
        if is_replaced { Err(Failure::replaced()) } else { Ok(()) }
    }
}
