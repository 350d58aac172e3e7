//! Records in memory, made from runs of keys of any length.

use std::ops::Range;

use crate::cell::key;
use crate::error::{Result, error};
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::{Access, BRICK_KEYS, Brick, Code, Cursor, Source, Span, Summary};

#[derive(Default)]
pub struct Recorded {
    /// Each record's key, and where it starts in `bytes`.
    starts: Vec<(u64, usize)>,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Recorder {
    recorded: Recorded,
    /// The pixels of the unfinished brick, in key order.
    pending: Vec<Code>,
    key: u64,
    summary: Summary,
    brick: Brick,
    encoder: Encoder,
}

impl Recorded {
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        self.starts.iter().for_each(|(key, _)| hasher.update(&key.to_le_bytes()));
        hasher.update(&self.bytes);
        hasher.finalize()
    }
}

impl Recorder {
    /// Where the next run starts.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// Gives all keys up to `end` one value.
    pub fn extend(&mut self, end: u64, code: Code) {
        while self.key < end {
            self.summary.add(code);
            let (first, Recorded { starts, bytes }) =
                (self.key - self.key % BRICK_KEYS, &mut self.recorded);
            if self.pending.is_empty() && end - first >= BRICK_KEYS {
                starts.push((first, bytes.len()));
                encode_run(code, bytes);
                self.key = end - end % BRICK_KEYS;
                continue;
            }
            self.key = end.min(first + BRICK_KEYS);
            self.pending.resize((self.key - first) as usize, code);
            if self.key == first + BRICK_KEYS {
                self.brick.set_all(|at| {
                    self.pending[key::interleave(at as u32 % 64, at as u32 / 64) as usize]
                });
                self.pending.clear();
                starts.push((first, bytes.len()));
                if let Some(code) = self.encoder.encode(&mut self.brick, 64, 64, bytes) {
                    encode_run(code, bytes);
                }
            }
        }
    }

    pub fn finish(mut self) -> (Recorded, Summary) {
        self.extend(
            self.key.next_multiple_of(BRICK_KEYS),
            self.pending.last().copied().unwrap_or(0),
        );
        (self.recorded, self.summary)
    }
}

struct RecordedCursor<'a>(&'a Recorded, &'a [u8]);

impl Source for Recorded {
    fn cursor(&self, _: Access) -> Box<dyn Cursor + '_> {
        Box::new(RecordedCursor(self, &[]))
    }

    fn cuts(&self, _: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        out.extend(self.starts.iter().step_by(64).map(|&(key, _)| key));
        Ok(())
    }
}

impl Cursor for RecordedCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let Recorded { starts, bytes } = self.0;
        let next = starts.partition_point(|&(start, _)| start <= key);
        let (end, stop) = starts.get(next).copied().unwrap_or((key::END, bytes.len()));
        self.1 = &bytes[starts[next - 1].1..stop];
        Ok(Coded(self.1).run().map_or(Span::Brick, |code| Span::Run { code, end }))
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        Coded(self.1)
            .expand(self.1.len(), brick)
            .ok_or_else(|| error!(Corrupt, "a brick in memory is malformed"))
    }
}
