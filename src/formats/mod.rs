//! File formats, each family behind a Cargo feature. Nothing here knows the store's insides.

#[cfg(feature = "crs")]
pub mod crs;
#[cfg(any(feature = "raster", feature = "vector", feature = "codes"))]
mod output;
#[cfg(feature = "raster")]
pub mod raster;
#[cfg(any(feature = "raster", feature = "vector", feature = "codes"))]
mod text;

/// The file beside `path` with another extension, in lower or upper case.
#[cfg(any(feature = "raster", feature = "vector"))]
fn sibling(path: &std::path::Path, extension: &str) -> Option<std::path::PathBuf> {
    let spellings = [extension.to_lowercase(), extension.to_uppercase()];
    spellings
        .into_iter()
        .map(|extension| path.with_extension(extension))
        .find(|other| other != path && other.is_file())
}

/// The CRS in the `.prj` file beside `path`, if there is one and it is not empty.
#[cfg(any(feature = "raster", feature = "vector"))]
fn read_prj(path: &std::path::Path) -> crate::Result<Option<crate::Crs>> {
    use crate::error::AtPath;
    let Some(prj) = sibling(path, "prj") else { return Ok(None) };
    let text = text::read_small(&prj).at(&prj)?;
    (!text.trim().is_empty()).then(|| crate::Crs::from_wkt(&text)).transpose().at(&prj)
}
