//! The classes of a raster in each of many zones, or around each of many points.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Layer, Overlap, PolygonLayer, Shapes};
use crate::error::Result;
use crate::grid::{Crs, check_point};
use crate::polygon::{Attribute, NumberedSets};
use crate::region::{self, ClassArea, Counter, Cover, Coverage, Outline, Route};
use crate::store::raster::RasterInfo;
use crate::tree::{Access, SampleType, Source, Wanted};

/// The most small shapes that one task counts.
const SHAPES_A_TASK: usize = 64;
/// The pixels that a layer has for each zone, from which on the pyramid gains.
const LARGE_ZONE: u64 = 1 << 22;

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

/// The classes in one zone. See [`Layer::zonal_areas`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ZoneAreas {
    /// The value that the zone's features have.
    pub zone: Attribute,
    /// In order of value. It is empty if the zone holds no valid pixel.
    pub classes: Vec<ClassArea>,
}

/// The change matrix of one zone. See [`Layer::crosstab_zones`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ZoneOverlaps {
    /// The value that the zone's features have.
    pub zone: Attribute,
    /// Sorted. It is empty if the zone holds no pixel that is valid in both layers.
    pub overlaps: Vec<Overlap>,
}

/// A value, and the features that have it.
struct Zone(Attribute, Vec<u32>);

/// In the order of their first features.
fn zones_of(shapes: Shapes<'_>) -> Result<Vec<Zone>> {
    let (mut places, mut zones) = (HashMap::new(), Vec::new());
    for feature in 0..shapes.len() {
        let value = shapes.value(feature)?;
        let place = *places.entry(format!("{value:?}")).or_insert(zones.len());
        if place == zones.len() {
            zones.push(Zone(value, Vec::new()));
        }
        zones[place].1.push(feature);
    }
    Ok(zones)
}

/// Each zone's value and counts. A load has already warned of its features that have no geometry,
/// so those make no zone.
fn reported(
    shapes: Shapes<'_>,
    zones: Vec<Zone>,
    counts: Vec<Vec<ClassArea>>,
) -> Result<Vec<(Attribute, Vec<ClassArea>)>> {
    let mut rows = Vec::with_capacity(zones.len());
    for (Zone(value, features), classes) in zones.into_iter().zip(counts) {
        let mut is_zone = !classes.is_empty();
        for feature in features {
            is_zone = is_zone || !shapes.was_stored_without_geometry(feature)?;
        }
        rows.extend(is_zone.then_some((value, classes)));
    }
    Ok(rows)
}

impl Layer {
    /// [`Self::zonal_areas`] by pixel centre, as one list, which has no row for an empty zone.
    /// For zones from a raster, use [`Self::crosstab`].
    pub fn zonal(&self, zones: &PolygonLayer) -> Result<Vec<ZoneStats>> {
        let rows_of = |ZoneAreas { zone, classes }| {
            classes.into_iter().map(move |ClassArea { value, whole_pixels, area_m2, .. }| {
                ZoneStats { zone: zone.clone(), value, pixels: whole_pixels, area_m2 }
            })
        };
        Ok(self.zonal_areas(zones, Coverage::Center)?.into_iter().flat_map(rows_of).collect())
    }

