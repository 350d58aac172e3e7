//! The live pages of some layers by file, for those who copy files and must not copy damage.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::layout::{FILE_HEADER_BYTES, page_file_header};
use super::manifest::Holder;
use super::map::Mapped;
use super::{Pages, Snapshot};
use crate::error::{Error, Result};
use crate::page::{Page, PageRef};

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

    /// By file and offset: the length of each live page, tables included.
    pub fn lengths(&self) -> BTreeMap<(u64, u32), u32> {
        let all = self.listed.values().map(|(_, page)| page).chain(self.tables.keys());
        all.map(|page| ((page.file, page.offset), page.len)).collect()
    }

    fn add(&mut self, pages: Pages) -> Result<()> {
        let tables = pages.entry().tables.iter().enumerate();
        let unseen = tables.filter(|(_, at)| !self.tables.contains_key(at));
        let unseen = unseen.map(|(table, &at)| Ok((at, Vec::from_iter(pages.listed(table)?))));
        for (at, listed) in unseen.collect::<Result<Vec<_>>>()? {
            for &page in &listed {
                self.listed.entry((page.file, page.offset)).or_insert((self.layers.len(), page));
            }
            self.tables.insert(at, listed);
        }
        self.layers.push(pages);
        Ok(())
    }
}

/// Checks a file's header and dead pages, where damage is harmless but tells of a bad disk.
/// A fault comes with its page's offset. `live` is as [`Inventory::lengths`].
pub fn check_unused(
    id: u64,
    file: &Mapped,
    live: &BTreeMap<(u64, u32), u32>,
) -> Result<(), (Option<u32>, String)> {
    const REMEDY: &str = "a full compaction (compact --all) drops it";
    if !file.bytes().starts_with(&page_file_header(id)) {
        return Err((None, format!("the header before its first page is damaged; {REMEDY}")));
    }
    let mut offset = FILE_HEADER_BYTES;
    while offset < file.bytes().len() {
        let len = match live.get(&(id, offset as u32)) {
            Some(&len) => len as usize,
            None => Page::check(&file.bytes()[offset..]).map(|page| page.bytes().len()).map_err(
                |why| {
                    let why =
                        format!("the unused page at byte {offset} is damaged: {why}; {REMEDY}");
                    (Some(offset as u32), why)
                },
            )?,
        };
        file.passed(offset..offset + len);
        offset += len;
    }
    Ok(())
}
