//! The polygons that reach a box, and narrowing that down to a smaller box.

use super::geometry::{Edge, Point, Rect};

/// A polygon's part in a vicinity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Presence {
    pub feature: u32,
    /// Its number within the feature.
    pub polygon: u32,
    /// Whether it holds the vicinity's corner.
    pub inside: bool,
}

/// All that decides which polygons hold a point of `rect`. A leaf is a stored vicinity.
#[derive(Clone)]
pub struct Vicinity {
    pub rect: Rect,
    /// In order of feature and polygon, each with the count of its edges.
    pub polygons: Vec<(Presence, u32)>,
    /// Each edge that meets the box, as the place of its first vertex, by polygon.
    pub edges: Vec<u32>,
}

#[inline(always)]
pub fn edge_at(vertices: &[Point], first: u32) -> Edge {
    Edge(vertices[first as usize], vertices[first as usize + 1])
}

impl Vicinity {
    pub fn empty(rect: Rect) -> Self {
        Self { rect, polygons: Vec::new(), edges: Vec::new() }
    }

    /// Each polygon and its edges.
    pub fn groups(&self) -> impl Iterator<Item = (Presence, &[u32])> {
        let mut rest = &self.edges[..];
        self.polygons.iter().map(move |&(presence, count)| {
            (presence, rest.split_off(..count as usize).unwrap_or_default())
        })
    }

    /// Adds a polygon, unless it neither holds the corner nor has an edge here.
    pub fn add(&mut self, presence: Presence, edges: impl Iterator<Item = u32>) {
        let before = self.edges.len();
        self.edges.extend(edges);
        self.keep(presence, before);
    }

    /// Like [`Self::add`], for the edges from `before` on.
    #[inline]
    fn keep(&mut self, presence: Presence, before: usize) {
        let order = |presence: Presence| (presence.feature, presence.polygon);
        debug_assert!(self.polygons.last().is_none_or(|&(last, _)| order(last) < order(presence)));
        if presence.inside || self.edges.len() > before {
            self.polygons.push((presence, (self.edges.len() - before) as u32));
        }
    }

    /// The vicinity of a box within this one.
    pub fn narrowed(&self, rect: Rect, vertices: &[Point]) -> Self {
        // Room for a few, which spares small shapes all but one allocation.
        let edges = Vec::with_capacity(self.edges.len().min(64));
        let mut narrow = Self { edges, ..Self::empty(rect) };
        let (from, to) = (self.rect.corner(), rect.corner());
        for (mut presence, edges) in self.groups() {
            let before = narrow.edges.len();
            for &first in edges {
                let edge = edge_at(vertices, first);
                presence.inside ^= edge.separates(from, to);
                if edge.meets(rect) {
                    narrow.edges.push(first);
                }
            }
            narrow.keep(presence, before);
        }
        narrow
    }
}
