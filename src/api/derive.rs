//! Layers derived lazily from others: cropped, masked and moved onto another extent.

use std::sync::Arc;

use super::{Layer, Mask};
use crate::cell::Window;
use crate::error::{Error, Result, error, message};
use crate::grid::Grid;
use crate::store::raster::RasterInfo;
use crate::tree::ops::{Formula, Over, Stencil};
use crate::tree::{Code, KEEP, NODATA};

/// A layer's pixels on another extent of its lattice.
pub(super) struct Aligned {
    pub source: Arc<Formula>,
    pub has_nodata: bool,
}

impl Aligned {
    /// `beyond` is the value where the layer does not reach. Longitude is matched modulo 360.
    pub fn new(layer: &Layer, grid: &Grid, beyond: Code) -> Result<Self> {
        let offsets = grid
            .offsets_of(layer.grid())
            .map_err(|error| with_advice_to_align(error, [grid, layer.grid()]))?;
        Ok(Self::at(layer, &offsets, grid, beyond))
    }

    /// A copy of the layer at each of one or more offsets, the first on top.
    fn at(layer: &Layer, offsets: &[(i64, i64)], grid: &Grid, beyond: Code) -> Self {
        let (own, extent) = (layer.grid().extent(), grid.extent());
        let is_enough = own.moved_into(offsets[0], extent) == Some(extent);
        let offsets = if is_enough { &offsets[..1] } else { offsets };
        let place = |offset, beyond| layer.formula().place(offset, extent, beyond);
        let mut source = place(offsets[offsets.len() - 1], beyond);
        for &offset in offsets.iter().rev().skip(1) {
            source = place(offset, KEEP).combine(source, Over { clear: KEEP });
        }
        let reached = offsets.iter().filter_map(|&offset| own.moved_into(offset, extent));
        let (width, height) =
            reached.fold((0, 0), |(width, _), area| (width + u64::from(area.width), area.height));
        let may_overlap = offsets.len() > 1 && Some(own.width.into()) > grid.turn_in_pixels();
        let is_covered =
            !may_overlap && width == u64::from(extent.width) && height == extent.height;
        Self { source, has_nodata: layer.has_nodata() || beyond == NODATA && !is_covered }
    }
}

pub(super) fn with_advice_to_align(error: Error, [first, second]: [&Grid; 2]) -> Error {
    error.followed_by(&if first.crs().is_some() == second.crs().is_some() {
        message!("to resample the second onto the grid of the first, use {ALIGN}"; ALIGN)
    } else {
        message!("load the one without a CRS again, with {CRS}"; CRS)
    })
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
        if window == self.grid().extent() {
            return Ok(self.clone());
        }
        let offset = (-i64::from(window.col), -i64::from(window.row));
        Ok(self.moved_to(self.grid().crop(window)?, &[offset]))
    }

    /// The pixels that a box of west, south, east and north overlaps. If it crosses the grid's
    /// seam, the two parts are joined and longitudes run on past it.
    pub fn crop_to(&self, bbox: [f64; 4]) -> Result<Self> {
        let windows = self.grid().windows(bbox)?;
        let &[first, second] = &windows[..] else { return self.crop(windows[0]) };
        self.crop_across_seam(first, second)
    }

    /// From a window at the east end of the grid to one at its west end, in the same rows.
    pub(super) fn crop_across_seam(&self, first: Window, second: Window) -> Result<Self> {
        debug_assert_eq!(first.rows(), second.rows());
        let turn = self.grid().turn_in_pixels().ok_or_else(|| {
            error!(
                Mismatch,
                "a box cannot cross the seam of this grid: 360° is not a whole number of its pixels"
            )
        })?;
        let (col, row) = (i64::from(first.col), i64::from(first.row));
        let width = (turn + i64::from(second.right()) - col) as u64;
        let grid = self.grid().part((col, row), width, first.height.into())?;
        Ok(self.moved_to(grid, &[(-col, -row), (turn - col, -row)]))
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
        let stencil = mask.to_layer();
        let left = Aligned::new(&stencil, self.grid(), NODATA)?.source;
        let source = left.combine(self.formula(), Stencil { elsewhere: NODATA });
        let mut info = self.info().clone();
        info.summary.has_nodata = true;
        Ok(self.derived(info, source, ("mask", stencil.fingerprint())))
    }

    fn moved_to(&self, grid: Grid, offsets: &[(i64, i64)]) -> Self {
        let Aligned { source, has_nodata } = Aligned::at(self, offsets, &grid, NODATA);
        let mut info = RasterInfo { grid, ..self.info().clone() };
        info.summary.has_nodata = has_nodata;
        self.derived(info, source, offsets)
    }
}
