//! From runs and bricks in key order to the records of the cells above them.
//!
//! A fold keeps a stack of finished cells. When the last child of a cell comes, that cell *closes*:
//! it takes the place of its children, and its records are written. What is left at the end of a
//! range belongs to cells that reach beyond it, and a fold of a wider range takes that in. So
//! threads fold their own ranges, and the result does not depend on where those were cut.
//!
//! The pixels of an overview wait as *dabs* until the cell of their brick closes.

use std::ops::Range;

use super::digest::{Digester, Majorities};
use super::node::{MOST_CLASSES, write_totals};
use super::{Lane, Node, STEP};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::grid::{Grid, Metric};
use crate::tree::coded::{Encoder, encode_run};
use crate::tree::{BRICK_LEVEL, BRICK_PIXELS, Brick, Code, Cursor, NODATA, Span};

/// Totals are kept for a cell whose bricks take this many times their bytes.
const TOTALS_GAIN: u64 = 64;
/// The same for an overview's brick, and for the totals of a cell whose children have some.
const LEAST_GAIN: u64 = 16;
/// No overview is kept of a cell that weighs less.
const LIGHTEST_OVERVIEWED: u64 = 1024;
/// About the bytes that a page spends on a record's key and offset.
const SLOT_BYTES: u64 = 4;

/// Which summaries a fold writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    Worthwhile,
    /// Every one that a store could hold, to check those that it does.
    All,
}

/// What the folds of one layer share.
pub struct Shape {
    pub extent: Window,
    /// The level of the cell around the extent.
    pub root: u8,
    metric: Metric,
    keep: Keep,
}

pub struct Fold<'a> {
    shape: &'a Shape,
    /// A cell that starts earlier is not closed here.
    start: u64,
    done: Folded,
    /// For some overviews, the present brick as it was before an edit. Dabs go over it.
    grounds: Vec<(u8, Brick)>,
    brick: Brick,
    digester: Digester,
    encoder: Encoder,
}

/// The outcome of a fold.
#[derive(Default)]
pub struct Folded {
    /// The finished cells whose parents are not, in key order.
    tops: Vec<Node>,
    /// By overview, from the finest.
    dabs: [Vec<Dab>; 8],
    /// Each with its key. Only those of one lane are in order.
    records: Vec<(u64, Vec<u8>)>,
}

struct Dab {
    cell: Cell,
    paint: Paint,
}

enum Paint {
    Code(Code),
    /// Of a brick, in the finest overview.
    Blocks(Box<Majorities>),
    /// The cell has too many classes.
    Unknown,
}

impl Shape {
    /// `None` for a layer that has no pyramid: one of a single brick, or one that has a curved CRS
    /// and no place on it, whose rows have no areas that a warp would agree with.
    pub fn of(grid: &Grid, keep: Keep) -> Option<Self> {
        let (extent, metric) = (grid.extent(), Metric::new(grid));
        let root = extent.root_level();
        let has_pyramid = root > BRICK_LEVEL && (metric.is_flat() || grid.transform().is_some());
        has_pyramid.then_some(Self { extent, root, metric, keep })
    }

    /// The overviews in whose present brick a cell of this level is one or more pixels.
    pub fn overviews_open_at(&self, level: u8) -> impl Iterator<Item = u8> {
        Lane::overview_levels().filter(move |&own| (own..self.closing_level(own)).contains(&level))
    }

    /// The level at which a brick of an overview is complete.
    pub fn closing_level(&self, overview: u8) -> u8 {
        (overview + BRICK_LEVEL).min(self.root)
    }

    /// The pixels of an overview's brick that lie in the extent, counted from its corner.
    pub fn inside_overview(&self, overview: u8, cell: Cell) -> Window {
        let area = self.area_of(cell);
        Window::new(0, 0, area.width.div_ceil(1 << overview), area.height.div_ceil(1 << overview))
    }

    fn area_of(&self, cell: Cell) -> Window {
        cell.window().intersect(self.extent).unwrap_or_default()
    }

    fn is_worth(&self, record: &[u8], weight: u64, gain: u64) -> bool {
        self.keep == Keep::All || (record.len() as u64 + SLOT_BYTES) * gain <= weight
    }

    /// Whether no later child of its parent meets the extent.
    fn is_last_child(&self, cell: Cell) -> bool {
        let is_last = |at: u32, len: u32| at & cell.size() != 0 || at + cell.size() >= len;
        is_last(cell.col(), self.extent.width) && is_last(cell.row(), self.extent.height)
    }
}

