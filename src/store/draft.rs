//! The state of a store between the start of a transaction and its commit.
//!
//! Each step writes new files first and changes the state last, so a step that fails changes
//! nothing.

use std::collections::BTreeMap;
use std::{mem, sync::Arc};

use super::file::PageFile;
use super::ledger::Ledger;
use super::manifest::{Entry, Holder};
use super::map::Mapped;
use super::sink::NewFiles;
use super::splice::{Splice, new_entry, spliced_entry};
use super::{Owner, Pages, Sink, Snapshot};
use crate::control::Control;
use crate::disk::Handle;
use crate::error::{Result, ensure};
use crate::page::PageRef;

const MAX_NAME_BYTES: usize = 1024;
/// A draft keeps at most this many files open. Further ones are synced as they come.
const MAX_UNSYNCED: usize = 48;

pub struct Draft {
    pub state: Snapshot,
    /// A name that a new layer may take although it is taken.
    pub replaceable: Option<String>,
    /// Whether new rasters are dense.
    pub is_dense: bool,
    pub(super) ledger: Ledger,
    /// New files, each with the handle that wrote it.
    unsynced: BTreeMap<u64, Handle>,
}

/// Pages, and the id and length of the synced files that hold them.
#[derive(Clone, Debug, Default)]
pub struct Written {
    pub pages: Vec<PageRef>,
    pub files: Vec<(u64, u64)>,
}

impl Draft {
    pub fn new(owner: &Owner) -> Self {
        let (mut state, ledger) = (owner.committed.clone(), owner.ledger.clone());
        // What kept a file from being mapped may have passed.
        state.map_files();
        Self { state, replaceable: None, is_dense: false, ledger, unsynced: BTreeMap::new() }
    }

    pub fn has(&self, name: &str) -> bool {
        self.state.manifest.layers.contains_key(name)
    }

    pub fn version(&self) -> u32 {
        self.state.manifest.version
    }

    pub fn require_version_2(&self, what: &str) -> Result<()> {
        self.state.require_version_2(what)
    }

    pub fn sink(&self, owner: &Owner) -> Sink {
        Sink::new(self.state.layout.clone(), owner.limits, self.version())
    }

    /// For the pixels of a new raster.
    pub fn raster_sink(&self, owner: &Owner, control: &Control) -> Result<Sink> {
        if !self.is_dense {
            return Ok(self.sink(owner));
        }
        self.require_version_2("a dense layer").map(|()| self.sink(owner).dense(control))
    }

    /// For new pages of a layer, in its own form.
    pub(super) fn sink_for(&self, owner: &Owner, layer: &Pages, control: &Control) -> Sink {
        if layer.entry().is_dense { self.sink(owner).dense(control) } else { self.sink(owner) }
    }

    /// Checks that a new layer may take this name.
    pub fn check_free(&self, name: &str) -> Result<()> {
        check_name("layer", name)?;
        ensure!(
            !self.has(name) || self.replaceable.as_deref() == Some(name),
            AlreadyExists,
            "the layer {name:?} exists already; choose another name, or replace it with {REPLACE}"; REPLACE
        );
        Ok(())
    }

    /// Makes a layer of the pages written `earlier` and those in the sink. It takes the place of any
    /// layer of that name.
    pub fn insert(
        &mut self,
        owner: &Owner,
        name: &str,
        earlier: Written,
        mut sink: Sink,
    ) -> Result<()> {
        let mut pages = earlier.pages;
        pages.extend(sink.take_pages()?);
        pages.sort_by_key(|page| page.key);
        let entry = new_entry(&pages, &mut sink)?;
        let mut files = sink.finish()?;
        files.lengths.extend(earlier.files);
        self.fold(owner)?;
        self.install(owner, files, vec![(Holder::newest(name), entry.into())])
    }

    pub fn remove(&mut self, name: &str) -> Result<Arc<Entry>> {
        let entry = self.state.entry(name)?.clone();
        self.state.manifest.layers.remove_mut(name);
        self.ledger.remove(&Holder::newest(name), &entry);
        Ok(entry)
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        self.state.entry(from)?;
        self.check_free(to)?;
        let entry = self.remove(from)?;
        self.put(Holder::newest(to), entry);
        Ok(())
    }

    /// Applies splices, sorted by key, whose new pages are in the sink.
    pub(super) fn splice(
        &mut self,
        owner: &Owner,
        name: &str,
        splices: &[Splice],
        mut sink: Sink,
    ) -> Result<()> {
        let entry = spliced_entry(&self.state.pages(name)?, splices, &mut sink)?;
        self.install(owner, sink.finish()?, vec![(Holder::newest(name), entry.into())])
    }

    /// Takes in new files and the layers that use them, and lets go of files that none uses.
    pub(super) fn install(
        &mut self,
        owner: &Owner,
        mut files: NewFiles,
        layers: Vec<(Holder, Arc<Entry>)>,
    ) -> Result<()> {
        owner.check_process()?;
        if let Some((_, file)) = files.unsynced.take_if(|_| self.unsynced.len() >= MAX_UNSYNCED) {
            file.sync()?;
        }
        let layout = &self.state.layout;
        let map = |&(id, len): &(u64, u64)| {
            Ok((
                id,
                Ok(PageFile::Mapped(Mapped::open(&layout.disk, layout.page_file(id), len)?.into())),
            ))
        };
        let mapped: Vec<_> = files.lengths.iter().map(map).collect::<Result<_>>()?;

        // Nothing fails from here on.
        self.state.files.extend(mapped);
        self.state.manifest.files.extend(files.lengths);
        self.unsynced.extend(files.unsynced);
        layers.into_iter().for_each(|(holder, entry)| self.put(holder, entry));
        self.state.manifest.files.retain(|&id, _| {
            let is_used = self.ledger.is_used(id);
            if !is_used {
                self.state.files.remove(&id);
                self.unsynced.remove(&id);
                // A file of this transaction alone goes at once, so that they do not pile up.
                owner.directory.remove_if_dead(id);
            }
            is_used
        });
        Ok(())
    }

    /// After an error the draft must be dropped, since a sync that failed is never tried again.
    pub fn commit(&mut self, owner: &mut Owner) -> Result<()> {
        self.install(owner, NewFiles::default(), Vec::new())?;
        mem::take(&mut self.unsynced).values().try_for_each(Handle::sync)?;
        owner.commit(self.state.clone(), self.ledger.clone())
    }

    /// A holder's tag must exist.
    pub(super) fn put(&mut self, holder: Holder, entry: Arc<Entry>) {
        let manifest = &mut self.state.manifest;
        let layers = match &holder.tag {
            Some(tag) => &mut manifest.tags.get_mut(tag).expect("the tag exists").layers,
            None => &mut manifest.layers,
        };
        if let Some(old) = layers.get(&holder.layer) {
            self.ledger.remove(&holder, old);
        }
        self.ledger.add(&holder, &entry);
        layers.insert_mut(holder.layer, entry);
    }
}

pub(super) fn check_name(kind: &str, name: &str) -> Result<()> {
    ensure!(
        (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control),
        InvalidArgument,
        "a {kind} name has 1 to {MAX_NAME_BYTES} bytes and no control characters"
    );
    Ok(())
}
