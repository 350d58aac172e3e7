//! The keyword form of `.prj` that ArcGIS writes beside ASCII grids.

use std::collections::BTreeMap;

use super::system::{Projection, System, plain};
use super::{definition, wkt};

/// `None` unless the projection, the unit and the datum or spheroid are among the usual ones.
pub fn parse(text: &str) -> Option<System> {
    let lines = text
        .lines()
        .filter_map(|line| line.split("/*").next())
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    let (mut fields, mut numbers) = (BTreeMap::new(), Vec::new());
    for words in lines {
        let parts: Option<Vec<f64>> = words.iter().map(|word| word.parse().ok()).collect();
        match (&words[..], parts.as_deref()) {
            (_, Some(&[number])) => numbers.push(number),
            (_, Some(&[degrees, minutes, seconds])) => {
                numbers.push((degrees.abs() + minutes / 60.0 + seconds / 3600.0).copysign(degrees))
            }
            ([name, value, ..], _) => drop(fields.insert(plain(name), value.to_lowercase())),
            _ => {}
        }
    }
    let get = |name: &str| fields.get(name).map(String::as_str);
    let code = match get("datum").or(get("spheroid"))? {
        "wgs84" => 4326,
        "nad83" | "grs80" | "grs1980" => 4269,
        "nad27" | "clarke1866" => 4267,
        _ => return None,
    };
    let system = System { epsg: None, unit: 1.0, ..wkt::parse(definition(code)?.wkt).ok()? };
    let number = |name: &str| get(name).map_or(Some(0.0), |value| value.parse::<f64>().ok());
    let (method, names): (&str, &[&str]) = match get("projection")? {
        "geographic" => return (get("units").is_none_or(|units| units == "dd")).then_some(system),
        "utm" => {
            let zone = number("zone").filter(|zone| (1.0..=60.0).contains(&zone.abs()))?;
            numbers = vec![
                0.9996,
                6.0 * zone.abs() - 183.0,
                0.0,
                5e5,
                if zone < 0.0 { 1e7 } else { 0.0 },
            ];
            ("tmerc", &["k", "lon_0", "lat_0", "x_0", "y_0"])
        }
        "transverse" => ("tmerc", &["k", "lon_0", "lat_0", "x_0", "y_0"]),
        "albers" => ("aea", &["lat_1", "lat_2", "lon_0", "lat_0", "x_0", "y_0"]),
        "lambert" => ("lcc", &["lat_1", "lat_2", "lon_0", "lat_0", "x_0", "y_0"]),
        _ => return None,
    };
    let unit = [("meters", 1.0), ("feet", 1200.0 / 3937.0)]
        .into_iter()
        .find(|(name, _)| get("units").unwrap_or("meters") == *name)?
        .1;
    let mut parameters: BTreeMap<String, f64> =
        names.iter().map(|&name| name.into()).zip(numbers).collect();
    for (offset, shift) in [("x_0", "xshift"), ("y_0", "yshift")] {
        let offset = parameters.get_mut(offset)?;
        *offset = *offset / unit + number(shift)?;
    }
    Some(System {
        name: get("projection")?.into(),
        unit,
        projection: Some(Projection { method: method.into(), parameters }),
        ..system
    })
}
