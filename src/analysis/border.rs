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

/// Appends a run, joined to the last one if it has the same tag.
#[inline(always)]
pub fn append(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.tag == run.tag && last.len.checked_add(run.len).is_some() => {
            last.len += run.len
        }
        _ => runs.push(run),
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
            cut(&mut self.after, diagonal - self.gap, |run| append(&mut self.before, run));
        } else {
            cut(&mut self.before, self.gap - diagonal, |run| append(&mut self.after, run));
        }
        self.gap = diagonal;
    }

    /// The tags on either side of the gap.
    #[inline]
    pub fn peek(&self) -> (Tag, Tag) {
        let last = |runs: &[Run]| runs.last().map_or(VOID, |run| run.tag);
        (last(&self.before), last(&self.after))
    }

    /// Removes `len` diagonals after the gap. As many must then be put back.
    #[inline]
    pub fn take(&mut self, len: u32, each: impl FnMut(Run)) {
        cut(&mut self.after, len.into(), each);
    }

    #[inline]
    pub fn put(&mut self, run: Run) {
        append(&mut self.before, run);
        self.gap += u64::from(run.len);
    }

    /// Shows the runs of `len` diagonals from `diagonal`.
    pub fn read(&mut self, diagonal: u64, len: u32, mut each: impl FnMut(Run)) {
        self.seek(diagonal);
        cut(&mut self.after, len.into(), |run| {
            each(run);
            append(&mut self.before, run);
        });
        self.gap += u64::from(len);
    }
}

/// Pops runs that sum to `len`, splitting the last one if needed.
#[inline(always)]
fn cut(stack: &mut Vec<Run>, mut len: u64, mut each: impl FnMut(Run)) {
    while len > 0
        && let Some(top) = stack.last_mut()
    {
        let taken = u64::from(top.len).min(len) as u32;
        each(Run { tag: top.tag, len: taken });
        len -= u64::from(taken);
        top.len -= taken;
        if top.len == 0 {
            stack.pop();
        }
    }
}
