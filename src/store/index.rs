//! The writer's sled index from (layer, first key) to page.
//!
//! It is a cache of the tables, never the source of truth. On closing it is *sealed* with the
//! commit that it reflects and a checksum of sled's files. Without a matching seal it is thrown
//! away and rebuilt, so sled never has to open files that a crash or a bad disk has touched.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{fs, io, ops::Range};

use super::manifest::Entry;
use super::{Layout, Snapshot};
use crate::error::{AtPath, Error, Result, ensure};
use crate::page::PageRef;

const CACHE_BYTES: u64 = 1 << 20;
const SEGMENT_BYTES: usize = 64 << 10;

pub struct Index {
    tree: sled::Db,
    /// The state that the entries describe.
    reflected: Snapshot,
    is_complete: bool,
}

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

/// Opens a sled database with a small cache and no flushing thread.
pub fn open_sled(path: &Path) -> Result<sled::Db> {
    // sled's thread pool is global, and a forked child inherits it without its threads.
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    ensure!(
        *FIRST_USER.get_or_init(std::process::id) == std::process::id(),
        InUse,
        "a process forked from one that has written to a store cannot write; spawn it instead"
    );
    let config = sled::Config::new().cache_capacity(CACHE_BYTES).segment_size(SEGMENT_BYTES);
    config.flush_every_ms(None).path(path).open().at(path)
}

impl Index {
    pub fn open(committed: &Snapshot) -> Result<Self> {
        let layout = &committed.layout;
        if is_sealed(committed) && fs::remove_file(seal_path(layout)).is_ok() {
            // sled may still hold its lock from this process's last use; rebuilding covers that.
            if let Ok(tree) = open_sled(&sled_path(layout)) {
                return Ok(Self { tree, reflected: committed.clone(), is_complete: true });
            }
        }
        let path = layout.index();
        if fs::remove_dir_all(&path).is_err() && path.exists() {
            fs::remove_file(&path).at(&path)?;
        }
        Ok(Self {
            tree: open_sled(&sled_path(layout))?,
            reflected: Snapshot::empty(layout.clone()),
            is_complete: true,
        })
    }

    /// Brings the entries to another state, older or newer, through the tables that differ.
    /// After an error the index must be dropped.
    pub fn follow(&mut self, state: &Snapshot) -> Result<()> {
        for (_, entry, tables) in tables_only_in(&self.reflected, state) {
            for table in tables {
                let keys = entry_key(entry.id, entry.tables[table].key)
                    ..entry_key(entry.id, entry.table_end(table));
                self.tree
                    .range(keys)
                    .keys()
                    .try_for_each(|key| self.tree.remove(key?).map(drop))?;
            }
        }
        for (name, entry, tables) in tables_only_in(state, &self.reflected) {
            let pages = state.pages(name);
            for table in tables {
                // Damage must not stop work on other layers. An edit of this one reports it.
                let listed = pages.as_ref().ok().and_then(|pages| pages.listed(table).ok());
                self.is_complete &= listed.is_some();
                for page in listed.into_iter().flatten() {
                    self.tree.insert(entry_key(entry.id, page.key), &page.to_bytes())?;
                }
            }
        }
        self.reflected = state.clone();
        Ok(())
    }

    /// The last page of a layer that starts at or before `key`, and the keys that it covers.
    pub fn page_at(&self, layer: u64, key: u64) -> Result<Option<(PageRef, Range<u64>)>> {
        let first_key = |entry: &[u8]| entry.last_chunk().map_or(0, |key| u64::from_be_bytes(*key));
        let found =
            self.tree.range(entry_key(layer, 0)..=entry_key(layer, key)).next_back().transpose()?;
        let Some((start, page)) = found else { return Ok(None) };
        let next = self
            .tree
            .range(entry_key(layer, key + 1)..entry_key(layer, u64::MAX))
            .next()
            .transpose()?;
        let keys = first_key(&start)..next.map_or(u64::MAX, |(next, _)| first_key(&next));
        Ok(Some((PageRef::from_bytes(keys.start, &page), keys)))
    }

    /// Closes and seals the index at the last commit.
    pub fn close(mut self, committed: &Snapshot) -> Result<()> {
        self.follow(committed)?;
        if !self.is_complete {
            return Ok(());
        }
        self.tree.flush()?;
        drop(self);
        let path = seal_path(&committed.layout);
        fs::write(&path, seal_of(committed, &sled_path(&committed.layout))?).at(&path)
    }

