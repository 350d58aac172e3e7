//! The classes that a picture's pixels show, and reading them from a layer's bricks.

use crate::api::Layer;
use crate::error::Result;
use crate::store::raster::Rgba;
use crate::tree::coded::Coded;
use crate::tree::kernel::accelerated;
use crate::tree::{Brick, Code, Cursor, Interner, NODATA};

/// Up to this many pixels of a stored brick are read in place sooner than it is expanded.
const FEW: usize = 32;

/// Pixels as indices into a list of codes. Nodata is the first, and some may not show.
pub struct Classes {
    pub codes: Interner,
    pub indices: Vec<u32>,
}

impl Classes {
    pub fn blank(pixels: usize) -> Self {
        let mut codes = Interner::default();
        codes.intern(NODATA);
        Self { codes, indices: vec![0; pixels] }
    }

    /// The index here of each of another's codes.
    pub fn adopt(&mut self, other: &Self) -> Vec<u32> {
        other.codes.iter().map(|&code| self.codes.intern(code) as u32).collect()
    }

    pub fn colors(&self, layer: &Layer) -> Vec<Rgba> {
        self.codes.iter().map(|&code| layer.class_color(code)).collect()
    }
}

/// Fills [`Classes`] from the spans that its cursor finds.
pub struct Reader<'a> {
    pub cursor: Box<dyn Cursor + 'a>,
    pub classes: Classes,
    brick: Box<Brick>,
    /// The index of each of the brick's codes. Empty while the brick is read in place.
    table: Vec<u32>,
}

impl<'a> Reader<'a> {
    pub fn new(cursor: Box<dyn Cursor + 'a>, pixels: usize) -> Self {
        Self { cursor, classes: Classes::blank(pixels), brick: Box::default(), table: Vec::new() }
    }

    pub fn index_of(&mut self, code: Code) -> u32 {
        self.classes.codes.intern(code) as u32
    }

    /// Gets ready to [read](Self::read) so many pixels of the brick that the cursor has just found.
    pub fn open(&mut self, wanted: usize) -> Result<()> {
        self.table.clear();
        if wanted <= FEW { Ok(()) } else { self.expand() }
    }

    /// Sets the pixels from `start` on to those of the open brick at these columns and rows.
    #[inline]
    pub fn read(
        &mut self,
        start: usize,
        pixels: impl Iterator<Item = [u32; 2]> + Clone,
    ) -> Result<()> {
        let pixels = pixels.map(|pixel| pixel.map(|at| at as usize % 64));
        if self.table.is_empty() {
            if self.read_in_place(start, pixels.clone()).is_some() {
                return Ok(());
            }
            // It is computed, or damaged. Expanding it says where.
            self.expand()?;
        }
        let (brick, table) = (&*self.brick, &self.table[..]);
        let places = self.classes.indices[start..].iter_mut().zip(pixels);
        if brick.is_narrow() {
            let bytes = brick.bytes();
            places.for_each(|(out, [col, row])| *out = table[usize::from(bytes[row * 64 + col])]);
        } else {
            places.for_each(|(out, [col, row])| *out = table[brick.index(row * 64 + col)]);
        }
        Ok(())
    }

    fn read_in_place(
        &mut self,
        start: usize,
        pixels: impl Iterator<Item = [usize; 2]>,
    ) -> Option<()> {
        let (coded, Classes { codes, indices }) = (Coded(self.cursor.coded()?), &mut self.classes);
        accelerated(
            #[inline(always)]
            || {
                for (out, [col, row]) in indices[start..].iter_mut().zip(pixels) {
                    *out = codes.intern(coded.pixel(col, row)?) as u32;
                }
                Some(())
            },
        )
    }

    fn expand(&mut self) -> Result<()> {
        self.cursor.expand(&mut self.brick)?;
        let codes = &mut self.classes.codes;
        self.table.extend(self.brick.codes().iter().map(|&code| codes.intern(code) as u32));
        Ok(())
    }
}
