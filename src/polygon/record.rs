//! The records of a polygon layer. docs/format.md gives the bytes.

use super::Attribute;
use super::geometry::{Point, Rect};
use super::vicinity::{Presence, Vicinity};
use crate::cell::{Cell, MAX_SIDE, Window};
use crate::grid::Crs;
use crate::page::wire::{Fields, Put};
use crate::store::{INFO_KEY, put_crs, take_crs};

/// The keys of the blocks of vertices and of the features count from these.
pub const VERTICES_KEY: u64 = INFO_KEY + (1 << 60);
pub const FEATURES_KEY: u64 = INFO_KEY + (2 << 60);
/// A block holds the first vertices of this many edges, and the vertex after the last.
pub const BLOCK_EDGES: u32 = 254;

/// The shape of a polygon layer's quadtree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct TreeStats {
    /// The number of edges at which a leaf is full.
    pub leaf_edges: u32,
    /// The number of times that the root was halved to give the smallest leaf.
    pub depth: u32,
    /// Leaves and inner nodes.
    pub nodes: u64,
    /// Leaves that no edge meets.
    pub homogeneous: u64,
    /// Leaves with one edge.
    pub single_edge: u64,
    /// Leaves with two.
    pub double_edge: u64,
    /// Leaves with more, which all meet in one vertex there.
    pub multi_edge: u64,
    /// Other leaves: those within a larger capacity, and those whose edges coincide or nearly so.
    pub bucket: u64,
}

/// The root square. Its smallest cells have a power of two as their side and lie at multiples of
/// it, so every cell's corners are exact numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Root {
    pub west: f64,
    pub north: f64,
    pub unit: f64,
}

#[derive(Clone, Debug)]
pub struct PolygonInfo {
    pub crs: Option<Crs>,
    pub field: Option<String>,
    pub features: u32,
    pub vertices: u32,
    pub bounds: Rect,
    pub root: Root,
    pub tree: TreeStats,
}

impl Root {
    /// The smallest root that holds the box and starts at a multiple of half its side.
    pub fn around(bounds: Rect) -> Self {
        let Rect { west, south, east, north } =
            if bounds == Rect::EMPTY { Rect::from([0.0; 4]) } else { bounds };
        let largest = [west, south, east, north]
            .into_iter()
            .fold(1e-60, |largest: f64, side| largest.max(side.abs()));
        // Cells must not be finer than the numbers around them.
        let least = (east - west).max(north - south).max(largest / f64::from(1 << 20));
        let mut side = f64::from_bits(least.to_bits() & 0x7ff << 52);
        loop {
            let half = side / 2.0;
            let root = Self {
                west: (west / half).floor() * half,
                north: (north / half).ceil() * half,
                unit: side / f64::from(MAX_SIDE),
            };
            if east < root.west + side && south > root.north - side {
                return root;
            }
            side *= 2.0;
        }
    }

    #[inline]
    pub fn rect(self, cell: Cell) -> Rect {
        let (west, north) = (
            self.west + f64::from(cell.col()) * self.unit,
            self.north - f64::from(cell.row()) * self.unit,
        );
        let side = f64::from(cell.size()) * self.unit;
        Rect { west, south: north - side, east: west + side, north }
    }

    /// The column and row of the smallest cell that holds a point of the root.
    #[inline]
    pub fn place(self, [x, y]: Point) -> (u32, u32) {
        // The subtraction may round up onto the next cell's edge, and the comparison undoes that.
        let steps = |at: f64, start: f64| {
            let steps = (((at - start) / self.unit) as u32).min(MAX_SIDE - 1);
            steps.saturating_sub((start + f64::from(steps) * self.unit > at).into())
        };
        (steps(x, self.west), steps(-y, -self.north))
    }

    /// The smallest cells that a box within the root reaches.
    pub fn window(self, rect: Rect) -> Window {
        let ((left, top), (right, bottom)) =
            (self.place(rect.corner()), self.place([rect.east, rect.south]));
        Window::new(left, top, right - left + 1, bottom - top + 1)
    }
}

