//! The pixels and area of each class within a cover.

use std::ops::Range;

use super::cover::{Cover, Fill, Part};
use super::foresight::foresee;
use super::stencil::Stencil;
use super::tasks::{LARGE, Task, quarters, tasks, way_into};
use crate::cell::{Cell, Window, key};
use crate::control::{Control, pulse};
use crate::error::Result;
use crate::grid::{Band, Metric};
use crate::tree::kernel::{self, Rows, accelerated};
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_SIDE, Block, Brick, Code, Cursor, Interner, NODATA, Source, Span,
    Totals, clip, for_each_block, ones,
};

/// With a pyramid, tasks are small, and go to the threads in this many groups.
const GROUPS: usize = 32;
/// A brick with more classes is counted pixel by pixel, not class by class.
const FEW_CLASSES: usize = 32;
const PREFETCHED_LINES: usize = 16;

/// How much of one class lies in a region. [`Layer::areas`](crate::Layer::areas) has an example.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClassArea {
    /// The class.
    pub value: i64,
    /// The number of pixels, which with [`Coverage::Exact`](crate::Coverage::Exact) has a fraction.
    pub pixels: f64,
    /// The number of those that count in full. Unlike `pixels`, it is exact past 2^53.
    pub whole_pixels: u64,
    /// The area in square metres.
    pub area_m2: f64,
    /// Its share of the area of all classes in the region, from 0 to 1.
    pub share: f64,
}

#[derive(Default)]
struct Counts {
    classes: Interner,
    sums: Vec<Sum>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    whole_pixels: u64,
    /// Their area, in the metric's units.
    whole_area: i128,
    partial_pixels: f64,
    partial_m2: f64,
}

/// Counts on one thread, and keeps its cursor and buffers from one cover to the next.
pub struct Counter<'a> {
    source: &'a dyn Source,
    cursor: Box<dyn Cursor + 'a>,
    metric: &'a Metric,
    brick: Brick,
    stencil: Stencil,
    counts: Counts,
}

/// The classes in order of value. The sums do not depend on the number of threads.
pub fn count(
    source: &dyn Source,
    metric: &Metric,
    cover: &Cover,
    control: &Control,
) -> Result<Vec<ClassArea>> {
    if Counter::is_enough_for(cover.window) {
        return Counter::new(source, metric, Access::Query).count(cover);
    }
    foresee(source, cover, &cover.parts)?;
    let (tasks, mut total) = (tasks(source, metric, cover)?, Counts::default());
    // With a pyramid, only a thin border is read, and may well be again.
    let has_pyramid = source.cursor(Access::Query).totals(Cell::ROOT)? != Totals::Absent;
    let access = if has_pyramid { Access::Query } else { Access::Stream };
    // A number of groups that is fixed keeps the sums of fractions the same on any threads.
    let per_group = if has_pyramid { tasks.len().div_ceil(GROUPS).max(1) } else { 1 };
    let groups = Vec::from_iter(tasks.chunks(per_group));
    let count_group = |group: usize| {
        let mut counter = Counter::new(source, metric, access);
        for task in groups[group] {
            match task {
                Task::Part(part) => {
                    // The cache may not have had room for all parts.
                    foresee(source, cover, std::slice::from_ref(part))?;
                    counter.add_part(cover, part)
                }
                Task::Cell(cell, area) => counter.add_cell(*cell, *area),
                Task::Keys(area, keys) => counter.add_pixels(*area, keys.clone()),
            }?;
            pulse()?;
        }
        Ok(counter.counts)
    };
    control.in_order(groups.len(), count_group, |counts| {
        total.absorb(&counts);
        Ok(())
    })?;
    Ok(total.take_rows(metric))
}

impl<'a> Counter<'a> {
    pub fn new(source: &'a dyn Source, metric: &'a Metric, access: Access) -> Self {
        let (brick, stencil, counts) = Default::default();
        Self { source, cursor: source.cursor(access), metric, brick, stencil, counts }
    }

