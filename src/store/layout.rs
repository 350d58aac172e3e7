//! The names and headers of a store's files.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::cache::{Cache, DEFAULT_CACHE_BYTES};
use crate::disk::{Disk, SpillDirectory};
use crate::error::{AtPath, Result, ensure};
use crate::net;

/// The newest version of the store format that this library reads, and the one that new stores
/// get. An older store is read and edited in its own version until it is upgraded.
pub const FORMAT_VERSION: u32 = 2;
/// Page files are the same in every version so far, so an upgrade keeps them.
const FILE_VERSION: u32 = 1;

pub const FILE_HEADER_BYTES: usize = 24;
pub const LOCK: &str = "writer.lock";
pub const NEW_MANIFEST: &str = "manifest.new";

/// Where a store's files lie, and how they are read. Layer names never become paths.
#[derive(Clone)]
pub struct Layout {
    pub disk: Disk,
    pub cache: Cache,
    /// Absolute, so that a change of directory does not move the store.
    root: PathBuf,
}

impl Layout {
    pub fn new(disk: Disk, root: &Path) -> Result<Self> {
        ensure!(root != Path::new(""), NotAStore, "the store's path is empty");
        let text = root.to_string_lossy().trim_start().to_lowercase();
        ensure!(
            net::is_url(root)
                || !["http:/", "https:/", "s3:/"].iter().any(|it| text.starts_with(it)),
            InvalidArgument,
            "the store's path looks like a URL that has lost a slash or gained a space; give a URL as text, not as a path object"
        );
        let shown = || net::shown(&root.to_string_lossy());
        ensure!(
            !net::is_url(root),
            InvalidArgument,
            "{} is a URL, and only a directory can be written as a store",
            shown()
        );
        Ok(Self {
            disk,
            cache: Cache::new(DEFAULT_CACHE_BYTES),
            root: std::path::absolute(root).at(root)?,
        })
    }

    /// Of a remote pack, which has no files here. Its root is the URL without its secrets.
    pub fn of_url(url: &str) -> Self {
        Self {
            disk: Disk::default(),
            cache: Cache::new(DEFAULT_CACHE_BYTES),
            root: net::shown(url).into(),
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn manifest(&self) -> PathBuf {
        self.root.join("manifest")
    }

    pub fn pages(&self) -> PathBuf {
        self.root.join("pages")
    }

    pub fn page_file(&self, id: u64) -> PathBuf {
        self.pages().join(format!("{id:016x}.qp"))
    }

    pub fn index(&self) -> PathBuf {
        self.root.join("index")
    }

    /// Where work in progress spills. It is on the store's disk, since `/tmp` may be memory.
    pub fn scratch(&self) -> PathBuf {
        self.root.join("scratch")
    }

    /// The scratch directory, which goes when the transaction ends.
    pub fn make_scratch(&self) -> Result<SpillDirectory> {
        self.disk.create_directory(&self.scratch())?;
        Ok(SpillDirectory { disk: self.disk.clone(), path: self.scratch() })
    }
}

/// The id in a page file's name.
pub fn page_file_id(name: &OsStr) -> Option<u64> {
    let digits = name.to_str()?.strip_suffix(".qp").filter(|digits| digits.len() == 16)?;
    u64::from_str_radix(digits, 16).ok()
}

pub fn page_file_header(id: u64) -> Vec<u8> {
    let mut header =
        [b"QDRLPAGE".as_slice(), &FILE_VERSION.to_le_bytes(), &id.to_le_bytes()].concat();
    header.extend(crc32fast::hash(&header).to_le_bytes());
    header
}

/// An id for a file or a commit. Being random, it needs no agreement between machines.
pub fn new_id() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
