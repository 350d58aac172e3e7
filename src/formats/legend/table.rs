//! From the rows of a table, whichever format it came in, to a legend.

use std::ops::RangeInclusive;

use super::color;
use super::columns::Columns;
use crate::api::Legend;
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::formats::text::parse_number;
use crate::store::raster::Rgba;
use crate::tree::ClassSet;

const MAX_CELLS: usize = 1 << 21;
const MAX_COLUMNS: usize = 1024;

pub struct Table {
    pub headings: Vec<String>,
    /// What the file says of its columns, apart from their headings.
    pub declared: Columns,
    /// Without a column of classes, the first row begins at one number, and each spans the other.
    pub bins: Option<(f64, f64)>,
    /// Whether the parts of colours are known to run up to 255.
    pub has_byte_levels: bool,
    /// What messages call a row.
    unit: &'static str,
    rows: Vec<(u64, Vec<String>)>,
}

impl Table {
    pub fn new(headings: Vec<String>, unit: &'static str) -> Self {
        let (declared, rows) = Default::default();
        Self { headings, declared, bins: None, has_byte_levels: false, unit, rows }
    }

    pub fn push(&mut self, number: u64, mut cells: Vec<String>) -> Result<()> {
        let columns = self.headings.len();
        check_cells(columns, (self.rows.len() + 1) * columns.max(1))?;
        ensure!(
            cells.iter().skip(columns).all(|cell| cell.trim().is_empty()),
            BadInput,
            "{} {number} has more fields than the {columns} headings; a delimiter in a name needs quotes",
            self.unit
        );
        cells.resize(columns, String::new());
        cells.shrink_to_fit();
        self.rows.push((number, cells));
        Ok(())
    }

    /// Those of a column that are not blank.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |(_, cells)| cells[column].trim()).filter(|cell| !cell.is_empty())
    }

    pub fn is_mostly(&self, column: usize, fits: impl Fn(&str) -> bool) -> bool {
        2 * self.cells(column).filter(|cell| fits(cell)).count() >= self.cells(column).count()
    }

    /// `None` if it has no column of names and none of colours.
    pub fn legend(&self, field: Option<&str>) -> Result<Option<Legend>> {
        let (columns, doubt) = Columns::of(self, field)?;
        if columns.name.or(columns.color).is_none() && !columns.has_levels() {
            return doubt.map_or(Ok(None), |doubt| Err(Error::new(ErrorKind::BadInput, doubt)));
        }
        ensure!(
            columns.has_classes() || self.bins.is_some(),
            BadInput,
            "no column holds the classes; head one of {:?} \"value\"",
            self.headings
        );
        let (mut entries, scales) = (Entries::default(), self.scales(&columns));
        for (number, cells) in &self.rows {
            self.add_row(*number, cells, &columns, scales, &mut entries)
                .map_err(|error| error.within(format_args!("{} {number}", self.unit)))?;
        }
        entries.legend.warnings.extend(doubt);
        Ok(Some(entries.legend))
    }

    fn add_row(
        &self,
        number: u64,
        cells: &[String],
        columns: &Columns,
        scales: Option<[f64; 4]>,
        entries: &mut Entries,
    ) -> Result<()> {
        let cell = |column: Option<usize>| column.map_or("", |at| cells[at].trim());
        let mut levels = columns.levels.map(cell);
        if scales.is_some_and(|[.., alpha]| alpha == 0.0) {
            levels[3] = "";
        }
        let color = match (scales, cell(columns.color)) {
            (Some(scales), _) if levels[..3] != [""; 3] => Some(color::of_parts(levels, scales)?),
            (_, "") => None,
            (_, text) => Some(color::parse(text)?),
        };
        let name = cell(columns.name);
        if name.is_empty() && color.is_none() {
            return Ok(());
        }
        match (columns.value, self.bins) {
            (Some(_), _) => entries.add_spelled(cell(columns.value), name, color),
            (None, Some((start, size))) if !columns.has_classes() => {
                let edge = |row: u64| (start + row as f64 * size).ceil();
                entries.add_between(edge(number), edge(number + 1) - 1.0, name, color)
            }
            (None, _) => {
                let [low, high] = columns.bounds.map(|column| number_in(cell(column)));
                entries.add_between(low?, high?, name, color)
            }
        }
    }

    /// What the parts of colours are multiplied by. ArcGIS and ERDAS often have them from 0 to 1,
    /// and leave the opacity of all classes at 0, which gets the scale 0.
    fn scales(&self, columns: &Columns) -> Option<[f64; 4]> {
        let greatest = |levels: &[Option<usize>]| {
            let cells = levels.iter().flatten().flat_map(|&at| self.cells(at));
            cells.filter_map(parse_number).fold(0.0, f64::max)
        };
        let scale = |most: f64| if most <= 1.0 && !self.has_byte_levels { 255.0 } else { 1.0 };
        let (color, alpha) =
            (scale(greatest(&columns.levels[..3])), greatest(&columns.levels[3..]));
        let alpha = if alpha == 0.0 && !self.has_byte_levels { 0.0 } else { scale(alpha) };
        columns.has_levels().then_some([color, color, color, alpha])
    }
}

