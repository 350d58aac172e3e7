//! Which downloaded files GDAL may see. Most of its formats can name other files or URLs, which it
//! then reads: a VRT openly, and HDF5, TIFF, JPEG 2000 and any `.aux.xml` by links and metadata.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, error};

/// Moves a file that can name nothing else into an empty directory, away from any sidecar and
/// under a name that suggests no other driver. Any other file is refused.
pub fn isolate(path: &Path, place: &Path) -> Result<PathBuf> {
    let mut start = Vec::new();
    if path.metadata()?.is_file() {
        File::open(path)?.take(8).read_to_end(&mut start)?;
    }
    // Each has a zero among these bytes, which ends GDAL's search for the marks of text formats.
    let name = match start[..] {
        [b'C', b'D', b'F', 1 | 2, 0, ..] => "data.nc",
        [b'f', b'g', b'b', 3, b'f', b'g', b'b', 0] => "data.fgb",
        _ => return Err(refusal_for_gdal()),
    };
    fs::rename(path, place.join(name))?;
    Ok(place.join(name))
}

pub fn refusal_for_gdal() -> Error {
    error!(
        BadInput,
        "its format is not recognised, or only GDAL reads it, which a file from a URL could lead to other files and URLs; if you trust it, download it and load that"
    )
}
