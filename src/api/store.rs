//! Reading a store.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::Layer;
use crate::control::Control;
use crate::error::Result;
use crate::store::raster::{self, StoredRaster};
use crate::store::{Found, Layout, Pages, Snapshot, Verification};
use crate::tree::Brick;

/// A snapshot of a store: one commit, which never changes whatever a writer does next.
///
/// It takes no lock, starts no thread and writes nothing, so it works from many processes, after
/// a fork and on read-only media. Cloning is cheap.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// let mut store = quadrel::Store::open(&path)?;
/// assert_eq!(store.layer_names().collect::<Vec<_>>(), ["cover", "parks"]);
/// assert!(store.verify()?.faults.is_empty());
/// assert!(!store.refresh()?, "nothing was committed meanwhile");
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Store {
    shared: Arc<Shared>,
    control: Control,
}

struct Shared {
    snapshot: Snapshot,
    /// Layers remember which pages are checked and where searches ended, so each is opened once.
    opened: BTreeMap<String, OnceLock<Layer>>,
}

impl Store {
    /// Opens the newest commit.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::of(Snapshot::open(Layout::new(path.as_ref()))?, Control::new()))
    }

    pub(crate) fn of(snapshot: Snapshot, control: Control) -> Self {
        let opened =
            snapshot.manifest.layers.keys().map(|name| (name.clone(), OnceLock::new())).collect();
        Self { shared: Arc::new(Shared { snapshot, opened }), control }
    }

    /// Sets how long calls on this handle run, and on the layers taken from it.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Moves this handle to the newest commit, and tells whether there was a newer one. If not,
    /// that costs one small read. Clones and layers taken earlier stay as they are.
    pub fn refresh(&mut self) -> Result<bool> {
        let old = &self.shared;
        if old.snapshot.is_newest() {
            return Ok(false);
        }
        let new = Self::of(old.snapshot.reopen()?, self.control.clone());
        for (name, layer) in &old.opened {
            if let Some(layer) = layer.get()
                && old.snapshot.manifest.layers.get(name)
                    == new.shared.snapshot.manifest.layers.get(name)
            {
                new.shared.opened[name].get_or_init(|| layer.clone());
            }
        }
        *self = new;
        Ok(true)
    }

    /// The store's directory.
    pub fn path(&self) -> &Path {
        self.shared.snapshot.layout.root()
    }

    /// The number of commits up to this one.
    pub fn generation(&self) -> u64 {
        self.shared.snapshot.manifest.generation
    }

    /// The size of the page files, unused pages included.
    pub fn bytes_on_disk(&self) -> u64 {
        self.shared.snapshot.manifest.files.values().sum()
    }

    /// The names of all layers, sorted.
    pub fn layer_names(&self) -> impl Iterator<Item = &str> {
        self.shared.opened.keys().map(String::as_str)
    }

    /// The raster layer of this name. It fails if one of that layer's files is missing or cut.
    pub fn layer(&self, name: &str) -> Result<Layer> {
        self.shared.snapshot.entry(name)?;
        let opened = &self.shared.opened[name];
        if opened.get().is_none() {
            let _ = opened.set(Layer::open(&self.shared.snapshot, name)?);
        }
        Ok(opened.wait().clone().with_control(self.control.clone()))
    }

    /// Checks every checksum, the order of all keys, the form of every record and the index.
    /// Damage is reported in the result, not as an error.
    pub fn verify(&self) -> Result<Verification> {
        self.shared.snapshot.verify(&self.control, |name| {
            let (extent, mut brick) = (
                StoredRaster::open(name, self.shared.snapshot.pages(name)?)?.info.grid.extent(),
                Brick::default(),
            );
            Ok(move |pages: &Pages, found: &Found<'_>| {
                raster::inspect(pages, found, extent, &mut brick)
            })
        })
    }

    /// Copies this commit to a new store, durably. A writer may be at work meanwhile.
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        self.shared.snapshot.backup(to.as_ref(), &self.control)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("path", &self.path())
            .field("generation", &self.generation())
            .finish()
    }
}
