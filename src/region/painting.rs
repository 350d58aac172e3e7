//! A cover as a raster source.

use std::ops::Range;

use super::cover::{Cover, Coverage, Fill, Part};
use super::stencil::Stencil;
use crate::cell::{Cell, key};
use crate::error::Result;
use crate::polygon::Vicinity;
use crate::tree::kernel::Rows;
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_PIXELS, Brick, Code, Cursor, Interner, Source, Span, ones,
};

/// A pixel has the code of the last feature that covers it.
pub struct Painting {
    pub cover: Cover,
    /// By feature.
    pub codes: Vec<Code>,
    pub elsewhere: Code,
}

struct PaintingCursor<'a> {
    painting: &'a Painting,
    /// One of the cover's parts, and those within it down to the last one sought.
    top: Option<&'a Part>,
    path: Vec<Part>,
    stencil: Stencil,
}

impl Source for Painting {
    fn cursor(&self, _: Access) -> Box<dyn Cursor + '_> {
        debug_assert!(self.cover.coverage != Coverage::Exact);
        Box::new(PaintingCursor {
            painting: self,
            top: None,
            path: Vec::new(),
            stencil: Stencil::default(),
        })
    }

    fn cuts(&self, _: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        out.extend(self.cover.parts.iter().map(|part| part.cell.key()));
        Ok(())
    }
}

impl Cursor for PaintingCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let Painting { cover, codes, elsewhere } = self.painting;
        let outside = |end: u64| Ok(Span::Run { code: *elsewhere, end });
        let next = cover.parts.get(cover.parts.partition_point(|part| part.cell.end() <= key));
        let Some(top) = next.filter(|part| part.cell.key() <= key) else {
            return outside(next.map_or(key::END, |part| part.cell.key()));
        };
        let next_inside = top.area.next_key(key, BRICK_LEVEL);
        if next_inside > key {
            return outside(next_inside.min(top.cell.end()));
        }
        self.top = Some(top);
        self.path.retain(|part| (part.cell.key()..part.cell.end()).contains(&key));
        loop {
            let part = self.path.last().unwrap_or(top);
            let is_whole = part.cell.window().intersect(cover.grid.extent()) == Some(part.area);
            match Fill::of(&part.near) {
                Fill::Empty => return outside(part.cell.end()),
                Fill::Full(feature) if is_whole => {
                    return Ok(Span::Run { code: codes[feature as usize], end: part.cell.end() });
                }
                _ if part.cell.level() == BRICK_LEVEL => return Ok(Span::Brick),
                _ => {}
            }
            let cell = Cell::at(key, part.cell.level() - 1);
            let area = cell.window().intersect(part.area).expect("the brick meets the part");
            self.path.push(Part { cell, area, near: cover.narrowed(&part.near, area) });
        }
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let Painting { cover, codes, elsewhere } = self.painting;
        let Some(Part { area, near, .. }) = self.path.last().or(self.top) else { return Ok(()) };
        let (mut found, mut indices) = (Interner::default(), [0; BRICK_PIXELS]);
        found.intern(*elsewhere);
        let mut taken: Rows = [0; 64];
        let mut groups = near.groups().collect::<Vec<_>>();
        // From the last feature to the first, each takes what is left, so a brick has few codes.
        while let Some(feature) = groups.last().map(|(presence, _)| presence.feature) {
            let mut own = Vicinity::empty(near.rect);
            let first = groups.partition_point(|(presence, _)| presence.feature < feature);
            groups
                .drain(first..)
                .for_each(|(presence, edges)| own.add(presence, edges.iter().copied()));
            self.stencil.cut(cover, *area, &own)?;
            let mut index = None;
            for ((&row, taken), indices) in
                self.stencil.whole.iter().zip(&mut taken).zip(indices.chunks_mut(64))
            {
                let fresh = row & !*taken;
                for start in ones(fresh & !(fresh << 1)) {
                    let index = *index.get_or_insert_with(|| found.intern(codes[feature as usize]));
                    indices[start..][..(fresh >> start).trailing_ones() as usize]
                        .fill(index as u16);
                }
                *taken |= row;
            }
        }
        brick.set_indexed(found.iter().copied(), &indices);
        Ok(())
    }
}
