//! From slabs of samples that arrive in any order to a source in Morton order.
//!
//! Each slab is cut into encoded bricks at once. Those of one 512×512 *plot* form a *fragment*,
//! which goes to a spill file, and a sled tree sorts the fragments by plot and precedence.
//!
//! Inputs that share a pixel lattice form a *sheet*. Each sheet is staged in its own pixels, and
//! once they are all on one grid, a *stack* lays them over one another.
#![deny(clippy::disallowed_methods, clippy::disallowed_types)]

mod conflicts;
mod cutter;
mod meaning;
mod needs;
mod pose;
mod stack;
mod stage;
mod staged;

pub use conflicts::Conflicts;
pub use cutter::{Cutter, Slab};
pub use meaning::{Breaks, Meaning, Number, NumberKind, Raw, Reading, Scaling};
pub use needs::{Needs, cells_of};
pub use pose::Pose;
pub use stack::{Stack, Stacked};
pub use stage::Stage;
pub use staged::{Staged, View};

const PLOT_LEVEL: u8 = 9;
const PLOT_KEYS: u64 = crate::cell::key::span(PLOT_LEVEL);
