//! A brick's totals, and the majority of each of its 64 *blocks* of 8×8 pixels.
//!
//! With few classes, each is turned into a bit mask, whose bytes are the rows of the blocks. Adding
//! their population counts down eight rows counts eight blocks at once. Only a block in which the
//! areas of the rows could tip the balance is then weighed pixel by pixel.

use std::array::from_fn;
use std::cmp::Reverse;

use crate::cell::Window;
use crate::grid::Band;
use crate::tree::kernel::{self, Rows, accelerated, splat};
use crate::tree::{Brick, Code, NODATA, Total, WHOLE, clip};

const SIDE: usize = 1 << super::STEP;
/// In a brick with more codes, going pixel by pixel is quicker than going code by code.
const FEW_CODES: usize = 48;

/// Row by row. Those outside the extent are nodata.
pub type Majorities = [Code; 64];

/// Scratch space, by index in the brick.
#[derive(Default)]
pub struct Digester {
    order: Vec<usize>,
    votes: Vec<u64>,
}

/// A brick, its part in the extent, and the area of a pixel in each row.
struct Subject<'a> {
    brick: &'a Brick,
    inside: Window,
    /// `None` on a plane.
    band: Option<&'a Band>,
}

impl Digester {
    pub fn digest(
        &mut self,
        brick: &Brick,
        inside: Window,
        band: Option<&Band>,
        majorities: &mut Majorities,
    ) -> Vec<Total> {
        let codes = brick.codes();
        let subject = Subject { brick, inside, band };
        self.order.clear();
        self.order.extend((0..codes.len()).filter(|&index| codes[index] != NODATA));
        self.order.sort_unstable_by_key(|&index| codes[index]);
        self.votes.resize(codes.len(), 0);
        let mut totals = if codes.len() <= FEW_CODES {
            accelerated(
                #[inline(always)]
                || self.code_by_code(&subject, majorities),
            )
        } else {
            *majorities = from_fn(|block| self.weigh_block(&subject, block));
            self.pixel_by_pixel(&subject)
        };
        totals.retain(|total| total.pixels > 0);
        totals
    }

    #[inline(always)]
    fn code_by_code(&mut self, subject: &Subject<'_>, majorities: &mut Majorities) -> Vec<Total> {
        let (Subject { brick, inside, band }, mut rows) = (subject, [0; 64]);
        let (mut first, mut second, mut leader) = ([0u8; 64], [0u8; 64], [0u8; 64]);
        let mut totals = Vec::with_capacity(self.order.len());
        for &index in &self.order {
            kernel::equal_to(brick.bytes(), index as u8, &mut rows);
            if *inside != WHOLE {
                clip(&mut rows, inside.cols(), inside.rows());
            }
            // A column from pole to pole has under 2^55 units, so 64 of them fit.
            let area = band.map_or(0, |band| {
                let rows = rows.iter().zip(&band.weights);
                rows.fold(0, |sum, (row, weights)| sum + i64::from(row.count_ones()) * weights.area)
            });
            let counts = count_blocks(&mut rows);
            // Lower classes come first and keep a tie. A mask, since a choice would not be vectorized.
            let overtakes = |at: usize| u8::from(counts[at] > first[at]).wrapping_neg();
            leader = from_fn(|at| leader[at] ^ (leader[at] ^ index as u8) & overtakes(at));
            second = from_fn(|at| second[at].max(first[at].min(counts[at])));
            first = from_fn(|at| first[at].max(counts[at]));
            let pixels = counts.iter().map(|&count| u32::from(count)).sum::<u32>().into();
            totals.push(Total { class: brick.codes()[index], pixels, area: area.into() });
        }
        for band in 0..64 / SIDE {
            let weights = (band * SIDE..(band + 1) * SIDE).map(|row| subject.weight(row));
            let (light, heavy) = weights.fold((u64::MAX, 0), |(a, b), it| (a.min(it), b.max(it)));
            for block in band * 8..(band + 1) * 8 {
                let (first, second) = (u64::from(first[block]), u64::from(second[block]));
                let is_sure = (first * light > second * heavy)
                    | (second == 0)
                    | (light == heavy) & (light > 0);
                majorities[block] = match first {
                    0 => NODATA,
                    _ if is_sure => brick.codes()[usize::from(leader[block])],
                    _ => self.weigh_block(subject, block),
                };
            }
        }
        totals
    }

    fn pixel_by_pixel(&self, Subject { brick, inside, band }: &Subject<'_>) -> Vec<Total> {
        let mut sums = vec![(0, 0); brick.codes().len()];
        for row in inside.rows() {
            let area = band.map_or(0, |band| band.weights[row].area);
            for col in inside.cols() {
                let sum = &mut sums[brick.index(64 * row + col)];
                *sum = (sum.0 + 1, sum.1 + area);
            }
        }
        let total = |&index: &usize| Total {
            class: brick.codes()[index],
            pixels: sums[index].0,
            area: sums[index].1.into(),
        };
        self.order.iter().map(total).collect()
    }

    #[inline(never)]
    fn weigh_block(&mut self, subject: &Subject<'_>, block: usize) -> Code {
        let Subject { brick, inside, .. } = subject;
        let [cols, rows] = [(block % 8, inside.width), (block / 8, inside.height)]
            .map(|(at, len)| at * SIDE..((at + 1) * SIDE).min(len as usize));
        let (mut seen, mut count) = ([0; SIDE * SIDE], 0);
        for row in rows {
            let weight = subject.weight(row);
            for col in cols.clone() {
                let index = brick.index(64 * row + col);
                // The lowest bit tells that an index is listed, since a row may weigh nothing.
                seen[count % seen.len()] = index;
                count += usize::from(self.votes[index] == 0);
                self.votes[index] = (self.votes[index] + 2 * weight) | 1;
            }
        }
        let votes = seen[..count].iter().map(|&index| {
            let code = brick.codes()[index];
            (code != NODATA, std::mem::take(&mut self.votes[index]), Reverse(code))
        });
        votes.max().map_or(NODATA, |(.., Reverse(code))| code)
    }
}

impl Subject<'_> {
    #[inline(always)]
    fn weight(&self, row: usize) -> u64 {
        self.band.map_or(1, |band| band.weights[row].area.max(0) as u64)
    }
}

/// The number of set pixels in each block. It uses the rows up.
#[inline(always)]
fn count_blocks(rows: &mut Rows) -> [u8; 64] {
    for row in &mut *rows {
        let pairs = *row - (*row >> 1 & splat(0x55));
        let fours = (pairs & splat(0x33)) + (pairs >> 2 & splat(0x33));
        *row = (fours + (fours >> 4)) & splat(0x0f);
    }
    let mut counts = [0; 64];
    for (counts, band) in counts.as_chunks_mut().0.iter_mut().zip(rows.as_chunks::<SIDE>().0) {
        *counts = band.iter().sum::<u64>().to_le_bytes();
    }
    counts
}
