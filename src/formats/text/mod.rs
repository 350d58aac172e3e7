//! The one place where text inputs are opened, decoded and split into words.

mod code_page;
mod reader;
mod records;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

pub use self::code_page::{CodePage, Decoder, SAMPLE_BYTES, is_mostly_utf8};
pub use self::reader::TextReader;
pub use self::records::CsvRecords;
use crate::error::{Error, ErrorKind, Result, ensure, error};

/// No number or keyword is longer.
const MAX_WORD_BYTES: usize = 400;
/// No sidecar file is larger.
pub const MAX_SMALL_FILE_BYTES: u64 = 16 << 20;

/// Opens text without its byte-order mark. UTF-16 comes as UTF-8, and other bytes as they are.
pub fn open(path: &Path) -> Result<impl BufRead + use<>> {
    Ok(BufReader::with_capacity(1 << 16, reader::narrowed(File::open(path)?, None)?.0))
}

/// A whole sidecar file. The code page of what is not UTF-8 is told from its bytes.
pub fn read_small(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    open(path)?.take(MAX_SMALL_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_SMALL_FILE_BYTES,
        BadInput,
        "it is past the limit of 16 MiB for a sidecar file"
    );
    Ok(Decoder::for_sample(&bytes, None).decode(&bytes).into())
}

/// `None` if a file was read and is not what was looked for. A failure to read it stays one.
pub fn unless_malformed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Io => Err(error),
        outcome => Ok(outcome.ok()),
    }
}

/// Reads a number with a decimal point or a decimal comma.
pub fn parse_number(word: &str) -> Option<f64> {
    word.parse().or_else(|_| word.replacen(',', ".", 1).parse()).ok()
}

/// Words between white space, with their positions. Lines may be of any length.
pub struct Words<R> {
    reader: R,
    word: Vec<u8>,
    line: u64,
    column: u64,
    start: (u64, u64),
    after_return: bool,
}

impl<R: BufRead> Words<R> {
    pub fn new(reader: R) -> Self {
        Self { reader, word: Vec::new(), line: 1, column: 1, start: (1, 1), after_return: false }
    }

    /// The line on which the last word began.
    pub fn line(&self) -> u64 {
        self.start.0
    }

    /// Makes errors point at the start of an earlier line, until the next word is read.
    pub fn blame_line(&mut self, line: u64) {
        self.start = (line, 1);
    }

    /// An error at the last word.
    pub fn error(&self, why: impl std::fmt::Display) -> Error {
        error!(BadInput, "line {}, column {}: {why}", self.start.0, self.start.1)
    }

    /// The first byte of the next word, which stays unread.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let buffer = self.reader.fill_buf()?;
            let blanks = buffer.iter().take_while(|&&byte| is_blank(byte)).count();
            for &byte in &buffer[..blanks] {
                self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.after_return);
                self.column = if matches!(byte, b'\r' | b'\n') { 1 } else { self.column + 1 };
                self.after_return = byte == b'\r';
            }
            let (next, is_end) = (buffer.get(blanks).copied(), buffer.is_empty());
            self.reader.consume(blanks);
            if next.is_some() || is_end {
                self.start = (self.line, self.column);
                return Ok(next);
            }
        }
    }

    /// The next byte that is not white space.
    pub fn byte(&mut self) -> Result<Option<u8>> {
        let byte = self.peek()?;
        self.advance(byte.iter().len());
        Ok(byte)
    }

    pub fn word(&mut self) -> Result<Option<&str>> {
        self.word_until(|_| false)
    }

    /// The next word, which also ends before a byte that `is_mark`.
    pub fn word_until(&mut self, is_mark: impl Fn(u8) -> bool) -> Result<Option<&str>> {
        if self.peek()?.is_none() {
            return Ok(None);
        }
        self.word.clear();
        loop {
            let buffer = self.reader.fill_buf()?;
            let len = buffer.iter().take_while(|&&byte| !is_blank(byte) && !is_mark(byte)).count();
            let is_complete = len < buffer.len() || len == 0;
            self.word.extend_from_slice(&buffer[..len]);
            self.advance(len);
            if self.word.len() > MAX_WORD_BYTES {
                return Err(
                    self.error(format_args!("a word is past the limit of {MAX_WORD_BYTES} bytes"))
                );
            }
            if is_complete {
                return str::from_utf8(&self.word)
                    .map(Some)
                    .map_err(|_| self.error("this is not text"));
            }
        }
    }

    fn advance(&mut self, len: usize) {
        self.reader.consume(len);
        self.column += len as u64;
        self.after_return &= len == 0;
    }
}

/// White space, and the mark with which DOS ended a file.
fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x1a
}
