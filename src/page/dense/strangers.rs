//! Naming a *stranger*: a pixel whose class none of its four nearest neighbours has.

use super::Class;
use super::coder::{Coder, Lengths};
use super::odds::Odds;

const PARTNERS: usize = 8;
const LISTS: usize = 256;
/// The kinds of place in which a stranger may turn up.
pub const SETTINGS: usize = 16;

pub struct Strangers {
    /// For each class to the west, the strangers that followed it, the latest first.
    partners: [[Class; PARTNERS]; LISTS],
    ranks: [[Odds; 3]; SETTINGS],
    /// The latest stranger that was on no list.
    newcomer: Class,
    origins: Odds,
    distances: [Lengths; 2],
    classes: usize,
}

impl Strangers {
    pub fn new(classes: usize) -> Self {
        Self {
            partners: [std::array::from_fn(|at| at.min(classes - 1) as Class); LISTS],
            ranks: [[Odds::even(); 3]; SETTINGS],
            newcomer: 0,
            origins: Odds::new([8, 8, 8, 8, 0]),
            distances: [Lengths::default(); 2],
            classes,
        }
    }

    /// Codes a class that is none of `near`, whose last is the pixel to the west. It may well be
    /// `hint`. Whatever is read, the result is one of the page's classes.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        near: [Class; 4],
        hint: Class,
        setting: usize,
        known: impl Fn() -> Class,
    ) -> Class {
        let west = near[3];
        let list = self.partners[usize::from(west) % LISTS];
        let places_of = |class: Class| places(&list, |partner| partner == class);
        let open = places(&list, |partner| {
            (partner != near[0])
                & (partner != near[1])
                & (partner != near[2])
                & (partner != west)
                & (partner != hint)
        });
        let known_rank = || match places_of(known()) {
            _ if known() == hint => 0,
            0 => PARTNERS + 1,
            places => 1 + (open & !places & (places - 1)).count_ones() as usize,
        };
        let mut rank = 0;
        for odds in &mut self.ranks[setting] {
            let step = coder.symbol(odds, || (known_rank() - rank).min(4));
            rank += step;
            if step < 4 {
                break;
            }
        }
        let class = if rank <= PARTNERS {
            let place = NTH_PLACE[usize::from(open)] >> (4 * (rank.wrapping_sub(1) % PARTNERS));
            std::hint::select_unpredictable(rank == 0, hint, list[place as usize % PARTNERS])
        } else {
            self.newcomer(coder, west, known)
        };
        let place = (places_of(class) | 1 << (PARTNERS - 1)).trailing_zeros();
        let packed = list.iter().rev().fold(0u128, |all, &partner| all << 16 | u128::from(partner));
        let moved = u128::MAX >> (112 - 16 * place);
        let packed = packed & !moved | (packed << 16 | u128::from(class)) & moved;
        self.partners[usize::from(west) % LISTS] =
            std::array::from_fn(|at| (packed >> (16 * at)) as Class);
        class
    }

    /// Codes a class by its distance from the one to the west, which suits measurements, or from
    /// the last newcomer, which suits labels.
    #[inline(always)]
    fn newcomer(
        &mut self,
        coder: &mut impl Coder,
        west: Class,
        known: impl Fn() -> Class,
    ) -> Class {
        let origins = [west, self.newcomer];
        let way = coder.symbol(&mut self.origins, || {
            let origin = usize::from(known().abs_diff(origins[1]) < known().abs_diff(west));
            2 * origin + usize::from(known() < origins[origin])
        });
        let origin = origins[way / 2 % 2];
        let distance = coder
            .number(&mut self.distances[way / 2 % 2], || known().abs_diff(origin).into())
            as Class;
        let class = if way % 2 == 0 {
            origin.wrapping_add(distance)
        } else {
            origin.wrapping_sub(distance)
        };
        self.newcomer = class.min((self.classes - 1) as Class);
        self.newcomer
    }
}

/// A bit for each entry of a list that passes a test.
#[inline(always)]
fn places(list: &[Class; PARTNERS], test: impl Fn(Class) -> bool) -> u8 {
    let mut places = 0;
    for at in 0..PARTNERS {
        places |= u8::from(test(list[at])) << at;
    }
    places
}

/// The places of a byte's set bits, four bits each.
static NTH_PLACE: [u32; 256] = {
    let (mut table, mut flags) = ([0; 256], 1usize);
    while flags < 256 {
        table[flags] = table[flags & (flags - 1)] << 4 | flags.trailing_zeros();
        flags += 1;
    }
    table
};
