//! The GeoTIFF keys that name a CRS. They are kept as read, so that an export repeats them.

use std::{collections::BTreeMap, sync::Arc};

use super::system::{Projection, System};
use super::{definition, wkt};
use crate::error::{Result, error};
use crate::grid::{Crs, Definition, Ellipsoid};
use crate::page::wire::{Fields, Put};

pub const DIRECTORY_TAG: u16 = 34735;
pub const DOUBLES_TAG: u16 = 34736;
pub const TEXT_TAG: u16 = 34737;

const MODEL: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const CITATION: u16 = 1026;
const GEOGRAPHIC: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const ANGULAR_UNIT: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR: u16 = 2057;
const SEMI_MINOR: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const CONVERSION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
const USER_DEFINED: u16 = 32767;
/// How GDAL and ArcGIS put well-known text into a citation.
const WKT_PREFIX: &str = "ESRI PE String = ";

#[derive(Clone, Debug)]
enum Key {
    Short(u16),
    Doubles(Vec<f64>),
    Text(String),
}

#[derive(Clone, Debug, Default)]
pub struct GeoKeys(BTreeMap<u16, Key>);

impl GeoKeys {
    /// Reads the three tags. A key that points outside them is left out, as GDAL does.
    pub fn from_tags(directory: &[u16], doubles: &[f64], text: &str) -> Self {
        let count = directory.get(3).map_or(0, |&count| count.into());
        let keys = directory.as_chunks().0.iter().skip(1).take(count).filter_map(
            |&[id, tag, count, at]| {
                let range = usize::from(at)..usize::from(at) + usize::from(count);
                let key = match tag {
                    0 => Key::Short(at),
                    DOUBLES_TAG if count <= 16 => Key::Doubles(doubles.get(range)?.to_vec()),
                    TEXT_TAG => {
                        let bytes = text.as_bytes().get(range.start..range.end.min(text.len()))?;
                        let text = String::from_utf8_lossy(bytes);
                        Key::Text(
                            text.strip_suffix(['|', '\0'])
                                .unwrap_or(&text)
                                .replace(|letter: char| !letter.is_ascii(), "?"),
                        )
                    }
                    _ => return None,
                };
                Some((id, key))
            },
        );
        Self(keys.take(256).collect())
    }

    pub fn to_tags(&self) -> (Vec<u16>, Vec<f64>, String) {
        let (mut directory, mut doubles, mut text) =
            (vec![1, 1, 0, self.0.len() as u16], Vec::new(), String::new());
        for (&id, key) in &self.0 {
            match key {
                Key::Short(value) => directory.extend([id, 0, 1, *value]),
                Key::Doubles(values) => {
                    directory.extend([id, DOUBLES_TAG, values.len() as u16, doubles.len() as u16]);
                    doubles.extend(values);
                }
                Key::Text(value) => {
                    directory.extend([id, TEXT_TAG, (value.len() + 1) as u16, text.len() as u16]);
                    text.extend([value, "|"]);
                }
            }
        }
        (directory, doubles, text)
    }

    /// The keys for a CRS, on a grid whose origin is a pixel's corner.
    pub fn of(crs: &Crs) -> Self {
        let mut fields = Fields(&crs.0.geo_keys);
        let mut read = || {
            let (directory, doubles): (Vec<u16>, Vec<f64>) =
                (fields.list(Fields::number)?, fields.list(Fields::f64)?);
            Some(Self::from_tags(&directory, &doubles, &fields.text()?))
        };
        let mut keys = read().unwrap_or_else(|| {
            let is_geographic = crs.is_geographic();
            let keys = match crs.epsg().and_then(|code| u16::try_from(code).ok()) {
                Some(code) if is_geographic => {
                    [(MODEL, Key::Short(2)), (GEOGRAPHIC, Key::Short(code))]
                }
                Some(code) => [(MODEL, Key::Short(1)), (PROJECTED, Key::Short(code))],
                None => {
                    let wkt = crs.0.wkt.replace(|letter: char| !letter.is_ascii(), "?");
                    [
                        (MODEL, Key::Short(USER_DEFINED)),
                        (PROJECTED_CITATION, Key::Text(format!("{WKT_PREFIX}{wkt}"))),
                    ]
                }
            };
            Self(keys.into())
        });
        keys.0.insert(RASTER_TYPE, Key::Short(1));
        keys
    }

    /// Whether the transform places the centres of pixels, not their corners.
    pub fn pixel_is_point(&self) -> bool {
        self.code(RASTER_TYPE) == Some(2)
    }

    pub fn crs(&self) -> Result<Option<Crs>> {
        let Some(Crs(definition)) = self.interpret()? else { return Ok(None) };
        let ((directory, doubles, text), mut geo_keys) = (self.to_tags(), Vec::new());
        geo_keys.put_list(directory, |out, short| out.put_varint(short.into()));
        geo_keys.put_list(doubles, Put::put_f64);
        geo_keys.put_bytes(text.as_bytes());
        Ok(Some(Crs(Arc::new(Definition { geo_keys, ..Arc::unwrap_or_clone(definition) }))))
    }

