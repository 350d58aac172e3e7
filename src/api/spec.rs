//! The description of a layer that is yet to be made.

use super::Legend;
use crate::grid::Grid;
use crate::store::raster::RasterInfo;
use crate::tree::SampleType;

/// The grid, sample type, nodata value and legend of a new layer.
///
/// ```
/// use quadrel::{Grid, LayerSpec, SampleType};
///
/// let spec = LayerSpec::new(Grid::new(1024, 512)?, SampleType::U8)
///     .nodata(255)
///     .palette([(1, [0, 100, 200, 255])])
///     .legend(&quadrel::Legend::new());
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LayerSpec(pub(crate) RasterInfo);

impl LayerSpec {
    /// A layer without a nodata value or a palette.
    pub fn new(grid: Grid, sample_type: SampleType) -> Self {
        Self(RasterInfo::new(grid, sample_type))
    }

    /// The number that stands for nodata in arrays and files. One that does not fit the sample
    /// type can never occur, and is ignored.
    #[must_use]
    pub fn nodata(mut self, nodata: impl Into<Option<i64>>) -> Self {
        self.0.nodata = nodata.into().filter(|&nodata| self.0.sample_type.holds(nodata));
        self
    }

    /// The red, green, blue and opacity of classes.
    #[must_use]
    pub fn palette(mut self, palette: impl IntoIterator<Item = (i64, [u8; 4])>) -> Self {
        self.0.palette = palette.into_iter().collect();
        self
    }

    /// The names of classes, and their colours in place of the palette if it has any.
    #[must_use]
    pub fn legend(mut self, legend: &Legend) -> Self {
        legend.lay_over(&mut self.0);
        self
    }
}
