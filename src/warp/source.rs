//! A warp as runs and bricks.

use std::ops::Range;
use std::sync::Arc;

use super::chart::{Chart, Rough, Terrain};
use super::nearest::Painter;
use super::poll::{Poll, Rules};
use super::rect::Rect;
use super::shelf::Shelf;
use super::slate::Slate;
use super::tally::{Round, Tally};
use super::{Mapping, Method};
use crate::cell::{Cell, ROOT_LEVEL, key};
use crate::control::pulse;
use crate::error::Result;
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_SIDE, Brick, Code, Cursor, Foresight, Source, Span, WHOLE,
    pixels_wanted,
};

/// A part of a brick with more input pixels along its side is quartered, to find what is uniform.
const LONGEST_POLLED: f64 = 1500.0;
/// Where votes are not counted in blocks, so is a smaller one that has a uniform quarter.
const SHORTEST_QUARTERED: f64 = 250.0;
/// The voters of neighbours overlap, and come in no order, so more of their fits are kept.
const REMEMBERED_VOTERS: usize = 256;
/// Cuts are at least this many pixels apart, in the finer of the two rasters.
const CUT_SIDE: f64 = 256.0;

pub struct Warp {
    source: Arc<dyn Source>,
    mapping: Arc<Mapping>,
    rules: Rules,
    beyond: Code,
    shrinkage: f64,
}

struct WarpCursor<'a> {
    warp: &'a Warp,
    input: Shelf<'a>,
    pull: Chart<'a>,
    key: u64,
    painter: Option<Painter>,
    voting: Option<Voting<'a>>,
}

struct Voting<'a> {
    push: Chart<'a>,
    tally: Tally,
    slate: Slate,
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
        let rules = Rules { method, metric, is_compact: mapping.is_compact() };
        Self { source, shrinkage: mapping.shrinkage(), mapping, rules, beyond }
    }
}

impl Source for Warp {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        Box::new(WarpCursor {
            warp: self,
            input: Shelf::new(
                self.source.cursor(access),
                self.rules.method != Method::Nearest && self.rules.is_compact,
            ),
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

    fn foresee(&self, wanted: Foresight<'_>) -> Result<()> {
        // Most of the input of a far coarser warp is passed over, or counted from its totals.
        if self.shrinkage > f64::from(2 * BRICK_SIDE) {
            return Ok(());
        }
        self.source.foresee(&|| pixels_wanted(wanted, |window| self.mapping.needs(window)))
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
        if self.warp.rules.method == Method::Nearest {
            let painter = self.painter.get_or_insert_default();
            painter.paint(&mut self.pull, &mut self.input, cell, beyond)?.copy_to(brick);
            return Ok(());
        }
        let push = &self.warp.mapping.push;
        let mut voting = self.voting.take().unwrap_or_else(|| Voting {
            push: Chart::remembering(push, if push.is_affine() { 16 } else { REMEMBERED_VOTERS }),
            tally: Tally::default(),
            slate: Slate::default(),
        });
        voting.slate.blank(cell.window().intersect(self.pull.extent).unwrap_or(WHOLE));
        self.vote(&mut voting, cell)?;
        if voting.slate.has_blanks() {
            let painter = self.painter.get_or_insert_default();
            let nearest = painter.paint(&mut self.pull, &mut self.input, cell, beyond)?;
            voting.slate.fill_blanks_from(nearest);
        }
        voting.slate.copy_to(brick);
        self.voting = Some(voting);
        Ok(())
    }
}

impl WarpCursor<'_> {
    /// The value of a cell, if all that it can reach is known and has only one.
    fn uniform(&mut self, cell: Cell) -> Result<Option<Code>> {
        let Warp { mapping, rules: Rules { method, .. }, beyond, .. } = self.warp;
        let window = cell.window().intersect(self.pull.extent);
        let Some(window) = window.filter(|&window| mapping.reaches(window)) else {
            return Ok(Some(*beyond));
        };
        let input = mapping.pull.to.extent();
        let (footprint, is_filled) = match self.pull.terrain(cell) {
            Terrain::Void => (None, false),
            Terrain::Smooth(fit) => (
                mapping.footprint(&fit, window, *method),
                mapping.fills_window(&fit, window, *method),
            ),
            Terrain::Rough(Rough { bounds: Some(bounds), has_even_rows, .. }) => {
                (bounds.touched(input), has_even_rows && Rect::of(input).contains(bounds))
            }
            Terrain::Rough(_) => return Ok(None),
        };
        let Some(footprint) = footprint else { return Ok(Some(*beyond)) };
        Ok(self.input.uniform(footprint)?.filter(|code| is_filled || code == beyond))
    }

    /// Settles the pixels of a cell, within a brick, that have votes.
    fn vote(&mut self, voting: &mut Voting<'_>, cell: Cell) -> Result<()> {
        let Warp { mapping, rules, shrinkage, .. } = self.warp;
        let Some(output) = cell.window().intersect(self.pull.extent) else { return Ok(()) };
        let terrain = self.pull.terrain(cell);
        let is_upright = matches!(&terrain, Terrain::Smooth(fit) if fit.is_upright());
        let side = f64::from(cell.size()) * shrinkage;
        let shortest = if is_upright { LONGEST_POLLED } else { SHORTEST_QUARTERED };
        if let Some(children) = cell.children().filter(|_| side > shortest) {
            let mut quarters = Vec::new();
            for child in children {
                if let Some(window) = child.window().intersect(output) {
                    quarters.push((child, window, self.uniform(child)?));
                }
            }
            if side > LONGEST_POLLED || quarters.iter().any(|(.., code)| code.is_some()) {
                for (child, window, code) in quarters {
                    match code {
                        Some(code) => voting.slate.fill(window, code),
                        None => self.vote(voting, child)?,
                    }
                }
                return Ok(());
            }
        }
        let voters = match terrain {
            Terrain::Smooth(fit) => Vec::from_iter(mapping.footprint(&fit, output, rules.method)),
            Terrain::Rough(Rough { bounds: Some(bounds), .. }) => {
                Vec::from_iter(bounds.touched(mapping.pull.to.extent()))
            }
            _ => mapping.needs(output),
        };
        let (Voting { push, tally, slate }, mut rounds) = (voting, vec![Round::default()]);
        while let Some(round) = rounds.pop() {
            tally.start_round(round);
            Poll { rules, chart: push, tally, slate, voters: &voters, output }
                .run(&mut self.input)?;
            if tally.is_full() {
                rounds.extend(round.halves());
            } else {
                tally.end_round(rules.method, slate);
            }
        }
        Ok(())
    }
}
