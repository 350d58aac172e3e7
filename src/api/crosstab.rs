//! The pairs of classes that two layers have in the same pixels.

use std::sync::{Arc, Mutex};

use super::Layer;
use super::derive::Aligned;
use crate::analysis::{self, Field};
use crate::control::lock;
use crate::error::Result;
use crate::region::ClassArea;
use crate::tree::ops::{Combine, Formula, Rule, Shortcut};
use crate::tree::{Code, Interner, NODATA};

/// The pixels that have class `a` in one layer and class `b` in another. See [`Layer::crosstab`].
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Overlap {
    /// The class in the first layer.
    pub a: i64,
    /// The class in the second layer.
    pub b: i64,
    /// The number of pixels.
    pub pixels: u64,
    /// Their area in square metres.
    pub area_m2: f64,
}

/// Numbers the pairs of classes as they turn up. Each class is packed as its low 32 bits.
#[derive(Default)]
pub(super) struct Pairs(Mutex<Interner>);

impl Rule for Pairs {
    fn apply(&self, left: Code, right: Code) -> Code {
        if left == NODATA || right == NODATA {
            NODATA
        } else {
            lock(&self.0).intern(left << 32 | right & 0xffff_ffff) as Code
        }
    }

    fn given_left(&self, left: Code) -> Shortcut {
        if left == NODATA { Shortcut::Known(NODATA) } else { Shortcut::None }
    }

    fn given_right(&self, right: Code) -> Shortcut {
        self.given_left(right)
    }
}

/// Two layers as one source, whose classes are the numbers of pairs.
pub(super) struct Paired {
    pub source: Combine<Arc<Formula>, Pairs>,
    is_signed: [bool; 2],
}

impl Paired {
    fn overlap(&self, number: Code, pixels: u64, area_m2: f64) -> Overlap {
        let pair = lock(&self.source.rule.0)[number as usize];
        let unpack = |bits: Code, is_signed: bool| {
            if is_signed { (bits as i32).into() } else { (bits as u32).into() }
        };
        let (a, b) = (unpack(pair >> 32, self.is_signed[0]), unpack(pair, self.is_signed[1]));
        Overlap { a, b, pixels, area_m2 }
    }

    /// The rows for what was counted of the source, sorted.
    pub fn overlaps(&self, pairs: &[ClassArea]) -> Vec<Overlap> {
        let row = |pair: &ClassArea| self.overlap(pair.value, pair.whole_pixels, pair.area_m2);
        sorted(pairs.iter().map(row).collect())
    }
}

fn sorted(mut rows: Vec<Overlap>) -> Vec<Overlap> {
    rows.sort_unstable_by_key(|row| (row.a, row.b));
    rows
}

impl Layer {
    /// The change matrix: how many pixels have each class here and each class in `other`, sorted.
    /// The layers must share a pixel lattice. Pixels that either lacks are left out.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let store = quadrel::Store::open(&path)?;
    /// let rows = store.layer("cover")?.crosstab(&store.layer("parks")?)?;
    /// assert_eq!((rows[1].a, rows[1].b, rows[1].pixels), (11, 1, 8));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn crosstab(&self, other: &Self) -> Result<Vec<Overlap>> {
        let paired = self.paired_with(other)?;
        let field = Field { source: &paired.source, ..self.field(None, false)? };
        analysis::class_rows(&field, |pair| paired.overlap(pair.value, pair.pixels, pair.area_m2))
            .map(sorted)
    }

    pub(super) fn paired_with(&self, other: &Self) -> Result<Paired> {
        let right = Aligned::new(other, self.grid(), NODATA)?.source;
        let source = Combine { left: self.formula(), right, rule: Pairs::default() };
        Ok(Paired { source, is_signed: [self, other].map(|layer| layer.sample_type().is_signed()) })
    }
}
