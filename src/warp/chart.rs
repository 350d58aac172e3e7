//! What is known of a [`Way`] on each cell of the quadtree that it starts from.
//!
//! A cell has the fit of the largest cell around it that has one. That depends on the cell alone,
//! so neither threads nor the order of seeks can change a pixel.

use std::rc::Rc;

use super::fit::{Fit, Unfit};
use super::rect::{Point, Rect};
use super::way::{Around, Way};
use crate::cell::{Cell, Window};

/// Fitting the quarters of a rough cell of this level costs about as much as carrying every pixel.
pub const EXACT_LEVEL: u8 = 4;
/// Of each level, a square of 4×4 cells is remembered.
const REMEMBERED: usize = 16;

#[derive(Clone)]
pub enum Terrain {
    /// No point has an image.
    Void,
    Smooth(Rc<Fit>),
    /// It bends too much for one fit, or may hold a pole, a seam or the rim of a map.
    Rough,
}

pub struct Chart<'a> {
    pub way: &'a Way,
    pub extent: Window,
    known: Vec<Option<(Cell, Terrain)>>,
}

impl<'a> Chart<'a> {
    pub fn new(way: &'a Way) -> Self {
        let extent = way.from.extent();
        Self { way, extent, known: vec![None; REMEMBERED * usize::from(extent.root_level() + 1)] }
    }

    pub fn terrain(&mut self, cell: Cell) -> Terrain {
        let (level, root) = (cell.level(), self.extent.root_level());
        let Some(window) = cell.window().intersect(self.extent) else { return Terrain::Void };
        if level > root {
            return self.terrain(Cell::at(0, root));
        }
        let slot =
            REMEMBERED * usize::from(level) + (cell.key() >> (2 * level)) as usize % REMEMBERED;
        if let Some((known, terrain)) = &self.known[slot]
            && *known == cell
        {
            return terrain.clone();
        }
        let terrain = match cell.parent().filter(|_| level < root).map(|up| self.terrain(up)) {
            None | Some(Terrain::Rough) => self.explore(Rect::of(window)),
            Some(inherited) => inherited,
        };
        self.known[slot] = Some((cell, terrain.clone()));
        terrain
    }

    /// The exact images of a window's centres, row by row.
    pub fn images(&self, window: Window) -> Vec<Point> {
        let mut points = Vec::with_capacity(window.pixels() as usize);
        for row in window.rows() {
            points.extend(window.cols().map(|col| [col as f64 + 0.5, row as f64 + 0.5]));
        }
        self.way.carry(&mut points);
        points
    }

    fn explore(&self, rect: Rect) -> Terrain {
        match Fit::new(self.way, rect) {
            Ok(fit) if fit.is_exact() => Terrain::Smooth(Rc::new(fit)),
            Err(Unfit::NoImage) if matches!(self.way.look_around(rect), Around::Void) => {
                Terrain::Void
            }
            _ => Terrain::Rough,
        }
    }
}
