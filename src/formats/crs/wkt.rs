//! Well-known text of a CRS.

use super::WEB_MERCATOR;
use super::system::{METHODS, Projection, System, plain};
use crate::error::{Result, error};

const MAX_DEPTH: usize = 16;

/// PROJ's name of each parameter, and its names in WKT.
const PARAMETERS: [(&str, &[&str]); 7] = [
    (
        "lat_0",
        &[
            "latitudeoforigin",
            "latitudeofcenter",
            "latitudeofnaturalorigin",
            "latitudeoffalseorigin",
        ],
    ),
    (
        "lon_0",
        &[
            "centralmeridian",
            "longitudeofcenter",
            "longitudeofnaturalorigin",
            "longitudeoffalseorigin",
        ],
    ),
    ("lat_1", &["standardparallel1", "latitudeof1ststandardparallel"]),
    ("lat_2", &["standardparallel2", "latitudeof2ndstandardparallel"]),
    ("k", &["scalefactor", "scalefactoratnaturalorigin"]),
    ("x_0", &["falseeasting", "eastingatfalseorigin"]),
    ("y_0", &["falsenorthing", "northingatfalseorigin"]),
];

/// `KEYWORD[value, ..., CHILD[...], ...]`.
#[derive(Default)]
struct Node<'a> {
    keyword: String,
    values: Vec<&'a str>,
    children: Vec<Node<'a>>,
}

pub fn parse(text: &str) -> Result<System> {
    let system = Node::parse(&mut text.trim(), 0).as_ref().and_then(interpret);
    system.ok_or_else(|| {
        let start: String = text.trim().chars().take(40).collect();
        error!(BadInput, "the CRS that starts {start:?} is not well-known text of a geographic or projected system; write it as that with gdalsrsinfo -o wkt1")
    })
}

impl<'a> Node<'a> {
    fn parse(rest: &mut &'a str, depth: usize) -> Option<Self> {
        let (keyword, inside) = rest.split_once(['[', '(']).filter(|_| depth < MAX_DEPTH)?;
        let mut node = Self { keyword: keyword.trim().to_ascii_uppercase(), ..Self::default() };
        *rest = inside;
        loop {
            *rest = rest.trim_start();
            if let Some(quoted) = rest.strip_prefix('"') {
                let mut end = quoted.find('"')?;
                while quoted[end + 1..].starts_with('"') {
                    end += 2 + quoted[end + 2..].find('"')?;
                }
                node.values.push(&quoted[..end]);
                *rest = &quoted[end + 1..];
            } else {
                let end = rest.find([',', '[', '(', ']', ')'])?;
                if rest[end..].starts_with(['[', '(']) {
                    node.children.push(Self::parse(rest, depth + 1)?);
                } else {
                    node.values.push(rest[..end].trim());
                    *rest = &rest[end..];
                }
            }
            let (mark, after) = rest.trim_start().split_at_checked(1)?;
            *rest = after;
            match mark {
                "," => {}
                "]" | ")" => return Some(node),
                _ => return None,
            }
        }
    }

    fn is(&self, keywords: &[&str]) -> bool {
        keywords.contains(&self.keyword.as_str())
    }

    fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| child.is(keywords))
    }

    /// This node or the first below it with one of the keywords.
    fn find(&self, keywords: &[&str]) -> Option<&Self> {
        if self.is(keywords) {
            Some(self)
        } else {
            self.children.iter().find_map(|child| child.find(keywords))
        }
    }

    fn name(&self) -> &str {
        self.values.first().unwrap_or(&"")
    }

    fn number(&self, at: usize) -> Option<f64> {
        self.values.get(at)?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    fn epsg(&self) -> Option<u32> {
        let authority =
            self.child(&["AUTHORITY", "ID"]).filter(|id| id.name().eq_ignore_ascii_case("EPSG"))?;
        authority.values.get(1)?.parse().ok()
    }

    /// Radians or metres per unit, given on the node itself or on its first axis.
    fn unit(&self) -> Option<f64> {
        const UNITS: [&str; 3] = ["UNIT", "LENGTHUNIT", "ANGLEUNIT"];
        self.child(&UNITS).or_else(|| self.child(&["AXIS"])?.child(&UNITS))?.number(1)
    }
}

