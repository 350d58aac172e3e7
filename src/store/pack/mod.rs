//! A *pack*: one immutable file that holds a commit.
//!
//! ```text
//! | header | manifest | page file 0: descriptions, tables, pages … | page file 1 | …
//! ```
//!
//! Its page files are those of a store, end to end in the order of the manifest, so every reader of
//! a store reads them. All that opening a layer needs comes first, and then each layer's pages in key
//! order, so that neighbours merge into one request.

mod header;
mod open;
mod plan;
mod remote;
mod write;

pub use header::Header;
pub use open::{Pack, is_pack};
pub use remote::{Remote, Stretch};
pub use write::PackOptions;
