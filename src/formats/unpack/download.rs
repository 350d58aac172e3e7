//! Bringing URLs within reach of the readers: the header of a GeoTIFF, and all of any other file.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::companions::{Companion, Wishes};
use super::contained::refusal_for_gdal;
use super::role::has_data_name;
use crate::control::{Control, at_once};
use crate::error::{AtPath, Error, ErrorKind, Message, Result, message};
use crate::formats::names::within_once;
use crate::formats::paths::extension;
use crate::formats::raster::{CONNECTIONS, LoadOptions, Probe, Remote, Spool, Traits, is_tiff};
use crate::net::{self, Object};

/// Up to this many URLs are few, and each is asked for all that may lie beside it.
const FEW: usize = 8;
/// What the first request asks for, of one of few URLs and of one of many. The latter grows to
/// the longest header so far, since the tiles of a product are alike.
const FIRST_BYTES: [u64; 2] = [64 << 10, 16 << 10];
const MAX_FIRST_BYTES: u64 = 1 << 20;
/// It leaves room for the endings of sidecars.
const MAX_NAME_BYTES: usize = 200;

/// Fetches the URLs of one list, or those that the user names, from many threads.
pub struct Downloader<'a> {
    options: &'a LoadOptions,
    control: &'a Control,
    /// Each URL has a directory in it, if it needs one.
    root: PathBuf,
    spool: Spool,
    urls: usize,
    first_bytes: AtomicU64,
    /// Of many URLs: the sidecars of the first that the others are asked for too.
    usual: OnceLock<Vec<Companion>>,
}

pub struct Download {
    /// Where the file lies, or would lie.
    pub path: PathBuf,
    /// Set for a GeoTIFF that stays where it is.
    pub remote: Option<Remote>,
    pub doubts: Vec<(Doubt, Message)>,
}

/// What one warning tells for all URLs of a load.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    NoRanges,
    Forbidden,
    Legend,
}

impl<'a> Downloader<'a> {
    pub fn new(
        options: &'a LoadOptions,
        control: &'a Control,
        root: PathBuf,
        urls: usize,
    ) -> Result<Self> {
        let spool = Spool::create(root.join("headers"))?;
        let first_bytes = FIRST_BYTES[usize::from(urls > FEW)].into();
        Ok(Self { options, control, root, spool, urls, first_bytes, usual: OnceLock::new() })
    }

    /// Whether the first URL must be done before the others begin.
    pub fn learns_from_the_first(&self) -> bool {
        self.urls > FEW
    }

    /// `number` tells the URL from the others. Errors name it, or its path.
    pub fn fetch(&self, number: usize, url: &str) -> Result<Download> {
        let path = self.root.join(format!("{number}_")).join(file_name(url));
        let mut download = Download { path, remote: None, doubts: Vec::new() };
        let outcome = self.fetch_into(&mut download, url);
        outcome.map(|()| download).map_err(|error| within_once(error, net::shown(url)))
    }

    fn fetch_into(&self, download: &mut Download, url: &str) -> Result<()> {
        let path = download.path.clone();
        let is_other = has_data_name(&path) && !extension(&path).contains("tif");
        let open = || Object::open(url, self.first_bytes.load(Relaxed), self.control);
        match (!is_other).then(open).transpose() {
            Ok(Some((object, start))) if is_tiff(&start) => {
                let (probe, traits) = Probe::read(object, &start)?;
                let header = probe.leading_bytes().filter(|&bytes| bytes <= MAX_FIRST_BYTES);
                self.first_bytes.fetch_max(header.unwrap_or(0).next_multiple_of(4 << 10), Relaxed);
                let has_companions = self.add_companions(download, url, Some(traits))?;
                download.remote =
                    Some(probe.keep(url, &self.spool, has_companions.then_some(&path))?);
                return Ok(());
            }
            Ok(Some((object, all))) if object.len() == all.len() as u64 => {
                create(&path)?.write_all(&all)?;
            }
            Err(error) if error.io_kind() != Some(io::ErrorKind::Unsupported) => return Err(error),
            _ => save(url, &path, u64::MAX, self.control)?,
        }
        let mut start = [0; 4];
        let has_start = io::Read::read_exact(&mut File::open(&path)?, &mut start).is_ok();
        let traits = (has_start && is_tiff(&start)).then(|| Traits::of_file(&path)).transpose()?;
        if traits.is_some() && !is_other {
            let warning =
                message!("its server does not send parts of a file, so all of it was downloaded");
            download.doubts.push((Doubt::NoRanges, warning.within(net::shown(url))));
        }
        self.add_companions(download, url, traits).map(drop)
    }

