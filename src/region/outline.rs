//! Polygons as straight edges in a grid's coordinates, and their way there from another CRS.

#[cfg(feature = "crs")]
use std::sync::Arc;

use crate::cell::Window;
#[cfg(feature = "crs")]
use crate::crs::Globe;
use crate::error::{Result, ensure};
use crate::grid::{Crs, Grid};
use crate::polygon::{Edge, Point, Presence, Rect, Vicinity, edge_at, edges_of};

/// Shapes may go round the globe this many times.
const MAX_TURNS: f64 = 16.0;
/// A corner that no polygon holds, since vertices end at 1e60.
const OUTSIDE: Rect = Rect { west: -1e70, south: -1e70, east: 1e70, north: 1e70 };

/// A point is in a polygon by the even–odd rule, so the order of its edges does not matter.
pub struct Outline<'a> {
    pub grid: &'a Grid,
    pub vertices: Vec<Point>,
    /// All polygons that reach the grid.
    pub all: Vicinity,
    /// The pixels that the box around each of them overlaps.
    windows: Vec<Window>,
    /// The vertices that were added to follow curves.
    pub added: usize,
}

impl<'a> Outline<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        let all = Vicinity::empty(OUTSIDE);
        Self { grid, vertices: Vec::new(), all, windows: Vec::new(), added: 0 }
    }

    /// Adds a polygon as it stands, unless it misses the grid. Features come in order.
    pub fn add(&mut self, feature: u32, edges: impl Iterator<Item = Edge>) {
        let (start, vertices) = (self.vertices.len(), &mut self.vertices);
        let firsts = edges.map(|Edge(from, to)| {
            if vertices.len() == start || vertices.last() != Some(&from) {
                vertices.push(from);
            }
            vertices.push(to);
            vertices.len() as u32 - 2
        });
        let polygon = self.all.polygons.len() as u32;
        let edges_before = self.all.edges.len();
        self.all.add(Presence { feature, polygon, inside: false }, firsts);
        let bounds = Some(&self.vertices[start..]).filter(|new| !new.is_empty()).map(Rect::around);
        match bounds.and_then(|bounds| self.grid.window_over(bounds.into())) {
            Some(window) => self.windows.push(window),
            None => {
                self.vertices.truncate(start);
                self.all.polygons.truncate(polygon as usize);
                self.all.edges.truncate(edges_before);
            }
        }
    }

    /// Adds a polygon in each turn of longitude in which it reaches the grid.
    pub fn add_in_every_turn(&mut self, feature: u32, rings: &[&[Point]]) -> Result<()> {
        let edges = rings.iter().copied().flat_map(edges_of);
        let Some(turn) = self.grid.surface().full_turn() else {
            self.add(feature, edges);
            return Ok(());
        };
        let bounds = Rect::around(rings.iter().copied().flatten());
        for shift in shifts_into(bounds, self.grid.bounds().into(), turn)? {
            self.add(feature, edges.clone().map(|edge| edge.moved_east(shift)));
        }
        Ok(())
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.all.edges.iter().map(|&edge| edge_at(&self.vertices, edge))
    }

    /// Whether every polygon is a box: each of its edges lies on a side of its bounds.
    pub fn has_only_boxes(&self) -> bool {
        self.all.groups().all(|(_, edges)| {
            let mut edges = edges.iter().map(|&edge| edge_at(&self.vertices, edge));
            let all = edges.clone().map(Edge::bounds).fold(Rect::EMPTY, Rect::join);
            edges.all(|Edge(from, to)| {
                from[0] == to[0] && [all.west, all.east].contains(&from[0])
                    || from[1] == to[1] && [all.south, all.north].contains(&from[1])
            })
        })
    }

    /// The window around all polygons.
    pub fn window(&self) -> Option<Window> {
        self.windows.iter().copied().reduce(Window::join)
    }

    /// The windows around the polygons, joined where their columns meet. The easternmost is first,
    /// as it is on the way across the antimeridian.
    pub fn windows_of_polygons(&self) -> Vec<Window> {
        let mut windows = self.windows.clone();
        windows.sort_unstable_by_key(|window| window.col);
        windows.dedup_by(|next, last| {
            let meets = next.col <= last.right();
            *last = if meets { last.join(*next) } else { *last };
            meets
        });
        windows.reverse();
        windows
    }
}

/// The whole turns east that bring a box to overlap another.
pub fn shifts_into(bounds: Rect, into: Rect, turn: f64) -> Result<impl Iterator<Item = f64>> {
    let first = ((into.west - bounds.east) / turn).floor() + 1.0;
    let last = ((into.east - bounds.west) / turn).ceil() - 1.0;
    let shares_rows = bounds.south < into.north && into.south < bounds.north;
    let count = if shares_rows { (last - first + 1.0).max(0.0) } else { 0.0 };
    ensure!(
        count <= MAX_TURNS,
        InvalidArgument,
        "the shape goes round the globe more than {MAX_TURNS} times, which is past the limit; is it in another CRS?"
    );
    Ok((0..count as u32).map(move |more| (first + f64::from(more)) * turn))
}

/// The way from the CRS of some shapes into that of a grid.
#[derive(Clone, Default)]
pub struct Route {
    /// The shapes' system, and the way by the globe, if it is not the grid's.
    #[cfg(feature = "crs")]
    pub by_globe: Option<(Crs, Arc<Globe>)>,
}

impl Route {
    /// Where either has no CRS, it is taken to be the other's.
    #[cfg(feature = "crs")]
    pub fn new(crs: Option<&Crs>, grid: &Grid) -> Result<Self> {
        let Some((from, to)) = crs.zip(grid.crs()) else { return Ok(Self::default()) };
        let globe = Globe::between(from, to, grid.bounds())?;
        Ok(Self { by_globe: globe.map(|globe| (from.clone(), globe)) })
    }

    #[cfg(not(feature = "crs"))]
    pub fn new(crs: Option<&Crs>, grid: &Grid) -> Result<Self> {
        ensure!(
            crs.zip(grid.crs()).is_none_or(|(from, to)| from == to),
            Mismatch,
            "the shapes' CRS differs from the layer's, which needs the Cargo feature `crs`"
        );
        Ok(Self {})
    }

    /// Whether coordinates stay as they are.
    pub fn is_direct(&self) -> bool {
        #[cfg(feature = "crs")]
        return self.by_globe.is_none();
        #[cfg(not(feature = "crs"))]
        true
    }

    /// Adds a polygon, from its closed rings.
    pub fn draw(&self, outline: &mut Outline<'_>, feature: u32, rings: &[&[Point]]) -> Result<()> {
        #[cfg(feature = "crs")]
        if let Some((_, globe)) = &self.by_globe {
            return super::reproject::draw(outline, globe, feature, rings);
        }
        outline.add_in_every_turn(feature, rings)
    }
}
