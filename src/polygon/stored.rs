//! Queries on a polygon layer in pages.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};

use super::geometry::{Edge, Point, Rect};
use super::record::{BLOCK_EDGES, FEATURES_KEY, LeafReader, PolygonInfo, VERTICES_KEY, take_value};
use super::vicinity::Presence;
use super::{Attribute, Feature};
use crate::cell::{Cell, key};
use crate::error::{Error, Result, ensure};
use crate::page::wire::Fields;
use crate::page::{Codec, Page, PageRef};
use crate::store::{Found, Held, INFO_KEY, Pages};
use crate::tree::Access;

pub const SORTED_POINTS: usize = 1 << 18;

pub struct StoredPolygons {
    pub pages: Pages,
    pub info: PolygonInfo,
}

pub struct StoredLeaf<'a> {
    pub cell: Cell,
    page: Held<'a>,
    slot: usize,
    at: PageRef,
}

/// Reads records, and remembers the last page of each kind.
pub struct Reader<'a> {
    layer: &'a StoredPolygons,
    leaves: Option<Found<'a>>,
    vertices: Option<Found<'a>>,
}

impl StoredPolygons {
    pub fn open(pages: Pages) -> Result<Self> {
        ensure!(
            pages.find(INFO_KEY, Access::Query)?.page().codec() != Codec::RASTER_INFO,
            InvalidArgument,
            "the layer {} is a raster, and polygons are needed",
            pages.holder
        );
        let found = pages.find_as(INFO_KEY, Codec::POLYGON_INFO, Access::Query)?;
        let info = PolygonInfo::read(&mut Fields(found.page().record(0)))
            .ok_or_else(|| pages.malformed(found.at, INFO_KEY))?;
        Ok(Self { pages, info })
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { layer: self, leaves: None, vertices: None }
    }

    /// The last feature that holds each of at most [`SORTED_POINTS`] points. They are visited in
    /// key order, so that each finds its leaf and its vertices near those of the one before.
    pub fn last_features_at(&self, points: &[Point], out: &mut [Option<u32>]) -> Result<()> {
        const NUMBER: u64 = SORTED_POINTS as u64 - 1;
        let with_number = |(&point, number)| {
            let (col, row) = self.info.root.place(point);
            key::interleave(col, row) & !NUMBER | number
        };
        let mut order: Vec<u64> = points.iter().zip(0..).map(with_number).collect();
        order.sort_unstable();
        out.fill(None);
        let mut reader = self.reader();
        order.into_iter().map(|entry| (entry & NUMBER) as usize).try_for_each(|number| {
            reader.polygons_at(points[number], |presence| out[number] = Some(presence.feature))
        })
    }

    /// The features that meet a closed box, in order.
    pub fn features_in(&self, rect: Rect) -> Result<Vec<u32>> {
        let Some(rect) = rect.intersect(self.info.bounds) else { return Ok(Vec::new()) };
        // A feature that meets the box has an edge in it, or else holds all of it.
        let (mut reader, mut found) = (self.reader(), BTreeSet::new());
        reader.polygons_at(rect.corner(), |presence| found.extend([presence.feature]))?;
        let _ = reader.edges_in(rect, |presence, _, _| {
            found.insert(presence.feature);
            ControlFlow::Continue(())
        })?;
        Ok(found.into_iter().collect())
    }

    pub fn value(&self, feature: u32) -> Result<Attribute> {
        self.read_feature(feature, take_value)
    }

    pub fn feature(&self, feature: u32) -> Result<Feature> {
        let (value, mut next, shape) =
            self.read_feature(feature, |fields| self.take_feature(fields))?;
        let mut reader = self.reader();
        let mut read_ring = |len: u32| {
            let mut ring = Vec::new();
            reader.chain(next..next + len - 1, |_, Edge(from, _)| ring.push(from))?;
            reader.chain(next + len - 2..next + len - 1, |_, Edge(_, to)| ring.push(to))?;
            next += len;
            Ok(ring)
        };
        let polygons =
            shape.into_iter().map(|rings| rings.into_iter().map(&mut read_ring).collect());
        Ok(Feature { value, polygons: polygons.collect::<Result<_>>()? })
    }

