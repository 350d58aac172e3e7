//! Collecting the votes of the input pixels whose centres fall in a window of the output.
//!
//! The input's quadtree is descended, so each of its pixels is met once. A run that lies within one
//! output pixel votes as a whole, and so only the bricks along the output's edges are cut up.

use std::ops::Range;

use super::chart::{Chart, EXACT_LEVEL, Terrain};
use super::fit::Fit;
use super::rect::Rect;
use super::shelf::{Held, Shelf, in_its_brick};
use super::tally::Tally;
use crate::cell::{Cell, Window};
use crate::control::pulse;
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::kernel::accelerated;
use crate::tree::{BRICK_LEVEL, BRICK_SIDE, Code, bits};

/// In a brick with more codes, going pixel by pixel is quicker than going code by code.
const FEW_CODES: usize = 32;

pub struct Poll<'p, 'a> {
    /// The chart of pushing.
    pub chart: &'p mut Chart<'a>,
    /// Without one, every pixel weighs 1.
    pub metric: Option<&'p Metric>,
    pub tally: &'p mut Tally,
    /// The input pixels that may vote.
    pub voters: &'p [Window],
    /// It lies within a brick.
    pub output: Window,
}

/// Part of an input brick, with the weight of a pixel in each row of that brick.
struct Ballots<'a> {
    area: Window,
    held: Held<'a>,
    weights: [u64; 64],
}

/// Consecutive columns or rows of an input brick that fall in one of the output brick.
#[derive(Clone, Copy, Default)]
struct Stripe {
    start: u8,
    end: u8,
    line: u8,
}

impl Stripe {
    #[inline(always)]
    fn range(self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

impl Poll<'_, '_> {
    /// Stops early once the tally is full.
    pub fn run(&mut self, input: &mut Shelf<'_>) -> Result<()> {
        let root = self.chart.extent.root_level().max(BRICK_LEVEL);
        self.visit(input, Cell::at(0, root), None)
    }

    /// `run` is the cell's value, if it is known to have only one.
    fn visit(&mut self, input: &mut Shelf<'_>, cell: Cell, mut run: Option<Code>) -> Result<()> {
        let parts = self.voters.iter().filter_map(|voters| voters.intersect(cell.window()));
        let Some(area) = parts.reduce(Window::join).filter(|_| !self.tally.is_full()) else {
            return Ok(());
        };
        let (way, terrain) = (self.chart.way, self.chart.terrain(cell));
        match terrain {
            Terrain::Void => return Ok(()),
            Terrain::Smooth(fit) => {
                let bounds = fit.bounds(Rect::of_centres(area));
                let mut copies = way.copies(bounds, self.output).peekable();
                if copies.peek().is_none() {
                    return Ok(());
                }
                if cell.level() <= BRICK_LEVEL {
                    let ballots = self.ballots(input, area, run)?;
                    copies.for_each(|by| self.count(&ballots, &fit, by));
                    return Ok(());
                }
                if run.is_none() {
                    run = input.run_over(area)?;
                }
                if let Some(code) = run
                    && let Some(place) =
                        copies.next().and_then(|by| self.sole_place(bounds.moved_east(by)))
                    && copies.next().is_none()
                {
                    self.tally.add(place, code, self.weight_of(area));
                    return Ok(());
                }
            }
            Terrain::Rough if cell.level() <= EXACT_LEVEL => {
                let ballots = self.ballots(input, area, run)?;
                self.count_exactly(&ballots);
                return Ok(());
            }
            Terrain::Rough => {}
        }
        pulse()?;
        cell.children().into_iter().flatten().try_for_each(|child| self.visit(input, child, run))
    }

    /// The place in its brick of the one output pixel that holds all of `bounds`.
    fn sole_place(&self, bounds: Rect) -> Option<usize> {
        let pixel =
            bounds.touched(self.output).filter(|_| Rect::of(self.output).contains(bounds))?;
        place_in(self.output, [pixel.col, pixel.row].map(i64::from)).filter(|_| pixel.pixels() == 1)
    }

    fn weight_of(&self, area: Window) -> u128 {
        let column = self.metric.map_or(area.height.into(), |metric| {
            (metric.parallel(area.bottom()).area - metric.parallel(area.row).area).max(0) as u64
        });
        u128::from(column) * u128::from(area.width)
    }

    fn ballots<'s>(
        &self,
        input: &'s mut Shelf<'_>,
        area: Window,
        run: Option<Code>,
    ) -> Result<Ballots<'s>> {
        let held =
            run.map_or_else(|| input.brick(area.col, area.row), |code| Ok(Held::Run(code)))?;
        let band = self.metric.and_then(|metric| metric.band(area.row / BRICK_SIDE * BRICK_SIDE));
        let weights = band.map_or([1; 64], |band| {
            std::array::from_fn(|row| band.weights[row].area.max(0) as u64)
        });
        Ok(Ballots { area, held, weights })
    }

    /// `by` moves the fit's images east.
    fn count(&mut self, ballots: &Ballots<'_>, fit: &Fit, by: f64) {
        let has_few =
            !matches!(ballots.held, Held::Brick(brick) if brick.codes().len() > FEW_CODES);
        accelerated(
            #[inline(always)]
            || {
                if has_few && fit.is_upright() {
                    self.count_blocks(ballots, fit, by);
                } else {
                    self.count_streaks(ballots, fit, by);
                }
            },
        );
    }

