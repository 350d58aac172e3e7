//! The one writer of a store.

use std::{fmt, path::Path};

use super::{Store, Transaction};
use crate::control::Control;
use crate::error::Result;
use crate::store::{Effort, Owner, WriterOptions};

/// The right to change a store, which one process holds at a time. Readers are not affected.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("world.qdb");
/// use quadrel::{Grid, LayerSpec, SampleType, Window, Writer};
///
/// let mut writer = Writer::open(&path)?;
/// let mut tx = writer.begin();
/// tx.create("flood", &LayerSpec::new(Grid::new(1000, 1000)?, SampleType::U8), Some(0))?;
/// tx.fill("flood", Window::new(100, 100, 50, 50), Some(1))?;
/// tx.commit()?;
/// writer.compact()?;
/// writer.compact_all()?;
///
/// assert_eq!(writer.store().layer("flood")?.select(1).perimeter()?, 200);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Writer {
    pub(super) owner: Owner,
    pub(super) control: Control,
}

impl Writer {
    /// Opens a store, or makes one in a missing or empty directory. Any other directory is left
    /// untouched. Fails with [`InUse`](crate::ErrorKind::InUse) if another writer has it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, WriterOptions::new())
    }

    /// Like [`Self::open`], with a choice of waiting and of creating.
    pub fn open_with(path: impl AsRef<Path>, options: WriterOptions) -> Result<Self> {
        let control = options.control.clone();
        Ok(Self { owner: Owner::open(path.as_ref(), options)?, control })
    }

    /// Sets how long calls run, in this writer's transactions and on what it gives to read.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The last commit.
    pub fn store(&self) -> Store {
        Store::of(self.owner.committed.clone(), self.control.clone())
    }

    /// Starts a transaction.
    pub fn begin(&mut self) -> Transaction<'_> {
        Transaction::new(self)
    }

    /// Frees the space of unused pages and joins small files, as one commit that is safe under
    /// live readers. Its work follows the space that it frees: a file is rewritten if its unused
    /// pages are at least a sixteenth of its live ones, or if those take at most 1 MiB.
    ///
    /// A file with a damaged page stays as it is. All else is still compacted and committed, and
    /// then the error names the damage.
    pub fn compact(&mut self) -> Result<()> {
        self.compact_with(Effort::Worthwhile)
    }

    /// A full compaction: it frees every unused byte, however much must be copied for that.
    pub fn compact_all(&mut self) -> Result<()> {
        self.compact_with(Effort::All)
    }

    fn compact_with(&mut self, effort: Effort) -> Result<()> {
        let mut tx = self.begin();
        let damage = tx.draft.compact(&mut tx.writer.owner, effort, &tx.writer.control)?;
        tx.commit()?;
        let count = damage.len();
        damage.into_iter().next().map_or(Ok(()), |first| {
            Err(first.within(format_args!(
                "the store was compacted but for {count} of its files or layers; the first"
            )))
        })
    }

    /// Closes the writer, and removes the store if this writer made it and committed nothing.
    pub fn abandon(self) {
        self.owner.remove_if_unused();
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.owner.committed.layout.root())
            .finish_non_exhaustive()
    }
}
