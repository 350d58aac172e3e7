//! What a brick sees of the records before it in its page.

use super::Class;
use super::plane::{Line, Plane};
use crate::tree::BRICK_KEYS;

/// The pixels just outside a brick.
pub struct Borders<'a> {
    pub north: Row,
    pub west: Option<&'a Line>,
}

#[derive(Clone, Copy)]
pub struct Row {
    pub classes: Line,
    /// A bit for each pixel but the first that differs from the one to its west.
    pub changes: u64,
}

impl Row {
    fn of_one(class: Class) -> Self {
        Self { classes: [class; 64], changes: 0 }
    }
}

/// The last row and column of a record.
struct Edges {
    is_run: bool,
    south: Row,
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
        self.edges.push(Edges { is_run: true, south: Row::of_one(class), east: [class; 64] });
    }

    pub fn add_brick(&mut self, key: u64, plane: &Plane) {
        let south = Row { classes: *plane.row(63), changes: plane.last_changes & !1 };
        let east = plane.last_column();
        self.keys.push(key);
        self.edges.push(Edges { is_run: false, south, east });
    }

    /// The class of the last pixel so far.
    pub fn last_class(&self) -> Class {
        self.edges.last().map_or(0, |edges| edges.east[63])
    }

    pub fn borders(&self, key: u64) -> Borders<'_> {
        const COLUMN: u64 = 0x5555_5555_5555_5555;
        let west = self.before(key, COLUMN).map(|edges| &edges.east);
        let north = self.before(key, !COLUMN).map_or_else(
            || Row::of_one(west.map_or(self.last_class(), |west| west[0])),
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
