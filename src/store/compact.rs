//! Keeping the number of files, and the dead space in them, small.
//!
//! Both come down to *vacating* files: their live pages are copied elsewhere as they are, and the
//! tables that list them are written anew. A file with damage is *pinned*: it stays where it is,
//! and holds up no other.

use std::collections::{BTreeMap, BTreeSet};

use super::file::PageFile;
use super::inventory::Inventory;
use super::layout::{FILE_HEADER_BYTES, page_file_header};
use super::relocate::Relocation;
use super::{Draft, Owner};
use crate::control::Control;
use crate::error::{Error, Result};

/// This many files of one size class are folded into one of the next.
const FAN_IN: usize = 16;
/// A compaction copies at most this many bytes of a file for each that it frees there.
const COPIED_PER_FREED: u64 = 16;
/// Copying this little takes no longer than a commit does.
const SMALL_BYTES: u64 = 1 << 20;

/// Which dead space a compaction frees.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// What is worth the copying.
    Worthwhile,
    All,
}

impl Draft {
    /// Moves the live pages of small files into one, once there are enough of a size. Each byte
    /// moves a few times in all, and the count of files stays logarithmic in the count of edits.
    pub(super) fn fold(&mut self, owner: &Owner) -> Result<()> {
        let mut pinned = BTreeSet::new();
        while let Some(files) = self.files_to_fold(owner, &pinned) {
            let inventory = Inventory::take(&self.state, self.ledger.users(&files));
            // Whoever reads a damaged page hears of it. A write to another need not fail.
            pinned.extend(inventory.unknown_files(&self.state));
            pinned.extend(files.iter().filter(|&&file| inventory.check_file(file).is_err()));
            if files.is_disjoint(&pinned) {
                let before = self.state.manifest.files.len();
                self.vacate(owner, &inventory, &files, &Control::new())?;
                if self.state.manifest.files.len() >= before {
                    break;
                }
            }
        }
        Ok(())
    }

    fn files_to_fold(&self, owner: &Owner, pinned: &BTreeSet<u64>) -> Option<BTreeSet<u64>> {
        let mut classes: BTreeMap<u32, BTreeSet<u64>> = BTreeMap::new();
        let page_bytes = owner.limits.page_bytes as u64;
        for (file, used) in self.ledger.used_bytes() {
            // Too high a guess, where pages are shared, only puts the file in a larger class.
            let live = used.min(self.state.manifest.files[&file]);
            if live < (owner.limits.file_bytes / FAN_IN) as u64 && !pinned.contains(&file) {
                let class = size_class(live, page_bytes);
                classes.entry(class).or_default().insert(file);
            }
        }
        classes.into_values().find(|files| files.len() >= FAN_IN)
    }

    /// Frees dead space, and returns the damage that kept some of it from being freed.
    pub fn compact(
        &mut self,
        owner: &mut Owner,
        effort: Effort,
        control: &Control,
    ) -> Result<Vec<Error>> {
        let live = self.live_bytes(owner)?;
        let inventory = Inventory::take(&self.state, self.state.manifest.holders());
        let mut damage: Vec<Error> =
            inventory.unreadable.iter().map(|(_, error)| error.clone()).collect();
        let (mut pinned, mut files) = (inventory.unknown_files(&self.state), BTreeSet::new());
        // The tables that are written anew leave dead space too, which may be worth a further file.
        loop {
            let mut further = self.files_to_compact(&inventory, live.clone(), &files, effort);
            further.extend(self.files_to_join(owner, &inventory, &pinned));
            further.retain(|file| !pinned.contains(file) && !files.contains(file));
            if further.is_empty() {
                break;
            }
            for (done, &file) in further.iter().enumerate() {
                control.report(done, further.len())?;
                let checked = inventory.check_file(file);
                pinned.extend(checked.is_err().then_some(file));
                damage.extend(checked.err());
            }
            // With a file pinned, others may no longer be worth it.
            if further.is_disjoint(&pinned) {
                files.extend(further);
            }
        }
        self.vacate(owner, &inventory, &files, control)?;
        Ok(damage)
    }

    pub fn unused_bytes(&self, owner: &mut Owner) -> Result<u64> {
        Ok(self
            .live_bytes(owner)?
            .into_iter()
            .map(|(file, live)| self.dead_bytes(file, live))
            .sum())
    }

