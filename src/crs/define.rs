//! From a spelling to a definition, and from a stored definition back to its system.

use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use super::geokeys::{self, GeoKeys};
use super::mapping::Mapping;
use super::recent::Recent;
use super::system::{System, WGS84};
use super::text::{arcinfo, code, proj, signature, wkt, wkt_writer};
use super::{Crs, Definition, GeoTags};
use crate::error::{Error, Result, ensure};

const MAX_TEXT_BYTES: usize = 1 << 20;

/// A system, ready to be computed.
pub struct Resolved {
    pub system: System,
    /// The error says why it cannot be.
    pub mapping: Result<Arc<Mapping>, String>,
    wkt1: OnceLock<String>,
}

impl Resolved {
    pub fn new(system: System) -> Self {
        Self { mapping: Mapping::new(&system).map(Arc::new), system, wkt1: OnceLock::new() }
    }

    fn wkt1(&self) -> Option<&str> {
        let has_words = !self.system.projection.as_ref().is_some_and(geokeys::is_nameless);
        has_words.then(|| self.wkt1.get_or_init(|| wkt_writer::write(&self.system)).as_str())
    }
}

impl Crs {
    /// The system with this EPSG code or, above 32767, this code of Esri's. Of a compound system
    /// it is the horizontal part.
    ///
    /// ```
    /// let utm = quadrel::Crs::from_epsg(32612)?;
    /// assert_eq!(quadrel::Crs::from_wkt(utm.wkt().unwrap())?, utm);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn from_epsg(code: u32) -> Result<Self> {
        if code == WGS84 {
            Ok(Self::wgs84())
        } else {
            Ok(Self::of(code::system(code)?, None, None))
        }
    }

    /// Reads well-known text: version 1 as OGC or Esri write it, or version 2. It also takes a code
    /// as `EPSG:4326`, `ESRI:54009` or a URN, a PROJ string, and the keyword form of ArcInfo. A
    /// system that names no EPSG code is given the one that fits it, if there is just one.
    ///
    /// ```
    /// use quadrel::Crs;
    ///
    /// assert_eq!(Crs::from_wkt("+proj=utm +zone=12 +datum=WGS84")?.epsg(), Some(32612));
    /// assert_eq!(Crs::from_wkt("+proj=moll +datum=WGS84")?, Crs::from_wkt("ESRI:54009")?);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn from_wkt(text: &str) -> Result<Self> {
        static RECENT: Recent<String, Crs> = Recent::new();
        ensure!(
            text.len() <= MAX_TEXT_BYTES,
            BadInput,
            "the CRS is past the limit of 1 MiB of text"
        );
        let text = text
            .trim_matches(|letter: char| letter.is_whitespace() || "\u{feff}\0".contains(letter));
        RECENT.get_or_make(|known| known == text, || Ok((text.into(), Self::parse(text)?)))
    }

    fn parse(text: &str) -> Result<Self> {
        let (system, as_given) = match code::parse(text) {
            Some(coded) => return Ok(Self::of(coded?, None, None)),
            None if proj::is_one(text) => (proj::parse(text)?, None),
            None if arcinfo::is_one(text) => (arcinfo::parse(text)?, None),
            None => wkt::parse_first(text).map(|(system, text)| (system, Some(text)))?,
        };
        let (claimed, system) = (system.code, system.identified());
        // A text stays as it came, unless it lacks the system's code or has a false one.
        let as_given = as_given.filter(|_| match system.code {
            Some(code) => code::system(code).is_err(),
            None => claimed.is_none(),
        });
        Ok(Self::of(system, as_given, None))
    }

    pub(super) fn of(system: System, wkt: Option<&str>, geo_keys: Option<GeoTags>) -> Self {
        let is_plain = system.base.as_ref().is_some_and(|base| base.shift.is_none());
        let resolved = Resolved::new(system);
        let system = &resolved.system;
        let crs = Self::new(match system.code {
            Some(WGS84) if is_plain => {
                Definition { geo_keys, ..Self::wgs84().definition().clone() }
            }
            _ => Definition {
                name: system.name.clone(),
                epsg: system.epsg(),
                surface: system.surface(),
                signature: signature::of(system),
                wkt: wkt.or_else(|| resolved.wkt1()).unwrap_or_default().into(),
                geo_keys,
            },
        });
        crs.0.resolved.get_or_init(|| Ok(Box::new(resolved)));
        crs
    }

    pub(super) fn resolved(&self) -> Result<&Resolved> {
        let resolve = || Ok(Box::new(Resolved::new(self.definition().system()?)));
        self.0.resolved.get_or_init(resolve).as_deref().map_err(Error::clone)
    }

    /// Whether coordinates name a place, and do not lie past a pole or the rim of a map.
    pub(crate) fn is_on_earth(&self, point: [f64; 2]) -> bool {
        let mapping = self.resolved().ok().and_then(|resolved| resolved.mapping.as_ref().ok());
        mapping.is_some_and(|mapping| !mapping.unproject(point)[0].is_nan())
    }

    /// West, south, east and north of the square around a projection's origin that is as wide as
    /// the equator is long. It holds any map of the world, and is the extent of web maps.
    pub(crate) fn world(&self) -> Option<[f64; 4]> {
        let system = &self.resolved().ok()?.system;
        let [x, y] = system.projection.as_ref()?.known()?.offsets();
        let reach = std::f64::consts::PI * system.base.as_ref()?.ellipsoid.radius;
        Some(
            [x - reach, y - reach, x + reach, y + reach]
                .map(|metres| metres / system.metres_per_unit),
        )
    }

    pub(super) fn wkt1(&self) -> Option<&str> {
        self.resolved().ok()?.wkt1()
    }

    /// The text for a `.prj` file, where version 2 is not read.
    pub(crate) fn prj(&self) -> Option<&str> {
        let is_version_1 = |text: &&str| {
            ["PROJCS", "GEOGCS", "LOCAL_CS"].iter().any(|start| text.starts_with(start))
        };
        self.wkt().filter(is_version_1).or_else(|| self.wkt1())
    }
}

