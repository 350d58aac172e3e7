//! The records of a delimited file in UTF-8, with their line numbers.

use std::fmt;
use std::io::{self, BufRead};

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::error::{Result, error};

const MAX_RECORD_BYTES: usize = 1 << 20;

/// Splits UTF-8, as a [`TextReader`](super::TextReader) gives it, into records of at most 1 MiB.
///
/// ```
/// let mut records = quadrel::CsvRecords::new(&b"\n1;\"a;b\"\n"[..], b';');
/// let (line, fields) = records.next_record()?.unwrap();
/// assert_eq!((line, fields[1].as_str()), (2, "a;b"));
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct CsvRecords<R> {
    input: R,
    parser: csv_core::Reader,
    lines: Lines,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    fields: Vec<String>,
}

/// Counts lines that end in LF, CRLF or CR.
struct Lines {
    current: u64,
    after_return: bool,
}

impl Lines {
    fn pass(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.current += u64::from(byte == b'\r' || byte == b'\n' && !self.after_return);
            self.after_return = byte == b'\r';
        }
    }
}

impl<R: BufRead> CsvRecords<R> {
    /// Starts at the first line.
    pub fn new(input: R, delimiter: u8) -> Self {
        let (parser, lines) = (
            ReaderBuilder::new().delimiter(delimiter).build(),
            Lines { current: 1, after_return: false },
        );
        Self { input, parser, lines, bytes: vec![0; 1024], ends: vec![0; 64], fields: Vec::new() }
    }

    /// The next record that is not blank, and the line on which it starts.
    pub fn next_record(&mut self) -> Result<Option<(u64, &mut Vec<String>)>> {
        while self.skip_line_ends()? {
            let (line, count) = (self.lines.current, self.read_record()?);
            self.fields.resize(count, String::new());
            let starts = [0].iter().chain(&self.ends);
            for ((field, &start), &end) in self.fields.iter_mut().zip(starts).zip(&self.ends) {
                field.clear();
                field.push_str(&String::from_utf8_lossy(&self.bytes[start..end]));
            }
            if self.fields.iter().any(|field| {
                !field
                    .trim_matches(|letter: char| letter.is_whitespace() || letter == '\x1a')
                    .is_empty()
            }) {
                return Ok(Some((line, &mut self.fields)));
            }
        }
        Ok(None)
    }

    /// Tells whether anything follows them.
    fn skip_line_ends(&mut self) -> io::Result<bool> {
        while let Some(&byte) = self.input.fill_buf()?.first() {
            if !matches!(byte, b'\r' | b'\n') {
                return Ok(true);
            }
            self.lines.pass(&[byte]);
            self.input.consume(1);
        }
        Ok(false)
    }

    /// Fills `bytes` and `ends`, and counts the fields.
    fn read_record(&mut self) -> Result<usize> {
        let (line, mut taken, mut len, mut count) = (self.lines.current, 0, 0, 0);
        loop {
            let buffer = self.input.fill_buf()?;
            // A last line end closes the record, unless a quote is still open.
            let (input, is_end) =
                if buffer.is_empty() { (&b"\n"[..], true) } else { (buffer, false) };
            let (result, read, written, ended) =
                self.parser.read_record(input, &mut self.bytes[len..], &mut self.ends[count..]);
            (taken, len, count) = (taken + read, len + written, count + ended);
            if !is_end {
                self.lines.pass(&input[..read]);
                self.input.consume(read);
            }
            match result {
                _ if taken > MAX_RECORD_BYTES => {
                    return Err(error!(
                        BadInput,
                        "line {line} is past the limit of 1 MiB, or a quote in it is never closed"
                    ));
                }
                ReadRecordResult::Record | ReadRecordResult::End => return Ok(count),
                ReadRecordResult::InputEmpty if is_end => {
                    return Err(error!(BadInput, "line {line}: a quote is never closed"));
                }
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
            }
        }
    }
}

impl<R> fmt::Debug for CsvRecords<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CsvRecords").finish_non_exhaustive()
    }
}
