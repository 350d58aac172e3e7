//! Building the tree depth first, which yields its leaves in key order.

use super::features::group;
use super::geometry::{Edge, Point, Rect};
use super::record::{
    BLOCK_EDGES, FEATURES_KEY, PolygonInfo, Root, VERTICES_KEY, put_leaf, put_value,
};
use super::vicinity::{Presence, Vicinity, edge_at};
use super::{Features, TreeStats};
use crate::cell::{Cell, ROOT_LEVEL};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::page::Codec;
use crate::page::wire::Put;
use crate::store::{INFO_KEY, Sink};

/// The capacity of a leaf unless another is asked for. docs/benchmarks.md has the measurements.
const DEFAULT_LEAF_EDGES: u32 = 16;
const MAX_LEAF_EDGES: u32 = 1024;
/// An edge makes a cell split only if it is at most this many cells long, divided by the capacity.
/// The paper's rule alone never ends where three edges cross or a vertex lies on an edge, and it
/// follows nearly coincident edges for their whole length.
const SPLIT_BUDGET: u32 = 4096;

struct Builder<'a> {
    vertices: &'a [Point],
    root: Root,
    tree: TreeStats,
    sink: &'a mut Sink,
    control: &'a Control,
    record: Vec<u8>,
    distinct: Vec<Edge>,
    /// The edges in the leaves so far, as a measure of progress.
    placed: usize,
}

/// Writes all records of a polygon layer.
pub fn write_tree(features: &Features, control: &Control, sink: &mut Sink) -> Result<()> {
    let leaf_edges = features.leaf_edges.unwrap_or(DEFAULT_LEAF_EDGES);
    ensure!(
        (1..=MAX_LEAF_EDGES).contains(&leaf_edges),
        InvalidArgument,
        "a leaf holds from 1 to {MAX_LEAF_EDGES} edges"
    );
    let (vertices, bounds) = (&features.vertices[..], Rect::around(&features.vertices));
    let (root, tree) = (Root::around(bounds), TreeStats { leaf_edges, ..TreeStats::default() });
    let mut builder = Builder {
        vertices,
        root,
        tree,
        sink,
        control,
        record: Vec::new(),
        distinct: Vec::new(),
        placed: 0,
    };
    builder.split(Cell::ROOT, &whole_region(features, root.rect(Cell::ROOT)))?;

    let (Features { crs, field, .. }, tree) = (features, builder.tree);
    let info = PolygonInfo {
        crs: crs.clone(),
        field: field.clone(),
        features: features.len() as u32,
        vertices: vertices.len() as u32,
        bounds,
        root,
        tree,
    };
    sink.push(Codec::POLYGON_INFO, INFO_KEY, &info.to_bytes())?;
    let mut record = Vec::new();
    for (key, first) in (VERTICES_KEY..).zip((0..vertices.len()).step_by(BLOCK_EDGES as usize)) {
        record.clear();
        record.extend(
            vertices[first..]
                .iter()
                .take(BLOCK_EDGES as usize + 1)
                .flatten()
                .flat_map(|number| number.to_le_bytes()),
        );
        sink.push(Codec::POLYGON_VERTICES, key, &record)?;
    }
    let mut first_vertex = 0;
    for (feature, value) in features.values.iter().enumerate() {
        record.clear();
        put_value(&mut record, value);
        record.put_len(first_vertex);
        record.put_list(group(&features.feature_ends, feature), |record, polygon| {
            record.put_list(group(&features.polygon_ends, polygon), |record, ring| {
                let ring = group(&features.ring_ends, ring);
                record.put_len(ring.len());
                first_vertex = ring.end;
            });
        });
        sink.push(Codec::POLYGON_FEATURES, FEATURES_KEY + feature as u64, &record)?;
    }
    Ok(())
}

fn whole_region(features: &Features, rect: Rect) -> Vicinity {
    let mut vicinity = Vicinity::empty(rect);
    // A point west of everything is outside, and a polygon may touch the root's corner.
    let outside = [rect.west - (rect.east - rect.west), rect.north];
    for feature in 0..features.len() {
        for (number, polygon) in group(&features.feature_ends, feature).enumerate() {
            let rings =
                group(&features.polygon_ends, polygon).map(|ring| group(&features.ring_ends, ring));
            let edges = rings
                .flat_map(|ring| ring.start as u32..ring.end as u32 - 1)
                .filter(|&edge| edge_at(&features.vertices, edge).reach() > 0.0);
            let inside = edges
                .clone()
                .filter(|&edge| edge_at(&features.vertices, edge).separates(outside, rect.corner()))
                .count()
                % 2
                == 1;
            vicinity
                .add(Presence { feature: feature as u32, polygon: number as u32, inside }, edges);
        }
    }
    vicinity
}

impl Builder<'_> {
    fn split(&mut self, cell: Cell, vicinity: &Vicinity) -> Result<()> {
        self.tree.nodes += 1;
        let is_star = vicinity.edges.len() > 2 && self.meet_in_one_vertex(vicinity);
        if let Some(children) = cell.children().filter(|_| !is_star && self.is_overfull(vicinity)) {
            return children.into_iter().try_for_each(|child| {
                self.split(child, &vicinity.narrowed(self.root.rect(child), self.vertices))
            });
        }
        *match vicinity.edges.len() {
            0 => &mut self.tree.homogeneous,
            1 => &mut self.tree.single_edge,
            2 => &mut self.tree.double_edge,
            _ if is_star => &mut self.tree.multi_edge,
            _ => &mut self.tree.bucket,
        } += 1;
        self.tree.depth = self.tree.depth.max((ROOT_LEVEL - cell.level()).into());
        let before = self.placed;
        self.placed += vicinity.edges.len();
        if before >> 16 != self.placed >> 16 {
            self.control.report(self.placed, self.placed.max(self.vertices.len() * 5 / 4))?;
        }
        self.record.clear();
        put_leaf(&mut self.record, vicinity);
        self.sink.push(Codec::POLYGON_LEAVES, cell.key(), &self.record)
    }

    fn meet_in_one_vertex(&self, vicinity: &Vicinity) -> bool {
        let Edge(from, to) = edge_at(self.vertices, vicinity.edges[0]);
        let is_shared = |vertex: Point| {
            vicinity
                .edges
                .iter()
                .map(|&edge| edge_at(self.vertices, edge))
                .all(|edge| edge.0 == vertex || edge.1 == vertex)
        };
        [from, to].into_iter().any(|vertex| vicinity.rect.holds(vertex) && is_shared(vertex))
    }

    /// Whether there are too many edges that splitting would part at a bounded cost.
    fn is_overfull(&mut self, vicinity: &Vicinity) -> bool {
        let capacity = self.tree.leaf_edges as usize;
        let longest = (vicinity.rect.east - vicinity.rect.west)
            * f64::from(SPLIT_BUDGET / self.tree.leaf_edges);
        self.distinct.clear();
        vicinity.edges.len() > capacity
            && vicinity.edges.iter().map(|&edge| edge_at(self.vertices, edge)).any(|edge| {
                // An edge along one already counted adds only its end, if that is a new one in the cell.
                let is_repeat = |known: &Edge| {
                    known.runs_along(edge)
                        && [edge.0, edge.1].into_iter().all(|end| {
                            !vicinity.rect.holds(end) || end == known.0 || end == known.1
                        })
                };
                if edge.reach() <= longest && !self.distinct.iter().any(is_repeat) {
                    self.distinct.push(edge);
                }
                self.distinct.len() > capacity
            })
    }
}
