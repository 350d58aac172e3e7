//! The model of a brick's pixels.

use std::sync::LazyLock;

use super::borders::Borders;
use super::coder::Coder;
use super::odds::Odds;
use super::strangers::Strangers;
use super::{Class, Pixels};
use crate::tree::kernel::equal_line;

const MARGIN: usize = 16;
type Row = [Class; MARGIN + 128];

const N_NW: u8 = 1;
const N_NE: u8 = 2;
const N_NN: u8 = 4;
const NW_NE: u8 = 8;
const NE_NEE: u8 = 16;
const NE_NNE: u8 = 32;
const NW_NWW: u8 = 64;
const CALM: u8 = 128;

const CONTEXTS: usize = 2048;
const STRANGER: usize = 4;

pub struct PixelModel {
    pixels: Box<[Odds; CONTEXTS]>,
    stretches: [Odds; 512],
    breaks: [[Odds; 2]; 8],
    pub strangers: Strangers,
    unrest: usize,
}

fn prior(context: usize) -> Odds {
    let (above, west) = ((context >> 4) as u8, context);
    let [w_n, w_ne, w_nw, _] = [1, 2, 4, 8].map(|bit| west & bit != 0);
    let has = |bit: u8| above & bit != 0;
    let n = !w_n;
    let ne = !w_ne && !has(N_NE);
    let nw = !w_nw && !has(N_NW) && !has(NW_NE);
    let k = 8;
    Odds::new([
        u16::from(nw) * k,
        u16::from(n) * k * (3 + u16::from(has(N_NE)) * 2),
        u16::from(ne) * k,
        k * (3 + u16::from(w_n) * 5 + u16::from(w_ne) * 2),
        k,
    ])
}

impl PixelModel {
    pub fn new(classes: usize) -> Self {
        static PRIORS: LazyLock<Vec<Odds>> = LazyLock::new(|| (0..CONTEXTS).map(prior).collect());
        Self {
            pixels: PRIORS.clone().try_into().ok().expect("there is a prior for each context"),
            stretches: [Odds::new([32, 4, 4, 4, 4]); 512],
            breaks: [[Odds::even(); 2]; 8],
            strangers: Strangers::new(classes),
            unrest: 0,
        }
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, borders: &Borders, pixels: &mut Pixels) {
        let mut rows = [[0; MARGIN + 128]; 3];
        let [mut far, mut above, mut own] = rows.each_mut();
        for row in [&mut *far, &mut *above] {
            row[MARGIN..][..64].copy_from_slice(&borders.north);
            row[MARGIN - 2..MARGIN].fill(borders.north[0]);
            row[MARGIN + 64..][..2].fill(borders.north[63]);
        }
        for (y, line) in pixels.iter_mut().enumerate() {
            own[MARGIN - 2..MARGIN].fill(borders.west.map_or(above[MARGIN], |west| west[y]));
            self.code_row(coder, far, above, own, line);
            let last = own[MARGIN + 63];
            own[MARGIN + 64..][..2].fill(last);
            line.copy_from_slice(&own[MARGIN..][..64]);
            (far, above, own) = (above, own, far);
        }
    }

