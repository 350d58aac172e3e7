//! `--points`: a table of points as spreadsheets save it.

mod header;
mod number;

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use quadrel::{Caller, Crs, CsvRecords, Layer, TextReader};

use self::header::{Layout, Wanted};
use self::number::Numbers;
use crate::degrees::{self, Footprint};
use crate::failure::Failure;
use crate::print::{Field, Rows};
use crate::session::Session;
use crate::{Result, args};

/// The header and the decimal mark are looked for in this much of the file.
const SAMPLE_BYTES: u64 = 2 << 20;
/// This much tells a binary file.
const SIGNATURE_BYTES: usize = 16;

/// Where a table is, and how to take it.
pub struct Table<'a> {
    /// `None` is standard input.
    pub path: Option<&'a Path>,
    pub columns: [Option<&'a str>; 2],
    pub encoding: Option<&'a str>,
    pub units: args::Units,
    /// In place of the layer's.
    pub crs: Option<&'a Crs>,
}

/// The rows after the header. One that cannot be read is reported, and fails the command at the end.
pub struct PointRows<'a> {
    path: &'a Path,
    layout: &'a Layout,
    numbers: Numbers,
    records: CsvRecords<Box<dyn BufRead + 'a>>,
    /// The layer, if coordinates are taken as they come.
    native: Option<Footprint<'a>>,
    in_degrees: u64,
    unreadable: u64,
}

pub type Foresee<'a> = &'a dyn Fn(&[[f64; 2]]) -> quadrel::Result<()>;

/// Their pages fit the usual cache.
const FORESEEN_ROWS: usize = 256;

pub struct Row<'a> {
    pub line: u64,
    pub fields: &'a [String],
    pub point: Option<[f64; 2]>,
}

impl PointRows<'_> {
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        let Some((line, fields)) = self.records.next_record()? else { return Ok(None) };
        let point = point_of(fields, self.layout, &self.numbers);
        let point = point.map_err(|why| complain(self.path, line, &why, &mut self.unreadable)).ok();
        // Tables often have zeros where a place is unknown.
        if let Some(([x, y], layer)) = point.filter(|&point| point != [0.0; 2]).zip(self.native) {
            self.in_degrees += u64::from(layer.suspects([x, y, x, y]));
        }
        Ok(Some(Row { line, fields, point }))
    }

    /// A fault of the row's own is reported, and gives `None`.
    pub fn excuse<T>(&mut self, line: u64, outcome: quadrel::Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.kind() == quadrel::ErrorKind::InvalidArgument => {
                complain(self.path, line, &Failure::from(error).to_string(), &mut self.unreadable);
                Ok(None)
            }
            outcome => Ok(Some(outcome?)),
        }
    }
}

fn complain(path: &Path, line: u64, why: &str, unreadable: &mut u64) {
    *unreadable += 1;
    let _ = writeln!(io::stderr(), "error: {}: line {line}: {why}", path.display());
}

