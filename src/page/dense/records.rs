//! The model of a page's records: their keys, their kinds, and the classes of runs.

use super::Class;
use super::borders::Surroundings;
use super::coder::{Coder, Lengths};
use super::odds::{Odds, SYMBOLS};
use super::pixels::PixelModel;
use super::plane::Plane;
use super::strangers::Strangers;
use crate::tree::BRICK_KEYS;
use crate::tree::kernel::accelerated;

const BRICK: usize = 0;
/// A run of the class of the last pixel before it.
const SAME_RUN: usize = 1;
/// A run of the class of the last run.
const REPEATED_RUN: usize = 2;
const OTHER_RUN: usize = 3;

pub struct RecordModel {
    /// The last record's kind, which is the context of the next one's kind and key.
    kind: usize,
    last_run: Class,
    kinds: [Odds; SYMBOLS],
    gaps: [Lengths; 2],
    runs: Strangers,
    pixels: PixelModel,
    /// The last brick.
    pub plane: Plane,
    surroundings: Surroundings,
}

impl RecordModel {
    pub fn new(classes: usize) -> Self {
        Self {
            kind: BRICK,
            last_run: 0,
            kinds: [Odds::even(); SYMBOLS],
            gaps: [Lengths::default(); 2],
            runs: Strangers::new(classes),
            pixels: PixelModel::new(classes),
            plane: Plane::default(),
            surroundings: Surroundings::default(),
        }
    }

    /// Codes the key that follows `last`. `None` means that it is past the end of all keys.
    pub fn key(&mut self, coder: &mut impl Coder, last: u64, known: u64) -> Option<u64> {
        let lengths = &mut self.gaps[usize::from(self.kind != BRICK)];
        let gap = coder.number(lengths, || (known - last) / BRICK_KEYS - 1);
        gap.checked_add(1)?.checked_mul(BRICK_KEYS)?.checked_add(last)
    }

    /// Codes a run and gives its class, or codes the brick `known` into [`Self::plane`] and gives `None`.
    pub fn record(
        &mut self,
        coder: &mut impl Coder,
        key: u64,
        known_run: Option<Class>,
        known: &Plane,
    ) -> Option<Class> {
        let (last, last_run) = (self.surroundings.last_class(), self.last_run);
        let kind = coder.symbol(&mut self.kinds[self.kind], || match known_run {
            None => BRICK,
            Some(class) if class == last => SAME_RUN,
            Some(class) if class == last_run => REPEATED_RUN,
            Some(_) => OTHER_RUN,
        });
        self.kind = kind;
        self.last_run = match kind {
            BRICK => {
                let borders = self.surroundings.borders(key);
                accelerated(
                    #[inline(always)]
                    || {
                        coder.locally(
                            #[inline(always)]
                            |coder| self.pixels.code(coder, &borders, known, &mut self.plane),
                        )
                    },
                );
                self.surroundings.add_brick(key, &self.plane);
                return None;
            }
            SAME_RUN => last,
            REPEATED_RUN => last_run,
            _ => self.runs.code(coder, 0, last, last_run, || known_run.unwrap_or_default()),
        };
        self.surroundings.add_run(key, self.last_run);
        Some(self.last_run)
    }
}
