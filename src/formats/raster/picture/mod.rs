//! Pictures of layers, for people to look at.
//!
//! | File | Job |
//! |---|---|
//! | `render`, `polygons`, `tile` | The calls and their options |
//! | `lattice`, `scatter` | The classes under a picture on the layer's grid, and under any other |
//! | `classes` | Reading those from bricks |
//! | `borders` | The outlines of leaves on a tile |
//! | `key`, `text` | The key, and its lettering |
//! | `canvas`, `encode` | Colours, and their PNG |

mod borders;
mod canvas;
mod classes;
mod encode;
mod key;
mod lattice;
mod polygons;
mod render;
mod scatter;
mod text;
mod tile;

use std::io::Write;
use std::path::Path;

pub use render::RenderOptions;
pub use tile::TileOptions;

use crate::api::Layer;
use crate::cell::ROOT_LEVEL;
use crate::error::{Result, ensure};
use crate::formats::output::write_file;
use crate::tree::BRICK_LEVEL;

/// Smaller leaves get no outline, which would hide them.
const SMALLEST_OUTLINE: usize = 4;
/// An overview's pixel may span this many of a picture's.
const COARSEST: f64 = 1.25;

/// The level of the coarsest overview for a picture whose pixels each span `scale` of the layer's.
fn level_for(layer: &Layer, scale: f64) -> u8 {
    // The pyramid has none coarser, and computing one would read every pixel.
    let last = match layer.grid().extent().root_level() {
        root @ ..=BRICK_LEVEL => root,
        root => (root - 1).min(ROOT_LEVEL - BRICK_LEVEL),
    };
    ((COARSEST * scale).log2() as u8).min(last)
}

/// Writes a [picture](Layer::render) or a [tile](Layer::tile) to a file, which a failure leaves as
/// it was. An extension other than `.png` is refused.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// let png = cover.render(quadrel::RenderOptions::new())?;
/// quadrel::save_picture(path.with_file_name("cover.png"), &png)?;
/// assert!(quadrel::save_picture(path.with_file_name("cover.jpg"), &png).is_err());
/// # Ok::<(), quadrel::Error>(())
/// ```
pub fn save_picture(path: impl AsRef<Path>, png: &[u8]) -> Result<()> {
    let path = path.as_ref();
    ensure!(
        path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("png")),
        InvalidArgument,
        "{}: a picture is a PNG; end its name in .png",
        path.display()
    );
    write_file(path, |out| Ok(out.write_all(png)?))
}
