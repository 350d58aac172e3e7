//! The pages of one layer, found by key and checked before their first use.
//!
//! A plain page is read where it is mapped. A dense one is decoded into the cache, and a remote one
//! fetched into it, so that nothing above this file knows where a page came from.

mod fetch;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::{fmt::Display, ops::Range};

use super::cache::{Cache, Held};
use super::file::PageFile;
use super::manifest::{Entry, Holder};
use crate::error::{Error, Result, error};
use crate::page::{Codec, Page, PageRef, dense};
use crate::tree::Access;

/// A layer up to this size stays resident after a pass, which makes the next one quicker.
const KEPT_RESIDENT: u64 = 32 << 20;

pub struct Pages {
    pub holder: Holder,
    entry: Arc<Entry>,
    files: Vec<(u64, PageFile)>,
    /// The address of each file's first byte.
    starts: Vec<usize>,
    /// The tables that have been checked.
    tables: Box<[OnceLock<Table>]>,
    is_large: bool,
    cache: Cache,
    /// The remote pages that were fetched one at a time.
    misses: AtomicU32,
}

struct Table {
    /// Its bytes, unless they are mapped.
    fetched: Option<Arc<[u8]>>,
    /// Which of its pages have been checked where they are mapped.
    checked: Box<[AtomicBool]>,
}

