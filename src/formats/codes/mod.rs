//! The papers' encodings as text: a `#` line with the format and the size, then a record a line.
//!
//! A raster is coded in the smallest square of 2^n pixels that holds it, with n at least 1, and
//! with WHITE around it.

mod read;
mod size;
mod turned;
mod write;

use std::{fmt, str::FromStr, sync::Arc};

pub use size::EncodingSizes;

use crate::api::Layer;
use crate::cell::Window;
use crate::error::{Error, Result, error};
use crate::tree::ops::Placed;
use crate::tree::{ClassSet, Source};

/// A linear quadtree encoding from the literature.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// # let file = path.with_file_name("forest.txt");
/// use quadrel::{Encoding, Layer};
///
/// cover.select(41).to_layer().export_codes(&file, Encoding::Df)?;
/// assert_eq!(std::fs::read_to_string(&file)?, "# df 8x8\n(BWWW\n");
/// assert_eq!(Encoding::of_file(&file), Some(Encoding::Df));
///
/// let forest = Layer::read_codes(&file)?;
/// assert_eq!(forest.encoding_sizes()?.bits(Encoding::Df), 10);
/// assert_eq!(Encoding::ALL.iter().filter(|encoding| encoding.has_many_colors()).count(), 2);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Davis and Wang: the key and level of each BLACK leaf, with rows counted from the bottom.
    Mlq,
    /// Gargantini: the path to each BLACK leaf.
    Gargantini,
    /// A DF-expression: all nodes in preorder.
    Df,
    /// 2DRE, of Lauzon and others: the last key and the colour of each run. It has many colours.
    RunLength,
    /// 2DTE, of Chang, Liu and Tso: the children of each GRAY node by level. It has many colours.
    Template,
}

impl Encoding {
    /// Every encoding.
    pub const ALL: &[Self] =
        &[Self::Mlq, Self::Gargantini, Self::Df, Self::RunLength, Self::Template];

    /// Whether it keeps classes and nodata. The others keep only BLACK, for every class but 0.
    pub fn has_many_colors(self) -> bool {
        matches!(self, Self::RunLength | Self::Template)
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["mlq", "gargantini", "df", "2dre", "2dte"][*self as usize])
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .copied()
            .find(|encoding| text.eq_ignore_ascii_case(&encoding.to_string()));
        found.ok_or_else(|| {
            error!(
                InvalidArgument,
                "{text:?} is no encoding; use mlq, gargantini, df, 2dre or 2dte"
            )
        })
    }
}

/// The word in the first line of a file with many colours.
const MANY_COLORS: &str = "colors";

/// A layer in its square.
struct Square {
    source: Arc<dyn Source>,
    levels: u8,
    has_many_colors: bool,
}

fn levels_of(extent: Window) -> u8 {
    extent.root_level().max(1)
}

impl Square {
    fn new(layer: &Layer, may_have_many_colors: bool) -> Self {
        let is_binary = !layer.has_nodata()
            && layer.value_range().is_none_or(|(low, high)| low >= 0 && high <= 1);
        let has_many_colors = may_have_many_colors && !is_binary;
        let layer = if has_many_colors {
            layer.clone()
        } else {
            layer.select(ClassSet::default()).nodata_as_white().to_layer()
        };
        let (source_extent, levels) = (layer.grid().extent(), levels_of(layer.grid().extent()));
        let extent = Window::new(0, 0, 1 << levels, 1 << levels);
        Self {
            source: Arc::new(Placed {
                source: layer.source().clone(),
                source_extent,
                offset: (0, 0),
                extent,
                beyond: 0,
            }),
            levels,
            has_many_colors,
        }
    }

    /// Calls `each` with every leaf and the count of GRAY nodes that open just before it.
    fn for_each_leaf(
        &self,
        control: &crate::Control,
        mut each: impl FnMut(crate::Leaf, u8) -> Result<()>,
    ) -> Result<()> {
        let extent = Window::new(0, 0, 1 << self.levels, 1 << self.levels);
        for (count, leaf) in crate::tree::Leaves::new(&*self.source, extent, Ok(extent)).enumerate()
        {
            let leaf = leaf?;
            let key = leaf.cell().key();
            if count % (1 << 16) == 0 {
                control.report(key as usize, extent.pixels() as usize)?;
            }
            each(leaf, ((key.trailing_zeros() / 2) as u8).min(self.levels) - leaf.cell().level())?;
        }
        Ok(())
    }
}
