//! Opening a pack, from a file or a URL.

use std::collections::BTreeMap;
use std::io::ErrorKind::{NotFound, PermissionDenied};
use std::path::Path;
use std::sync::Arc;

use super::header::MAGIC;
use super::{Header, Remote};
use crate::control::Control;
use crate::disk::{Disk, Handle, found};
use crate::error::{AtPath, Error, ErrorKind, Result, error};
use crate::net::{self, Object};
use crate::store::file::PageFile;
use crate::store::manifest::Manifest;
use crate::store::map::Mapped;
use crate::store::{Layout, Snapshot};

/// The first request asks for this much. With a table and a page, a point then stays below 256 kB.
const FIRST_BYTES: u64 = 160 << 10;

/// What a snapshot knows of the pack that it was read from.
#[derive(Clone)]
pub enum Pack {
    File(Header),
    /// The URL may hold a secret.
    Url(Arc<str>),
}

/// Whether a file starts as a pack does.
pub fn is_pack(disk: &Disk, path: &Path) -> Result<bool> {
    // Opening a pipe would wait for its writer.
    Ok(disk.metadata(path)?.is_file()
        && first_bytes(&disk.open(path)?, MAGIC.len() as u64)? == MAGIC)
}

/// Whether a pack may take the place of what is at a path: nothing, an empty file or another pack.
pub(super) fn may_replace_file(disk: &Disk, path: &Path) -> Result<bool> {
    let Some(there) = found(disk.metadata(path))? else { return Ok(true) };
    Ok(there.is_file() && there.len() == 0 || is_pack(disk, path)?)
}

/// The same for an object. One who may only write cannot look, and must then name it as a pack.
pub(super) fn may_replace_object(url: &str, control: &Control) -> Result<bool> {
    match Object::open(url, MAGIC.len() as u64, control) {
        Ok((_, first)) => Ok(first.is_empty() || first == MAGIC),
        Err(error) if error.io_kind() == Some(NotFound) => Ok(true),
        Err(error) if error.io_kind() == Some(PermissionDenied) && url.ends_with(".qdp") => {
            Ok(true)
        }
        Err(error) => Err(error),
    }
}

fn first_bytes(file: &Handle, most: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; file.metadata()?.len().min(most) as usize];
    file.read_at(&mut bytes, 0).map(|()| bytes)
}

impl Snapshot {
    /// Opens a directory, a pack, or the URL of a pack.
    pub fn open_any(path: &Path, control: &Control) -> Result<Self> {
        match path.to_str().filter(|_| net::is_url(path)) {
            Some(url) => Self::open_url(Layout::of_url(url), url.into(), control),
            None => Self::open_path(Layout::new(Disk::default(), path)?),
        }
    }

    fn open_path(layout: Layout) -> Result<Self> {
        Self::open(layout.clone()).or_else(|error| {
            // Asking first would cost every store a call.
            let is_file = || layout.disk.metadata(layout.root()).is_ok_and(|it| it.is_file());
            if error.kind() == ErrorKind::NotAStore && is_file() {
                Self::open_file(layout)
            } else {
                Err(error)
            }
        })
    }

    pub(in crate::store) fn reopen_pack(&self, pack: &Pack, control: &Control) -> Result<Self> {
        match pack {
            Pack::File(_) => Self::open_path(self.layout.clone()),
            Pack::Url(url) => Self::open_url(self.layout.clone(), url.clone(), control),
        }
    }

    fn open_file(layout: Layout) -> Result<Self> {
        let (path, file) = (layout.root(), layout.disk.open(layout.root())?);
        let header = read_header(&file).map_err(|error| within_unless_io(error, path))?;
        let manifest = header.manifest(&first_bytes(&file, header.files_start())?).at(path)?;
        let files = page_files(header, &manifest, |start, len| {
            Ok(PageFile::Mapped(Arc::new(Mapped::part(&file, path.into(), start, len)?)))
        });
        Ok(Self { layout, manifest, files, pack: Some(Pack::File(header)), tag: None })
    }

    fn open_url(layout: Layout, url: Arc<str>, control: &Control) -> Result<Self> {
        let (object, mut first) = Object::open(&url, FIRST_BYTES, control).map_err(|error| {
            let is_absent = error.io_kind() == Some(NotFound);
            if is_absent { error!(NotAStore, "no store at {error}") } else { error }
        })?;
        let header = Header::parse(&first, object.len()).at(layout.root())?;
        if header.files_start() > first.len() as u64 {
            let end = (header.files_start() + FIRST_BYTES / 2).min(header.len);
            first.extend(object.read(first.len() as u64..end)?);
        }
        let manifest = header.manifest(&first).at(layout.root())?;
        let remote = Arc::new(Remote::new(object, first));
        let files = page_files(header, &manifest, |start, len| {
            Ok(PageFile::Remote { pack: remote.clone(), bytes: start..start + len })
        });
        Ok(Self { layout, manifest, files, pack: Some(Pack::Url(url)), tag: None })
    }
}

impl Pack {
    /// Whether it is certain that opening it again would give the same.
    pub fn is_fresh(&self, layout: &Layout) -> bool {
        let Self::File(header) = self else { return false };
        layout
            .disk
            .open(layout.root())
            .and_then(|file| read_header(&file))
            .is_ok_and(|it| it == *header)
    }
}

fn read_header(file: &Handle) -> Result<Header> {
    Header::parse(&first_bytes(file, Header::BYTES as u64)?, file.metadata()?.len())
}

/// An error of the system names its file already.
fn within_unless_io(error: Error, path: &Path) -> Error {
    if error.kind() == ErrorKind::Io { error } else { error.within(path.display()) }
}

/// `open` gets the start and length of each.
fn page_files(
    header: Header,
    manifest: &Manifest,
    open: impl Fn(u64, u64) -> Result<PageFile>,
) -> BTreeMap<u64, Result<PageFile>> {
    let mut end = header.files_start();
    let files = manifest.files.iter().map(|(&id, &len)| {
        end += len;
        (id, open(end - len, len))
    });
    files.collect()
}
