//! A coordinate reference system as the engine keeps it. Parsing one is a job for `formats`.

use std::{f64::consts::TAU, fmt, sync::Arc};

/// A coordinate reference system. Two are equal if they have one EPSG code or, where either has
/// none, the same ellipsoid, projection and unit, and no different datum.
///
/// ```
/// assert_eq!(quadrel::Crs::wgs84().epsg(), Some(4326));
/// assert!(quadrel::Crs::wgs84().is_geographic());
/// ```
#[derive(Clone, Debug)]
pub struct Crs(pub(crate) Arc<Definition>);

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub epsg: Option<u32>,
    pub surface: Surface,
    /// The parameters in one spelling, so that systems from different file formats compare.
    pub signature: String,
    /// Well-known text; empty if none could be made.
    pub wkt: String,
    /// The GeoTIFF keys as they were read, for an exact export; empty from other sources.
    pub geo_keys: Vec<u8>,
}

impl Definition {
    /// Introduces the last part of a signature, if the datum is known.
    pub const DATUM: &str = " +datum=";

    /// The signature without its datum, and the datum.
    fn parts(&self) -> (&str, Option<&str>) {
        self.signature
            .split_once(Self::DATUM)
            .map_or((&self.signature, None), |(rest, datum)| (rest, Some(datum)))
    }
}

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

    pub fn eccentricity_squared(self) -> f64 {
        self.flattening * (2.0 - self.flattening)
    }

    /// The area from the equator to the latitude with this sine, per radian of longitude, in half
    /// radii squared.
    pub fn authalic(self, sin: f64) -> f64 {
        let e2 = self.eccentricity_squared();
        let e = e2.sqrt();
        let stretched = if e > 0.0 { (e * sin).atanh() / e } else { sin };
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
                (x / radius, (y / radius).sinh().atan())
            }
        }
    }

    pub fn is_valid(self) -> bool {
        let positive = |n: f64| n.is_finite() && n > 0.0;
        match self {
            Self::Plane { metres_per_unit } => positive(metres_per_unit),
            Self::LonLat { ellipsoid, degrees_per_unit } => {
                positive(ellipsoid.radius)
                    && (0.0..0.5).contains(&ellipsoid.flattening)
                    && positive(degrees_per_unit)
            }
            Self::WebMercator => true,
        }
    }
}

impl Crs {
    /// Longitude and latitude on WGS 84, EPSG:4326.
    pub fn wgs84() -> Self {
        let wkt = r#"GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]"#;
        Self(Arc::new(Definition {
            name: "WGS 84".into(),
            epsg: Some(4326),
            surface: Surface::LonLat { ellipsoid: Ellipsoid::WGS84, degrees_per_unit: 1.0 },
            signature: "+proj=longlat +a=6378137 +rf=298.257224 +datum=EPSG:4326".into(),
            wkt: wkt.into(),
            geo_keys: Vec::new(),
        }))
    }

    /// The EPSG code, if the system has one.
    pub fn epsg(&self) -> Option<u32> {
        self.0.epsg
    }

    /// The system as well-known text, if that is known.
    pub fn wkt(&self) -> Option<&str> {
        Some(self.0.wkt.as_str()).filter(|wkt| !wkt.is_empty())
    }

    /// Whether coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        matches!(self.surface(), Surface::LonLat { .. })
    }

    pub(crate) fn surface(&self) -> Surface {
        self.0.surface
    }
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        let ((own, own_datum), (theirs, their_datum)) = (self.0.parts(), other.0.parts());
        // A code and a shift cannot be compared, and an unknown datum may be any.
        let datums = own_datum
            .zip(their_datum)
            .filter(|(a, b)| a.starts_with("EPSG") == b.starts_with("EPSG"));
        let is_alike = own == theirs && datums.is_none_or(|(a, b)| a == b);
        self.epsg().zip(other.epsg()).map_or(is_alike, |(a, b)| a == b)
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.epsg() {
            Some(code) => write!(f, "EPSG:{code} ({})", self.0.name),
            None => write!(f, "{} ({})", self.0.name, self.0.signature),
        }
    }
}
