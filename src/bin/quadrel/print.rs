//! Long lists as CSV or JSON, and short ones as aligned tables.

use std::io::{self, Write};

use crate::session::Session;

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Empty,
    Count(u64),
    Class(i64),
    Real(f64),
    Text(&'a str),
}

impl From<u32> for Field<'_> {
    fn from(count: u32) -> Self {
        Self::Count(count.into())
    }
}

impl From<Option<i64>> for Field<'_> {
    fn from(class: Option<i64>) -> Self {
        class.map_or(Self::Empty, Self::Class)
    }
}

impl<'a> From<&'a quadrel::Attribute> for Field<'a> {
    fn from(value: &'a quadrel::Attribute) -> Self {
        match value {
            quadrel::Attribute::Integer(class) => Self::Class(*class),
            quadrel::Attribute::Real(real) => Self::Real(*real),
            quadrel::Attribute::Text(text) => Self::Text(text),
            _ => Self::Empty,
        }
    }
}

/// Streams rows as CSV, or as a JSON array of objects. Nothing is printed before the first row
/// or the end, so that an early error leaves no half-begun output.
pub struct Rows<'a> {
    out: &'a mut dyn Write,
    json: bool,
    names: Vec<String>,
    line: Vec<u8>,
    is_begun: bool,
}

impl<'a> Rows<'a> {
    pub fn new(session: &'a mut Session, names: impl IntoIterator<Item: Into<String>>) -> Self {
        let names = names.into_iter().map(Into::into).collect();
        Self { json: session.json, out: session.out(), names, line: Vec::new(), is_begun: false }
    }

    pub fn push<'f>(&mut self, fields: impl IntoIterator<Item = Field<'f>>) -> io::Result<()> {
        self.line.clear();
        if !self.begin() && self.json {
            self.line.extend(b",\n");
        }
        for (column, (name, field)) in self.names.iter().zip(fields).enumerate() {
            if self.json {
                self.line.push(if column == 0 { b'{' } else { b',' });
                serde_json::to_writer(&mut self.line, name)?;
                self.line.push(b':');
            } else if column > 0 {
                self.line.push(b',');
            }
            match field {
                Field::Empty if self.json => self.line.extend(b"null"),
                Field::Empty => {}
                Field::Count(count) => {
                    self.line.extend(itoa::Buffer::new().format(count).as_bytes())
                }
                Field::Class(class) => {
                    self.line.extend(itoa::Buffer::new().format(class).as_bytes())
                }
                Field::Real(real) => self.line.extend(zmij::Buffer::new().format(real).as_bytes()),
                Field::Text(text) if self.json => serde_json::to_writer(&mut self.line, text)?,
                Field::Text(text) => push_text(&mut self.line, text),
            }
        }
        self.line.push(if self.json { b'}' } else { b'\n' });
        self.out.write_all(&self.line)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.line.clear();
        self.begin();
        if self.json {
            self.line.extend(b"\n]\n");
        }
        self.out.write_all(&self.line)
    }

    /// Puts the header into the line unless it is out, and tells whether it did.
    fn begin(&mut self) -> bool {
        if std::mem::replace(&mut self.is_begun, true) {
            return false;
        }
        if self.json {
            self.line.push(b'[');
        }
        for (column, name) in self.names.iter().enumerate().filter(|_| !self.json) {
            self.line.extend((column > 0).then_some(b','));
            push_text(&mut self.line, name);
        }
        self.line.push(b'\n');
        true
    }
}

/// Quotes text as CSV needs it. What a spreadsheet would run as a formula gets an apostrophe.
fn push_text(line: &mut Vec<u8>, text: &str) {
    let start = text.trim_start();
    let is_numeric = || {
        start.parse::<f64>().is_ok()
            || start[1..].chars().all(|letter| letter.is_ascii_digit() || ".,% ".contains(letter))
    };
    let is_formula =
        start.starts_with(['=', '@']) || start.starts_with(['+', '-']) && !is_numeric();
    let is_quoted = text.contains([',', '"', '\n', '\r']);
    line.extend(is_quoted.then_some(b'"'));
    line.extend(is_formula.then_some(b'\''));
    if is_quoted {
        line.extend(text.replace('"', "\"\"").as_bytes());
        line.push(b'"');
    } else {
        line.extend(text.as_bytes());
    }
}

/// Aligns cells to the right, under the first row.
pub fn table(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:>width$}"))
            .collect::<Vec<_>>()
            .join("  ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
