//! Quadrel.

mod analysis;
mod api;
mod cell;
mod control;
#[doc(hidden)]
pub mod doctest;
mod error;
mod formats;
mod grid;
mod ingest;
mod page;
mod polygon;
mod query;
mod store;
mod tree;

pub use analysis::{
    ClassEdge, ClassStats, Component, Connectivity, PartialStats, Stats, StatsOptions,
};
pub use api::{
    ClassMap, ComponentOptions, Import, KeyRange, Layer, LayerKind, LayerSpec, Mask, Overlap, Part,
    PolygonLayer, Store, Transaction, Writer, ZoneStats,
};
pub use cell::{Cell, Side, Window};
pub use control::Control;
pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "codes")]
pub use formats::codes::{Encoding, EncodingSizes};
#[cfg(feature = "crs")]
pub use formats::crs::Projector;
#[cfg(feature = "raster")]
pub use formats::raster::{LoadOptions, LoadReport, Mosaic, RenderOptions, TileScheme};
pub use grid::{Crs, Grid};
pub use ingest::{Breaks, Number};
pub use polygon::{Attribute, Feature, FeatureStats, Features, TreeStats};
pub use query::{Color, Nearest};
pub use store::{FORMAT_VERSION, Fault, Verification, WriterOptions};
pub use tree::{ClassSet, Leaf, Leaves, Sample, SampleType, Value};
