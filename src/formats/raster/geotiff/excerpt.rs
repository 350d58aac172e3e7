//! Some stretches of a remote file, held in memory or in a local file.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use crate::error::{Result, error};

/// Bytes of the remote file, and where they are held.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stretch {
    pub bytes: Range<u64>,
    pub at: u64,
}

pub enum Holder {
    Memory(Vec<u8>),
    File(File),
}

pub struct Excerpt {
    /// In order, and without overlap.
    pub stretches: Vec<Stretch>,
    pub holder: Holder,
    /// The bytes that were added.
    pub held: u64,
}

impl Excerpt {
    pub fn new(holder: Holder) -> Self {
        Self { stretches: Vec::new(), holder, held: 0 }
    }

    /// Adds bytes of which none is held yet.
    pub fn add(&mut self, start: u64, bytes: &[u8]) -> Result<()> {
        match &mut self.holder {
            Holder::Memory(all) => all.extend_from_slice(bytes),
            Holder::File(file) => file.write_all_at(bytes, self.held)?,
        }
        let stretch = Stretch { bytes: start..start + bytes.len() as u64, at: self.held };
        self.stretches.insert(self.first_past(start), stretch);
        self.held += bytes.len() as u64;
        Ok(())
    }

    /// The first byte of a range that is not held.
    pub fn first_missing(&self, range: &Range<u64>) -> Option<u64> {
        let mut next = range.start;
        for stretch in &self.stretches[self.first_past(next)..] {
            if next >= range.end || stretch.bytes.start > next {
                break;
            }
            next = stretch.bytes.end;
        }
        (next < range.end).then_some(next)
    }

    /// All the missing bytes on both sides of one.
    pub fn gap_around(&self, missing: u64) -> Range<u64> {
        let (before, after) = self.stretches.split_at(self.first_past(missing));
        before.last().map_or(0, |it| it.bytes.end)
            ..after.first().map_or(u64::MAX, |it| it.bytes.start)
    }

    pub fn read_exact_at(&self, mut out: &mut [u8], mut offset: u64) -> Result<()> {
        while !out.is_empty() {
            let stretch = self.stretches.get(self.first_past(offset));
            let Stretch { bytes, at } = stretch
                .filter(|stretch| stretch.bytes.start <= offset)
                .ok_or_else(|| error!(BadInput, "byte {offset} lies outside what was fetched"))?;
            let (part, rest) =
                out.split_at_mut((bytes.end - offset).min(out.len() as u64) as usize);
            let at = at + (offset - bytes.start);
            match &self.holder {
                Holder::Memory(all) => part.copy_from_slice(&all[at as usize..][..part.len()]),
                Holder::File(file) => file.read_exact_at(part, at)?,
            }
            (offset, out) = (offset + part.len() as u64, rest);
        }
        Ok(())
    }

    /// The number of the first stretch that ends after `offset`.
    fn first_past(&self, offset: u64) -> usize {
        self.stretches.partition_point(|stretch| stretch.bytes.end <= offset)
    }
}
