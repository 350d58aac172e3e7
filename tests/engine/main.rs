//! The library against plain pixel arrays. Every case is seeded, and a failure names its seed.

mod analysis;
mod concurrency;
mod damage;
mod edits;
mod geodesy;
mod overlays;
mod plain;
mod queries;
mod refusals;
mod support;
