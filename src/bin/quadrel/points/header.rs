//! Finding a table's delimiter, its header and its coordinate columns.

use std::io::BufRead;

use quadrel::CsvRecords;

use crate::args::Units;
use crate::failure::{Failure, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// A title or notes above the header take at most this many records.
const MAX_PREAMBLE: usize = 100;

type Names = [&'static [&'static str]; 2];
const PLANE: Names = [&["x", "easting"], &["y", "northing"]];
const DEGREES: Names = [&["lon", "longitude", "lng", "long"], &["lat", "latitude"]];
const PIXELS: Names = [&["col", "column"], &["row"]];

/// What the command line and the layer say of the coordinates.
pub struct Wanted<'a> {
    pub named: [Option<&'a str>; 2],
    pub units: Units,
    /// `None` if the layer has no CRS.
    pub is_geographic: Option<bool>,
}

pub struct Layout {
    pub delimiter: u8,
    /// The number of records up to and including the header.
    skipped: usize,
    pub names: Vec<String>,
    /// The columns of x and y.
    pub coordinates: [usize; 2],
}

impl Wanted<'_> {
    pub fn is_degrees(&self) -> bool {
        self.units.lonlat || !self.units.pixel && self.is_geographic == Some(true)
    }

    /// The coordinate columns, if this record is the header.
    fn columns(&self, fields: &[String]) -> Result<Option<[usize; 2]>> {
        let names: Vec<String> = fields
            .iter()
            .map(|field| field.trim().trim_matches('"').trim().to_lowercase())
            .collect();
        let among = |family: Names| -> Result<Option<[usize; 2]>> {
            let [xs, ys] = [0, 1].map(|axis| {
                let fits = |name: &str| {
                    self.named[axis].map_or(family[axis].contains(&name), |named| {
                        named.trim().to_lowercase() == name
                    })
                };
                (0..names.len()).filter(|&column| fits(&names[column])).collect::<Vec<_>>()
            });
            match (&xs[..], &ys[..]) {
                ([], _) | (_, []) => Ok(None),
                (&[x], &[y]) => Ok(Some([x, y])),
                ([a, b, ..], _) | (_, [a, b, ..]) => {
                    Err(ambiguous(&format!("{:?} and {:?}", fields[*a], fields[*b])))
                }
            }
        };
        if self.units.pixel {
            return among(PIXELS)?.map_or_else(|| among(PLANE), |found| Ok(Some(found)));
        }
        match (among(PLANE)?, among(DEGREES)?) {
            (plane, degrees) if plane == degrees => Ok(plane),
            (plane, degrees) if self.units.lonlat => Ok(degrees.or(plane)),
            (None, Some(_)) if self.is_geographic == Some(false) => Err(
                "its columns are longitude and latitude, but the layer is projected; give --lonlat"
                    .into(),
            ),
            (Some(_), Some(_)) if self.is_geographic != Some(false) => {
                Err(ambiguous("both x/y and longitude/latitude"))
            }
            (plane, degrees) => Ok(plane.or(degrees)),
        }
    }
}

fn ambiguous(columns: &str) -> Failure {
    format!("the coordinates are ambiguous: it has the columns {columns}; choose with --x-column and --y-column").into()
}

/// Refuses the binary files that people take for tables, by their first bytes.
pub fn check_signature(start: &[u8]) -> Result {
    let signatures: [(&[u8], &str); _] = [
        (b"PK\x03\x04", "a workbook or an archive; save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0", "a workbook or an archive; save the sheet as CSV"),
        (b"\x1f\x8b", "compressed; unpack it first"),
        (b"PAR1\x15", "a Parquet file; save the table as CSV"),
        (b"SQLite format 3\0", "a GeoPackage or a database; save the table as CSV"),
        (b"\0\0\x27\x0a", "a Shapefile; save its points as CSV"),
    ];
    let found = signatures.iter().find(|(signature, _)| start.starts_with(signature));
    found.map_or(Ok(()), |(_, what)| Err(format!("it is {what}").into()))
}

/// What a file without a header is instead, if no choice of columns could help.
fn other_than_a_table(sample: &[u8]) -> Option<&'static str> {
    match sample.trim_ascii() {
        [] => Some("it is empty"),
        [b'{', ..] | [b'[', b'{' | b'[' | b'\r' | b'\n', ..] => {
            Some("it is JSON; save the table as CSV")
        }
        [b'<', ..] => Some("it is XML or HTML; save the table as CSV"),
        _ => None,
    }
}

impl Layout {
    /// Takes the earliest record that names both coordinates, under any delimiter.
    pub fn find(sample: &[u8], wanted: &Wanted<'_>) -> Result<Self> {
        let mut readers = DELIMITERS.map(|delimiter| Some(CsvRecords::new(sample, delimiter)));
        let mut failure = None;
        for skipped in 1..=MAX_PREAMBLE {
            for (reader, delimiter) in readers.iter_mut().zip(DELIMITERS) {
                match reader.as_mut().map(CsvRecords::next_record) {
                    Some(Ok(Some((_, fields)))) => {
                        if let Some(coordinates) = wanted.columns(fields)? {
                            return Ok(Self {
                                delimiter,
                                skipped,
                                names: fields.clone(),
                                coordinates,
                            });
                        }
                    }
                    Some(Err(error)) => (failure, *reader) = (Some(error.into()), None),
                    _ => {}
                }
            }
        }
        if let Some(what) = other_than_a_table(sample) {
            return Err(what.into());
        }
        let expected = match wanted.named {
            [None, None] => "x and y, lon and lat, or longitude and latitude; name others with --x-column and --y-column".into(),
            [x, y] => format!("{:?} and {:?}", x.unwrap_or("x"), y.unwrap_or("y")),
        };
        Err(failure.unwrap_or_else(|| format!("no header row has the columns {expected}").into()))
    }

    /// Moves a reader past the header.
    pub fn body<R: BufRead>(&self, mut records: CsvRecords<R>) -> Result<CsvRecords<R>> {
        (0..self.skipped).try_for_each(|_| records.next_record().map(drop))?;
        Ok(records)
    }
}
