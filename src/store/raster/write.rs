//! Encoding a source on all threads and packing it into pages in order.

use std::ops::Range;

use super::renewal::Renewal;
use crate::cell::{Cell, Window};
use crate::control::Control;
use crate::error::{Result, error};
use crate::grid::Grid;
use crate::page::{Codec, PageRef};
use crate::pyramid::{Fold, Folded, Shape};
use crate::store::Sink;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::{Access, BRICK_LEVEL, Brick, Cursor, Source, Span, Summary, chunks};

/// A task stops after this many bytes, so that a range that is denser than its cuts promised
/// cannot fill the memory.
const BATCH_BYTES: usize = 2 << 20;

/// Encoded records, and the keys of their range that remain.
struct Batch {
    keys: Vec<u64>,
    ends: Vec<usize>,
    bytes: Vec<u8>,
    summary: Summary,
    /// The keys that they cover.
    done: Range<u64>,
    rest: Range<u64>,
}

/// A position among the records of a batch.
struct BatchCursor<'a> {
    batch: &'a Batch,
    slot: usize,
}

/// Writes the records of `keys`. Returns what they hold, and the pages of the pyramid within them.
pub fn write_records(
    source: &dyn Source,
    grid: &Grid,
    keys: Range<u64>,
    control: &Control,
    sink: &mut Sink,
) -> Result<(Summary, Vec<PageRef>)> {
    let tasks = chunks(source, keys.clone(), |left| (left / (8 * control.thread_count())).min(8))?;
    let shape = sink.pyramid_of(grid);
    let mut renewal = shape.as_ref().map(|shape| Renewal::of_new(shape, keys));
    let summary =
        write_ranges(source, grid.extent(), &tasks, &mut renewal, control, sink, |_, _| Ok(()))?;
    let splices = renewal.map(|renewal| renewal.finish(sink)).transpose()?;
    Ok((summary, splices.into_iter().flatten().flat_map(|splice| splice.new).collect()))
}

/// Writes the records of each range, and calls `after` with its number once they are in the sink.
pub(super) fn write_ranges(
    source: &dyn Source,
    extent: Window,
    ranges: &[Range<u64>],
    renewal: &mut Option<Renewal<'_>>,
    control: &Control,
    sink: &mut Sink,
    mut after: impl FnMut(usize, &mut Sink) -> Result<()>,
) -> Result<Summary> {
    let (mut summary, mut task) = (Summary::default(), 0);
    let shape = renewal.as_ref().map(|renewal| renewal.shape);
    let prepare = |keys: Range<u64>| {
        let batch = encode(source, extent, keys)?;
        Ok((shape.map(|shape| batch.fold(shape)).transpose()?, batch))
    };
    control.in_order(
        ranges.len(),
        |task| prepare(ranges[task].clone()),
        |(mut folded, mut batch)| loop {
            for (slot, &key) in batch.keys.iter().enumerate() {
                sink.push(Codec::RASTER, key, batch.record(slot))?;
            }
            if let Some((renewal, folded)) = renewal.as_mut().zip(folded) {
                renewal.take(batch.done, folded, sink)?;
            }
            summary.merge(batch.summary);
            if batch.rest.is_empty() {
                task += 1;
                return after(task - 1, sink);
            }
            control.report(task, ranges.len())?;
            (folded, batch) = prepare(batch.rest)?;
        },
    )?;
    Ok(summary)
}

fn encode(source: &dyn Source, extent: Window, keys: Range<u64>) -> Result<Batch> {
    let mut cursor = source.cursor(Access::Stream);
    let (mut brick, mut encoder) = (Brick::default(), Encoder::default());
    let rest = extent.next_key(keys.start, BRICK_LEVEL)..keys.end;
    let mut batch = Batch {
        keys: Vec::new(),
        ends: Vec::new(),
        bytes: Vec::new(),
        summary: Summary::default(),
        done: keys,
        rest,
    };
    while !batch.rest.is_empty() && batch.bytes.len() + 16 * batch.keys.len() < BATCH_BYTES {
        let (key, start) = (batch.rest.start, batch.bytes.len());
        let span = cursor.seek(key)?;
        let uniform = match (span, cursor.coded()) {
            (Span::Run { code, .. }, _) => Some(code),
            (Span::Brick, Some(coded)) => {
                batch.bytes.extend_from_slice(coded);
                None
            }
            (Span::Brick, None) => {
                cursor.expand(&mut brick)?;
                let inside =
                    Cell::at(key, BRICK_LEVEL).window().intersect(extent).unwrap_or_default();
                encoder.encode(&mut brick, inside.width, inside.height, &mut batch.bytes)
            }
        };
        if let Some(code) = uniform {
            encode_run(code, &mut batch.bytes);
        }
        Coded(&batch.bytes[start..]).summarize(&mut batch.summary);
        batch.keys.push(key);
        batch.ends.push(batch.bytes.len());
        batch.rest.start = extent.next_key(span.end(key), BRICK_LEVEL);
    }
    batch.done.end = batch.done.end.min(batch.rest.start);
    Ok(batch)
}

impl Batch {
    fn record(&self, slot: usize) -> &[u8] {
        &self.bytes[slot.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[slot]]
    }

    fn fold(&self, shape: &Shape) -> Result<Folded> {
        Fold::range(shape, &mut BatchCursor { batch: self, slot: 0 }, self.done.clone())
    }
}

impl Cursor for BatchCursor<'_> {
    /// Only forwards.
    fn seek(&mut self, key: u64) -> Result<Span> {
        let Batch { keys, done, .. } = self.batch;
        self.slot += keys[self.slot + 1..].iter().take_while(|&&next| next <= key).count();
        let end = keys.get(self.slot + 1).copied().unwrap_or(done.end);
        Ok(Coded(self.batch.record(self.slot))
            .run()
            .map_or(Span::Brick, |code| Span::Run { code, end }))
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let (record, key) = (self.batch.record(self.slot), self.batch.keys[self.slot]);
        let onwards = &self.batch.bytes[self.batch.ends[self.slot] - record.len()..];
        // Only a brick that was copied as it is stored can be.
        let malformed = || error!(Corrupt, "the record for key {key} is malformed");
        Coded(onwards).expand(record.len(), brick).ok_or_else(malformed)
    }

    fn coded(&self) -> Option<&[u8]> {
        Some(self.batch.record(self.slot))
    }
}
