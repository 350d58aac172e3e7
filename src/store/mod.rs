//! Page files, the manifest, the sled index, snapshots and commits. docs/format.md gives the
//! bytes and docs/durability.md the order of writes.
#![deny(clippy::disallowed_methods, clippy::disallowed_types)]

mod backup;
mod cache;
mod compact;
mod describe;
mod directory;
mod draft;
mod file;
mod index;
mod inventory;
mod layout;
mod ledger;
mod lock;
pub mod manifest;
mod map;
mod options;
mod owner;
pub mod pack;
mod pages;
mod per_process;
pub mod raster;
mod recode;
mod relocate;
mod seal;
mod sink;
mod snapshot;
mod splice;
mod verify;
mod versions;

pub use cache::{Cache, Held};
pub use compact::Effort;
pub use describe::{INFO_KEY, put_crs, take_crs};
pub use draft::{Draft, Written};
pub use index::open_sled;
pub use layout::{FORMAT_VERSION, Layout, new_id};
pub use options::WriterOptions;
pub use owner::Owner;
pub use pack::PackOptions;
pub use pages::{Found, Pages};
pub use sink::{Limits, Sink};
pub use snapshot::Snapshot;
pub use verify::{Fault, Verification};
