//! Adaptive probabilities of five symbols.

/// The frequencies of a choice's symbols add up to two to this power.
pub const SCALE_BITS: u32 = 15;
pub const SCALE: u32 = 1 << SCALE_BITS;
pub const SYMBOLS: usize = 5;

/// What a symbol adds to its weight. Priors are in the same unit.
const STEP: u16 = 16;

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
    pub fn new(weights: [u16; SYMBOLS]) -> Self {
        let mut odds = Self { starts: [0; SYMBOLS + 1], weights, wait: 0 };
        odds.revise();
        odds
    }

    pub fn even() -> Self {
        Self::new([STEP / 2; SYMBOLS])
    }

    /// The symbol that has `slot`, by four comparisons in one subtraction.
    #[inline(always)]
    pub fn symbol_at(&self, slot: u32) -> usize {
        const LANES: u64 = 0x0001_0001_0001_0001;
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
        self.wait = (total >> 5).clamp(1, 128) as u16;
        if total > 8192 {
            self.weights = self.weights.map(|weight| weight.div_ceil(2));
        }
    }
}
