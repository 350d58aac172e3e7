//! Raster layers in pages: reading them as a source, and writing sources to them.

mod edit;
mod info;
mod read;
mod write;

pub use info::{RasterInfo, Rgba};
pub use read::{StoredRaster, inspect};
pub use write::write_records;