    /// Checks that the records of a page are well formed and point at what exists.
    pub fn inspect(&self, found: &Found<'_>) -> Result<()> {
        let codec = match found.at.key {
            ..INFO_KEY => Codec::POLYGON_LEAVES,
            INFO_KEY..VERTICES_KEY => Codec::POLYGON_INFO,
            VERTICES_KEY..FEATURES_KEY => Codec::POLYGON_VERTICES,
            FEATURES_KEY.. => Codec::POLYGON_FEATURES,
        };
        self.pages.find_as(found.at.key, codec, Access::Query)?;
        let mut reader = self.reader();
        for (key, record) in found.page().records() {
            if codec == Codec::POLYGON_LEAVES {
                let leaf = reader.leaf(key)?;
                reader.walk(leaf, |_, _, _| Ok(false), drop)?;
            } else if codec == Codec::POLYGON_FEATURES
                && self.take_feature(&mut Fields(record)).is_none()
            {
                return Err(self.pages.malformed(found.at, key));
            }
        }
        Ok(())
    }

    fn read_feature<T>(
        &self,
        feature: u32,
        read: impl FnOnce(&mut Fields<'_>) -> Option<T>,
    ) -> Result<T> {
        ensure!(
            feature < self.info.features,
            InvalidArgument,
            "there is no feature {feature}; the layer has {}",
            self.info.features
        );
        let key = FEATURES_KEY + u64::from(feature);
        let found = self.pages.find_as(key, Codec::POLYGON_FEATURES, Access::Query)?;
        read(&mut Fields(found.page().record((key - found.at.key) as usize)))
            .ok_or_else(|| self.pages.malformed(found.at, key))
    }

    /// The value, the first vertex, and the length of each ring of each polygon.
    fn take_feature(&self, fields: &mut Fields<'_>) -> Option<(Attribute, u32, Vec<Vec<u32>>)> {
        let (value, first) = (take_value(fields)?, fields.number::<u32>()?);
        let shape: Vec<Vec<u32>> =
            fields.list(|fields| fields.list(|fields| fields.number().filter(|&len| len >= 4)))?;
        let end = shape.iter().flatten().try_fold(first, |end, &len| end.checked_add(len))?;
        (end <= self.info.vertices).then_some((value, first, shape))
    }
}

impl<'a> Reader<'a> {
    /// Calls `each` with the polygons that hold a point, in order.
    #[inline]
    pub fn polygons_at(&mut self, point: Point, mut each: impl FnMut(Presence)) -> Result<()> {
        let PolygonInfo { bounds, root, .. } = self.layer.info;
        if !bounds.holds(point) {
            return Ok(());
        }
        let (col, row) = root.place(point);
        let leaf = self.leaf(key::interleave(col, row))?;
        let corner = root.rect(leaf.cell).corner();
        let crosses = |reader: &mut Self, _, chain| {
            let mut is_odd = false;
            reader.chain(chain, |_, edge| is_odd ^= edge.separates(corner, point))?;
            Ok(is_odd)
        };
        self.walk(leaf, crosses, |presence| {
            if presence.inside {
                each(presence);
            }
        })
    }

    /// Calls `each` with the edges that meet a box, some more than once, until it breaks.
    pub fn edges_in(
        &mut self,
        rect: Rect,
        mut each: impl FnMut(Presence, u32, Edge) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let mut flow = ControlFlow::Continue(());
        self.leaves_in(rect, |reader, leaf| {
            let pass_on = |reader: &mut Self, presence, chain| {
                reader.chain(chain, |first, edge| {
                    if flow.is_continue() && edge.meets(rect) {
                        flow = each(presence, first, edge);
                    }
                })?;
                Ok(false)
            };
            reader.walk(leaf, pass_on, drop)?;
            Ok(flow)
        })?;
        Ok(flow)
    }