/// Lends the rows of a table to `take`, and then warns of what was doubtful in them.
pub fn read(
    session: &mut Session,
    table: &Table<'_>,
    layer: Footprint<'_>,
    take: impl FnOnce(&mut Session, &mut PointRows<'_>) -> Result,
) -> Result {
    let path = table.path.unwrap_or(Path::new("-"));
    let is_geographic = table.crs.or(layer.crs).map(Crs::is_geographic);
    let wanted = Wanted { named: table.columns, units: table.units, is_geographic };
    let mut text = open(path, table.encoding).map_err(|failure| failure.within(path.display()))?;
    let mut in_degrees = 0;
    let lend = || {
        let mut sample = Vec::new();
        text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
        let layout = &Layout::find(&sample, &wanted)?;
        let numbers = Numbers::learn(&sample, layout, wanted.is_degrees())?;
        let input: Box<dyn BufRead> = Box::new(io::BufReader::new(sample.chain(&mut text)));
        let records = layout.body(CsvRecords::new(input, layout.delimiter))?;
        let native = (table.units.is_native() && table.crs.is_none()).then_some(layer);
        let mut rows =
            PointRows { path, layout, numbers, records, native, in_degrees: 0, unreadable: 0 };
        take(session, &mut rows)?;
        in_degrees = rows.in_degrees;
        match rows.unreadable {
            0 => Ok(()),
            count => Err(Failure::from(format!(
                "{count} of its rows could not be read, and have no value"
            ))),
        }
    };
    let outcome = { lend }();
    if let Some(doubt) = text.warning() {
        session.warn(format_args!("{}: {}", path.display(), doubt.spelled_for(Caller::Command)));
    }
    if in_degrees > 0 {
        session.warn(format_args!(
            "{in_degrees} of the rows look like degrees, but {}",
            degrees::ADVICE
        ));
    }
    outcome.map_err(|failure| failure.within(path.display()))
}

/// Prints a table again with a value for each row. `value_at` may use the string to hold a value
/// that is text. A `raster` with names adds those. `foresee` is told of the points a batch
/// at a time, before they are asked for one by one.
pub fn annotate(
    session: &mut Session,
    args: &args::Get,
    layer: Footprint<'_>,
    raster: Option<&Layer>,
    foresee: Option<Foresee<'_>>,
    mut value_at: impl for<'t> FnMut(f64, f64, &'t mut String) -> quadrel::Result<Field<'t>>,
) -> Result {
    let table = Table {
        path: args.points.as_deref(),
        columns: [args.x_column.as_deref(), args.y_column.as_deref()],
        encoding: args.encoding.as_deref(),
        units: args.units,
        crs: None,
    };
    let added = args.value_column.as_deref().unwrap_or("value");
    read(session, &table, layer, |session, points| {
        let names = &points.layout.names;
        if names.iter().any(|name| name == added) {
            session.warn(format_args!(
                "the table has a column {added:?} already; name the new one with --value-column"
            ));
        }
        let mut rows = Rows::new(session, names.iter().map(String::as_str).chain([added]));
        rows = raster.into_iter().fold(rows, |rows, layer| rows.naming(added, "name", layer));
        let mut text = String::new();
        let mut print =
            |fields: &[String], point: Option<[f64; 2]>| -> Result<quadrel::Result<()>> {
                let found = point.map_or(Ok(Field::Empty), |[x, y]| value_at(x, y, &mut text));
                if found
                    .as_ref()
                    .err()
                    .is_none_or(|error| error.kind() == quadrel::ErrorKind::InvalidArgument)
                {
                    let value = found.as_ref().map_or(Field::Empty, |value| *value);
                    rows.push(fields.iter().map(|field| Field::Text(field)).chain([value]))?;
                }
                Ok(found.map(drop))
            };
        let mut batch = Vec::new();
        loop {
            let is_last = match points.next()? {
                Some(Row { line, fields, point }) if foresee.is_none() => {
                    let outcome = print(fields, point)?;
                    points.excuse(line, outcome)?;
                    continue;
                }
                Some(Row { line, fields, point }) => {
                    batch.push((line, fields.to_vec(), point));
                    false
                }
                None => true,
            };
            if let Some(foresee) = foresee.filter(|_| is_last || batch.len() == FORESEEN_ROWS) {
                foresee(&Vec::from_iter(batch.iter().filter_map(|&(.., point)| point)))?;
                for (line, fields, point) in batch.drain(..) {
                    points.excuse(line, print(&fields, point)?)?;
                }
            }
            if is_last {
                break;
            }
        }
        Ok(rows.finish()?)
    })
}

fn open(path: &Path, encoding: Option<&str>) -> Result<TextReader<impl Read + use<>>> {
    let mut input: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut start = Vec::new();
    input.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut start)?;
    header::check_signature(&start)?;
    let mut text = TextReader::new(io::Cursor::new(start).chain(input), encoding)?;
    if text.fill_buf()?.iter().take(SIGNATURE_BYTES).any(|&byte| byte == 0) {
        return Err("it is not text; save the table as CSV".into());
    }
    Ok(text)
}

/// Reads a row's coordinates, respells them with a decimal point, and fits the row to the header.
fn point_of(
    fields: &mut Vec<String>,
    layout: &Layout,
    numbers: &Numbers,
) -> std::result::Result<[f64; 2], String> {
    let (columns, used) = (
        layout.names.len(),
        fields.iter().rposition(|field| !field.trim().is_empty()).map_or(0, |last| last + 1),
    );
    if used > columns {
        // The surplus stays in the last column, so that nothing is lost.
        let rest = fields.split_off(columns - 1);
        fields.push(rest.join(&char::from(layout.delimiter).to_string()));
        return Err(format!(
            "it has {used} fields under {columns} headings; a decimal comma or a delimiter in text needs quotes"
        ));
    }
    fields.resize(columns, String::new());
    let mut read = |column: usize| {
        numbers
            .read(&mut fields[column])
            .map_err(|why| format!("column {:?}: {why}", layout.names[column]))
    };
    Ok([read(layout.coordinates[0])?, read(layout.coordinates[1])?])
}
