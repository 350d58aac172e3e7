//! The pixels of a tile that lie on the outlines of the layer's leaves.

use super::SMALLEST_OUTLINE;
use crate::api::Layer;
use crate::cell::{Cell, ROOT_LEVEL, Window, key};
use crate::control::pulse;
use crate::error::Result;
use crate::tree::{Access, BRICK_LEVEL, Span};
use crate::warp::{NOWHERE, Sight};

/// The pixels whose leaf is large enough, and does not reach the pixel to the left or the one above.
/// Each pixel spans about `scale` of the layer's.
pub fn of_leaves(layer: &Layer, sight: &Sight, scale: f64) -> Result<Vec<usize>> {
    // A leaf of just the smallest size is not to be lost to rounding.
    let level = (0.999 * SMALLEST_OUTLINE as f64 * scale).log2().ceil() as u8;
    let (pixels, [above, beside]) = (&sight.pixels, sight.margins());
    let leaves = large_leaves(layer, pixels, level.min(ROOT_LEVEL))?;
    let (width, mut outline, mut last) = (above.len(), Vec::new(), Window::new(0, 0, 0, 0));
    for (at, &[col, row]) in pixels.iter().enumerate().filter(|(_, pixel)| **pixel != NOWHERE) {
        if !last.holds(col, row) {
            let key = key::interleave(col, row);
            match leaves.get(leaves.partition_point(|leaf| leaf.end() <= key)) {
                Some(leaf) if leaf.key() <= key => last = leaf.window(),
                _ => continue,
            }
        }
        let left = if at % width == 0 { beside[at / width] } else { pixels[at - 1] };
        let up = if at < width { above[at] } else { pixels[at - width] };
        if [left, up].iter().any(|&[col, row]| !last.holds(col, row)) {
            outline.push(at);
        }
    }
    Ok(outline)
}

/// In key order, the leaves of at least `level` that hold any of the pixels.
fn large_leaves(layer: &Layer, pixels: &[[u32; 2]], level: u8) -> Result<Vec<Cell>> {
    let inside = pixels.iter().filter(|&&pixel| pixel != NOWHERE);
    let mut cells: Vec<Cell> =
        inside.map(|&[col, row]| Cell::at(key::interleave(col, row), level)).collect();
    cells.dedup();
    cells.sort_unstable();
    cells.dedup();
    cells.retain(|cell| layer.grid().extent().contains(cell.window()));
    let Some(window) = cells.iter().map(|cell| cell.window()).reduce(Window::join) else {
        return Ok(Vec::new());
    };
    let (mut leaves, mut cursor) = (layer.leaves_in(window), layer.source().cursor(Access::Query));
    let (mut large, mut reached) = (Vec::new(), 0);
    for cell in cells {
        pulse()?;
        if cell.key() < reached
            // Splitting a stored brick would only show that it is mixed.
            || level >= BRICK_LEVEL
                && cursor.seek(cell.key())? == Span::Brick
                && cursor.coded().is_some()
        {
            continue;
        }
        if Cell::at(cell.key(), BRICK_LEVEL).key() > reached {
            leaves = leaves.starting_at(cell.key());
        }
        while reached <= cell.key() {
            let Some(leaf) = leaves.next().transpose()? else { return Ok(large) };
            reached = leaf.cell().end();
            large.extend(Some(leaf.cell()).filter(|leaf| leaf.level() >= level));
        }
    }
    Ok(large)
}