impl<'a> Fold<'a> {
    pub fn new(shape: &'a Shape, start: u64) -> Self {
        let (done, grounds, brick, digester, encoder) = Default::default();
        Self { shape, start, done, grounds, brick, digester, encoder }
    }

    /// Folds a range of fresh pixels by itself. The cursor has their stored form at hand.
    pub fn range(shape: &'a Shape, cursor: &mut dyn Cursor, keys: Range<u64>) -> Result<Folded> {
        let mut fold = Self::new(shape, keys.start);
        fold.read(cursor, keys, true)?;
        Ok(fold.done)
    }

    /// Takes in the pixels of the next keys.
    pub fn read(
        &mut self,
        cursor: &mut dyn Cursor,
        keys: Range<u64>,
        is_fresh: bool,
    ) -> Result<()> {
        let (extent, end) = (self.shape.extent, keys.end.min(Cell::at(0, self.shape.root).end()));
        let mut key = extent.next_key(keys.start, BRICK_LEVEL);
        while key < end {
            let span = cursor.seek(key)?;
            while key < span.end(key).min(end) {
                let cell = Cell::largest_from(key, span.end(key).min(end));
                let node = match span {
                    Span::Run { code, .. } => self.run(cell, code),
                    Span::Brick => self.mixed_brick(cell, cursor)?,
                };
                self.push(Node { is_fresh, ..node });
                key = extent.next_key(cell.end(), BRICK_LEVEL);
                if span == Span::Brick {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Takes in the next cell from its record. Each overview that is open at a lower level must
    /// have a ground.
    pub fn recall(&mut self, node: Node) {
        self.dab_majority(&node);
        self.push(node);
    }

    /// Takes in the fold of the next range.
    pub fn absorb(&mut self, next: Folded) {
        self.done.dabs.iter_mut().zip(next.dabs).for_each(|(own, more)| own.extend(more));
        // A cell that closes here started before any of its level that closed there, so it sorts first.
        self.done.records.extend(next.records);
        next.tops.into_iter().for_each(|node| self.push(node));
    }

    pub fn has_ground(&self, overview: u8) -> bool {
        self.grounds.iter().any(|(level, _)| *level == overview)
    }

    /// Gives an overview's present brick the pixels that no dab covers.
    pub fn set_ground(&mut self, overview: u8, brick: Brick) {
        debug_assert!(!self.has_ground(overview));
        self.grounds.push((overview, brick));
    }

    /// The records since the last call, in key order.
    pub fn take_records(&mut self) -> Vec<(u64, Vec<u8>)> {
        self.done.records.sort_unstable_by_key(|&(key, _)| key);
        std::mem::take(&mut self.done.records)
    }

    fn run(&mut self, cell: Cell, code: Code) -> Node {
        for overview in self.shape.overviews_open_at(cell.level()) {
            self.dabs(overview).push(Dab { cell, paint: Paint::Code(code) });
        }
        Node::uniform(cell, self.shape.area_of(cell), code, &self.shape.metric)
    }

    fn mixed_brick(&mut self, cell: Cell, cursor: &mut dyn Cursor) -> Result<Node> {
        let weight = cursor.coded().map_or(0, <[u8]>::len) as u64 + SLOT_BYTES;
        cursor.expand(&mut self.brick)?;
        let inside = self.shape.area_of(cell).relative_to(cell.window());
        let (band, mut blocks) = (self.shape.metric.band(cell.row()), Box::new([NODATA; 64]));
        let totals = self.digester.digest(&self.brick, inside, band.as_deref(), &mut blocks);
        self.dabs(STEP).push(Dab { cell, paint: Paint::Blocks(blocks) });
        let mut node = Node::mixed(cell, Some(totals), weight);
        self.dab_majority(&node);
        node.totals.take_if(|totals| totals.len() > MOST_CLASSES);
        Ok(node)
    }

    fn push(&mut self, mut node: Node) {
        while let Some(parent) = node.cell.parent().filter(|parent| {
            parent.level() <= self.shape.root
                && parent.key() >= self.start
                && self.shape.is_last_child(node.cell)
        }) {
            let tops = &mut self.done.tops;
            let first =
                tops.iter().rposition(|top| top.cell.key() < parent.key()).map_or(0, |at| at + 1);
            debug_assert_eq!(tops.get(first).unwrap_or(&node).cell.key(), parent.key());
            node = Node::parent(parent, tops.drain(first..).chain([node]));
            self.close(&mut node);
        }
        self.done.tops.push(node);
    }

    fn close(&mut self, node: &mut Node) {
        self.dab_majority(node);
        let (shape, cell) = (self.shape, node.cell);
        let is_written = node.is_fresh && node.uniform.is_none();
        for overview in Lane::overview_levels().take_while(|&level| level < cell.level()) {
            if shape.closing_level(overview) == cell.level() {
                let is_heavy = shape.keep == Keep::All || node.weight >= LIGHTEST_OVERVIEWED;
                let record = (is_written && is_heavy).then(|| self.paint(overview, cell)).flatten();
                let record =
                    record.filter(|record| shape.is_worth(record, node.weight, LEAST_GAIN));
                self.record(Lane::Overview(overview), cell, record);
                self.dabs(overview).retain(|dab| !holds(cell, dab));
                self.grounds.retain(|(level, _)| *level != overview);
            }
        }
        // An unchanged cell comes to the same verdict as when it was written, and its parent needs that.
        let may_be_worth = node.is_recorded || shape.is_worth(&[], node.weight, TOTALS_GAIN);
        if node.uniform.is_none() && may_be_worth {
            let record = self.totals_record(node);
            node.is_recorded = record.is_some();
            self.record(Lane::Totals(cell.level()), cell, record.filter(|_| is_written));
        }
    }

    fn totals_record(&self, node: &Node) -> Option<Vec<u8>> {
        let record_of = |totals| {
            let mut record = Vec::new();
            write_totals(node.weight, totals, self.shape.metric.is_flat(), &mut record);
            record
        };
        let gain = if node.is_recorded { LEAST_GAIN } else { TOTALS_GAIN };
        let record = Some(record_of(node.totals.as_deref()));
        let record = record.filter(|record| self.shape.is_worth(record, node.weight, gain));
        // Readers find the records of the children only through one of their parent.
        record.or_else(|| node.is_recorded.then(|| record_of(None)))
    }

    fn record(&mut self, lane: Lane, cell: Cell, record: Option<Vec<u8>>) {
        self.done.records.extend(record.map(|record| (lane.key_at(cell.key()), record)));
    }

    fn dab_majority(&mut self, node: &Node) {
        let level = node.cell.level();
        if self.shape.overviews_open_at(level).any(|overview| overview == level) {
            let paint =
                node.majority(self.shape.metric.is_flat()).map_or(Paint::Unknown, Paint::Code);
            self.dabs(level).push(Dab { cell: node.cell, paint });
        }
    }

    /// The record of an overview's brick, unless a pixel of it is unknown.
    fn paint(&mut self, overview: u8, cell: Cell) -> Option<Vec<u8>> {
        let mut pixels = vec![NODATA; BRICK_PIXELS];
        if let Some((_, ground)) = self.grounds.iter().find(|(level, _)| *level == overview) {
            pixels.iter_mut().enumerate().for_each(|(place, pixel)| *pixel = ground.code(place));
        }
        for dab in self.dabs(overview).iter().filter(|dab| holds(cell, dab)) {
            let Window { col, row, width, .. } = dab.cell.window().relative_to(cell.window());
            let [col, row, side] = [col, row, width].map(|at| (at >> overview) as usize);
            for (step, line) in pixels.chunks_mut(64).skip(row).take(side).enumerate() {
                match &dab.paint {
                    Paint::Code(code) => line[col..][..side].fill(*code),
                    Paint::Blocks(blocks) => {
                        line[col..][..8].copy_from_slice(&blocks[8 * step..][..8])
                    }
                    Paint::Unknown => return None,
                }
            }
        }
        self.brick.set_all(|place| pixels[place]);
        let (inside, mut record) = (self.shape.inside_overview(overview, cell), Vec::new());
        let uniform =
            self.encoder.encode(&mut self.brick, inside.width, inside.height, &mut record);
        uniform.inspect(|&code| encode_run(code, &mut record));
        Some(record)
    }

    fn dabs(&mut self, overview: u8) -> &mut Vec<Dab> {
        &mut self.done.dabs[usize::from(overview / STEP - 1)]
    }
}

fn holds(cell: Cell, dab: &Dab) -> bool {
    (cell.key()..cell.end()).contains(&dab.cell.key())
}
