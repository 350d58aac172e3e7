//! The part of a raster that a load with a region has to read.

use std::ops::Range;

use crate::cell::{Cell, Window};
use crate::tree::BRICK_LEVEL;

/// The pixels that lie both in some bricks and in one of a few windows. The bricks follow a
/// shape's border, and the windows make a straight one exact.
pub struct Needs {
    /// In order, with a gap between each two.
    bricks: Vec<Range<u64>>,
    windows: Vec<Window>,
}

impl Needs {
    /// The keys of the bricks may come in any order, and overlap.
    pub fn new(mut bricks: Vec<Range<u64>>, windows: Vec<Window>) -> Self {
        bricks.sort_unstable_by_key(|keys| keys.start);
        bricks.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            kept.end = if joins { kept.end.max(next.end) } else { kept.end };
            joins
        });
        Self { bricks, windows }
    }

    /// At least the pixels of any number of windows.
    pub fn covering(windows: &[Window]) -> Self {
        let mut bricks = Vec::new();
        for &window in windows {
            let mut waiting = vec![Cell::at(0, window.root_level().max(BRICK_LEVEL))];
            while let Some(cell) = waiting.pop() {
                match cell.window().intersect(window) {
                    None => {}
                    Some(part) if part == cell.window() || cell.level() == BRICK_LEVEL => {
                        bricks.push(cell.key()..cell.end());
                    }
                    Some(_) => waiting.extend(cell.children().into_iter().flatten()),
                }
            }
        }
        Self::new(bricks, windows.iter().copied().reduce(Window::join).into_iter().collect())
    }

    pub fn meets(&self, area: Window) -> bool {
        let mut parts = self.windows.iter().filter_map(|window| window.intersect(area));
        parts.any(|part| self.has_a_brick_of(part))
    }

    /// Windows that hold just what is needed within `bounds`.
    pub fn pieces_in(&self, bounds: Window) -> impl Iterator<Item = Window> {
        let windows = self.windows.iter().filter_map(move |window| window.intersect(bounds));
        windows.flat_map(|window| {
            let keys = window.cell_keys(BRICK_LEVEL);
            let near = self.bricks_from(keys.start).iter();
            let near = near.take_while(move |bricks| bricks.start < keys.end);
            near.flat_map(cells_of).filter_map(move |cell| cell.window().intersect(window))
        })
    }

    /// The area and the bricks take turns to skip to the other's next key.
    fn has_a_brick_of(&self, area: Window) -> bool {
        let mut key = area.cell_keys(BRICK_LEVEL).start;
        while let Some(bricks) = self.bricks_from(key).first() {
            key = area.next_key(key.max(bricks.start), BRICK_LEVEL);
            if key < bricks.end {
                return true;
            }
        }
        false
    }

    fn bricks_from(&self, key: u64) -> &[Range<u64>] {
        &self.bricks[self.bricks.partition_point(|bricks| bricks.end <= key)..]
    }
}

/// The fewest cells that make up a range of keys.
pub fn cells_of(keys: &Range<u64>) -> impl Iterator<Item = Cell> + use<> {
    let end = keys.end;
    let from = move |start: u64| (start < end).then(|| Cell::largest_from(start, end));
    std::iter::successors(from(keys.start), move |cell| from(cell.end()))
}
