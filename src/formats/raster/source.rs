//! The files that a mosaic is opened from, some of which stand in for the user's.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::geotiff::Remote;
use crate::formats::legend::unpadded;
use crate::store::raster::Rgba;

/// A file, a directory, or a GeoTIFF at a URL.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Source {
    path: OsString,
    /// Set for a GeoTIFF that GDAL made of the chosen band, since only some types keep a palette.
    pub(super) converted: Option<BTreeMap<i64, Rgba>>,
    /// The CRS of what was converted, of which GeoTIFF's keys may have kept only a part.
    pub(super) crs: Option<String>,
    /// What was converted, if that is a whole file, beside which a legend may lie.
    original: Option<OsString>,
    pub(super) remote: Option<Box<Remote>>,
}

impl Source {
    pub fn plain(path: &Path) -> Self {
        Self { path: path.into(), converted: None, crs: None, original: None, remote: None }
    }

    /// Its path is the URL as it may be shown.
    pub fn remote(remote: Remote) -> Self {
        let named = Self::plain(remote.to_string().as_ref());
        Self { remote: Some(remote.into()), ..named }
    }

    pub fn converted(geotiff: &Path, colors: Vec<Rgba>, crs: Option<&str>) -> Self {
        Self {
            path: geotiff.into(),
            converted: Some(unpadded(colors)),
            crs: crs.map(Into::into),
            original: None,
            remote: None,
        }
    }

    pub fn made_of(self, original: Option<&Path>) -> Self {
        Self { original: original.map(Into::into), ..self }
    }

    pub fn original(&self) -> Option<&Path> {
        self.original.as_deref().map(Path::new)
    }

    pub fn path(&self) -> &Path {
        self.path.as_ref()
    }
}
