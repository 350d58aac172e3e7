//! Fetching the header of a remote GeoTIFF in few requests, wherever in the file its parts lie.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use tiff_reader::source::TiffSource;
use tiff_reader::{TiffError, TiffFile};

use super::bytes::{Bytes, parse, read_within};
use super::excerpt::{Excerpt, Holder, Stretch};
use super::file::{is_foreign, main_image, metadata_of};
use super::remote::Remote;
use crate::control::lock;
use crate::error::{AtPath, Result};
use crate::net::Object;

/// A further request starts at a multiple of this, since values may lie before their directory.
const PAGE_BYTES: u64 = 4 << 10;
/// The least that it reads on, and the most beyond what is asked for.
const AHEAD_BYTES: [u64; 2] = [16 << 10, 4 << 20];

/// What a GeoTIFF says of itself, as far as that decides what else is fetched.
pub struct Traits {
    pub is_placed: bool,
    pub has_crs: bool,
    pub needs_gdal: bool,
}

/// The file in which the headers of one load wait.
pub struct Spool {
    path: PathBuf,
    file: File,
    len: AtomicU64,
}

/// A remote GeoTIFF whose header is being read.
pub struct Probe {
    object: Arc<Object>,
    fetched: Mutex<Excerpt>,
    /// The end of the last byte that the parser has asked for.
    reach: AtomicU64,
}

impl Traits {
    pub fn of_file(path: &Path) -> Result<Self> {
        Self::of(&parse(Bytes::of_file(path)?)?)
    }

    fn of(tiff: &TiffFile) -> Result<Self> {
        let own = metadata_of(main_image(tiff)?)?;
        let (is_placed, has_crs) = (own.transform.is_some(), own.crs.is_some());
        Ok(Self { is_placed, has_crs, needs_gdal: is_foreign(tiff) })
    }
}

impl Spool {
    pub fn create(path: PathBuf) -> Result<Self> {
        Ok(Self { file: File::create_new(&path).at(&path)?, path, len: AtomicU64::new(0) })
    }
}

impl Probe {
    /// `start` is the first bytes of the object.
    pub fn read(object: Object, start: &[u8]) -> Result<(Arc<Self>, Traits)> {
        let mut fetched = Excerpt::new(Holder::Memory(Vec::new()));
        fetched.add(0, start)?;
        let probe =
            Arc::new(Self { object: object.into(), fetched: fetched.into(), reach: 0.into() });
        Ok((probe.clone(), Traits::of(&parse(probe)?)?))
    }

    /// The length of the header, if that comes first and is a small part of the file.
    pub fn leading_bytes(&self) -> Option<u64> {
        Some(self.reach.load(Relaxed)).filter(|&reach| reach <= self.object.len() / 2)
    }

    /// `beside` is as in [`Remote::beside`].
    pub fn keep(&self, url: &str, spool: &Spool, beside: Option<&Path>) -> Result<Remote> {
        let fetched = lock(&self.fetched);
        let Holder::Memory(bytes) = &fetched.holder else { unreachable!("a probe is in memory") };
        let start = spool.len.fetch_add(fetched.held, Relaxed);
        spool.file.write_all_at(bytes, start).at(&spool.path)?;
        let moved = |it: &Stretch| Stretch { bytes: it.bytes.clone(), at: start + it.at };
        Ok(Remote {
            url: url.into(),
            len: self.object.len(),
            version: self.object.version(),
            spool: spool.path.clone().into(),
            header: fetched.stretches.iter().map(moved).collect(),
            beside: beside.map(Into::into),
            object: OnceLock::from(self.object.clone()),
        })
    }

    fn fill(&self, out: &mut [u8], offset: u64) -> Result<()> {
        let (mut fetched, wanted) = (lock(&self.fetched), offset..offset + out.len() as u64);
        self.reach.fetch_max(wanted.end, Relaxed);
        while let Some(missing) = fetched.first_missing(&wanted) {
            // The offsets of the blocks are followed by their sizes, and by both for the overviews.
            let ahead = (2 * out.len() as u64).clamp(AHEAD_BYTES[0], AHEAD_BYTES[1]);
            let Range { start, end } = fetched.gap_around(missing);
            let start = start.max(missing - missing % PAGE_BYTES);
            let end = end.min(wanted.end + ahead).min(self.object.len());
            fetched.add(start, &self.object.read(start..end)?)?;
        }
        fetched.read_exact_at(out, offset)
    }
}

impl TiffSource for Probe {
    fn len(&self) -> u64 {
        self.object.len()
    }

    fn read_exact_at(&self, offset: u64, len: usize) -> Result<Vec<u8>, TiffError> {
        read_within(self.object.len(), offset, len, |out| self.fill(out, offset))
    }
}
