//! From a pixel to its record in a stored raster.
//!
//! The full search goes through tables, a table and a page. A coarse grid in memory remembers
//! where each search ended, so that most lookups take one load, or a few steps within one page.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::cell::{Cell, Window, key};
use crate::error::{Error, Result};
use crate::page::Codec;
use crate::store::raster::StoredRaster;
use crate::tree::coded::Coded;
use crate::tree::kernel::accelerated;
use crate::tree::{Access, BRICK_KEYS, BRICK_LEVEL, Brick, Code, Cursor, NODATA, Span};

const MAX_HINTS: u64 = 1 << 16;

// The two low bits of a hint tell its kind.
const UNKNOWN: u64 = 0;
const CLASS: u64 = 1;
const NO_DATA: u64 = 2;
/// Some records of one page, in fields of [`FIELD_BITS`].
const RECORDS: u64 = 3;
/// The cell's records lie in several pages.
const SEARCH: u64 = 4;
/// Kind, file, offset of the page, first record and count of records.
const FIELD_BITS: [u32; 5] = [2, 10, 28, 13, 11];

pub struct Lookup {
    pub raster: Arc<StoredRaster>,
    extent: Window,
    /// The level of the cells that have a hint each, and how many lie side by side.
    level: u8,
    across: usize,
    hints: OnceLock<Box<[AtomicU64]>>,
}

impl Lookup {
    pub fn new(raster: Arc<StoredRaster>) -> Self {
        let extent = raster.info.grid.extent();
        let cells = |side: u32, level: u8| u64::from(side.div_ceil(1 << level));
        let allowed = (raster.pages.entry().bytes() / 16).clamp(1, MAX_HINTS);
        let fits =
            |&level: &u8| cells(extent.width, level) * cells(extent.height, level) <= allowed;
        let level = (BRICK_LEVEL..31).find(fits).unwrap_or(31);
        Self {
            raster,
            extent,
            level,
            across: cells(extent.width, level) as usize,
            hints: OnceLock::new(),
        }
    }

    /// The value of a pixel inside the extent.
    #[inline(always)]
    pub fn pixel(&self, col: u32, row: u32) -> Result<Code> {
        self.with_record(
            col,
            row,
            |code| code,
            #[inline(always)]
            |coded| coded.pixel(col as usize % 64, row as usize % 64),
        )
    }

    /// Answers from the value at a pixel if a run holds it, or else from its brick.
    #[inline(always)]
    pub fn with_record<T>(
        &self,
        col: u32,
        row: u32,
        uniform: impl FnOnce(Code) -> T,
        brick: impl FnOnce(Coded<'_>) -> Option<T>,
    ) -> Result<T> {
        let slot = &self.hints()
            [(row >> self.level) as usize * self.across + (col >> self.level) as usize];
        let hint = slot.load(Relaxed);
        match hint & 3 {
            CLASS => Ok(uniform(hint as i64 >> 2)),
            NO_DATA => Ok(uniform(NODATA)),
            _ => accelerated(
                #[inline(always)]
                || {
                    let key = key::interleave(col >> BRICK_LEVEL, row >> BRICK_LEVEL) * BRICK_KEYS;
                    let [kind, file, offset, first, count] = unpack(hint);
                    let record = match self.raster.pages.revisit(file, offset) {
                        Some(page) if kind == RECORDS as usize => {
                            page.record_onwards(page.search_among(key, first, count))
                        }
                        _ => self.search(key, slot)?,
                    };
                    brick(Coded(record)).ok_or_else(|| self.malformed(key))
                },
            ),
        }
    }

    #[inline(always)]
    fn hints(&self) -> &[AtomicU64] {
        self.hints.get_or_init(|| {
            bytemuck::zeroed_slice_box(
                self.across * self.extent.height.div_ceil(1 << self.level) as usize,
            )
        })
    }

    /// The full search, which also works out the hint if that is unknown.
    #[inline(never)]
    fn search(&self, key: u64, hint: &AtomicU64) -> Result<&[u8]> {
        let found = self.raster.pages.find_as(key, Codec::RASTER, Access::Query)?;
        if hint.load(Relaxed) == UNKNOWN {
            let keys = Cell::at(key, self.level)
                .window()
                .intersect(self.extent)
                .unwrap_or(self.extent)
                .keys();
            let (first, last) = (found.page.search(keys.start), found.page.search(keys.end - 1));
            let learned =
                match Coded(found.page.record_onwards(first)).run().filter(|_| first == last) {
                    _ if !(found.covers(keys.start) && found.covers(keys.end - 1)) => None,
                    Some(NODATA) => Some(NO_DATA),
                    Some(class) => Some((class << 2) as u64 | CLASS),
                    None => pack([
                        RECORDS as usize,
                        found.file_slot,
                        found.at.offset as usize,
                        first,
                        last - first + 1,
                    ]),
                };
            hint.store(learned.unwrap_or(SEARCH), Relaxed);
        }
        Ok(found.page.record_onwards(found.page.search(key)))
    }

    #[cold]
    fn malformed(&self, key: u64) -> Error {
        let pages = &self.raster.pages;
        pages.find(key).map_or_else(|error| error, |found| pages.malformed(found.at, key))
    }
}

fn pack(fields: [usize; 5]) -> Option<u64> {
    let mut fields = fields.into_iter().zip(FIELD_BITS).rev();
    fields.try_fold(0, |hint, (field, bits)| {
        (field >> bits == 0).then_some(hint << bits | field as u64)
    })
}

#[inline(always)]
fn unpack(hint: u64) -> [usize; 5] {
    let field = |number: usize| {
        let shift: u32 = FIELD_BITS[..number].iter().sum();
        (hint >> shift & ((1 << FIELD_BITS[number]) - 1)) as usize
    };
    [field(0), field(1), field(2), field(3), field(4)]
}

/// The value of a pixel of any source, at the cost of expanding its brick.
pub fn pixel_of(cursor: &mut dyn Cursor, col: u32, row: u32) -> Result<Code> {
    if let Span::Run { code, .. } =
        cursor.seek(key::interleave(col, row) / BRICK_KEYS * BRICK_KEYS)?
    {
        return Ok(code);
    }
    let mut brick = Brick::default();
    cursor.expand(&mut brick)?;
    Ok(brick.code((row % 64 * 64 + col % 64) as usize))
}
