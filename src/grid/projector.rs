//! From WGS 84 longitude and latitude, or from any other CRS, onto a layer.

use super::{Grid, check_point};
use crate::crs::{Crs, Ellipsoid, Surface, Transformer};
use crate::error::{Message, Result, ensure, error, message};

/// Projects WGS 84 longitude and latitude into a CRS, one point or box at a time. It is a
/// [`Transformer`] that checks its arguments.
///
/// ```
/// use quadrel::{Crs, Projector};
///
/// let (x, y) = Projector::new(Some(&Crs::from_epsg(32612)?))?.project(-111.0, 0.0)?.unwrap();
/// assert!((x - 500_000.0).abs() < 1e-6 && y.abs() < 1e-6);
///
/// let mercator = Projector::new(Some(&Crs::from_epsg(3857)?))?;
/// assert_eq!(mercator.project_box([0.0, 0.0, 1.0, 1.0])?[2].round(), 111_319.0);
/// assert!(mercator.warning(None).is_none());
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Projector {
    transformer: Transformer,
    surface: Surface,
}

impl Projector {
    /// Takes what [`Grid::crs`] gives. A missing CRS is an error.
    pub fn new(crs: Option<&Crs>) -> Result<Self> {
        let crs = crs.ok_or_else(|| {
            error!(
                InvalidArgument,
                "the layer has no CRS, so longitude and latitude cannot be placed on it"
            )
        })?;
        Ok(Self { transformer: Transformer::new(&Crs::wgs84(), crs)?, surface: crs.surface() })
    }

    /// Says so if no datum shift is known or, given the layer's grid, if the shift that holds there
    /// is less accurate than a pixel.
    pub fn warning(&self, grid: Option<&Grid>) -> Option<Message> {
        let on_grid = |grid: &Grid| grid.transformer_from(&Crs::wgs84()).ok()?.warning_on(grid);
        self.transformer.warning().cloned().or_else(|| on_grid(grid?))
    }

    /// The point in the CRS, or `None` where the projection does not reach.
    pub fn project(&self, longitude: f64, latitude: f64) -> Result<Option<(f64, f64)>> {
        check_point(longitude, latitude)?;
        ensure!(
            latitude.abs() <= 90.0,
            InvalidArgument,
            "the latitude {latitude} is past a pole; give longitude first"
        );
        let mut points = [[longitude, latitude]];
        self.transformer.forward(&mut points);
        Ok(Some(points[0].into()).filter(|(x, _): &(f64, f64)| !x.is_nan()))
    }

    /// The bounds in the CRS of a box of west, south, east and north. A west greater than east
    /// crosses the antimeridian.
    pub fn project_box(&self, bbox: [f64; 4]) -> Result<[f64; 4]> {
        const STEPS: u32 = 64;
        let [west, south, east, north] = bbox;
        let width = if east < west { east - west + 360.0 } else { east - west };
        ensure!(
            width > 0.0 && south < north,
            InvalidArgument,
            "the box {west},{south},{east},{north} is empty or not finite; give WEST,SOUTH,EAST,NORTH"
        );
        let mut bounds = [f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY];
        let mut start = None;
        for (across, up) in (0..=STEPS).flat_map(|across| (0..=STEPS).map(move |up| (across, up))) {
            let [across, up] = [across, up].map(|step| f64::from(step) / f64::from(STEPS));
            let Some((mut x, y)) =
                self.project(west + width * across, south * (1.0 - up) + north * up)?
            else {
                continue;
            };
            if let Some(turn) = self.surface.full_turn() {
                // Keep going east past the antimeridian, where x would jump back.
                let expected = *start.get_or_insert(x) + turn * width * across / 360.0;
                x += ((expected - x) / turn).round() * turn;
            }
            bounds = [bounds[0].min(x), bounds[1].min(y), bounds[2].max(x), bounds[3].max(y)];
        }
        ensure!(
            bounds[0].is_finite(),
            InvalidArgument,
            "the box {west},{south},{east},{north} is outside the layer's projection"
        );
        Ok(bounds)
    }
}

impl Grid {
    /// A transformer into the grid's CRS with one datum shift for the whole grid, as from
    /// [`Transformer::for_area`]. A missing CRS is an error.
    ///
    /// ```
    /// use quadrel::{Crs, Grid};
    ///
    /// let grid = Grid::new(100, 100)?.placed(3e5, 41e5, 1.0, 1.0)?.with_crs(Some("26712".parse()?));
    /// let warning = grid.transformer_from(&Crs::wgs84())?.warning_on(&grid).unwrap();
    /// assert!(warning.to_string().contains("accurate to 7 m"));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn transformer_from(&self, from: &Crs) -> Result<Transformer> {
        let own = self.crs().ok_or_else(|| {
            error!(
                InvalidArgument,
                "the layer has no CRS, so coordinates in {from} cannot be placed on it"
            )
        })?;
        Transformer::for_area(from, own, self.bounds())
    }

    /// Only longitude and Web Mercator go on past the antimeridian.
    fn warning_of_overhang(&self) -> Option<Message> {
        let crs = self.crs().filter(|crs| crs.surface().full_turn().is_none())?;
        let ([left, right], [west, _, east, _]) = (crs.sides_of_cylinder()?, self.bounds());
        ((left - west).max(east - right) > self.step.0).then(|| {
            message!("the grid runs past the antimeridian of its map, and what lies beyond has no place in another CRS")
        })
    }

    /// About the metres in a pixel's shorter side. Meridians that close in do not count.
    fn pixel_metres(&self) -> f64 {
        let (surface, [_, south, _, north]) = (self.surface(), self.bounds());
        let metres_per_unit = match surface {
            Surface::Plane { metres_per_unit } => metres_per_unit,
            Surface::LonLat { .. } => surface.radians(1.0, 0.0).0 * Ellipsoid::WGS84.radius,
            Surface::WebMercator => surface.radians(0.0, south.midpoint(north)).1.cos(),
        };
        self.step.0.min(self.step.1.abs()) * metres_per_unit
    }
}

impl Transformer {
    /// Its [warning](Self::warning), or one that its [accuracy](Self::accuracy) is worse than a
    /// pixel of the grid, or that part of the grid is off its map. [`Grid::transformer_from`] has an example.
    pub fn warning_on(&self, grid: &Grid) -> Option<Message> {
        let cut_off = || grid.warning_of_overhang().filter(|_| !self.is_identity());
        self.warning().cloned().or_else(cut_off).or_else(|| {
            let accuracy = self.accuracy().filter(|&metres| metres > grid.pixel_metres())?;
            Some(message!(
                "the shift between the datums is accurate to {} m, which is more than a pixel",
                (accuracy * 100.0).round() / 100.0
            ))
        })
    }
}
