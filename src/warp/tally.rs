//! The votes for the pixels of one output brick, in bounded memory.
//!
//! Each pixel has a list of the codes that it has seen. If there are too many in all, as under one
//! pixel of a layer of labels, the count is made again in *rounds*, each for a share of the codes.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Method;
use super::slate::Slate;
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
    /// The pixels that have entries.
    places: Vec<u16>,
    /// The best of the rounds before, at each pixel that has had a vote.
    leaders: HashMap<u16, (Code, u128)>,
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
    /// For a stack, so that the round with all its bits set is the last.
    pub fn halves(self) -> [Self; 2] {
        let mask = self.mask >> 1 | 1 << 63;
        [self.bits | mask ^ self.mask, self.bits].map(|bits| Self { mask, bits })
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
            places: Vec::new(),
            leaders: HashMap::new(),
        }
    }
}

fn is_valid(code: Code) -> bool {
    code < KEEP
}

impl Tally {
    pub fn start_round(&mut self, round: Round) {
        if round.mask == 0 {
            self.leaders.clear();
        }
        self.places.drain(..).for_each(|place| self.heads[usize::from(place)] = NONE);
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
            self.places.extend((next == NONE).then_some(place as u16));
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

    /// Takes in the votes of a round. After the last, the slate has every pixel that had one.
    pub fn end_round(&mut self, method: Method, slate: &mut Slate) {
        let rank = |&(code, weight): &(Code, u128)| (is_valid(code), weight, Reverse(code));
        let entry = |at: u32| self.entries.get(at as usize);
        for &place in &self.places {
            let first = entry(self.heads[usize::from(place)]);
            let votes = std::iter::successors(first, |last| entry(last.next))
                .map(|it| (it.code, it.weight));
            let Some(mut best) = votes.clone().max_by_key(rank) else { continue };
            if self.round.mask != 0 {
                debug_assert!(
                    method == Method::Majority,
                    "a mask has too few codes to need rounds"
                );
                let leader = self.leaders.entry(place).or_insert(best);
                *leader = std::cmp::max_by_key(*leader, best, rank);
                continue;
            }
            if method == Method::Mean && is_valid(best.0) {
                let valid = votes.filter(|&(code, _)| is_valid(code));
                let (sum, count) = valid.fold((0, 0), |(sum, count), (code, weight)| {
                    (sum + code as u128 * weight, count + weight)
                });
                best.0 = ((2 * sum + count) / (2 * count)) as Code;
            }
            slate.indices[usize::from(place)] = slate.index_of(best.0);
        }
        if self.round.bits == self.round.mask {
            for (&place, &(code, _)) in &self.leaders {
                slate.indices[usize::from(place)] = slate.index_of(code);
            }
        }
    }
}