    /// Where each output pixel is a block of the input's, bit masks count a code in it.
    #[inline(always)]
    fn count_blocks(&mut self, Ballots { area, held, weights }: &Ballots<'_>, fit: &Fit, by: f64) {
        let (within, output) = (in_its_brick(*area), self.output);
        let (columns, first) = (fit.columns(area.col), fit.line(area.row).moved_east(by));
        let cols = columns[..area.width as usize].iter().map(|&t| first.pixel(t)[0]);
        let rows = (area.row..area.bottom()).map(|row| fit.line(row).pixel(0.0)[1]);
        let mut room = [[Stripe::default(); 64]; 2];
        let [across, down] = &mut room;
        let across = stripes(cols, within.col, output.cols(), across);
        let down = stripes(rows, within.row, output.rows(), down);
        let place =
            |col: &Stripe, band: &Stripe| 64 * usize::from(band.line) + usize::from(col.line);
        let brick = match *held {
            Held::Brick(brick) => brick,
            Held::Run(code) => {
                for band in down {
                    let column: u64 = weights[band.range()].iter().sum();
                    for col in across {
                        let weight = column * u64::from(col.end - col.start);
                        self.tally.add(place(col, band), code, weight.into());
                    }
                }
                return;
            }
        };
        let mut masks = [0; 64];
        masks.iter_mut().zip(across).for_each(|(mask, col)| *mask = bits(col.range()));
        for (index, &code) in brick.codes().iter().enumerate() {
            let rows = brick.rows_of(index);
            for band in down {
                let (rows, weights) = (&rows[band.range()], &weights[band.range()]);
                let any = rows.iter().fold(0, |any, row| any | row);
                for (col, mask) in across.iter().zip(masks).filter(|(_, mask)| any & mask != 0) {
                    let counts = rows.iter().map(|row| u64::from((row & mask).count_ones()));
                    let weight: u64 =
                        counts.zip(weights).map(|(count, weight)| count * weight).sum();
                    self.tally.add(place(col, band), code, weight.into());
                }
            }
        }
    }

    /// Neighbours in a row with one code and one output pixel vote together.
    #[inline(always)]
    fn count_streaks(&mut self, ballots: &Ballots<'_>, fit: &Fit, by: f64) {
        const OUTSIDE: u32 = u32::MAX;
        let (area, output) = (ballots.area, self.output);
        let (within, columns) = (in_its_brick(area), fit.columns(area.col));
        let (width, mut votes) = (area.width as usize, [0; 64]);
        for (row, own_row) in (area.row..).zip(within.rows()) {
            let line = fit.line(row).moved_east(by);
            for (vote, &t) in votes.iter_mut().zip(&columns[..width]) {
                *vote = place_in(output, line.pixel(t)).map_or(OUTSIDE, |place| place as u32);
            }
            if let Held::Brick(brick) = ballots.held {
                for (vote, col) in votes.iter_mut().zip(within.cols()) {
                    *vote |= (brick.index(64 * own_row + col) as u32) << 12;
                }
            }
            for streak in votes[..width].chunk_by(u32::eq).filter(|streak| streak[0] != OUTSIDE) {
                let code = match ballots.held {
                    Held::Run(code) => code,
                    Held::Brick(brick) => brick.codes()[streak[0] as usize >> 12],
                };
                let weight = ballots.weights[own_row] * streak.len() as u64;
                self.tally.add(streak[0] as usize & 4095, code, weight.into());
            }
        }
    }

    fn count_exactly(&mut self, Ballots { area, held, weights }: &Ballots<'_>) {
        let (within, images) = (in_its_brick(*area), self.chart.images(*area));
        let pixels = within.rows().flat_map(|row| within.cols().map(move |col| (col, row)));
        for ((col, row), image) in pixels.zip(images).filter(|(_, image)| !image[0].is_nan()) {
            let code = match held {
                Held::Run(code) => *code,
                Held::Brick(brick) => brick.code(64 * row + col),
            };
            for by in self.chart.way.copies(Rect { low: image, high: image }, self.output) {
                let pixel = [image[0] + by, image[1]].map(|at| at as i64);
                if let Some(place) = place_in(self.output, pixel) {
                    self.tally.add(place, code, weights[row].into());
                }
            }
        }
    }
}

/// The place of a pixel in its brick, if it lies in the window.
#[inline(always)]
fn place_in(window: Window, [col, row]: [i64; 2]) -> Option<usize> {
    let is_in = |at: i64, start: u32, len: u32| (at.wrapping_sub(start.into()) as u64) < len.into();
    (is_in(col, window.col, window.width) & is_in(row, window.row, window.height))
        .then_some(((row & 63) * 64 + (col & 63)) as usize)
}

/// Groups the input's lines from `first` on by the output's lines that they fall in, if `wanted`.
#[inline(always)]
fn stripes(
    lines: impl Iterator<Item = i64>,
    first: u32,
    wanted: Range<usize>,
    room: &mut [Stripe; 64],
) -> &[Stripe] {
    let (mut count, mut last) = (0, None);
    for (own, line) in (first as u8..).zip(lines) {
        let is_new = last.replace(line) != Some(line);
        if !usize::try_from(line).is_ok_and(|line| wanted.contains(&line)) {
            continue;
        }
        if is_new {
            room[count] = Stripe { start: own, end: own, line: (line & 63) as u8 };
            count += 1;
        }
        room[count - 1].end += 1;
    }
    &room[..count]
}
