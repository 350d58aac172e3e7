//! GeoJSON and sequences of it, read as a stream: one feature is in memory at a time.

use std::fmt;
use std::io::{self, BufReader, Read};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::error::{Error, Result, ensure, error};
use crate::formats::attributes::exact_number;
use crate::grid::Crs;
use crate::polygon::{Attribute, Features, Point, Rect};

/// Arrays of positions, kept flat. The `type` that tells their meaning may come after them.
#[derive(Default)]
struct Coordinates {
    points: Vec<Point>,
    /// For each array above the positions: its depth, and the count of points up to its end.
    ends: Vec<(u8, usize)>,
    /// The depths at which positions were seen, as bits.
    position_depths: u8,
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Object {
    #[serde(rename = "type")]
    kind: String,
    coordinates: Coordinates,
    geometries: Vec<Object>,
    geometry: Option<Box<Object>>,
    properties: Option<Map<String, Value>>,
    id: Option<Value>,
    crs: Value,
}

/// The file's top level, whose `features` are handed over one by one.
struct Collector<'a> {
    features: &'a mut Features,
    crs: Option<Crs>,
    /// The last `crs` member, which a sequence may repeat for each feature.
    crs_member: Value,
    reads_crs: bool,
    /// The names of the first feature's properties, until a feature has had the field.
    without_field: Option<Vec<String>>,
    has_field: bool,
    /// Our own error, which serde can only carry as text.
    failure: Option<Error>,
}

/// Text with spaces for the marks between the records of RFC 8142, and at the end of a DOS file.
/// JSON allows neither byte in a string.
struct Unframed<R>(R);

impl<R: Read> Read for Unframed<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(out)?;
        for byte in &mut out[..len] {
            *byte = if matches!(*byte, 0x1e | 0x1a) { b' ' } else { *byte };
        }
        Ok(len)
    }
}

/// Reads all features, and returns their CRS: the one that is given, or else their own.
pub fn read(text: impl Read, given: Option<&Crs>, features: &mut Features) -> Result<Option<Crs>> {
    let first_vertex = features.vertices.len();
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(Unframed(text)));
    let mut collector = Collector {
        features,
        crs: given.cloned(),
        crs_member: Value::Null,
        reads_crs: given.is_none(),
        without_field: None,
        has_field: false,
        failure: None,
    };
    // Several objects in a row are a sequence.
    loop {
        if let Err(cause) = json.deserialize_map(&mut collector) {
            if cause.is_io() {
                return Err(io::Error::from(cause).into());
            }
            let what = if cause.to_string().starts_with("number out of range") {
                "a coordinate is not finite"
            } else {
                "the GeoJSON is malformed"
            };
            return Err(collector.failure.unwrap_or_else(|| {
                error!(BadInput, "feature {}: {what}: {cause}", collector.features.len())
            }));
        }
        match json.end() {
            Ok(()) => break,
            Err(cause) if cause.is_io() => return Err(io::Error::from(cause).into()),
            Err(_) => {}
        }
    }
    if let Some((field, names)) = collector
        .features
        .field
        .as_ref()
        .zip(collector.without_field)
        .filter(|_| !collector.has_field)
    {
        return Err(error!(BadInput, "it has no field {field:?}; its fields are {names:?}"));
    }
    // GeoJSON is in WGS 84 by its standard, which coordinates of thousands plainly are not.
    let bounds = Rect::around(&collector.features.vertices[first_vertex..]);
    let is_degrees = bounds.west >= -360.0
        && bounds.east <= 360.0
        && bounds.south >= -90.001
        && bounds.north <= 90.001;
    Ok(collector.crs.or(is_degrees.then(Crs::wgs84)))
}

impl Collector<'_> {
    fn add(&mut self, mut object: Object) -> Result<()> {
        let mut value = Value::Null;
        if let Some(field) = &self.features.field {
            let mut properties = object.properties.take().unwrap_or_default();
            self.without_field.get_or_insert_with(|| properties.keys().cloned().collect());
            let found = properties.remove(field).or(object.id.take().filter(|_| field == "id"));
            self.has_field |= found.is_some();
            value = found.unwrap_or_default();
        }
        let geometry =
            if object.kind == "Feature" { object.geometry.as_deref() } else { Some(&object) };
        self.take_crs(&object.crs)?;
        // PostGIS puts one in each geometry.
        geometry.map_or(Ok(()), |geometry| self.take_crs(&geometry.crs))?;
        geometry.map_or(Ok(()), |geometry| add_geometry(geometry, self.features))?;
        self.features.end_feature(match value {
            Value::Null => Attribute::Null,
            Value::Bool(flag) => Attribute::Integer(flag.into()),
            Value::Number(number) => match number.as_i64() {
                Some(number) => Attribute::Integer(number),
                None => exact_number(&number.to_string()).unwrap_or(Attribute::Null),
            },
            Value::String(text) => Attribute::Text(text),
            other => Attribute::Text(other.to_string()),
        });
        Ok(())
    }

    fn take_crs(&mut self, member: &Value) -> Result<()> {
        if !self.reads_crs || member.is_null() || *member == self.crs_member {
            return Ok(());
        }
        let crs = crs_of(member)?;
        ensure!(
            *self.crs.get_or_insert_with(|| crs.clone()) == crs,
            Mismatch,
            "feature {}: its CRS, {crs}, differs from that of the features before",
            self.features.len()
        );
        self.crs_member = member.clone();
        Ok(())
    }

    fn note<T, E: de::Error>(&mut self, outcome: Result<T>) -> Result<T, E> {
        outcome.map_err(|error| E::custom(self.failure.insert(error)))
    }
}