    /// Whether a cover with this window is counted sooner than threads would start.
    pub fn is_enough_for(window: Window) -> bool {
        window.pixels() <= LARGE
    }

    pub fn count(&mut self, cover: &Cover) -> Result<Vec<ClassArea>> {
        foresee(self.source, cover, &cover.parts)?;
        cover.parts.iter().try_for_each(|part| self.add_part(cover, part))?;
        Ok(self.counts.take_rows(self.metric))
    }

    fn add_part(&mut self, cover: &Cover, part: &Part) -> Result<()> {
        match Fill::of(&part.near) {
            Fill::Empty => Ok(()),
            Fill::Full(_) if part.cell.level() > BRICK_LEVEL => self.add_cell(part.cell, part.area),
            _ if part.cell.level() == BRICK_LEVEL => self.add_brick(cover, part),
            _ => cover.children(part).try_for_each(|child| self.add_part(cover, &child)),
        }
    }

    /// Adds an area of a cell, from the pyramid as far as that goes.
    fn add_cell(&mut self, cell: Cell, area: Window) -> Result<()> {
        match way_into(&mut *self.cursor, self.metric, cell, area)? {
            Totals::Absent => self.add_pixels(area, 0..key::END),
            Totals::Divided => {
                quarters(cell, area).try_for_each(|(cell, area)| self.add_cell(cell, area))
            }
            Totals::Known(totals) => {
                totals.iter().for_each(|it| self.counts.of(it.class).add_whole(it.pixels, it.area));
                Ok(())
            }
        }
    }

    fn add_pixels(&mut self, window: Window, keys: Range<u64>) -> Result<()> {
        let Self { cursor, metric, counts, .. } = self;
        for_each_block(&mut **cursor, window, keys, |area, block| {
            match block {
                Block::Uniform(code) => {
                    counts.of(code).add_whole(area.pixels(), metric.units_of(area))
                }
                Block::Mixed(brick, part) => {
                    let mut rows = [!0; 64];
                    clip(&mut rows, part.cols(), part.rows());
                    let band = metric.band(area.row / BRICK_SIDE * BRICK_SIDE);
                    counts.add_brick(brick, &rows, band.as_deref());
                }
            }
            Ok(())
        })
    }

    fn add_brick(&mut self, cover: &Cover, part: &Part) -> Result<()> {
        let Self { cursor, metric, brick, stencil, counts, .. } = self;
        let span = cursor.seek(part.cell.key())?;
        if matches!(span, Span::Run { code: NODATA, .. }) {
            return Ok(());
        }
        // The brick's bytes arrive while the stencil is cut.
        cursor
            .coded()
            .unwrap_or_default()
            .iter()
            .step_by(64)
            .take(PREFETCHED_LINES)
            .for_each(kernel::prefetch);
        stencil.cut(cover, part.area, &part.near)?;
        match span {
            Span::Run { code, .. } => brick.fill(code),
            Span::Brick => cursor.expand(brick)?,
        }
        let band = metric.band(part.cell.row());
        counts.add_brick(brick, &stencil.whole, band.as_deref());
        for &(place, fraction) in &stencil.partial {
            let units = band.as_ref().map_or(0, |band| band.weights[place / 64].area);
            let sum = counts.of(brick.code(place));
            sum.partial_pixels += fraction;
            sum.partial_m2 += fraction * metric.square_metres(1, units.into());
        }
        Ok(())
    }
}

impl Sum {
    #[inline(always)]
    fn add_whole(&mut self, pixels: u64, area: i128) {
        self.whole_pixels += pixels;
        self.whole_area += area;
    }
}

impl Counts {
    #[inline(always)]
    fn of(&mut self, code: Code) -> &mut Sum {
        let number = self.classes.intern(code);
        if number == self.sums.len() {
            self.sums.push(Sum::default());
        }
        &mut self.sums[number]
    }

