//! Pixels of a source that has no index, at the cost of expanding their bricks.

use crate::cell::{Cell, Window, key};
use crate::control::Control;
use crate::error::Result;
use crate::tree::{Access, BRICK_KEYS, Brick, Code, Cursor, Source, Span, Value, Wanted};

const POINTS_A_TASK: usize = 1 << 12;
/// The bricks that are fetched together. Their pages fit what the usual cache lets be read ahead.
const FORESEEN: usize = 256;

pub fn pixel_of(cursor: &mut dyn Cursor, col: u32, row: u32) -> Result<Code> {
    if let Span::Run { code, .. } =
        cursor.seek(key::interleave(col, row) / BRICK_KEYS * BRICK_KEYS)?
    {
        return Ok(code);
    }
    let mut brick = Brick::default();
    cursor.expand(&mut brick)?;
    Ok(brick.code((row % 64 * 64 + col % 64) as usize))
}

/// Looks pixels up in key order, so that a brick is computed once for all that lie in it.
pub fn pixels_of(
    source: &dyn Source,
    extent: Window,
    control: &Control,
    pixels: &[(u32, u32)],
    out: &mut [Value],
) -> Result<()> {
    out.fill(Value::Outside);
    let inside = pixels.iter().zip(0..).filter(|&(&(col, row), _)| extent.holds(col, row));
    let mut sorted: Vec<(u64, usize)> =
        inside.map(|(&(col, row), at)| (key::interleave(col, row), at)).collect();
    sorted.sort_unstable();
    let (tasks, mut places) = (Vec::from_iter(sorted.chunks(POINTS_A_TASK)), sorted.iter());
    control.in_order(
        tasks.len(),
        |task| codes_at(source, tasks[task]),
        |codes| {
            codes
                .into_iter()
                .zip(&mut places)
                .for_each(|(code, &(_, at))| out[at] = Value::of(code));
            Ok(())
        },
    )
}

fn codes_at(source: &dyn Source, sorted: &[(u64, usize)]) -> Result<Vec<Code>> {
    let (mut codes, mut brick) = (Vec::with_capacity(sorted.len()), None);
    let mut cursor = source.cursor(Access::Query);
    let bricks = Vec::from_iter(sorted.chunk_by(|a, b| a.0 / BRICK_KEYS == b.0 / BRICK_KEYS));
    for (number, points) in bricks.iter().enumerate() {
        if number % FORESEEN == 0 {
            let pixel =
                |points: &&[(u64, usize)]| Wanted::Pixels(Cell::at(points[0].0, 0).window());
            source.foresee(&|| Ok(bricks[number..].iter().take(FORESEEN).map(pixel).collect()))?;
        }
        let first = points[0].0 / BRICK_KEYS * BRICK_KEYS;
        if let Span::Run { code, .. } = cursor.seek(first)? {
            codes.resize(codes.len() + points.len(), code);
            continue;
        }
        let brick = brick.get_or_insert_with(Brick::default);
        cursor.expand(brick)?;
        let place = |at: u64| (key::row(at - first) * 64 + key::col(at - first)) as usize;
        codes.extend(points.iter().map(|&(at, _)| brick.code(place(at))));
    }
    Ok(codes)
}
