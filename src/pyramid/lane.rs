//! The keys of the summaries. They follow a layer's description, in one *lane* for each kind and level.

use std::ops::Range;

use super::STEP;
use crate::cell::{Cell, ROOT_LEVEL, key};
use crate::tree::{BRICK_KEYS, BRICK_LEVEL};

/// A lane has 2^this keys.
const LANE_BITS: u8 = 56;
/// The number of a lane of totals is its level, and that of an overview this much more.
const OVERVIEWS: u8 = 32;

/// The records of one kind and level, in the order of their cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    /// Of the cells of this level.
    Totals(u8),
    /// The bricks of the overview whose pixels are the cells of this level.
    Overview(u8),
}

impl Lane {
    /// The levels that overviews have.
    pub fn overview_levels() -> impl Iterator<Item = u8> {
        (STEP..=ROOT_LEVEL - BRICK_LEVEL).step_by(STEP.into())
    }

    /// Those of a layer whose root has this level, in key order.
    pub fn all(root: u8) -> impl Iterator<Item = Self> {
        let overviews =
            Self::overview_levels().filter(move |&level| level < root && root > BRICK_LEVEL);
        (BRICK_LEVEL + 1..=root).map(Self::Totals).chain(overviews.map(Self::Overview))
    }

    /// The lane of a key past the description. It need not be one that a layer has.
    pub fn of(key: u64) -> Self {
        match ((key - key::END) >> LANE_BITS) as u8 {
            number @ ..OVERVIEWS => Self::Totals(number),
            number => Self::Overview(number - OVERVIEWS),
        }
    }

    pub fn keys(self) -> Range<u64> {
        let number = match self {
            Self::Totals(level) => level,
            Self::Overview(level) => OVERVIEWS + level,
        };
        let start = key::END + (u64::from(number) << LANE_BITS);
        start..start + (1 << LANE_BITS)
    }

    /// The level of the cells that have a record each.
    pub fn cell_level(self) -> u8 {
        match self {
            Self::Totals(level) => level,
            Self::Overview(level) => level + BRICK_LEVEL,
        }
    }

    /// The key of the record whose cell holds the pixel at `key`.
    pub fn key_at(self, key: u64) -> u64 {
        self.keys().start + key / key::span(self.cell_level()) * self.stride()
    }

    /// The keys of the records whose cells meet some keys of pixels.
    pub fn keys_over(self, keys: &Range<u64>) -> Range<u64> {
        self.key_at(keys.start)..self.key_at(keys.end - 1) + self.stride()
    }

    /// The cell of a record that [`Self::key_at`] gave.
    pub fn cell_of(self, key: u64) -> Cell {
        let (number, level) = ((key - self.keys().start) / self.stride(), self.cell_level());
        Cell::at(number * key::span(level), level)
    }

    /// An overview's bricks have the keys that they would have as a layer, past the lane's start.
    fn stride(self) -> u64 {
        if matches!(self, Self::Totals(_)) { 1 } else { BRICK_KEYS }
    }
}
