//! Tags, and layers that share their pages.

use super::{Transaction, Writer};
use crate::error::Result;

impl Writer {
    /// Gives the last commit a name, under which [`Store::at`](crate::Store::at) reads it whatever
    /// follows. It copies no page, and is a commit itself.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// use quadrel::{Store, Value, Window, Writer};
    ///
    /// let mut writer = Writer::open(&path)?;
    /// let commit = writer.store().commit_id();
    /// writer.tag("monday")?;
    /// let mut tx = writer.begin();
    /// tx.copy("cover", "draft")?;
    /// tx.fill("cover", Window::new(0, 0, 8, 8), Some(90))?;
    /// tx.commit()?;
    ///
    /// let monday = Store::open(&path)?.at("monday")?;
    /// assert_eq!((monday.tag(), monday.commit_id()), (Some("monday"), commit));
    /// assert_eq!(monday.layer("cover")?.pixel(0, 0)?, Value::Class(41));
    ///
    /// let mut tx = writer.begin();
    /// tx.restore_layer("monday", "cover")?;
    /// tx.copy_at("monday", "parks", "old parks")?;
    /// assert_eq!(tx.store().layer_names().count(), 4);
    /// tx.restore("monday")?;
    /// assert_eq!(tx.store().layer_names().count(), 2);
    /// tx.commit()?;
    /// writer.untag("monday")?;
    /// assert_eq!((writer.store().tag_names().count(), writer.unused_bytes()?), (0, 0));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn tag(&mut self, name: &str) -> Result<()> {
        let mut tx = self.begin();
        tx.draft.tag(name)?;
        tx.commit()
    }

    /// Removes a tag, as one commit. The pages that only it kept are then unused.
    pub fn untag(&mut self, name: &str) -> Result<()> {
        let mut tx = self.begin();
        tx.draft.untag(name)?;
        tx.commit()
    }

    /// The bytes that no layer or tag needs, which [`Self::compact_all`] would free.
    pub fn unused_bytes(&mut self) -> Result<u64> {
        let tx = self.begin();
        tx.draft.unused_bytes(&mut tx.writer.owner)
    }
}

impl Transaction<'_> {
    /// Makes the layers those of a tag: the others are dropped. All tags stay.
    /// [`Writer::tag`] has an example of this and the calls below.
    pub fn restore(&mut self, tag: &str) -> Result<()> {
        self.draft.restore(tag)
    }

    /// Brings one layer back as it was at a tag, in place of any layer of that name.
    pub fn restore_layer(&mut self, tag: &str, name: &str) -> Result<()> {
        self.replacing(name, |tx| tx.copy_at(tag, name, name))
    }

    /// Duplicates a layer of either kind. The two share their pages until one is edited, and then
    /// all but those that the edit touches.
    pub fn copy(&mut self, from: &str, to: &str) -> Result<()> {
        self.draft.copy(None, from, to)
    }

    /// Like [`Self::copy`], for a layer as it was at a tag.
    pub fn copy_at(&mut self, tag: &str, from: &str, to: &str) -> Result<()> {
        self.draft.copy(Some(tag), from, to)
    }
}
