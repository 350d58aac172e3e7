//! What a brick sees of the records before it in its page.

use super::{Class, Pixels};
use crate::tree::BRICK_KEYS;

type Line = [Class; 64];

/// The pixels just outside a brick.
pub struct Borders<'a> {
    pub north: Line,
    pub west: Option<&'a Line>,
}

/// The last row and column of a record.
struct Edges {
    is_run: bool,
    south: Line,
    east: Line,
}

/// The records so far.
#[derive(Default)]
pub struct Surroundings {
    keys: Vec<u64>,
    edges: Vec<Edges>,
}

impl Surroundings {
    pub fn add_run(&mut self, key: u64, class: Class) {
        self.keys.push(key);
        self.edges.push(Edges { is_run: true, south: [class; 64], east: [class; 64] });
    }

    pub fn add_brick(&mut self, key: u64, pixels: &Pixels) {
        self.keys.push(key);
        let east = std::array::from_fn(|row| pixels[row][63]);
        self.edges.push(Edges { is_run: false, south: pixels[63], east });
    }

    /// The class of the last pixel so far.
    pub fn last_class(&self) -> Class {
        self.edges.last().map_or(0, |edges| edges.south[63])
    }

    pub fn borders(&self, key: u64) -> Borders<'_> {
        const COLUMN: u64 = 0x5555_5555_5555_5555;
        let west = self.before(key, COLUMN).map(|edges| &edges.east);
        let north = self.before(key, !COLUMN).map_or_else(
            || [west.map_or(self.last_class(), |west| west[0]); 64],
            |edges| edges.south,
        );
        Borders { north, west }
    }

    /// The record that holds the brick one step back along the axis with these bits of a key.
    fn before(&self, key: u64, axis: u64) -> Option<&Edges> {
        let key = (key & axis).checked_sub(BRICK_KEYS)? & axis | key & !axis;
        let slot = self.keys.partition_point(|&start| start <= key).checked_sub(1)?;
        Some(&self.edges[slot]).filter(|edges| edges.is_run || self.keys[slot] == key)
    }
}