    /// Calls `each` with the leaves that meet a box, until it breaks.
    pub fn leaves_in(
        &mut self,
        rect: Rect,
        mut each: impl FnMut(&mut Self, StoredLeaf<'a>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let root = self.layer.info.root;
        let Some(window) = rect.intersect(root.rect(Cell::ROOT)).map(|rect| root.window(rect))
        else {
            return Ok(());
        };
        let mut key = window.keys().start;
        while key < window.keys().end {
            let leaf = self.leaf(key)?;
            let end = leaf.cell.end();
            if each(self, leaf)?.is_break() {
                break;
            }
            key = window.next_key(end, 0);
        }
        Ok(())
    }

    #[inline]
    fn leaf(&mut self, key: u64) -> Result<StoredLeaf<'a>> {
        let found = page_for(&self.layer.pages, &mut self.leaves, key, Codec::POLYGON_LEAVES)?;
        let slot = found.page().search(key);
        let (start, end) = (found.page().key(slot), found.page().next_key(slot, found.end));
        let cell = (start < end && end <= key::END)
            .then(|| Cell::largest_from(start, end))
            .filter(|cell| cell.end() == end);
        let leaf =
            cell.map(|cell| StoredLeaf { cell, page: found.bytes.clone(), slot, at: found.at });
        leaf.ok_or_else(|| self.layer.pages.malformed(found.at, key))
    }

    /// Shows each chain of a leaf to `flips`, which tells whether it turns inside to outside, and
    /// then each polygon to `done`.
    #[inline]
    fn walk(
        &mut self,
        leaf: StoredLeaf<'_>,
        mut flips: impl FnMut(&mut Self, Presence, Range<u32>) -> Result<bool>,
        mut done: impl FnMut(Presence),
    ) -> Result<()> {
        let (layer, mut record) =
            (self.layer, LeafReader::new(Page::view(&leaf.page).record(leaf.slot)));
        let malformed = || -> Error { layer.pages.malformed(leaf.at, leaf.cell.key()) };
        while !record.is_done() {
            let (mut presence, chains) = record
                .polygon()
                .filter(|(presence, _)| presence.feature < layer.info.features)
                .ok_or_else(malformed)?;
            for _ in 0..chains {
                let chain = record
                    .chain()
                    .filter(|chain| chain.end < layer.info.vertices)
                    .ok_or_else(malformed)?;
                presence.inside ^= flips(self, presence, chain)?;
            }
            done(presence);
        }
        Ok(())
    }

    /// Calls `each` with the edges that start at these vertices.
    #[inline]
    fn chain(&mut self, mut edges: Range<u32>, mut each: impl FnMut(u32, Edge)) -> Result<()> {
        let point =
            |bytes: &[u8; 16]| bytemuck::cast::<_, [[u8; 8]; 2]>(*bytes).map(f64::from_le_bytes);
        while !edges.is_empty() {
            let (key, first) =
                (VERTICES_KEY + u64::from(edges.start / BLOCK_EDGES), edges.start % BLOCK_EDGES);
            let found =
                page_for(&self.layer.pages, &mut self.vertices, key, Codec::POLYGON_VERTICES)?;
            let count = (BLOCK_EDGES - first).min(edges.end - edges.start);
            let block = found.page().record((key - found.at.key) as usize).as_chunks().0;
            let vertices = block
                .get(first as usize..=(first + count) as usize)
                .ok_or_else(|| self.layer.pages.malformed(found.at, key))?;
            for (ends, first) in vertices.windows(2).zip(edges.start..) {
                each(first, Edge(point(&ends[0]), point(&ends[1])));
            }
            edges.start += count;
        }
        Ok(())
    }
}

#[inline]
fn page_for<'a, 'b>(
    pages: &'a Pages,
    last: &'b mut Option<Found<'a>>,
    key: u64,
    codec: Codec,
) -> Result<&'b Found<'a>> {
    if last.as_ref().is_some_and(|found| !found.covers(key)) {
        *last = None;
    }
    match last {
        Some(found) => Ok(found),
        None => Ok(last.insert(pages.find_as(key, codec, Access::Query)?)),
    }
}
