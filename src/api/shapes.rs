//! Polygons from a store or from memory, on the grid of a raster.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Layer, PolygonLayer};
use crate::control::Control;
use crate::error::{Message, Result};
use crate::grid::{Crs, Grid};
use crate::polygon::{Attribute, Features, Point, Rect};
use crate::region::{self, Cover, Coverage, Outline, Painting, Region, Route};
use crate::store::raster::RasterInfo;
use crate::tree::{Code, NODATA, SampleType, Summary};

/// Features with values, stored or not, in any CRS: zones, or polygons to rasterize.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let (lake, cover) = (quadrel::doctest::lake(&path)?, quadrel::Store::open(&path)?.layer("cover")?);
/// use quadrel::{Coverage, Features, Shapes};
///
/// let drawn = Features::from_wkt("POLYGON ((1 1, 7 2, 3 6, 1 1))")?;
/// for shapes in [Shapes::from(&drawn), Shapes::from(&lake)] {
///     assert_eq!(shapes.rasterize(cover.grid(), Coverage::Center)?.pixel(3, 4)?.class(), Some(0));
///     assert_eq!(cover.areas(&shapes.to_region()?, Coverage::Center)?.len(), 2);
///     assert!(shapes.has_class_values()? && shapes.crs().is_none());
///     assert!(shapes.warnings(cover.grid()).is_empty());
/// }
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Shapes<'a>(Kind<'a>);

#[derive(Clone, Copy, Debug)]
enum Kind<'a> {
    InMemory(&'a Features),
    Stored(&'a PolygonLayer),
}

impl<'a> From<&'a Features> for Shapes<'a> {
    fn from(features: &'a Features) -> Self {
        Self(Kind::InMemory(features))
    }
}

impl<'a> From<&'a PolygonLayer> for Shapes<'a> {
    fn from(layer: &'a PolygonLayer) -> Self {
        Self(Kind::Stored(layer))
    }
}

impl PolygonLayer {
    /// Whether every value is a whole number of 32 bits or empty, so that it can be a class.
    pub fn has_class_values(&self) -> Result<bool> {
        Shapes::from(self).has_class_values()
    }

    /// The layer on a grid in any CRS, lazily. A pixel has the value of the last feature that holds
    /// its centre, and is nodata if none does. If the values cannot be classes, it has the index.
    pub fn rasterize(&self, grid: &Grid) -> Result<Layer> {
        Shapes::from(self).rasterize(grid, Coverage::Center)
    }
}

