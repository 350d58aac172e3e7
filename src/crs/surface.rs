//! The shape that a system's coordinates lie on.

use std::f64::consts::TAU;

use super::Crs;

/// Files overshoot a pole by up to this many degrees.
pub const OVERSHOOT: f64 = 1e-6;
/// In a layer wider than this many units, a few hundred around the origin are hardly meant.
const SMALL_LAYER: f64 = 20_000.0;

/// What lengths and areas are measured on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Surface {
    Plane { metres_per_unit: f64 },
    LonLat { ellipsoid: Ellipsoid, degrees_per_unit: f64 },
    WebMercator,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipsoid {
    pub radius: f64,
    pub flattening: f64,
}

impl Ellipsoid {
    pub const WGS84: Self = Self { radius: 6_378_137.0, flattening: 1.0 / 298.257_223_563 };

    /// An inverse flattening of 0 stands for a sphere.
    pub fn new(radius: f64, inverse_flattening: f64) -> Self {
        let flattening = if inverse_flattening == 0.0 { 0.0 } else { 1.0 / inverse_flattening };
        Self { radius, flattening }
    }

    pub fn inverse_flattening(self) -> f64 {
        if self.flattening == 0.0 { 0.0 } else { 1.0 / self.flattening }
    }

    /// The greater of the differences between the two semi-axes of each, in metres.
    pub fn distance_to(self, other: Self) -> f64 {
        let minor = |of: Self| of.radius * (1.0 - of.flattening);
        (self.radius - other.radius).abs().max((minor(self) - minor(other)).abs())
    }

    pub fn is_valid(self) -> bool {
        is_positive(self.radius) && (0.0..0.5).contains(&self.flattening)
    }

    pub fn eccentricity_squared(self) -> f64 {
        self.flattening * (2.0 - self.flattening)
    }

    /// The area from the equator to the latitude with this sine, per radian of longitude, in half
    /// radii squared.
    pub fn authalic(self, sin: f64) -> f64 {
        let e2 = self.eccentricity_squared();
        let e = e2.sqrt();
        let stretched = if e > 0.0 { libm::atanh(e * sin) / e } else { sin };
        (1.0 - e2) * (sin / (1.0 - e2 * sin * sin) + stretched)
    }
}

impl Surface {
    /// Without a CRS, units are taken as metres.
    pub fn of(crs: Option<&Crs>) -> Self {
        crs.map_or(Self::Plane { metres_per_unit: 1.0 }, Crs::surface)
    }

    /// The scale of a plane, and 1 for the other surfaces.
    pub fn metres_per_unit(self) -> f64 {
        if let Self::Plane { metres_per_unit } = self { metres_per_unit } else { 1.0 }
    }

    pub fn ellipsoid(self) -> Option<Ellipsoid> {
        match self {
            Self::Plane { .. } => None,
            Self::LonLat { ellipsoid, .. } => Some(ellipsoid),
            Self::WebMercator => Some(Ellipsoid::WGS84),
        }
    }

    /// The width of the world in CRS units, unless it is a plane.
    pub fn full_turn(self) -> Option<f64> {
        match self {
            Self::Plane { .. } => None,
            Self::LonLat { degrees_per_unit, .. } => Some(360.0 / degrees_per_unit),
            Self::WebMercator => Some(TAU * Ellipsoid::WGS84.radius),
        }
    }

    /// Longitude and latitude of a world position, on the curved surfaces.
    pub fn radians(self, x: f64, y: f64) -> (f64, f64) {
        match self {
            Self::Plane { .. } => (x, y),
            Self::LonLat { degrees_per_unit: unit, .. } => {
                ((x * unit).to_radians(), (y * unit).clamp(-90.0, 90.0).to_radians())
            }
            Self::WebMercator => {
                let radius = Ellipsoid::WGS84.radius;
                (x / radius, libm::atan(libm::sinh(y / radius)))
            }
        }
    }

    pub fn is_valid(self) -> bool {
        match self {
            Self::Plane { metres_per_unit } => is_positive(metres_per_unit),
            Self::LonLat { ellipsoid, degrees_per_unit } => {
                ellipsoid.is_valid() && is_positive(degrees_per_unit)
            }
            Self::WebMercator => true,
        }
    }
}

impl Crs {
    /// Whether a box that was given in this projected system is more likely in degrees. It may well
    /// hit the layer, whose bounds are `layer`: world projections have their origin on the map.
    ///
    /// ```
    /// assert!(!quadrel::Crs::wgs84().mistakes_degrees([8.0, 47.0, 9.0, 48.0], None));
    /// ```
    pub fn mistakes_degrees(
        &self,
        [west, south, east, north]: [f64; 4],
        layer: Option<[f64; 4]>,
    ) -> bool {
        let fits_a_small_layer = |[left, bottom, right, top]: [f64; 4]| {
            (right - left).max(top - bottom) <= SMALL_LAYER
                && (west <= right && left <= east)
                && (south <= top && bottom <= north)
        };
        west.abs().max(east.abs()) <= 360.0
            && south.abs().max(north.abs()) <= 90.0
            && !self.is_geographic()
            && !layer.is_some_and(fits_a_small_layer)
    }
}

pub fn is_positive(number: f64) -> bool {
    number.is_finite() && number > 0.0
}
