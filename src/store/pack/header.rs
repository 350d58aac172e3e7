//! The first bytes of a pack.

use crate::error::{Result, ensure, error};
use crate::page::wire::{Fields, Put};
use crate::store::manifest::Manifest;

pub(super) const MAGIC: &[u8; 8] = b"QDRLPACK";
const PACK_VERSION: u32 = 1;
/// About a million layers, or a petabyte of pages.
const MOST_MANIFEST_BYTES: u32 = 1 << 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    manifest_bytes: u32,
    /// Of the whole pack.
    pub len: u64,
    /// The checksum that ends the manifest, which vouches for every page.
    manifest_crc: u32,
}

impl Header {
    pub const BYTES: usize = 32;

    /// The header and the manifest, which the page files follow.
    pub fn write(manifest: &Manifest) -> Result<Vec<u8>> {
        let listing = manifest.to_bytes();
        ensure!(
            listing.len() <= MOST_MANIFEST_BYTES as usize,
            Overflow,
            "the list of layers is past a pack's limit of 256 MiB"
        );
        let mut out = MAGIC.to_vec();
        out.extend([PACK_VERSION, listing.len() as u32].map(u32::to_le_bytes).as_flattened());
        out.put_u64((Self::BYTES + listing.len()) as u64 + manifest.files.values().sum::<u64>());
        out.extend(&listing[listing.len() - 4..]);
        out.extend(crc32fast::hash(&out).to_le_bytes());
        Ok([out, listing].concat())
    }

    /// `first` are the first bytes of a file of `len` bytes.
    pub fn parse(first: &[u8], len: u64) -> Result<Self> {
        let mut fields = Fields(first);
        ensure!(
            fields.take(MAGIC.len()) == Some(MAGIC),
            NotAStore,
            "it is no Quadrel store: a store is a directory, or a file that `quadrel pack` wrote"
        );
        let word = |fields: &mut Fields<'_>| fields.array().map(u32::from_le_bytes);
        let version = word(&mut fields).unwrap_or_default();
        ensure!(
            version <= PACK_VERSION,
            NewerFormat,
            "the pack has version {version}, newer than version {PACK_VERSION}, which this Quadrel \
             reads; upgrade Quadrel"
        );
        let mut read = || {
            let (manifest_bytes, len) = (word(&mut fields)?, fields.u64()?);
            let header = Self { manifest_bytes, len, manifest_crc: word(&mut fields)? };
            let is_sound = word(&mut fields)? == crc32fast::hash(&first[..Self::BYTES - 4])
                && version > 0
                && manifest_bytes <= MOST_MANIFEST_BYTES
                && header.files_start() <= len;
            is_sound.then_some(header)
        };
        let header =
            read().ok_or_else(|| error!(Corrupt, "the pack's header is damaged or cut short"))?;
        let how = if len < header.len { "truncated" } else { "too long" };
        ensure!(
            len == header.len,
            Corrupt,
            "the pack is {how}: it has {len} bytes, not {}",
            header.len
        );
        Ok(header)
    }

    /// Where the manifest ends.
    pub fn files_start(self) -> u64 {
        Self::BYTES as u64 + u64::from(self.manifest_bytes)
    }

    /// `first` reach at least to the manifest's end.
    pub fn manifest(self, first: &[u8]) -> Result<Manifest> {
        let listing = first.get(Self::BYTES..self.files_start() as usize).unwrap_or_default();
        let damaged = || error!(Corrupt, "the pack's manifest is damaged");
        let (body, crc) = listing.split_last_chunk().ok_or_else(damaged)?;
        if [u32::from_le_bytes(*crc), crc32fast::hash(body)] != [self.manifest_crc; 2] {
            return Err(damaged());
        }
        let manifest = Manifest::parse(listing)?;
        let end = self.files_start() + manifest.files.values().sum::<u64>();
        if end == self.len { Ok(manifest) } else { Err(damaged()) }
    }
}