pub fn check_cells(columns: usize, cells: usize) -> Result<()> {
    ensure!(
        columns <= MAX_COLUMNS && cells <= MAX_CELLS,
        BadInput,
        "the table is past the limit of {MAX_COLUMNS} columns or {MAX_CELLS} cells"
    );
    Ok(())
}

pub fn number_in(text: &str) -> Result<f64> {
    let number = parse_number(text.trim()).filter(|number| !number.is_nan());
    number.ok_or_else(|| error!(BadInput, "{text:?} is not a number"))
}

/// A legend in the making.
#[derive(Default)]
pub struct Entries {
    pub legend: Legend,
    /// The classes of all ranges so far, which bounds the work on ranges that overlap.
    spanned: u64,
}

impl Entries {
    /// For a class, a range of them, or a word for nodata, which has no place in a legend.
    pub fn add_spelled(&mut self, text: &str, name: &str, color: Option<Rgba>) -> Result<()> {
        if ["nodata", "no data"].iter().any(|word| word.eq_ignore_ascii_case(text)) {
            return Ok(());
        }
        let whole = parse_number(text).filter(|number| number.fract() == 0.0);
        let (low, high) = match (ClassSet::parse_range(text), whole) {
            (Ok(range), _) => range,
            (_, Some(number)) => (number as i64, number as i64),
            (Err(why), None) => return Err(error!(BadInput, "{text:?} is no class: {why}")),
        };
        for class in self.spanning(low..=high)? {
            let before = (self.legend.name(class).map(str::to_owned), self.legend.color(class));
            self.insert(class, name, color)?;
            ensure!(
                before.0.is_none_or(|name| self.legend.name(class) == Some(&name))
                    && before.1.is_none_or(|color| self.legend.color(class) == Some(color)),
                BadInput,
                "class {class} is given twice, with another name or colour"
            );
        }
        Ok(())
    }

    /// For the classes from one number up to another. As in GDAL, the first range that holds a
    /// class counts.
    pub fn add_between(
        &mut self,
        low: f64,
        high: f64,
        name: &str,
        color: Option<Rgba>,
    ) -> Result<()> {
        for class in self.spanning(low.ceil() as i64..=high.floor() as i64)? {
            if self.legend.name(class).is_none() && self.legend.color(class).is_none() {
                self.insert(class, name, color)?;
            }
        }
        Ok(())
    }

    pub fn insert(&mut self, class: i64, name: &str, color: Option<Rgba>) -> Result<()> {
        let inserted = self.legend.insert(class, name, color);
        inserted.map_err(|error| Error::new(ErrorKind::BadInput, error.message().clone()))
    }

    /// `None` if no class got anything.
    pub fn finish(self) -> Option<Legend> {
        Some(self.legend).filter(|legend| !legend.is_empty())
    }

    fn spanning(&mut self, classes: RangeInclusive<i64>) -> Result<RangeInclusive<i64>> {
        if classes.start() < classes.end() {
            self.spanned = self.spanned.saturating_add(classes.end().abs_diff(*classes.start()));
        }
        ensure!(
            self.spanned < Legend::MAX_CLASSES as u64,
            BadInput,
            "its ranges are past the limit of {} classes",
            Legend::MAX_CLASSES
        );
        Ok(classes)
    }
}
