//! Esri ASCII grids.

use std::collections::BTreeMap;
use std::io::{BufRead, Write};
use std::path::Path;

use super::rows::for_each_band;
use super::sidecar;
use super::tile::{Header, Intake, Metadata, check_block};
use crate::api::Layer;
use crate::error::{Result, ensure, error};
use crate::formats::output::write_file;
use crate::formats::text::{self, Words, parse_number};
use crate::grid::Crs;
use crate::ingest::NumberKind;

const KEYWORDS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

/// Whether text starts like an ASCII grid.
pub fn is_grid(path: &Path) -> Result<bool> {
    let is_keyword = |word: &str| KEYWORDS.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
    Ok(text::unless_malformed(Words::new(text::open(path)?).word())?
        .flatten()
        .is_some_and(is_keyword))
}

pub fn header(path: &Path) -> Result<Header> {
    let fields = read_fields(&mut Words::new(text::open(path)?))?.0;
    let get = |name: &str| fields.get(name).copied();
    let missing = |name: &str| error!(BadInput, "the ASCII grid's header lacks {name}");
    let size = |name: &str| {
        let size = get(name).ok_or_else(|| missing(name))?;
        ensure!(
            size.fract() == 0.0 && size > 0.0,
            BadInput,
            "{name} is {size}, not a positive whole number"
        );
        Ok(size as u64)
    };
    let (width, height) = (size("ncols")?, size("nrows")?);
    let (dx, dy) = get("cellsize")
        .map(|size| (size, size))
        .or(get("dx").zip(get("dy")))
        .ok_or_else(|| missing("cellsize"))?;
    ensure!(dx > 0.0 && dy > 0.0, BadInput, "the cell size must be positive");
    let corner = |corner: &str, centre: &str, size: f64| {
        get(corner).or(get(centre).map(|at| at - size / 2.0)).ok_or_else(|| missing(corner))
    };
    let (west, south) =
        (corner("xllcorner", "xllcenter", dx)?, corner("yllcorner", "yllcenter", dy)?);
    let transform = Some([west, dx, 0.0, south + dy * height as f64, 0.0, -dy]);
    let metadata = sidecar::complete(
        path,
        0,
        Metadata { transform, nodata: get("nodata_value"), ..Metadata::default() },
    )?;
    let header = Header::new(width, height, metadata, Some(NumberKind::Float64), BTreeMap::new())?;
    check_block("a row", width * 8)?;
    ensure!(
        width * height <= path.metadata()?.len(),
        BadInput,
        "it is truncated: it is too short for the {width}x{height} values that its header claims"
    );
    Ok(header)
}

/// The header's fields, and the first value if that had to be read to know that it is one.
fn read_fields(
    words: &mut Words<impl BufRead>,
) -> Result<(BTreeMap<&'static str, f64>, Option<f64>)> {
    let mut fields = BTreeMap::new();
    while words.peek()?.is_some_and(|byte| byte.is_ascii_alphabetic()) {
        let word =
            words.word()?.unwrap_or_default().to_ascii_lowercase().replace("centre", "center");
        let Some(keyword) = KEYWORDS.into_iter().find(|&keyword| keyword == word) else {
            let value = value_of(&word).ok_or_else(|| {
                words.error(format_args!("{word:?} is no keyword of an ASCII grid"))
            })?;
            return Ok((fields, Some(value)));
        };
        let value = words
            .word()?
            .and_then(value_of)
            .ok_or_else(|| words.error(format_args!("{keyword} needs a number")))?;
        if fields.insert(keyword, value).is_some() {
            return Err(words.error(format_args!("{keyword} is given twice")));
        }
    }
    Ok((fields, None))
}

#[inline]
fn value_of(word: &str) -> Option<f64> {
    word.parse::<i32>()
        .map(f64::from)
        .ok()
        .or_else(|| parse_number(word))
        .or(word.eq_ignore_ascii_case("null").then_some(f64::NAN))
}

pub fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let mut words = Words::new(text::open(path)?);
    let (mut first, mut samples) = (read_fields(&mut words)?.1, Vec::new());
    let (width, height) = intake.footing.size;
    for band in intake.bands(0..height, 8) {
        samples.clear();
        samples.extend(first.take().map(f64::to_bits));
        while (samples.len() as u64) < band.pixels() {
            let Some(word) = words.word()? else {
                let count = u64::from(band.row) * u64::from(width) + samples.len() as u64;
                return Err(words.error(format_args!(
                    "it is truncated: it ends after {count} of {width}x{height} values"
                )));
            };
            match value_of(word) {
                Some(value) => samples.push(value.to_bits()),
                None => {
                    let why = format!("{word:?} is not a number");
                    return Err(words.error(why));
                }
            }
        }
        intake.put(band, &mut samples, None)?;
    }
    if words.peek()?.is_some() {
        return Err(words.error(format_args!(
            "there are more than the {width}x{height} values that the header gives"
        )));
    }
    Ok(())
}

pub fn write(layer: &Layer, path: &Path) -> Result<()> {
    let grid = layer.grid();
    let ([west, south, ..], (dx, dy)) =
        (grid.transform().map_or([0.0; 4], |_| grid.bounds()), grid.step());
    let shares_prj = sidecar::shares_prj(path, grid.crs())?;
    write_file(path, |out| {
        writeln!(
            out,
            "ncols {}\nnrows {}\nxllcorner {west}\nyllcorner {south}",
            grid.width(),
            grid.height()
        )?;
        if dx == dy.abs() {
            writeln!(out, "cellsize {dx}")
        } else {
            writeln!(out, "dx {dx}\ndy {}", dy.abs())
        }?;
        layer.nodata().map_or(Ok(()), |nodata| writeln!(out, "NODATA_value {nodata}"))?;
        let spell = |row: &[i64], text: &mut Vec<u8>| {
            for &value in row {
                text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
                text.push(b' ');
            }
            text.pop();
            text.push(b'\n');
        };
        for_each_band(layer, spell, |text| Ok(out.write_all(text)?))
    })?;
    sidecar::remove_stale(path)?;
    let prj = grid.crs().and_then(Crs::prj).map(Into::into);
    if shares_prj { Ok(()) } else { sidecar::replace(&path.with_extension("prj"), prj) }
}
