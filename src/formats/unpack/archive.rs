//! Unpacking a zip file, within limits and only into the place that is given.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::choice::Wish;
use crate::control::Control;
use crate::error::{AtPath, Error, Result, ensure, error};
use crate::formats::paths::{MAX_DEPTH, RASTER_EXTENSIONS, extension};

/// A zip file may always expand to the first size, and up to the second at this ratio. An
/// uncompressed class raster can shrink several hundred times.
const EXPANDED_BYTES: [u64; 2] = [1 << 30, 256 << 30];
const MAX_RATIO: u64 = 500;
const MAX_MEMBERS: usize = 1_000_000;
/// The record that ends a zip file is 22 bytes and a comment.
const MAX_END_BYTES: u64 = 22 + u16::MAX as u64;

const SIDECARS: [&str; 12] =
    ["shx", "dbf", "prj", "cpg", "tfw", "tifw", "tiffw", "pgw", "pngw", "wld", "qml", "clr"];

/// What a zip file, with those inside it, may still expand to.
pub struct Allowance {
    limit: u64,
    bytes: u64,
    members: usize,
    pub nesting: usize,
}

impl Allowance {
    pub fn of(zip: &Path) -> Result<Self> {
        let [least, most] = EXPANDED_BYTES;
        let limit = zip.metadata()?.len().saturating_mul(MAX_RATIO).clamp(least, most);
        Ok(Self { limit, bytes: 0, members: 0, nesting: 0 })
    }

    fn take(&mut self, members: &[Entry]) -> Result<()> {
        self.members += members.len();
        self.bytes = members.iter().fold(self.bytes, |sum, entry| sum.saturating_add(entry.size));
        ensure!(
            self.members <= MAX_MEMBERS,
            BadInput,
            "the zip file is past the limit of {MAX_MEMBERS} members"
        );
        ensure!(
            self.bytes <= self.limit,
            BadInput,
            "the zip file expands to {} bytes, past the limit of {} for one of its size; if you trust it, unpack it first",
            self.bytes,
            self.limit
        );
        Ok(())
    }
}

struct Entry {
    index: usize,
    /// Relative, and only of plain names.
    path: PathBuf,
    size: u64,
}

/// Errors name the zip file, and a member as a path within it.
pub fn unpack(
    zip: &Path,
    root: &Path,
    wish: Option<Wish<'_>>,
    allowance: &mut Allowance,
    control: &Control,
) -> Result<()> {
    let mut archive = open(zip).at(zip)?;
    let mut entries = entries_of(&archive).at(zip)?;
    match_sidecars(&mut entries);
    if let Some(wish) = wish.filter(|wish| !wish.is_met) {
        keep_wished(&mut entries, wish);
    }
    for entry in &entries {
        check(&archive, entry).at(&zip.join(&entry.path))?;
    }
    allowance.take(&entries).at(zip)?;
    let (total, mut done) = (entries.iter().map(|entry| entry.size).sum::<u64>(), 0);
    let mut buffer = vec![0; 1 << 18];
    for entry in &entries {
        let report = |bytes: usize| {
            done += bytes;
            control.report(done, total as usize)
        };
        extract(&mut archive, entry, root, &mut buffer, report).at(&zip.join(&entry.path))?;
    }
    Ok(())
}

type Archive = ZipArchive<BufReader<File>>;

fn open(zip: &Path) -> Result<Archive> {
    // The crate would search all of a truncated file, and might find a zip file stored in it.
    let file = File::open(zip)?;
    let size = file.metadata()?.len();
    let mut end = vec![0; size.min(MAX_END_BYTES) as usize];
    file.read_exact_at(&mut end, size.saturating_sub(MAX_END_BYTES))?;
    if !end.windows(4).any(|bytes| bytes == b"PK\x05\x06") {
        return Err(damaged("its list of members is missing"));
    }
    let archive = ZipArchive::new(BufReader::new(file)).map_err(failed)?;
    if archive.offset() != 0 {
        return Err(damaged("its list of members is out of place"));
    }
    ensure!(!archive.has_duplicate_names(), BadInput, "the zip file has two members of one name");
    Ok(archive)
}

/// The files, without hidden ones and those that macOS adds.
fn entries_of(archive: &Archive) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_data(index).map_err(failed)?;
        // Many writers use UTF-8 without saying so.
        let name = match str::from_utf8(entry.name_raw()) {
            Ok(name) => name.to_owned(),
            Err(_) => entry.name().map_err(failed)?.into_owned(),
        };
        // Like unzip, drop what would lead elsewhere.
        let parts: Vec<&str> =
            name.split(['/', '\\']).filter(|part| !matches!(*part, "" | "." | "..")).collect();
        let is_hidden = parts.iter().any(|part| part.starts_with('.') || *part == "__MACOSX");
        if name.ends_with(['/', '\\']) || parts.is_empty() || is_hidden && !name.contains(".zarr/")
        {
            continue;
        }
        ensure!(
            parts.len() <= MAX_DEPTH,
            BadInput,
            "{name:?} lies in folders that are nested past the limit of {MAX_DEPTH}"
        );
        ensure!(!name.contains(char::is_control), BadInput, "{name:?} is no name of a file");
        entries.push(Entry { index, path: parts.iter().collect(), size: entry.size() });
    }
    Ok(entries)
}

