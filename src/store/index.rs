//! The writer's sled index, which counts the references to each page.
//!
//! Layers and tags share tables, and tables share pages. A table counts once while any entry has it,
//! and a page once for each such table. So a tag or a copy changes no count, and an edit only those of
//! the tables that it replaces. The index holds the *steps* at which the count changes along a file:
//!
//! ```text
//! pages   [ a ][ b ][ c ][ d ][ e ]
//! count     1    1    2    0    1
//! steps   +1        +1   -2   +1   -1
//! ```
//!
//! Its size thus follows the edits, not the store.
//!
//! It is a cache of the tables, never the source of truth. On closing it is *sealed* with the
//! commit that it reflects and a checksum of sled's files. Without a matching seal it is thrown
//! away and rebuilt, so sled never has to open files that a crash or a bad disk has touched.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::Snapshot;
use super::layout::new_id;
use super::seal::{self, sled_path};
use crate::disk::SpillDirectory;
use crate::error::{AtPath, Error, Result, ensure};
use crate::page::{Page, PageRef};

const CACHE_BYTES: u64 = 1 << 20;
const SEGMENT_BYTES: usize = 64 << 10;

pub struct Index {
    tree: sled::Db,
    /// Where sled's files lie while it has them open.
    path: PathBuf,
    /// The state that the counts describe, whose tables tell what to take off them.
    reflected: Snapshot,
    /// Whether every table of those could be read.
    is_complete: bool,
}

/// By file and offset: how much the count rises there. No step is zero.
#[derive(Default)]
struct Steps(BTreeMap<[u8; 16], i64>);

/// What a reader can tell of the index.
pub enum Condition {
    /// Missing, damaged, in use or of another commit: the next writer rebuilds it.
    Unsealed,
    Sound,
    Wrong,
}

impl From<sled::Error> for Error {
    fn from(error: sled::Error) -> Self {
        Self::from(io::Error::from(error)).within("the sled index")
    }
}

/// Opens a sled database with a small cache and no flushing thread. Its directory goes when it
/// closes: any other kind syncs then, and sled panics if that fails.
pub fn open_sled(path: &Path) -> Result<sled::Db> {
    // sled's thread pool is global, and a forked child inherits it without its threads.
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    ensure!(
        *FIRST_USER.get_or_init(std::process::id) == std::process::id(),
        InUse,
        "a process forked from one that has written to a store cannot write; spawn it instead"
    );
    // sled would wait for ever for threads that the system does not give.
    let probe = std::thread::Builder::new().spawn(|| ());
    let _ = probe.map_err(|cause| Error::from(cause).within("cannot start a thread"))?.join();
    let config = sled::Config::new().cache_capacity(CACHE_BYTES).segment_size(SEGMENT_BYTES);
    config.flush_every_ms(None).temporary(true).path(path).open().at(path)
}

impl Index {
    pub fn open(committed: &Snapshot) -> Result<Self> {
        let layout = &committed.layout;
        // sled may finish closing late, so no two uses share a path.
        let new_path = || layout.index().join(format!("open-{:016x}", new_id()));
        let path = new_path();
        // Whatever is in doubt is rebuilt, and sled may still hold its lock from its last use.
        if seal::take(committed).is_ok_and(|held| held)
            && layout.disk.rename(&sled_path(layout), &path).is_ok()
            && let Ok(tree) = open_sled(&path)
        {
            return Ok(Self { tree, path, reflected: committed.clone(), is_complete: true });
        }
        layout.disk.remove_tree(&layout.index())?;
        let path = new_path();
        Ok(Self {
            tree: open_sled(&path)?,
            path,
            reflected: Snapshot::empty(layout.clone()),
            is_complete: true,
        })
    }

