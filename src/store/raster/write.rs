//! Encoding a source on all threads and packing it into pages in order.

use std::ops::Range;

use crate::cell::{Cell, Window};
use crate::control::Control;
use crate::error::Result;
use crate::page::Codec;
use crate::store::Sink;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::{Access, BRICK_LEVEL, Brick, Source, Span, Summary, chunks};

/// A task stops after this many bytes, so that a range that is denser than its cuts promised
/// cannot fill the memory.
const BATCH_BYTES: usize = 2 << 20;

/// Encoded records, and the keys of their range that remain.
struct Batch {
    keys: Vec<u64>,
    ends: Vec<usize>,
    bytes: Vec<u8>,
    summary: Summary,
    rest: Range<u64>,
}

/// Writes the records of `keys`, and returns what they hold.
pub fn write_records(
    source: &dyn Source,
    extent: Window,
    keys: Range<u64>,
    control: &Control,
    sink: &mut Sink,
) -> Result<Summary> {
    let tasks = chunks(source, keys, |left| (left / (8 * control.thread_count())).min(8))?;
    write_ranges(source, extent, &tasks, control, sink, |_, _| Ok(()))
}

/// Writes the records of each range, and calls `after` with its number once they are in the sink.
pub(super) fn write_ranges(
    source: &dyn Source,
    extent: Window,
    ranges: &[Range<u64>],
    control: &Control,
    sink: &mut Sink,
    mut after: impl FnMut(usize, &mut Sink) -> Result<()>,
) -> Result<Summary> {
    let (mut summary, mut task) = (Summary::default(), 0);
    control.in_order(
        ranges.len(),
        |task| encode(source, extent, ranges[task].clone()),
        |mut batch| loop {
            let starts = [0].iter().chain(&batch.ends);
            for ((&key, &start), &end) in batch.keys.iter().zip(starts).zip(&batch.ends) {
                sink.push(Codec::RASTER, key, &batch.bytes[start..end])?;
            }
            summary.merge(batch.summary);
            if batch.rest.is_empty() {
                task += 1;
                return after(task - 1, sink);
            }
            control.report(task, ranges.len())?;
            batch = encode(source, extent, batch.rest)?;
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
    Ok(batch)
}
