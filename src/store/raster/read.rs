//! A stored raster as a source.

use std::ops::Range;

use super::summaries::codec_of;
use super::{RasterInfo, Summaries};
use crate::cell::{Cell, Window, key};
use crate::error::{Result, ensure};
use crate::page::Codec;
use crate::pyramid::Lane;
use crate::store::{Found, INFO_KEY, Pages};
use crate::tree::coded::Coded;
use crate::tree::{
    Access, BRICK_KEYS, BRICK_LEVEL, Brick, Cursor, Foresight, Source, Span, Totals,
};

pub struct StoredRaster {
    pub pages: Pages,
    pub info: RasterInfo,
    pub has_pyramid: bool,
}

struct PageCursor<'a> {
    pages: &'a Pages,
    access: Access,
    found: Option<Found<'a>>,
    slot: usize,
    summaries: Summaries<'a>,
}

impl StoredRaster {
    pub fn open(pages: Pages) -> Result<Self> {
        let found = pages.find(INFO_KEY, Access::Query)?;
        ensure!(
            found.page().codec() != Codec::POLYGON_INFO,
            InvalidArgument,
            "the layer {} holds polygons, and a raster is needed",
            pages.holder
        );
        let found = pages.find_as(INFO_KEY, Codec::RASTER_INFO, Access::Query)?;
        let info = RasterInfo::parse(found.page().record(0))
            .map_err(|error| pages.damage(found.at, error))?;
        Ok(Self { has_pyramid: found.end < u64::MAX, pages, info })
    }
}

impl Source for StoredRaster {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        let summaries = Summaries::new(self);
        Box::new(PageCursor { pages: &self.pages, access, found: None, slot: 0, summaries })
    }

    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        let starts = self.pages.references(keys)?.into_iter().map(|page| page.key);
        out.extend(starts.filter(|&key| key <= key::END).map(|key| key - key % BRICK_KEYS));
        Ok(())
    }

    fn foresee(&self, wanted: Foresight<'_>) -> Result<()> {
        if self.pages.are_remote() { self.fetch(&wanted()?) } else { Ok(()) }
    }
}

impl Cursor for PageCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let found = match &self.found {
            Some(found) if found.covers(key) => found,
            _ => self.found.insert(self.pages.find_as(key, Codec::RASTER, self.access)?),
        };
        let page = found.page();
        let is_next = self.slot + 1 < page.count() && page.key(self.slot + 1) == key;
        self.slot = if is_next { self.slot + 1 } else { page.search(key) };
        let end = page.next_key(self.slot, found.end).min(key::END);
        match Coded(page.record_onwards(self.slot)).run() {
            Some(code) if end.is_multiple_of(BRICK_KEYS) => Ok(Span::Run { code, end }),
            None if page.key(self.slot) == key => Ok(Span::Brick),
            _ => Err(self.pages.malformed(found.at, key)),
        }
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let Some(found) = &self.found else { return Ok(()) };
        let page = found.page();
        let expanded =
            Coded(page.record_onwards(self.slot)).expand(page.record(self.slot).len(), brick);
        expanded.ok_or_else(|| self.pages.malformed(found.at, page.key(self.slot)))
    }

    fn coded(&self) -> Option<&[u8]> {
        self.found.as_ref().map(|found| found.page().record(self.slot))
    }

    fn totals(&mut self, cell: Cell) -> Result<Totals> {
        Ok(self.summaries.totals(cell)?.map_or(Totals::Absent, |(_, totals)| totals))
    }
}

/// Checks that the records of a page are well formed and leave no part of the extent out.
/// Those of the pyramid are left to its audit.
pub fn inspect(pages: &Pages, found: &Found<'_>, extent: Window, brick: &mut Brick) -> Result<()> {
    let expected = match found.at.key {
        ..INFO_KEY => Codec::RASTER,
        INFO_KEY => Codec::RASTER_INFO,
        key => codec_of(Lane::of(key)),
    };
    pages.find_as(found.at.key, expected, Access::Query)?;
    for (slot, (key, record)) in
        found.page().records().enumerate().filter(|_| found.at.key < INFO_KEY)
    {
        let sound = key < key::END
            && key.is_multiple_of(BRICK_KEYS)
            && (Coded(record).run().is_some()
                || Coded(record).expand(record.len(), brick).is_some()
                    && extent.next_key(key + BRICK_KEYS, BRICK_LEVEL)
                        >= found.page().next_key(slot, found.end));
        if !sound {
            return Err(pages.malformed(found.at, key));
        }
    }
    Ok(())
}
