//! The model of a brick's pixels: where each border goes, from one row to the next.
//!
//! A row is coded in *steps*. Each carries the class to the west on as far as a *pivot*, and
//! spends one symbol on what happens there. If the pixel above has that class too, the pivot is
//! the last pixel of the streak above, so a step costs the same however long it is. If not, the
//! pivot is the step's first pixel. Here the class `a` follows its streak:
//!
//! ```text
//!               pivot
//!                 v
//! above     a a a a b b
//! TURN      a a a b
//! STRAIGHT  a a a a b
//! ONWARD    a a a a a
//! LATE      a a a a ?       a stranger
//! EARLY     a b             a second symbol says where, and whether it is b or a stranger
//! ```

use std::hint::select_unpredictable as select;

use super::Class;
use super::borders::Borders;
use super::coder::Coder;
use super::odds::Odds;
use super::plane::{ABOVE, Line, OWN, Plane, Rows};
use super::strangers::Strangers;

/// The pivot has the first class above, from the pivot on, that is not the west's.
const TURN: usize = 0;
/// The pixel after the pivot has the class above it.
const STRAIGHT: usize = 1;
/// The pivot and the pixel after it keep the west's class.
const ONWARD: usize = 2;
/// The pixel after the pivot is a stranger.
const LATE: usize = 3;
/// Another class starts at the pivot or before it, and it is no turn.
const EARLY: usize = 4;

/// The ways to end early. The three before these lead to the next class above, at a distance from
/// the pivot of one, of two or three, and of more.
const STRANGER_AT_ONCE: usize = 3;
const STRANGER_LATER: usize = 4;

pub struct PixelModel {
    /// By four lengths of a streak and eight shapes of a corner, each at the row's end or not.
    steps: [Odds; 24],
    /// By the bits in the distance to the pivot, and whether that ends the row.
    early_ends: [Odds; 14],
    strangers: Strangers,
}

impl PixelModel {
    pub fn new(classes: usize) -> Self {
        Self {
            steps: [Odds::even(); 24],
            early_ends: [Odds::even(); 14],
            strangers: Strangers::new(classes),
        }
    }

    /// Codes the brick `known`, and paints it into `plane`.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        borders: &Borders,
        known: &Plane,
        plane: &mut Plane,
    ) {
        plane.start(&borders.north.classes);
        let mut changes = borders.north.changes;
        for y in 0..64 {
            let rows = plane.rows_mut(y);
            let west = borders.west.map_or(rows[ABOVE], |west| west[y]);
            changes = self.code_row(coder, rows, west, changes, known.row(y));
        }
        plane.last_changes = changes;
    }

    /// Takes the changes in the row above and gives this row's: a bit for each pixel that differs
    /// from the one to its west.
    #[inline(always)]
    fn code_row(
        &mut self,
        coder: &mut impl Coder,
        rows: &mut Rows,
        mut west: Class,
        above: u64,
        known: &Line,
    ) -> u64 {
        let (mut x, mut changes, streak_ends) = (0, 0, above >> 1 | 1 << 63);
        while x < 64 {
            let north = rows[ABOVE + x];
            let follows = west == north;
            let streak = (streak_ends >> x).trailing_zeros() as usize;
            let reach = select(follows, streak, 0);
            let pivot = (x + reach) % 64;
            let next = rows[ABOVE + pivot + 1];
            let turn = select(follows, next, north);
            // Painting too far is quicker than measuring, and later steps paint over it.
            rows[OWN + x..][..64].fill(west);

            let corner = 2 * (above >> x & 3) as usize + usize::from(west == rows[ABOVE + x + 1]);
            let context = 2 * select(follows, streak.min(3), 4 + corner) + usize::from(pivot == 63);
            let end =
                || x + known[x..].iter().take(reach + 2).take_while(|&&own| own == west).count();
            let step = coder.symbol(&mut self.steps[context], || match end() {
                end if end == 64 || end == pivot + 2 => ONWARD,
                end if end == pivot + 1 && known[end] == next => STRAIGHT,
                end if end == pivot + 1 => LATE,
                end if end == pivot && known[end] == turn => TURN,
                _ => EARLY,
            });

            let (at, class) = if step < LATE {
                let class = select(step == ONWARD, west, select(step == TURN, turn, next));
                (pivot + usize::from(step != TURN), class)
            } else {
                let (at, is_next) = if follows & (step == EARLY) {
                    self.early_end(coder, x, pivot, || (end(), known[end()] == next))
                } else {
                    (pivot + usize::from(step == LATE), false)
                };
                let setting = 2 * usize::from(follows) + step - LATE;
                let barred = select(step == LATE, next, turn);
                (
                    at,
                    if is_next {
                        next
                    } else {
                        self.strangers.code(coder, setting, west, barred, || known[at])
                    },
                )
            };
            rows[OWN + at] = class;
            changes |= u64::from(class != west) << (at % 64);
            (x, west) = (at + 1, class);
        }
        rows[OWN + 64] = west;
        changes
    }

    /// Codes the column from `x` to `pivot` at which another class starts, and whether that is
    /// the next class above.
    #[inline(always)]
    fn early_end(
        &mut self,
        coder: &mut impl Coder,
        x: usize,
        pivot: usize,
        known: impl Fn() -> (usize, bool),
    ) -> (usize, bool) {
        let reach = pivot - x;
        let context = 2 * (2 * reach + 1).ilog2() as usize + usize::from(pivot == 63);
        let way = coder.symbol(&mut self.early_ends[context], || match known() {
            (end, true) => (pivot - end).ilog2().min(2) as usize,
            (end, false) if end == x => STRANGER_AT_ONCE,
            _ => STRANGER_LATER,
        });
        // The bounds on the distance from the pivot. A malformed page gets no further than `x`.
        let bound = |by_way: [usize; 5]| {
            let packed = by_way.iter().rev().fold(0, |all, &bound| all << 8 | bound as u64);
            usize::from((packed >> (8 * way)) as u8).min(reach)
        };
        let (least, most) =
            (bound([1, 2, 4, 64, 0]), bound([1, 3, 64, 64, reach.saturating_sub(1)]));
        let further = coder.below((most - least + 1) as u32, || (pivot - known().0 - least) as u32);
        (pivot - least - further as usize, way < STRANGER_AT_ONCE)
    }
}