    /// Adds the pixels of a brick that are set in `rows`.
    fn add_brick(&mut self, brick: &Brick, rows: &Rows, band: Option<&Band>) {
        // Up to three classes are as quick one by one.
        let is_plain = band.is_none() && brick.codes().len() > 3;
        if let Some(counts) =
            is_plain.then(|| kernel::count(brick.bytes(), brick.codes().len(), rows)).flatten()
        {
            for (&code, pixels) in brick.codes().iter().zip(counts) {
                self.of(code).add_whole(pixels.into(), 0);
            }
            return;
        }
        if brick.codes().len() > FEW_CLASSES {
            let mut sums = vec![Sum::default(); brick.codes().len()];
            for (row, &cols) in rows.iter().enumerate() {
                let area = band.map_or(0, |band| band.weights[row].area.into());
                ones(cols).for_each(|col| sums[brick.index(64 * row + col)].add_whole(1, area));
            }
            for (&code, sum) in brick.codes().iter().zip(sums) {
                self.of(code).add_whole(sum.whole_pixels, sum.whole_area);
            }
            return;
        }
        accelerated(
            #[inline(always)]
            || {
                // The last class has what the others leave.
                let mut rest = weigh(rows.iter().copied(), band);
                let (last, others) = brick.codes().split_last().expect("a brick has a code");
                for (index, &code) in others.iter().enumerate() {
                    let own = brick.rows_of(index);
                    let (pixels, area) =
                        weigh(own.iter().zip(rows).map(|(own, row)| own & row), band);
                    self.of(code).add_whole(pixels, area);
                    rest = (rest.0 - pixels, rest.1 - area);
                }
                self.of(*last).add_whole(rest.0, rest.1);
            },
        );
    }

    fn absorb(&mut self, other: &Self) {
        for (&code, more) in other.classes.iter().zip(&other.sums) {
            let sum = self.of(code);
            sum.add_whole(more.whole_pixels, more.whole_area);
            sum.partial_pixels += more.partial_pixels;
            sum.partial_m2 += more.partial_m2;
        }
    }

    /// Leaves the counts empty.
    fn take_rows(&mut self, metric: &Metric) -> Vec<ClassArea> {
        let row = |(&value, sum): (&Code, Sum)| ClassArea {
            value,
            pixels: sum.whole_pixels as f64 + sum.partial_pixels,
            whole_pixels: sum.whole_pixels,
            area_m2: metric.square_metres(sum.whole_pixels, sum.whole_area) + sum.partial_m2,
            share: 0.0,
        };
        let rows = self.classes.iter().zip(self.sums.drain(..)).map(row);
        let mut rows: Vec<ClassArea> =
            rows.filter(|row| row.value != NODATA && row.pixels > 0.0).collect();
        self.classes.clear();
        rows.sort_unstable_by_key(|row| row.value);
        ClassArea::share_out(&mut rows);
        rows
    }
}

impl ClassArea {
    /// Sets the shares from the areas. Pixels past a pole have no area, and then no share.
    pub(crate) fn share_out(rows: &mut [Self]) {
        let total = rows.iter().map(|row| row.area_m2).sum::<f64>().max(f64::MIN_POSITIVE);
        rows.iter_mut().for_each(|row| row.share = row.area_m2 / total);
    }
}

/// The number of set pixels, and their area in the metric's units.
#[inline(always)]
fn weigh(rows: impl Iterator<Item = u64>, band: Option<&Band>) -> (u64, i128) {
    let counts = rows.map(|row| u64::from(row.count_ones()));
    let Some(band) = band else { return (counts.sum(), 0) };
    // A column from pole to pole has under 2^55 units, so 64 of them fit.
    let (pixels, area) =
        counts.zip(&band.weights).fold((0, 0), |(pixels, area), (count, weights)| {
            (pixels + count, area + count as i64 * weights.area)
        });
    (pixels, area.into())
}
