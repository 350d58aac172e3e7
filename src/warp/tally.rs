//! The votes for the pixels of one output brick, in bounded memory.
//!
//! Each pixel has a list of the codes that it has seen. If there are too many in all, as under one
//! pixel of a layer of labels, the count is made again in *rounds*, each for a share of the codes.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Method;
use super::shelf::in_its_brick;
use crate::cell::Window;
use crate::tree::{BRICK_PIXELS, Code, KEEP, in_brick};

/// About 20 MiB.
const MOST_ENTRIES: usize = 1 << 18;
/// A list is searched this far, and its older entries are found by hashing.
const SEARCHED: usize = 16;
const NONE: u32 = u32::MAX;

pub struct Tally {
    /// The newest entry of each pixel.
    heads: Box<[u32; BRICK_PIXELS]>,
    entries: Vec<Entry>,
    older: HashMap<(u16, Code), u32>,
    round: Round,
    /// The result so far at each pixel that has had a vote.
    leaders: Vec<Option<Code>>,
    leading_weights: Vec<u128>,
}

struct Entry {
    weight: u128,
    code: Code,
    next: u32,
}

/// The codes whose hash starts with these bits.
#[derive(Clone, Copy, Default)]
pub struct Round {
    mask: u64,
    bits: u64,
}

impl Round {
    pub fn halves(self) -> [Self; 2] {
        let mask = self.mask >> 1 | 1 << 63;
        [self.bits, self.bits | mask ^ self.mask].map(|bits| Self { mask, bits })
    }

    #[inline(always)]
    fn has(self, code: Code) -> bool {
        (code as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) & self.mask == self.bits
    }
}

impl Default for Tally {
    fn default() -> Self {
        Self {
            heads: Box::new([NONE; BRICK_PIXELS]),
            entries: Vec::new(),
            older: HashMap::new(),
            round: Round::default(),
            leaders: vec![None; BRICK_PIXELS],
            leading_weights: vec![0; BRICK_PIXELS],
        }
    }
}

fn places(window: Window) -> impl Iterator<Item = usize> {
    let within = in_its_brick(window);
    within.rows().flat_map(move |row| within.cols().map(move |col| 64 * row + col))
}

fn is_valid(code: Code) -> bool {
    code < KEEP
}

impl Tally {
    pub fn start_brick(&mut self) {
        self.leaders.fill(None);
    }

    /// Votes may then be added for the pixels of `window`.
    pub fn start_round(&mut self, window: Window, round: Round) {
        places(window).for_each(|place| self.heads[place] = NONE);
        self.entries.clear();
        self.older.clear();
        self.round = round;
    }

    /// Whether the round must be given up for its halves.
    pub fn is_full(&self) -> bool {
        self.entries.len() > MOST_ENTRIES
    }

    #[inline(always)]
    pub fn add(&mut self, place: usize, code: Code, weight: u128) {
        let mut at = self.heads[in_brick(place)];
        for _ in 0..SEARCHED {
            match self.entries.get_mut(at as usize) {
                Some(entry) if entry.code == code => return entry.weight += weight,
                Some(entry) => at = entry.next,
                None => return self.push(place, code, weight),
            }
        }
        self.add_to_long_list(place, code, weight);
    }

    #[inline(always)]
    fn push(&mut self, place: usize, code: Code, weight: u128) {
        if self.round.has(code) {
            let next =
                std::mem::replace(&mut self.heads[in_brick(place)], self.entries.len() as u32);
            self.entries.push(Entry { weight, code, next });
        }
    }

    #[cold]
    fn add_to_long_list(&mut self, place: usize, code: Code, weight: u128) {
        if let Some(&at) = self.older.get(&(place as u16, code)) {
            self.entries[at as usize].weight += weight;
        } else if self.round.has(code) {
            // The new entry pushes this one out of the search's reach.
            let last =
                (1..SEARCHED).fold(self.heads[place], |at, _| self.entries[at as usize].next);
            self.older.insert((place as u16, self.entries[last as usize].code), last);
            self.push(place, code, weight);
        }
    }

    /// Takes in the votes of a round.
    pub fn end_round(&mut self, window: Window, method: Method) {
        let rank = |&(code, weight): &(Code, u128)| (is_valid(code), weight, Reverse(code));
        for place in places(window) {
            let entry = |at: u32| self.entries.get(at as usize);
            let list = std::iter::successors(entry(self.heads[place]), |last| entry(last.next));
            let votes = list.map(|entry| (entry.code, entry.weight));
            let earlier = self.leaders[place].map(|code| (code, self.leading_weights[place]));
            let Some((mut code, weight)) = votes.clone().chain(earlier).max_by_key(rank) else {
                continue;
            };
            if method == Method::Mean && is_valid(code) {
                debug_assert!(earlier.is_none(), "a mask has too few codes to need rounds");
                let valid = votes.filter(|&(code, _)| is_valid(code));
                let (sum, count) = valid.fold((0, 0), |(sum, count), (code, weight)| {
                    (sum + code as u128 * weight, count + weight)
                });
                code = ((2 * sum + count) / (2 * count)) as Code;
            }
            (self.leaders[place], self.leading_weights[place]) = (Some(code), weight);
        }
    }

    /// Settles a window in which every vote would be the same.
    pub fn declare(&mut self, window: Window, code: Code) {
        places(window).for_each(|place| self.leaders[place] = Some(code));
    }

    /// The result at a pixel, if it had a vote.
    #[inline]
    pub fn result(&self, place: usize) -> Option<Code> {
        self.leaders[place]
    }

    pub fn is_complete(&self, window: Window) -> bool {
        places(window).all(|place| self.leaders[place].is_some())
    }
}
