//! An output brick while it is being made.

use super::shelf::in_its_brick;
use crate::cell::Window;
use crate::tree::kernel::accelerated;
use crate::tree::{BRICK_PIXELS, Brick, Code, Interner};

/// The index of a pixel that has no value yet.
const BLANK: u16 = u16::MAX;

/// Like a brick, an index for each pixel into a list of codes, of which some may be unused.
pub struct Slate {
    pub codes: Interner,
    pub indices: Box<[u16; BRICK_PIXELS]>,
}

impl Default for Slate {
    fn default() -> Self {
        Self { codes: Interner::default(), indices: bytemuck::zeroed_box() }
    }
}

impl Slate {
    /// Gives all pixels one code, whose index is 0.
    pub fn flood(&mut self, code: Code) {
        self.codes.set([code]);
        self.indices.fill(0);
    }

    /// Leaves the pixels of a window without a value, and gives the rest of its brick any.
    pub fn blank(&mut self, window: Window) {
        self.codes.clear();
        self.indices.fill(0);
        self.fill_with(window, BLANK);
    }

    #[inline]
    pub fn index_of(&mut self, code: Code) -> u16 {
        let index = self.codes.intern(code);
        debug_assert!(index < BLANK.into());
        index as u16
    }

    pub fn fill(&mut self, window: Window, code: Code) {
        let index = self.index_of(code);
        self.fill_with(window, index);
    }

    pub fn has_blanks(&self) -> bool {
        self.indices.iter().fold(false, |any, &index| any | (index == BLANK))
    }

    pub fn fill_blanks_from(&mut self, other: &Self) {
        let table: Vec<u16> = other.codes.iter().map(|&code| self.index_of(code)).collect();
        for (own, &theirs) in self.indices.iter_mut().zip(&*other.indices) {
            *own = if *own == BLANK { table[usize::from(theirs)] } else { *own };
        }
    }

    pub fn copy_to(&self, brick: &mut Brick) {
        if self.codes.len() > 256 {
            return brick.set_all(|at| self.codes[usize::from(self.indices[at])]);
        }
        let bytes = brick.reset(self.codes.iter().copied());
        accelerated(
            #[inline(always)]
            || bytes.iter_mut().zip(&*self.indices).for_each(|(byte, &index)| *byte = index as u8),
        );
    }

    fn fill_with(&mut self, window: Window, index: u16) {
        let within = in_its_brick(window);
        let rows = &mut self.indices.as_chunks_mut::<64>().0[within.rows()];
        rows.iter_mut().for_each(|row| row[within.cols()].fill(index));
    }
}
