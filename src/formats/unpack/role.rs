//! What a file is to a load: by its content if the user named it, and otherwise by its ending.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{AtPath, Result, ensure};
use crate::formats::codes::Encoding;
use crate::formats::paths::{
    MAX_DEPTH, RASTER_EXTENSIONS, entries, extension, is_directory, is_file, sibling,
};
use crate::formats::{raster, text, vector};
use crate::polygon::Features;

const FOREIGN_RASTERS: [&str; 27] = [
    "bil", "bip", "bsq", "cdf", "ers", "flt", "grb", "grb2", "grd", "grib", "grib2", "h4", "h5",
    "hdf", "hdf5", "he5", "hgt", "img", "jp2", "kea", "nc", "nc4", "pix", "rst", "sdat", "vrt",
    "xyz",
];
const FOREIGN_POLYGONS: [&str; 10] =
    ["dxf", "e00", "fgb", "gml", "kml", "kmz", "mif", "sqlite", "tab", "topojson"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A file or directory for `Mosaic`.
    Raster,
    /// A PNG among other files, which may be only a preview.
    Picture,
    Polygons,
    Codes,
    GeoPackage,
    /// For GDAL. Which kind it holds is only expected.
    ForeignRaster,
    ForeignPolygons,
    /// Tried with GDAL if it was named, and otherwise a sidecar or a document.
    Unknown,
    Zip,
    Directory,
}

#[derive(Clone)]
pub struct Member {
    pub path: PathBuf,
    pub role: Role,
}

impl Role {
    pub fn of(path: &Path) -> Result<Self> {
        let metadata = path.metadata().at(path)?;
        if metadata.is_dir() {
            return Ok(Self::of_dataset(path)?.unwrap_or(Self::Directory));
        }
        let mut start = Vec::new();
        if metadata.is_file() {
            File::open(path).and_then(|file| file.take(4).read_to_end(&mut start)).at(path)?;
        }
        Ok(match (&start[..], extension(path).as_str()) {
            (b"II*\0" | b"II+\0" | b"MM\0*" | b"MM\0+" | b"\x89PNG", _) => Self::Raster,
            // These are zip files too, whose members mean something only together.
            (_, "kmz" | "xlsx" | "ods") => Self::Unknown,
            (b"PK\x03\x04" | b"PK\x05\x06" | b"PK\x07\x08", _) => Self::Zip,
            (_, "gpkg") => Self::GeoPackage,
            (b"SQLi", _) if raster::recognizes(path).at(path)? => Self::Raster,
            (b"SQLi", _) if Features::recognizes(path) => Self::GeoPackage,
            _ if vector::holds_polygons(path, None)? => {
                if metadata.is_file() && is_foreign_json(&start_of(path).at(path)?) {
                    Self::ForeignPolygons
                } else {
                    Self::Polygons
                }
            }
            _ if Encoding::named_in(path).at(path)?.is_some() => Self::Codes,
            _ if raster::recognizes(path).at(path)? => Self::Raster,
            (_, "zip") => Self::Zip,
            _ => Self::Unknown,
        })
    }

    /// The role of a directory that is one dataset.
    fn of_dataset(directory: &Path) -> Result<Option<Self>> {
        let has = |name: &str| is_file(&directory.join(name));
        Ok(if extension(directory) == "gdb" && has("a00000001.gdbtable")? {
            Some(Self::ForeignPolygons)
        } else if extension(directory) == "zarr" || has("hdr.adf")? || has("HDR.ADF")? {
            Some(Self::ForeignRaster)
        } else {
            raster::is_tile_set(directory)?.then_some(Self::Raster)
        })
    }

    /// `polygons` are the files that the directory gives as such.
    fn of_member(path: &Path, polygons: &[PathBuf]) -> Result<Self> {
        Ok(match extension(path).as_str() {
            "png" => Self::Picture,
            _ if raster::has_raster_name(path)? => Self::Raster,
            "zip" => Self::Zip,
            "gpkg" => Self::GeoPackage,
            ending if FOREIGN_RASTERS.contains(&ending) => Self::ForeignRaster,
            ending if FOREIGN_POLYGONS.contains(&ending) => Self::ForeignPolygons,
            "dat" | "bin" if sibling(path, &["hdr"])?.is_some() => Self::ForeignRaster,
            _ if polygons.binary_search_by(|other| other.as_path().cmp(path)).is_ok() => {
                Self::Polygons
            }
            // Most JSON among other files only describes them.
            "json" if is_file(path)? => match start_of(path)? {
                start if is_foreign_json(&start) => Self::ForeignPolygons,
                start if start.contains("\"FeatureCollection\"") => Self::Polygons,
                _ => Self::Unknown,
            },
            _ => Self::Unknown,
        })
    }
}

/// Whether a name ends like that of an input.
pub fn has_data_name(path: &Path) -> bool {
    let others =
        ["zip", "gpkg", "shp", "geojson", "geojsonl", "geojsons", "json", "wkt", "wkb", "gdb"];
    let endings: [&[&str]; _] = [&RASTER_EXTENSIONS, &others, &FOREIGN_RASTERS, &FOREIGN_POLYGONS];
    let own = extension(path);
    endings.iter().any(|endings| endings.contains(&own.as_str()))
}

/// The files and datasets in a directory and below it, in the order of their names.
pub fn members_of(root: &Path) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    add_members(root, 0, &mut members)?;
    Ok(members)
}

fn add_members(directory: &Path, depth: usize, members: &mut Vec<Member>) -> Result<()> {
    ensure!(
        depth < MAX_DEPTH,
        BadInput,
        "{}: directories are nested past the limit of {MAX_DEPTH}",
        directory.display()
    );
    if let Some(role) = Role::of_dataset(directory)? {
        members.push(Member { path: directory.into(), role });
        return Ok(());
    }
    let polygons = vector::files_of([directory])?;
    for path in entries(directory)? {
        if is_directory(&path)? {
            add_members(&path, depth + 1, members)?;
        } else {
            members.push(Member { role: Role::of_member(&path, &polygons).at(&path)?, path });
        }
    }
    Ok(())
}

fn start_of(path: &Path) -> Result<String> {
    let mut start = Vec::new();
    text::open(path)?.take(1024).read_to_end(&mut start)?;
    Ok(String::from_utf8_lossy(&start).split_whitespace().collect())
}

fn is_foreign_json(start: &str) -> bool {
    let marks = [r#""type":"Topology""#, r#""geometryType":"esriGeometry"#];
    marks.iter().any(|mark| start.contains(mark)) && !start.contains("\"Feature")
}
