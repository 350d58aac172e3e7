//! A GeoTIFF at a URL. Its header is fetched once and waits in a spool file, so that thousands take
//! no memory and other processes need not ask for it again. Its blocks are fetched as they are needed.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::bytes::{Bytes, Home};
use super::excerpt::{Excerpt, Holder, Stretch};
use crate::control::Control;
use crate::error::{AtPath, Result, ensure};
use crate::net::{self, Object};

/// Blocks this close together come in one request.
const GAP_BYTES: u64 = 4 << 10;
/// No request is larger. Blocks of more than this wait on the disk to be decoded.
const REQUEST_BYTES: u64 = 4 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Remote {
    pub(super) url: String,
    pub(super) len: u64,
    /// That of the object whose header was read.
    pub(super) version: String,
    pub(super) spool: OsString,
    pub(super) header: Vec<Stretch>,
    /// If it has sidecars: the path that it would have beside their copies.
    pub(super) beside: Option<OsString>,
    /// Another process opens it anew.
    #[serde(skip)]
    pub(super) object: OnceLock<Arc<Object>>,
}

impl Remote {
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn beside(&self) -> Option<&Path> {
        self.beside.as_deref().map(Path::new)
    }

    pub(super) fn bytes(&self) -> Result<Arc<Bytes>> {
        let spool = Path::new(&self.spool);
        let holder = Holder::File(File::open(spool).at(spool)?);
        let header = Excerpt { stretches: self.header.clone(), ..Excerpt::new(holder) };
        Ok(Arc::new(Bytes { len: self.len, home: Home::Header(header) }))
    }

    /// Fetches blocks with at most `connections` requests at a time.
    pub fn fetch(&self, blocks: Vec<Range<u64>>, connections: usize) -> Result<Excerpt> {
        let requests = requests_for(blocks);
        let total: u64 = requests.iter().map(|range| range.end - range.start).sum();
        let mut fetched = Excerpt::new(match Path::new(&self.spool).parent() {
            Some(scratch) if total > REQUEST_BYTES => {
                Holder::File(tempfile::tempfile_in(scratch).at(scratch)?)
            }
            _ => Holder::Memory(Vec::with_capacity(total as usize)),
        });
        for ranges in requests.chunks(connections) {
            for (range, bytes) in ranges.iter().zip(self.object()?.read_many(ranges)?) {
                fetched.add(range.start, &bytes)?;
            }
        }
        Ok(fetched)
    }

    fn object(&self) -> Result<&Object> {
        if let Some(object) = self.object.get() {
            return Ok(object);
        }
        let (object, _) = Object::open(&self.url, 1, &Control::new())?;
        ensure!(
            object.version() == self.version,
            Replaced,
            "it was replaced while it was being loaded"
        );
        Ok(self.object.get_or_init(|| object.into()))
    }
}

/// Joins ranges that are close together, and divides long ones.
fn requests_for(mut ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let joins = next.start <= kept.end + GAP_BYTES;
        kept.end = if joins { kept.end.max(next.end) } else { kept.end };
        joins
    });
    let divided = |Range { start, end }: Range<u64>| {
        let starts = (start..end).step_by(REQUEST_BYTES as usize);
        starts.map(move |start| start..end.min(start + REQUEST_BYTES))
    };
    ranges.into_iter().flat_map(divided).collect()
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&net::shown(&self.url))
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Remote({self})")
    }
}
