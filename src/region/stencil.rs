//! The pixels that a cover takes of one brick on its border.

use std::borrow::Cow;

use super::cover::{Cover, Coverage, Fill};
use super::fractions::Fractions;
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::polygon::{Vicinity, centres_inside, edge_at};
use crate::tree::kernel::Rows;
use crate::tree::{BRICK_LEVEL, BRICK_SIDE, bits};

/// Pixels count from the brick's corner.
pub struct Stencil {
    /// Those that count in full.
    pub whole: Rows,
    /// The place of each that counts in part, and that fraction.
    pub partial: Vec<(usize, f64)>,
    fractions: Option<Fractions>,
}

impl Default for Stencil {
    fn default() -> Self {
        Self { whole: [0; 64], partial: Vec::new(), fractions: None }
    }
}

impl Cover {
    /// Whether no pixel is covered.
    pub fn is_empty(&self) -> Result<bool> {
        let (mut stencil, mut waiting) = (Stencil::default(), Vec::new());
        let mut parts = self.parts.iter().map(Cow::Borrowed);
        while let Some(part) = waiting.pop().or_else(|| parts.next()) {
            match Fill::of(&part.near) {
                Fill::Empty => {}
                Fill::Full(_) => return Ok(false),
                Fill::Mixed if part.cell.level() > BRICK_LEVEL => {
                    waiting.extend(self.children(&part).map(Cow::Owned));
                }
                Fill::Mixed => {
                    stencil.cut(self, part.area, &part.near)?;
                    if stencil.whole != [0; 64] || !stencil.partial.is_empty() {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }
}

impl Stencil {
    /// Finds the pixels of `area`, which lies in one brick, that any polygon of `near` covers.
    pub fn cut(&mut self, cover: &Cover, area: Window, near: &Vicinity) -> Result<()> {
        self.whole = [0; 64];
        self.partial.clear();
        if let Fill::Full(_) = Fill::of(near) {
            let part = area.relative_to(Cell::at(area.keys().start, BRICK_LEVEL).window());
            self.whole[part.rows()].fill(bits(part.cols()));
            return Ok(());
        }
        if cover.coverage == Coverage::Center {
            self.by_centres(cover, area, near);
            return Ok(());
        }
        let fractions = self.fractions.get_or_insert_default();
        fractions.measure(cover, area, near, &mut |row, cols, fraction| {
            if fraction == 1.0 || cover.coverage == Coverage::Touched {
                self.whole[row] |= bits(cols);
            } else {
                self.partial.extend(cols.map(|col| (64 * row + col, fraction)));
            }
        })
    }

    fn by_centres(&mut self, cover: &Cover, area: Window, near: &Vicinity) {
        let (mut xs, mut ys) = ([0.0; 64], [0.0; 64]);
        let (xs, ys) = (&mut xs[..area.width as usize], &mut ys[..area.height as usize]);
        for (x, col) in xs.iter_mut().zip(area.col..) {
            *x = cover.grid.to_world(f64::from(col) + 0.5, 0.0).0;
        }
        for (y, row) in ys.iter_mut().zip(area.row..) {
            *y = cover.grid.to_world(0.0, f64::from(row) + 0.5).1;
        }
        let (left, top) = (area.col % BRICK_SIDE, (area.row % BRICK_SIDE) as usize);
        for (presence, edges) in near.groups() {
            let edges = edges.iter().map(|&edge| edge_at(&cover.vertices, edge));
            let rows = centres_inside(presence.inside, edges, near.rect.corner(), xs, ys);
            for (whole, row) in self.whole[top..][..ys.len()].iter_mut().zip(rows) {
                *whole |= (row & bits(0..xs.len())) << left;
            }
        }
    }
}