    /// Compares a sealed index with the tables. It opens a copy, since sled writes on opening.
    pub fn examine(committed: &Snapshot) -> Result<Condition> {
        let copy = tempfile::tempdir()?;
        let copied = files_under(&sled_path(&committed.layout)).and_then(|files| {
            fs::create_dir(copy.path().join("blobs"))?;
            files
                .iter()
                .try_for_each(|(name, path)| fs::copy(path, copy.path().join(name)).map(drop))
        });
        let seal = fs::read(seal_path(&committed.layout)).ok();
        if copied.is_err() || seal != Some(seal_of(committed, copy.path())?) {
            return Ok(Condition::Unsealed);
        }
        let tree = open_sled(copy.path())?;
        let mut count = 0;
        for (name, entry) in &committed.manifest.layers {
            let pages = committed.pages(name)?;
            for table in 0..entry.tables.len() {
                for page in pages.listed(table)? {
                    if tree
                        .get(entry_key(entry.id, page.key))?
                        .is_none_or(|found| *found != page.to_bytes())
                    {
                        return Ok(Condition::Wrong);
                    }
                    count += 1;
                }
            }
        }
        Ok(if count == tree.len() { Condition::Sound } else { Condition::Wrong })
    }
}

/// Big-endian, so that sled's order is the keys' order.
fn entry_key(layer: u64, key: u64) -> [u8; 16] {
    (u128::from(layer) << 64 | u128::from(key)).to_be_bytes()
}

/// Each layer of `own` with tables that `other` lacks, and the numbers of those tables.
fn tables_only_in<'a>(
    own: &'a Snapshot,
    other: &Snapshot,
) -> Vec<(&'a str, &'a Entry, Vec<usize>)> {
    let others: HashMap<u64, _> =
        other.manifest.layers.values().map(|entry| (entry.id, entry)).collect();
    let changed =
        own.manifest.layers.iter().filter(|(_, entry)| others.get(&entry.id) != Some(entry));
    let differing = changed.map(|(name, entry)| {
        let theirs = others.get(&entry.id).into_iter().flat_map(|theirs| &theirs.tables);
        let shared: HashSet<_> = theirs.map(|table| (table.file, table.offset)).collect();
        let is_own = |&table: &usize| {
            !shared.contains(&(entry.tables[table].file, entry.tables[table].offset))
        };
        (name.as_str(), &**entry, (0..entry.tables.len()).filter(is_own).collect())
    });
    differing.collect()
}

fn sled_path(layout: &Layout) -> PathBuf {
    layout.index().join("sled")
}

fn seal_path(layout: &Layout) -> PathBuf {
    layout.index().join("seal")
}

fn is_sealed(committed: &Snapshot) -> bool {
    let seal = fs::read(seal_path(&committed.layout));
    seal.is_ok_and(|seal| {
        seal_of(committed, &sled_path(&committed.layout)).is_ok_and(|right| seal == right)
    })
}

/// The commit, and a checksum of the names and bytes of the files in `directory`.
fn seal_of(committed: &Snapshot, directory: &Path) -> Result<Vec<u8>> {
    struct Checksum(crc32fast::Hasher);
    impl io::Write for Checksum {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.update(bytes);
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut checksum = Checksum(crc32fast::Hasher::new());
    for (name, path) in files_under(directory).at(directory)? {
        checksum.0.update(name.as_os_str().as_encoded_bytes());
        let file = fs::File::open(&path).at(&path)?;
        io::copy(&mut io::BufReader::with_capacity(1 << 16, file), &mut checksum).at(&path)?;
    }
    Ok([committed.manifest.head(), checksum.0.finalize().to_le_bytes().into()].concat())
}

/// The relative and full path of every file under a directory, sorted.
fn files_under(directory: &Path) -> io::Result<Vec<(PathBuf, PathBuf)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if entry.file_type()?.is_dir() {
            files.extend(
                files_under(&entry.path())?
                    .into_iter()
                    .map(|(inner, path)| (name.join(inner), path)),
            );
        } else {
            files.push((name, entry.path()));
        }
    }
    files.sort();
    Ok(files)
}
