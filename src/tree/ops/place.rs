//! A source moved onto another extent of the same lattice.

use std::ops::{Deref, Range};

use crate::cell::{Cell, Window, key};
use crate::error::Result;
use crate::tree::{Access, BRICK_KEYS, BRICK_LEVEL, BRICK_SIDE, Brick, Code, Cursor, Source, Span};

pub struct Placed<S> {
    pub source: S,
    pub source_extent: Window,
    /// Where the source's top-left pixel lands.
    pub offset: (i64, i64),
    pub extent: Window,
    /// The value of pixels that the source does not reach.
    pub beyond: Code,
}

struct PlacedCursor<'a, S> {
    placed: &'a Placed<S>,
    inner: Box<dyn Cursor + 'a>,
    key: u64,
    read: Brick,
}

impl<S: Deref<Target: Source> + Send + Sync> Source for Placed<S> {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        Box::new(PlacedCursor {
            placed: self,
            inner: self.source.cursor(access),
            key: 0,
            read: Brick::default(),
        })
    }

    fn cuts(&self, _: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        let mut cuts = Vec::new();
        self.source.cuts(0..key::END, &mut cuts)?;
        let moved = cuts
            .into_iter()
            .filter_map(|cut| Cell::at(cut, 0).window().moved_into(self.offset, self.extent));
        out.extend(moved.map(|pixel| pixel.cell_keys(BRICK_LEVEL).start));
        Ok(())
    }
}

impl<S> Cursor for PlacedCursor<'_, S> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        self.key = key;
        self.placed.span(&mut *self.inner, key)
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        self.placed.paint(&mut *self.inner, self.key, &mut self.read, brick)
    }
}

/// In all of these, `inner` is a cursor of the source.
impl<S> Placed<S> {
    /// Whether the source itself has the same pixels, throughout the extent.
    pub(super) fn is_unmoved(&self) -> bool {
        self.offset == (0, 0) && self.source_extent.contains(self.extent)
    }

    pub(super) fn span(&self, inner: &mut dyn Cursor, key: u64) -> Result<Span> {
        if self.is_unmoved() {
            return inner.seek(key);
        }
        let mut span = Span::Brick;
        for level in BRICK_LEVEL..=Cell::largest_from(key, key::END).level() {
            let cell = Cell::at(key, level);
            let Some(code) = self.uniform(inner, cell)? else { break };
            span = Span::Run { code, end: cell.end() };
        }
        Ok(span)
    }

    /// Makes the brick that [`Self::span`] found at `key` from those of the source, which pass
    /// through `read`.
    pub(super) fn paint(
        &self,
        inner: &mut dyn Cursor,
        key: u64,
        read: &mut Brick,
        brick: &mut Brick,
    ) -> Result<()> {
        if self.is_unmoved() {
            return inner.expand(brick);
        }
        let cell = Cell::at(key, BRICK_LEVEL);
        brick.fill(self.beyond);
        let Some((origin, _)) = self.origin_of(cell) else { return Ok(()) };
        for part in origin.divided(BRICK_SIDE, BRICK_SIDE) {
            let from = Cell::at(part.keys().start, BRICK_LEVEL);
            match inner.seek(from.key())? {
                Span::Run { code, .. } => read.fill(code),
                Span::Brick => inner.expand(read)?,
            }
            if let Some(to) = part.moved_into(self.offset, cell.window()) {
                brick.paste(read, part.relative_to(from.window()), to.relative_to(cell.window()));
            }
        }
        Ok(())
    }

    /// The source's pixels that land in `cell`, and whether they fill its part of the extent.
    fn origin_of(&self, cell: Cell) -> Option<(Window, bool)> {
        let area = cell.window().intersect(self.extent)?;
        let origin = area.moved_into((-self.offset.0, -self.offset.1), self.source_extent)?;
        Some((origin, origin.pixels() == area.pixels()))
    }

    /// The value of `cell`, if runs alone show it to be uniform.
    fn uniform(&self, inner: &mut dyn Cursor, cell: Cell) -> Result<Option<Code>> {
        let Some((origin, fills)) = self.origin_of(cell) else { return Ok(Some(self.beyond)) };
        let mut value = (!fills).then_some(self.beyond);
        for keys in origin.divided(cell.size(), cell.size()).map(Window::keys) {
            match inner.seek(keys.start / BRICK_KEYS * BRICK_KEYS)? {
                Span::Run { code, end }
                    if end >= keys.end && *value.get_or_insert(code) == code => {}
                _ => return Ok(None),
            }
        }
        Ok(value)
    }
}
