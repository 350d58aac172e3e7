//! The active border of Samet and Tamminen, and what is measured on it. It takes any source and
//! knows nothing of the store.

mod border;
mod component;
mod label;
mod moments;
mod patches;
mod pieces;
mod shape;
mod sieve;
mod spill;
mod stats;
mod survey;
mod sweep;
mod transfer;

pub use component::Component;
pub use label::Labels;
pub use patches::{Connectivity, list_components};
pub use sieve::sieve;
#[cfg(feature = "codes")]
pub use spill::Spill;
pub use stats::{ClassEdge, ClassStats, PartialStats, Stats, StatsOptions};
pub use sweep::Field;
