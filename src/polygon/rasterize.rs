//! A polygon layer as a raster source, by pixel centre.
//!
//! The cursor narrows the edges down the raster's own quadtree. A cell that no edge meets is a
//! run, so the interior is never visited; a brick is filled from where its edges cross each row.

use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::sync::Arc;

use super::StoredPolygons;
use super::centres::centres_inside;
use super::geometry::{Edge, Point, Rect};
use super::vicinity::{Presence, Vicinity, edge_at};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::grid::Grid;
use crate::tree::kernel::Rows;
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_PIXELS, Brick, Code, Cursor, NODATA, Source, Span, ones,
};

/// A cell's edges are read from the store if there are at most this many, or in a brick sixteen
/// times as many. Beyond that, asking about each pixel is quicker.
const FEW_EDGES: usize = 512;

/// `code_of` gives the value of a pixel from the features that hold it, at least one, in order.
pub struct Rasterized<F> {
    pub polygons: Arc<StoredPolygons>,
    pub grid: Grid,
    pub code_of: F,
}

/// A vicinity and the vertices that its edges refer to. `None` if it has too many edges.
type Known = Option<(Vicinity, Rc<[Point]>)>;

struct RasterCursor<'a, F> {
    raster: &'a Rasterized<F>,
    /// The cells from the root down to the last one sought.
    path: Vec<(Cell, Known)>,
}

impl<F: Fn(&[u32]) -> Code + Send + Sync> Source for Rasterized<F> {
    fn cursor(&self, _: Access) -> Box<dyn Cursor + '_> {
        Box::new(RasterCursor { raster: self, path: Vec::new() })
    }

    fn cuts(&self, _: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        let extent = self.grid.extent();
        let side = (extent.width.max(extent.height).div_ceil(64)).next_power_of_two().max(512);
        out.extend(extent.divided(side, side).map(|part| part.keys().start));
        Ok(())
    }
}

impl<F: Fn(&[u32]) -> Code> Rasterized<F> {
    fn centre(&self, col: u32, row: u32) -> Point {
        self.grid.to_world(f64::from(col) + 0.5, f64::from(row) + 0.5).into()
    }

    fn area_of(&self, cell: Cell) -> Window {
        cell.window().intersect(self.grid.extent()).unwrap_or(cell.window())
    }

    fn code(&self, features: &mut Vec<u32>) -> Code {
        features.dedup();
        if features.is_empty() { NODATA } else { (self.code_of)(features) }
    }

