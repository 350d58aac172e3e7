//! The votes of an input brick where each output pixel is a *block* of its rows and columns.
//!
//! A small block that has all its voters in the brick is decided at once, by counting bytes. The
//! others, and those in which the areas of rows could tip the balance, are left to the tally.

use std::array::from_fn;
use std::ops::Range;

use super::fit::{AROUND_A_BRICK, Fit};
use super::shelf::{Held, in_its_brick};
use super::slate::Slate;
use super::tally::Tally;
use crate::cell::Window;
use crate::tree::{Brick, KEEP, bits, ones};

/// In a brick with more codes, going pixel by pixel is quicker than going code by code.
pub const FEW_CODES: usize = 32;
/// The pixels of a block with no longer side can be counted in a byte.
const SMALL: usize = 15;

type Line = [u8; 64];

/// The stripes of a brick: consecutive columns, or rows, that fall in one of the output.
struct Stripes {
    list: [Stripe; 64],
    count: usize,
    /// A bit for each that has all the lines of the input that fall there.
    whole: u64,
    longest: usize,
}

#[derive(Clone, Copy, Default)]
struct Stripe {
    start: u8,
    end: u8,
    /// In the output brick.
    line: u8,
}

pub struct Blocks {
    across: Stripes,
    down: Stripes,
    /// For each stripe of rows, a bit for each block that is still to be counted.
    open: [u64; 64],
}