fn interpret(root: &Node<'_>) -> Option<System> {
    const GEOGRAPHIC: [&str; 6] =
        ["GEOGCS", "GEOGCRS", "GEODCRS", "GEOGRAPHICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
    const PROJECTED: [&str; 3] = ["PROJCS", "PROJCRS", "PROJECTEDCRS"];
    const LOCAL: [&str; 2] = ["LOCAL_CS", "ENGCRS"];
    let crs = root.find(&[&GEOGRAPHIC[..], &PROJECTED, &LOCAL].concat())?;
    let mut system = System { name: crs.name().into(), epsg: crs.epsg(), ..System::default() };
    if crs.is(&LOCAL) {
        let projection = Some(Projection { method: "local".into(), ..Projection::default() });
        return Some(System { unit: crs.unit().unwrap_or(1.0), projection, ..system });
    }
    let geographic = crs.find(&GEOGRAPHIC)?;
    let ellipsoid = geographic.find(&["SPHEROID", "ELLIPSOID"])?;
    let degrees = geographic.unit().map_or(1.0, f64::to_degrees);
    (system.geographic_name, system.geographic) = (geographic.name().into(), geographic.epsg());
    system.datum = geographic.child(&["DATUM", "ENSEMBLE"])?.name().into();
    (system.radius, system.inverse_flattening) =
        (ellipsoid.number(1)? * ellipsoid.unit().unwrap_or(1.0), ellipsoid.number(2)?);
    system.prime_meridian = geographic
        .child(&["PRIMEM"])
        .and_then(|meridian| {
            Some(meridian.number(1)? * meridian.unit().map_or(1.0, f64::to_degrees))
        })
        .unwrap_or(0.0);
    if let Some(shift) = geographic.find(&["TOWGS84"]) {
        system.to_wgs84 =
            (0..shift.values.len()).map(|at| shift.number(at)).collect::<Option<_>>()?;
    }
    if !crs.is(&PROJECTED) {
        return Some(System { unit: degrees, ..system });
    }

    system.unit = crs.unit().unwrap_or(1.0);
    let conversion = crs.child(&["CONVERSION"]).unwrap_or(crs);
    let method = plain(conversion.child(&["PROJECTION", "METHOD"])?.name());
    if [&method, &plain(crs.name())]
        .iter()
        .any(|name| name.contains("pseudomercator") || name.contains("mercatorauxiliarysphere"))
    {
        system.epsg = Some(WEB_MERCATOR);
    }
    let is_variant =
        ["south", "belgium", "michigan", "west"].iter().any(|word| method.contains(word));
    let known = METHODS
        .iter()
        .find(|(_, starts)| !is_variant && starts.iter().any(|start| method.starts_with(start)));
    let mut projection = Projection {
        method: known.map_or(method, |(name, _)| (*name).into()),
        ..Projection::default()
    };
    for parameter in conversion.children.iter().filter(|child| child.is(&["PARAMETER"])) {
        let given = plain(parameter.name());
        let name = PARAMETERS
            .iter()
            .find(|(_, names)| names.contains(&given.as_str()))
            .map_or(given.as_str(), |(name, _)| name);
        let scale = match name {
            "lat_0" | "lon_0" | "lat_1" | "lat_2" => {
                parameter.unit().map_or(degrees, f64::to_degrees)
            }
            "x_0" | "y_0" => parameter.unit().map_or(1.0, |metres| metres / system.unit),
            _ => 1.0,
        };
        projection.parameters.insert(name.into(), parameter.number(1)? * scale);
    }
    Some(System { projection: Some(projection), ..system })
}

/// Version 1 text for a system without a projection or with one of [`METHODS`].
pub fn write(system: &System) -> Option<String> {
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "'"));
    let shift = system.shift().map_or(String::new(), |shift| format!(",TOWGS84[{shift}]"));
    let geographic = |name: &str, degrees: f64| {
        let System { radius, inverse_flattening, prime_meridian, .. } = system;
        let unit = if degrees == 1.0 {
            "\"degree\",0.0174532925199433".into()
        } else {
            format!("\"unknown\",{}", degrees.to_radians())
        };
        let meridian = if *prime_meridian == 0.0 { "Greenwich" } else { "unknown" };
        format!(
            "GEOGCS[{},DATUM[{},SPHEROID[\"unknown\",{radius},{inverse_flattening}]{shift}],PRIMEM[\"{meridian}\",{prime_meridian}],UNIT[{unit}]]",
            quoted(name),
            quoted(&system.datum)
        )
    };
    let Some(Projection { method, parameters }) = &system.projection else {
        return Some(geographic(&system.name, system.unit));
    };
    let (method, latitude, longitude) = match method.as_str() {
        "aea" => ("Albers_Conic_Equal_Area", "latitude_of_center", "longitude_of_center"),
        "laea" => ("Lambert_Azimuthal_Equal_Area", "latitude_of_center", "longitude_of_center"),
        "lcc" if parameters.contains_key("lat_1") => {
            ("Lambert_Conformal_Conic_2SP", "latitude_of_origin", "central_meridian")
        }
        "lcc" => ("Lambert_Conformal_Conic_1SP", "latitude_of_origin", "central_meridian"),
        "tmerc" => ("Transverse_Mercator", "latitude_of_origin", "central_meridian"),
        _ => return None,
    };
    let names = [
        latitude,
        longitude,
        "standard_parallel_1",
        "standard_parallel_2",
        "scale_factor",
        "false_easting",
        "false_northing",
    ];
    let listed = PARAMETERS.iter().zip(names).filter_map(|((key, _), name)| {
        Some(format!(",PARAMETER[\"{name}\",{}]", parameters.get(*key)?))
    });
    Some(format!(
        "PROJCS[{},{},PROJECTION[\"{method}\"]{},UNIT[\"{}\",{}]]",
        quoted(&system.name),
        geographic("unknown", 1.0),
        listed.collect::<String>(),
        if system.unit == 1.0 { "metre" } else { "unknown" },
        system.unit
    ))
}
