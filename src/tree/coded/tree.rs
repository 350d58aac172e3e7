//! Finding a pixel in a tree brick.

use super::Values;
use super::bits::{Flags, field, index_bits, word_at};

/// The sections of a tree brick.
pub struct Tree<'a> {
    pub bytes: &'a [u8],
    pub colors: usize,
    /// Which of the 16 tiles are mixed.
    pub tiles: u16,
    /// Which of the mixed tiles' quads are mixed.
    pub mixed: Flags,
    /// Which mixed quads have more than two colours.
    pub rich: Flags,
    /// Which rich quads have more than four.
    pub full: Flags,
    pub planes_at: usize,
    pub indices_at: usize,
}

/// Where each group starts in the list of indices, and where the list ends.
pub struct Groups {
    pub quads: usize,
    pub pairs: usize,
    pub fours: usize,
    pub fulls: usize,
    pub end: usize,
}

/// A quad's pixels as small numbers, and the place in the list of indices that they count from.
enum Quad {
    Uniform(usize),
    /// Without a place, the numbers are the palette indices themselves.
    Planes {
        low: u16,
        high: u16,
        place: Option<usize>,
    },
    Full(usize),
}

impl<'a> Tree<'a> {
    #[inline(always)]
    pub(super) fn new(values: Values<'a>) -> Self {
        let (bytes, colors) = (values.bytes, values.count);
        let mut at = values.end() + 2;
        let tiles = word_at(bytes, values.end()) as u16;
        let quads = 16 * tiles.count_ones() as usize;
        let mixed = Flags::read(bytes, at, quads);
        at += quads / 8;
        let (mut rich, mut full) = (Flags::default(), Flags::default());
        if colors > 2 {
            rich = Flags::read(bytes, at, mixed.count);
            at += mixed.count.div_ceil(8);
        }
        if colors > 4 {
            full = Flags::read(bytes, at, rich.count);
            at += rich.count.div_ceil(8);
        }
        let planes = mixed.count + rich.count - 2 * full.count;
        Self { bytes, colors, tiles, mixed, rich, full, planes_at: at, indices_at: at + 2 * planes }
    }

    #[inline(always)]
    pub fn groups(&self) -> Groups {
        let mixed_tiles = self.tiles.count_ones() as usize;
        let quads = 16 - mixed_tiles;
        let pairs = quads + 16 * mixed_tiles - self.mixed.count;
        let fours = pairs + if self.colors > 2 { 2 * self.pair_count() } else { 0 };
        let fulls =
            fours + if self.colors > 4 { 4 * (self.rich.count - self.full.count) } else { 0 };
        Groups { quads, pairs, fours, fulls, end: fulls + 16 * self.full.count }
    }

    #[inline(always)]
    pub fn pair_count(&self) -> usize {
        self.mixed.count - self.rich.count
    }

    /// The palette index of a pixel.
    #[inline(always)]
    pub fn index(&self, col: usize, row: usize) -> usize {
        self.pixel_of(&self.quad(col, row), row % 4 * 4 + col % 4)
    }

    /// Calls `see` with the palette indices in a block, until it returns true.
    #[inline(always)]
    pub fn visit(&self, col: usize, row: usize, level: u8, mut see: impl FnMut(usize) -> bool) {
        if level >= 6 {
            // Every entry of a stored palette is in use.
            (0..self.colors).any(see);
            return;
        }
        let pixels = [0x1u16, 0x33, 0xffff][usize::from(level.min(2))] << (row % 4 * 4 + col % 4);
        let mut step = 0;
        while step < 1usize << (2 * level.saturating_sub(2)) {
            let (x, y) = (crate::cell::key::col(step as u64), crate::cell::key::row(step as u64));
            let (col, row) = (col + 4 * x as usize, row + 4 * y as usize);
            let quad = self.quad(col, row);
            // One pixel of each colour speaks for all the others.
            let samples = match quad {
                Quad::Uniform(_) => pixels & pixels.wrapping_neg(),
                Quad::Full(_) => pixels,
                Quad::Planes { low, high, .. } => {
                    [!low & !high, low & !high, !low & high, low & high].into_iter().fold(
                        0u16,
                        |samples, color| {
                            samples | (color & pixels) & (color & pixels).wrapping_neg()
                        },
                    )
                }
            };
            for pixel in crate::tree::ones(samples.into()) {
                if see(self.pixel_of(&quad, pixel)) {
                    return;
                }
            }
            step += if self.tiles >> (row / 16 * 4 + col / 16) & 1 == 0 { 16 } else { 1 };
        }
    }

    #[inline(always)]
    fn quad(&self, col: usize, row: usize) -> Quad {
        let tile = (row / 16 * 4 + col / 16) % 16;
        let tiles_before = (self.tiles & ((1 << tile) - 1)).count_ones() as usize;
        if self.tiles >> tile & 1 == 0 {
            return Quad::Uniform(tile - tiles_before);
        }
        let groups = self.groups();
        let quad = 16 * tiles_before + row / 4 % 4 * 4 + col / 4 % 4;
        let mixed = self.mixed.rank(quad);
        if !self.mixed.get(quad) {
            return Quad::Uniform(groups.quads + quad - mixed);
        }
        let rich = self.rich.rank(mixed);
        if !self.rich.get(mixed) {
            let pair = mixed - rich;
            let low = word_at(self.bytes, self.planes_at + 2 * pair) as u16;
            return Quad::Planes {
                low,
                high: 0,
                place: (self.colors > 2).then_some(groups.pairs + 2 * pair),
            };
        }
        let full = self.full.rank(rich);
        if self.full.get(rich) {
            return Quad::Full(groups.fulls + 16 * full);
        }
        let four = rich - full;
        let planes = word_at(self.bytes, self.planes_at + 2 * self.pair_count() + 4 * four);
        let place = (self.colors > 4).then_some(groups.fours + 4 * four);
        Quad::Planes { low: planes as u16, high: (planes >> 16) as u16, place }
    }

    #[inline(always)]
    fn pixel_of(&self, quad: &Quad, pixel: usize) -> usize {
        let place = match *quad {
            Quad::Uniform(place) => place,
            Quad::Full(place) => place + pixel,
            Quad::Planes { low, high, place } => {
                let number = usize::from(low >> pixel & 1 | (high >> pixel & 1) << 1);
                let Some(place) = place else { return number };
                place + number
            }
        };
        let width = index_bits(self.colors);
        field(self.bytes, self.indices_at * 8 + place * width, width) as usize
    }
}
