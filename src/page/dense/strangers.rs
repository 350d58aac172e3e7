//! Naming a *stranger*: a class that the pixels nearby did not offer.

use super::Class;
use super::coder::{Coder, Lengths};
use super::odds::{LANES, Odds, SYMBOLS};

/// Classes share their lists of partners beyond this many.
const LISTS: usize = 256;
/// The kinds of place in which a stranger may turn up.
const SETTINGS: usize = 4;
/// The symbol for a class that is not among the four on offer.
const FURTHER: usize = 4;

/// Four classes in a word, the first lowest.
type Four = u64;

pub struct Strangers {
    /// For each class, the last eight strangers that came after it, the latest first.
    partners: [[Four; 2]; LISTS],
    /// For each half of a list, by the place there of the class that is barred.
    places: [[[Odds; SYMBOLS]; 2]; SETTINGS],
    /// The latest stranger that was not on its list.
    newcomer: Class,
    ways: Odds,
    distances: [Lengths; 2],
    highest: Class,
}

impl Strangers {
    pub fn new(classes: usize) -> Self {
        let highest = (classes - 1) as Class;
        let four =
            |first: Class| (0..4).map(|at| Four::from(highest.min(first + at)) << (16 * at)).sum();
        Self {
            partners: [[four(0), four(4)]; LISTS],
            places: [[[Odds::even(); SYMBOLS]; 2]; SETTINGS],
            newcomer: 0,
            ways: Odds::even(),
            distances: [Lengths::default(); 2],
            highest,
        }
    }

    /// Codes the class after `last`, which is not `barred`. Whatever is read, the result is
    /// one of the page's classes.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        setting: usize,
        last: Class,
        barred: Class,
        known: impl Fn() -> Class,
    ) -> Class {
        let list = usize::from(last) % LISTS;
        let [front, back] = self.partners[list];
        let [in_front, in_back] = &mut self.places[setting];
        let place = find(coder, in_front, front, barred, &known);
        if place != FURTHER {
            let class = (front >> (16 * place)) as Class;
            self.partners[list][0] = shift_in(front, class, place);
            return class;
        }
        let place = find(coder, in_back, back, barred, &known);
        let class = match place {
            FURTHER => self.newcomer(coder, last, known),
            _ => (back >> (16 * place)) as Class,
        };
        self.partners[list] =
            [shift_in(front, class, 3), shift_in(back, (front >> 48) as Class, place.min(3))];
        class
    }

    /// Codes a class by its distance from the `last`, which suits measurements, or from the last
    /// newcomer, which suits labels.
    #[inline(always)]
    fn newcomer(
        &mut self,
        coder: &mut impl Coder,
        last: Class,
        known: impl Fn() -> Class,
    ) -> Class {
        let origins = [last, self.newcomer];
        let way = coder.symbol(&mut self.ways, || {
            let origin = usize::from(known().abs_diff(origins[1]) < known().abs_diff(last));
            2 * origin + usize::from(known() < origins[origin])
        });
        let (origin, lengths) = (origins[way / 2 % 2], &mut self.distances[way / 2 % 2]);
        let distance = coder.number(lengths, || known().abs_diff(origin).into()) as Class;
        let step = if way % 2 == 0 { distance } else { distance.wrapping_neg() };
        self.newcomer = origin.wrapping_add(step).min(self.highest);
        self.newcomer
    }
}

/// Codes the place of a class among `four`, or [`FURTHER`].
#[inline(always)]
fn find(
    coder: &mut impl Coder,
    odds: &mut [Odds; SYMBOLS],
    four: Four,
    barred: Class,
    known: impl Fn() -> Class,
) -> usize {
    let place = |class: Class| {
        // The subtraction borrows first in the lowest lane that is zero.
        let unlike = four ^ (LANES * u64::from(class));
        (unlike.wrapping_sub(LANES) & !unlike & LANES << 15).trailing_zeros() as usize / 16
    };
    coder.symbol(&mut odds[place(barred)], || place(known()))
}

/// Puts `class` first, and moves the others up as far as `place`, whose class is dropped.
#[inline(always)]
fn shift_in(four: Four, class: Class, place: usize) -> Four {
    let moved = Four::MAX >> (48 - 16 * place);
    four & !moved | (four << 16 | Four::from(class)) & moved
}
