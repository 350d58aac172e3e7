//! The one interface between whatever yields records and whatever consumes them.

use std::ops::{ControlFlow, Range};

use super::{BRICK_KEYS, BRICK_LEVEL, Brick, Code};
use crate::cell::{Cell, Window};
use crate::error::Result;

/// A raster as records in Morton order: a stored layer, an import or an operator on others.
pub trait Source: Send + Sync {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_>;

    /// Appends *cuts*: brick keys, in any order, with about a page of work between
    /// neighbours. Those outside `keys` may be left out.
    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()>;

    /// The most warps on a way down to stored pixels. With any, one brick may be much work.
    fn warps(&self) -> u32 {
        0
    }

    /// Tells what is about to be read, so that a remote source can fetch it all at once. Only such a
    /// one asks what that is.
    fn foresee(&self, _wanted: Foresight<'_>) -> Result<()> {
        Ok(())
    }
}

pub type Foresight<'a> = &'a dyn Fn() -> Result<Vec<Wanted>>;

/// What a reader will want of a window, in the source's own pixels.
#[derive(Clone, Copy)]
pub enum Wanted {
    Pixels(Window),
    /// The totals of the cells from one level to another.
    Totals(Window, [u8; 2]),
    /// The overview of a level.
    Overview(Window, u8),
}

/// The pixels that are wanted of a source, each window taken to those that it needs of another.
pub fn pixels_wanted<I: IntoIterator<Item = Window>>(
    wanted: Foresight<'_>,
    needs: impl Fn(Window) -> I,
) -> Result<Vec<Wanted>> {
    let windows = wanted()?.into_iter().filter_map(|wanted| match wanted {
        Wanted::Pixels(window) => Some(window),
        _ => None,
    });
    Ok(windows.flat_map(needs).map(Wanted::Pixels).collect())
}

/// Whether pages that were read are likely to be needed again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// One pass: a large layer gives its memory back as the cursor moves on.
    Stream,
    Query,
}

/// A position in a [`Source`]. It can move anywhere, which is how uniform areas and the outside
/// of a window are skipped, and is quickest going forwards.
pub trait Cursor {
    /// Moves to the brick-sized cell at `key`, which meets the source's extent. The span depends on
    /// the key alone, and not on where the cursor has been.
    fn seek(&mut self, key: u64) -> Result<Span>;

    /// Expands the brick that `seek` found, at most once. Pixels outside the extent are arbitrary.
    fn expand(&mut self, brick: &mut Brick) -> Result<()>;

    /// The stored form of the brick that `seek` found, if it is at hand. Such a brick is mixed.
    fn coded(&self) -> Option<&[u8]> {
        None
    }

    /// What the source's pyramid has for a cell above a brick's size. It does not move the cursor.
    fn totals(&mut self, _cell: Cell) -> Result<Totals> {
        Ok(Totals::Absent)
    }
}

/// The classes in the part of a cell that lies in the extent, if they are known without its pixels.
#[derive(Debug, PartialEq)]
pub enum Totals {
    /// Nor are those of any cell within it.
    Absent,
    /// It has too many classes, but cells within it may be known.
    Divided,
    /// In order of class, without nodata.
    Known(Vec<Total>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Total {
    pub class: Code,
    pub pixels: u64,
    /// In the units of the layer's metric, and zero on a plane.
    pub area: i128,
}

/// Neither need be maximal: the next run may have the same value, and a brick may be uniform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// One value up to the key `end`, wherever that is inside the extent.
    Run {
        code: Code,
        end: u64,
    },
    Brick,
}

impl Span {
    /// The span of a function of each pixel.
    #[inline]
    pub fn map(self, image: impl FnOnce(Code) -> Result<Code>) -> Result<Self> {
        Ok(match self {
            Self::Run { code, end } => Self::Run { code: image(code)?, end },
            Self::Brick => Self::Brick,
        })
    }

    /// The key after the span that was found at `key`.
    #[inline]
    pub fn end(self, key: u64) -> u64 {
        match self {
            Self::Run { end, .. } => end,
            Self::Brick => key + BRICK_KEYS,
        }
    }
}

/// What a cell of at least a brick's size holds.
pub enum Block<'a> {
    Uniform(Code),
    /// The brick, and the part of it that is wanted, counted from its corner.
    Mixed(&'a mut Brick, Window),
}

/// Calls `visit` in key order with the cells in `keys` that meet `window`, each clipped to it.
#[inline]
pub fn for_each_block(
    cursor: &mut dyn Cursor,
    window: Window,
    keys: Range<u64>,
    mut visit: impl FnMut(Window, Block<'_>) -> Result<()>,
) -> Result<()> {
    let visit = |area, block: Block<'_>| visit(area, block).map(ControlFlow::Continue);
    for_blocks_until(cursor, window, keys, visit).map(drop)
}

/// Like [`for_each_block`], until `visit` breaks. Returns the keys that are then left.
#[inline]
pub fn for_blocks_until(
    cursor: &mut dyn Cursor,
    window: Window,
    keys: Range<u64>,
    mut visit: impl FnMut(Window, Block<'_>) -> Result<ControlFlow<()>>,
) -> Result<Range<u64>> {
    let mut brick = None;
    let reach = window.cell_keys(BRICK_LEVEL);
    let stop = keys.end.min(reach.end);
    let mut key = window.next_key(keys.start.max(reach.start), BRICK_LEVEL);
    while key < stop {
        let span = cursor.seek(key)?;
        debug_assert!(span.end(key) > key && span.end(key).is_multiple_of(BRICK_KEYS));
        let end = span.end(key).min(keys.end);
        while key < end.min(stop) {
            let cell = Cell::largest_from(key, end);
            if let Some(area) = cell.window().intersect(window) {
                let flow = match span {
                    Span::Run { code, .. } => visit(area, Block::Uniform(code))?,
                    Span::Brick => {
                        let brick = brick.get_or_insert_with(Brick::default);
                        cursor.expand(brick)?;
                        visit(area, Block::Mixed(brick, area.relative_to(cell.window())))?
                    }
                };
                if flow.is_break() {
                    return Ok(cell.end()..keys.end);
                }
            }
            key = cell.end();
        }
        if key < stop {
            key = window.next_key(key, BRICK_LEVEL);
        }
    }
    Ok(keys.end..keys.end)
}

/// Divides `keys` at the source's cuts. With `n` cuts left, the next range has `group(n)`.
pub fn chunks(
    source: &dyn Source,
    keys: Range<u64>,
    group: impl Fn(usize) -> usize,
) -> Result<Vec<Range<u64>>> {
    let mut cuts = vec![keys.start];
    source.cuts(keys.clone(), &mut cuts)?;
    cuts.retain(|cut| keys.contains(cut));
    cuts.sort_unstable();
    cuts.dedup();
    let (mut ranges, mut first) = (Vec::new(), 0);
    while let Some(&start) = cuts.get(first) {
        first += group(cuts.len() - first).max(1);
        ranges.push(start..cuts.get(first).copied().unwrap_or(keys.end));
    }
    Ok(ranges)
}
