//! One commit of a store, with its files mapped. Reading takes no lock and writes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::{io, sync::Arc};

use super::manifest::{Entry, HEAD_BYTES, Holder, Manifest, Tagged};
use super::map::Mapped;
use super::{Layout, Pages};
use crate::disk::found;
use crate::error::{AtPath, Error, Result, error};

#[derive(Clone)]
pub struct Snapshot {
    pub layout: Layout,
    pub manifest: Manifest,
    /// A file that cannot be mapped fails only the layers that use it.
    pub(super) files: BTreeMap<u64, Result<Arc<Mapped>>>,
}

impl Snapshot {
    pub fn empty(layout: Layout) -> Self {
        Self { layout, manifest: Manifest::default(), files: BTreeMap::new() }
    }

    pub fn open(layout: Layout) -> Result<Self> {
        Self::empty(layout).reopen()
    }

    /// Whether it is certain that opening the store again would give the same.
    pub fn is_fresh(&self) -> bool {
        let (disk, mut head) = (&self.layout.disk, [0; HEAD_BYTES]);
        let read = disk.open(&self.layout.manifest()).and_then(|file| file.read_at(&mut head, 0));
        read.is_ok() && head[..] == self.manifest.head() && self.is_all_mapped()
    }

    /// The newest commit, sharing this one's mappings.
    pub fn reopen(&self) -> Result<Self> {
        let mut snapshot = Self { manifest: read_manifest(&self.layout)?, ..self.clone() };
        loop {
            snapshot.map_files();
            if snapshot.is_all_mapped() {
                return Ok(snapshot);
            }
            // A writer may have removed a file between the two steps. Then there is a newer
            // manifest, and only the files that it adds remain to be mapped.
            let newest = read_manifest(&self.layout)?;
            if newest.commit == snapshot.manifest.commit {
                return Ok(snapshot);
            }
            snapshot.manifest = newest;
        }
    }

    fn is_all_mapped(&self) -> bool {
        self.files.values().all(Result::is_ok)
    }

    /// Makes the mappings follow the manifest.
    pub(super) fn map_files(&mut self) {
        self.files.retain(|id, file| file.is_ok() && self.manifest.files.contains_key(id));
        for (&id, &len) in &self.manifest.files {
            let open = || Mapped::open(&self.layout.disk, self.layout.page_file(id), len);
            self.files.entry(id).or_insert_with(|| open().map(Arc::new));
        }
    }

    /// The commit that a tag keeps, as a store that has nothing else.
    pub fn at(&self, tag: &str) -> Result<Self> {
        let Tagged { commit, generation, layers } = self.tagged(tag)?.clone();
        let used: BTreeSet<u64> = layers.values().flat_map(|it| it.usage.keys().copied()).collect();
        let mut snapshot = self.clone();
        snapshot.manifest =
            Manifest { commit, generation, layers, tags: Default::default(), ..snapshot.manifest };
        snapshot.manifest.files.retain(|id, _| used.contains(id));
        snapshot.files.retain(|id, _| used.contains(id));
        Ok(snapshot)
    }

    pub fn tagged(&self, tag: &str) -> Result<&Tagged> {
        let (tags, root) = (&self.manifest.tags, self.layout.root().display());
        let absent =
            || error!(NoSuchTag, "{root} has no tag {tag:?}; it has {}", some_of(tags.keys()));
        tags.get(tag).ok_or_else(absent)
    }

    pub fn entry(&self, name: &str) -> Result<&Arc<Entry>> {
        let (layers, root) = (&self.manifest.layers, self.layout.root().display());
        layers.get(name).ok_or_else(|| {
            error!(NoSuchLayer, "{root} has no layer {name:?}; it has {}", some_of(layers.keys()))
        })
    }

    pub fn pages(&self, name: &str) -> Result<Pages> {
        self.entry(name)?;
        self.pages_of(Holder::newest(name))
    }

    /// The holder must exist.
    pub(super) fn pages_of(&self, holder: Holder) -> Result<Pages> {
        let entry = self.manifest.entry_of(&holder);
        let files: Result<_> =
            entry.usage.keys().map(|id| self.files[id].clone().map(|file| (*id, file))).collect();
        let files = files.map_err(|error| error.within(format_args!("layer {holder}")))?;
        Ok(Pages::new(holder, entry.clone(), files, self.layout.cache.clone()))
    }
}

/// The first few names, for a message.
fn some_of<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    const SHOWN: usize = 12;
    let more = (names.len() > SHOWN).then(|| "and more".into());
    let names: Vec<String> =
        names.take(SHOWN).map(|name| format!("{name:?}")).chain(more).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

pub(super) fn read_manifest(layout: &Layout) -> Result<Manifest> {
    let path = layout.manifest();
    match layout.disk.read(&path) {
        Ok(bytes) => Manifest::parse(&bytes).at(&path),
        Err(cause) => Err(explain_unreadable(layout, cause)),
    }
}

fn explain_unreadable(layout: &Layout, cause: Error) -> Error {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
    let root = layout.root().display();
    match cause.io_kind() {
        Some(NotFound | IsADirectory) => match found(layout.disk.metadata(layout.root())) {
            Ok(None) => error!(NotAStore, "no store at {root}: the directory does not exist"),
            Ok(Some(_)) => error!(NotAStore, "{root} is not a Quadrel store: it has no manifest"),
            Err(error) => error,
        },
        Some(NotADirectory) => {
            error!(NotAStore, "{root} is not a Quadrel store: a store is a directory")
        }
        _ => cause,
    }
}
