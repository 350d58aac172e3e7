//! Raster layers in pages: reading them as a source, and writing sources to them.

mod audit;
mod edit;
mod foresight;
mod info;
mod lane_writer;
mod read;
mod renewal;
mod summaries;
mod write;

pub use info::{RasterInfo, Rgba};
pub use read::{StoredRaster, inspect};
pub use summaries::Summaries;
pub use write::write_records;
