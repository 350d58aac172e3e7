//! From a stored brick to one index a pixel.

use super::bits::{Flags, field, index_bits, unpack, word_at};
use super::tree::Tree;
use super::{Coded, DIRECT, INDEXED, TREE, Values};
use crate::tree::Brick;
use crate::tree::kernel::{Bytes, accelerated, splat};

impl Coded<'_> {
    /// Expands a brick, whose record is `record_len` bytes long. Gives `None` if it is malformed.
    pub fn expand(self, record_len: usize, brick: &mut Brick) -> Option<()> {
        let len = match self.form() {
            TREE => accelerated(
                #[inline(always)]
                || expand_tree(self.values(1), brick),
            ),
            INDEXED => expand_indexed(self.values(2), brick),
            DIRECT => self.expand_direct(brick),
            _ => None,
        };
        (len? == record_len).then_some(())
    }

    fn expand_direct(self, brick: &mut Brick) -> Option<usize> {
        let (base, width) = self.direct_layout()?;
        let mut valid = true;
        brick.set_all(|at| {
            let code = self.flat_pixel(at);
            valid &= code.is_some();
            code.unwrap_or_default()
        });
        valid.then_some(base.end() + 512 * width)
    }
}

fn expand_indexed(values: Values<'_>, brick: &mut Brick) -> Option<usize> {
    let width = index_bits(values.count);
    let indices =
        std::array::from_fn(|at| field(values.bytes, values.end() * 8 + at * width, width) as u16);
    if values.count > 4096 || indices.iter().any(|&index| usize::from(index) >= values.count) {
        return None;
    }
    brick.set_indexed(values.iter(), &indices);
    Some(values.end() + 512 * width)
}

/// Quads by their place in the brick, `16 * row + col`.
struct Quads {
    places: [u8; 256],
    len: usize,
}

impl Quads {
    const EMPTY: Self = Self { places: [0; 256], len: 0 };

    /// Writes in any case and advances if `keep`: there is no branch to mispredict.
    #[inline(always)]
    fn push_if(&mut self, place: u8, keep: bool) {
        self.places[self.len % 256] = place;
        self.len += usize::from(keep);
    }

    /// Moves the flagged quads to a new list.
    #[inline(always)]
    fn split_off(&mut self, flags: &Flags) -> Self {
        let mut flagged = Self::EMPTY;
        if flags.count > 0 {
            for at in 0..std::mem::take(&mut self.len) {
                let place = self.places[at % 256];
                self.push_if(place, !flags.get(at));
                flagged.push_if(place, flags.get(at));
            }
        }
        flagged
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = (usize, u8)> {
        self.places[..self.len].iter().copied().enumerate()
    }
}

#[inline(always)]
fn expand_tree(values: Values<'_>, brick: &mut Brick) -> Option<usize> {
    let tree = Tree::new(values);
    let (groups, width) = (tree.groups(), index_bits(tree.colors));
    let mut list = [0; 4096 + 16];
    unpack(tree.bytes, tree.indices_at, width, &mut list[..groups.end.next_multiple_of(8)]);
    let mut highest = list[..groups.end].iter().fold(1, |highest, &index| highest.max(index));

    // First a picture with one index a quad, right wherever the quad is uniform.
    let mut coarse = [0u8; 256];
    let mut pairs = Quads::EMPTY;
    let (mut next_tile, mut next_quad, mut flags_at) = (0, groups.quads, values.end() + 2);
    for tile in 0..16 {
        let corner = tile / 4 * 64 + tile % 4 * 4;
        if tree.tiles >> tile & 1 == 0 {
            for row in 0..4 {
                coarse[corner + 16 * row..][..4].fill(list[next_tile]);
            }
            next_tile += 1;
            continue;
        }
        let mixed = word_at(tree.bytes, flags_at);
        flags_at += 2;
        for quad in 0..16 {
            let (place, is_mixed) = (corner + quad / 4 * 16 + quad % 4, mixed >> quad & 1 == 1);
            coarse[place % 256] = list[next_quad % 512];
            next_quad += usize::from(!is_mixed);
            pairs.push_if(place as u8, is_mixed);
        }
    }
    let pixels = brick.reset(values.iter());
    for (rows, coarse) in pixels.as_chunks_mut::<256>().0.iter_mut().zip(coarse.as_chunks::<16>().0)
    {
        let row: [u8; 64] = bytemuck::cast(coarse.map(|index| u32::from(index) * 0x0101_0101));
        rows.as_chunks_mut().0.fill(row);
    }

    let mut fours = pairs.split_off(&tree.rich);
    let fulls = fours.split_off(&tree.full);
    for (pair, place) in pairs.iter() {
        let plane = word_at(tree.bytes, tree.planes_at + 2 * pair);
        let colors = if tree.colors > 2 { word_at(&list, groups.pairs + 2 * pair) } else { 0x0100 };
        let [a, b, ..] = colors.to_le_bytes();
        put(
            pixels,
            place,
            [
                choose(plane as u8, splat(a), splat(b)),
                choose((plane >> 8) as u8, splat(a), splat(b)),
            ],
        );
    }
    for (four, place) in fours.iter() {
        let planes = word_at(tree.bytes, tree.planes_at + 2 * pairs.len + 4 * four);
        let colors =
            if tree.colors > 4 { word_at(&list, groups.fours + 4 * four) } else { 0x0302_0100 };
        let [a, b, c, d, ..] = colors.to_le_bytes();
        let half = |shift: u32| {
            let (low, high) = ((planes >> shift) as u8, (planes >> (16 + shift)) as u8);
            choose(high, choose(low, splat(a), splat(b)), choose(low, splat(c), splat(d)))
        };
        put(pixels, place, [half(0), half(8)]);
        if planes as u16 & (planes >> 16) as u16 != 0 {
            highest = highest.max(d);
        }
    }
    for (full, place) in fulls.iter() {
        let at = groups.fulls + 16 * full;
        put(pixels, place, [word_at(&list, at), word_at(&list, at + 8)]);
    }
    if usize::from(highest) >= tree.colors {
        brick.fill(crate::tree::NODATA);
        return None;
    }
    Some(tree.indices_at + (groups.end * width).div_ceil(8))
}

/// Each byte from `set` where its bit of `plane` is 1, and from `clear` where it is 0.
#[inline(always)]
fn choose(plane: u8, clear: u64, set: u64) -> u64 {
    static SPREAD: [u64; 256] = {
        let mut spread = [0; 256];
        let mut plane = 1;
        while plane < 256 {
            spread[plane] = spread[plane / 2] << 8 | if plane % 2 == 1 { 0xff } else { 0 };
            plane += 1;
        }
        spread
    };
    clear ^ (clear ^ set) & SPREAD[usize::from(plane)]
}

/// Writes a quad, given as its upper and lower two rows.
#[inline(always)]
fn put(pixels: &mut Bytes, place: u8, [upper, lower]: [u64; 2]) {
    let corner = usize::from(place / 16) * 256 + usize::from(place % 16) * 4;
    for (row, four) in [upper, upper >> 32, lower, lower >> 32].into_iter().enumerate() {
        pixels[corner + 64 * row..][..4].copy_from_slice(&(four as u32).to_le_bytes());
    }
}