impl Stripe {
    #[inline(always)]
    fn range(self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

impl Stripes {
    /// `lines` are the output's for the input's of `own`, with one more before and after.
    #[inline(always)]
    fn new(lines: &[i64; AROUND_A_BRICK], own: Range<usize>, wanted: Range<usize>) -> Self {
        let mut changes = 0u64;
        for at in 0..64 {
            changes |= u64::from(lines[at + 1] != lines[at + 2]) << at;
        }
        let mut stripes = Self { list: [Stripe::default(); 64], count: 0, whole: 0, longest: 0 };
        let mut start = 0;
        for last in ones(changes & bits(0..own.len()) | 1 << (own.len() - 1)) {
            let line = lines[last + 1];
            if usize::try_from(line).is_ok_and(|line| wanted.contains(&line)) {
                let [first, end] = [start, last + 1].map(|at| (own.start + at) as u8);
                stripes.list[stripes.count] = Stripe { start: first, end, line: line as u8 % 64 };
                let is_whole = lines[start] != line && lines[last + 2] != line;
                stripes.whole |= u64::from(is_whole) << stripes.count;
                stripes.longest = stripes.longest.max(last + 1 - start);
                stripes.count += 1;
            }
            start = last + 1;
        }
        stripes
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = (usize, Stripe)> {
        self.list[..self.count].iter().copied().enumerate()
    }
}

impl Blocks {
    /// Of `area`, which lies in a brick, under an upright fit whose images move east `by` columns.
    #[inline(always)]
    pub fn new(fit: &Fit, by: f64, area: Window, output: Window) -> Self {
        let (within, [cols, rows]) = (in_its_brick(area), fit.upright_lines(area, by));
        let across = Stripes::new(&cols, within.cols(), output.cols());
        let down = Stripes::new(&rows, within.rows(), output.rows());
        Self { open: [bits(0..across.count); 64], across, down }
    }

    /// Gives each whole block its majority, where the number of pixels alone shows it.
    #[inline(always)]
    pub fn decide(&mut self, brick: &Brick, weights: &[u64; 64], slate: &mut Slate) {
        let codes = brick.codes();
        let mut order: [u8; FEW_CODES] = from_fn(|index| index as u8);
        order[..codes.len()].sort_unstable_by_key(|&index| codes[usize::from(index)]);
        let classes = codes.iter().filter(|&&code| code < KEEP).count();
        if self.across.longest.max(self.down.longest) > SMALL || codes.len() > classes + 1 {
            return;
        }
        let mut on_slate = [0; FEW_CODES];
        on_slate.iter_mut().zip(codes).for_each(|(index, &code)| *index = slate.index_of(code));
        let mut widths = [0; 64];
        self.across
            .iter()
            .for_each(|(_, col)| widths[usize::from(col.start)] = col.end - col.start);
        let mut columns = [[0; 64 + SMALL + 1]; FEW_CODES];
        for at in ones(self.down.whole) {
            let band = self.down.list[at];
            let rows = &brick.bytes().as_chunks().0[band.range()];
            for (counts, &index) in columns.iter_mut().zip(&order[..classes]) {
                counts[..64].copy_from_slice(&count_down(rows, index));
            }
            // Lower classes come first and keep a tie. With no class at all, the last code stays.
            let mut race =
                Race { first: [0; 64], second: [0; 64], leader: [order[codes.len() - 1]; 64] };
            for (counts, &index) in columns.iter().zip(&order[..classes]) {
                race.enter(index, &count_across(counts, &widths, self.across.longest));
            }
            let (light, heavy) = (weights[band.range()].iter())
                .fold((u64::MAX, 0), |(low, high), &weight| (low.min(weight), high.max(weight)));
            let row = &mut slate.indices.as_chunks_mut::<64>().0[usize::from(band.line)];
            for block in ones(self.across.whole) {
                let Stripe { start, line, .. } = self.across.list[block];
                let [first, second] =
                    [&race.first, &race.second].map(|of| u64::from(of[usize::from(start) % 64]));
                // The tally overwrites what is not sure.
                row[usize::from(line) % 64] =
                    on_slate[usize::from(race.leader[usize::from(start) % 64]) % FEW_CODES];
                let is_sure = (first * light > second * heavy)
                    | (second == 0)
                    | (light == heavy) & (light > 0);
                self.open[at] &= !(u64::from(is_sure) << block);
            }
        }
    }

    /// Adds the votes of the blocks that are not decided.
    #[inline(always)]
    pub fn count(&self, held: Held<'_>, weights: &[u64; 64], tally: &mut Tally) {
        let bands = || self.down.iter().filter(|&(at, _)| self.open[at] != 0);
        let blocks = |at: usize| ones(self.open[at]).map(|block| self.across.list[block]);
        let place = |col: Stripe, band: Stripe| 64 * usize::from(band.line) + usize::from(col.line);
        let brick = match held {
            _ if bands().next().is_none() => return,
            Held::Brick(brick) => brick,
            Held::Run(code) => {
                for (at, band) in bands() {
                    let column: u64 = weights[band.range()].iter().sum();
                    for col in blocks(at) {
                        let weight = column * u64::from(col.end - col.start);
                        tally.add(place(col, band), code, weight.into());
                    }
                }
                return;
            }
        };
        for (index, &code) in brick.codes().iter().enumerate() {
            let rows = brick.rows_of(index);
            for (at, band) in bands() {
                let (rows, weights) = (&rows[band.range()], &weights[band.range()]);
                let any = rows.iter().fold(0, |any, row| any | row);
                for (col, mask) in blocks(at).map(|col| (col, bits(col.range()))) {
                    if any & mask != 0 {
                        let counts = rows.iter().map(|row| u64::from((row & mask).count_ones()));
                        let weight: u64 = counts.zip(weights).map(|(count, of)| count * of).sum();
                        tally.add(place(col, band), code, weight.into());
                    }
                }
            }
        }
    }
}

/// For the block that starts at each column: the two highest counts so far, and whose the first is.
#[derive(Clone, Copy)]
struct Race {
    first: Line,
    second: Line,
    leader: Line,
}

impl Race {
    #[inline(always)]
    fn enter(&mut self, index: u8, counts: &Line) {
        let Self { first, second, leader } = *self;
        // A mask, since a choice would not compile to vector instructions.
        let overtakes = |at: usize| u8::from(counts[at] > first[at]).wrapping_neg();
        self.leader = from_fn(|at| leader[at] ^ (leader[at] ^ index) & overtakes(at));
        self.second = from_fn(|at| second[at].max(first[at].min(counts[at])));
        self.first = from_fn(|at| first[at].max(counts[at]));
    }
}

/// How often each column has an index.
#[inline(always)]
fn count_down(rows: &[Line], index: u8) -> Line {
    let mut counts = [0u8; 64];
    for row in rows {
        counts = from_fn(|at| counts[at].wrapping_add((row[at] == index).into()));
    }
    counts
}

/// The sum of as many columns from each on as `widths` has there.
#[inline(always)]
fn count_across(columns: &[u8; 64 + SMALL + 1], widths: &Line, longest: usize) -> Line {
    let mut sums = [0u8; 64];
    for (step, columns) in (0..).zip(columns.windows(64).take(longest)) {
        let taken = |at: usize| columns[at] & u8::from(step < widths[at] as i8).wrapping_neg();
        sums = from_fn(|at| sums[at].wrapping_add(taken(at)));
    }
    sums
}
