//! The files beside a raster: GDAL's `.aux.xml`, world files and `.prj`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::tile::Metadata;
use crate::error::{AtPath, Result, ensure, error};
use crate::formats::output::write_file;
use crate::formats::paths::{extension, find, is_file, read_prj, sibling, with_suffix};
use crate::formats::text::{parse_number, read_small, unless_malformed};
use crate::formats::xml;
use crate::grid::{Crs, Grid};

/// Completes what a file says of itself in GDAL's order: `.aux.xml` first, the file, then the rest.
pub fn complete(path: &Path, band: usize, own: Metadata) -> Result<Metadata> {
    let auxiliary = auxiliary_path(path);
    let mut metadata = if find(&auxiliary)?.is_some_and(|file| file.len() > 0) {
        read_auxiliary(&auxiliary, band).at(&auxiliary)?.or(own)
    } else {
        own
    };
    if metadata.transform.is_none() {
        let extension = extension(path);
        let ends = extension.chars().next().zip(extension.chars().last());
        let short = ends.map_or(String::new(), |(first, last)| format!("{first}{last}w"));
        if let Some(world) = sibling(path, &[&short, &(extension + "w"), "wld"])? {
            metadata.transform = Some(read_world_file(&world).at(&world)?);
        }
    }
    if metadata.transform.is_none() {
        metadata.has_control_points |= has_rpc_file(path)?;
    }
    if metadata.crs.is_none() {
        metadata.crs = read_prj(path).transpose();
    }
    Ok(metadata)
}

fn has_rpc_file(path: &Path) -> Result<bool> {
    let named = |suffix: &str| is_file(&with_suffix(&path.with_extension(""), suffix));
    Ok(sibling(path, &["rpb"])?.is_some() || named("_rpc.txt")? || named("_RPC.TXT")?)
}

fn auxiliary_path(path: &Path) -> PathBuf {
    with_suffix(path, ".aux.xml")
}

fn read_auxiliary(path: &Path, band: usize) -> Result<Metadata> {
    let text = read_small(path)?;
    let document = xml::parse(&text)?;
    let root = document.root_element();
    let text_of = |parent: roxmltree::Node<'_, '_>, name: &str| {
        let text = parent.children().find(|node| node.has_tag_name(name))?.text()?.trim();
        (!text.is_empty()).then(|| text.to_owned())
    };
    let transform =
        text_of(root, "GeoTransform").map(|text| six_numbers(text.split(','))).transpose()?;
    // ArcGIS has its own place for the CRS, and for control points.
    let esri = root.descendants().find(|node| node.has_tag_name("GeodataXform"));
    let in_esri = |name: &str| esri?.children().find(|node| node.has_tag_name(name));
    let reference = |name: &str| text_of(in_esri("SpatialReference")?, name);
    let crs = text_of(root, "SRS").or_else(|| reference("WKT")).or_else(|| reference("WKID"));
    let crs = crs.map(|text| Crs::from_wkt(&text).at(path));
    let band = root.children().find(|node| {
        node.has_tag_name("PAMRasterBand")
            && node.attribute("band") == Some(&(band + 1).to_string())
    });
    let is_control = |node: roxmltree::Node<'_, '_>| {
        node.has_tag_name("GCPList") && node.first_element_child().is_some()
            || matches!(node.attribute("domain"), Some("RPC" | "GEOLOCATION"))
    };
    Ok(Metadata {
        scaling: ["Scale", "Offset"]
            .map(|name| Some(parse_number(&text_of(band?, name)?).unwrap_or(f64::NAN))),
        has_control_points: root.children().any(is_control)
            || in_esri("SourceGCPs").is_some_and(|points| points.first_element_child().is_some()),
        transform,
        crs,
        nodata: band.and_then(|band| parse_number(&text_of(band, "NoDataValue")?)),
    })
}

fn read_world_file(path: &Path) -> Result<[f64; 6]> {
    let [dx, skew_y, skew_x, dy, x, y] = six_numbers(read_small(path)?.split_whitespace().take(6))?;
    // A world file places the centre of the first pixel.
    Ok([x - (dx + skew_x) / 2.0, dx, skew_x, y - (skew_y + dy) / 2.0, skew_y, dy])
}

fn six_numbers<'a>(words: impl Iterator<Item = &'a str>) -> Result<[f64; 6]> {
    let numbers: Option<Vec<f64>> = words.map(|word| parse_number(word.trim())).collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| error!(BadInput, "a transform of six numbers is expected"))
}

/// Writes a sidecar, or removes one that an earlier file of this name left and that would mislead.
pub fn replace(path: &Path, text: Option<String>) -> Result<()> {
    match text {
        Some(text) => write_file(path, |out| Ok(out.write_all(text.as_bytes())?)),
        None if is_file(path)? => std::fs::remove_file(path).at(path),
        None => Ok(()),
    }
}

/// Removes what GDAL and ArcGIS kept beside an earlier file of this name, and would apply to the new one.
pub fn remove_stale(path: &Path) -> Result<()> {
    [".aux.xml", ".msk", ".ovr", ".vat.dbf", ".vat.cpg"]
        .into_iter()
        .try_for_each(|suffix| replace(&with_suffix(path, suffix), None))
}

/// Checks that a `.prj` beside `path` that another dataset uses can stay as it is, and tells
/// whether there is such a one.
pub fn shares_prj(path: &Path, crs: Option<&Crs>) -> Result<bool> {
    let Some(prj) = sibling(path, &["prj"])? else { return Ok(false) };
    let Some(owner) = sibling(path, &["shp", "wkt", "wkb", "asc"])? else { return Ok(false) };
    ensure!(
        unless_malformed(read_prj(path))?.is_some_and(|theirs| theirs.as_ref() == crs),
        AlreadyExists,
        "{} belongs to {} and gives another CRS; choose another name",
        prj.display(),
        owner.display()
    );
    Ok(true)
}

/// Places a picture with a world file.
pub fn write_world_file(path: &Path, grid: &Grid) -> Result<()> {
    let world = grid.transform().map(|[x, dx, _, y, _, dy]| {
        format!("{dx}\n0\n0\n{dy}\n{}\n{}\n", x + dx / 2.0, y + dy / 2.0)
    });
    replace(&path.with_extension("pgw"), world)
}

/// The elements of an `.aux.xml` that place a picture. GDAL looks for its CRS only there.
pub fn placement(grid: &Grid) -> Option<String> {
    let transform = grid.transform()?.map(|number| number.to_string()).join(", ");
    let wkt = xml::escaped(grid.crs().and_then(Crs::wkt).unwrap_or_default());
    Some(format!("  <SRS>{wkt}</SRS>\n  <GeoTransform>{transform}</GeoTransform>\n"))
}

/// Writes an `.aux.xml` of these elements, unless there are none.
pub fn write_auxiliary(path: &Path, elements: impl IntoIterator<Item = String>) -> Result<()> {
    let content: String = elements.into_iter().collect();
    let text = (!content.is_empty()).then(|| format!("<PAMDataset>\n{content}</PAMDataset>\n"));
    replace(&auxiliary_path(path), text)
}
