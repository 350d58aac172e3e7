//! The live pages of some layers by file, for those who copy files and must not copy damage.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::file::PageFile;
use super::layout::{FILE_HEADER_BYTES, page_file_header};
use super::manifest::Holder;
use super::{Held, Pages, Snapshot};
use crate::error::{Error, Result};
use crate::page::{HEADER_BYTES, Page, PageRef};

/// What is shared is listed once, so its size does not grow with the number of tags.
#[derive(Default)]
pub struct Inventory {
    /// The layers whose tables could be read.
    pub layers: Vec<Pages>,
    /// Each of the other layers, and what is wrong with it.
    pub unreadable: Vec<(Holder, Error)>,
    /// The pages that each table lists.
    pub tables: HashMap<PageRef, Vec<PageRef>>,
    /// By file and offset: each listed page, and the place in `layers` of one that has it.
    listed: BTreeMap<(u64, u32), (usize, PageRef)>,
    /// The same for each table, with its number in that layer.
    listing: BTreeMap<(u64, u32), (usize, usize)>,
}

impl Inventory {
    /// Reads and checks the layers' tables, and no other page.
    pub fn take(snapshot: &Snapshot, holders: impl IntoIterator<Item = Holder>) -> Self {
        let mut inventory = Self::default();
        for holder in holders {
            let added = snapshot.pages_of(holder.clone()).and_then(|pages| inventory.add(pages));
            inventory.unreadable.extend(added.err().map(|error| (holder, error)));
        }
        inventory
    }

    /// The files of the unreadable layers, of which nobody can tell what is live.
    pub fn unknown_files(&self, snapshot: &Snapshot) -> BTreeSet<u64> {
        let entries = self.unreadable.iter().map(|(holder, _)| snapshot.manifest.entry_of(holder));
        entries.flat_map(|entry| entry.usage.keys().copied()).collect()
    }

    /// The pages in a file that a table lists, each with a layer that has it.
    pub fn pages_in(&self, file: u64) -> impl Iterator<Item = (&Pages, PageRef)> {
        let listed = self.listed.range((file, 0)..=(file, u32::MAX));
        listed.map(|(_, &(layer, page))| (&self.layers[layer], page))
    }

    /// Reads and checks the pages that the layers have in a file.
    pub fn check_file(&self, file: u64) -> Result<()> {
        self.pages_in(file).try_for_each(|(layer, page)| layer.stored(page.key).map(drop))
    }

    /// The checked bytes of the live page or table at an offset of a file.
    pub fn bytes_at(&self, place: (u64, u32)) -> Result<Held<'_>> {
        match self.listing.get(&place) {
            Some(&(layer, table)) => self.layers[layer].stored_table(table).map(Held::Mapped),
            None => self.layers[self.listed[&place].0].stored(self.listed[&place].1.key),
        }
    }

    /// By file and offset: the length of each live page, tables included.
    pub fn lengths(&self) -> BTreeMap<(u64, u32), u32> {
        let all = self.listed.values().map(|(_, page)| page).chain(self.tables.keys());
        all.map(|page| ((page.file, page.offset), page.len)).collect()
    }

    fn add(&mut self, pages: Pages) -> Result<()> {
        let tables = pages.entry().tables.iter().enumerate();
        let unseen = tables.filter(|(_, at)| !self.tables.contains_key(at));
        let unseen =
            unseen.map(|(table, &at)| Ok((table, at, Vec::from_iter(pages.listed(table)?))));
        for (table, at, listed) in unseen.collect::<Result<Vec<_>>>()? {
            for &page in &listed {
                self.listed.entry((page.file, page.offset)).or_insert((self.layers.len(), page));
            }
            self.listing.insert((at.file, at.offset), (self.layers.len(), table));
            self.tables.insert(at, listed);
        }
        self.layers.push(pages);
        Ok(())
    }
}

/// A stretch of a page file.
pub enum Piece<'a> {
    /// The page at this offset, which a layer has.
    Live(u32),
    /// The header or a dead page, checked.
    Unused(Held<'a>),
    /// Damage there, which is harmless but tells of a bad disk, with the offset of its page.
    Damaged(Option<u32>, String),
}

/// Goes through a file, up to any damage of what is unused. `live` is as [`Inventory::lengths`].
pub fn walk<'a>(
    id: u64,
    file: &'a PageFile,
    live: &BTreeMap<(u64, u32), u32>,
    mut visit: impl FnMut(Piece<'a>) -> Result<()>,
) -> Result<()> {
    const REMEDY: &str = "a full compaction (compact --all) drops it";
    let header = file.read(0..FILE_HEADER_BYTES)?;
    if *header != page_file_header(id) {
        return visit(Piece::Damaged(
            None,
            format!("the header before its first page is damaged; {REMEDY}"),
        ));
    }
    visit(Piece::Unused(header))?;
    let mut offset = FILE_HEADER_BYTES;
    while offset < file.len() {
        if let Some(&len) = live.get(&(id, offset as u32)).filter(|&&len| len > 0) {
            visit(Piece::Live(offset as u32))?;
            offset += len as usize;
            continue;
        }
        let len = Page::stated_len(&file.read(offset..offset + HEADER_BYTES)?);
        let page = file.read(offset..offset + len)?;
        if let Err(why) = Page::check(&page) {
            let byte = file.place().1 + offset as u64;
            let why = format!("the unused page at byte {byte} is damaged: {why}; {REMEDY}");
            return visit(Piece::Damaged(Some(offset as u32), why));
        }
        visit(Piece::Unused(page))?;
        offset += len;
    }
    Ok(())
}
