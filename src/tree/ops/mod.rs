//! Sources made of other sources or of plain data. Each is lazy, so they compose in one pass.

mod combine;
mod map;
mod place;
mod plain;
#[cfg(feature = "codes")]
mod recorded;

pub use combine::{Combine, Over, Rule, Shortcut};
pub use map::Map;
pub use place::Placed;
pub use plain::{Constant, Pixels, Points};
#[cfg(feature = "codes")]
pub use recorded::Recorder;
