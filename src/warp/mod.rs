//! A source on another grid, computed as it is read.
//!
//! To *pull* is to take a position in the output's pixels to the input's, and to *push* is the
//! reverse. The nearest pixel needs only the first. For a majority, input pixels are pushed, and
//! each casts a *vote* in the output pixel that its centre falls in.
//!
//! | File | Job |
//! |---|---|
//! | `rect`, `placement` | Rectangles between pixel edges, and where a raster lies |
//! | `link`, `way` | The exact transform: between systems, and between pixels |
//! | `fit`, `chart` | Cubics that stand in for it, and the largest cells on which they do |
//! | `image`, `mapping` | Bounds on where a rectangle goes, and what reaches what |
//! | `envelope`, `target` | Choosing the output grid |
//! | `shelf` | The input bricks that were read last |
//! | `slate`, `nearest` | An output brick in the making, and its nearest pixels |
//! | `tally`, `blocks`, `poll` | Its votes: keeping them, counting a brick's, and finding them |
//! | `sight` | The input pixels under a picture, which needs none of those |
//! | `source`, `overview` | Runs and bricks, and those that the input's pyramid has |

mod blocks;
mod chart;
mod envelope;
mod fit;
mod image;
mod link;
mod mapping;
mod nearest;
mod overview;
mod placement;
mod poll;
mod rect;
mod resampling;
mod shelf;
mod sight;
mod slate;
mod source;
mod tally;
mod target;
mod way;

pub(crate) use mapping::Mapping;
pub(crate) use overview::Overview;
pub(crate) use placement::Placement;
pub(crate) use resampling::Method;
pub use resampling::Resampling;
pub(crate) use sight::{NOWHERE, Sight};
pub(crate) use source::Warp;
pub use target::Target;

#[cfg(test)]
mod tests;
