//! The pages of one layer, found by key and checked before their first use.
//!
//! A plain page is read where it is mapped. A dense one is decoded into the cache, so that nothing
//! above this file knows of that form.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::{fmt::Display, ops::Range};

use super::cache::{Cache, Held};
use super::manifest::{Entry, Holder};
use super::map::Mapped;
use crate::error::{Error, Result, error};
use crate::page::{Codec, Page, PageRef, dense};
use crate::tree::Access;

/// A layer up to this size stays resident after a pass, which makes the next one quicker.
const KEPT_RESIDENT: u64 = 32 << 20;

pub struct Pages {
    pub holder: Holder,
    entry: Arc<Entry>,
    files: Vec<(u64, Arc<Mapped>)>,
    /// The address of each file's first byte.
    starts: Vec<usize>,
    /// For each table that has been checked, which of its pages have.
    checked: Box<[OnceLock<Box<[AtomicBool]>>]>,
    is_large: bool,
    cache: Cache,
}

/// A checked page, in its plain form.
pub struct Found<'a> {
    pub bytes: Held<'a>,
    pub at: PageRef,
    /// The first key of the next page, or `u64::MAX`.
    pub end: u64,
    /// The page's file among the layer's.
    file_slot: usize,
}

impl Found<'_> {
    #[inline(always)]
    pub fn page(&self) -> Page<'_> {
        Page::view(&self.bytes)
    }

    #[inline]
    pub fn covers(&self, key: u64) -> bool {
        (self.at.key..self.end).contains(&key)
    }
}

impl Pages {
    pub(super) fn new(
        holder: Holder,
        entry: Arc<Entry>,
        files: Vec<(u64, Arc<Mapped>)>,
        cache: Cache,
    ) -> Self {
        let checked = entry.tables.iter().map(|_| OnceLock::new()).collect();
        let starts = files
            .iter()
            .scan(0, |end, (_, file)| Some(std::mem::replace(end, *end + file.bytes().len())))
            .collect();
        Self {
            holder,
            is_large: entry.bytes() > KEPT_RESIDENT,
            entry,
            files,
            starts,
            checked,
            cache,
        }
    }

    pub fn entry(&self) -> &Arc<Entry> {
        &self.entry
    }

