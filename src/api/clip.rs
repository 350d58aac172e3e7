//! The region of a load: which pixels it needs before they are read, and the layer that it leaves.

use std::ops::Range;
use std::sync::Arc;

use super::Layer;
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::{Caller, Error, Message, Result, Term};
use crate::grid::Grid;
use crate::ingest::{Conflicts, Needs, cells_of};
use crate::region::{Coverage, Painting, Region};
use crate::store::raster::RasterInfo;
use crate::tree::{Access, BRICK_KEYS, NODATA, SampleType, Source, Span};

/// A region on the *whole* grid, which is that of the load without it.
#[derive(Clone)]
pub struct Clip {
    region: Region,
    coverage: Option<Coverage>,
    stencil: Arc<Painting>,
    bricks: Vec<Range<u64>>,
    /// That of the clipped layer, or `None` if the layer keeps the whole one.
    grid: Option<Grid>,
}

impl Clip {
    /// A region that takes no pixel is an error.
    pub fn new(region: &Region, coverage: Option<Coverage>, whole: &Grid) -> Result<Self> {
        let cover = region.cover(whole, coverage)?;
        cover.coverage.check_whole()?;
        let stencil = Arc::new(Painting { cover, codes: vec![1], elsewhere: NODATA });
        let (region, bricks) = (region.clone(), bricks_of(&*stencil)?);
        let clip = Self { region, coverage, stencil, bricks, grid: None };
        let info = RasterInfo::new(whole.clone(), SampleType::U8);
        let any = Layer::lazy(info, clip.stencil.clone(), &Control::new(), ());
        let clipped = any.within(&clip.region, coverage)?.clipped();
        let grid = clipped.map_err(|miss| clip.with_doubts(miss))?.grid().clone();
        Ok(Self { grid: Some(grid), ..clip })
    }

    /// For an update, whose pixels outside the region only become nodata.
    pub fn keeping_the_grid(self) -> Self {
        Self { grid: None, ..self }
    }

    /// That of the layer that it leaves.
    pub fn grid(&self) -> &Grid {
        self.grid.as_ref().unwrap_or(&self.stencil.cover.grid)
    }

    pub fn warnings(&self) -> Vec<Message> {
        // A load's own `crs=` is that of its inputs.
        let usual = Term::LONLAT.spelled_for(Caller::Python);
        let respell = |text: &str| text.replace(usual, &format!("within=Region(..., {usual})"));
        let warnings = self.region.warnings(&self.stencil.cover.grid);
        warnings.iter().map(|warning| warning.edited(respell)).collect()
    }

    /// Adds what may be the reason why the region misses.
    pub fn with_doubts(&self, miss: Error) -> Error {
        self.warnings().iter().fold(miss, Error::followed_by)
    }

    /// What these keys of the clipped layer need of the whole grid.
    pub fn needs(&self, keys: &Range<u64>) -> Needs {
        Needs::new(self.bricks.clone(), self.windows_of(keys))
    }

    /// A count for just the pixels at these keys of the clipped layer.
    pub fn conflicts(&self, keys: &Range<u64>) -> Conflicts {
        Conflicts::within(self.stencil.clone(), self.windows_of(keys))
    }

    pub fn apply(&self, whole: &Layer) -> Result<Layer> {
        let selection = whole.within(&self.region, self.coverage)?;
        if self.grid.is_some() { selection.clipped() } else { selection.to_layer() }
    }

    /// Where these keys of the clipped layer lie on the whole grid.
    fn windows_of(&self, keys: &Range<u64>) -> Vec<Window> {
        let (cover, extent) = (&self.stencil.cover, self.grid().extent());
        // Each with the column and row that it has in the clipped layer.
        let sides = match cover.halves_at_the_seam() {
            _ if self.grid.is_none() => vec![(cover.window, cover.window.col, cover.window.row)],
            Some([east, west]) => vec![(east, 0, 0), (west, extent.width - west.width, 0)],
            None => vec![(cover.window, 0, 0)],
        };
        let mut windows = Vec::new();
        for (side, col, row) in sides {
            let by = (i64::from(side.col) - i64::from(col), i64::from(side.row) - i64::from(row));
            let cells = cells_of(keys).filter_map(|cell| cell.window().intersect(extent));
            windows.extend(cells.filter_map(|window| window.moved_into(by, side)));
        }
        windows
    }
}

/// The keys of the bricks in which a stencil may be valid.
fn bricks_of(stencil: &dyn Source) -> Result<Vec<Range<u64>>> {
    let (mut cursor, mut bricks, mut start) = (stencil.cursor(Access::Stream), Vec::new(), 0);
    while start < key::END {
        let (is_inside, end) = match cursor.seek(start)? {
            Span::Run { code, end } => (code != NODATA, end),
            Span::Brick => (true, start + BRICK_KEYS),
        };
        bricks.extend(is_inside.then_some(start..end));
        start = end;
    }
    Ok(bricks)
}
