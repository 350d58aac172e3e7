//! Exact polygon layers: the finite quadtree of Lee and Woo, as Morton-keyed leaves.
//!
//! A leaf lists the polygons that reach it: for each, whether it holds the leaf's north-west
//! corner, and which of its edges meet the leaf. The edges that lie between that corner and a
//! point then tell whether the point is inside. Nothing here knows of file formats.

mod boxes;
mod build;
mod centres;
mod even_odd;
mod features;
mod geometry;
mod measure;
mod rasterize;
mod record;
mod sets;
mod skipped;
mod stored;
mod vicinity;

pub use build::write_tree;
pub use centres::centres_inside;
pub use features::{Attribute, Feature, Features};
pub use geometry::{Edge, Point, Rect, edges_of};
pub use measure::{FeatureStats, clockwise_area, measure};
pub use rasterize::Rasterized;
pub use record::TreeStats;
#[cfg(fuzzing)]
pub use record::{LeafReader, PolygonInfo};
pub use sets::NumberedSets;
pub use stored::{SORTED_POINTS, StoredPolygons};
pub use vicinity::{Presence, Vicinity, edge_at};
