//! GeoTIFF, PNG, Esri ASCII grids and web tile sets, in and out.

mod ascii;
mod classes;
mod colors;
mod discover;
mod export;
mod geotiff;
#[cfg(feature = "mbtiles")]
mod mbtiles;
mod mosaic;
mod picture;
mod png;
mod rows;
mod sidecar;
mod source;
mod tile;
mod tile_map;

pub use discover::{files_for_gdal, has_raster_name, is_tile_set, is_unplaced, recognizes};
pub use mosaic::{InputKind, LoadOptions, LoadReport, Mosaic, TileScheme};
pub use picture::{RenderOptions, TileOptions, save_picture};
pub use source::Source;