    #[inline(always)]
    fn code_row(
        &mut self,
        coder: &mut impl Coder,
        far: &Row,
        above: &Row,
        own: &mut Row,
        known: &[Class; 64],
    ) {
        let mut shapes = [0u8; 64];
        let mut calm = [0u8; 64];
        let mut level = [0u8; 64];
        let (keep, need) = (31, N_NW | N_NE | N_NN);
        for x in 0..64 {
            let at = MARGIN + x;
            let (nw, n, ne) = (above[at - 1], above[at], above[at + 1]);
            let bit = |is: bool, bit: u8| if is { bit } else { 0 };
            let shape = bit(n == nw, N_NW)
                | bit(n == ne, N_NE)
                | bit(n == far[at], N_NN)
                | bit(nw == ne, NW_NE)
                | bit(ne == above[at + 2], NE_NEE)
                | bit(ne == far[at + 1], NE_NNE)
                | bit(nw == above[at - 2], NW_NWW);
            shapes[x] = shape & keep;
            calm[x] = shape & need;
            level[x] = shape & N_NE;
        }
        let calm = equal_line(&calm, &[need; 64]);
        let changes = equal_line(&level, &[0; 64]);
        let opens = calm & calm >> 1;
        self.unrest -= (self.unrest + 3) >> 2;
        let mood = (((self.unrest >> 3) * 2 + 1).ilog2() as usize).min(3);
        let (mut x, mut west) = (0, own[MARGIN - 1]);
        let mut repeats = true;
        while x < 64 {
            let at = MARGIN + x;
            let [nw, n, ne] = [above[at - 1], above[at], above[at + 1]];
            let (class, setting);
            if (west == n) & (opens >> x & 1 == 1) {
                let len = (!(calm >> x)).trailing_zeros() as usize;
                own[at..][..64].fill(west);
                let size = len.ilog2() as usize;
                let context =
                    ((mood * 8 + size) * 2 + usize::from(x + len == 64)) * 2 + usize::from(repeats);
                let kept = || known[x..x + len].iter().take_while(|&&class| class == west).count();
                let way = coder.symbol(&mut self.stretches[context % 512], || match kept() {
                    kept if kept == len => 0,
                    0 => 1,
                    kept if kept == len - 1 => 2,
                    kept => 3 + usize::from(2 * kept >= len),
                });
                if way == 0 {
                    x += len;
                    repeats = true;
                    continue;
                }
                let from_end = way % 2 == 0;
                let mut distance = 0;
                if way > 2 {
                    let known = || if from_end { len - 1 - kept() } else { kept() } as u32;
                    let bits =
                        coder.symbol(&mut self.breaks[size][way % 2], || known().ilog2() as usize);
                    let least = 1u32 << bits;
                    let count = (len.div_ceil(2) as u32).saturating_sub(least).clamp(1, least);
                    distance =
                        ((least + coder.below(count, || known() - least)) as usize).min(len - 1);
                }
                x += if from_end { len - 1 - distance } else { distance };
                setting = 0;
            } else {
                let context = usize::from(shapes[x]) << 4
                    | usize::from(west == n)
                    | usize::from(west == ne) << 1
                    | usize::from(west == nw) << 2
                    | usize::from(repeats) << 3;
                let near = [nw, n, ne, west];
                let symbol = coder.symbol(&mut self.pixels[context % CONTEXTS], || {
                    [3, 1, 2, 0].into_iter().find(|&at| near[at] == known[x]).unwrap_or(STRANGER)
                });
                if symbol != STRANGER {
                    let packed = u64::from(nw)
                        | u64::from(n) << 16
                        | u64::from(ne) << 32
                        | u64::from(west) << 48;
                    class = (packed >> (16 * symbol)) as Class;
                    (own[at], repeats, west) = (class, class == west, class);
                    x += 1;
                    continue;
                }
                setting = 1;
            }
            let x0 = x % 64;
            let at = MARGIN + x0;
            let near = [above[at - 1], above[at], above[at + 1], west];
            let ahead = (changes >> x0 >> 1).trailing_zeros() as usize;
            let mut hint = above[at + 2 + ahead % 64];
            let mut kind = if ahead == 64 || near.contains(&hint) {
                0
            } else {
                1 + ((ahead + 1).ilog2() as usize).min(3)
            };
            if kind == 0 {
                hint = west;
            }
            if kind != 1 {
                if !near.contains(&own[at - 2]) {
                    hint = own[at - 2];
                    kind = 5
                } else if !near.contains(&far[at]) {
                    hint = far[at];
                    kind = 6
                }
            }
            west = self.strangers.code(coder, near, hint, 2 * kind + setting, || known[x0]);
            (own[at], repeats) = (west, false);
            self.unrest += 8;
            x += 1;
        }
    }
}
