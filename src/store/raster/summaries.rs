//! Reading a stored raster's pyramid.

use super::StoredRaster;
use crate::cell::Cell;
use crate::error::Result;
use crate::page::Codec;
use crate::pyramid::{Lane, read_totals};
use crate::store::Found;
use crate::tree::coded::Coded;
use crate::tree::{Access, Brick, Totals};

/// Finds records of the pyramid, and remembers the last page of each lane.
pub struct Summaries<'a> {
    raster: &'a StoredRaster,
    last: Vec<(Lane, Found<'a>)>,
}

pub(super) fn codec_of(lane: Lane) -> Codec {
    if matches!(lane, Lane::Totals(_)) { Codec::TOTALS } else { Codec::RASTER }
}

impl<'a> Summaries<'a> {
    pub fn new(raster: &'a StoredRaster) -> Self {
        Self { raster, last: Vec::new() }
    }

    /// The weight and totals of a cell, if it has a record.
    pub fn totals(&mut self, cell: Cell) -> Result<Option<(u64, Totals)>> {
        let grid = &self.raster.info.grid;
        let Some(area) = cell.window().intersect(grid.extent()) else { return Ok(None) };
        let lane = Lane::Totals(cell.level().min(grid.extent().root_level()));
        let is_flat = grid.surface().ellipsoid().is_none();
        self.read(lane, cell.key(), |record| read_totals(record, area.pixels(), is_flat))
    }

    /// Expands the brick of an overview that covers the pixel at `key`, and tells whether it has one.
    pub fn overview(&mut self, level: u8, key: u64, brick: &mut Brick) -> Result<bool> {
        let expanded = self.read(Lane::Overview(level), key, |record| expand(record, brick))?;
        Ok(expanded.is_some())
    }

    /// What `parse` makes of the record whose cell holds the pixel at `key`, if there is one.
    pub fn read<T>(
        &mut self,
        lane: Lane,
        key: u64,
        parse: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let (pages, key) = (&self.raster.pages, lane.key_at(key));
        let Some((found, slot)) = self.find(lane, key)? else { return Ok(None) };
        parse(found.page().record(slot)).map(Some).ok_or_else(|| pages.malformed(found.at, key))
    }

    /// The page and slot of the record with exactly this key.
    pub(super) fn find(&mut self, lane: Lane, key: u64) -> Result<Option<(&Found<'a>, usize)>> {
        let pages = &self.raster.pages;
        if !self.raster.has_pyramid {
            return Ok(None);
        }
        let mut at = self.last.iter().position(|(own, _)| *own == lane);
        if !at.is_some_and(|at| self.last[at].1.covers(key)) {
            if pages.reference(key)?.0.key < lane.keys().start {
                return Ok(None);
            }
            at.inspect(|&at| drop(self.last.swap_remove(at)));
            at = Some(self.last.len());
            self.last.push((lane, pages.find_as(key, codec_of(lane), Access::Query)?));
        }
        let found = at.map(|at| &self.last[at].1);
        let slot = |found: &Found<'_>| found.page().search(key);
        Ok(found.map(|it| (it, slot(it))).filter(|(it, slot)| it.page().key(*slot) == key))
    }
}

/// The record of an overview's brick is a run if that has one value.
pub(super) fn expand(record: &[u8], brick: &mut Brick) -> Option<()> {
    match Coded(record).run() {
        Some(code) => {
            brick.fill(code);
            Some(())
        }
        None => Coded(record).expand(record.len(), brick),
    }
}
