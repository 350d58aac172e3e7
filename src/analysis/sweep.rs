//! One pass over a range of keys, showing a visitor each block and each edge between blocks.
//!
//! A range that does not start at key 0 cannot know the pixels before it. It sets the contacts
//! with them aside, and merging makes those up. Threads and machines both split the work so.

use std::ops::Range;

use super::border::{Border, FOREIGN, Run, Tag, VOID, append, diagonal};
use crate::cell::Window;
use crate::control::Control;
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::kernel::accelerated;
use crate::tree::{
    Access, BRICK_LEVEL, Block, Brick, Code, Joins, NODATA, Source, chunks, for_each_block, ones,
};

/// What is to be measured.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub source: &'a dyn Source,
    pub metric: &'a Metric,
    pub window: Window,
    /// Whether the window's last column touches its first.
    pub wraps: bool,
    pub control: &'a Control,
}

/// A mixed brick, of which `part` lies in the window and covers the pixels `area`.
pub struct Mixed<'a> {
    pub brick: &'a Brick,
    pub area: Window,
    pub part: Window,
    pub joins: &'a Joins,
}

impl<'a> Mixed<'a> {
    #[inline(always)]
    pub fn new(brick: &'a Brick, area: Window, part: Window, joins: &'a mut Joins) -> Self {
        brick.mark_joins(part, joins);
        Self { brick, area, part, joins }
    }

    /// The column and row of the brick's top-left pixel.
    #[inline(always)]
    pub fn corner(&self) -> (u32, u32) {
        (self.area.col - self.part.col, self.area.row - self.part.row)
    }
}

/// A stretch of a block's north or west side along which neither side of the edge changes.
#[derive(Clone, Copy)]
pub struct Touch {
    pub inner: Tag,
    pub outer: Tag,
    /// The pixels just before the stretch. With the first two in it, they surround a vertex.
    pub inner_before: Tag,
    pub outer_before: Tag,
    pub len: u32,
    /// The row of the first inner pixel.
    pub row: u32,
    /// Whether the edge runs west to east.
    pub is_level: bool,
}

pub trait Visitor: Send {
    /// Takes in a block of one class.
    fn uniform(&mut self, metric: &Metric, area: Window, code: Code) -> Tag;
    fn mixed(&mut self, metric: &Metric, mixed: &Mixed<'_>);
    /// The tag of a pixel on a side of the last brick.
    fn tag(&mut self, mixed: &Mixed<'_>, col: usize, row: usize) -> Tag;
    fn touch(&mut self, metric: &Metric, touch: Touch);
    /// Whether it is time to give up the tags that have left the border.
    fn is_crowded(&self) -> bool;
    /// Gives up all tags but these, which it may renumber.
    fn collect(&mut self, metric: &Metric, live: &mut dyn Iterator<Item = &mut Tag>);
    /// Takes in the visitor of the next range, and returns what each of its tags has become.
    fn absorb(&mut self, later: Self) -> Vec<Tag>;
    /// Prepares what touches the first column for being joined to the last.
    fn unroll(&mut self, first_column: &[Run], width: u32);
}

/// A block's north and west sides, and the pixels beyond them.
#[derive(Clone, Default)]
pub struct Contact {
    pub area: Window,
    pub north: Vec<Run>,
    /// From the top.
    pub west: Vec<Run>,
    /// By diagonal: up the west side, the corner pixel, and along the north side.
    pub beyond: [Vec<Run>; 3],
}

#[derive(Clone)]
pub struct Sweep<V> {
    pub visitor: V,
    pub border: Border,
    /// The contacts with foreign pixels.
    pub pending: Vec<Contact>,
    /// The first and last column from the top, if the window wraps.
    pub rims: [Vec<Run>; 2],
}

impl Contact {
    fn tags_mut(&mut self) -> impl Iterator<Item = &mut Tag> {
        let lists = [&mut self.north, &mut self.west].into_iter().chain(&mut self.beyond);
        lists.flatten().map(|run| &mut run.tag)
    }

    #[inline]
    fn is_complete(&self) -> bool {
        self.beyond.iter().all(|runs| runs.iter().all(|run| run.tag != FOREIGN))
    }

    #[inline]
    fn show(&self, metric: &Metric, visitor: &mut impl Visitor) {
        let [west, corner, north] = &self.beyond;
        let last = |runs: &[Run]| runs.last().map_or(VOID, |run| run.tag);
        let start = Touch {
            inner_before: last(west),
            outer_before: last(corner),
            ..Touch::at(self.area.row, true)
        };
        walk(&self.north, north.iter(), start, |touch| visitor.touch(metric, touch));
        walk(&self.west, west.iter().rev(), Touch::at(self.area.row, false), |touch| {
            visitor.touch(metric, touch)
        });
    }
}

impl Touch {
    fn at(row: u32, is_level: bool) -> Self {
        Self {
            inner: VOID,
            outer: VOID,
            inner_before: VOID,
            outer_before: VOID,
            len: 0,
            row,
            is_level,
        }
    }
}

/// Cuts two lists of runs of the same length into the stretches that they have in common.
#[inline(always)]
fn walk<'a>(
    inner: &[Run],
    mut outer: impl Iterator<Item = &'a Run>,
    mut touch: Touch,
    mut each: impl FnMut(Touch),
) {
    let mut outer_left = 0;
    for run in inner {
        let mut left = run.len;
        touch.inner = run.tag;
        while left > 0 {
            if outer_left == 0 {
                let Some(next) = outer.next() else { return };
                (touch.outer, outer_left) = (next.tag, next.len);
            }
            touch.len = left.min(outer_left);
            each(touch);
            (left, outer_left) = (left - touch.len, outer_left - touch.len);
            (touch.inner_before, touch.outer_before) = (touch.inner, touch.outer);
            touch.row += if touch.is_level { 0 } else { touch.len };
        }
    }
}

impl Field<'_> {
    /// The ranges of a pass, `group(n)` of the source's `n` pieces each.
    pub fn chunks(
        &self,
        keys: Range<u64>,
        group: impl FnOnce(usize) -> usize,
    ) -> Result<Vec<Range<u64>>> {
        let reach = self.window.cell_keys(BRICK_LEVEL);
        let start = keys.start.max(reach.start);
        chunks(self.source, start..keys.end.min(reach.end).max(start), group)
    }
}

