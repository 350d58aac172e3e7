//! The classes under a picture whose pixels may lie anywhere on the layer.
//!
//! Its rows are cut into *strokes* that each stay in one brick. Sorting those reads every brick
//! once, and in key order, however the projection bends or tears the picture.

use std::ops::Range;

use super::classes::{Classes, Reader};
use crate::api::Layer;
use crate::cell::{Cell, key};
use crate::error::Result;
use crate::tree::{Access, BRICK_KEYS, BRICK_LEVEL, Span, Wanted};
use crate::warp::NOWHERE;

/// Fewer stored bricks are not worth a thread.
const BRICKS_A_TASK: usize = 192;
/// One brick of a warp may be much work, so each thread gets about this many tasks.
const TASKS_A_THREAD: usize = 8;

#[derive(Clone, Copy)]
struct Stroke {
    brick: u64,
    start: u32,
    len: u32,
}

impl Stroke {
    fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// Reads the overview of `level`, under `pixels` of its layer.
pub fn read(overview: &Layer, level: u8, pixels: &[[u32; 2]]) -> Result<Classes> {
    let strokes = strokes(pixels, level);
    let bricks: Vec<&[Stroke]> = strokes.chunk_by(|a, b| a.brick == b.brick).collect();
    let extent = overview.grid().extent();
    let window =
        |strokes: &&[Stroke]| Cell::at(strokes[0].brick, BRICK_LEVEL).window().intersect(extent);
    overview
        .source()
        .foresee(&|| Ok(bricks.iter().filter_map(window).map(Wanted::Pixels).collect()))?;
    let tasks = match overview.source().warps() {
        0 => bricks.len().div_ceil(BRICKS_A_TASK),
        _ => TASKS_A_THREAD * overview.control().thread_count(),
    };
    let tasks = Vec::from_iter(bricks.chunks(bricks.len().div_ceil(tasks.max(1)).max(1)));
    let mut all = Classes::blank(pixels.len());
    let read = |task: usize| Ok((task, read_bricks(overview, level, pixels, tasks[task])?));
    overview.control().in_order(tasks.len(), read, |(task, part)| {
        let (table, mut found) = (all.adopt(&part), &part.indices[..]);
        for stroke in tasks[task].iter().copied().flatten() {
            let (own, out) = (found, &mut all.indices[stroke.range()]);
            found = &found[out.len()..];
            out.iter_mut().zip(own).for_each(|(out, &index)| *out = table[index as usize]);
        }
        Ok(())
    })?;
    Ok(all)
}

/// Sorted by brick.
fn strokes(pixels: &[[u32; 2]], level: u8) -> Vec<Stroke> {
    // The highest bit is set in `NOWHERE` alone.
    let bits = u64::from(u32::MAX << (level + BRICK_LEVEL).min(31));
    let brick_of = |&pixel: &[u32; 2]| bytemuck::cast::<_, u64>(pixel) & (bits << 32 | bits);
    let (mut strokes, mut start) = (Vec::new(), 0);
    for same in pixels.chunk_by(|a, b| brick_of(a) == brick_of(b)) {
        let ([col, row], len) = (same[0], same.len() as u32);
        if same[0] != NOWHERE {
            let brick = key::interleave(col >> level, row >> level) / BRICK_KEYS * BRICK_KEYS;
            strokes.push(Stroke { brick, start, len });
        }
        start += len;
    }
    strokes.sort_unstable_by_key(|stroke| stroke.brick);
    strokes
}

/// The pixels of the strokes, one after another.
fn read_bricks(
    overview: &Layer,
    level: u8,
    pixels: &[[u32; 2]],
    bricks: &[&[Stroke]],
) -> Result<Classes> {
    let count = |strokes: &&[Stroke]| strokes.iter().map(|stroke| stroke.len as usize).sum();
    let cursor = overview.source().cursor(Access::Query);
    let (mut reader, mut start) = (Reader::new(cursor, bricks.iter().map(count).sum()), 0);
    for strokes in bricks {
        let wanted: usize = count(strokes);
        if let Span::Run { code, .. } = reader.cursor.seek(strokes[0].brick)? {
            let index = reader.index_of(code);
            reader.classes.indices[start..][..wanted].fill(index);
            start += wanted;
            continue;
        }
        reader.open(wanted)?;
        for stroke in *strokes {
            let own = pixels[stroke.range()].iter();
            reader.read(start, own.map(move |&[col, row]| [col >> level, row >> level]))?;
            start += stroke.len as usize;
        }
    }
    Ok(reader.classes)
}
