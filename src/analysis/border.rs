//! The active border: the last pixel that a pass in Morton order has seen on each diagonal.
//!
//! Numbered by `col - row`, those pixels trace the staircase between what is done and what is
//! not, corners included. A block finds its west, north-west and north neighbours on consecutive
//! diagonals, and replaces them by its own south and east sides. The border is kept as runs in a
//! gap buffer, so its cost follows the boundaries and not the size of the raster.

use crate::cell::MAX_SIDE;

/// What a visitor knows a pixel by.
pub type Tag = u32;
/// Nodata, or outside the window.
pub const VOID: Tag = 0;
/// A pixel from before this key range, unknown until results are merged.
pub const FOREIGN: Tag = Tag::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub tag: Tag,
    pub len: u32,
}

impl Run {
    /// Takes in the next run if that has the same tag, and tells whether it did.
    #[inline(always)]
    fn absorb(&mut self, next: Self) -> bool {
        let len = self.len.checked_add(next.len).filter(|_| self.tag == next.tag);
        len.inspect(|&len| self.len = len).is_some()
    }
}

/// Appends a run, joined to the last one if it has the same tag.
#[inline(always)]
pub fn append(runs: &mut Vec<Run>, run: Run) {
    if !runs.last_mut().is_some_and(|last| last.absorb(run)) {
        runs.push(run);
    }
}

/// The number of a pixel's diagonal, shifted so that the pixels around the raster have one too.
#[inline(always)]
pub fn diagonal(col: u32, row: u32) -> u64 {
    u64::from(col) + u64::from(MAX_SIDE) + 1 - u64::from(row)
}

#[derive(Clone)]
pub struct Border {
    before: Vec<Run>,
    /// In reverse, so that the gap lies between the ends of the two vectors.
    after: Vec<Run>,
    /// The first diagonal after the gap.
    gap: u64,
}

impl Border {
    pub const LEN: u64 = 3 * MAX_SIDE as u64;

    pub fn filled(tag: Tag) -> Self {
        Self::from_runs(vec![Run { tag, len: MAX_SIDE }; 3])
    }

    /// Takes runs that sum to [`Self::LEN`].
    pub fn from_runs(runs: Vec<Run>) -> Self {
        Self { before: runs, after: Vec::new(), gap: Self::LEN }
    }

    pub fn runs(&self) -> impl Iterator<Item = Run> {
        self.before.iter().chain(self.after.iter().rev()).copied()
    }

    pub fn tags_mut(&mut self) -> impl Iterator<Item = &mut Tag> {
        self.before.iter_mut().chain(&mut self.after).map(|run| &mut run.tag)
    }

    /// Moves the gap to just before a diagonal.
    #[inline]
    pub fn seek(&mut self, diagonal: u64) {
        if diagonal >= self.gap {
            shift(&mut self.after, diagonal - self.gap, &mut self.before);
        } else {
            shift(&mut self.before, self.gap - diagonal, &mut self.after);
        }
        self.gap = diagonal;
    }

    /// The tags on either side of the gap.
    #[inline]
    pub fn peek(&self) -> (Tag, Tag) {
        let last = |runs: &[Run]| runs.last().map_or(VOID, |run| run.tag);
        (last(&self.before), last(&self.after))
    }

    /// Moves `len` diagonals after the gap to `out`. As many must then be put back.
    #[inline(always)]
    pub fn take(&mut self, len: impl Into<u64>, out: &mut Vec<Run>) {
        let len = len.into();
        shift(&mut self.after, len, out);
        self.gap += len;
    }

    #[inline(always)]
    pub fn put(&mut self, runs: impl Iterator<Item = Run>) {
        extend(&mut self.before, runs);
    }

    /// Appends the runs of `len` diagonals from `diagonal` to `out`.
    pub fn read(&mut self, diagonal: u64, len: u32, out: &mut Vec<Run>) {
        self.seek(diagonal);
        let mut left = len;
        for run in self.after.iter().rev() {
            append(out, Run { tag: run.tag, len: run.len.min(left) });
            left = left.saturating_sub(run.len);
            if left == 0 {
                break;
            }
        }
    }

    /// Joins the runs whose tags have become equal.
    pub fn tidy(&mut self) {
        for runs in [&mut self.before, &mut self.after] {
            runs.dedup_by(|next, last| last.absorb(*next));
        }
    }
}

/// Appends runs, of which only the first can have the tag of the one before it.
#[inline(always)]
fn extend(to: &mut Vec<Run>, mut runs: impl Iterator<Item = Run>) {
    if let Some(first) = runs.next() {
        append(to, first);
        to.extend(runs);
    }
}

/// Pops runs that sum to `len` and appends them, splitting the last one if needed.
#[inline(always)]
fn shift(from: &mut Vec<Run>, mut len: u64, to: &mut Vec<Run>) {
    let is_whole =
        |run: &&Run| len.checked_sub(run.len.into()).inspect(|&left| len = left).is_some();
    let kept = from.len() - from.iter().rev().take_while(is_whole).count();
    extend(to, from[kept..].iter().rev().copied());
    from.truncate(kept);
    if let Some(top) = from.last_mut().filter(|_| len > 0) {
        top.len -= len as u32;
        append(to, Run { tag: top.tag, len: len as u32 });
    }
}
