//! Which layers use each page file, and how much of it. It spares a writer a pass over all layers
//! at each step.

use std::collections::{BTreeMap, BTreeSet};

use rpds::RedBlackTreeSetSync;

use super::manifest::{Entry, Holder, Manifest};

/// Cloning costs as much as there are files, however many layers there are.
#[derive(Clone, Default)]
pub struct Ledger {
    /// Only the files that are in use.
    files: BTreeMap<u64, Account>,
}

#[derive(Clone, Default)]
struct Account {
    used_bytes: u64,
    users: RedBlackTreeSetSync<Holder>,
}

impl Ledger {
    pub fn of(manifest: &Manifest) -> Self {
        let mut ledger = Self::default();
        manifest.holders().zip(manifest.entries()).for_each(|(it, entry)| ledger.add(&it, entry));
        ledger
    }

    pub fn add(&mut self, holder: &Holder, entry: &Entry) {
        for (&file, &bytes) in &entry.usage {
            let account = self.files.entry(file).or_default();
            debug_assert!(!account.users.contains(holder));
            account.used_bytes += bytes;
            account.users.insert_mut(holder.clone());
        }
    }

    pub fn remove(&mut self, holder: &Holder, entry: &Entry) {
        for (file, &bytes) in &entry.usage {
            let account = self.files.get_mut(file).expect("the entry was added");
            account.used_bytes -= bytes;
            account.users.remove_mut(holder);
            if account.users.is_empty() {
                self.files.remove(file);
            }
        }
    }

    pub fn is_used(&self, file: u64) -> bool {
        self.files.contains_key(&file)
    }

    /// Each file that is in use, and the bytes that layers use in it. A shared page counts for each.
    pub fn used_bytes(&self) -> impl Iterator<Item = (u64, u64)> {
        self.files.iter().map(|(&file, account)| (file, account.used_bytes))
    }

    /// The layers that use any of these files.
    pub fn users(&self, files: &BTreeSet<u64>) -> BTreeSet<Holder> {
        let accounts = files.iter().filter_map(|file| self.files.get(file));
        accounts.flat_map(|account| account.users.iter().cloned()).collect()
    }
}
