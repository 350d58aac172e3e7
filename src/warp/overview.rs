//! A majority whose pixels are cells of the input, from the bricks that its pyramid has of it.

use std::ops::Range;
use std::sync::Arc;

use super::{Mapping, Warp};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::pyramid::Lane;
use crate::store::raster::{StoredRaster, Summaries};
use crate::tree::coded::Coded;
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_SIDE, Brick, Cursor, Foresight, Source, Span, Wanted,
};

pub struct Overview {
    stored: Arc<StoredRaster>,
    level: u8,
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
    /// `warp` is a majority of `stored`. It comes back as it is unless that is an overview.
    pub fn or_warp(stored: Arc<StoredRaster>, mapping: &Mapping, warp: Warp) -> Arc<dyn Source> {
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
        Arc::new(Self { stored, level, warp })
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

    fn foresee(&self, wanted: Foresight<'_>) -> Result<()> {
        let (level, extent) = (self.level, self.stored.info.grid.extent());
        // The cells of the input under the bricks that are wanted.
        let cells = || {
            let bricks = wanted()?.into_iter().flat_map(|wanted| match wanted {
                Wanted::Pixels(window) => Vec::from_iter(window.divided(BRICK_SIDE, BRICK_SIDE)),
                _ => Vec::new(),
            });
            let cell =
                |part: Window| Cell::at(part.keys().start << (2 * level), level + BRICK_LEVEL);
            Result::<_>::Ok(bricks.filter_map(move |part| cell(part).window().intersect(extent)))
        };
        self.stored
            .foresee(&|| Ok(cells()?.map(|cell| Wanted::Overview(cell, level)).collect()))?;
        self.stored.foresee(&|| {
            let (mut summaries, mut missing) = (Summaries::new(&self.stored), Vec::new());
            for cell in cells()? {
                let found =
                    summaries.read(Lane::Overview(level), cell.keys().start, |_| Some(()))?;
                missing.extend(found.is_none().then_some(Wanted::Pixels(cell)));
            }
            Ok(missing)
        })
    }
}

impl OverviewCursor<'_> {
    fn warp(&mut self) -> &mut dyn Cursor {
        &mut **self.warp.get_or_insert_with(|| self.overview.warp.cursor(self.access))
    }
}

impl Cursor for OverviewCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let (level, record) = (self.overview.level, &mut self.record);
        record.clear();
        self.key = key;
        self.summaries.read(Lane::Overview(level), key << (2 * level), |found| {
            record.extend_from_slice(found);
            (!found.is_empty()).then_some(())
        })?;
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
