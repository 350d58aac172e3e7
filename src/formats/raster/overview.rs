//! A layer's true-majority overviews.

use crate::api::Layer;
use crate::error::Result;
use crate::warp::{Resampling, Target};

/// The levels between one stored overview and the next.
pub const STEP: u8 = 3;

impl Layer {
    /// Each pixel is the majority of a cell of `level`.
    pub(super) fn overview(&self, level: u8) -> Result<Self> {
        match level {
            0 => Ok(self.clone()),
            _ => self.warp(&Target::new().factor(1 << level), Resampling::Majority),
        }
    }
}
