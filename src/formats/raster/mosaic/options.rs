//! The choices of a load, and what it reports.

use std::str::FromStr;

use crate::error::{Error, Result, error};
use crate::grid::Crs;
use crate::ingest::Breaks;

/// Which way the rows of a web tile set count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TileScheme {
    /// From the north.
    Xyz,
    /// From the south.
    Tms,
}

impl FromStr for TileScheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "xyz" => Ok(Self::Xyz),
            "tms" => Ok(Self::Tms),
            _ => Err(error!(InvalidArgument, "{text:?} is no tile scheme; use xyz or tms")),
        }
    }
}

/// How raster files are read.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// # let file = path.with_file_name("cover.tif");
/// # cover.export(&file)?;
/// use quadrel::{Breaks, Control, LoadOptions, Mosaic, TileScheme};
///
/// let depths = LoadOptions::new().band(1).nodata(-9999.0).breaks(Breaks::new([0.1, 0.5, 2.0])?);
/// let mosaic = Mosaic::open_with([file], depths.extent([0.0, 0.0, 20.0, 8.0]), &Control::new())?;
/// assert_eq!(mosaic.grid().width(), 20);
///
/// let for_web_tiles = LoadOptions::new().scheme(TileScheme::Tms).zoom(9);
/// let for_a_lost_prj = LoadOptions::new().crs("EPSG:5070".parse::<quadrel::Crs>()?);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LoadOptions {
    pub(in crate::formats::raster) band: Option<u16>,
    pub(in crate::formats::raster) nodata: Option<f64>,
    pub(in crate::formats::raster) breaks: Option<Breaks>,
    pub(in crate::formats::raster) crs: Option<Crs>,
    pub(in crate::formats::raster) scheme: Option<TileScheme>,
    pub(in crate::formats::raster) zoom: Option<u32>,
    pub(in crate::formats::raster) extent: Option<[f64; 4]>,
}

impl LoadOptions {
    /// Reads the files as they describe themselves.
    pub fn new() -> Self {
        Self::default()
    }

    /// The band to read, counted from 1. The default is the first, or the colours of an RGB image.
    #[must_use]
    pub fn band(self, band: impl Into<Option<u16>>) -> Self {
        Self { band: band.into(), ..self }
    }

    /// The sample that stands for nodata, in place of the one that the files name.
    #[must_use]
    pub fn nodata(self, nodata: impl Into<Option<f64>>) -> Self {
        Self { nodata: nodata.into(), ..self }
    }

    /// Turns a continuous raster into classes.
    #[must_use]
    pub fn breaks(self, breaks: impl Into<Option<Breaks>>) -> Self {
        Self { breaks: breaks.into(), ..self }
    }

    /// The CRS of the files' coordinates, in place of any that they name. Nothing is reprojected.
    #[must_use]
    pub fn crs(self, crs: impl Into<Option<Crs>>) -> Self {
        Self { crs: crs.into(), ..self }
    }

    /// The default is TMS for MBTiles and beside a `tilemapresource.xml`, and otherwise XYZ.
    #[must_use]
    pub fn scheme(self, scheme: impl Into<Option<TileScheme>>) -> Self {
        Self { scheme: scheme.into(), ..self }
    }

    /// The zoom level of a tile set. The default is its highest.
    #[must_use]
    pub fn zoom(self, zoom: impl Into<Option<u32>>) -> Self {
        Self { zoom: zoom.into(), ..self }
    }

    /// West, south, east and north of a box that the layer is to cover too, for later updates.
    #[must_use]
    pub fn extent(self, extent: impl Into<Option<[f64; 4]>>) -> Self {
        Self { extent: extent.into(), ..self }
    }
}

/// What a load did. [`Mosaic`](crate::Mosaic) has an example.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct LoadReport {
    /// The number of files or tiles.
    pub inputs: usize,
    /// The pixels at which overlapping inputs had different valid values. The later one won.
    pub conflicts: u64,
    /// What the user should know, each naming its file.
    pub warnings: Vec<String>,
}
