//! An output brick in which each pixel is the input's under its centre.
//!
//! The input bricks under it are laid side by side on a *canvas*, as indices into one list of
//! codes, so that a pixel takes one load. Where they do not fit, pixels are looked up one by one.

use std::ops::Range;

use super::chart::{Chart, LAST_LEVEL, Terrain};
use super::fit::Fit;
use super::rect::{Rect, pixel_at};
use super::shelf::{Held, Shelf, in_its_brick};
use super::slate::Slate;
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::tree::kernel::{Bytes, accelerated, translate};
use crate::tree::{BRICK_SIDE, Code};

/// An input pixel lies on the canvas at its column and row modulo this.
const CANVAS_SIDE: usize = 256;
/// Where an output pixel spans more input pixels, too few are read from a brick to expand it.
const SPARSE: f64 = 12.0;

type Canvas = [u8; CANVAS_SIDE * CANVAS_SIDE];

pub struct Painter {
    slate: Slate,
    canvas: Box<Canvas>,
    translated: Box<Bytes>,
}

impl Default for Painter {
    fn default() -> Self {
        Self {
            slate: Slate::default(),
            canvas: bytemuck::zeroed_box(),
            translated: bytemuck::zeroed_box(),
        }
    }
}

impl Painter {
    /// Computes the brick at `cell`.
    pub fn paint(
        &mut self,
        chart: &mut Chart<'_>,
        input: &mut Shelf<'_>,
        cell: Cell,
        beyond: Code,
    ) -> Result<&Slate> {
        self.slate.flood(beyond);
        self.paint_cell(chart, input, cell)?;
        Ok(&self.slate)
    }

    fn paint_cell(
        &mut self,
        chart: &mut Chart<'_>,
        input: &mut Shelf<'_>,
        cell: Cell,
    ) -> Result<()> {
        let Some(window) = cell.window().intersect(chart.extent) else { return Ok(()) };
        let (extent, can_split) = (chart.way.to.extent(), cell.level() > LAST_LEVEL);
        match chart.terrain(cell) {
            Terrain::Void => return Ok(()),
            Terrain::Smooth(fit) => {
                let bounds = fit.bounds(Rect::of_centres(window));
                let Some(read) = bounds.touched(extent) else { return Ok(()) };
                let fits = fits_the_canvas(bounds);
                if fits && self.lay(input, read, !Rect::of(extent).contains(bounds))? {
                    accelerated(
                        #[inline(always)]
                        || match fit.is_upright() {
                            true => self.gather_upright(&fit, window),
                            false => self.gather(&fit, window),
                        },
                    );
                    return Ok(());
                }
                if fits || !can_split {
                    let columns = fit.columns(window.col);
                    return self.look_up(input, extent, window, bounds, |row, pixels| {
                        let line = fit.line(window.row + row as u32);
                        pixels
                            .iter_mut()
                            .zip(&columns)
                            .for_each(|(pixel, &t)| *pixel = line.pixel(t));
                    });
                }
            }
            Terrain::Rough(rough) if rough.is_last => {
                let images = chart.images(window);
                let Some(bounds) = Rect::around(images.iter().copied()) else { return Ok(()) };
                return self.look_up(input, extent, window, bounds, |row, pixels| {
                    let images = &images[row * pixels.len()..];
                    pixels
                        .iter_mut()
                        .zip(images)
                        .for_each(|(pixel, &image)| *pixel = pixel_at(image));
                });
            }
            Terrain::Rough(_) => {}
        }
        let mut children = cell.children().into_iter().flatten();
        children.try_for_each(|child| self.paint_cell(chart, input, child))
    }

    /// Lays a window of the input on the canvas, unless the indices would not fit bytes.
    fn lay(&mut self, input: &mut Shelf<'_>, read: Window, has_surround: bool) -> Result<bool> {
        if has_surround {
            self.canvas.fill(0);
        }
        for part in read.divided(BRICK_SIDE, BRICK_SIDE) {
            let (held, within) = (input.brick(part.col, part.row)?, in_its_brick(part));
            let codes = held.codes();
            if self.slate.codes.len() + codes.len() > 256 {
                return Ok(false);
            }
            let mut table = [0; 256];
            for (entry, &code) in table.iter_mut().zip(codes) {
                *entry = self.slate.codes.intern(code) as u8;
            }
            // Whole rows are quicker to copy, but may hold pixels from outside the input.
            let cols = if has_surround { within.cols() } else { 0..64 };
            let (col, row) =
                (part.col as usize % CANVAS_SIDE / 64, part.row as usize % CANVAS_SIDE);
            let lines = self.canvas.as_chunks_mut::<CANVAS_SIDE>().0[row..].iter_mut();
            let lines =
                lines.take(part.height as usize).map(|line| &mut line.as_chunks_mut().0[col]);
            let Held::Brick(brick) = held else {
                lines.for_each(|line| copy(line, &[table[0]; 64], cols.clone(), cols.start));
                continue;
            };
            *self.translated = *brick.bytes();
            translate(&mut self.translated, &table, codes.len());
            let rows = &self.translated.as_chunks().0[within.rows()];
            lines.zip(rows).for_each(|(line, row)| copy(line, row, cols.clone(), cols.start));
        }
        Ok(true)
    }

