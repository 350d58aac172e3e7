//! What an input's affine transform makes of its columns and rows.

use crate::error::{Result, ensure, error};
use crate::grid::Grid;

/// What GDAL reports for a raster without georeferencing.
const UNPLACED: [f64; 6] = [0.0, 1.0, 0.0, 0.0, 0.0, 1.0];
/// Skew that moves no pixel by this share of its size is rounding error.
const SLIGHT_SKEW: f64 = 1e-6;
/// With a smaller sine between them, columns and rows run the same way.
const PARALLEL: f64 = 1e-9;

/// Where an input's pixels lie, once its rows are in order from the north.
#[derive(Clone, Debug)]
pub struct Pose {
    /// If it is `rotated`, this has only its size and CRS.
    pub grid: Grid,
    /// The transform, if the input is rotated, sheared or mirrored.
    pub rotated: Option<[f64; 6]>,
    /// Whether its rows come from south to north.
    pub is_flipped: bool,
}

impl Pose {
    /// Places a grid by a transform in GDAL's order.
    pub fn new(grid: Grid, transform: Option<[f64; 6]>) -> Result<Self> {
        let Some(given) = transform.filter(|&transform| transform != UNPLACED) else {
            return Ok(Self { grid, rotated: None, is_flipped: false });
        };
        let [mut x, dx, mut skew_x, mut y, skew_y, mut dy] = given;
        let (width, height) = (f64::from(grid.width()), f64::from(grid.height()));
        let far = (dx.abs() + skew_y.abs()) * width + (skew_x.abs() + dy.abs()) * height;
        ensure!(
            (x.abs() + y.abs() + far).is_finite(),
            BadInput,
            "its transform {given:?} makes no grid: the numbers must be finite"
        );
        let (across, down) = (dx.hypot(skew_y), skew_x.hypot(dy));
        ensure!(
            (dx / across * (dy / down) - skew_x / down * (skew_y / across)).abs() > PARALLEL,
            BadInput,
            "its transform {given:?} makes no grid: it is singular, so the pixels have no area"
        );
        let is_upright = dx > 0.0
            && (skew_x * height).abs() <= SLIGHT_SKEW * dx
            && (skew_y * width).abs() <= SLIGHT_SKEW * dy.abs();
        let is_flipped = dy > 0.0;
        if is_flipped {
            (y, dy) = (y + dy * height, -dy);
        }
        if is_upright {
            return Ok(Self { grid: grid.placed(x, y, dx, -dy)?, rotated: None, is_flipped });
        }
        if is_flipped {
            (x, skew_x) = (x + skew_x * height, -skew_x);
        }
        Ok(Self { grid, rotated: Some([x, dx, skew_x, y, skew_y, dy]), is_flipped })
    }

    /// Whether it has georeferencing.
    pub fn is_placed(&self) -> bool {
        self.rotated.is_some() || self.grid.transform().is_some()
    }

    /// Refuses an input that has no place to be resampled from.
    pub fn check_placed(&self) -> Result<()> {
        ensure!(self.is_placed(), BadInput, "it has no georeferencing, so it cannot be resampled");
        Ok(())
    }

    /// Refuses an input that only resampling can make a layer of.
    pub fn check_upright(&self) -> Result<()> {
        let Some([_, dx, ..]) = self.rotated else { return Ok(()) };
        let how = if dx < 0.0 { " or mirrored, with columns that run west" } else { "" };
        Err(error!(
            BadInput,
            "its grid is rotated{how}; to resample it as it is loaded, give {LIKE}, {TO_CRS} or {RESOLUTION}";
            LIKE, TO_CRS, RESOLUTION
        ))
    }
}

impl Grid {
    /// Places the grid by a transform in GDAL's order. That must be north-up, but for rounding.
    ///
    /// ```
    /// let grid = quadrel::Grid::new(8, 8)?;
    /// let rounded = grid.clone().placed_by([500.0, 10.0, 1e-15, 900.0, 0.0, -10.0])?;
    /// assert_eq!(rounded.bounds(), [500.0, 820.0, 580.0, 900.0]);
    /// assert!(grid.placed_by([500.0, 8.0, 6.0, 900.0, 6.0, -8.0]).is_err());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn placed_by(self, transform: [f64; 6]) -> Result<Self> {
        let unplaced = Self::new(self.width(), self.height())?.with_crs(self.crs().cloned());
        let pose = Pose::new(unplaced, Some(transform))?;
        pose.check_upright()?;
        ensure!(
            !pose.is_flipped,
            InvalidArgument,
            "the transform {transform:?} makes no grid: its rows must run from north to south"
        );
        Ok(pose.grid)
    }
}
