//! Reading coordinate reference systems, and projecting longitude and latitude into them.

mod arcinfo;
#[cfg(feature = "raster")]
pub mod geokeys;
mod identify;
mod projector;
mod system;
mod table;
mod wkt;

use std::str::FromStr;
use std::sync::Mutex;

pub use projector::Projector;

use self::system::System;
use self::table::definition;
use crate::control::lock;
use crate::error::{Error, Result, error};
use crate::grid::Crs;

const WEB_MERCATOR: u32 = 3857;

impl Crs {
    /// The system with this EPSG code.
    ///
    /// ```
    /// let utm = quadrel::Crs::from_epsg(32612)?;
    /// assert_eq!(quadrel::Crs::from_wkt(utm.wkt().unwrap())?, utm);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn from_epsg(code: u32) -> Result<Self> {
        let code =
            if [900_913, 102_100, 102_113, 3785].contains(&code) { WEB_MERCATOR } else { code };
        let known =
            definition(code).ok_or_else(|| error!(BadInput, "EPSG:{code} is not a known CRS"))?;
        System { epsg: Some(code), ..wkt::parse(known.wkt)? }.into_crs(known.wkt.into())
    }

    /// Reads well-known text: version 1 as OGC or Esri write it, or version 2. It also takes
    /// `EPSG:code` and the keyword form of ArcInfo. A system that names no EPSG code is given the
    /// one that fits its datum and parameters, if there is just one.
    pub fn from_wkt(text: &str) -> Result<Self> {
        // The tiles of a mosaic all have one text, and finding its code takes milliseconds.
        static LAST: Mutex<Option<(String, Crs)>> = Mutex::new(None);
        let text = text.trim();
        if let Some((_, crs)) = lock(&LAST).as_ref().filter(|(last, _)| last == text) {
            return Ok(crs.clone());
        }
        if let Some(code) =
            text.to_uppercase().strip_prefix("EPSG:").and_then(|code| code.parse().ok())
        {
            return Self::from_epsg(code);
        }
        let keywords = arcinfo::parse(text).and_then(|system| wkt::write(&system));
        let spelled = keywords.as_deref().unwrap_or(text);
        let system = wkt::parse(spelled)?.identified();
        let crs = system
            .epsg
            .and_then(|code| Self::from_epsg(code).ok())
            .map_or_else(|| system.into_crs(spelled.into()), Ok)?;
        *lock(&LAST) = Some((text.into(), crs.clone()));
        Ok(crs)
    }
}

impl FromStr for Crs {
    type Err = Error;

    /// Takes a bare EPSG code, or what [`Crs::from_wkt`] does.
    fn from_str(text: &str) -> Result<Self> {
        text.trim().parse().map_or_else(|_| Self::from_wkt(text), Self::from_epsg)
    }
}