    fn gather(&self, rect: Rect, most: usize) -> Result<Known> {
        let (mut reader, mut found) = (self.polygons.reader(), Vec::new());
        let flow = reader.edges_in(rect, |presence, first, edge| {
            found.push(((presence.feature, presence.polygon), Some((first, edge))));
            if found.len() > most { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if flow.is_break() {
            return Ok(None);
        }
        // An entry without an edge marks a polygon that holds the corner.
        reader.polygons_at(rect.corner(), |presence| {
            found.push(((presence.feature, presence.polygon), None))
        })?;
        found.sort_unstable_by_key(|&(polygon, edge)| (polygon, edge.map(|(first, _)| first)));
        found.dedup_by_key(|&mut (polygon, edge)| (polygon, edge.map(|(first, _)| first)));
        let (mut vicinity, mut vertices) = (Vicinity::empty(rect), Vec::new());
        for entries in found.chunk_by(|a, b| a.0 == b.0) {
            let (((feature, polygon), first), start) = (entries[0], vertices.len() as u32);
            vertices.extend(
                entries
                    .iter()
                    .filter_map(|(_, edge)| *edge)
                    .flat_map(|(_, Edge(from, to))| [from, to]),
            );
            vicinity.add(
                Presence { feature, polygon, inside: first.is_none() },
                (start..vertices.len() as u32).step_by(2),
            );
        }
        Ok(Some((vicinity, vertices.into())))
    }
}

impl<F: Fn(&[u32]) -> Code> Cursor for RasterCursor<'_, F> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        self.path.retain(|(cell, _)| (cell.key()..cell.end()).contains(&key));
        loop {
            let (cell, parent) = match self.path.last() {
                Some((cell, Some((vicinity, _)))) if vicinity.edges.is_empty() => {
                    let mut features =
                        vicinity.polygons.iter().map(|(presence, _)| presence.feature).collect();
                    return Ok(Span::Run {
                        code: self.raster.code(&mut features),
                        end: cell.end(),
                    });
                }
                Some((cell, _)) if cell.level() == BRICK_LEVEL => return Ok(Span::Brick),
                Some((cell, known)) => (Cell::at(key, cell.level() - 1), known.as_ref()),
                None => {
                    (Cell::at(0, self.raster.grid.extent().root_level().max(BRICK_LEVEL)), None)
                }
            };
            let area = self.raster.area_of(cell);
            let rect = Rect::around(&[
                self.raster.centre(area.col, area.row),
                self.raster.centre(area.right() - 1, area.bottom() - 1),
            ]);
            let known = match parent {
                Some((vicinity, vertices)) => {
                    Some((vicinity.narrowed(rect, vertices), vertices.clone()))
                }
                None => self.raster.gather(
                    rect,
                    if cell.level() == BRICK_LEVEL { 16 * FEW_EDGES } else { FEW_EDGES },
                )?,
            };
            self.path.push((cell, known));
        }
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let Some((cell, known)) = self.path.last() else { return Ok(()) };
        let (raster, area, mut features) = (self.raster, self.raster.area_of(*cell), Vec::new());
        let xs: Vec<f64> = (area.col..area.right()).map(|col| raster.centre(col, 0)[0]).collect();
        let ys: Vec<f64> = (area.row..area.bottom()).map(|row| raster.centre(0, row)[1]).collect();
        let Some((vicinity, vertices)) = known else {
            let (mut reader, mut codes) = (raster.polygons.reader(), [NODATA; BRICK_PIXELS]);
            for (&y, codes) in ys.iter().zip(codes.chunks_mut(64)) {
                for (&x, code) in xs.iter().zip(codes) {
                    features.clear();
                    reader.polygons_at([x, y], |presence| features.push(presence.feature))?;
                    *code = raster.code(&mut features);
                }
            }
            brick.set_all(|at| codes[at]);
            return Ok(());
        };

        let mut sets = Sets::default();
        for (presence, edges) in vicinity.groups() {
            let edges = edges.iter().map(|&edge| edge_at(vertices, edge));
            let rows = centres_inside(presence.inside, edges, vicinity.rect.corner(), &xs, &ys);
            sets.add(presence.feature, &rows);
        }
        if sets.links.len() < 256 {
            *brick.reset(0..=sets.links.len() as Code) = sets.pixels.map(|set| set as u8);
        } else {
            brick.set_all(|at| sets.pixels[at].into());
        }
        brick.remap(|set| {
            features.clear();
            features.extend(
                std::iter::successors(sets.link(set as u32), |&(rest, _)| sets.link(rest))
                    .map(|(_, feature)| feature),
            );
            features.reverse();
            Ok(raster.code(&mut features))
        })
    }
}

/// For each pixel of a brick, the set of features that hold it. Set 0 is empty.
struct Sets {
    pixels: [u32; BRICK_PIXELS],
    /// Every later set is an earlier one and one more feature.
    links: Vec<(u32, u32)>,
    covered: Rows,
}

impl Default for Sets {
    fn default() -> Self {
        Self { pixels: [0; BRICK_PIXELS], links: Vec::new(), covered: [0; 64] }
    }
}

impl Sets {
    fn link(&self, set: u32) -> Option<(u32, u32)> {
        set.checked_sub(1).map(|at| self.links[at as usize])
    }

    fn add(&mut self, feature: u32, rows: &Rows) {
        let first = self.links.len();
        let mut grown = |set: u32| {
            let known =
                self.links[first..].iter().position(|&(rest, _)| rest == set).map(|at| first + at);
            1 + known.unwrap_or_else(|| {
                self.links.push((set, feature));
                self.links.len() - 1
            }) as u32
        };
        for ((&row, covered), pixels) in
            rows.iter().zip(&mut self.covered).zip(self.pixels.chunks_mut(64))
        {
            let fresh = row & !*covered;
            for start in ones(fresh & !(fresh << 1)) {
                pixels[start..][..(fresh >> start).trailing_ones() as usize].fill(grown(0));
            }
            ones(row & *covered).for_each(|col| pixels[col] = grown(pixels[col]));
            *covered |= row;
        }
    }
}
