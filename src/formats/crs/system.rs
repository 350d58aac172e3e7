//! A CRS by its parameters: the form through which WKT, GeoTIFF keys and PROJ strings meet.

use std::{collections::BTreeMap, fmt::Write, sync::Arc};

use super::WEB_MERCATOR;
use crate::error::{Result, ensure};
use crate::grid::{Crs, Definition, Ellipsoid, Surface};

#[derive(Clone, Debug, Default)]
pub struct System {
    pub name: String,
    pub epsg: Option<u32>,
    pub datum: String,
    /// The name and the EPSG code of the geographic system, which stands for the datum.
    pub geographic_name: String,
    pub geographic: Option<u32>,
    /// Zero for a local system, which has no ellipsoid.
    pub radius: f64,
    /// Zero for a sphere.
    pub inverse_flattening: f64,
    /// In degrees.
    pub prime_meridian: f64,
    pub to_wgs84: Vec<f64>,
    /// Degrees per unit without a projection, and metres per unit with one.
    pub unit: f64,
    pub projection: Option<Projection>,
}

#[derive(Clone, Debug, Default)]
pub struct Projection {
    /// PROJ's name if it is one of [`METHODS`], and otherwise the file's.
    pub method: String,
    /// By PROJ's names where known. Angles are in degrees, and lengths in the system's unit.
    pub parameters: BTreeMap<String, f64>,
}

/// PROJ's name of each method that user-defined systems may use, and how other names start.
pub const METHODS: [(&str, &[&str]); 4] = [
    ("aea", &["albers"]),
    ("lcc", &["lambertconformalconic", "lambertconicconformal"]),
    ("laea", &["lambertazimuthalequalarea"]),
    ("tmerc", &["transversemercator", "gausskruger"]),
];

impl System {
    pub fn has_known_method(&self) -> bool {
        self.projection
            .as_ref()
            .is_none_or(|projection| METHODS.iter().any(|(name, _)| *name == projection.method))
    }

    /// The shift to WGS 84 as part of a PROJ string, if the text gave one.
    pub fn shift(&self) -> Option<String> {
        let numbers: Vec<String> = self.to_wgs84.iter().map(f64::to_string).collect();
        (!numbers.is_empty()).then(|| numbers.join(","))
    }

    /// A PROJ string without the datum shift, with numbers rounded and defaults left out.
    pub fn signature(&self) -> String {
        self.proj_string(8)
    }

    pub fn proj_string(&self, decimals: usize) -> String {
        let mut text = format!(
            "+proj={}",
            self.projection.as_ref().map_or("longlat", |projection| &projection.method)
        );
        let mut add = |name: &str, value: f64, default: f64| {
            let value = format!("{value:.decimals$e}").parse().unwrap_or(value);
            if value != default {
                let _ = write!(text, " +{name}={value}");
            }
        };
        for (name, value) in self.projection.iter().flat_map(Projection::normalized) {
            let scale = if name == "x_0" || name == "y_0" { self.unit } else { 1.0 };
            add(
                &name,
                value * scale,
                if name == "k" {
                    1.0
                } else if name == "lat_1" || name == "lat_2" {
                    f64::NAN
                } else {
                    0.0
                },
            );
        }
        add("a", self.radius, 0.0);
        match self.inverse_flattening {
            0.0 => add("b", self.radius, 0.0),
            inverse => add("rf", inverse, 0.0),
        }
        add("pm", self.prime_meridian, 0.0);
        add(if self.projection.is_some() { "to_meter" } else { "to_degree" }, self.unit, 1.0);
        text
    }

    pub fn into_crs(self, wkt: String) -> Result<Crs> {
        let flattening =
            if self.inverse_flattening == 0.0 { 0.0 } else { 1.0 / self.inverse_flattening };
        // A degree is spelled as 0.0174532925199433 radians, which is a little off.
        let degrees_per_unit = if (self.unit - 1.0).abs() < 1e-9 { 1.0 } else { self.unit };
        let surface = match self.projection {
            _ if self.epsg == Some(WEB_MERCATOR) => Surface::WebMercator,
            Some(_) => Surface::Plane { metres_per_unit: self.unit },
            None => Surface::LonLat {
                ellipsoid: Ellipsoid { radius: self.radius, flattening },
                degrees_per_unit,
            },
        };
        ensure!(
            surface.is_valid(),
            BadInput,
            "the CRS {:?} has an impossible ellipsoid or unit",
            self.name
        );
        let shift = self.shift().filter(|_| self.to_wgs84.iter().any(|&number| number != 0.0));
        let datum = self
            .geographic
            .map(|code| format!("EPSG:{code}"))
            .or(shift.map(|shift| shift.trim_end_matches(",0").into()));
        let signature = self.signature()
            + &datum.map_or(String::new(), |datum| format!("{}{datum}", Definition::DATUM));
        Ok(Crs(Arc::new(Definition {
            name: self.name,
            epsg: self.epsg,
            surface,
            signature,
            wkt,
            geo_keys: Vec::new(),
        })))
    }
}

impl Projection {
    /// The parameters in the one of several equal spellings that we compare.
    fn normalized(&self) -> BTreeMap<String, f64> {
        let mut parameters = self.parameters.clone();
        if self.method == "lcc" || self.method == "aea" {
            let get = |name: &str| self.parameters.get(name).copied();
            let first = get("lat_1").or(get("lat_0")).unwrap_or(0.0);
            let second = get("lat_2").unwrap_or(first);
            parameters
                .extend([("lat_1".into(), first.min(second)), ("lat_2".into(), first.max(second))]);
        }
        parameters
    }
}

/// A name in lower case, without spaces or punctuation.
pub fn plain(name: &str) -> String {
    name.chars()
        .filter(char::is_ascii_alphanumeric)
        .map(|letter| letter.to_ascii_lowercase())
        .collect()
}
