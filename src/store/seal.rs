//! The seal of the index: the commit that it reflects, and a checksum of sled's files.

use std::path::{Path, PathBuf};

use super::{Layout, Snapshot};
use crate::disk::{Disk, found};
use crate::error::Result;

const STEP_BYTES: usize = 1 << 16;
/// Starts the seal, so that releases whose index holds other things each rebuild the other's.
const CONTENTS: &[u8] = b"references";
/// The one directory among sled's files.
const BLOBS: &str = "blobs";

pub fn sled_path(layout: &Layout) -> PathBuf {
    layout.index().join("sled")
}

/// Seals the closed index. Nothing is synced: what a power loss changes no longer matches.
pub fn put(committed: &Snapshot) -> Result<()> {
    let Snapshot { layout, .. } = committed;
    let seal = seal_of(committed, &sled_path(layout))?;
    layout.disk.create(&path(layout))?.write_at(&seal, 0)
}

/// Breaks the seal, and tells whether it held.
pub fn take(committed: &Snapshot) -> Result<bool> {
    let held = holds(committed, &sled_path(&committed.layout))?;
    committed.layout.disk.remove(&path(&committed.layout)).map(|()| held)
}

/// Copies sled's files to an empty directory, and tells whether the seal holds for the copy.
pub fn copy_sealed(committed: &Snapshot, to: &Path) -> Result<bool> {
    let (disk, from) = (&committed.layout.disk, sled_path(&committed.layout));
    disk.create_directory(&to.join(BLOBS))?;
    for name in files_in(disk, &from)? {
        let copy = disk.create(&to.join(&name))?;
        for_each_step(disk, &from.join(name), |bytes, offset| copy.write_at(bytes, offset))?;
    }
    holds(committed, to)
}

fn holds(committed: &Snapshot, directory: &Path) -> Result<bool> {
    let seal = found(committed.layout.disk.read(&path(&committed.layout)))?;
    seal.map_or(Ok(false), |seal| Ok(seal == seal_of(committed, directory)?))
}

fn path(layout: &Layout) -> PathBuf {
    layout.index().join("seal")
}

fn seal_of(committed: &Snapshot, directory: &Path) -> Result<Vec<u8>> {
    let (disk, mut checksum) = (&committed.layout.disk, crc32fast::Hasher::new());
    for name in files_in(disk, directory)? {
        checksum.update(name.as_os_str().as_encoded_bytes());
        for_each_step(disk, &directory.join(name), |bytes, _| {
            checksum.update(bytes);
            Ok(())
        })?;
    }
    Ok([CONTENTS.into(), committed.manifest.head(), checksum.finalize().to_le_bytes().into()]
        .concat())
}

/// The relative path of each of sled's files, sorted.
fn files_in(disk: &Disk, directory: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for name in disk.list(directory)? {
        if name == BLOBS {
            let blobs = disk.list(&directory.join(BLOBS))?;
            files.extend(blobs.iter().map(|blob| Path::new(BLOBS).join(blob)));
        } else {
            files.push(name.into());
        }
    }
    Ok(files)
}

/// Shows a file's bytes step by step, each with its offset.
fn for_each_step(
    disk: &Disk,
    path: &Path,
    mut visit: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<()> {
    let (file, mut bytes, mut offset) = (disk.open(path)?, vec![0; STEP_BYTES], 0);
    while let len @ 1.. = file.read(&mut bytes)? {
        visit(&bytes[..len], offset)?;
        offset += len as u64;
    }
    Ok(())
}
