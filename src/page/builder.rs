//! Laying records out as a page.

use byteorder::{ByteOrder, LE};

use super::{Codec, HEADER_BYTES};

/// Collects records in rising key order.
#[derive(Default)]
pub struct PageBuilder {
    keys: Vec<u64>,
    starts: Vec<usize>,
    records: Vec<u8>,
    /// The union of the bits of every key's distance from the first.
    steps: u64,
}

impl PageBuilder {
    pub fn first_key(&self) -> Option<u64> {
        self.keys.first().copied()
    }

    /// The page's size if this record were added.
    pub fn size_with(&self, key: u64, record: &[u8]) -> usize {
        let (_, key_bytes) = key_layout(self.steps | (key - self.first_key().unwrap_or(key)));
        HEADER_BYTES + (self.keys.len() + 1) * (key_bytes + 2) + self.records.len() + record.len()
    }

    pub fn push(&mut self, key: u64, record: &[u8]) {
        self.keys.push(key);
        self.steps |= key - self.keys[0];
        self.starts.push(self.records.len());
        self.records.extend_from_slice(record);
    }

    /// Replaces `page` by the bytes of the records so far, at least one, and starts afresh.
    pub fn finish(&mut self, codec: Codec, page: &mut Vec<u8>) {
        let (shift, key_bytes) = key_layout(self.steps);
        let (first, count) = (self.keys[0], self.keys.len());
        let records_at = HEADER_BYTES + count * (key_bytes + 2);
        page.clear();
        page.resize(HEADER_BYTES, 0);
        for key in self.keys.drain(..) {
            page.extend_from_slice(&((key - first) >> shift).to_le_bytes()[..key_bytes]);
        }
        page.extend(
            self.starts.drain(..).flat_map(|start| ((records_at + start) as u16).to_le_bytes()),
        );
        page.append(&mut self.records);
        self.steps = 0;

        let len = page.len() as u32;
        LE::write_u32(&mut page[4..], len);
        LE::write_u64(&mut page[8..], first);
        LE::write_u32(&mut page[16..], count as u32);
        page[20..23].copy_from_slice(&[codec.0, shift as u8, key_bytes as u8]);
        let crc = crc32fast::hash(&page[4..]);
        LE::write_u32(page, crc);
    }
}

/// The low zero bits that all steps share, and the bytes that the rest takes.
fn key_layout(steps: u64) -> (u32, usize) {
    let shift = steps.trailing_zeros() % 64;
    (shift, (steps >> shift | 1).ilog2() as usize / 8 + 1)
}