impl Definition {
    /// Keys say the most, then the code, then the text.
    fn system(&self) -> Result<System> {
        let keys = self.geo_keys.as_ref().map(GeoKeys::from_tags);
        if let Some(Ok(Some(system))) = keys.map(|keys| keys.system()) {
            return Ok(System { code: system.code.or(self.epsg), ..system }.recognised());
        }
        let Some(Ok(mut system)) = self.epsg.map(code::system) else {
            return Ok(wkt::parse(&self.wkt)?.recognised());
        };
        if let Some(base) = system.base.as_mut().filter(|_| self.wkt.contains("TOWGS84")) {
            let declared = wkt::parse(&self.wkt).ok().and_then(|own| own.base?.shift);
            base.shift = declared
                .filter(|shift| base.frame().is_some_and(|frame| shift.is_registered_for(frame)));
        }
        Ok(system)
    }
}

impl FromStr for Crs {
    type Err = Error;

    /// Takes what [`Crs::from_wkt`] does.
    fn from_str(text: &str) -> Result<Self> {
        Self::from_wkt(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Transformer;
    use crate::crs::Surface;

    /// As version 0.1.0 stored what it did not understand: no text, and a signature of its own.
    fn stored(epsg: Option<u32>, keys: &[[u16; 4]], doubles: &[f64]) -> Crs {
        let directory = [&[[1, 1, 0, keys.len() as u16]], keys].concat().concat();
        Crs::new(Definition {
            name: "unknown".into(),
            epsg,
            surface: Surface::Plane { metres_per_unit: 1.0 },
            signature: "+proj=geotiff28".into(),
            wkt: String::new(),
            geo_keys: Some(GeoTags { directory, doubles: doubles.into(), text: String::new() }),
        })
    }

    #[test]
    fn a_stored_definition_is_read_again_from_its_keys() {
        let code = |id, value| [id, 0, 1, value];
        let parts = [code(1024, 1), code(2048, 4326), code(3075, 28), [3078, 34736, 1, 0]];
        let (ease, known) = (stored(None, &parts, &[30.0]), Crs::from_epsg(6933).unwrap());
        assert_eq!(ease, known);
        assert_eq!(Crs::from_wkt(ease.wkt().unwrap()).unwrap().epsg(), Some(6933));
        assert!(Transformer::new(&ease, &known).unwrap().is_identity());
        assert_ne!(stored(None, &parts, &[31.0]), known);

        let in_feet =
            stored(Some(26915), &[code(1024, 1), code(3072, 26915), code(3076, 9003)], &[]);
        assert_ne!(in_feet, Crs::from_epsg(26915).unwrap());
        assert_eq!(in_feet, "+proj=utm +zone=15 +datum=NAD83 +units=us-ft".parse().unwrap());
    }

    #[test]
    fn angles_beside_a_unit_of_grads_may_be_degrees() {
        let mut keys =
            vec![[1024, 0, 1, 1], [2048, 0, 1, 4807], [2054, 0, 1, 9105], [3075, 0, 1, 9]];
        keys.extend(
            [3081, 3082, 3083, 3092].into_iter().zip(0..).map(|(id, at)| [id, 34736, 1, at]),
        );
        for latitude in [52.0, 46.8] {
            let lambert = stored(None, &keys, &[latitude, 6e5, 22e5, 0.999_877_42]);
            assert_eq!(lambert, Crs::from_epsg(27572).unwrap());
        }
    }

    #[test]
    fn identical_definitions_are_compared_without_being_read() {
        let [a, b] = [(); 2].map(|()| stored(None, &[], &[]));
        assert!(a == b && a.0.resolved.get().is_none() && b.0.resolved.get().is_none());
    }

    #[test]
    fn signatures_are_those_that_older_readers_compare() {
        let signature = |text: &str| Crs::from_wkt(text).unwrap().definition().signature.clone();
        assert_eq!(
            signature("ESRI:102003"),
            "+proj=aea +lat_0=37.5 +lat_1=29.5 +lat_2=45.5 +lon_0=-96 +a=6378137 +rf=298.257222 +datum=EPSG:4269"
        );
        assert_eq!(
            signature("ESRI:54009"),
            "+proj=mollweide +a=6378137 +rf=298.257224 +datum=EPSG:4326"
        );
    }
}
