//! GeoTIFF. `tiff-reader` parses the directories, and only this module sees it. Blocks are decoded
//! here as streams, so that one giant strip takes no more memory than many small ones.

mod codec;
mod cog;
mod compression;
mod fault;
mod file;
mod image;
mod plane;
mod read;
mod write;

pub use file::{GeoTiff, needs_gdal};
pub use write::write;

const PIXEL_SCALE_TAG: u16 = 33550;
const TIE_POINTS_TAG: u16 = 33922;
const NODATA_TAG: u16 = 42113;
