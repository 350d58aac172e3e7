//! What counting a cover will read, for a source that fetches its pages.

use super::cover::{Cover, Fill, Part};
use crate::cell::Window;
use crate::error::Result;
use crate::tree::{Access, BRICK_LEVEL, Source, Totals, Wanted};

/// The border of a cover is followed down to cells of this level, which are about a page of noise.
const FINEST: u8 = 9;

pub fn foresee(source: &dyn Source, cover: &Cover, parts: &[Part]) -> Result<()> {
    source.foresee(&|| {
        let mut wanted = Vec::new();
        parts.iter().for_each(|part| add(cover, part, &mut wanted));
        Ok(wanted)
    })?;
    // Where the pyramid turns out to have nothing, the pixels are read.
    source.foresee(&|| {
        let (mut cursor, mut wanted) = (source.cursor(Access::Query), Vec::new());
        for part in parts.iter().filter(|part| part.cell.level() > BRICK_LEVEL) {
            if !matches!(Fill::of(&part.near), Fill::Empty)
                && cursor.totals(part.cell)? == Totals::Absent
            {
                wanted.push(Wanted::Pixels(part.area));
            }
        }
        Ok(wanted)
    })
}

fn add(cover: &Cover, part: &Part, wanted: &mut Vec<Wanted>) {
    let (level, area) = (part.cell.level(), part.area);
    let is_whole = part.cell.window().intersect(cover.grid.extent()) == Some(area);
    let border = |area: Window| [Wanted::Pixels(area), Wanted::Totals(area, [0, level])];
    match Fill::of(&part.near) {
        Fill::Empty => {}
        Fill::Full(_) if is_whole && level > BRICK_LEVEL => {
            wanted.push(Wanted::Totals(area, [level; 2]))
        }
        _ if level <= FINEST => wanted.extend(border(area)),
        Fill::Full(_) => {
            let sides = [
                Window { height: 1, ..area },
                Window { width: 1, ..area },
                Window { row: area.bottom() - 1, height: 1, ..area },
                Window { col: area.right() - 1, width: 1, ..area },
            ];
            wanted.extend(sides.into_iter().flat_map(border));
            wanted.push(Wanted::Totals(area, [FINEST, level]));
        }
        Fill::Mixed => cover.children(part).for_each(|child| add(cover, &child, wanted)),
    }
}