fn add_geometry(geometry: &Object, features: &mut Features) -> Result<()> {
    let ring_depth = match geometry.kind.as_str() {
        "Polygon" => 1,
        "MultiPolygon" => 2,
        "GeometryCollection" => {
            return geometry.geometries.iter().try_for_each(|inner| add_geometry(inner, features));
        }
        kind @ ("Point" | "MultiPoint" | "LineString" | "MultiLineString") => {
            features.skip(kind);
            return Ok(());
        }
        "" => {
            return Err(error!(
                BadInput,
                "feature {}: it has no \"type\", so it is not GeoJSON",
                features.len()
            ));
        }
        other => return Err(features.no_polygon(other)),
    };
    let (Coordinates { points, ends, position_depths }, mut start) = (&geometry.coordinates, 0);
    ensure!(
        position_depths & !(2 << ring_depth) == 0,
        BadInput,
        "feature {}: its coordinates are not nested as those of a {}",
        features.len(),
        geometry.kind
    );
    for &(depth, end) in ends.iter().filter(|_| !points.is_empty()) {
        if depth == ring_depth {
            features.add_ring_or_skip(&points[start..end])?;
            start = end;
        } else {
            ensure!(
                depth < ring_depth,
                BadInput,
                "feature {}: a position is empty",
                features.len()
            );
            features.end_polygon();
        }
    }
    Ok(())
}

fn crs_of(member: &Value) -> Result<Crs> {
    let properties = &member["properties"];
    if let Some(name) =
        [member, &properties["name"], &properties["urn"]].iter().find_map(|name| name.as_str())
    {
        return name.parse();
    }
    // The drafts of the standard had the authority as the type.
    let code =
        properties["code"].as_u64().ok_or_else(|| error!(BadInput, "its \"crs\" has no name"))?;
    let authority = member["type"].as_str().filter(|&kind| kind != "name");
    format!("{}:{code}", authority.unwrap_or("EPSG")).parse()
}

impl<'de> Visitor<'de> for &mut Collector<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a GeoJSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut object = Object::default();
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "features" => map.next_value_seed(&mut *self)?,
                "crs" => {
                    let taken = self.take_crs(&map.next_value()?);
                    self.note(taken)?;
                }
                "type" => object.kind = map.next_value()?,
                "coordinates" => object.coordinates = map.next_value()?,
                "geometries" => object.geometries = map.next_value()?,
                "geometry" => object.geometry = map.next_value()?,
                "properties" => object.properties = map.next_value()?,
                "id" => object.id = map.next_value()?,
                _ => map.next_value::<IgnoredAny>().map(drop)?,
            }
        }
        let added = if object.kind == "FeatureCollection" { Ok(()) } else { self.add(object) };
        self.note(added)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut features: A) -> Result<(), A::Error> {
        while let Some(feature) = features.next_element()? {
            let added = self.add(feature);
            self.note(added)?;
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Collector<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_seq(self)
    }
}

impl<'de> serde::Deserialize<'de> for Coordinates {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        let mut coordinates = Self::default();
        Nested(&mut coordinates, 0).deserialize(json)?;
        Ok(coordinates)
    }
}

/// An array at some depth within the coordinates, or a number, which it returns.
struct Nested<'a>(&'a mut Coordinates, u8);

impl<'de> DeserializeSeed<'de> for Nested<'_> {
    type Value = Option<f64>;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Option<f64>, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Nested<'_> {
    type Value = Option<f64>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or an array of coordinates")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Option<f64>, E> {
        Ok(Some(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Option<f64>, E> {
        Ok(Some(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Option<f64>, E> {
        Ok(Some(number as f64))
    }

    /// JavaScript writes NaN as null.
    fn visit_unit<E>(self) -> Result<Option<f64>, E> {
        Ok(Some(f64::NAN))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Option<f64>, A::Error> {
        let (Self(coordinates, depth), mut point, mut numbers, mut arrays) = (self, [0.0; 2], 0, 0);
        while let Some(item) = items.next_element_seed(Nested(coordinates, (depth + 1).min(7)))? {
            item.into_iter()
                .zip(point.get_mut(numbers))
                .for_each(|(number, place)| *place = number);
            *if item.is_some() { &mut numbers } else { &mut arrays } += 1;
        }
        match (numbers, arrays) {
            (0, _) => coordinates.ends.push((depth, coordinates.points.len())),
            (2.., 0) => {
                coordinates.points.push(point);
                coordinates.position_depths |= 1 << depth;
            }
            _ => {
                return Err(de::Error::custom(
                    "a position needs at least two numbers, and nothing else",
                ));
            }
        }
        Ok(None)
    }
}
