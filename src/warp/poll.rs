//! Collecting the votes of the input pixels whose centres fall in a window of the output.
//!
//! The input's quadtree is descended, so each of its pixels is met once. A run that lies within one
//! output pixel votes as a whole, as does a cell whose totals the pyramid has, and so only the bricks
//! along the output's edges are cut up.

use super::blocks::{Blocks, FEW_CODES};
use super::chart::{Chart, Terrain};
use super::fit::Fit;
use super::rect::{Rect, pixel_at};
use super::shelf::{Held, Shelf, in_its_brick};
use super::slate::Slate;
use super::tally::Tally;
use super::{Method, image};
use crate::cell::{Cell, Window};
use crate::control::pulse;
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::kernel::accelerated;
use crate::tree::{BRICK_LEVEL, BRICK_SIDE, Code, Total, Totals, ones};

/// The place of a vote that falls outside the window.
const OUTSIDE: u32 = u32::MAX;

/// How votes are counted.
pub struct Rules {
    pub method: Method,
    /// Without one, every pixel weighs 1.
    pub metric: Option<Metric>,
    /// Whether the voters of a pixel are known to lie side by side in the input.
    pub is_compact: bool,
}

pub struct Poll<'p, 'a> {
    pub rules: &'p Rules,
    /// The chart of pushing.
    pub chart: &'p mut Chart<'a>,
    pub tally: &'p mut Tally,
    /// It takes the pixels that need no tally.
    pub slate: &'p mut Slate,
    /// The input pixels that may vote.
    pub voters: &'p [Window],
    /// It lies within a brick.
    pub output: Window,
}

impl Poll<'_, '_> {
    /// Stops early once the tally is full.
    pub fn run(&mut self, input: &mut Shelf<'_>) -> Result<()> {
        let root = self.chart.extent.root_level().max(BRICK_LEVEL);
        self.visit(input, Cell::at(0, root), None)
    }

    /// `run` is the cell's value, if it is known to have only one.
    fn visit(&mut self, input: &mut Shelf<'_>, cell: Cell, mut run: Option<Code>) -> Result<()> {
        let whole = cell.window();
        let parts = self.voters.iter().filter_map(|voters| voters.intersect(whole));
        let Some(area) = parts.reduce(Window::join).filter(|_| !self.tally.is_full()) else {
            return Ok(());
        };
        let (way, output) = (self.chart.way, self.output);
        let misses = |bounds: Rect| way.copies(bounds, output).next().is_none();
        match self.chart.terrain(cell) {
            Terrain::Void => return Ok(()),
            Terrain::Smooth(fit) => {
                let bounds = fit.bounds(Rect::of_centres(area));
                if misses(bounds) {
                    return Ok(());
                }
                let is_whole = whole.intersect(self.chart.extent) == Some(area);
                let may_have_totals = run.is_none() && is_whole && cell.level() > BRICK_LEVEL;
                match if may_have_totals { input.totals(cell)? } else { Totals::Absent } {
                    Totals::Known(totals) if self.count_totals(&totals, bounds) => return Ok(()),
                    Totals::Absent if run.is_none() => run = input.run_over(area)?,
                    _ => {}
                }
                if run.is_some_and(|code| self.count_at_once(&fit, bounds, area, code)) {
                    return Ok(());
                }
                if cell.level() <= BRICK_LEVEL {
                    let held = held(input, area, run)?;
                    way.copies(bounds, output).for_each(|by| self.count(held, area, &fit, by));
                    return Ok(());
                }
            }
            Terrain::Rough(rough) => {
                let rect = Rect::of(area);
                let is_out = match rough.bounds {
                    Some(bounds) => misses(bounds),
                    None => way.is_small(rect) && image::of_rough(way, rect).is_none_or(misses),
                };
                if is_out {
                    return Ok(());
                }
                if rough.is_last {
                    self.count_rough(held(input, area, run)?, area);
                    return Ok(());
                }
            }
        }
        pulse()?;
        cell.children().into_iter().flatten().try_for_each(|child| self.visit(input, child, run))
    }

    /// How far east the images within `bounds` move to meet the output, if they do so once.
    fn only_copy(&self, bounds: Rect) -> Option<f64> {
        let mut copies = self.chart.way.copies(bounds, self.output);
        copies.next().filter(|_| copies.next().is_none())
    }

    /// The place of the output pixel that holds all of `bounds`.
    fn only_place(&self, bounds: Rect) -> Option<usize> {
        let pixels = bounds.touched(self.output)?;
        (pixels.pixels() == 1 && Rect::of(self.output).contains(bounds))
            .then(|| (pixels.row % 64 * 64 + pixels.col % 64) as usize)
    }

    /// Counts a cell from its totals, if it lies in one output pixel.
    fn count_totals(&mut self, totals: &[Total], bounds: Rect) -> bool {
        let place = self.only_copy(bounds).and_then(|by| self.only_place(bounds.moved_east(by)));
        let Some(place) = place else { return false };
        for &Total { class, pixels, area } in totals {
            let weight =
                if self.rules.metric.is_some() { area.max(0) as u128 } else { pixels.into() };
            self.tally.add(place, class, weight);
        }
        true
    }

