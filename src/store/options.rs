//! The choices of a writer.

use std::time::Duration;

use super::cache::DEFAULT_CACHE_BYTES;
use super::{FORMAT_VERSION, Limits};
use crate::control::Control;
use crate::disk::Disk;
use crate::page::MAX_PAGE_BYTES;

/// How a [`Writer`](crate::Writer) is opened.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("world.qdb");
/// use std::time::Duration;
///
/// let options = quadrel::WriterOptions::new().create(true).format_version(1).wait(Duration::from_secs(30));
/// let options = options.control(quadrel::Control::new().threads(2)).cache_bytes(1 << 20);
/// let writer = quadrel::Writer::open_with(&path, options.page_bytes(4096).file_bytes(1 << 20))?;
/// writer.abandon();
/// assert!(!path.try_exists()?);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct WriterOptions {
    pub(super) create: bool,
    pub(super) wait: Duration,
    pub(super) limits: Limits,
    pub(super) version: u32,
    pub(super) cache_bytes: u64,
    pub(crate) control: Control,
    pub(crate) disk: Disk,
}

impl Default for WriterOptions {
    fn default() -> Self {
        Self {
            create: true,
            wait: Duration::ZERO,
            limits: Limits::default(),
            version: FORMAT_VERSION,
            cache_bytes: DEFAULT_CACHE_BYTES,
            control: Control::new(),
            disk: Disk::default(),
        }
    }
}

impl WriterOptions {
    /// Creates a missing store, and does not wait for another writer.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a missing or empty directory becomes a new store.
    #[must_use]
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// The format version of a store that this writer creates, for readers of an older release.
    /// The default is [`FORMAT_VERSION`].
    #[must_use]
    pub fn format_version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// How long to wait for another writer before failing with `InUse`.
    #[must_use]
    pub fn wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }

    /// How the writer's long calls run. The callback is called during the wait too, and can end it.
    #[must_use]
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// As [`Store::with_cache_bytes`](crate::Store::with_cache_bytes), for what this writer reads.
    #[must_use]
    pub fn cache_bytes(self, cache_bytes: u64) -> Self {
        Self { cache_bytes, ..self }
    }

    /// The size of new pages, kept within 64 bytes and 64 KiB. The default is 32 KiB.
    #[must_use]
    pub fn page_bytes(mut self, bytes: usize) -> Self {
        self.limits.page_bytes = bytes.clamp(64, MAX_PAGE_BYTES);
        self
    }

    /// The size of new page files, kept within 256 bytes and the default, 256 MiB.
    #[must_use]
    pub fn file_bytes(mut self, bytes: usize) -> Self {
        self.limits.file_bytes = bytes.clamp(256, Limits::default().file_bytes);
        self
    }
}

impl std::fmt::Debug for WriterOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "WriterOptions {{ create: {}, wait: {:?}, {:?} }}",
            self.create, self.wait, self.limits
        )
    }
}
