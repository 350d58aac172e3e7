//! Adaptive probabilities of five symbols. Five need four bounds between them, which fit a word.

/// The frequencies of the symbols add up to two to this power.
pub const SCALE_BITS: u32 = 15;
pub const SCALE: u32 = 1 << SCALE_BITS;
pub const SYMBOLS: usize = 5;
/// A one in each quarter of a word.
pub const LANES: u64 = 0x0001_0001_0001_0001;

/// What a symbol adds to its weight, which starts at one.
const STEP: u16 = 2;
const LONGEST_WAIT: u32 = 256;
/// Past this total the weights are halved, so that the odds follow a change of scene.
const HEAVIEST: u32 = 1024;

/// Counting a symbol is one addition. The shares follow the weights only now and then, which
/// keeps the division off the decoder's path.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct Odds {
    /// Symbol `s` has the slots from `starts[s]` to `starts[s + 1]`, at least one.
    starts: [u16; SYMBOLS + 1],
    weights: [u16; SYMBOLS],
    /// The symbols until the next revision.
    wait: u16,
}

impl Odds {
    pub fn even() -> Self {
        let mut odds = Self { starts: [0; SYMBOLS + 1], weights: [1; SYMBOLS], wait: 0 };
        odds.revise();
        odds
    }

    /// The symbol that has `slot`, by four comparisons in one subtraction.
    #[inline(always)]
    pub fn symbol_at(&self, slot: u32) -> usize {
        let [_, starts @ .., _] = &self.starts;
        let reached = u64::from(slot | SCALE) * LANES - bytemuck::cast::<_, u64>(*starts);
        (reached & LANES << SCALE_BITS).count_ones() as usize
    }

    /// The first slot of `symbol`, and how many it has.
    #[inline(always)]
    pub fn share(&self, symbol: usize) -> (u32, u32) {
        let [start, end] = [symbol, symbol + 1].map(|at| u32::from(self.starts[at]));
        (start, end - start)
    }

    #[inline(always)]
    pub fn count(&mut self, symbol: usize) {
        self.weights[symbol] += STEP;
        self.wait -= 1;
        if self.wait == 0 {
            self.revise();
        }
    }

    #[cold]
    #[inline(never)]
    fn revise(&mut self) {
        let total: u32 = self.weights.iter().copied().map(u32::from).sum();
        let (unit, mut below) = (((SCALE - SYMBOLS as u32) << 16) / total, 0);
        for symbol in 1..SYMBOLS {
            below += u32::from(self.weights[symbol - 1]);
            self.starts[symbol] = (((below * unit) >> 16) + symbol as u32) as u16;
        }
        self.starts[SYMBOLS] = SCALE as u16;
        self.wait = (total / 4).min(LONGEST_WAIT) as u16;
        if total > HEAVIEST {
            self.weights = self.weights.map(|weight| weight.div_ceil(2));
        }
    }
}
