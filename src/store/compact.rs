//! Keeping the number of files and the dead space in them small.

use std::collections::{BTreeMap, BTreeSet};

use super::draft::{Splice, new_entry, spliced_entry};
use super::layout::FILE_HEADER_BYTES;
use super::{Draft, Owner, Pages};
use crate::control::Control;
use crate::error::{Result, error};
use crate::tree::Access;

/// This many files of one size class are folded into one of the next.
const FAN_IN: usize = 16;

impl Draft {
    /// Moves the live pages of small files into one, once there are enough of a size. Each byte
    /// moves a few times in all, and the count of files stays logarithmic in the count of edits.
    pub(super) fn fold(&mut self, owner: &Owner) -> Result<()> {
        loop {
            let files = self.files_to_fold(owner);
            if files.is_empty() || !self.vacate(owner, &files)? {
                return Ok(());
            }
        }
    }

    fn files_to_fold(&self, owner: &Owner) -> BTreeSet<u64> {
        let mut classes: BTreeMap<u32, BTreeSet<u64>> = BTreeMap::new();
        let page_bytes = owner.limits.page_bytes as u64;
        for (id, live) in self.state.manifest.live_bytes() {
            if live < (owner.limits.file_bytes / FAN_IN) as u64 && self.state.files[&id].is_ok() {
                classes
                    .entry((live / page_bytes).max(1).ilog(FAN_IN as u64))
                    .or_default()
                    .insert(id);
            }
        }
        classes.into_values().find(|files| files.len() >= FAN_IN).unwrap_or_default()
    }

    /// Copies the pages in `files` elsewhere, unread, and tells whether that made files fewer.
    fn vacate(&mut self, owner: &Owner, files: &BTreeSet<u64>) -> Result<bool> {
        let (mut sink, mut layers) = (owner.sink(), Vec::new());
        for (name, entry) in &self.state.manifest.layers {
            if !entry.usage.keys().any(|id| files.contains(id)) {
                continue;
            }
            // A damaged layer stays where it is, and does not hold up the others.
            let Ok(pages) = self.state.pages(name) else { continue };
            let tables = (0..entry.tables.len()).map(|table| {
                let moving = pages.listed(table)?.filter(|page| files.contains(&page.file));
                moving.map(|page| Ok((page, pages.locate(page, Access::Stream)?.1))).collect()
            });
            let Ok(moving) = tables.collect::<Result<Vec<Vec<_>>>>() else { continue };
            let mut splices = Vec::new();
            for (page, bytes) in moving.into_iter().flatten() {
                let new = vec![sink.copy_page(page, bytes)?];
                splices.push(Splice {
                    keys: page.key..page.key.saturating_add(1),
                    old: vec![page],
                    new,
                });
            }
            let moved =
                spliced_entry(&pages, &splices, |table| files.contains(&table.file), &mut sink)?;
            layers.push((
                name.clone(),
                moved.ok_or_else(|| error!(Corrupt, "the tables of layer {name:?} overlap"))?,
            ));
        }
        let before = self.state.manifest.files.len();
        self.install(owner, sink.finish()?, layers)?;
        Ok(self.state.manifest.files.len() < before)
    }

    /// Rewrites every layer that is scattered or lies in a file with dead pages.
    pub fn compact(&mut self, owner: &Owner, control: &Control) -> Result<()> {
        let manifest = self.state.manifest.clone();
        let live = manifest.live_bytes();
        let mut untidy: BTreeSet<u64> = BTreeSet::new();
        untidy.extend(
            live.keys().filter(|id| live[id] + FILE_HEADER_BYTES as u64 != manifest.files[id]),
        );
        for entry in manifest.layers.values() {
            let half_full = |id: &&u64| manifest.files[id] < owner.limits.file_bytes as u64 / 2;
            if entry.usage.keys().filter(half_full).count() > 1 {
                untidy.extend(entry.usage.keys());
            }
        }
        // Moving a layer out of a shared file leaves dead pages there, so its neighbours move too.
        let mut chosen = BTreeMap::new();
        while let Some((name, entry)) = manifest.layers.iter().find(|(name, entry)| {
            !chosen.contains_key(name) && entry.usage.keys().any(|id| untidy.contains(id))
        }) {
            untidy.extend(entry.usage.keys());
            chosen.insert(name, entry.bytes() as usize);
        }
        let (mut done, total) = (0, chosen.values().sum());
        for name in chosen.into_keys() {
            let (pages, mut sink) = (self.state.pages(name)?, owner.sink());
            pages.for_each_page(|found| {
                done += found.at.len as usize;
                control.report(done, total)?;
                found
                    .page
                    .records()
                    .try_for_each(|(key, record)| sink.push(found.page.codec(), key, record))
            })?;
            let entry = new_entry(&sink.take_pages()?, &mut sink)?;
            self.install(owner, sink.finish()?, vec![(name.clone(), entry)])?;
        }
        self.fold(owner)
    }
}

impl Pages {
    fn for_each_page(&self, mut visit: impl FnMut(super::Found<'_>) -> Result<()>) -> Result<()> {
        let mut key = 0;
        while key < u64::MAX {
            let found = self.find(key, Access::Stream)?;
            visit(found)?;
            key = found.end;
        }
        Ok(())
    }
}
