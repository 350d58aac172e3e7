//! From a pixel to its record in a stored raster.
//!
//! The full search goes through tables, a table and a page. A grid of *hints* in memory remembers
//! where searches ended: for each brick, its one value or the address of its record. Most lookups
//! thus take one load before they have the answer or the brick.

use std::hint::select_unpredictable as select;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::cell::{Cell, ROOT_LEVEL, Window, key};
use crate::error::{Error, Result};
use crate::page::Codec;
use crate::store::Found;
use crate::store::raster::StoredRaster;
use crate::tree::coded::Coded;
use crate::tree::kernel::{accelerated, prefetch};
use crate::tree::{Access, BRICK_KEYS, BRICK_LEVEL, Code, NODATA};

/// 16 MiB, touched only where lookups go. A layer with more bricks, or with few records, has a
/// hint for each larger cell, which helps where that is uniform.
const MAX_HINTS: u64 = 1 << 22;
/// A search that ends in a run fills the hints of a cell up to this many levels higher.
const FILLED_LEVELS: u8 = 4;

/// A hint with this bit has a class above it. Otherwise it has an address, or zero if unknown.
const UNIFORM: u32 = 1;
const NODATA_HINT: u32 = 1 << 31 | UNIFORM;

pub struct Lookup {
    pub raster: Arc<StoredRaster>,
    extent: Window,
    /// The level of the cells that have a hint each, and how many lie side by side.
    level: u8,
    across: usize,
    hints: OnceLock<Box<[AtomicU32]>>,
}

impl Lookup {
    pub fn new(raster: Arc<StoredRaster>) -> Self {
        let extent = raster.info.grid.extent();
        let cells = |side: u32, level: u8| u64::from(side.div_ceil(1 << level));
        let allowed = raster.pages.entry().bytes().saturating_mul(4).clamp(1, MAX_HINTS);
        let fits =
            |&level: &u8| cells(extent.width, level) * cells(extent.height, level) <= allowed;
        let level = (BRICK_LEVEL..ROOT_LEVEL).find(fits).unwrap_or(ROOT_LEVEL);
        let across = cells(extent.width, level) as usize;
        Self { raster, extent, level, across, hints: OnceLock::new() }
    }

    /// The value of a pixel inside the extent.
    #[inline(always)]
    pub fn pixel(&self, col: u32, row: u32) -> Result<Code> {
        self.with_record(
            col,
            row,
            |code| code,
            #[inline(always)]
            move |coded| coded.pixel(col as usize % 64, row as usize % 64),
        )
    }

    /// Answers from the value at a pixel if a hint holds it, or else from its record.
    #[inline(always)]
    pub fn with_record<T>(
        &self,
        col: u32,
        row: u32,
        uniform: impl FnOnce(Code) -> T,
        read: impl FnOnce(Coded<'_>) -> Option<T>,
    ) -> Result<T> {
        let hint = self.hint(col, row).load(Relaxed);
        if hint & UNIFORM != 0 {
            return Ok(uniform(select(hint == NODATA_HINT, NODATA, (hint as i32 >> 1).into())));
        }
        let Some(record) = self.raster.pages.at_address(hint >> 1) else {
            return self.read_by_search(col, row, read);
        };
        accelerated(
            #[inline(always)]
            move || read(Coded(record)),
        )
        .ok_or_else(|| self.malformed(col, row))
    }

    #[inline(never)]
    fn read_by_search<T>(
        &self,
        col: u32,
        row: u32,
        read: impl FnOnce(Coded<'_>) -> Option<T>,
    ) -> Result<T> {
        let (found, slot) = self.search(col, row)?;
        read(Coded(found.page().record_onwards(slot))).ok_or_else(|| self.malformed(col, row))
    }

    /// Starts fetching what lookups of these pixels will read, so that their cache misses overlap.
    #[inline(always)]
    pub fn prepare(&self, pixels: &[(u32, u32)]) {
        for &(col, row) in pixels.iter().filter(|&&(col, row)| self.extent.holds(col, row)) {
            let hint = self.hint(col, row).load(Relaxed);
            // Address 1 lies in a file's header, which costs nothing to fetch again.
            let record = self.raster.pages.at_address(select(hint & UNIFORM == 0, hint >> 1, 1));
            record
                .and_then(<[u8]>::first_chunk::<65>)
                .inspect(|bytes| [0, 64].into_iter().for_each(|at| prefetch(&bytes[at])));
        }
    }

    #[inline(always)]
    fn hint(&self, col: u32, row: u32) -> &AtomicU32 {
        debug_assert!(self.extent.holds(col, row));
        let count = || self.across * self.extent.height.div_ceil(1 << self.level) as usize;
        let hints = self.hints.get_or_init(|| bytemuck::zeroed_slice_box(count()));
        &hints[(row >> self.level) as usize * self.across + (col >> self.level) as usize]
    }

    /// The full search, which leaves what it learns in the hints.
    #[inline(never)]
    fn search(&self, col: u32, row: u32) -> Result<(Found<'_>, usize)> {
        let key = brick_key(col, row);
        let found = self.raster.pages.find_as(key, Codec::RASTER, Access::Query)?;
        let slot = found.page().search(key);
        let (record, keys) = (
            found.page().record_onwards(slot),
            found.page().key(slot)..found.page().next_key(slot, found.end),
        );
        let uniform = match Coded(record).run() {
            Some(NODATA) => Some(NODATA_HINT),
            class => class
                .filter(|class| class.unsigned_abs() < 1 << 30)
                .map(|class| (class << 1) as u32 | UNIFORM),
        };
        let address = self.raster.pages.address_of(&found, found.bytes.len() - record.len());
        let hint =
            uniform.or(address.and_then(|address| u32::try_from(2 * address).ok())).unwrap_or(0);
        // The record holds for the largest cell around the pixel that its keys cover.
        let levels = self.level
            ..=(self.level + if uniform.is_some() { FILLED_LEVELS } else { 0 }).min(ROOT_LEVEL);
        let areas = levels.filter_map(|level| Cell::at(key, level).window().intersect(self.extent));
        if let Some(area) = areas
            .take_while(|area| keys.start <= area.keys().start && area.keys().end <= keys.end)
            .last()
        {
            area.divided(1 << self.level, 1 << self.level)
                .for_each(|cell| self.hint(cell.col, cell.row).store(hint, Relaxed));
        }
        Ok((found, slot))
    }

    #[cold]
    fn malformed(&self, col: u32, row: u32) -> Error {
        let (pages, key) = (&self.raster.pages, brick_key(col, row));
        pages
            .find(key, Access::Query)
            .map_or_else(|error| error, |found| pages.malformed(found.at, key))
    }
}

fn brick_key(col: u32, row: u32) -> u64 {
    key::interleave(col, row) / BRICK_KEYS * BRICK_KEYS
}
