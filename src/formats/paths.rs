//! Finding input files and the sidecars beside them.
//!
//! `Path::is_file`, `is_dir` and `exists` take a failure for "no", and a sidecar that is passed over
//! loads a different layer. So formats ask [`find`] instead.

use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::text::read_small;
use crate::error::{AtPath, Error, Result, error};
use crate::grid::Crs;

/// A file in a directory with one of these endings must load as a raster, or is an error.
pub const RASTER_EXTENSIONS: [&str; 6] = ["tif", "tiff", "gtiff", "png", "asc", "mbtiles"];

/// Directories are followed this far down.
pub const MAX_DEPTH: usize = 16;

/// No common file system has longer names.
const MAX_NAME_BYTES: usize = 255;

/// What a path leads to, or `None` if it is known that nothing has that name. A link that leads
/// nowhere is an error: its target may be on a disk that is not mounted.
pub fn find(path: &Path) -> Result<Option<Metadata>> {
    let is_too_long = || path.file_name().is_some_and(|name| name.len() > MAX_NAME_BYTES);
    match path.symlink_metadata() {
        Ok(link) if link.is_symlink() => path.metadata().map(Some).map_err(|cause| {
            Error::from(cause)
                .within(format_args!("{}: the link cannot be followed", path.display()))
        }),
        Ok(found) => Ok(Some(found)),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        Err(cause) if cause.kind() == ErrorKind::InvalidFilename && is_too_long() => Ok(None),
        Err(cause) => Err(cause).at(path),
    }
}

pub fn is_file(path: &Path) -> Result<bool> {
    Ok(find(path)?.is_some_and(|found| found.is_file()))
}

pub fn is_directory(path: &Path) -> Result<bool> {
    Ok(find(path)?.is_some_and(|found| found.is_dir()))
}

/// In lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A file's name with more after it.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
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

/// The first file beside `path` with one of these extensions, in lower or upper case.
pub fn sibling(path: &Path, extensions: &[&str]) -> Result<Option<PathBuf>> {
    let spellings = extensions.iter().flat_map(|text| [text.to_lowercase(), text.to_uppercase()]);
    for other in spellings.map(|extension| path.with_extension(extension)) {
        if other != path && is_file(&other)? {
            return Ok(Some(other));
        }
    }
    Ok(None)
}

/// The CRS in the `.prj` file beside `path`, if there is one and it is not empty.
pub fn read_prj(path: &Path) -> Result<Option<Crs>> {
    let Some(prj) = sibling(path, &["prj"])? else { return Ok(None) };
    let text = read_small(&prj).at(&prj)?;
    (!text.trim().is_empty()).then(|| Crs::from_wkt(&text)).transpose().at(&prj)
}

/// Adds the remedy to the error of an input whose CRS is not understood.
pub fn with_advice_on_crs(fault: Error) -> Error {
    if fault.kind() == crate::ErrorKind::BadInput {
        error!(BadInput, "{fault}; to load it anyway, give the right one with {CRS}"; CRS)
    } else {
        fault
    }
}

impl Crs {
    /// Reads a text file, such as a `.prj`, that holds anything that [`Crs::from_wkt`] takes.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let file = dir.path().join("cover.prj");
    /// std::fs::write(&file, "EPSG:5070\n")?;
    /// assert_eq!(quadrel::Crs::read(&file)?.epsg(), Some(5070));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        read_small(path).and_then(|text| Self::from_wkt(&text)).at(path)
    }
}
