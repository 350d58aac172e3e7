//! A majority whose pixels are cells of the input, from the bricks that its pyramid has of it.

use std::ops::Range;
use std::sync::Arc;

use super::{Mapping, Warp};
use crate::cell::{Window, key};
use crate::error::Result;
use crate::grid::Grid;
use crate::pyramid::Lane;
use crate::store::raster::{StoredRaster, Summaries};
use crate::tree::coded::Coded;
use crate::tree::{Access, BRICK_SIDE, Brick, Cursor, Source, Span};

pub struct Overview {
    stored: Arc<StoredRaster>,
    level: u8,
    /// The pixels for which the pyramid is right.
    trusted: Window,
    /// The same pixels, computed.
    warp: Warp,
}

struct OverviewCursor<'a> {
    overview: &'a Overview,
    access: Access,
    summaries: Summaries<'a>,
    /// The record that was found last. It is empty where the warp answers.
    record: Vec<u8>,
    key: u64,
    warp: Option<Box<dyn Cursor + 'a>>,
}

impl Overview {
    /// `warp` is the majority of `stored` on `grid`. It comes back as it is unless that is an overview.
    pub fn or_warp(
        stored: Arc<StoredRaster>,
        grid: &Grid,
        mapping: &Mapping,
        warp: Warp,
    ) -> Arc<dyn Source> {
        let (from, to) = (&mapping.push.from, &mapping.push.to);
        let is_overview = |&level: &u8| {
            let ([x, width, _, y, _, height], factor) = (from.transform, f64::from(1u32 << level));
            to.transform == [x, width * factor, 0.0, y, 0.0, height * factor]
                && [to.width, to.height]
                    == [from.width, from.height].map(|side| side.div_ceil(1 << level))
                && to.crs == from.crs
                && mapping.is_compact()
        };
        let Some(level) = Lane::overview_levels().find(is_overview).filter(|_| stored.has_pyramid)
        else {
            return Arc::new(warp);
        };
        // A last column that reaches round the globe has votes from the first ones too.
        let reach = i64::from(grid.width()) << level;
        let laps = stored
            .info
            .grid
            .surface()
            .full_turn()
            .is_some_and(|turn| (reach as f64 - 0.25) * stored.info.grid.step().0 > turn);
        let width = if laps { (grid.width() - 1) / BRICK_SIDE * BRICK_SIDE } else { grid.width() };
        Arc::new(Self { stored, level, trusted: Window { width, ..grid.extent() }, warp })
    }
}

impl Source for Overview {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        let summaries = Summaries::new(&self.stored);
        Box::new(OverviewCursor {
            overview: self,
            access,
            summaries,
            record: Vec::new(),
            key: 0,
            warp: None,
        })
    }

    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        self.warp.cuts(keys, out)
    }

    fn warps(&self) -> u32 {
        self.warp.warps()
    }
}

impl OverviewCursor<'_> {
    fn warp(&mut self) -> &mut dyn Cursor {
        &mut **self.warp.get_or_insert_with(|| self.overview.warp.cursor(self.access))
    }
}

impl Cursor for OverviewCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let (Overview { level, trusted, .. }, record) = (self.overview, &mut self.record);
        record.clear();
        self.key = key;
        if trusted.holds(key::col(key), key::row(key)) {
            self.summaries.read(Lane::Overview(*level), key << (2 * level), |found| {
                record.extend_from_slice(found);
                (!found.is_empty()).then_some(())
            })?;
        }
        if record.is_empty() {
            return self.warp().seek(key);
        }
        let end = Span::Brick.end(key);
        Ok(Coded(record).run().map_or(Span::Brick, |code| Span::Run { code, end }))
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        if self.record.is_empty() {
            return self.warp().expand(brick);
        }
        let level = self.overview.level;
        self.summaries.overview(level, self.key << (2 * level), brick).map(drop)
    }

    fn coded(&self) -> Option<&[u8]> {
        Some(&self.record[..]).filter(|record| !record.is_empty())
    }
}