    /// The pixels, area and share of each class in each zone. The zones may be in any CRS. Features
    /// with one value make one zone, and a pixel in several zones counts in each. Zones come in the
    /// order of their first features, and those that hold no pixel come too.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let store = quadrel::Store::open(&path)?;
    /// use quadrel::{Coverage, Features};
    ///
    /// let plots = Features::from_wkt("POLYGON ((6 2, 8 2, 8 3, 6 3, 6 2)) POLYGON ((9 9, 9 10, 10 9, 9 9))")?;
    /// let zones = store.layer("cover")?.zonal_areas(&plots, Coverage::Exact)?;
    /// assert_eq!((zones[0].classes[0].area_m2, zones[1].classes.len()), (2.0, 0));
    ///
    /// let changes = store.layer("cover")?.crosstab_zones(&store.layer("parks")?, &plots, Coverage::Center)?;
    /// assert_eq!((changes[0].zone.to_string(), changes[0].overlaps[0].b), ("0".into(), 1));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn zonal_areas<'a>(
        &self,
        zones: impl Into<Shapes<'a>>,
        coverage: Coverage,
    ) -> Result<Vec<ZoneAreas>> {
        let shapes = zones.into();
        let (zones, route) = (zones_of(shapes)?, shapes.route(self.grid())?);
        // A zone by itself costs its border, which is less than its area only if that is large.
        let are_large = self.grid().extent().pixels() / LARGE_ZONE > zones.len() as u64;
        let by_borders = are_large && self.lookup().is_some_and(|lookup| lookup.raster.has_pyramid);
        let counts = match shapes.indexed(&route, coverage).filter(|_| !by_borders) {
            Some(polygons) => self.count_in_one_pass(polygons, &zones)?,
            None => self.count_zones(&**self.source(), shapes, &zones, coverage)?,
        };
        let reported = reported(shapes, zones, counts)?.into_iter();
        Ok(reported.map(|(zone, classes)| ZoneAreas { zone, classes }).collect())
    }

    /// [`Self::crosstab`] within each zone, as in [`Self::zonal_areas`], which has an example.
    pub fn crosstab_zones<'a>(
        &self,
        other: &Self,
        zones: impl Into<Shapes<'a>>,
        coverage: Coverage,
    ) -> Result<Vec<ZoneOverlaps>> {
        coverage.check_whole()?;
        let (shapes, paired) = (zones.into(), self.paired_with(other)?);
        let zones = zones_of(shapes)?;
        let counts = self.count_zones(&paired.source, shapes, &zones, coverage)?;
        let row =
            |(zone, pairs): (_, Vec<_>)| ZoneOverlaps { zone, overlaps: paired.overlaps(&pairs) };
        Ok(reported(shapes, zones, counts)?.into_iter().map(row).collect())
    }

    /// [`Self::areas`] for a [circle](crate::Region::circle) around each point, in their order.
    /// Without a CRS, the points are in the layer's.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let points = [(4.0, 6.0), (50.0, 50.0)];
    /// let around = cover.areas_around(&points, None, 1.0, quadrel::Coverage::Center)?;
    /// assert_eq!((around[0][0].share, around[1].len()), (0.5, 0));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn areas_around(
        &self,
        points: &[(f64, f64)],
        crs: Option<&Crs>,
        metres: f64,
        coverage: Coverage,
    ) -> Result<Vec<Vec<ClassArea>>> {
        region::check_radius(metres)?;
        let route = Route::new(crs, self.grid())?;
        if !route.is_direct() || self.grid().surface().ellipsoid().is_some() {
            region::check_on_the_globe(metres)?;
        }
        self.count_each(&**self.source(), points.len(), coverage, |number, outline| {
            let (x, y) = points[number];
            check_point(x, y)
                .and_then(|()| region::draw_circle(outline, &route, [x, y], metres, coverage))
                .map_err(|error| error.within(format_args!("point {number}")))
        })
    }

    fn count_zones(
        &self,
        source: &dyn Source,
        shapes: Shapes<'_>,
        zones: &[Zone],
        coverage: Coverage,
    ) -> Result<Vec<Vec<ClassArea>>> {
        let route = shapes.route(self.grid())?;
        self.count_each(source, zones.len(), coverage, |zone, outline| {
            zones[zone].1.iter().try_for_each(|&feature| shapes.draw(feature, 0, &route, outline))
        })
    }

    /// Threads share out the small shapes first. Each large one is then shared out by itself.
    fn count_each(
        &self,
        source: &dyn Source,
        shapes: usize,
        coverage: Coverage,
        draw: impl Fn(usize, &mut Outline<'_>) -> Result<()> + Sync,
    ) -> Result<Vec<Vec<ClassArea>>> {
        let outline_of = |shape: usize| {
            let mut outline = Outline::new(self.grid());
            draw(shape, &mut outline).map(|()| outline)
        };
        let per_task = (shapes / (8 * self.control().thread_count())).clamp(1, SHAPES_A_TASK);
        let count_small = |task: usize| -> Result<Vec<_>> {
            let own = task * per_task..shapes.min((task + 1) * per_task);
            source.foresee(&|| {
                // A shape that cannot be drawn fails in its turn.
                let windows = own.clone().filter_map(|shape| outline_of(shape).ok()?.window());
                Ok(windows.filter(|&it| Counter::is_enough_for(it)).map(Wanted::Pixels).collect())
            })?;
            let mut counter = Counter::new(source, self.metric(), Access::Query);
            let count = |shape| {
                let outline = outline_of(shape)?;
                let is_small = outline.window().is_none_or(Counter::is_enough_for);
                is_small.then(|| counter.count(&Cover::new(outline, coverage)?)).transpose()
            };
            own.map(count).collect()
        };
        let mut counts = Vec::with_capacity(shapes);
        self.control().in_order(shapes.div_ceil(per_task), count_small, |more| {
            counts.extend(more);
            Ok(())
        })?;
        let count_large = |shape| {
            region::count(
                source,
                self.metric(),
                &Cover::new(outline_of(shape)?, coverage)?,
                self.control(),
            )
        };
        (counts.into_iter().enumerate())
            .map(|(shape, small)| small.map_or_else(|| count_large(shape), Ok))
            .collect()
    }

    /// By pixel centre, from the polygons' own tree: each pixel is given its set of zones.
    fn count_in_one_pass(
        &self,
        polygons: &PolygonLayer,
        zones: &[Zone],
    ) -> Result<Vec<Vec<ClassArea>>> {
        let mut zone_of = vec![0; polygons.feature_count() as usize];
        for (zone, Zone(_, features)) in (0..).zip(zones) {
            features.iter().for_each(|&feature| zone_of[feature as usize] = zone);
        }
        let (zone_of, sets) = (Arc::<[u32]>::from(zone_of), NumberedSets::default());
        let shared = sets.clone();
        let painted = polygons.paint(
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
        let mut counts = vec![Vec::new(); zones.len()];
        for ((zone, value), mut parts) in parts {
            // Sets were numbered as threads met them. Sorting makes the sum the same on every run.
            parts.sort_by(|a, b| a.1.total_cmp(&b.1));
            let whole_pixels: u64 = parts.iter().map(|part| part.0).sum();
            let (pixels, area_m2) = (whole_pixels as f64, parts.iter().map(|part| part.1).sum());
            counts[zone as usize].push(ClassArea {
                value,
                pixels,
                whole_pixels,
                area_m2,
                share: 0.0,
            });
        }
        counts.iter_mut().for_each(|classes| ClassArea::share_out(classes));
        Ok(counts)
    }
}
