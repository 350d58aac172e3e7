//! How a derived layer is computed: steps on other formulas, down to sources that are read.
//!
//! Formulas share their operands, so they form a graph without cycles, and of any depth. Nothing
//! may therefore recurse over one unless it [is short](Formula::is_short).

use std::sync::Arc;

use super::combine::{Combine, Rule, Stencil};
use super::map::Map;
use super::place::Placed;
use super::plain::Constant;
use crate::cell::Window;
use crate::error::Result;
use crate::tree::{Code, NODATA, Source};

/// The most steps that nested cursors may take for one brick. It bounds their stack too.
const SHORT: u32 = 32;
/// A brick that is moved is made of this many bricks of its source.
const BRICKS_UNDER_A_MOVED_ONE: u32 = 4;

pub type Image = Box<dyn Fn(Code) -> Result<Code> + Send + Sync>;

pub struct Formula {
    pub(super) step: Step,
    pub(super) extent: Window,
    /// The steps on the longest way down to a source.
    pub(super) depth: usize,
    /// The steps that nested cursors would take for one brick, shared ones each time.
    nested_steps: u32,
    pub(super) warps: u32,
}

pub(super) enum Step {
    Read(Arc<dyn Source>),
    Map(Map<Arc<Formula>, Image>),
    Combine(Combine<Arc<Formula>, Box<dyn Rule>>),
    /// The stencil puts the value `beyond` around an operand that is already in its place.
    Place(Placed<Arc<Formula>>, Stencil),
}

impl Formula {
    pub fn read(source: Arc<dyn Source>, extent: Window) -> Arc<Self> {
        Self::new(Step::Read(source), extent)
    }

    /// `image` may also be asked about nodata that does not occur.
    pub fn map(self: Arc<Self>, image: impl Fn(Code) -> Code + Send + Sync + 'static) -> Arc<Self> {
        let (extent, image) = (self.extent, Box::new(move |code| Ok(image(code))) as Image);
        Self::new(Step::Map(Map { source: self, image }), extent)
    }

    pub fn combine(self: Arc<Self>, right: Arc<Self>, rule: impl Rule + 'static) -> Arc<Self> {
        debug_assert_eq!(self.extent, right.extent);
        let (extent, rule) = (self.extent, Box::new(rule) as Box<dyn Rule>);
        Self::new(Step::Combine(Combine { left: self, right, rule }), extent)
    }

    /// These pixels on `extent`, with the top-left one at `offset`, and `beyond` around them.
    pub fn place(self: Arc<Self>, offset: (i64, i64), extent: Window, beyond: Code) -> Arc<Self> {
        if offset == (0, 0) && self.extent == extent {
            return self;
        }
        let placed = Placed { source_extent: self.extent, source: self, offset, extent, beyond };
        Self::new(Step::Place(placed, Stencil { elsewhere: beyond }), extent)
    }

    /// Whether a cursor for each step, each calling those of its operands, is quick and safe.
    pub(super) fn is_short(&self) -> bool {
        self.nested_steps <= SHORT
    }

    fn new(step: Step, extent: Window) -> Arc<Self> {
        let depth = step.operands().map(|operand| operand.depth + 1).max().unwrap_or(0);
        let below: u32 = step.operands().map(|operand| operand.nested_steps).sum();
        let times = if let Step::Place(..) = step { BRICKS_UNDER_A_MOVED_ONE } else { 1 };
        let warps = match &step {
            Step::Read(source) => source.warps(),
            _ => step.operands().map(|operand| operand.warps).max().unwrap_or(0),
        };
        let nested_steps = (1 + times * below).min(SHORT + 1);
        Arc::new(Self { step, extent, depth, nested_steps, warps })
    }

    /// Hands the operands over, so that dropping this formula drops none of them.
    fn give_up_operands(&mut self, to: &mut Vec<Arc<Self>>) {
        if !self.step.operands().all(|operand| operand.is_short()) {
            to.extend(self.step.operands().cloned());
            self.step = Step::Read(Arc::new(Constant(NODATA)));
        }
    }
}

impl Step {
    pub fn operands(&self) -> impl Iterator<Item = &Arc<Formula>> {
        let operands = match self {
            Self::Read(_) => [None, None],
            Self::Map(Map { source, .. }) | Self::Place(Placed { source, .. }, _) => {
                [Some(source), None]
            }
            Self::Combine(Combine { left, right, .. }) => [Some(left), Some(right)],
        };
        operands.into_iter().flatten()
    }
}

impl Drop for Formula {
    fn drop(&mut self) {
        let mut orphans = Vec::new();
        self.give_up_operands(&mut orphans);
        while let Some(orphan) = orphans.pop() {
            if let Some(mut last_owned) = Arc::into_inner(orphan) {
                last_owned.give_up_operands(&mut orphans);
            }
        }
    }
}