    /// Fetches the sidecars, and tells whether there are any. A GeoTIFF has `traits`.
    fn add_companions(
        &self,
        download: &mut Download,
        url: &str,
        traits: Option<Traits>,
    ) -> Result<bool> {
        if traits.as_ref().is_some_and(|traits| traits.needs_gdal) {
            return Err(refusal_for_gdal());
        }
        let (path, usual) = (download.path.clone(), self.usual.get().map(Vec::as_slice));
        let wanted = Wishes { options: self.options, usual }.for_file(&path, traits)?;
        let (mut found, threads) = (Vec::new(), (CONNECTIONS / self.urls).max(1));
        let fetch = |task: usize| Ok(fetch_companion(wanted[task], url, &path));
        let outcomes = self.control.watching(|| at_once(wanted.len(), threads, fetch))?;
        for (&companion, outcome) in wanted.iter().zip(outcomes) {
            match outcome {
                Ok(copy) => found.extend(copy.map(|copy| (companion, copy))),
                Err(error) => download.doubts.push(doubt_of(companion, error)?),
            }
        }
        if self.learns_from_the_first() && usual.is_none() {
            let usual = found.iter().filter(|(companion, copy)| companion.differs_by_tile(copy));
            self.usual.get_or_init(|| usual.map(|&(companion, _)| companion).collect());
        }
        Ok(!found.is_empty())
    }
}

/// The path of the sidecar's copy, or `None` if the server says that there is no such file.
fn fetch_companion(companion: Companion, url: &str, path: &Path) -> Result<Option<PathBuf>> {
    let (directory, name, query) = split(url);
    for (theirs, ours) in companion.names(name, path) {
        match save(
            &format!("{directory}{theirs}{query}"),
            &ours,
            companion.limit(),
            &Control::new(),
        ) {
            Err(error) if error.io_kind() == Some(io::ErrorKind::NotFound) => {}
            outcome => return outcome.map(|()| Some(ours)),
        }
    }
    Ok(None)
}

/// The warning for a sidecar that could not be fetched, unless that fails the load.
fn doubt_of(companion: Companion, error: Error) -> Result<(Doubt, Message)> {
    if companion.is_required() || error.kind() == ErrorKind::Cancelled {
        Err(error)
    } else if error.io_kind() == Some(io::ErrorKind::PermissionDenied) {
        let why = "sidecars that the server forbids are left out, and some servers forbid all that they lack";
        Ok((Doubt::Forbidden, error.message().within(why)))
    } else if companion.is_only_a_legend() {
        Ok((Doubt::Legend, error.message().within("a legend is left out")))
    } else {
        Err(error)
    }
}

/// Leaves no file after a failure.
fn save(url: &str, path: &Path, limit: u64, control: &Control) -> Result<()> {
    let mut out = Limited { path, file: None, room: limit };
    let outcome = net::download(url, &mut out, control).and_then(|_| Ok(out.file()?.flush()?));
    outcome.inspect_err(|_| drop(fs::remove_file(path)))
}

fn create(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create(path)
}

/// A file that is made when its first bytes come.
struct Limited<'a> {
    path: &'a Path,
    file: Option<BufWriter<File>>,
    room: u64,
}

impl Limited<'_> {
    fn file(&mut self) -> io::Result<&mut BufWriter<File>> {
        Ok(match &mut self.file {
            Some(file) => file,
            // Its kind must not pass for an answer of the server's.
            none => none
                .insert(BufWriter::new(create(self.path).at(self.path).map_err(io::Error::other)?)),
        })
    }
}

impl Write for Limited<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = self.room.checked_sub(bytes.len() as u64);
        self.room = room
            .ok_or_else(|| io::Error::other("it is past the limit of 16 MiB for a sidecar file"))?;
        self.file()?.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.as_mut().map_or(Ok(()), Write::flush)
    }
}

/// A URL up to its last slash, the name after that, and its query.
pub fn split(url: &str) -> (&str, &str, &str) {
    let is_key = url.get(..3).is_some_and(|scheme| scheme.eq_ignore_ascii_case("s3:"));
    let (path, query) = url.split_at(url.find(['?', '#']).filter(|_| !is_key).unwrap_or(url.len()));
    let host = path.find("://").map_or(0, |at| at + 3);
    let name = path[host..].rfind('/').map_or(path.len(), |at| host + at + 1);
    (&path[..name], &path[name..], query)
}

/// The URL's own name if a file can have that, since readers go by its ending.
fn file_name(url: &str) -> String {
    let name = split(url).1;
    let is_plain = |name: &str| {
        !name.trim_matches('.').is_empty()
            && name.len() <= MAX_NAME_BYTES
            && !name.contains(|it: char| it.is_control() || it == '\\')
    };
    let short = format!("file.{}", extension(name.as_ref()));
    [name, &short].into_iter().find(|name| is_plain(name)).unwrap_or("file").into()
}
