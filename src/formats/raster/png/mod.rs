//! PNG as a class raster.

mod read;
mod write;

pub use read::{header, read};
pub use write::{encoding_failed, write};