impl PolygonInfo {
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut out, Root { west, north, unit }, tree) = (Vec::new(), self.root, self.tree);
        put_crs(&mut out, self.crs.as_ref());
        out.put_option(self.field.as_deref().map(str::as_bytes), Put::put_bytes);
        <[f64; 4]>::from(self.bounds)
            .into_iter()
            .chain([west, north, unit])
            .for_each(|number| out.put_f64(number));
        let counts =
            [self.features, self.vertices, tree.leaf_edges, tree.depth].map(u64::from).into_iter();
        counts
            .chain([
                tree.nodes,
                tree.homogeneous,
                tree.single_edge,
                tree.double_edge,
                tree.multi_edge,
                tree.bucket,
            ])
            .for_each(|count| out.put_varint(count));
        out
    }

    pub fn read(fields: &mut Fields<'_>) -> Option<Self> {
        let (crs, field) = (take_crs(fields)?, fields.option(Fields::text)?);
        let bounds = Rect::from([fields.f64()?, fields.f64()?, fields.f64()?, fields.f64()?]);
        let root = Root { west: fields.f64()?, north: fields.f64()?, unit: fields.f64()? };
        let (features, vertices) = (fields.number()?, fields.number()?);
        let tree = TreeStats {
            leaf_edges: fields.number()?,
            depth: fields.number()?,
            nodes: fields.varint()?,
            homogeneous: fields.varint()?,
            single_edge: fields.varint()?,
            double_edge: fields.varint()?,
            multi_edge: fields.varint()?,
            bucket: fields.varint()?,
        };
        (root.unit > 0.0 && root.west.is_finite() && root.north.is_finite()).then_some(Self {
            crs,
            field,
            features,
            vertices,
            bounds,
            root,
            tree,
        })
    }
}

/// Appends a leaf. Edges that follow one another go as one *chain*.
pub fn put_leaf(out: &mut Vec<u8>, vicinity: &Vicinity) {
    let (mut feature, mut vertex) = (0, 0);
    for (presence, edges) in vicinity.groups() {
        out.put_varint((presence.feature - feature).into());
        out.put_varint(u64::from(presence.polygon) << 1 | u64::from(presence.inside));
        feature = presence.feature;
        out.put_len(edges.chunk_by(|a, b| a + 1 == *b).count());
        for chain in edges.chunk_by(|a, b| a + 1 == *b) {
            out.put_varint((chain[0] - vertex).into());
            out.put_len(chain.len());
            vertex = chain[0] + chain.len() as u32;
        }
    }
}

/// Reads a leaf: each polygon, and after each one that many chains.
pub struct LeafReader<'a> {
    fields: Fields<'a>,
    feature: u32,
    vertex: u32,
}

impl<'a> LeafReader<'a> {
    #[inline]
    pub fn new(record: &'a [u8]) -> Self {
        Self { fields: Fields(record), feature: 0, vertex: 0 }
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.fields.is_empty()
    }

    /// The next polygon and its count of chains.
    #[inline]
    pub fn polygon(&mut self) -> Option<(Presence, u32)> {
        self.feature = self.feature.checked_add(self.fields.number()?)?;
        let packed: u32 = self.fields.number()?;
        Some((
            Presence { feature: self.feature, polygon: packed >> 1, inside: packed & 1 == 1 },
            self.fields.number()?,
        ))
    }

    /// The first vertices of the next chain's edges.
    #[inline]
    pub fn chain(&mut self) -> Option<std::ops::Range<u32>> {
        let start = self.vertex.checked_add(self.fields.number()?)?;
        self.vertex = start.checked_add(self.fields.number()?)?;
        Some(start..self.vertex)
    }
}

pub fn put_value(out: &mut Vec<u8>, value: &Attribute) {
    match value {
        Attribute::Null => out.push(0),
        Attribute::Integer(number) => {
            out.push(1);
            out.put_signed(*number);
        }
        Attribute::Real(number) => {
            out.push(2);
            out.put_f64(*number);
        }
        Attribute::Text(text) => {
            out.push(3);
            out.put_bytes(text.as_bytes());
        }
    }
}

pub fn take_value(fields: &mut Fields<'_>) -> Option<Attribute> {
    match fields.varint()? {
        0 => Some(Attribute::Null),
        1 => fields.signed().map(Attribute::Integer),
        2 => fields.f64().map(Attribute::Real),
        3 => fields.text().map(Attribute::Text),
        _ => None,
    }
}