    /// The last page that starts at or before `key`.
    pub fn find(&self, key: u64, access: Access) -> Result<Found<'_>> {
        let mut found = self.find_stored(key, access)?;
        if found.page().codec() == Codec::DENSE {
            found.bytes = Held::Cached(self.cache.get(found.at, || self.decode(&found))?);
        }
        Ok(found)
    }

    fn decode(&self, found: &Found<'_>) -> Result<Vec<u8>> {
        let bytes = dense::decompress(found.page()).map_err(|why| self.damage(found.at, why))?;
        self.check_end(found.at, Page::view(&bytes), found.end)?;
        Ok(bytes)
    }

    /// Like `find`, in the form that the page is stored in.
    #[inline]
    fn find_stored(&self, key: u64, access: Access) -> Result<Found<'_>> {
        let table = self.table_of(key);
        let (list, checked) = self.table(table)?;
        let slot = list.search(key);
        let at = PageRef::from_bytes(list.key(slot), list.record_onwards(slot));
        let end = list.next_key(slot, self.entry.table_end(table));
        let (file_slot, bytes) = self.locate(at, access)?;
        if !checked[slot].load(Relaxed) {
            if access == Access::Query {
                self.fetch(at);
            }
            self.check(at, end, access)?;
            checked[slot].store(true, Relaxed);
        }
        if access == Access::Stream {
            self.passed(at);
        }
        Ok(Found { bytes: Held::Mapped(bytes), at, end, file_slot })
    }

    /// The checked bytes of the page that `find` would give, as they are stored, for one who copies them.
    pub(super) fn stored(&self, key: u64) -> Result<Held<'_>> {
        Ok(self.find_stored(key, Access::Stream)?.bytes)
    }

    /// Like `find`, for a page that must have this codec.
    pub fn find_as(&self, key: u64, codec: Codec, access: Access) -> Result<Found<'_>> {
        let found = self.find(key, access)?;
        if found.page().codec() != codec {
            return Err(self.damage(
                found.at,
                format_args!("its codec is {}, not {}", found.page().codec().0, codec.0),
            ));
        }
        Ok(found)
    }

    /// A number above zero for a byte of a page, counted through the layer's files, if it is mapped.
    pub fn address_of(&self, found: &Found<'_>, byte: usize) -> Option<usize> {
        let start = || self.starts[found.file_slot] + found.at.offset as usize;
        matches!(found.bytes, Held::Mapped(_)).then(|| start() + byte)
    }

    /// Whether a page costs next to nothing to get again, so that the order of queries matters little.
    pub fn are_at_hand(&self) -> bool {
        !self.entry.is_dense
    }

    /// The bytes from an address to the end of its file. Only those of its page are checked.
    #[inline(always)]
    pub fn at_address(&self, address: u32) -> Option<&[u8]> {
        let address = Some(address as usize).filter(|&address| address != 0)?;
        let slot = if self.starts.len() == 1 {
            0
        } else {
            self.starts.partition_point(|&start| start <= address) - 1
        };
        self.files[slot].1.bytes_for(Access::Query).get(address - self.starts[slot]..)
    }

    /// Tells that a stream has reached this page, so that earlier ones may leave memory.
    fn passed(&self, at: PageRef) {
        if self.is_large
            && let Ok((file_slot, _)) = self.locate(at, Access::Query)
        {
            self.files[file_slot].1.passed(at.bytes());
        }
    }

    /// Reads one page of a large layer in one request, where faults would read too much or little.
    fn fetch(&self, at: PageRef) {
        if self.is_large
            && let Ok((file_slot, _)) = self.locate(at, Access::Query)
        {
            self.files[file_slot].1.fetch(at.bytes());
        }
    }

    /// The last page that starts at or before `key`, unread, and the keys up to the next.
    pub fn reference(&self, key: u64) -> Result<(PageRef, Range<u64>)> {
        let table = self.table_of(key);
        let list = self.table(table)?.0;
        let slot = list.search(key);
        let at = PageRef::from_bytes(list.key(slot), list.record_onwards(slot));
        Ok((at, at.key..list.next_key(slot, self.entry.table_end(table))))
    }

    /// The pages that a table lists.
    pub fn listed(&self, table: usize) -> Result<impl Iterator<Item = PageRef> + '_> {
        Ok(self.table(table)?.0.records().map(|(key, record)| PageRef::from_bytes(key, record)))
    }

    /// Appends the first keys of the pages in the tables that `keys` reaches.
    pub fn first_keys(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        for table in self.table_of(keys.start)..=self.table_of(keys.end) {
            out.extend(self.listed(table)?.map(|page| page.key));
        }
        Ok(())
    }

    pub fn table_of(&self, key: u64) -> usize {
        self.entry.tables.partition_point(|table| table.key <= key).saturating_sub(1)
    }

    /// A page's file among the layer's, and its unchecked bytes.
    pub(super) fn locate(&self, at: PageRef, access: Access) -> Result<(usize, &[u8])> {
        let slot = self.files.binary_search_by_key(&at.file, |&(id, _)| id).ok();
        let found = slot
            .and_then(|slot| Some((slot, self.files[slot].1.bytes_for(access).get(at.bytes())?)));
        found.ok_or_else(|| self.damage(at, "it lies outside the layer's files"))
    }

    /// Checks that a page is whole, is the one that was meant, and keeps its keys below `end`.
    fn check(&self, at: PageRef, end: u64, access: Access) -> Result<Page<'_>> {
        let page = Page::check(self.locate(at, access)?.1).map_err(|why| self.damage(at, why))?;
        if (page.crc(), page.bytes().len(), page.key(0)) != (at.crc, at.len as usize, at.key) {
            return Err(self.damage(at, "another page lies in its place"));
        }
        self.check_end(at, page, end).map(|()| page)
    }

    fn check_end(&self, at: PageRef, page: Page<'_>, end: u64) -> Result<()> {
        if page.key(page.count() - 1) >= end {
            return Err(self.damage(at, "its keys overlap those of the next page"));
        }
        Ok(())
    }

    #[cold]
    pub fn damage(&self, at: PageRef, why: impl Display) -> Error {
        let file = self.files.iter().find(|&&(id, _)| id == at.file);
        let file = file
            .map_or(format!("{:016x}.qp", at.file), |(_, file)| file.path.display().to_string());
        error!(
            Corrupt,
            "layer {}, file {file}, page at byte {} is damaged: {why}", self.holder, at.offset
        )
    }

    #[cold]
    pub fn malformed(&self, at: PageRef, key: u64) -> Error {
        self.damage(at, format_args!("the record for key {key} is malformed"))
    }

    fn table(&self, table: usize) -> Result<(Page<'_>, &[AtomicBool])> {
        let at = self.entry.tables[table];
        if let Some(checked) = self.checked[table].get() {
            return Ok((Page::view(self.locate(at, Access::Query)?.1), checked));
        }
        self.fetch(at);
        let page = self.check(at, self.entry.table_end(table), Access::Query)?;
        if page.codec() != Codec::TABLE {
            return Err(self.damage(at, "it is not a table"));
        }
        Ok((
            page,
            self.checked[table]
                .get_or_init(|| (0..page.count()).map(|_| AtomicBool::new(false)).collect()),
        ))
    }
}
