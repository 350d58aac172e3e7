//! Layers derived lazily from others: cropped, masked and moved onto another extent.

use std::sync::Arc;

use super::{Layer, Mask};
use crate::cell::Window;
use crate::error::{Result, ensure};
use crate::grid::Grid;
use crate::store::raster::RasterInfo;
use crate::tree::ops::{Combine, Over, Placed, Rule, Shortcut};
use crate::tree::{Code, NODATA, Source};

/// A layer's pixels on another extent of its lattice.
pub(super) struct Aligned {
    pub source: Arc<dyn Source>,
    pub has_nodata: bool,
}

impl Aligned {
    /// `beyond` is the value where the layer does not reach.
    pub fn new(layer: &Layer, grid: &Grid, beyond: Code) -> Result<Self> {
        Ok(Self::at(layer, grid.offset_of(layer.grid())?, grid.extent(), beyond))
    }

    fn at(layer: &Layer, offset: (i64, i64), extent: Window, beyond: Code) -> Self {
        let (source, source_extent) = (layer.source().clone(), layer.grid().extent());
        let has_nodata = layer.has_nodata()
            || beyond == NODATA && source_extent.moved_into(offset, extent) != Some(extent);
        if offset == (0, 0) && source_extent == extent {
            return Self { source, has_nodata };
        }
        Self {
            source: Arc::new(Placed { source, source_extent, offset, extent, beyond }),
            has_nodata,
        }
    }
}

/// The right side where the left is 1, and nodata elsewhere.
struct Stencil;

impl Rule for Stencil {
    fn apply(&self, left: Code, right: Code) -> Code {
        if left == 1 { right } else { NODATA }
    }

    fn given_left(&self, left: Code) -> Shortcut {
        if left == 1 { Shortcut::Other } else { Shortcut::Known(NODATA) }
    }

    fn given_right(&self, right: Code) -> Shortcut {
        if right == NODATA { Shortcut::Known(NODATA) } else { Shortcut::None }
    }
}

impl Layer {
    /// A window as a layer of its own, in the same place on the ground.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let corner = cover.crop(quadrel::Window::new(2, 2, 4, 4))?;
    /// assert_eq!(corner.grid(), cover.crop_to([2.0, 2.0, 6.0, 6.0])?.grid());
    /// assert_eq!(corner.pixel(0, 0)?, cover.pixel(2, 2)?);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn crop(&self, window: Window) -> Result<Self> {
        if self.grid().checked(Some(window))? == self.grid().extent() {
            return Ok(self.clone());
        }
        let (col, row) = (window.col.into(), window.row.into());
        let grid = self.grid().part((col, row), window.width.into(), window.height.into())?;
        let aligned = Aligned::at(self, (-col, -row), grid.extent(), NODATA);
        Ok(self.derived(grid, aligned))
    }

    /// The pixels that a box of west, south, east and north overlaps. If it crosses the grid's
    /// seam, the two parts are joined and longitudes run on past it.
    pub fn crop_to(&self, bbox: [f64; 4]) -> Result<Self> {
        let windows = self.grid().windows(bbox)?;
        let (&[first, second], Some(turn)) = (&windows[..], self.grid().surface().full_turn())
        else {
            return self.crop(windows[0]);
        };
        let turn = turn / self.grid().step().0;
        ensure!(
            (turn - turn.round()).abs() < 0.01,
            Mismatch,
            "a box cannot cross the seam of this grid: 360° is not a whole number of its pixels"
        );
        let (col, row, turn) = (i64::from(first.col), i64::from(first.row), turn.round() as i64);
        let grid = self.grid().part(
            (col, row),
            (turn + i64::from(second.right()) - col) as u64,
            first.height.into(),
        )?;
        let [left, right] = [-col, turn - col]
            .map(|col| Aligned::at(self, (col, -row), grid.extent(), NODATA).source);
        let source = Arc::new(Combine { left, right, rule: Over { clear: NODATA } });
        Ok(self.derived(
            grid,
            Aligned { source, has_nodata: self.has_nodata() || turn > self.grid().width().into() },
        ))
    }

    /// This layer where the mask is BLACK, and nodata elsewhere. They must share a pixel lattice.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let store = quadrel::Store::open(&path)?;
    /// let protected = store.layer("cover")?.mask(&store.layer("parks")?.select(1))?;
    /// assert_eq!(protected.pixel(0, 0)?, quadrel::Value::NoData);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn mask(&self, mask: &Mask) -> Result<Self> {
        let left = Aligned::new(&mask.to_layer(), self.grid(), NODATA)?.source;
        let source = Arc::new(Combine { left, right: self.source().clone(), rule: Stencil });
        Ok(self.derived(self.grid().clone(), Aligned { source, has_nodata: true }))
    }

    fn derived(&self, grid: Grid, pixels: Aligned) -> Self {
        let mut info = RasterInfo { grid, ..self.info().clone() };
        info.summary.has_nodata = pixels.has_nodata;
        Self::lazy(info, pixels.source, self.control())
    }
}