impl<V: Visitor> Sweep<V> {
    /// A sweep over no keys yet. `before` is [`VOID`] at the start of the window, else [`FOREIGN`].
    pub fn new(visitor: V, before: Tag) -> Self {
        Self {
            visitor,
            border: Border::filled(before),
            pending: Vec::new(),
            rims: Default::default(),
        }
    }

    /// Sweeps `ranges` on all threads and merges them in order. `merging` sees the visitor before
    /// each merge.
    pub fn extend(
        &mut self,
        field: &Field<'_>,
        ranges: &[Range<u64>],
        new_visitor: impl Fn() -> V + Sync,
        mut merging: impl FnMut(&mut V) -> Result<()>,
    ) -> Result<()> {
        field.control.in_order(
            ranges.len(),
            |task| Self::over(field, ranges[task].clone(), new_visitor()),
            |later| {
                merging(&mut self.visitor)?;
                self.merge(field.metric, later);
                Ok(())
            },
        )
    }

    /// Sweeps one range on this thread.
    pub fn over(field: &Field<'_>, keys: Range<u64>, visitor: V) -> Result<Self> {
        let mut sweep = Self::new(visitor, FOREIGN);
        let (mut contact, mut far_sides) = (Contact::default(), [Vec::new(), Vec::new()]);
        let mut joins = Joins::default();
        for_each_block(
            &mut *field.source.cursor(Access::Stream),
            field.window,
            keys,
            |area, block| {
                let [south, east] = &mut far_sides;
                let mut sides = [&mut contact.north, south, &mut contact.west, east];
                sides.iter_mut().for_each(|side| side.clear());
                match block {
                    Block::Uniform(code) => {
                        let tag = if code == NODATA {
                            VOID
                        } else {
                            sweep.visitor.uniform(field.metric, area, code)
                        };
                        for (side, len) in sides.into_iter().zip([
                            area.width,
                            area.width,
                            area.height,
                            area.height,
                        ]) {
                            side.push(Run { tag, len });
                        }
                    }
                    Block::Mixed(brick, part) => accelerated(
                        #[inline(always)]
                        || {
                            let mixed = Mixed::new(brick, area, part, &mut joins);
                            sweep.visitor.mixed(field.metric, &mixed);
                            trace_sides(&mixed, &mut sweep.visitor, sides);
                        },
                    ),
                }
                contact.area = area;
                sweep.advance(field, &mut contact, &far_sides);
                Ok(())
            },
        )?;
        sweep.collect(field.metric);
        Ok(sweep)
    }