    /// Counts a run that lies in one output pixel, or that is all that some pixels hold.
    fn count_at_once(&mut self, fit: &Fit, bounds: Rect, area: Window, code: Code) -> bool {
        let Some(by) = self.only_copy(bounds) else { return false };
        let bounds = bounds.moved_east(by);
        if bounds.touched(self.output).is_none() {
            return false;
        }
        if let Some(place) = self.only_place(bounds) {
            let units =
                self.rules.metric.as_ref().map(|metric| metric.units_of(area).max(0) as u128);
            self.tally.add(place, code, units.unwrap_or(area.pixels().into()));
            return true;
        }
        if !(self.rules.is_compact && fit.is_upright()) {
            return false;
        }
        // The ring of pixels around the run must fall in other output pixels than any of its own.
        let [own, ring] = [0.0, 1.0].map(|more| {
            let Rect { low, high } = Rect::of_centres(area).grown([more; 2]);
            let [low, high] = [low, high].map(|corner| fit.at(corner));
            [low[0] + by, low[1], high[0] + by, high[1]].map(f64::floor)
        });
        let is_whole = own.iter().zip(ring).all(|(&own, ring)| own != ring);
        let corners = Rect::around([[own[0], own[1]], [own[2], own[3]]]).filter(|_| is_whole);
        let filled = corners.map(|Rect { low, high }| Rect { low, high: high.map(|at| at + 1.0) });
        filled
            .and_then(|it| it.touched(self.output))
            .inspect(|&pixels| self.slate.fill(pixels, code));
        is_whole
    }

    /// The weight of a pixel in each row of the brick that holds `area`.
    #[inline(always)]
    fn weights(&self, area: Window) -> [u64; 64] {
        let Some(metric) = &self.rules.metric else { return [1; 64] };
        match &metric.band(area.row / BRICK_SIDE * BRICK_SIDE) {
            Some(band) => std::array::from_fn(|row| band.weights[row].area.max(0) as u64),
            None => [1; 64],
        }
    }

    /// Counts part of a brick. `by` moves the fit's images east.
    fn count(&mut self, held: Held<'_>, area: Window, fit: &Fit, by: f64) {
        let has_few = !matches!(held, Held::Brick(brick) if brick.codes().len() > FEW_CODES);
        accelerated(
            #[inline(always)]
            || {
                let weights = self.weights(area);
                if !(has_few && fit.is_upright()) {
                    let columns = &fit.columns(area.col)[..area.width as usize];
                    for row in area.row..area.bottom() {
                        let line = fit.line(row).moved_east(by);
                        let pixels = columns.iter().map(|&t| line.pixel(t));
                        self.count_row(held, area.col, row, &weights, pixels);
                    }
                    return;
                }
                let mut blocks = Blocks::new(fit, by, area, self.output);
                if let Held::Brick(brick) = held
                    && self.rules.is_compact
                    && self.rules.method == Method::Majority
                {
                    blocks.decide(brick, &weights, self.slate);
                }
                blocks.count(held, &weights, self.tally);
            },
        );
    }

    fn count_rough(&mut self, held: Held<'_>, area: Window) {
        let (images, weights) = (self.chart.images(area), self.weights(area));
        let Some(bounds) = Rect::around(images.iter().copied()) else { return };
        for by in self.chart.way.copies(bounds, self.output) {
            for (row, images) in (area.row..).zip(images.chunks(area.width as usize)) {
                let pixels = images.iter().map(|&[x, y]| pixel_at([x + by, y]));
                self.count_row(held, area.col, row, &weights, pixels);
            }
        }
    }

    /// Counts a row from `col` on, whose centres fall in `pixels`. Equal neighbours vote together.
    #[inline(always)]
    fn count_row(
        &mut self,
        held: Held<'_>,
        col: u32,
        row: u32,
        weights: &[u64; 64],
        pixels: impl ExactSizeIterator<Item = [i64; 2]>,
    ) {
        let (mut votes, output) = ([OUTSIDE; 64 + 1], self.output);
        let within = in_its_brick(Window::new(col, row, pixels.len() as u32, 1));
        votes.iter_mut().zip(pixels).for_each(|(vote, pixel)| *vote = place_in(output, pixel));
        if votes.iter().fold(OUTSIDE, |all, vote| all & vote) == OUTSIDE {
            return;
        }
        // A vote is the index of its code above the 12 bits of its place.
        let first = 64 * within.row as usize + within.col as usize;
        let (own, codes) = (&mut votes[..within.width as usize], held.codes());
        match held {
            Held::Run(_) => {}
            Held::Brick(brick) if brick.is_narrow() => {
                own.iter_mut()
                    .zip(&brick.bytes()[first..])
                    .for_each(|(vote, &index)| *vote |= u32::from(index) << 12);
            }
            Held::Brick(brick) => {
                own.iter_mut()
                    .zip(first..)
                    .for_each(|(vote, at)| *vote |= (brick.index(at) as u32) << 12);
            }
        }
        let ends = (0..64).fold(0, |ends, at| ends | u64::from(votes[at] != votes[at + 1]) << at);
        let mut start = 0;
        for last in ones(ends) {
            if votes[last] != OUTSIDE {
                let (place, index) = (votes[last] as usize & 4095, votes[last] as usize >> 12);
                let weight = weights[within.row as usize] * (last + 1 - start) as u64;
                self.tally.add(place, codes[index], weight.into());
            }
            start = last + 1;
        }
    }
}

fn held<'s>(input: &'s mut Shelf<'_>, area: Window, run: Option<Code>) -> Result<Held<'s>> {
    run.map_or_else(|| input.brick(area.col, area.row), |code| Ok(Held::Run(code)))
}

/// The place of a pixel in its brick, if it lies in the window.
#[inline(always)]
fn place_in(window: Window, [col, row]: [i64; 2]) -> u32 {
    let is_in = |at: i64, start: u32, len: u32| (at.wrapping_sub(start.into()) as u64) < len.into();
    let is_inside = is_in(col, window.col, window.width) & is_in(row, window.row, window.height);
    if is_inside { ((row & 63) * 64 + (col & 63)) as u32 } else { OUTSIDE }
}
