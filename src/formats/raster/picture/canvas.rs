//! A picture as colours, to draw on.

use std::ops::Range;

use super::{SMALLEST_OUTLINE, encode};
use crate::control::Control;
use crate::error::Result;
use crate::store::raster::Rgba;

pub struct Canvas {
    pub width: usize,
    pixels: Vec<Rgba>,
}

/// The colour of an outline that passes over another.
pub fn outlined([red, green, blue, alpha]: Rgba) -> Rgba {
    if alpha == 0 { [128, 128, 128, 160] } else { [red / 2, green / 2, blue / 2, 255] }
}

impl Canvas {
    pub fn of(width: usize, colors: Vec<Rgba>, indices: Vec<u32>) -> Self {
        Self { width, pixels: indices.into_iter().map(|index| colors[index as usize]).collect() }
    }

    pub fn height(&self) -> usize {
        self.pixels.len() / self.width
    }

    /// With more columns and rows of one colour, to the right and below.
    pub fn grown(&self, width: usize, height: usize, color: Rgba) -> Self {
        debug_assert!(width >= self.width && height >= self.height());
        let mut pixels = vec![color; width * height];
        for (line, own) in pixels.chunks_mut(width).zip(self.pixels.chunks(self.width)) {
            line[..own.len()].copy_from_slice(own);
        }
        Self { width, pixels }
    }

    pub fn fill(&mut self, cols: Range<usize>, rows: Range<usize>, color: Rgba) {
        rows.for_each(|row| {
            self.pixels[row * self.width..][..self.width][cols.clone()].fill(color)
        });
    }

    /// Darkens the top and left side of a box, if that is large enough.
    pub fn outline(&mut self, cols: Range<usize>, rows: Range<usize>) {
        if cols.len().min(rows.len()) >= SMALLEST_OUTLINE {
            let top = cols.clone().map(|col| rows.start * self.width + col);
            for at in top.chain(rows.clone().skip(1).map(|row| row * self.width + cols.start)) {
                self.pixels[at] = outlined(self.pixels[at]);
            }
        }
    }

    pub fn to_png(&self, control: &Control) -> Result<Vec<u8>> {
        encode::picture(self.width, &self.pixels, control)
    }
}
