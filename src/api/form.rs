//! How layers are stored: the format's version, the pyramid, and plain or dense pages.

use std::mem;

use super::{Layer, LayerKind, Transaction, Writer};
use crate::cell::key;
use crate::error::{Result, ensure};
use crate::store::FORMAT_VERSION;

impl Writer {
    /// Converts a store of an older format to the newest, as one commit, and tells whether it was
    /// older. It reads each raster once to add its pyramid, and copies no pixels. Older releases
    /// refuse the store afterwards.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// use quadrel::{ErrorKind, Writer, WriterOptions};
    ///
    /// let mut writer = Writer::open_with(dir.path(), WriterOptions::new().format_version(1))?;
    /// assert_eq!(writer.tag("monday").unwrap_err().kind(), ErrorKind::OlderFormat);
    /// assert!(writer.upgrade()? && !writer.upgrade()?);
    /// assert_eq!(writer.store().format_version(), 2);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn upgrade(&mut self) -> Result<bool> {
        let store = self.store();
        if store.format_version() == FORMAT_VERSION {
            return Ok(false);
        }
        let mut tx = self.begin();
        tx.draft.state.manifest.version = FORMAT_VERSION;
        for name in store.layer_names() {
            let Writer { owner, control } = &*tx.writer;
            let upgraded = store.kind(name).and_then(|kind| match kind {
                LayerKind::Raster => tx.draft.renew_pyramid(
                    owner,
                    name,
                    std::slice::from_ref(&(0..key::END)),
                    control,
                ),
                LayerKind::Polygons => Ok(()),
            });
            upgraded.map_err(|error| error.within("the store was not upgraded"))?;
        }
        tx.commit().map(|()| true)
    }
}

impl Transaction<'_> {
    /// Makes the rasters that the calls in `make` store dense, or with `false` plain.
    ///
    /// A dense layer takes about half the bytes, and answers every query and edit as a plain one does.
    /// Each page is decoded at its first use, and then kept in a [cache](crate::Store::with_cache_bytes).
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// let cover = tx.store().layer("cover")?;
    /// tx.dense(true, |tx| tx.insert("archive", &cover))?;
    /// tx.set_dense(["cover"], true)?;
    ///
    /// let archive = tx.store().with_cache_bytes(1 << 20).layer("archive")?;
    /// assert!(archive.is_dense() && archive.stats()? == cover.stats()?);
    /// assert_eq!(archive.pyramid_bytes()?, 0, "so small a layer needs none");
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn dense<T>(&mut self, dense: bool, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = mem::replace(&mut self.draft.is_dense, dense);
        let outcome = make(self);
        self.draft.is_dense = outer;
        outcome
    }

    /// Rewrites rasters in the [dense](Self::dense) or the plain form. A copy that is not named keeps
    /// the old pages, so name copies together. Tags go on sharing with whichever has their pages.
    pub fn set_dense<'n>(
        &mut self,
        names: impl IntoIterator<Item = &'n str>,
        dense: bool,
    ) -> Result<()> {
        let (names, store) = (Vec::from_iter(names), self.store());
        for name in &names {
            ensure!(
                store.kind(name)? == LayerKind::Raster,
                InvalidArgument,
                "the layer {name:?} holds polygons, and only rasters have a dense form"
            );
        }
        self.draft.recode(&self.writer.owner, &names, dense, &self.writer.control)
    }
}

impl Layer {
    /// Whether it is stored in the [dense](Transaction::dense) form.
    pub fn is_dense(&self) -> bool {
        self.lookup().is_some_and(|lookup| lookup.raster.pages.entry().is_dense)
    }

    /// The part of [`Self::bytes_on_disk`] that holds class totals of large cells and overviews.
    pub fn pyramid_bytes(&self) -> Result<u64> {
        let pages = self.lookup().map(|lookup| lookup.raster.pyramid_pages()).transpose()?;
        Ok(pages.iter().flatten().map(|page| u64::from(page.len)).sum())
    }
}
