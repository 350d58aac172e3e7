//! What the one writer of a store holds: the lock, the last commit and the index.

use std::path::Path;

use super::directory::Directory;
use super::index::Index;
use super::layout::new_id;
use super::ledger::Ledger;
use super::lock::{Lock, is_vacant};
use super::{Cache, FORMAT_VERSION, Layout, Limits, Snapshot, WriterOptions};
use crate::disk::Handle;
use crate::error::{Result, ensure};

pub struct Owner {
    pub committed: Snapshot,
    pub(super) ledger: Ledger,
    pub limits: Limits,
    pub(super) directory: Directory,
    /// The directory of page files, open from before any is made.
    pages: Handle,
    index: Option<Index>,
    /// Whether this writer made the store, and has tried no commit since.
    is_unused: bool,
}

impl Owner {
    pub fn open(path: &Path, options: WriterOptions) -> Result<Self> {
        ensure!(
            (1..=FORMAT_VERSION).contains(&options.version),
            InvalidArgument,
            "there is no format version {}; the newest is {FORMAT_VERSION}",
            options.version
        );
        let mut layout = Layout::new(options.disk.clone(), path)?;
        layout.cache = Cache::new(options.cache_bytes);
        let lock = Lock::take(&layout, &options)?;
        let is_unused = options.create && is_vacant(&layout)?;
        let (committed, directory) = if is_unused {
            let (mut empty, mut directory) =
                (Snapshot::empty(layout.clone()), Directory::vacant(&layout, lock)?);
            (empty.manifest.version, empty.manifest.commit) = (options.version, new_id());
            directory.publish(&empty.manifest, || ())?;
            (empty, directory)
        } else {
            let committed = Snapshot::open(layout.clone())?;
            let directory = Directory::resume(&layout, lock, &committed.manifest)?;
            (committed, directory)
        };
        let is_empty = committed.manifest.files.is_empty();
        if is_empty {
            // Only a listed file proves that the entry of its directory is durable.
            directory.tidy();
            let _ = layout.disk.remove_directory(&layout.pages());
        }
        if layout.disk.create_directory(&layout.pages())? || is_empty {
            directory.sync()?;
        }
        directory.tidy();
        Ok(Self {
            ledger: Ledger::of(&committed.manifest),
            committed,
            limits: options.limits,
            directory,
            pages: layout.disk.open(&layout.pages())?,
            index: None,
            is_unused,
        })
    }

    /// The index, brought to this state of the store.
    pub(super) fn index_at(&mut self, state: &Snapshot) -> Result<&Index> {
        self.check_process()?;
        let mut index = self.index.take().map_or_else(|| Index::open(&self.committed), Ok)?;
        index.follow(state)?;
        Ok(self.index.insert(index))
    }

    /// Makes `next` the newest commit. Its new files are synced already.
    pub(super) fn commit(&mut self, mut next: Snapshot, ledger: Ledger) -> Result<()> {
        self.pages.sync()?;
        // The index is only a cache: if it fails, the next use rebuilds it.
        let _ = self.index_at(&next);
        next.manifest.generation = self.committed.manifest.generation.saturating_add(1);
        next.manifest.commit = new_id();
        self.is_unused = false;
        let manifest = next.manifest.clone();
        self.directory.publish(&manifest, || (self.committed, self.ledger) = (next, ledger))
    }

    /// Cleans up after a transaction, whether it was committed or not.
    pub fn end_transaction(&self) {
        if !self.directory.lock.is_forked() {
            self.directory.tidy();
        }
    }

    /// Removes a store that this writer made and never committed to.
    pub fn remove_if_unused(mut self) {
        if self.is_unused && !self.directory.lock.is_forked() {
            self.index = None;
            let _ = self.directory.remove_if_empty();
        }
    }

    /// A forked child shares the lock, but knows nothing of what its parent has done since.
    pub(super) fn check_process(&self) -> Result<()> {
        ensure!(
            !self.directory.lock.is_forked(),
            InUse,
            "this writer belongs to the process that opened it, not to a fork of that"
        );
        Ok(())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        if self.directory.lock.is_forked() {
            std::mem::forget(self.index.take());
        }
        // An index that fails to close has no seal, and is rebuilt.
        let _ = self.index.take().map(|index| index.close(&self.committed));
    }
}
