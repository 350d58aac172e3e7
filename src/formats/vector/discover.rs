//! Which files hold polygons, and in what format.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{AtPath, Result};
use crate::formats::attributes::find_layer;
use crate::formats::paths::{RASTER_EXTENSIONS, entries, extension, is_directory};
use crate::formats::text;

/// A directory gives its files with the endings of the first group, or else those of the second,
/// which are often copies of the others.
const ENDINGS: [&[&str]; 2] =
    [&["shp", "geojson", "wkt", "wkb"], &["gpkg", "geojsons", "geojsonl", "geojsonseq"]];
/// Where SQLite's header names the kind of file.
const APPLICATION_AT: usize = 68;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    GeoPackage,
    GeoJson,
    Shapefile,
    Wkt,
    Wkb,
}

/// Whether a path is a file of polygons, or a directory of such files with no raster among them.
/// A GeoPackage may hold either, so the layer that is asked for counts.
#[cfg_attr(not(feature = "geopackage"), allow(unused_variables))]
pub fn holds_polygons(path: &Path, source_layer: Option<&str>) -> Result<bool> {
    if !is_directory(path)? {
        return Ok(match format_of(path).at(path)? {
            #[cfg(feature = "geopackage")]
            Some(Format::GeoPackage) => {
                !super::geopackage::is_for_tiles(path, source_layer).at(path)?
            }
            format => format.is_some(),
        });
    }
    let entries = entries(path)?;
    if by_ending(&entries).is_empty() {
        return Ok(false);
    }
    for entry in entries {
        if RASTER_EXTENSIONS.contains(&extension(&entry).as_str()) || is_directory(&entry)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The paths, with each directory's files of polygons in its place.
pub fn files_of(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let path = path.as_ref();
        if path.metadata().at(path)?.is_dir() {
            files.extend(by_ending(&entries(path)?));
        } else {
            files.push(path.into());
        }
    }
    Ok(files)
}

/// The files that may have a layer. A GeoPackage names its own, and any other file is one layer
/// with the name of the file.
pub fn with_layer<'a>(files: &'a [PathBuf], layer: Option<&str>) -> Result<Vec<&'a PathBuf>> {
    let Some(layer) = layer else { return Ok(files.iter().collect()) };
    let stem = |path: &PathBuf| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut chosen = Vec::new();
    for path in files {
        let is_single =
            format_of(path).at(path)?.is_some_and(|format| format != Format::GeoPackage);
        if !is_single || stem(path).eq_ignore_ascii_case(layer) {
            chosen.push(path);
        }
    }
    if chosen.is_empty() {
        find_layer(&files.iter().map(stem).collect::<Vec<_>>(), layer)?;
    }
    Ok(chosen)
}

fn by_ending(entries: &[PathBuf]) -> Vec<PathBuf> {
    let with = |endings: &[&str]| -> Vec<PathBuf> {
        entries
            .iter()
            .filter(|entry| endings.contains(&extension(entry).as_str()))
            .cloned()
            .collect()
    };
    ENDINGS.into_iter().map(with).find(|files| !files.is_empty()).unwrap_or_default()
}

pub fn format_of(path: &Path) -> Result<Option<Format>> {
    Ok(match extension(path).as_str() {
        "gpkg" => Some(Format::GeoPackage),
        "geojson" | "json" | "geojsons" | "geojsonl" | "geojsonseq" | "ndjson" => {
            Some(Format::GeoJson)
        }
        "shp" => Some(Format::Shapefile),
        "wkt" => Some(Format::Wkt),
        "wkb" => Some(Format::Wkb),
        _ if !path.metadata()?.is_file() => None,
        _ => {
            let mut start = Vec::new();
            text::open(path)?.take(256).read_to_end(&mut start)?;
            format_by_content(&start)
        }
    })
}

fn format_by_content(start: &[u8]) -> Option<Format> {
    let text = start.trim_ascii_start().to_ascii_uppercase();
    let starts_with = |words: &[&str]| words.iter().any(|word| text.starts_with(word.as_bytes()));
    if start.starts_with(b"SQLite format 3\0") {
        start.get(APPLICATION_AT..)?.starts_with(b"GP").then_some(Format::GeoPackage)
    } else if starts_with(&["{", "\x1e{"]) {
        Some(Format::GeoJson)
    } else {
        starts_with(&["POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION", "SRID="])
            .then_some(Format::Wkt)
    }
}
