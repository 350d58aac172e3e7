//! From WGS 84 longitude and latitude into a layer's CRS.

use std::fmt;

use proj4rs::Proj;

use super::system::{System, plain};
use super::{definition, wkt};
use crate::error::{Error, Result, ensure, error};
use crate::grid::{Crs, Ellipsoid, Surface, check_point};

/// Projects WGS 84 longitude and latitude into a CRS that has an EPSG code, or into a
/// user-defined Albers, Lambert or transverse Mercator one. Datum shifts are those of seven
/// parameters; a CRS that needs a grid of shifts is refused.
///
/// ```
/// use quadrel::{Crs, Projector};
///
/// let (x, y) = Projector::new(Some(&Crs::from_epsg(32612)?))?.project(-111.0, 0.0)?.unwrap();
/// assert!((x - 500_000.0).abs() < 1e-6 && y.abs() < 1e-6);
///
/// let mercator = Projector::new(Some(&Crs::from_epsg(3857)?))?;
/// assert_eq!(mercator.project_box([0.0, 0.0, 1.0, 1.0])?[2].round(), 111_319.0);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Projector {
    /// From and to. `None` if the coordinates stay as they are.
    steps: Option<Box<(Proj, Proj)>>,
    surface: Surface,
}

impl Projector {
    /// Takes what [`Grid::crs`](crate::Grid::crs) gives. A missing CRS is an error.
    pub fn new(crs: Option<&Crs>) -> Result<Self> {
        let crs = crs.ok_or_else(|| {
            error!(
                InvalidArgument,
                "the layer has no CRS, so longitude and latitude cannot be placed on it"
            )
        })?;
        let refusal = |why: &dyn fmt::Display| -> Error {
            error!(
                InvalidArgument,
                "longitude and latitude cannot be projected into the CRS {crs}: {why}; give coordinates in that CRS"
            )
        };
        let known = crs.epsg().and_then(definition).map(|known| known.proj4.into());
        let target: String =
            known.map_or_else(|| user_defined(crs), Ok).map_err(|why| refusal(&why))?;
        if target.contains("NAD27") || target.contains("+nadgrids") && !target.contains("@null") {
            return Err(refusal(&"its datum needs a grid of shifts"));
        }
        let has_shift = target.split(' ').any(|part| match part.split_once('=') {
            Some(("+towgs84", shift)) => shift.contains(|digit| ('1'..='9').contains(&digit)),
            Some(("+datum", datum)) => datum != "WGS84" && datum != "NAD83",
            other => other.is_some_and(|(name, _)| name == "+pm"),
        });
        let surface = crs.surface();
        if matches!(surface, Surface::LonLat { .. }) && !has_shift {
            return Ok(Self { steps: None, surface });
        }
        let parse = |text: &str| Proj::from_proj_string(text).map_err(|why| refusal(&why));
        Ok(Self {
            steps: Some(Box::new((parse("+proj=longlat +datum=WGS84")?, parse(&target)?))),
            surface,
        })
    }

    /// The point in the CRS, or `None` where the projection does not reach.
    pub fn project(&self, longitude: f64, latitude: f64) -> Result<Option<(f64, f64)>> {
        check_point(longitude, latitude)?;
        ensure!(
            latitude.abs() <= 90.0,
            InvalidArgument,
            "the latitude {latitude} is past a pole; give longitude first"
        );
        let unit = if let Surface::LonLat { degrees_per_unit, .. } = self.surface {
            Some(degrees_per_unit)
        } else {
            None
        };
        let Some((from, to)) = self.steps.as_deref() else {
            return Ok(unit.map(|unit| (longitude / unit, latitude / unit)));
        };
        let longitude = if longitude.abs() > 180.0 {
            (longitude + 180.0).rem_euclid(360.0) - 180.0
        } else {
            longitude
        };
        let mut point = (longitude.to_radians(), latitude.to_radians(), 0.0);
        let reached = proj4rs::transform::transform(from, to, &mut point).is_ok()
            && point.0.is_finite()
            && point.1.is_finite();
        let scale = unit.map_or(1.0, |unit| 1f64.to_degrees() / unit);
        Ok(reached.then_some((point.0 * scale, point.1 * scale)))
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

/// The PROJ string of a system that is not in the table, or why there is none.
fn user_defined(crs: &Crs) -> Result<String, &'static str> {
    let system = crs.wkt().and_then(|text| wkt::parse(text).ok()).filter(System::has_known_method);
    let system =
        system.ok_or("its EPSG code is unknown or its projection is not supported")?.identified();
    let of_datum = system.geographic.and_then(definition).map(|known| {
        let is_shift = |part: &&str| {
            ["+towgs84", "+datum", "+nadgrids"].iter().any(|name| part.starts_with(name))
        };
        known.proj4.split(' ').filter(is_shift).collect::<Vec<_>>().join(" ")
    });
    // The datums on the ellipsoids of WGS 84 and GRS 80 lie within a metre or two of each other,
    // and PROJ too leaves a datum without a name unshifted.
    let is_nameless = ["unknown", "notspecified", "unnamed"]
        .iter()
        .any(|word| plain(&system.datum).contains(word));
    let needs_none =
        is_nameless || system.radius == Ellipsoid::WGS84.radius || system.inverse_flattening == 0.0;
    let shift = system
        .shift()
        .map(|shift| format!("+towgs84={shift}"))
        .or(of_datum)
        .or(needs_none.then(String::new));
    Ok(format!("{} {}", system.proj_string(14), shift.ok_or("the shift of its datum is unknown")?))
}

impl fmt::Debug for Projector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Projector").finish_non_exhaustive()
    }
}
