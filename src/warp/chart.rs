//! What is known of a [`Way`] on each cell of the quadtree that it starts from.
//!
//! A cell has the fit of the largest cell around it that has one. That depends on the cell alone,
//! so neither threads nor the order of seeks can change a pixel.

use std::rc::Rc;

use super::fit::{Fit, Unfit, fit_row};
use super::image;
use super::rect::{Point, Rect};
use super::way::Way;
use crate::cell::{Cell, Window};
use crate::tree::BRICK_LEVEL;

/// Fitting the quarters of a cell of this level costs about as much as carrying every pixel.
pub const LAST_LEVEL: u8 = 4;

#[derive(Clone)]
pub enum Terrain {
    /// No point has an image.
    Void,
    Smooth(Rc<Fit>),
    /// It bends too much for one fit, or may hold a pole, a seam or the rim of a map.
    Rough(Rough),
}

#[derive(Clone, Copy)]
pub struct Rough {
    /// They hold the image of every point that has one.
    pub bounds: Option<Rect>,
    /// Whether its first and last row are smooth, as near the poles of most maps of the world. All
    /// its points then have an image, since the gaps in a map run down its rows.
    pub has_even_rows: bool,
    /// Whether [`Chart::images`] is quicker than going on to the cell's quarters.
    pub is_last: bool,
}

pub struct Chart<'a> {
    pub way: &'a Way,
    pub extent: Window,
    root: u8,
    /// The cells of each level that are remembered.
    remembered: usize,
    known: Vec<Option<(Cell, Terrain)>>,
}

impl<'a> Chart<'a> {
    /// Remembers 4×4 cells of each level, which is enough for going in key order.
    pub fn new(way: &'a Way) -> Self {
        Self::remembering(way, 16)
    }

    /// `cells` is a power of four.
    pub fn remembering(way: &'a Way, cells: usize) -> Self {
        let extent = way.from.extent();
        let root = extent.root_level();
        Self {
            way,
            extent,
            root,
            remembered: cells,
            known: vec![None; cells * usize::from(root + 1)],
        }
    }

    pub fn terrain(&mut self, cell: Cell) -> Terrain {
        let level = cell.level();
        let Some(window) = cell.window().intersect(self.extent) else { return Terrain::Void };
        if level > self.root {
            return self.terrain(Cell::at(0, self.root));
        }
        let number = (cell.key() >> (2 * level)) as usize & (self.remembered - 1);
        let slot = self.remembered * usize::from(level) + number;
        if let Some((known, terrain)) = &self.known[slot]
            && *known == cell
        {
            return terrain.clone();
        }
        let terrain = match cell.parent().filter(|_| level < self.root).map(|up| self.terrain(up)) {
            None | Some(Terrain::Rough(_)) => self.explore(Rect::of(window), level),
            Some(inherited) => inherited,
        };
        self.known[slot] = Some((cell, terrain.clone()));
        terrain
    }

    /// The images of a window's centres, row by row. A row that no cubic fits is carried exactly.
    pub fn images(&self, window: Window) -> Vec<Point> {
        let mut points = Vec::with_capacity(window.pixels() as usize);
        for row in window.rows() {
            let start = points.len();
            points.extend(
                (window.col..window.right()).map(|col| [f64::from(col) + 0.5, row as f64 + 0.5]),
            );
            if !fit_row(self.way, &mut points[start..]) {
                self.way.carry(&mut points[start..]);
            }
        }
        points
    }

    fn explore(&self, rect: Rect, level: u8) -> Terrain {
        let fit = match Fit::new(self.way, rect) {
            Ok(fit) if fit.is_exact() => return Terrain::Smooth(Rc::new(fit)),
            Err(Unfit::NoImage) if self.way.is_void(rect) => return Terrain::Void,
            fit => fit.ok(),
        };
        let has_even_rows = fit.as_ref().is_some_and(Fit::is_exact_across);
        let goes_by_rows = has_even_rows && !fit.as_ref().is_some_and(Fit::is_exact_in_quarters);
        Terrain::Rough(Rough {
            bounds: fit.and_then(|fit| image::by_fit(self.way, &fit, rect)),
            has_even_rows,
            is_last: level <= if goes_by_rows { BRICK_LEVEL } else { LAST_LEVEL },
        })
    }
}
