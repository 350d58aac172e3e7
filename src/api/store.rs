//! Reading a store.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use super::{Layer, PolygonLayer};
use crate::cell::Window;
use crate::control::Control;
use crate::error::Result;
use crate::page::Codec;
use crate::polygon::StoredPolygons;
use crate::store::raster::{self, StoredRaster};
use crate::store::{Cache, Found, INFO_KEY, PackOptions, Pages, Snapshot, Verification};
use crate::tree::{Access, Brick};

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
    /// If that was taken at a tag: the commit that had the tag.
    tagged: Option<Snapshot>,
    /// Layers remember which pages are checked and where searches ended, so each is opened once.
    rasters: Opened<Layer>,
    polygons: Opened<Arc<StoredPolygons>>,
}

/// The layers of one kind that have been opened, by name.
struct Opened<T>(RwLock<HashMap<String, T>>);

/// What a layer holds. See [`Store::kind`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LayerKind {
    /// Pixels: open it with [`Store::layer`].
    Raster,
    /// Polygons: open it with [`Store::polygons`].
    Polygons,
}

impl Store {
    /// Opens the newest commit of a directory, a [pack](Self::pack), or a pack at an `http://`,
    /// `https://` or `s3://` URL.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Control::new())
    }

    /// Like [`Self::open`] and then [`Self::with_control`]. The callback can also end any wait for
    /// the network, now or in a later query.
    pub fn open_with(path: impl AsRef<Path>, control: Control) -> Result<Self> {
        Ok(Self::of(Snapshot::open_any(path.as_ref(), &control)?, control))
    }

    pub(crate) fn of(snapshot: Snapshot, control: Control) -> Self {
        Self::with_nothing_open(snapshot, None, control)
    }

    fn with_nothing_open(snapshot: Snapshot, tagged: Option<Snapshot>, control: Control) -> Self {
        let (rasters, polygons) = (Opened(RwLock::default()), Opened(RwLock::default()));
        Self { shared: Arc::new(Shared { snapshot, tagged, rasters, polygons }), control }
    }

    /// The commit that a tag keeps. [`Writer::tag`](crate::Writer::tag) has an example.
    pub fn at(&self, tag: &str) -> Result<Self> {
        let tagged = Some(self.newest().clone());
        Ok(Self::with_nothing_open(self.newest().at(tag)?, tagged, self.control.clone()))
    }

    /// The tag that this snapshot was taken [at](Self::at).
    pub fn tag(&self) -> Option<&str> {
        self.shared.snapshot.tag.as_deref()
    }

    /// The names of all tags, sorted.
    pub fn tag_names(&self) -> impl Iterator<Item = &str> {
        self.newest().manifest.tags.keys().map(String::as_str)
    }

    fn newest(&self) -> &Snapshot {
        self.shared.tagged.as_ref().unwrap_or(&self.shared.snapshot)
    }

    /// Sets how long calls on this handle run, and on the layers taken from it.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Keeps at most so many bytes of remote and of decoded [dense](crate::Transaction::dense) pages, for all the
    /// layers taken from this handle and its clones from now on. The default is 64 MiB.
    #[must_use]
    pub fn with_cache_bytes(self, bytes: u64) -> Self {
        let (mut snapshot, mut tagged) = (self.shared.snapshot.clone(), self.shared.tagged.clone());
        snapshot.layout.cache = Cache::new(bytes);
        tagged.iter_mut().for_each(|newest| newest.layout = snapshot.layout.clone());
        Self::with_nothing_open(snapshot, tagged, self.control)
    }

    /// Moves this handle to the newest commit, and tells whether there was a newer one. If not,
    /// that costs one small read. Clones and layers taken earlier stay as they are. A handle
    /// [at](Self::at) a tag follows that tag, and fails if it has gone.
    pub fn refresh(&mut self) -> Result<bool> {
        if self.newest().is_fresh() {
            return Ok(false);
        }
        let (old, newest) = (&self.shared, self.newest().reopen(&self.control)?);
        let (snapshot, tagged) = match self.tag() {
            Some(tag) => (newest.at(tag)?, Some(newest)),
            None => (newest, None),
        };
        let (before, after) = (&old.snapshot.manifest, &snapshot.manifest);
        // A pack that took the place of another has other files under the same numbers.
        let is_unchanged = |name: &str| {
            !old.snapshot.is_pack() && before.layers.get(name) == after.layers.get(name)
        };
        let (rasters, polygons) = (old.rasters.kept(is_unchanged), old.polygons.kept(is_unchanged));
        let has_moved = before.commit != after.commit || snapshot.is_pack() && before != after;
        self.shared = Arc::new(Shared { snapshot, tagged, rasters, polygons });
        Ok(has_moved)
    }

    /// Whether it is a pack, in a file or at a URL.
    pub fn is_pack(&self) -> bool {
        self.shared.snapshot.is_pack()
    }

    /// The store's directory or the pack's file. A URL comes without its user, password and query.
    pub fn path(&self) -> &Path {
        self.shared.snapshot.layout.root()
    }

    /// The store's own format version, which is at most [`FORMAT_VERSION`](crate::FORMAT_VERSION).
    pub fn format_version(&self) -> u32 {
        self.shared.snapshot.manifest.version
    }

    /// A random number that tells this commit from every other, of any store. A backup or a pack
    /// keeps it. Within a transaction, it is that of the last commit.
    pub fn commit_id(&self) -> u64 {
        self.shared.snapshot.manifest.commit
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
        self.shared.snapshot.manifest.layers.keys().map(String::as_str)
    }

    /// The raster layer of this name. It fails if one of that layer's files is missing or cut.
    pub fn layer(&self, name: &str) -> Result<Layer> {
        let layer = self.shared.rasters.get(name, || Layer::open(&self.shared.snapshot, name))?;
        Ok(layer.with_control(self.control.clone()))
    }

    /// The polygon layer of this name.
    pub fn polygons(&self, name: &str) -> Result<PolygonLayer> {
        let open = || StoredPolygons::open(self.shared.snapshot.pages(name)?).map(Arc::new);
        Ok(PolygonLayer {
            stored: self.shared.polygons.get(name, open)?,
            control: self.control.clone(),
        })
    }

    /// Whether the layer of this name holds a raster or polygons.
    pub fn kind(&self, name: &str) -> Result<LayerKind> {
        kind_of(&self.shared.snapshot.pages(name)?)
    }

    /// Checks every checksum, the order of all keys, the form of every record and the index, at
    /// every tag too, and computes each pyramid again. Damage is reported in the result, not as an error.
    pub fn verify(&self) -> Result<Verification> {
        self.shared.snapshot.verify(&self.control, |pages| {
            let (extent, polygons) = match kind_of(&pages)? {
                LayerKind::Raster => (StoredRaster::open(pages)?.info.grid.extent(), None),
                LayerKind::Polygons => (Window::default(), Some(StoredPolygons::open(pages)?)),
            };
            let mut brick = Brick::default();
            Ok(move |pages: &Pages, found: &Found<'_>| match &polygons {
                Some(polygons) => polygons.inspect(found),
                None => raster::inspect(pages, found, extent, &mut brick),
            })
        })
    }

    /// Copies this commit to a new store, durably. A writer may be at work meanwhile. Each page is
    /// checked on the way, and a damaged one is an error that leaves no copy.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// use quadrel::{LayerKind, Store};
    ///
    /// let store = Store::open(&path)?;
    /// store.backup(store.path().with_extension("copy"))?;
    /// let copy = Store::open(path.with_extension("copy"))?;
    /// assert_eq!((copy.generation(), copy.bytes_on_disk()), (1, store.bytes_on_disk()));
    /// assert_eq!(copy.kind("cover")?, LayerKind::Raster);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        self.shared.snapshot.backup(to.as_ref(), &self.control)
    }

    /// Writes this commit, without its tags, as a *pack*: one immutable file that reads as a store
    /// does, also from a URL. `to` is a path or an `s3://` URL, and an earlier pack there is replaced
    /// once the new one is whole. Returns its length. A [backup](Self::backup) of it is a store again.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// use quadrel::{Control, PackOptions, Store};
    ///
    /// let file = path.with_file_name("cover.qdp");
    /// let bytes = Store::open(&path)?.pack(&file, &PackOptions::new().layers(["cover"]).dense(true))?;
    /// let pack = Store::open_with(&file, Control::new().threads(1))?;
    /// assert!(pack.is_pack() && pack.layer_names().eq(["cover"]) && bytes == file.metadata()?.len());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn pack(&self, to: impl AsRef<Path>, options: &PackOptions) -> Result<u64> {
        self.shared.snapshot.pack(to.as_ref(), options, &self.control)
    }
}

fn kind_of(pages: &Pages) -> Result<LayerKind> {
    let is_polygons = pages.find(INFO_KEY, Access::Query)?.page().codec() == Codec::POLYGON_INFO;
    Ok(if is_polygons { LayerKind::Polygons } else { LayerKind::Raster })
}

impl<T: Clone> Opened<T> {
    /// The layer, which is opened if it is not there. A failure is not remembered.
    fn get(&self, name: &str, open: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(name) {
            return Ok(known.clone());
        }
        let layer = open()?;
        let mut layers = self.0.write().unwrap_or_else(PoisonError::into_inner);
        Ok(layers.entry(name.into()).or_insert(layer).clone())
    }

    fn kept(&self, is_kept: impl Fn(&str) -> bool) -> Self {
        let mut layers = self.0.read().unwrap_or_else(PoisonError::into_inner).clone();
        layers.retain(|name, _| is_kept(name));
        Self(layers.into())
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