/// Which form of a dense page will do.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Stored,
    Either,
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
        files: Vec<(u64, PageFile)>,
        cache: Cache,
    ) -> Self {
        let tables = entry.tables.iter().map(|_| OnceLock::new()).collect();
        let starts = files
            .iter()
            .scan(0, |end, (_, file)| Some(std::mem::replace(end, *end + file.len())))
            .collect();
        Self {
            holder,
            is_large: entry.bytes() > KEPT_RESIDENT,
            entry,
            files,
            starts,
            tables,
            cache,
            misses: AtomicU32::new(0),
        }
    }

    pub fn entry(&self) -> &Arc<Entry> {
        &self.entry
    }

    /// The last page that starts at or before `key`.
    pub fn find(&self, key: u64, access: Access) -> Result<Found<'_>> {
        let mut found = self.find_in(Form::Either, key, access)?;
        if found.page().codec() == Codec::DENSE {
            found.bytes = Held::Cached(self.decoded(&found)?);
        }
        Ok(found)
    }

    /// Two threads may decode one page at once: neither waits, so a fork leaves no one waiting for ever.
    fn decoded(&self, dense: &Found<'_>) -> Result<Arc<[u8]>> {
        if let Some(page) =
            self.cache.get(dense.at).filter(|it| Page::view(it).codec() != Codec::DENSE)
        {
            return Ok(page);
        }
        let page = dense::decompress(dense.page()).map_err(|why| self.damage(dense.at, why))?;
        self.check_end(dense.at, Page::view(&page), dense.end)?;
        let page = Arc::<[u8]>::from(page);
        self.cache.insert(dense.at, page.clone());
        Ok(page)
    }

    #[inline]
    fn find_in(&self, form: Form, key: u64, access: Access) -> Result<Found<'_>> {
        let table = self.table_of(key);
        let (list, checked) = self.table(table)?;
        let slot = list.search(key);
        let at = PageRef::from_bytes(list.key(slot), list.record_onwards(slot));
        let end = list.next_key(slot, self.entry.table_end(table));
        let file_slot = self.slot_of(at)?;
        let Some(file) = self.files[file_slot].1.mapped() else {
            let bytes = Held::Cached(self.fetched(form, at, end, access)?);
            return Ok(Found { bytes, at, end, file_slot });
        };
        let bytes = &file.bytes_for(access)[at.bytes()];
        if !checked[slot].load(Relaxed) {
            if self.is_large && access == Access::Query {
                // One request, where faults would read too much or little.
                file.fetch(at.bytes());
            }
            self.check(at, bytes, end)?;
            checked[slot].store(true, Relaxed);
        }
        if self.is_large && access == Access::Stream {
            file.passed(at.bytes());
        }
        Ok(Found { bytes: Held::Mapped(bytes), at, end, file_slot })
    }

    /// The checked bytes of the page that `find` would give, as they are stored, for one who copies them.
    pub(super) fn stored(&self, key: u64) -> Result<Held<'_>> {
        Ok(self.find_in(Form::Stored, key, Access::Stream)?.bytes)
    }

    /// The checked bytes of a table.
    pub(super) fn stored_table(&self, table: usize) -> Result<&[u8]> {
        Ok(self.table(table)?.0.bytes())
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
        !self.entry.is_dense && !self.are_remote()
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
        self.files[slot].1.mapped()?.bytes_for(Access::Query).get(address - self.starts[slot]..)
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

    /// The pages in the tables that `keys` reaches.
    pub fn references(&self, keys: Range<u64>) -> Result<Vec<PageRef>> {
        let (mut pages, tables) = (Vec::new(), self.table_of(keys.start)..=self.table_of(keys.end));
        if self.are_remote() {
            let missing = tables.clone().filter(|&table| self.tables[table].get().is_none());
            let missing = missing.map(|table| self.entry.tables[table]);
            self.fetch_all(missing.map(|at| ((at.file, at.offset), at)).collect())?;
        }
        for table in tables {
            pages.extend(self.listed(table)?);
        }
        Ok(pages)
    }

    pub fn table_of(&self, key: u64) -> usize {
        self.entry.tables.partition_point(|table| table.key <= key).saturating_sub(1)
    }

    /// A page's file among the layer's, which has its bytes.
    fn slot_of(&self, at: PageRef) -> Result<usize> {
        let slot = self.files.binary_search_by_key(&at.file, |&(id, _)| id).ok();
        slot.filter(|&slot| at.len > 0 && at.bytes().end <= self.files[slot].1.len())
            .ok_or_else(|| self.damage(at, "it lies outside the layer's files"))
    }

    /// Checks that a page is whole, is the one that was meant, and keeps its keys below `end`.
    fn check(&self, at: PageRef, bytes: &[u8], end: u64) -> Result<()> {
        let page = Page::check(bytes).map_err(|why| self.damage(at, why))?;
        if (page.crc(), page.bytes().len(), page.key(0)) != (at.crc, at.len as usize, at.key) {
            return Err(self.damage(at, "another page lies in its place"));
        }
        self.check_end(at, page, end)
    }

    fn check_end(&self, at: PageRef, page: Page<'_>, end: u64) -> Result<()> {
        if page.key(page.count() - 1) >= end {
            return Err(self.damage(at, "its keys overlap those of the next page"));
        }
        Ok(())
    }

    #[cold]
    pub fn damage(&self, at: PageRef, why: impl Display) -> Error {
        let unlisted = PathBuf::from(format!("{:016x}.qp", at.file));
        let file = self.files.iter().find(|&&(id, _)| id == at.file);
        let (file, start) = file.map_or((&*unlisted, 0), |(_, file)| file.place());
        let (layer, file, byte) = (&self.holder, file.display(), start + u64::from(at.offset));
        error!(Corrupt, "layer {layer}, file {file}, page at byte {byte} is damaged: {why}")
    }

    #[cold]
    pub fn malformed(&self, at: PageRef, key: u64) -> Error {
        self.damage(at, format_args!("the record for key {key} is malformed"))
    }

    fn table(&self, table: usize) -> Result<(Page<'_>, &[AtomicBool])> {
        let at = self.entry.tables[table];
        let Table { fetched, checked } = match self.tables[table].get() {
            Some(known) => known,
            None => self.open_table(table)?,
        };
        Ok((Page::view(fetched.as_deref().map_or_else(|| self.mapped(at), Ok)?), checked))
    }

    #[inline(never)]
    fn open_table(&self, table: usize) -> Result<&Table> {
        let (at, end) = (self.entry.tables[table], self.entry.table_end(table));
        let fetched = match self.files[self.slot_of(at)?].1.mapped() {
            Some(file) => {
                if self.is_large {
                    file.fetch(at.bytes());
                }
                self.check(at, self.mapped(at)?, end).map(|()| None)
            }
            None => self.fetched(Form::Stored, at, end, Access::Query).map(Some),
        }?;
        let page = Page::view(fetched.as_deref().map_or_else(|| self.mapped(at), Ok)?);
        if page.codec() != Codec::TABLE {
            return Err(self.damage(at, "it is not a table"));
        }
        let checked = (0..page.count()).map(|_| AtomicBool::new(false)).collect();
        Ok(self.tables[table].get_or_init(|| Table { fetched, checked }))
    }

    /// The unchecked bytes of a page that is mapped.
    #[inline]
    fn mapped(&self, at: PageRef) -> Result<&[u8]> {
        let file = self.files[self.slot_of(at)?].1.mapped();
        Ok(file.map_or(&[][..], |file| &file.bytes_for(Access::Query)[at.bytes()]))
    }
}