    #[inline(always)]
    fn gather(&mut self, fit: &Fit, window: Window) {
        let (within, columns) = (in_its_brick(window), fit.columns(window.col));
        let columns = &columns[..window.width as usize];
        let rows = self.slate.indices.as_chunks_mut::<64>().0[within.rows()].iter_mut();
        let mut places = [0; 64];
        for (row, indices) in (window.row..).zip(rows) {
            let line = fit.line(row);
            for (place, &t) in places.iter_mut().zip(columns) {
                let [col, row] = line.pixel(t);
                *place = row << 8 | col & 255;
            }
            for (index, &place) in indices[within.cols()].iter_mut().zip(&places) {
                *index = self.canvas[usize::from(place as u16)].into();
            }
        }
    }

    /// All rows take the same columns, so one whose line of the canvas repeats is a copy.
    #[inline(always)]
    fn gather_upright(&mut self, fit: &Fit, window: Window) {
        let (within, [cols, rows]) = (in_its_brick(window), fit.upright_lines(window, 0.0));
        let cols: [u8; 64] = std::array::from_fn(|at| cols[at + 1] as u8);
        let lines = self.canvas.as_chunks::<CANVAS_SIDE>().0;
        let (mut last, mut gathered) = (None, [0; 64]);
        let indices = self.slate.indices.as_chunks_mut::<64>().0[within.rows()].iter_mut();
        for (indices, &row) in indices.zip(&rows[1..]) {
            let line = &lines[usize::from(row as u8)];
            if last.replace(line).is_none_or(|last| differ(last, line)) {
                gathered = std::array::from_fn(|at| line[usize::from(cols[at])].into());
            }
            copy(indices, &gathered, within.cols(), 0);
        }
    }

    /// Paints a window. For each of its rows, `find` gives the input's pixels, within `bounds`.
    fn look_up(
        &mut self,
        input: &mut Shelf<'_>,
        extent: Window,
        window: Window,
        bounds: Rect,
        find: impl Fn(usize, &mut [[i64; 2]]),
    ) -> Result<()> {
        let (within, [width, height]) = (in_its_brick(window), bounds.size());
        let is_sparse = width.min(height) > SPARSE * f64::from(window.width.max(window.height));
        let holds = |&[col, row]: &[i64; 2]| {
            (0..extent.width.into()).contains(&col) && (0..extent.height.into()).contains(&row)
        };
        let share_a_brick = |a: &[i64; 2], b: &[i64; 2]| (a[0] ^ b[0] | a[1] ^ b[1]) >> 6 == 0;
        let (Slate { codes, indices }, mut pixels) = (&mut self.slate, [[0; 2]; 64]);
        let mut last = (codes[0], 0);
        let mut index_of = |code: Code| {
            if code != last.0 {
                last = (code, codes.intern(code) as u16);
            }
            last.1
        };
        for (row, line) in indices.as_chunks_mut::<64>().0[within.rows()].iter_mut().enumerate() {
            let (pixels, mut line) =
                (&mut pixels[..window.width as usize], line[within.cols()].iter_mut());
            find(row, pixels);
            // A brick's first pixel is inside the extent if any is.
            for group in pixels.chunk_by(share_a_brick) {
                let corner = group[0].map(|at| at & !63);
                let inside = group.iter().zip(&mut line).filter(|(pixel, _)| holds(pixel));
                if is_sparse || !holds(&corner) {
                    for (&[col, row], index) in inside {
                        *index = index_of(input.pixel(col as u32, row as u32)?);
                    }
                    continue;
                }
                let held = input.brick(corner[0] as u32, corner[1] as u32)?;
                inside.for_each(|(&[col, row], index)| {
                    *index = index_of(held.code(col as u32, row as u32))
                });
            }
        }
        Ok(())
    }
}

fn fits_the_canvas(Rect { low, high }: Rect) -> bool {
    (0..2).all(|axis| high[axis] - (low[axis] / 64.0).floor() * 64.0 < CANVAS_SIDE as f64)
}

#[inline(always)]
fn differ(a: &[u8; CANVAS_SIDE], b: &[u8; CANVAS_SIDE]) -> bool {
    a.iter().zip(b).fold(0, |any, (a, b)| any | a ^ b) != 0
}

/// Sets `cols` from the elements from `first` on. A whole line needs no call to memcpy.
#[inline(always)]
fn copy<T: Copy>(to: &mut [T; 64], from: &[T; 64], cols: Range<usize>, first: usize) {
    if cols.len() == 64 {
        *to = *from;
    } else {
        to[cols.clone()].copy_from_slice(&from[first..][..cols.len()]);
    }
}
