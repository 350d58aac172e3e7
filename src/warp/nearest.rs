//! An output brick in which each pixel is the input's under its centre.
//!
//! The input bricks under it are laid side by side on a *canvas*, as indices into one list of
//! codes, so that a pixel takes one load. Where they do not fit, pixels are looked up one by one.

use super::chart::{Chart, EXACT_LEVEL, Terrain};
use super::fit::Fit;
use super::rect::Rect;
use super::shelf::{Held, Shelf, in_its_brick};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::tree::kernel::{Bytes, accelerated, translate};
use crate::tree::{BRICK_PIXELS, BRICK_SIDE, Brick, Code, Interner};

/// An input pixel lies on the canvas at its column and row modulo this.
const CANVAS_SIDE: usize = 256;
/// Where an output pixel spans more input pixels, too few are read from a brick to expand it.
const SPARSE: f64 = 12.0;

type Canvas = [u8; CANVAS_SIDE * CANVAS_SIDE];

pub struct Painter {
    /// The first is the code beyond the input.
    codes: Interner,
    indices: Box<[u16; BRICK_PIXELS]>,
    canvas: Box<Canvas>,
    translated: Box<Bytes>,
}

impl Default for Painter {
    fn default() -> Self {
        Self {
            codes: Interner::default(),
            indices: bytemuck::zeroed_box(),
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
    ) -> Result<()> {
        self.codes.set([beyond]);
        self.indices.fill(0);
        self.paint_cell(chart, input, cell)
    }

    pub fn code(&self, at: usize) -> Code {
        self.codes[usize::from(self.indices[at])]
    }

    pub fn copy_to(&self, brick: &mut Brick) {
        if self.codes.len() > 256 {
            return brick.set_all(|at| self.code(at));
        }
        let bytes = brick.reset(self.codes.iter().copied());
        accelerated(
            #[inline(always)]
            || bytes.iter_mut().zip(&*self.indices).for_each(|(byte, &index)| *byte = index as u8),
        );
    }

    fn paint_cell(
        &mut self,
        chart: &mut Chart<'_>,
        input: &mut Shelf<'_>,
        cell: Cell,
    ) -> Result<()> {
        let Some(window) = cell.window().intersect(chart.extent) else { return Ok(()) };
        let (extent, can_split) = (chart.way.to.extent(), cell.level() > EXACT_LEVEL);
        match chart.terrain(cell) {
            Terrain::Void => return Ok(()),
            Terrain::Smooth(fit) => {
                let bounds = fit.bounds(Rect::of_centres(window));
                let Some(read) = bounds.touched(extent) else { return Ok(()) };
                let fits = fits_the_canvas(bounds);
                if fits && self.lay(input, read, !Rect::of(extent).contains(bounds))? {
                    accelerated(
                        #[inline(always)]
                        || self.gather(&fit, window),
                    );
                    return Ok(());
                }
                if fits || !can_split {
                    let columns = &fit.columns(window.col)[..window.width as usize];
                    let lines = (window.row..window.bottom()).map(|row| fit.line(row));
                    let pixels = lines.flat_map(|line| columns.iter().map(move |&t| line.pixel(t)));
                    return self.look_up(input, extent, window, pixels, Some(bounds));
                }
            }
            Terrain::Rough if !can_split => {
                let images = chart.images(window);
                // NaN is not from zero up either.
                let whole = |at: f64| if at >= 0.0 { at as i64 } else { -1 };
                let pixels = images.iter().map(|image| image.map(whole));
                let bounds = Rect::around(images.iter().copied());
                return self.look_up(input, extent, window, pixels, bounds);
            }
            Terrain::Rough => {}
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
            let codes = match &held {
                Held::Run(code) => std::slice::from_ref(code),
                Held::Brick(brick) => brick.codes(),
            };
            if self.codes.len() + codes.len() > 256 {
                return Ok(false);
            }
            let mut table = [0; 256];
            for (entry, &code) in table.iter_mut().zip(codes) {
                *entry = self.codes.intern(code) as u8;
            }
            // Whole rows are quicker to copy, but may hold pixels from outside the input.
            let cols = if has_surround { within.cols() } else { 0..64 };
            let (col, row) =
                (part.col as usize % CANVAS_SIDE / 64, part.row as usize % CANVAS_SIDE);
            let lines = self.canvas.as_chunks_mut::<CANVAS_SIDE>().0[row..].iter_mut();
            let lines =
                lines.take(part.height as usize).map(|line| &mut line.as_chunks_mut().0[col]);
            let Held::Brick(brick) = held else {
                lines.for_each(|line| copy(line, &[table[0]; 64], &cols));
                continue;
            };
            *self.translated = *brick.bytes();
            translate(&mut self.translated, &table, codes.len());
            let rows = &self.translated.as_chunks().0[within.rows()];
            lines.zip(rows).for_each(|(line, row)| copy(line, row, &cols));
        }
        Ok(true)
    }

    #[inline(always)]
    fn gather(&mut self, fit: &Fit, window: Window) {
        let (within, columns) = (in_its_brick(window), fit.columns(window.col));
        let columns = &columns[..window.width as usize];
        let rows = self.indices.as_chunks_mut::<64>().0[within.rows()].iter_mut();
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

    /// Paints a window from the input's `pixels`, given row by row, which lie within `bounds`.
    fn look_up(
        &mut self,
        input: &mut Shelf<'_>,
        extent: Window,
        window: Window,
        pixels: impl Iterator<Item = [i64; 2]>,
        bounds: Option<Rect>,
    ) -> Result<()> {
        let [width, height] = bounds.map_or([0.0; 2], Rect::size);
        let is_sparse = width * height > SPARSE * SPARSE * window.pixels() as f64;
        let within = in_its_brick(window);
        let places = within.rows().flat_map(|row| within.cols().map(move |col| 64 * row + col));
        let mut last = (self.codes[0], 0);
        for (at, [col, row]) in places.zip(pixels) {
            if (0..extent.width.into()).contains(&col) && (0..extent.height.into()).contains(&row) {
                let code = input.pixel(col as u32, row as u32, is_sparse)?;
                if code != last.0 {
                    last = (code, self.codes.intern(code) as u16);
                }
                self.indices[at] = last.1;
            }
        }
        Ok(())
    }
}

fn fits_the_canvas(Rect { low, high }: Rect) -> bool {
    (0..2).all(|axis| high[axis] - (low[axis] / 64.0).floor() * 64.0 < CANVAS_SIDE as f64)
}

#[inline(always)]
fn copy(to: &mut [u8; 64], from: &[u8; 64], cols: &std::ops::Range<usize>) {
    if cols.len() == 64 {
        *to = *from;
    } else {
        to[cols.clone()].copy_from_slice(&from[cols.clone()]);
    }
}
