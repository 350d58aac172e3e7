//! A block's sides as runs, and the stretches in which they touch what lies beyond.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::border::{FOREIGN, Run, Tag, VOID};
use super::visitor::{Mixed, Touch, Visitor};
use crate::cell::Window;
use crate::grid::Metric;
use crate::tree::bits;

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

impl Contact {
    pub fn tags_mut(&mut self) -> impl Iterator<Item = &mut Tag> {
        let lists = [&mut self.north, &mut self.west].into_iter().chain(&mut self.beyond);
        lists.flatten().map(|run| &mut run.tag)
    }

    #[inline]
    pub fn is_complete(&self) -> bool {
        self.beyond.iter().all(|runs| runs.iter().all(|run| run.tag != FOREIGN))
    }

    #[inline]
    pub fn show(&self, metric: &Metric, visitor: &mut impl Visitor) {
        let [west, corner, north] = &self.beyond;
        let last = |runs: &[Run]| runs.last().map_or(VOID, |run| run.tag);
        let start = Touch {
            inner_before: last(west),
            outer_before: last(corner),
            ..Touch::at(self.area.row, true)
        };
        walk(&self.north, |run| north.get(run), start, |touch| visitor.touch(metric, touch));
        let from_top = |run: usize| west.get(west.len().wrapping_sub(run + 1));
        walk(&self.west, from_top, Touch::at(self.area.row, false), |touch| {
            visitor.touch(metric, touch)
        });
    }
}

/// Cuts two lists of runs of the same length into the stretches that they have in common.
#[inline(always)]
pub fn walk<'a>(
    inner: &[Run],
    outer: impl Fn(usize) -> Option<&'a Run>,
    mut touch: Touch,
    mut each: impl FnMut(Touch),
) {
    // Which list moves on is unpredictable, so that is worked out without a branch.
    let (mut places, mut used) = ([0, 0], [0, 0]);
    while let (Some(inner), Some(outer)) = (inner.get(places[0]), outer(places[1])) {
        let left = [inner.len - used[0], outer.len - used[1]];
        (touch.inner, touch.outer, touch.len) = (inner.tag, outer.tag, left[0].min(left[1]));
        each(touch);
        for list in 0..2 {
            let has_ended = left[list] == touch.len;
            places[list] += usize::from(has_ended);
            used[list] = select(has_ended, 0, used[list] + touch.len);
        }
        (touch.inner_before, touch.outer_before) = (touch.inner, touch.outer);
        touch.row += if touch.is_level { 0 } else { touch.len };
    }
}

/// Lists the runs along a brick's north, south, west and east side.
#[inline(always)]
pub fn trace_sides(mixed: &Mixed<'_>, visitor: &mut impl Visitor, sides: [&mut Vec<Run>; 4]) {
    let (cols, rows) = (mixed.part.cols(), mixed.part.rows());
    let [north, south, west, east] = sides;
    for (side, row) in [(north, rows.start), (south, rows.end - 1)] {
        let joined = mixed.brick.joins_along(row, true);
        trace(joined, cols.clone(), side, |col| visitor.tag(mixed, col, row));
    }
    for (side, col) in [(west, cols.start), (east, cols.end - 1)] {
        let joined = mixed.brick.joins_along(col, false);
        trace(joined, rows.clone(), side, |row| visitor.tag(mixed, col, row));
    }
}

#[inline(always)]
fn trace(
    joined: u64,
    places: Range<usize>,
    side: &mut Vec<Run>,
    mut tag: impl FnMut(usize) -> Tag,
) {
    let (mut ends, mut start) =
        (!joined >> 1 & bits(places.clone()) | 1 << (places.end - 1), places.start);
    side.extend((0..ends.count_ones()).map(
        #[inline(always)]
        |_| {
            let first = std::mem::replace(&mut start, ends.trailing_zeros() as usize + 1);
            ends &= ends - 1;
            Run { tag: tag(first), len: (start - first) as u32 }
        },
    ));
}
