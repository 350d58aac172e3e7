//! The bytes of a page: sorted keys and a record for each. Nothing here knows of files.

mod builder;
pub mod dense;
pub mod wire;

use std::ops::Range;

pub use builder::PageBuilder;
use byteorder::{ByteOrder, LE};

use crate::tree::coded::word_at;

// Where the header's fields lie. `builder` opens with a picture of the whole page.
const CRC_AT: usize = 0;
/// The checksum covers all from here on.
const LEN_AT: usize = 4;
const FIRST_KEY_AT: usize = 8;
const COUNT_AT: usize = 16;
const CODEC_AT: usize = 20;
const KEY_SHIFT_AT: usize = 21;
const KEY_BYTES_AT: usize = 22;
pub const HEADER_BYTES: usize = 24;
/// The size of a record's offset.
const OFFSET_BYTES: usize = 2;
/// Record offsets have 16 bits. Only a page with a single record may be larger.
pub const MAX_PAGE_BYTES: usize = 1 << 16;

/// What a page's records mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codec(pub u8);

impl Codec {
    pub const TABLE: Self = Self(1);
    pub const RASTER_INFO: Self = Self(2);
    pub const RASTER: Self = Self(3);
    pub const POLYGON_INFO: Self = Self(4);
    pub const POLYGON_LEAVES: Self = Self(5);
    pub const POLYGON_VERTICES: Self = Self(6);
    pub const POLYGON_FEATURES: Self = Self(7);
    pub const DENSE: Self = Self(8);
    pub const TOTALS: Self = Self(9);
}

/// Where a page lies and what it must hash to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PageRef {
    /// The page's first key.
    pub key: u64,
    pub file: u64,
    pub offset: u32,
    pub len: u32,
    pub crc: u32,
}

impl PageRef {
    const OFFSET_AT: usize = 8;
    const LEN_AT: usize = 12;
    pub const BYTES: usize = 20;

    /// All but the key, which is stored apart.
    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        LE::write_u64(&mut bytes, self.file);
        LE::write_u32_into(&[self.offset, self.len, self.crc], &mut bytes[Self::OFFSET_AT..]);
        bytes
    }

    #[inline]
    pub fn from_bytes(key: u64, bytes: &[u8]) -> Self {
        let len_and_crc = word_at(bytes, Self::LEN_AT);
        Self {
            key,
            file: word_at(bytes, 0),
            offset: word_at(bytes, Self::OFFSET_AT) as u32,
            len: len_and_crc as u32,
            crc: (len_and_crc >> 32) as u32,
        }
    }

    /// Appends the key and the rest.
    pub fn put(self, out: &mut Vec<u8>) {
        out.extend(self.key.to_le_bytes().into_iter().chain(self.to_bytes()));
    }

    pub fn take(fields: &mut wire::Fields<'_>) -> Option<Self> {
        Some(Self::from_bytes(fields.u64()?, fields.take(Self::BYTES)?))
    }

    #[inline]
    pub fn bytes(self) -> Range<usize> {
        self.offset as usize..self.offset as usize + self.len as usize
    }
}

/// A view of a page. On bytes that passed [`Page::check`] it is right, and on others it still
/// never panics.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    bytes: &'a [u8],
    first_key: u64,
    count: usize,
    codec: Codec,
    key_shift: u32,
    key_bytes: usize,
}

impl<'a> Page<'a> {
    /// Views the page at the start of `bytes`.
    #[inline(always)]
    pub fn view(bytes: &'a [u8]) -> Self {
        let layout = word_at(bytes, COUNT_AT);
        let byte = |at: usize| layout.to_le_bytes()[at - COUNT_AT];
        Self {
            bytes: bytes.get(..Self::stated_len(bytes)).unwrap_or_default(),
            first_key: word_at(bytes, FIRST_KEY_AT),
            count: layout as u32 as usize,
            codec: Codec(byte(CODEC_AT)),
            key_shift: u32::from(byte(KEY_SHIFT_AT) % 64),
            key_bytes: usize::from(byte(KEY_BYTES_AT)).clamp(1, 8),
        }
    }

    /// The length that the page at the start of `bytes` claims.
    #[inline(always)]
    pub fn stated_len(bytes: &[u8]) -> usize {
        word_at(bytes, LEN_AT) as u32 as usize
    }

    /// Views the page at the start of `bytes` if its checksum and layout are right.
    pub fn check(bytes: &'a [u8]) -> Result<Self, &'static str> {
        let page = Self::view(bytes);
        if page.bytes.len() < HEADER_BYTES {
            return Err("its length is wrong");
        }
        if crc32fast::hash(&page.bytes[LEN_AT..]) != page.crc() {
            return Err("its checksum does not match");
        }
        let mut start = HEADER_BYTES + page.count * (page.key_bytes + OFFSET_BYTES);
        if page.count == 0 || start > page.bytes.len() || page.key(0) != page.first_key {
            return Err("its header is malformed");
        }
        for slot in 0..page.count {
            if !(start..=page.bytes.len()).contains(&page.start(slot)) {
                return Err("a record lies outside it");
            }
            start = page.start(slot);
            if slot > 0 && page.key(slot) <= page.key(slot - 1) {
                return Err("its keys are out of order");
            }
        }
        Ok(page)
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn crc(&self) -> u32 {
        word_at(self.bytes, CRC_AT) as u32
    }

    #[inline]
    pub fn codec(&self) -> Codec {
        self.codec
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn key(&self, slot: usize) -> u64 {
        let step = word_at(self.bytes, HEADER_BYTES + slot * self.key_bytes)
            & !0 >> (64 - 8 * self.key_bytes);
        self.first_key.wrapping_add(step << self.key_shift)
    }

    /// The key after `slot`'s, or `end` after the last.
    #[inline(always)]
    pub fn next_key(&self, slot: usize, end: u64) -> u64 {
        if slot + 1 < self.count { self.key(slot + 1) } else { end }
    }

    /// The last slot whose key is at most `key`, or the first.
    #[inline(always)]
    pub fn search(&self, key: u64) -> usize {
        let (mut first, mut count) = (0, self.count);
        while count > 1 {
            let half = count / 2;
            first =
                std::hint::select_unpredictable(self.key(first + half) <= key, first + half, first);
            count -= half;
        }
        first
    }

    #[inline(always)]
    pub fn record(&self, slot: usize) -> &'a [u8] {
        let end = if slot + 1 < self.count { self.start(slot + 1) } else { self.bytes.len() };
        self.bytes.get(self.start(slot)..end).unwrap_or_default()
    }

    /// The record and all that follows it in the page, which keeps word reads on their fast path.
    #[inline(always)]
    pub fn record_onwards(&self, slot: usize) -> &'a [u8] {
        self.bytes.get(self.start(slot)..).unwrap_or_default()
    }

    pub fn records(self) -> impl Iterator<Item = (u64, &'a [u8])> {
        (0..self.count).map(move |slot| (self.key(slot), self.record(slot)))
    }

    #[inline(always)]
    fn start(&self, slot: usize) -> usize {
        usize::from(word_at(
            self.bytes,
            HEADER_BYTES + self.count * self.key_bytes + OFFSET_BYTES * slot,
        ) as u16)
    }
}
