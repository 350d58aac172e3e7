//! Symbols to bytes and back, by range asymmetric numeral systems (Duda 2013, arXiv:1311.2540).

use super::odds::{Odds, SCALE, SCALE_BITS, SYMBOLS};

/// A state is at least this between symbols, and exactly this before the first is written.
const LOWEST_STATE: u64 = 1 << 31;

/// One direction of coding. The model is written once, for both: each call takes what the writer
/// knows, which the reader never asks for, and gives what was written or read.
pub trait Coder {
    fn symbol(&mut self, odds: &mut Odds, known: impl FnOnce() -> usize) -> usize;

    /// One of `count` equally likely numbers, at most [`SCALE`] of them.
    fn below(&mut self, count: u32, known: impl FnOnce() -> u32) -> u32;

    /// Runs `work` on a copy if that is cheap, which the compiler can then keep in registers.
    #[inline(always)]
    fn locally(&mut self, work: impl FnOnce(&mut Self)) {
        work(self);
    }

    /// Any number, the small ones being cheapest: its length in bits, then all bits but the top.
    #[inline(always)]
    fn number(&mut self, lengths: &mut Lengths, known: impl Fn() -> u64) -> u64 {
        const MORE: usize = SYMBOLS - 1;
        let mut len = 0;
        for odds in &mut lengths.0 {
            let step =
                self.symbol(odds, || (64 - known().leading_zeros() as usize - len).min(MORE));
            len += step;
            if step < MORE {
                break;
            }
        }
        let (mut number, mut left) = (u64::from(len > 0), (len as u32).saturating_sub(1));
        while left > 0 {
            let bits = left.min(SCALE_BITS);
            left -= bits;
            let part = self.below(1 << bits, || (known() >> left) as u32 % (1 << bits));
            number = number << bits | u64::from(part);
        }
        number
    }
}

/// The odds of a number's length, four bits at a time.
#[derive(Clone, Copy)]
pub struct Lengths([Odds; 16]);

impl Default for Lengths {
    fn default() -> Self {
        Self([Odds::even(); 16])
    }
}

/// The first slot of one of `count` equally likely numbers, and how many it has.
#[inline(always)]
fn even_share(number: u32, count: u32) -> (u32, u32) {
    debug_assert!(number < count && count <= SCALE);
    let [start, end] = [number, number + 1].map(|number| (number * SCALE).div_ceil(count));
    (start, end - start)
}

/// Notes each symbol's share, since the bytes are made from the last symbol backwards.
#[derive(Default)]
pub struct Writer {
    shares: Vec<(u16, u16)>,
}

impl Writer {
    pub fn finish(self) -> Vec<u8> {
        let (mut state, mut words) = (LOWEST_STATE, Vec::new());
        for &(start, size) in self.shares.iter().rev() {
            let (start, size) = (u64::from(start), u64::from(size));
            if state >= size << (63 - SCALE_BITS) {
                words.push(state as u32);
                state >>= 32;
            }
            state = ((state / size) << SCALE_BITS) + state % size + start;
        }
        let words = words.into_iter().rev().flat_map(u32::to_le_bytes);
        state.to_le_bytes().into_iter().chain(words).collect()
    }
}

impl Coder for Writer {
    #[inline(always)]
    fn symbol(&mut self, odds: &mut Odds, known: impl FnOnce() -> usize) -> usize {
        let symbol = known();
        let (start, size) = odds.share(symbol);
        self.shares.push((start as u16, size as u16));
        odds.count(symbol);
        symbol
    }

    #[inline(always)]
    fn below(&mut self, count: u32, known: impl FnOnce() -> u32) -> u32 {
        let number = known();
        let (start, size) = even_share(number, count);
        self.shares.push((start as u16, size as u16));
        number
    }
}

/// Reads any bytes as some symbols. Past the end it reads zeros, and remembers that it did.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    state: u64,
    words: &'a [[u8; 4]],
    next: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        let (state, rest) = bytes.split_first_chunk()?;
        let (state, (words, odd)) = (u64::from_le_bytes(*state), rest.as_chunks());
        (odd.is_empty() && (LOWEST_STATE..1 << 63).contains(&state)).then_some(Self {
            state,
            words,
            next: 0,
        })
    }

    pub fn has_overrun(&self) -> bool {
        self.next > self.words.len()
    }

    /// Whether all is read, and the state is the one that a writer starts from.
    pub fn is_finished(&self) -> bool {
        self.next == self.words.len() && self.state == LOWEST_STATE
    }

    #[inline(always)]
    fn slot(&self) -> u32 {
        self.state as u32 % SCALE
    }

    #[inline(always)]
    fn pass(&mut self, (start, size): (u32, u32)) {
        self.state = (self.state >> SCALE_BITS) * u64::from(size) + u64::from(self.slot() - start);
        if self.state < LOWEST_STATE {
            let word = self.words.get(self.next).copied().unwrap_or_default();
            self.state = self.state << 32 | u64::from(u32::from_le_bytes(word));
            self.next += 1;
        }
    }
}

impl Coder for Reader<'_> {
    #[inline(always)]
    fn locally(&mut self, work: impl FnOnce(&mut Self)) {
        let mut copy = *self;
        work(&mut copy);
        *self = copy;
    }

    #[inline(always)]
    fn symbol(&mut self, odds: &mut Odds, _: impl FnOnce() -> usize) -> usize {
        let symbol = odds.symbol_at(self.slot());
        self.pass(odds.share(symbol));
        odds.count(symbol);
        symbol
    }

    #[inline(always)]
    fn below(&mut self, count: u32, _: impl FnOnce() -> u32) -> u32 {
        let number = self.slot() * count / SCALE;
        self.pass(even_share(number, count));
        number
    }
}
