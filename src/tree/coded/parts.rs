//! Sorting a brick's tiles and quads into their kinds. The kind of a quad is hard to predict, so
//! each is written to every list that it may belong to, and only the right list grows.

use std::hint::select_unpredictable;
use std::ops::{Deref, DerefMut};

use byteorder::{ByteOrder, LE};

use crate::tree::Joins;
use crate::tree::brick::QUAD_CORNER;
use crate::tree::kernel::{Bytes, splat, zero_bytes};

/// The sections of a tree brick, by the brick's own indices. A quad numbers its indices in the
/// order in which they first occur.
#[derive(Default)]
pub struct Parts {
    pub tiles: u16,
    pub quad_flags: List<u16>,
    pub rich_flags: List<u8>,
    pub full_flags: List<u8>,
    pub pair_planes: List<u16>,
    pub four_planes: List<[u16; 2]>,
    pub pair_indices: List<[u8; 2]>,
    pub four_indices: List<[u8; 4]>,
    /// All five groups.
    pub indices: Vec<u8>,
    uniform_quads: List<u8>,
    full_quads: List<[u8; 16]>,
    /// The places of the quads' corners.
    mixed: List<u16>,
    rich: List<u16>,
}

impl Parts {
    #[inline(always)]
    pub fn classify(&mut self, pixels: &Bytes, joins: &Joins) {
        self.indices.clear();
        self.find_mixed(pixels, joins);
        self.find_pairs(pixels);
        self.find_fours(pixels);
        self.indices.extend_from_slice(&self.uniform_quads);
        self.indices.extend_from_slice(self.pair_indices.as_flattened());
        self.indices.extend_from_slice(self.four_indices.as_flattened());
        self.indices.extend_from_slice(self.full_quads.as_flattened());
    }

    #[inline(always)]
    fn find_mixed(&mut self, pixels: &Bytes, joins: &Joins) {
        // The columns at which a block of `size` rows from `top` is seen to change inside.
        let changes = |top: usize, size: usize, first_cols: u64| {
            let west = joins.west[top..top + size].iter().fold(!0, |all, row| all & row);
            let north = joins.north[top + 1..top + size].iter().fold(!0, |all, row| all & row);
            !(west | first_cols) | !north
        };
        let (mut tiles, mut uniform, mut mixed) = (0u16, 0, 0);
        for band in 0..4 {
            let in_tiles = changes(16 * band, 16, 0x0001_0001_0001_0001);
            let mut in_quads = [0; 4];
            for (row, in_quads) in in_quads.iter_mut().enumerate() {
                let changes = changes(16 * band + 4 * row, 4, 0x1111_1111_1111_1111);
                *in_quads =
                    (changes | changes >> 1 | changes >> 2 | changes >> 3) & 0x1111_1111_1111_1111;
            }
            for across in 0..4 {
                let corner = 1024 * band + 16 * across;
                if (in_tiles >> (16 * across)) as u16 == 0 {
                    self.indices.push(pixels[corner]);
                    continue;
                }
                // The multiplication gathers bits 0, 4, 8 and 12 in the top four.
                let gather = |row: usize| {
                    (((in_quads[row] >> (16 * across)) as u16).wrapping_mul(0x1248) >> 12)
                        << (4 * row)
                };
                let flags = gather(0) | gather(1) | gather(2) | gather(3);
                self.quad_flags.put(tiles.count_ones() as usize, flags);
                tiles |= 1 << (4 * band + across);
                for quad in 0..16 {
                    let place = corner + quad / 4 * 256 + quad % 4 * 4;
                    let is_mixed = usize::from(flags >> quad & 1);
                    self.uniform_quads.put(uniform, pixels[place]);
                    self.mixed.put(mixed, place as u16);
                    (uniform, mixed) = (uniform + 1 - is_mixed, mixed + is_mixed);
                }
            }
        }
        (self.tiles, self.quad_flags.len) = (tiles, tiles.count_ones() as usize);
        (self.uniform_quads.len, self.mixed.len) = (uniform, mixed);
    }

    #[inline(always)]
    fn find_pairs(&mut self, pixels: &Bytes) {
        let mut rich = 0;
        for (at, &corner) in self.mixed.iter().enumerate() {
            let mut quad = Quad::at(pixels, corner);
            let ((a, _), (b, in_b)) = (quad.next_index(), quad.next_index());
            self.pair_indices.put(at - rich, [a, b]);
            self.pair_planes.put(at - rich, in_b);
            self.rich.put(rich, corner);
            self.rich_flags.put(at, (quad.unseen != 0).into());
            rich += usize::from(quad.unseen != 0);
        }
        let pairs = self.mixed.len - rich;
        (self.pair_indices.len, self.pair_planes.len) = (pairs, pairs);
        (self.rich.len, self.rich_flags.len) = (rich, self.mixed.len);
    }

    #[inline(always)]
    fn find_fours(&mut self, pixels: &Bytes) {
        let mut full = 0;
        for (at, &corner) in self.rich.iter().enumerate() {
            let mut quad = Quad::at(pixels, corner);
            let ((a, _), (b, in_b)) = (quad.next_index(), quad.next_index());
            let ((c, in_c), (d, in_d)) = (quad.next_index(), quad.next_index());
            self.four_indices.put(at - full, [a, b, c, d]);
            self.four_planes.put(at - full, [in_b | in_d, in_c | in_d]);
            self.full_quads.put(full, bytemuck::cast(quad.halves.map(u64::to_le)));
            self.full_flags.put(at, (quad.unseen != 0).into());
            full += usize::from(quad.unseen != 0);
        }
        let fours = self.rich.len - full;
        (self.four_indices.len, self.four_planes.len) = (fours, fours);
        (self.full_quads.len, self.full_flags.len) = (full, self.rich.len);
    }
}

struct Quad {
    /// The indices of the upper and the lower two rows.
    halves: [u64; 2],
    /// The pixels whose index has not been given yet.
    unseen: u16,
}

impl Quad {
    #[inline(always)]
    fn at(pixels: &Bytes, corner: u16) -> Self {
        let corner = usize::from(corner) & QUAD_CORNER;
        let row = |row: usize| u64::from(LE::read_u32(&pixels[corner + 64 * row..][..4]));
        Self { halves: [row(0) | row(1) << 32, row(2) | row(3) << 32], unseen: u16::MAX }
    }

    /// The index of the first pixel not yet seen, and the unseen pixels that have it.
    #[inline(always)]
    fn next_index(&mut self) -> (u8, u16) {
        let ([upper, lower], first) = (self.halves, self.unseen.trailing_zeros());
        let index = (select_unpredictable(first & 8 == 0, upper, lower) >> (first % 8 * 8)) as u8;
        let same = [zero_bytes(upper ^ splat(index)), zero_bytes(lower ^ splat(index))];
        let mask = u16::from_le_bytes(same) & self.unseen;
        self.unseen ^= mask;
        (index, mask)
    }
}

/// At most one item for each quad of a brick.
pub struct List<T> {
    items: [T; 256],
    len: usize,
}

impl<T> List<T> {
    #[inline(always)]
    fn put(&mut self, at: usize, item: T) {
        debug_assert!(at < 256);
        self.items[at % 256] = item;
    }
}

impl<T: Copy + Default> Default for List<T> {
    fn default() -> Self {
        Self { items: [T::default(); 256], len: 0 }
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[..self.len]
    }
}

impl<T> DerefMut for List<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[..self.len]
    }
}
