//! A warp as runs and bricks.

use std::ops::Range;
use std::sync::Arc;

use super::chart::{Chart, Terrain};
use super::nearest::Painter;
use super::poll::Poll;
use super::shelf::Shelf;
use super::tally::{Round, Tally};
use super::{Mapping, Method};
use crate::cell::{Cell, ROOT_LEVEL, key};
use crate::control::pulse;
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::{Access, BRICK_LEVEL, Brick, Code, Cursor, Source, Span};

/// A mixed part of a brick with more input pixels is quartered, to find the parts that are uniform.
const POLLED_AT_ONCE: u64 = 1 << 19;
/// Cuts are at least this many pixels apart, in the finer of the two rasters.
const CUT_SIDE: f64 = 256.0;

pub struct Warp {
    source: Arc<dyn Source>,
    mapping: Arc<Mapping>,
    method: Method,
    beyond: Code,
    /// The weights of votes, if they differ.
    metric: Option<Metric>,
}

struct WarpCursor<'a> {
    warp: &'a Warp,
    input: Shelf<'a>,
    pull: Chart<'a>,
    key: u64,
    painter: Option<Painter>,
    voting: Option<(Chart<'a>, Tally)>,
}

impl Warp {
    /// `beyond` is the code where the input does not reach.
    pub fn new(
        source: Arc<dyn Source>,
        mapping: Arc<Mapping>,
        method: impl Into<Method>,
        beyond: Code,
    ) -> Self {
        let method = method.into();
        let metric = (method == Method::Majority).then(|| mapping.push.from.metric()).flatten();
        Self { source, mapping, method, beyond, metric }
    }
}

impl Source for Warp {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        Box::new(WarpCursor {
            warp: self,
            input: Shelf::new(self.source.cursor(access)),
            pull: Chart::new(&self.mapping.pull),
            key: 0,
            painter: None,
            voting: None,
        })
    }

    /// The input's cuts follow its boundaries. An even lattice adds the work that it does not have:
    /// more pixels, and the outline.
    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        let (push, reach, mut own) = (&self.mapping.push, self.mapping.reach(), Vec::new());
        self.source.cuts(0..key::END, &mut own)?;
        let mut cuts = Vec::new();
        for &cut in own.iter().filter(|&&cut| cut < key::END) {
            let centre = [key::col(cut), key::row(cut)].map(|at| f64::from(at) + 0.5);
            cuts.extend(push.pixel_under(centre).map(|pixel| pixel.cell_keys(BRICK_LEVEL).start));
        }
        let pixels = reach.iter().map(|window| window.pixels() as f64).sum::<f64>();
        let growth = (pixels / push.from.extent().pixels() as f64).sqrt();
        let most = (4.0 * own.len() as f64 * growth.max(1.0)).clamp(256.0, 65_536.0);
        let side = (pixels / most).sqrt().max(CUT_SIDE * growth.min(1.0));
        let count = |level: u8| {
            let cells = |side: u32| f64::from(side.div_ceil(1 << level));
            reach.iter().map(|window| cells(window.width) * cells(window.height)).sum::<f64>()
        };
        let level = (BRICK_LEVEL..ROOT_LEVEL)
            .find(|&level| f64::from(1u32 << level) >= side && count(level) <= 2.0 * most)
            .unwrap_or(ROOT_LEVEL);
        for window in &reach {
            cuts.extend(
                window.divided(1 << level, 1 << level).map(|part| part.cell_keys(level).start),
            );
        }
        out.extend(cuts.into_iter().filter(|cut| keys.contains(cut)));
        Ok(())
    }

    fn warps(&self) -> u32 {
        self.source.warps() + 1
    }
}

impl Cursor for WarpCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        pulse()?;
        self.key = key;
        let root = self.pull.extent.root_level().max(BRICK_LEVEL);
        for level in (BRICK_LEVEL..=Cell::largest_from(key, key::END).level().min(root)).rev() {
            let cell = Cell::at(key, level);
            if let Some(code) = self.uniform(cell)? {
                return Ok(Span::Run { code, end: cell.end() });
            }
        }
        Ok(Span::Brick)
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let (cell, beyond) = (Cell::at(self.key, BRICK_LEVEL), self.warp.beyond);
        if self.warp.method == Method::Nearest {
            let painter = self.painter.get_or_insert_default();
            painter.paint(&mut self.pull, &mut self.input, cell, beyond)?;
            painter.copy_to(brick);
            return Ok(());
        }
        let mut voting = (self.voting.take())
            .unwrap_or_else(|| (Chart::new(&self.warp.mapping.push), Tally::default()));
        let (push, tally) = &mut voting;
        tally.start_brick();
        self.vote(push, tally, cell)?;
        if cell.window().intersect(self.pull.extent).is_none_or(|window| tally.is_complete(window))
        {
            let outside = tally.result(0).unwrap_or(beyond);
            brick.set_all(|at| tally.result(at).unwrap_or(outside));
        } else {
            let painter = self.painter.get_or_insert_default();
            painter.paint(&mut self.pull, &mut self.input, cell, beyond)?;
            brick.set_all(|at| tally.result(at).unwrap_or_else(|| painter.code(at)));
        }
        self.voting = Some(voting);
        Ok(())
    }
}

impl WarpCursor<'_> {
    /// The value of a cell, if all that it can reach is known and has only one.
    fn uniform(&mut self, cell: Cell) -> Result<Option<Code>> {
        let Warp { mapping, method, beyond, .. } = self.warp;
        let window = cell.window().intersect(self.pull.extent);
        let Some(window) = window.filter(|&window| mapping.reaches(window)) else {
            return Ok(Some(*beyond));
        };
        let fit = match self.pull.terrain(cell) {
            Terrain::Void => return Ok(Some(*beyond)),
            Terrain::Smooth(fit) => fit,
            Terrain::Rough => return Ok(None),
        };
        let Some(footprint) = mapping.footprint(&fit, window, *method) else {
            return Ok(Some(*beyond));
        };
        let code = self.input.uniform(footprint)?;
        Ok(code.filter(|code| code == beyond || mapping.fills_window(&fit, window, *method)))
    }

    /// Settles the pixels of a cell, within a brick, that have votes.
    fn vote(&mut self, push: &mut Chart<'_>, tally: &mut Tally, cell: Cell) -> Result<()> {
        let Warp { mapping, method, metric, .. } = self.warp;
        let Some(output) = cell.window().intersect(self.pull.extent) else { return Ok(()) };
        let voters = match self.pull.terrain(cell) {
            Terrain::Smooth(fit) => Vec::from_iter(mapping.footprint(&fit, output, *method)),
            _ => mapping.needs(output),
        };
        let pixels = voters.iter().map(|window| window.pixels()).fold(0, u64::saturating_add);
        if let Some(children) = cell.children().filter(|_| pixels > POLLED_AT_ONCE) {
            for child in children {
                match child.window().intersect(output).zip(self.uniform(child)?) {
                    Some((window, code)) => tally.declare(window, code),
                    None => self.vote(push, tally, child)?,
                }
            }
            return Ok(());
        }
        let mut rounds = vec![Round::default()];
        while let Some(round) = rounds.pop() {
            tally.start_round(output, round);
            let metric = metric.as_ref();
            Poll { chart: push, metric, tally, voters: &voters, output }.run(&mut self.input)?;
            if tally.is_full() {
                rounds.extend(round.halves());
            } else {
                tally.end_round(output, *method);
            }
        }
        Ok(())
    }
}