impl<'a> Shapes<'a> {
    /// The coordinate reference system. Without one, they are taken to be in the raster's.
    pub fn crs(self) -> Option<&'a Crs> {
        match self.0 {
            Kind::InMemory(features) => features.crs(),
            Kind::Stored(layer) => layer.crs(),
        }
    }

    /// What the user should know of these shapes on that grid.
    pub fn warnings(self, grid: &Grid) -> Vec<Message> {
        let features = if let Kind::InMemory(features) = self.0 { Some(features) } else { None };
        region::warnings_of(features, self.crs(), self.bounds(), grid)
    }

    /// All that any of the features holds.
    pub fn to_region(self) -> Result<Region> {
        Region::from_features(match self.0 {
            Kind::InMemory(features) => features.clone(),
            Kind::Stored(layer) => {
                region::check_vertices(layer.vertex_count() as usize)?;
                let mut features = Features::new(layer.crs().cloned(), None);
                for feature in 0..layer.feature_count() {
                    features.push(Attribute::Null, &layer.feature(feature)?.polygons)?;
                }
                features
            }
        })
    }

    /// Whether every value is a whole number of 32 bits or empty, so that it can be a class.
    pub fn has_class_values(self) -> Result<bool> {
        Ok(self.classes()?.is_some())
    }

    /// The shapes on a grid, lazily. A pixel has the value of the last feature that takes it, and
    /// is nodata if none does. If the values cannot be classes, it has the index.
    pub fn rasterize(self, grid: &Grid, coverage: Coverage) -> Result<Layer> {
        coverage.check_whole()?;
        let codes = self.classes()?.unwrap_or_else(|| (0..self.len().into()).collect());
        let mut summary = Summary { range: None, has_nodata: true };
        codes.iter().for_each(|&class| summary.add(class));
        let info = RasterInfo {
            summary,
            ..RasterInfo::new(grid.clone(), SampleType::for_summary(summary)?)
        };
        let route = self.route(grid)?;
        if let Some(layer) = self.indexed(&route, coverage) {
            return layer.paint(info, move |features| codes[features[features.len() - 1] as usize]);
        }
        let mut outline = Outline::new(grid);
        (0..self.len())
            .try_for_each(|feature| self.draw(feature, feature, &route, &mut outline))?;
        let cover = Cover::new(outline, coverage)?;
        let origin = (cover.checksum(), crc32fast::hash(bytemuck::cast_slice(&codes)));
        let control = match self.0 {
            Kind::InMemory(_) => Cow::Owned(Control::new()),
            Kind::Stored(layer) => Cow::Borrowed(&layer.control),
        };
        Ok(Layer::lazy(
            info,
            Arc::new(Painting { cover, codes, elsewhere: NODATA }),
            &control,
            origin,
        ))
    }

    pub(super) fn len(self) -> u32 {
        match self.0 {
            Kind::InMemory(features) => features.len() as u32,
            Kind::Stored(layer) => layer.feature_count(),
        }
    }

    pub(super) fn value(self, feature: u32) -> Result<Attribute> {
        match self.0 {
            Kind::InMemory(features) => Ok(features.values[feature as usize].clone()),
            Kind::Stored(layer) => layer.value(feature),
        }
    }

    pub(super) fn was_stored_without_geometry(self, feature: u32) -> Result<bool> {
        let Kind::Stored(layer) = self.0 else { return Ok(false) };
        Ok(layer.feature(feature)?.polygons.is_empty())
    }

    /// Checks the shapes, and finds their way onto a grid.
    pub(super) fn route(self, grid: &Grid) -> Result<Route> {
        if let Kind::InMemory(features) = self.0 {
            region::check_features(features)?;
            region::check_latitudes(self.crs(), || self.bounds())?;
        }
        Route::new(self.crs(), grid)
    }

    /// The stored layer, if its own tree can answer. That holds no feature in memory.
    pub(super) fn indexed(self, route: &Route, coverage: Coverage) -> Option<&'a PolygonLayer> {
        let Kind::Stored(layer) = self.0 else { return None };
        (route.is_direct() && coverage == Coverage::Center).then_some(layer)
    }

    /// Adds a feature to an outline, where it has the number `drawn_as`.
    pub(super) fn draw(
        self,
        feature: u32,
        drawn_as: u32,
        route: &Route,
        outline: &mut Outline<'_>,
    ) -> Result<()> {
        let mut draw = |rings: Vec<&[Point]>| {
            route
                .draw(outline, drawn_as, &rings)
                .map_err(|error| error.within(format_args!("feature {feature}")))
        };
        match self.0 {
            Kind::InMemory(features) => features.polygons_of(feature as usize).try_for_each(draw),
            Kind::Stored(layer) => (layer.feature(feature)?.polygons.iter())
                .try_for_each(|rings| draw(rings.iter().map(Vec::as_slice).collect())),
        }
    }

    fn bounds(self) -> Option<[f64; 4]> {
        match self.0 {
            Kind::InMemory(features) => Some(Rect::around(&features.vertices))
                .filter(|&all| all != Rect::EMPTY)
                .map(Into::into),
            Kind::Stored(layer) => layer.bounds(),
        }
    }

    fn classes(self) -> Result<Option<Vec<Code>>> {
        let class_of = |value| match value {
            Attribute::Null => Some(NODATA),
            Attribute::Integer(class) => SampleType::holding(class, class).is_ok().then_some(class),
            _ => None,
        };
        (0..self.len()).map(|feature| self.value(feature).map(class_of)).collect()
    }
}
