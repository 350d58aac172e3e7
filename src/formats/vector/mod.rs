//! GeoJSON, Shapefile, WKT and WKB.

mod export;
mod geojson;
mod shapefile;
mod wkb;
mod wkt;

use std::io::Read;
use std::path::{Path, PathBuf};

use super::paths::{RASTER_EXTENSIONS, entries, extension, read_prj};
use super::text;
use crate::error::{AtPath, Error, Result, ensure, error};
use crate::grid::Crs;
use crate::polygon::Features;

/// Geometry collections nest at most this deep.
const MAX_DEPTH: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    GeoJson,
    Shapefile,
    Wkt,
    Wkb,
}

impl Features {
    /// Reads GeoJSON, Shapefile, WKT and WKB files, or directories of them, which share a CRS.
    /// `field` names the attribute that gives each feature its value. Z and M are ignored.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let file = dir.path().join("lake.wkt");
    /// std::fs::write(&file, "POLYGON ((0 0, 4 0, 4 3, 0 0))\nPOLYGON EMPTY")?;
    /// assert!(quadrel::Features::recognizes(&file));
    /// let features = quadrel::Features::read([&file], None)?;
    /// assert_eq!((features.len(), features.without_geometry()), (2, 1));
    /// assert!(features.with_crs(Some("4326".parse()?)).crs().is_some());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn read(paths: impl IntoIterator<Item: AsRef<Path>>, field: Option<&str>) -> Result<Self> {
        let mut files = Vec::new();
        for path in paths {
            let path = path.as_ref();
            files.extend(if path.metadata().at(path)?.is_dir() {
                files_in(path)
            } else {
                vec![path.into()]
            });
        }
        ensure!(!files.is_empty(), BadInput, "no GeoJSON, Shapefile, WKT or WKB file was given");
        let mut features = Self::new(None, field);
        for (number, path) in files.iter().enumerate() {
            let crs = features.read_file(path).at(path)?;
            ensure!(
                number == 0 || features.crs == crs,
                Mismatch,
                "{}: its CRS differs from that of {}",
                path.display(),
                files[0].display()
            );
            features.crs = features.crs.or(crs);
        }
        Ok(features)
    }

    /// Whether a path looks like something that [`Self::read`] takes, and not like rasters.
    pub fn recognizes(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        if !path.is_dir() {
            return format_of(path).is_some();
        }
        let is_raster =
            |path: &PathBuf| path.is_dir() || RASTER_EXTENSIONS.contains(&extension(path).as_str());
        !files_in(path).is_empty()
            && !entries(path).is_ok_and(|entries| entries.iter().any(is_raster))
    }

    fn read_file(&mut self, path: &Path) -> Result<Option<Crs>> {
        let format = format_of(path).ok_or_else(|| {
            error!(
                BadInput,
                "its format is not recognised: it is not GeoJSON, a Shapefile, WKT or WKB"
            )
        })?;
        ensure!(path.metadata()?.len() > 0, BadInput, "the file is empty");
        ensure!(
            matches!(format, Format::GeoJson | Format::Shapefile) || self.field.is_none(),
            BadInput,
            "WKT and WKB have no attributes, so no field can be chosen"
        );
        let code = match format {
            Format::GeoJson => return geojson::read(text::open(path)?, self),
            Format::Shapefile => shapefile::read(path, self).map(|()| None)?,
            Format::Wkt => wkt::read(text::open(path)?, self)?,
            Format::Wkb => wkb::read(std::io::BufReader::new(std::fs::File::open(path)?), self)?,
        };
        code.filter(|&code| code != 0)
            .map_or_else(|| read_prj(path), |code| Crs::from_epsg(code).map(Some))
    }

    fn no_polygon(&self, kind: &str) -> Error {
        error!(BadInput, "feature {}: its geometry is a {kind}, not a polygon", self.len())
    }

    /// Takes in a geometry's EPSG code, which must be that of the others.
    fn check_code(&self, known: &mut Option<u32>, code: u32) -> Result<()> {
        ensure!(
            *known.get_or_insert(code) == code,
            Mismatch,
            "feature {}: its CRS, EPSG:{code}, differs from that of the features before",
            self.len()
        );
        Ok(())
    }
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let is_vector =
        |path: &PathBuf| ["shp", "geojson", "wkt", "wkb"].contains(&extension(path).as_str());
    entries(directory).unwrap_or_default().into_iter().filter(is_vector).collect()
}

fn format_of(path: &Path) -> Option<Format> {
    match extension(path).as_str() {
        "geojson" | "json" | "geojsonl" | "ndjson" => Some(Format::GeoJson),
        "shp" => Some(Format::Shapefile),
        "wkt" => Some(Format::Wkt),
        "wkb" => Some(Format::Wkb),
        _ if !path.is_file() => None,
        _ => {
            let mut start = Vec::new();
            text::open(path).ok()?.take(256).read_to_end(&mut start).ok()?;
            let start = start.trim_ascii_start().to_ascii_uppercase();
            let is_wkt = ["POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION", "SRID="]
                .iter()
                .any(|word| start.starts_with(word.as_bytes()));
            start.starts_with(b"{").then_some(Format::GeoJson).or(is_wkt.then_some(Format::Wkt))
        }
    }
}