    fn dead_bytes(&self, file: u64, live: u64) -> u64 {
        self.state.manifest.files[&file].saturating_sub(FILE_HEADER_BYTES as u64 + live)
    }

    /// The bytes of each file that any layer or tag needs.
    fn live_bytes(&self, owner: &mut Owner) -> Result<BTreeMap<u64, u64>> {
        let index = owner.index_at(&self.state)?;
        self.ledger.used_bytes().map(|(file, _)| Ok((file, index.live_bytes(file)?))).collect()
    }

    /// The small files of each layer that edits have left in several.
    fn files_to_join(
        &self,
        owner: &Owner,
        inventory: &Inventory,
        pinned: &BTreeSet<u64>,
    ) -> Vec<u64> {
        let most = SMALL_BYTES.min(owner.limits.file_bytes as u64 / 2);
        let is_small =
            |file: &u64| self.state.manifest.files[file] < most && !pinned.contains(file);
        let layers = inventory
            .layers
            .iter()
            .map(|pages| pages.entry().usage.keys().copied().filter(is_small).collect::<Vec<_>>());
        layers.filter(|small| small.len() > 1).flatten().collect()
    }

    /// The files that are worth vacating, given that those in `vacated` will be.
    fn files_to_compact(
        &self,
        inventory: &Inventory,
        mut live: BTreeMap<u64, u64>,
        vacated: &BTreeSet<u64>,
        effort: Effort,
    ) -> BTreeSet<u64> {
        let mut files = BTreeSet::new();
        for (table, listed) in &inventory.tables {
            if listed.iter().any(|page| vacated.contains(&page.file)) {
                live.entry(table.file)
                    .and_modify(|live| *live = live.saturating_sub(table.len.into()));
            }
        }
        for (file, live) in live {
            let dead = self.dead_bytes(file, live);
            let is_cheap = live <= SMALL_BYTES.max(COPIED_PER_FREED * dead);
            let has_bad_header = || {
                let mapped = self.state.files[&file].as_ref().ok().and_then(PageFile::mapped);
                mapped.is_some_and(|mapped| !mapped.bytes().starts_with(&page_file_header(file)))
            };
            let is_chosen = match effort {
                Effort::Worthwhile => dead > 0 && is_cheap,
                Effort::All => dead > 0 || has_bad_header(),
            };
            files.extend(is_chosen.then_some(file));
        }
        files
    }

    /// Copies the live pages of `files` elsewhere. The inventory has all layers that use them.
    fn vacate(
        &mut self,
        owner: &Owner,
        inventory: &Inventory,
        files: &BTreeSet<u64>,
        control: &Control,
    ) -> Result<()> {
        let (mut sink, mut relocation) = (self.sink(owner), Relocation::new(inventory));
        let moving = files.iter().flat_map(|&file| inventory.pages_in(file));
        let (mut layers, mut done, total) = (Vec::new(), 0, moving.count());
        for layer in &inventory.layers {
            if !layer.entry().usage.keys().any(|file| files.contains(file)) {
                continue;
            }
            let mut moving = relocation.unmoved(layer);
            moving.retain(|page| files.contains(&page.file));
            // A large layer gets files of its own, so that dropping it frees them whole.
            let bytes: usize = moving.iter().map(|page| page.len as usize).sum();
            let is_apart = bytes >= owner.limits.file_bytes / FAN_IN;
            if is_apart {
                sink.close_file()?;
            }
            for page in moving {
                relocation.pages.insert(page, sink.copy_page(&layer.stored(page.key)?)?);
                done += 1;
                control.report(done, total)?;
            }
            let entry = relocation.entry(layer, |table| files.contains(&table.file), &mut sink)?;
            layers.push((layer.holder.clone(), entry.into()));
            if is_apart {
                sink.close_file()?;
            }
        }
        self.install(owner, sink.finish()?, layers)
    }
}

/// Files of one class are within a factor of [`FAN_IN`] in size.
fn size_class(live_bytes: u64, page_bytes: u64) -> u32 {
    // Below a page there are two classes, or tiny layers would be copied at every sixteenth step.
    (live_bytes * (FAN_IN * FAN_IN) as u64 / page_bytes).max(1).ilog(FAN_IN as u64)
}
