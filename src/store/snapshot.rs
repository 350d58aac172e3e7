//! One commit of a store, with its files mapped. Reading takes no lock and writes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::{io, path::PathBuf, sync::Arc};

use super::file::PageFile;
use super::manifest::{Entry, HEAD_BYTES, Holder, Manifest, Tagged};
use super::map::Mapped;
use super::pack::{Pack, is_pack};
use super::{Layout, Pages};
use crate::control::Control;
use crate::disk::found;
use crate::error::{AtPath, Error, Result, ensure, error};

#[derive(Clone)]
pub struct Snapshot {
    pub layout: Layout,
    pub manifest: Manifest,
    /// A file that cannot be mapped fails only the layers that use it.
    pub(super) files: BTreeMap<u64, Result<PageFile>>,
    /// Unless the store is a directory.
    pub(super) pack: Option<Pack>,
    /// The tag that it was taken at.
    pub tag: Option<String>,
}

impl Snapshot {
    pub fn empty(layout: Layout) -> Self {
        Self {
            layout,
            manifest: Manifest::default(),
            files: BTreeMap::new(),
            pack: None,
            tag: None,
        }
    }

    pub fn open(layout: Layout) -> Result<Self> {
        Self::empty(layout).reopen_directory()
    }

    /// Whether it is certain that opening the store again would give the same.
    pub fn is_fresh(&self) -> bool {
        if let Some(pack) = &self.pack {
            return pack.is_fresh(&self.layout) && self.is_all_mapped();
        }
        let (disk, mut head) = (&self.layout.disk, [0; HEAD_BYTES]);
        let read = disk.open(&self.layout.manifest()).and_then(|file| file.read_at(&mut head, 0));
        read.is_ok() && head[..] == self.manifest.head() && self.is_all_mapped()
    }

    /// The newest commit, sharing this one's mappings.
    pub fn reopen(&self, control: &Control) -> Result<Self> {
        self.pack
            .as_ref()
            .map_or_else(|| self.reopen_directory(), |pack| self.reopen_pack(pack, control))
    }

    pub fn is_pack(&self) -> bool {
        self.pack.is_some()
    }

    /// `what` is the subject of the refusal.
    pub fn require_version_2(&self, what: &str) -> Result<()> {
        ensure!(
            self.manifest.version >= 2,
            OlderFormat,
            "{what} needs format version 2, and {} has version 1; convert it with {UPGRADE}, after \
             which older releases cannot read it",
            self.layout.root().display(); UPGRADE
        );
        Ok(())
    }

    /// For messages: the file or pack that holds a page file, and where in that it starts.
    pub(super) fn place_of(&self, file: u64) -> (PathBuf, u64) {
        match self.files.get(&file) {
            Some(Ok(file)) => (file.place().0.into(), file.place().1),
            _ if self.is_pack() => (self.layout.root().into(), 0),
            _ => (self.layout.page_file(file), 0),
        }
    }

    fn reopen_directory(&self) -> Result<Self> {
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
            self.files.entry(id).or_insert_with(|| open().map(Arc::new).map(PageFile::Mapped));
        }
    }

    /// The commit that a tag keeps, as a store that has nothing else.
    pub fn at(&self, tag: &str) -> Result<Self> {
        let Tagged { commit, generation, layers } = self.tagged(tag)?.clone();
        let used: BTreeSet<u64> = layers.values().flat_map(|it| it.usage.keys().copied()).collect();
        let mut snapshot = Self { tag: Some(tag.into()), ..self.clone() };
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
            let at = self.tag.as_ref().map_or(String::new(), |tag| format!(" at tag {tag:?}"));
            error!(
                NoSuchLayer,
                "{root} has no layer {name:?}{at}; it has {}",
                some_of(layers.keys())
            )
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
        Some(NotADirectory) if is_pack(&layout.disk, layout.root()).is_ok_and(|it| it) => {
            error!(
                NotAStore,
                "{root} is a pack, which never changes; a backup of it is a store that can"
            )
        }
        Some(NotADirectory) => {
            error!(NotAStore, "{root} is not a Quadrel store: a store is a directory")
        }
        _ => cause,
    }
}