    fn interpret(&self) -> Result<Option<Crs>> {
        let has = |ids: &[u16]| ids.iter().any(|id| self.0.contains_key(id));
        let is_projected = self.code(MODEL).map_or(has(&[PROJECTED, METHOD]), |model| model == 1);
        let code = self.code(if is_projected { PROJECTED } else { GEOGRAPHIC });
        let citations = [PROJECTED_CITATION, CITATION, GEOGRAPHIC_CITATION]
            .into_iter()
            .filter_map(|id| self.text(id));
        let cited =
            citations.clone().find_map(|text| Crs::from_wkt(text.split_once(WKT_PREFIX)?.1).ok());
        let is_coded = is_projected || self.code(MODEL) == Some(2) || cited.is_none();
        if let Some(known) =
            code.filter(|_| is_coded).and_then(|code| Crs::from_epsg(code.into()).ok()).or(cited)
        {
            return Ok(Some(known));
        }
        if !is_projected && !has(&[GEOGRAPHIC, DATUM, ELLIPSOID, SEMI_MAJOR]) {
            return Ok(None);
        }
        let name = citations
            .flat_map(|text| text.split('|'))
            .next()
            .map_or("unknown", |name| name.rsplit(" = ").next().unwrap_or(name));
        let mut system =
            System { name: name.into(), epsg: code.map(Into::into), ..self.geographic()? };
        if is_projected {
            system.projection = Some(self.projection(system.unit));
            system.unit = match self.code(LINEAR_UNIT) {
                Some(9001) => 1.0,
                Some(9002) => 0.3048,
                Some(9003) => 1200.0 / 3937.0,
                Some(9036) => 1000.0,
                Some(other) => self
                    .double(LINEAR_UNIT_SIZE)
                    .ok_or_else(|| error!(BadInput, "the CRS has the unknown unit {other}"))?,
                None => self.double(LINEAR_UNIT_SIZE).unwrap_or(1.0),
            };
        }
        let text = wkt::write(&system).unwrap_or_default();
        system.into_crs(text).map(Some)
    }

    fn geographic(&self) -> Result<System> {
        // A datum's code is that of its geographic system plus 2000.
        let codes =
            [self.code(GEOGRAPHIC), self.code(DATUM).and_then(|datum| datum.checked_sub(2000))];
        let known = codes
            .into_iter()
            .flatten()
            .find_map(|code| definition(code.into()))
            .map(|known| wkt::parse(known.wkt));
        let mut system = known.transpose()?.unwrap_or_else(|| {
            let (radius, inverse_flattening) = match self.code(ELLIPSOID) {
                Some(7008) => (6_378_206.4, 294.978_698_213_898),
                Some(7019) => (6_378_137.0, 298.257_222_101),
                Some(7022) => (6_378_388.0, 297.0),
                _ => (Ellipsoid::WGS84.radius, 1.0 / Ellipsoid::WGS84.flattening),
            };
            System {
                datum: "unknown".into(),
                radius,
                inverse_flattening,
                unit: 1.0,
                ..System::default()
            }
        });
        if let Some(radius) = self.double(SEMI_MAJOR) {
            let from_axes = self
                .double(SEMI_MINOR)
                .map(|minor| if minor == radius { 0.0 } else { radius / (radius - minor) });
            system.radius = radius;
            system.inverse_flattening =
                self.double(INVERSE_FLATTENING).or(from_axes).unwrap_or(system.inverse_flattening);
        }
        system.prime_meridian = self.double(PRIME_MERIDIAN).unwrap_or(system.prime_meridian);
        system.unit = match self.code(ANGULAR_UNIT) {
            Some(9101) => 1f64.to_degrees(),
            Some(9105) => 0.9,
            _ => 1.0,
        };
        if let Some(Key::Doubles(shift)) = self.0.get(&TO_WGS84) {
            system.to_wgs84.clone_from(shift);
        }
        Ok(System { projection: None, ..system })
    }

    fn projection(&self, degrees_per_unit: f64) -> Projection {
        const NAMES: [(&str, &[u16]); 8] = [
            ("lat_1", &[3078]),
            ("lat_2", &[3079]),
            ("lon_0", &[3080, 3084, 3088, 3095]),
            ("lat_0", &[3081, 3085, 3089]),
            ("x_0", &[3082, 3086, 3090]),
            ("y_0", &[3083, 3087, 3091]),
            ("k", &[3092, 3093]),
            ("azimuth", &[3094]),
        ];
        if let Some(code @ (16001..=16060 | 16101..=16160)) = self.code(CONVERSION) {
            let (meridian, northing) =
                (f64::from(code % 100) * 6.0 - 183.0, if code > 16100 { 1e7 } else { 0.0 });
            let utm = [
                ("lat_0", 0.0),
                ("lon_0", meridian),
                ("k", 0.9996),
                ("x_0", 5e5),
                ("y_0", northing),
            ];
            return Projection {
                method: "tmerc".into(),
                parameters: utm.map(|(name, value)| (name.into(), value)).into(),
            };
        }
        let method = match self.code(METHOD) {
            Some(1) => "tmerc".into(),
            Some(8 | 9) => "lcc".into(),
            Some(10) => "laea".into(),
            Some(11) => "aea".into(),
            Some(24) => "sinusoidal".into(),
            other => format!("geotiff{}", other.or(self.code(CONVERSION)).unwrap_or(0)),
        };
        let parameters = NAMES.iter().filter_map(|(name, ids)| {
            let scale = if name.starts_with('l') { degrees_per_unit } else { 1.0 };
            Some(((*name).into(), ids.iter().find_map(|&id| self.double(id))? * scale))
        });
        Projection { method, parameters: parameters.collect() }
    }

    fn code(&self, id: u16) -> Option<u16> {
        if let Key::Short(code) = *self.0.get(&id)? {
            Some(code).filter(|&code| code != 0 && code != USER_DEFINED)
        } else {
            None
        }
    }

    fn double(&self, id: u16) -> Option<f64> {
        if let Key::Doubles(values) = self.0.get(&id)? { values.first().copied() } else { None }
    }

    fn text(&self, id: u16) -> Option<&str> {
        if let Key::Text(text) = self.0.get(&id)? { Some(text) } else { None }
    }
}
