//! Writing the pyramid above the pixels that are written: all of it in a load, and in an edit only
//! the cells that hold a change. Their other children come from the old records.

use std::ops::Range;

use super::lane_writer::LaneWriter;
use super::{StoredRaster, Summaries};
use crate::cell::{Cell, key};
use crate::control::Control;
use crate::error::Result;
use crate::grid::Grid;
use crate::pyramid::{Fold, Folded, Keep, Lane, Node, Shape};
use crate::store::splice::Splice;
use crate::store::{Draft, Owner, Sink};
use crate::tree::{Access, BRICK_LEVEL, Brick, Cursor, Source, chunks};

/// The pages that a task folds.
const PAGES_A_TASK: usize = 8;

pub struct Renewal<'a> {
    pub shape: &'a Shape,
    fold: Fold<'a>,
    /// The first key that the fold has not had.
    reached: u64,
    old: Option<Old<'a>>,
    lanes: Vec<LaneWriter<'a>>,
}

/// The layer before the change.
struct Old<'a> {
    pixels: Box<dyn Cursor + 'a>,
    summaries: Summaries<'a>,
}

impl<'a> Renewal<'a> {
    /// For a new layer, or a part of one. Cells that reach beyond `keys` get no records.
    pub fn of_new(shape: &'a Shape, keys: Range<u64>) -> Self {
        let fold = Fold::new(shape, keys.start);
        let (reached, changed) = (keys.start, [keys]);
        let lanes =
            Lane::all(shape.root).map(|lane| LaneWriter::new(lane, None, &changed)).collect();
        Self { shape, fold, reached, old: None, lanes }
    }

    /// Each of the `changed` ranges starts in the extent.
    pub fn of_change(shape: &'a Shape, old: &'a StoredRaster, changed: &[Range<u64>]) -> Self {
        let writer = |lane| LaneWriter::new(lane, Some(&old.pages), changed);
        let lanes = Lane::all(shape.root).map(writer).collect();
        let old = Some(Old { pixels: old.cursor(Access::Query), summaries: Summaries::new(old) });
        Self { shape, fold: Fold::new(shape, 0), reached: 0, old, lanes }
    }

    /// Takes the fold of the next changed keys.
    pub fn take(&mut self, keys: Range<u64>, folded: Folded, sink: &mut Sink) -> Result<()> {
        self.recall(self.reached..keys.start)?;
        self.fold.absorb(folded);
        self.reached = keys.end;
        self.write_records(sink)
    }

    /// The new pages, in key order, with the keys of those that they replace.
    pub fn finish(mut self, sink: &mut Sink) -> Result<Vec<Splice>> {
        self.recall(self.reached..key::END)?;
        self.write_records(sink)?;
        let splices = self.lanes.into_iter().map(|lane| lane.finish(sink));
        Ok(splices.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn write_records(&mut self, sink: &mut Sink) -> Result<()> {
        for (key, record) in self.fold.take_records() {
            let writer = self.lanes.iter_mut().find(|writer| writer.lane == Lane::of(key));
            writer.expect("the layer has the lane").push(key, &record, sink)?;
        }
        Ok(())
    }

    /// Gives the fold unchanged keys, in the largest cells.
    fn recall(&mut self, keys: Range<u64>) -> Result<()> {
        let (extent, end) = (self.shape.extent, keys.end.min(Cell::at(0, self.shape.root).end()));
        let mut key = extent.next_key(keys.start, BRICK_LEVEL);
        while self.old.is_some() && key < end {
            let cell = Cell::largest_from(key, end);
            self.recall_cell(cell)?;
            key = extent.next_key(cell.end(), BRICK_LEVEL);
        }
        Ok(())
    }

    fn recall_cell(&mut self, cell: Cell) -> Result<()> {
        let Some(Old { pixels, summaries }) = &mut self.old else { return Ok(()) };
        let mut has_grounds = true;
        for overview in self.shape.overviews_open_at(cell.level()) {
            if overview < cell.level() && !self.fold.has_ground(overview) {
                let mut ground = Brick::default();
                match summaries.overview(overview, cell.key(), &mut ground)? {
                    true => self.fold.set_ground(overview, ground),
                    false => has_grounds = false,
                }
            }
        }
        let record = if cell.level() > BRICK_LEVEL { summaries.totals(cell)? } else { None };
        let Some((weight, totals)) = record else {
            // Without a record, little lies below.
            return self.fold.read(&mut **pixels, cell.key()..cell.end(), false);
        };
        if has_grounds {
            self.fold.recall(Node::recorded(cell, weight, totals));
            return Ok(());
        }
        let (extent, children) = (self.shape.extent, cell.children().into_iter().flatten());
        children
            .filter(|child| child.window().intersect(extent).is_some())
            .try_for_each(|child| self.recall_cell(child))
    }
}

impl Draft {
    /// Writes the pyramid above some keys of a raster from its pixels as they are.
    pub fn renew_pyramid(
        &mut self,
        owner: &Owner,
        name: &str,
        changed: &[Range<u64>],
        control: &Control,
    ) -> Result<()> {
        self.fold(owner)?;
        let raster = StoredRaster::open(self.state.pages(name)?)?;
        let mut sink = self.sink_for(owner, &raster.pages, control);
        let Some(shape) = sink.pyramid_of(&raster.info.grid).filter(|_| !changed.is_empty()) else {
            return Ok(());
        };
        let mut renewal = Renewal::of_change(&shape, &raster, changed);
        for keys in changed {
            fold_stored(&raster, &shape, keys.clone(), control, |keys, folded| {
                renewal.take(keys, folded, &mut sink)
            })?;
        }
        let splices = renewal.finish(&mut sink)?;
        self.splice(owner, name, &splices, sink)
    }
}

impl Sink {
    /// What the pyramid of a layer is made by, unless it gets none.
    pub fn pyramid_of(&self, grid: &Grid) -> Option<Shape> {
        Shape::of(grid, Keep::Worthwhile).filter(|_| self.version() >= 2)
    }
}

/// Folds stored pixels on all threads, and hands the ranges to `take` in order.
pub(super) fn fold_stored(
    raster: &StoredRaster,
    shape: &Shape,
    keys: Range<u64>,
    control: &Control,
    mut take: impl FnMut(Range<u64>, Folded) -> Result<()>,
) -> Result<()> {
    let tasks = chunks(raster, keys, |_| PAGES_A_TASK)?;
    let fold = |task: usize| {
        let keys = tasks[task].clone();
        Ok((keys.clone(), Fold::range(shape, &mut *raster.cursor(Access::Stream), keys)?))
    };
    control.in_order(tasks.len(), fold, |(keys, folded)| take(keys, folded))
}
