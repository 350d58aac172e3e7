//! Esri's value attribute tables, which are dBase files.

use std::path::Path;

use super::table::{Table, check_cells};
use super::{Reading, check_size};
use crate::api::Legend;
use crate::error::{AtPath, Result};
use crate::formats::dbase;
use crate::polygon::Attribute;

/// Every table has these, and one of a raster of ids may have millions of rows.
const BARE: [&str; 3] = ["value", "count", "oid"];

pub fn read(path: &Path, reading: Reading<'_>) -> Result<Option<Legend>> {
    if dbase::field_names(path)?.iter().all(|name| BARE.contains(&&*name.to_lowercase())) {
        return Ok(None);
    }
    check_size(path.metadata().at(path)?.len()).at(path)?;
    let mut sheet = dbase::Sheet::open(path, reading.encoding.map(str::parse).transpose()?)?;
    let mut table = Table::new(sheet.names.clone(), "record");
    let spell = |value: Attribute| match value {
        Attribute::Null => String::new(),
        Attribute::Integer(number) => number.to_string(),
        Attribute::Real(number) => number.to_string(),
        Attribute::Text(text) => text,
    };
    check_cells(sheet.names.len(), sheet.cells()).at(path)?;
    for (number, record) in (0..).zip(sheet.records().at(path)?) {
        let Some(values) = record else { continue };
        table.push(number, values.into_iter().map(spell).collect()).at(path)?;
    }
    let mut legend = table.legend(reading.field).at(path)?;
    if let Some(legend) = legend.as_mut().filter(|legend| legend.has_names()) {
        legend.warnings.extend(sheet.warning());
    }
    Ok(legend)
}
