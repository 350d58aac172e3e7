//! The colour of a block, after Davis and Wang: a binary search, then the records under it.

use std::fmt;

use super::Lookup;
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::tree::coded::Coded;
use crate::tree::{Access, BRICK_LEVEL, Brick, ClassSet, Code, Source, Span};

/// How much of a block belongs to a set of classes. See [`Mask::color`](crate::Mask::color).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Color {
    /// The block has no pixel inside the extent.
    Outside,
    /// None of its pixels inside the extent. Nodata is in no set.
    White,
    /// All of them.
    Black,
    /// Some of them.
    Gray,
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["outside", "white", "black", "gray"][*self as usize])
    }
}

/// Gathers the colours that were seen: bit 0 for white and bit 1 for black.
struct Seen<'a>(usize, &'a ClassSet);

impl Seen<'_> {
    /// Tells whether the block is now known to be gray.
    #[inline(always)]
    fn add(&mut self, code: Code) -> bool {
        self.0 |= 1 << usize::from(self.1.contains(code));
        self.0 == 3
    }

    #[inline(always)]
    fn color(&self) -> Color {
        [Color::Outside, Color::White, Color::Black, Color::Gray][self.0 % 4]
    }
}

#[inline]
pub fn color_of(
    source: &dyn Source,
    lookup: Option<&Lookup>,
    extent: Window,
    classes: &ClassSet,
    cell: Cell,
) -> Result<Color> {
    let (block, level) = (cell.window(), cell.level());
    match lookup {
        Some(lookup)
            if level <= BRICK_LEVEL
                && block.right() <= extent.width
                && block.bottom() <= extent.height =>
        {
            let (col, row) = (block.col as usize % 64, block.row as usize % 64);
            lookup.with_record(
                block.col,
                block.row,
                |code| if classes.contains(code) { Color::Black } else { Color::White },
                #[inline(always)]
                |coded| {
                    let mut seen = Seen(0, classes);
                    coded.visit(
                        col,
                        row,
                        level,
                        #[inline(always)]
                        |code| seen.add(code),
                    )?;
                    Some(seen.color())
                },
            )
        }
        _ => block
            .intersect(extent)
            .map_or(Ok(Color::Outside), |area| color_of_area(source, classes, area)),
    }
}

fn color_of_area(source: &dyn Source, classes: &ClassSet, area: Window) -> Result<Color> {
    let (mut cursor, mut seen) = (source.cursor(Access::Query), Seen(0, classes));
    let mut key = area.cell_keys(BRICK_LEVEL).start;
    while key < area.keys().end && seen.color() != Color::Gray {
        let (span, whole) = (cursor.seek(key)?, Cell::at(key, BRICK_LEVEL).window());
        if let Span::Run { code, .. } = span {
            seen.add(code);
        } else if cursor
            .coded()
            .filter(|_| area.contains(whole))
            .and_then(|coded| Coded(coded).visit(0, 0, BRICK_LEVEL, |code| seen.add(code)))
            .is_none()
        {
            let mut brick = Brick::default();
            cursor.expand(&mut brick)?;
            brick.remap(|code| Ok(classes.contains(code).into()))?;
            let part = area.intersect(whole).unwrap_or(whole).relative_to(whole);
            for (index, &is_black) in brick.palette().iter().enumerate() {
                seen.0 |= usize::from(brick.occurs_in(index, part)) << is_black;
            }
        }
        key = area.next_key(span.end(key), BRICK_LEVEL);
    }
    Ok(seen.color())
}
