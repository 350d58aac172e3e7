//! The classes of a raster within the zones of a polygon layer.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Layer, PolygonLayer};
use crate::error::Result;
use crate::polygon::{Attribute, NumberedSets};
use crate::store::raster::RasterInfo;
use crate::tree::SampleType;

/// The pixels of one class in one zone. See [`Layer::zonal`].
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct ZoneStats {
    /// The value that the zone's features have.
    pub zone: Attribute,
    /// The class.
    pub value: i64,
    /// The number of pixels whose centres lie in the zone.
    pub pixels: u64,
    /// Their area in square metres.
    pub area_m2: f64,
}

impl Layer {
    /// The pixels and area of each class in each zone, by pixel centre. Features with one value
    /// make one zone, and a pixel in several zones counts in each. Zones come in the order of their
    /// first features. For zones from a raster, use [`Self::crosstab`].
    pub fn zonal(&self, zones: &PolygonLayer) -> Result<Vec<ZoneStats>> {
        let mut firsts = HashMap::new();
        let zone_of = (0..zones.feature_count()).map(|feature| {
            Ok(*firsts.entry(format!("{:?}", zones.value(feature)?)).or_insert(feature))
        });
        let zone_of: Arc<[u32]> = zone_of.collect::<Result<_>>()?;
        let sets = NumberedSets::default();
        let shared = sets.clone();
        let painted = zones.paint(
            RasterInfo::new(self.grid().clone(), SampleType::U32),
            move |features| {
                shared.number(features.iter().map(|&feature| zone_of[feature as usize]).collect())
            },
        )?;
        let mut parts = BTreeMap::<(u32, i64), Vec<(u64, f64)>>::new();
        for row in painted.with_control(self.control().clone()).crosstab(self)? {
            for zone in sets.set(row.a) {
                parts.entry((zone, row.b)).or_default().push((row.pixels, row.area_m2));
            }
        }
        let total = |((zone, value), mut parts): ((u32, i64), Vec<(u64, f64)>)| {
            // Sets were numbered as threads met them. Sorting makes the sum the same on every run.
            parts.sort_by(|a, b| a.1.total_cmp(&b.1));
            Ok(ZoneStats {
                zone: zones.value(zone)?,
                value,
                pixels: parts.iter().map(|part| part.0).sum(),
                area_m2: parts.iter().map(|part| part.1).sum(),
            })
        };
        parts.into_iter().map(total).collect()
    }
}
