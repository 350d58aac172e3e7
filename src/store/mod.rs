//! Page files, the manifest, the sled index, snapshots and commits. docs/format.md gives the
//! bytes and docs/durability.md the order of writes.

mod backup;
mod compact;
mod describe;
pub mod disk;
mod draft;
mod index;
mod layout;
pub mod manifest;
mod map;
mod owner;
mod pages;
pub mod raster;
mod sink;
mod snapshot;
mod verify;

pub use describe::{INFO_KEY, put_crs, take_crs};
pub use draft::{Draft, Written};
pub use index::open_sled;
pub use layout::{FORMAT_VERSION, Layout, new_id};
pub use owner::{Owner, WriterOptions};
pub use pages::{Found, Pages};
pub use sink::{Limits, Sink};
pub use snapshot::Snapshot;
pub use verify::{Fault, Verification};