    /// Brings the counts to another state, older or newer, through the tables that differ.
    /// After an error the index must be dropped.
    pub fn follow(&mut self, state: &Snapshot) -> Result<()> {
        let (mut old, new, mut steps) =
            (tables_of(&self.reflected), tables_of(state), Steps::default());
        if !(self.is_complete && steps.add_tables(&self.reflected, old.difference(&new), -1)) {
            // What a damaged table once added is unknown.
            self.tree.clear()?;
            (old, steps) = Default::default();
        }
        // Damage must not stop work on other tables. Whoever reads this one reports it.
        self.is_complete = steps.add_tables(state, new.difference(&old), 1);
        for (place, step) in steps.0 {
            match step + self.tree.get(place)?.map_or(0, |old| number(&old)) {
                0 => self.tree.remove(place),
                sum => self.tree.insert(place, &sum.to_be_bytes()),
            }?;
        }
        self.reflected = state.clone();
        Ok(())
    }

    /// The bytes of a file that anything refers to.
    pub fn live_bytes(&self, file: u64) -> Result<u64> {
        let (mut live, mut count, mut start) = (0, 0, 0);
        for step in self.tree.scan_prefix(file.to_be_bytes()) {
            let (place, step) = step?;
            live += if count > 0 { number(&place) - start } else { 0 };
            (count, start) = (count + number(&step), number(&place));
        }
        Ok(live as u64)
    }

    /// Closes and seals the index at the last commit.
    pub fn close(mut self, committed: &Snapshot) -> Result<()> {
        self.follow(committed)?;
        if !self.is_complete {
            return Ok(());
        }
        self.tree.flush()?;
        committed.layout.disk.rename(&self.path, &sled_path(&committed.layout))?;
        drop(self);
        seal::put(committed)
    }

    /// Compares a sealed index with the tables. It opens a copy, since sled writes on opening.
    pub fn examine(committed: &Snapshot) -> Result<Condition> {
        let copy = SpillDirectory::of_system().directory()?;
        if !seal::copy_sealed(committed, copy.path())? {
            return Ok(Condition::Unsealed);
        }
        let (mut held, mut expected) = (BTreeMap::new(), Steps::default());
        let tree = open_sled(copy.path())?;
        for step in tree.iter() {
            let (place, step) = step?;
            held.insert(place.as_ref().try_into().unwrap_or_default(), number(&step));
        }
        let is_complete = expected.add_tables(committed, tables_of(committed).iter(), 1);
        Ok(if is_complete && held == expected.0 { Condition::Sound } else { Condition::Wrong })
    }
}

impl Steps {
    /// Counts tables and their pages `by` more times. Tells whether all could be read.
    fn add_tables<'a>(
        &mut self,
        state: &Snapshot,
        tables: impl Iterator<Item = &'a PageRef>,
        by: i64,
    ) -> bool {
        let mut is_complete = true;
        for &at in tables {
            let file = state.files.get(&at.file).and_then(|file| file.as_ref().ok()?.mapped());
            let table = file.and_then(|file| Page::check(file.bytes().get(at.bytes())?).ok());
            let table = table.filter(|table| table.crc() == at.crc);
            is_complete &= table.is_some();
            let listed = table.into_iter().flat_map(Page::records);
            for page in listed.map(|(key, record)| PageRef::from_bytes(key, record)).chain([at]) {
                self.add(page.file, page.bytes().start, by);
                self.add(page.file, page.bytes().end, -by);
            }
        }
        is_complete
    }

    fn add(&mut self, file: u64, offset: usize, by: i64) {
        // Big-endian, so that sled's order is that of the offsets.
        let place = (u128::from(file) << 64 | offset as u128).to_be_bytes();
        match self.0.remove(&place).unwrap_or(0) + by {
            0 => {}
            step => _ = self.0.insert(place, step),
        }
    }
}

fn tables_of(state: &Snapshot) -> HashSet<PageRef> {
    state.manifest.entries().flat_map(|entry| entry.tables.iter().copied()).collect()
}

/// A step, or the offset in its place.
fn number(bytes: &[u8]) -> i64 {
    bytes.last_chunk().map_or(0, |bytes| i64::from_be_bytes(*bytes))
}
