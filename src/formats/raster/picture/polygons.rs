//! A picture of a polygon layer.

use std::ops::ControlFlow;

use super::RenderOptions;
use crate::api::PolygonLayer;
use crate::error::{Result, ensure, error};
use crate::grid::Grid;
use crate::polygon::Rect;
use crate::store::raster::RasterInfo;
use crate::tree::{Code, SampleType};
use crate::warp::Resampling;

/// The longer side of a picture whose width is not chosen.
const LONGER_SIDE: f64 = 2048.0;

impl PolygonLayer {
    /// A PNG picture in which each feature has a colour of its own.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let lake = quadrel::doctest::lake(&path)?;
    /// let png = lake.render(quadrel::RenderOptions::new().width(200).leaves(true))?;
    /// assert!(png.starts_with(b"\x89PNG"));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn render(&self, options: RenderOptions) -> Result<Vec<u8>> {
        ensure!(
            options.window.is_none(),
            InvalidArgument,
            "polygons have no pixels; choose a box, not a window"
        );
        ensure!(!options.key, InvalidArgument, "polygons have no classes to make a key of");
        ensure!(
            options.resampling == Resampling::Nearest,
            InvalidArgument,
            "polygons have no pixels to take a majority of"
        );
        let mut view = Rect::from(
            options
                .bbox
                .or(self.bounds())
                .ok_or_else(|| error!(InvalidArgument, "the layer has no polygon to draw"))?,
        );
        view.east += self.turn().filter(|_| view.east < view.west).unwrap_or(0.0);
        let (across, down) = (view.east - view.west, view.north - view.south);
        ensure!(
            across > 0.0 && down > 0.0 && (across + down).is_finite(),
            InvalidArgument,
            "the box to draw is empty or not finite"
        );
        let [width, height] = [across, down]
            .map(|side| (side / across.max(down) * LONGER_SIDE).round().max(1.0) as u64);
        let (width, height) = options.size(width, height)?;
        let grid = Grid::new(width, height)?
            .placed(view.west, view.north, across / f64::from(width), down / f64::from(height))?
            .with_crs(self.crs().cloned());
        let painted = self.paint(RasterInfo::new(grid.clone(), SampleType::U32), |features| {
            Code::from(features[features.len() - 1]) + 1
        })?;
        let mut picture = painted.draw(RenderOptions::new().width(width))?;
        if options.leaves {
            self.stored.reader().leaves_in(view, |_, leaf| {
                let rect = self.stored.info.root.rect(leaf.cell);
                let [left, right] = [rect.west, rect.east]
                    .map(|x| (grid.col_of(x).round() as usize).min(width as usize));
                let [top, bottom] = [rect.north, rect.south]
                    .map(|y| (grid.row_of(y).round() as usize).min(height as usize));
                picture.outline(left..right, top..bottom);
                Ok(ControlFlow::Continue(()))
            })?;
        }
        picture.to_png(painted.control())
    }
}
