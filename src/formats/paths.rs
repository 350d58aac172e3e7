//! Finding input files and the sidecars beside them.

use std::fs;
use std::path::{Path, PathBuf};

use super::text::read_small;
use crate::error::{AtPath, Result};
use crate::grid::Crs;

/// A file in a directory with one of these endings must load as a raster, or is an error.
pub const RASTER_EXTENSIONS: [&str; 6] = ["tif", "tiff", "gtiff", "png", "asc", "mbtiles"];

/// In lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The entries by name, without hidden ones, such as those that macOS adds to an archive.
pub fn entries(directory: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(directory).at(directory)?.map(|entry| entry.map(|entry| entry.path()));
    let mut paths: Vec<PathBuf> = paths.collect::<Result<_, _>>().at(directory)?;
    paths.retain(|path| {
        path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
    });
    paths.sort();
    Ok(paths)
}

/// The file beside `path` with another extension, in lower or upper case.
pub fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let spellings = [extension.to_lowercase(), extension.to_uppercase()];
    spellings
        .into_iter()
        .map(|extension| path.with_extension(extension))
        .find(|other| other != path && other.is_file())
}

/// The CRS in the `.prj` file beside `path`, if there is one and it is not empty.
pub fn read_prj(path: &Path) -> Result<Option<Crs>> {
    let Some(prj) = sibling(path, "prj") else { return Ok(None) };
    let text = read_small(&prj).at(&prj)?;
    (!text.trim().is_empty()).then(|| Crs::from_wkt(&text)).transpose().at(&prj)
}
