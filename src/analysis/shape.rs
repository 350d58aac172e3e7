//! Area and outline of a set of pixels, in exact integers.
//!
//! Each block adds its whole outline, and each edge shared within the set is then taken off twice.
//! Edges against nodata and the raster's border thus need no handling at all.

use super::sweep::Touch;
use crate::cell::Window;
use crate::grid::{Metric, Parallel};

/// A sum of pixel sides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outline {
    pub level: i64,
    pub upright: i64,
    /// In the units of [`Metric`]; zero on a plane.
    pub length: i128,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    pub pixels: u64,
    /// In the units of [`Metric`]; zero on a plane.
    pub area: i128,
    pub outline: Outline,
}

/// A shape within one brick, small enough for plain words.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pixels: u32,
    runs: u32,
    /// Pixels with another of the set just north.
    covered: u32,
    area: i64,
    length: i64,
}

impl Outline {
    /// `len` sides along the top of `row`, or down from it.
    #[inline]
    pub fn line(metric: &Metric, row: u32, len: u32, is_level: bool) -> Self {
        let top = metric.parallel(row);
        if is_level {
            Self { level: len.into(), upright: 0, length: i128::from(top.width) * i128::from(len) }
        } else {
            Self {
                level: 0,
                upright: len.into(),
                length: metric.parallel(row + len).distance - top.distance,
            }
        }
    }

    #[inline]
    pub fn of(metric: &Metric, touch: Touch) -> Self {
        Self::line(metric, touch.row, touch.len, touch.is_level)
    }

    #[inline]
    pub fn add(&mut self, other: Self, times: i64) {
        self.level += other.level * times;
        self.upright += other.upright * times;
        self.length += other.length * i128::from(times);
    }

    pub fn pixels(self) -> u64 {
        (self.level + self.upright) as u64
    }

    pub fn metres(self, metric: &Metric) -> f64 {
        metric.metres(self.level as u64, self.upright as u64, self.length)
    }
}

impl Shape {
    #[inline]
    pub fn of_block(metric: &Metric, area: Window) -> Self {
        let (top, bottom, width) =
            (metric.parallel(area.row), metric.parallel(area.bottom()), i128::from(area.width));
        let length =
            width * i128::from(top.width + bottom.width) + 2 * (bottom.distance - top.distance);
        let outline = Outline {
            level: 2 * i64::from(area.width),
            upright: 2 * i64::from(area.height),
            length,
        };
        Self { pixels: area.pixels(), area: width * i128::from(bottom.area - top.area), outline }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.pixels += other.pixels;
        self.area += other.area;
        self.outline.add(other.outline, 1);
    }

    pub fn square_metres(self, metric: &Metric) -> f64 {
        metric.square_metres(self.pixels, self.area)
    }
}

impl Tally {
    /// Adds the pixels of one row. `lines` are the parallels from its top on, on an ellipsoid.
    #[inline(always)]
    pub fn add_row(&mut self, pixels: u32, runs: u32, covered: u32, lines: Option<&[Parallel]>) {
        self.pixels += pixels;
        self.runs += runs;
        self.covered += covered;
        if let Some([top, bottom, ..]) = lines {
            let (pixels, height) =
                (i64::from(pixels), (bottom.distance as i64).wrapping_sub(top.distance as i64));
            self.area += pixels * (bottom.area - top.area);
            self.length += (pixels - 2 * i64::from(covered)) * top.width
                + pixels * bottom.width
                + 2 * i64::from(runs) * height;
        }
    }

    #[inline(always)]
    pub fn shape(self) -> Shape {
        let (level, upright) =
            (2 * i64::from(self.pixels - self.covered), 2 * i64::from(self.runs));
        Shape {
            pixels: self.pixels.into(),
            area: self.area.into(),
            outline: Outline { level, upright, length: self.length.into() },
        }
    }
}
