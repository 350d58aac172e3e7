//! Rasters as ordered streams of runs and bricks. Nothing here knows of files.

mod brick;
mod classes;
pub mod coded;
mod interner;
pub mod kernel;
mod leaf;
mod leaves;
pub mod ops;
mod source;
mod split;
mod value;

pub use brick::{
    BRICK_KEYS, BRICK_LEVEL, BRICK_PIXELS, BRICK_SIDE, Brick, Joins, Scratch, WHOLE, bits, clip,
    in_brick, in_side, ones,
};
pub use classes::ClassSet;
pub use interner::Interner;
pub use leaf::Leaf;
pub use leaves::Leaves;
pub use source::{
    Access, Block, Cursor, Foresight, Source, Span, Total, Totals, Wanted, chunks,
    for_blocks_until, for_each_block, pixels_wanted,
};
pub use value::{Code, KEEP, NODATA, Sample, SampleType, Summary, Value};