fn has_sidecars(path: &Path) -> bool {
    let ending = extension(path);
    ending == "shp" || RASTER_EXTENSIONS.contains(&ending.as_str())
}

/// Spells each sidecar like its file, since the systems that most zip files come from ignore case.
fn match_sidecars(entries: &mut [Entry]) {
    let key = |path: &Path| path.to_string_lossy().to_lowercase();
    let mut spellings: HashMap<String, Vec<usize>> = HashMap::new();
    for (at, entry) in entries.iter().enumerate() {
        spellings.entry(key(&entry.path)).or_default().push(at);
    }
    for at in 0..entries.len() {
        let path = entries[at].path.clone();
        if !has_sidecars(&path) || spellings[&key(&path)].len() > 1 {
            continue;
        }
        let suffixed = [".aux.xml", ".msk", ".vat.dbf", ".vat.cpg"]
            .map(|suffix| format!("{}{suffix}", path.display()).into());
        for sidecar in
            SIDECARS.map(|ending| path.with_extension(ending)).into_iter().chain(suffixed)
        {
            if let Some(&[only]) = spellings.get(&key(&sidecar)).map(Vec::as_slice) {
                entries[only].path = sidecar;
            }
        }
    }
}

/// If the wish names a file that needs only its sidecars, the others need not be unpacked.
fn keep_wished(entries: &mut Vec<Entry>, wish: Wish<'_>) {
    let is_wished = |entry: &Entry| wish.names_file(&entry.path);
    let stems: Vec<String> = entries
        .iter()
        .filter(|entry| is_wished(entry) && has_sidecars(&entry.path))
        .map(|entry| entry.path.with_extension("").to_string_lossy().into())
        .collect();
    if let [stem] = &stems[..] {
        entries.retain(|entry| is_wished(entry) || entry.path.to_string_lossy().starts_with(stem));
    }
}

fn check(archive: &Archive, entry: &Entry) -> Result<()> {
    let entry = archive.by_index_data(entry.index).map_err(failed)?;
    ensure!(!entry.encrypted(), BadInput, "it is encrypted; unpack it with its password first");
    ensure!(!entry.is_symlink(), BadInput, "it is a link, and those are not unpacked");
    let known =
        [CompressionMethod::STORE, CompressionMethod::DEFLATE, CompressionMethod::DEFLATE64];
    ensure!(
        known.contains(&entry.compression()),
        BadInput,
        "it is compressed by another method than Deflate; unpack it first"
    );
    Ok(())
}

fn extract(
    archive: &mut Archive,
    entry: &Entry,
    root: &Path,
    buffer: &mut [u8],
    mut report: impl FnMut(usize) -> Result<()>,
) -> Result<()> {
    let path = root.join(&entry.path);
    assert!(entry.path.is_relative());
    let created =
        fs::create_dir_all(path.parent().unwrap_or(root)).and_then(|()| File::create_new(&path));
    let mut file = created.map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists | io::ErrorKind::NotADirectory => {
            error!(BadInput, "another member has the same name")
        }
        _ => Error::from(cause).within("it cannot be unpacked into the store"),
    })?;
    let (mut member, mut left) = (archive.by_index(entry.index).map_err(failed)?, entry.size);
    loop {
        let len = member.read(buffer).map_err(|cause| failed(cause.into()))?;
        left = left.checked_sub(len as u64).ok_or_else(|| damaged("it is longer than it says"))?;
        if len == 0 {
            return if left == 0 { Ok(()) } else { Err(damaged("it is shorter than it says")) };
        }
        let written = file.write_all(&buffer[..len]);
        written
            .map_err(|cause| Error::from(cause).within("it cannot be unpacked into the store"))?;
        report(len)?;
    }
}

fn failed(cause: ZipError) -> Error {
    match cause {
        // A seek to a damaged offset fails in the system too.
        ZipError::Io(cause)
            if cause.raw_os_error().is_some() && cause.kind() != io::ErrorKind::InvalidInput =>
        {
            cause.into()
        }
        ZipError::Io(cause) => damaged(cause),
        cause => damaged(cause),
    }
}

fn damaged(why: impl std::fmt::Display) -> Error {
    error!(BadInput, "the zip file is truncated or damaged: {why}")
}