    /// Swaps a block's neighbours on the border for its south and east sides.
    fn advance(&mut self, field: &Field<'_>, contact: &mut Contact, [south, east]: &[Vec<Run>; 2]) {
        let (area, border) = (contact.area, &mut self.border);
        contact.beyond.iter_mut().for_each(Vec::clear);
        let [west, corner, north] = &mut contact.beyond;
        // The two outermost neighbours stay on the border: no pixel of the block is on their diagonals.
        border.seek(diagonal(area.col, area.bottom() - 1));
        west.push(Run { tag: border.peek().0, len: 1 });
        border.take(area.height - 1, |run| append(west, run));
        border.take(1, |run| corner.push(run));
        border.take(area.width - 1, |run| append(north, run));
        append(north, Run { tag: border.peek().1, len: 1 });
        south.iter().for_each(|&run| border.put(run));
        for (from_bottom, &Run { tag, len }) in east.iter().rev().enumerate() {
            let len = len - u32::from(from_bottom == 0);
            if len > 0 {
                border.put(Run { tag, len });
            }
        }

        if field.wraps && area.col == field.window.col {
            self.rims[0].extend(&contact.west);
        }
        if field.wraps && area.right() == field.window.right() {
            self.rims[1].extend(east);
        }
        if contact.is_complete() {
            contact.show(field.metric, &mut self.visitor);
        } else {
            self.pending.push(contact.clone());
        }
        if self.visitor.is_crowded() {
            self.collect(field.metric);
        }
    }

    /// Continues with the sweep of the keys that come next.
    pub fn merge(&mut self, metric: &Metric, later: Self) {
        let Self { visitor, mut border, mut pending, mut rims } = later;
        let renamed = self.visitor.absorb(visitor);
        live_tags(&mut border, &mut pending, &mut rims)
            .for_each(|tag| *tag = renamed[*tag as usize]);
        let mut filled = Vec::new();
        for mut contact in pending {
            let mut at = diagonal(contact.area.col, contact.area.bottom());
            for runs in &mut contact.beyond {
                for run in runs.drain(..) {
                    match run.tag {
                        FOREIGN => {
                            self.border.read(at, run.len, |known| append(&mut filled, known))
                        }
                        _ => append(&mut filled, run),
                    }
                    at += u64::from(run.len);
                }
                std::mem::swap(runs, &mut filled);
            }
            if contact.is_complete() {
                contact.show(metric, &mut self.visitor);
            } else {
                self.pending.push(contact);
            }
        }
        let mut at = 0;
        for run in border.runs() {
            if run.tag != FOREIGN {
                self.border.seek(at);
                self.border.take(run.len, drop);
                self.border.put(run);
            }
            at += u64::from(run.len);
        }
        self.rims.iter_mut().zip(rims).for_each(|(own, later)| own.extend(later));
        if self.visitor.is_crowded() {
            self.collect(metric);
        }
    }

    /// Ends a sweep that began at the start of the window and has reached its end.
    pub fn finish(mut self, metric: &Metric, window: Window) -> V {
        let [first, last] = &self.rims;
        self.visitor.unroll(first, window.width);
        walk(first, last.iter(), Touch::at(window.row, false), |touch| {
            self.visitor.touch(metric, touch)
        });
        self.visitor.collect(metric, &mut std::iter::empty());
        self.visitor
    }

    pub fn collect(&mut self, metric: &Metric) {
        self.visitor
            .collect(metric, &mut live_tags(&mut self.border, &mut self.pending, &mut self.rims));
    }
}

pub fn live_tags<'a>(
    border: &'a mut Border,
    pending: &'a mut [Contact],
    rims: &'a mut [Vec<Run>; 2],
) -> impl Iterator<Item = &'a mut Tag> {
    let rims = rims.iter_mut().flatten().map(|run| &mut run.tag);
    border
        .tags_mut()
        .chain(pending.iter_mut().flat_map(Contact::tags_mut))
        .chain(rims)
        .filter(|tag| **tag != FOREIGN)
}

/// Lists the runs along a brick's north, south, west and east side.
#[inline(always)]
fn trace_sides(mixed: &Mixed<'_>, visitor: &mut impl Visitor, sides: [&mut Vec<Run>; 4]) {
    let (cols, rows) = (mixed.part.cols(), mixed.part.rows());
    let down = |col: usize| {
        (0..64).fold(0, |joined, row| joined | (mixed.joins.north[row] >> col & 1) << row)
    };
    let (top, bottom, left, right) = (rows.start, rows.end - 1, cols.start, cols.end - 1);
    let lines = [
        (top, mixed.joins.west[top]),
        (bottom, mixed.joins.west[bottom]),
        (left, down(left)),
        (right, down(right)),
    ];
    for (number, (side, (line, joined))) in sides.into_iter().zip(lines).enumerate() {
        let is_level = number < 2;
        for start in
            ones(!joined & crate::tree::bits(if is_level { cols.clone() } else { rows.clone() }))
        {
            let tag = if is_level {
                visitor.tag(mixed, start, line)
            } else {
                visitor.tag(mixed, line, start)
            };
            side.push(Run { tag, len: (joined >> start >> 1).trailing_ones() + 1 });
        }
    }
}
