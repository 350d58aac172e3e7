//! Summaries of a raster's large cells, so that a question about many pixels reads few records.
//!
//! There are two kinds. The *totals* of a cell are the pixels and area of each class in it. An
//! *overview* is the raster at an eighth of its side, a 64th and so on, each pixel the true majority
//! of its cell. It comes in bricks, and each of those summarizes a cell too:
//!
//! ```text
//! level        6      7   8   9        10  11  12       13  14  15
//! totals              x   x   x        x   x   x        x   x   x
//! overview                    8x               64x              512x
//! ```
//!
//! A summary is kept only where it is much smaller than the bricks that it stands for. That bounds
//! the pyramid's size on any data. Where one is missing, so few bytes lie below that they are read.
//!
//! | File | Job |
//! |---|---|
//! | `lane` | The keys of the summaries |
//! | `node` | What is known of a cell, and the record of its totals |
//! | `digest` | A brick's totals and majorities |
//! | `fold` | From runs and bricks in key order to the records of the cells above them |

mod digest;
mod fold;
mod lane;
mod node;

pub use fold::{Fold, Folded, Keep, Shape};
pub use lane::Lane;
pub use node::{Node, read_totals};

/// The levels from one overview to the next, and from the pixels to the first.
pub const STEP: u8 = 3;
