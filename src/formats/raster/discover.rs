//! From the paths that a user gives to the inputs that they stand for.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::geotiff::{GeoTiff, is_tiff, needs_gdal};
use super::tile::{Metadata, Origin};
use super::tile_map::{Address, DESCRIPTION, MAX_ZOOM, TileMap};
use super::{LoadOptions, Source, TileScheme, ascii, sidecar};
use crate::error::{AtPath, Caller, Error, ErrorKind, Message, Result, ensure, error};
use crate::formats::paths::{
    MAX_DEPTH, RASTER_EXTENSIONS, entries, extension, is_directory, is_file,
};

/// An input, and its address if it is a web tile.
pub type Input = (Origin, Option<Address>);

enum Format {
    GeoTiff,
    Png,
    Ascii,
    Sqlite,
}

pub fn discover(source: &Source, options: &LoadOptions, inputs: &mut Vec<Input>) -> Result<()> {
    let (path, before) = (source.path(), inputs.len());
    if let Some(remote) = &source.remote {
        inputs.push((Origin::Remote(Arc::new((**remote).clone())), None));
    } else if source.converted.is_some() {
        inputs.push((Origin::Converted(Arc::new(source.clone())), None));
    } else if !path.metadata().at(path)?.is_dir() {
        add_file(path, options, inputs).at(path)?;
    } else if !add_tile_set(path, options, inputs)? {
        add_directory(path, options, 0, inputs)?;
    }
    ensure!(
        inputs.len() > before,
        BadInput,
        "{}: it holds no GeoTIFF, PNG, ASCII grid or tile",
        path.display()
    );
    Ok(())
}

/// Whether a file is for our own readers. It is an error if it can be no class raster at all.
pub fn recognizes(path: &Path) -> Result<bool> {
    Ok(match format_of(path)? {
        #[cfg(feature = "mbtiles")]
        Some(Format::Sqlite) => {
            extension(path) == "mbtiles" || super::mbtiles::Mbtiles::new(path).zooms().is_ok()
        }
        format => format.is_some(),
    })
}

/// Whether a file in a directory must load as a raster.
pub fn has_raster_name(path: &Path) -> Result<bool> {
    let ending = extension(path);
    Ok(RASTER_EXTENSIONS.contains(&ending.as_str())
        || ending == "txt" && is_file(path)? && ascii::is_grid(path)?)
}

/// Whether a picture is known to have no place. If it cannot be read, loading it says why.
pub fn is_unplaced(path: &Path) -> bool {
    match extension(path).as_str() {
        "png" => sidecar::complete(path, 0, Metadata::default())
            .is_ok_and(|metadata| metadata.transform.is_none()),
        "tif" | "tiff" => {
            GeoTiff::open(path, None).is_ok_and(|(_, header)| !header.pose.is_placed())
        }
        _ => false,
    }
}

/// The files of a source, each with whether only GDAL decodes it. Empty if no file is such.
pub fn files_for_gdal(source: &Source, options: &LoadOptions) -> Vec<(PathBuf, bool)> {
    let mut inputs = Vec::new();
    let is_listed = discover(source, options, &mut inputs).is_ok();
    let file = |(origin, _): Input| match origin {
        Origin::GeoTiff(path) => Some((path.clone(), needs_gdal(&path))),
        Origin::Png(path) | Origin::Ascii(path) => Some((path, false)),
        _ => None,
    };
    let files: Option<Vec<_>> = inputs.into_iter().map(file).collect();
    files.filter(|files| is_listed && files.iter().any(|file| file.1)).unwrap_or_default()
}

fn format_of(path: &Path) -> Result<Option<Format>> {
    ensure!(path.metadata()?.is_file(), BadInput, "it is not a regular file");
    let mut start = Vec::new();
    File::open(path)?.take(72).read_to_end(&mut start)?;
    Ok(match start[..] {
        [] => return Err(error!(BadInput, "the file is empty")),
        _ if is_tiff(&start) => Some(Format::GeoTiff),
        [0x89, b'P', b'N', b'G', ..] => Some(Format::Png),
        [0xff, 0xd8, 0xff, ..] => {
            return Err(error!(BadInput, "it is a JPEG photograph, not a class raster"));
        }
        _ if start.starts_with(b"SQLite format 3") && start.get(68..70) != Some(b"GP") => {
            Some(Format::Sqlite)
        }
        _ => ascii::is_grid(path)?.then_some(Format::Ascii),
    })
}

fn add_file(path: &Path, options: &LoadOptions, inputs: &mut Vec<Input>) -> Result<()> {
    let origin = match format_of(path)? {
        Some(Format::GeoTiff) => Origin::GeoTiff(path.into()),
        Some(Format::Png) => Origin::Png(path.into()),
        Some(Format::Ascii) => Origin::Ascii(path.into()),
        Some(Format::Sqlite) => return add_mbtiles(path, options, inputs),
        None => {
            let message = Message::for_each_caller(|caller| {
                let remedy = match caller {
                    Caller::Rust => "Transaction::opener takes zip files, and what GDAL reads",
                    _ => "to have GDAL try it, give its own path",
                };
                format!(
                    "its format is not recognised as GeoTIFF, PNG, ASCII grid or MBTiles; {remedy}"
                )
            });
            return Err(Error::new(ErrorKind::BadInput, message));
        }
    };
    inputs.push((origin, None));
    Ok(())
}

fn add_directory(
    directory: &Path,
    options: &LoadOptions,
    depth: usize,
    inputs: &mut Vec<Input>,
) -> Result<()> {
    ensure!(
        depth < MAX_DEPTH,
        BadInput,
        "{}: directories are nested past the limit of {MAX_DEPTH}",
        directory.display()
    );
    for path in entries(directory)? {
        if is_directory(&path)? {
            add_directory(&path, options, depth + 1, inputs)?;
        } else if has_raster_name(&path).at(&path)? {
            add_file(&path, options, inputs).at(&path)?;
        }
    }
    Ok(())
}

pub fn is_tile_set(root: &Path) -> Result<bool> {
    Ok(!levels_of(root)?.is_empty())
}

/// Directories with the numbers that are their names.
type Numbered = Vec<(u32, PathBuf)>;

/// The zooms of a `z/x/y.png` tree, each with its columns.
fn levels_of(root: &Path) -> Result<Vec<(u32, Numbered)>> {
    let mut levels = Vec::new();
    for (zoom, level) in
        numbered_directories(root)?.into_iter().filter(|(zoom, _)| *zoom <= MAX_ZOOM)
    {
        let cols = numbered_directories(&level)?;
        for (_, col) in &cols {
            if !numbered_pictures(col)?.is_empty() {
                levels.push((zoom, cols));
                break;
            }
        }
    }
    Ok(levels)
}

/// Adds the tiles of a `z/x/y.png` tree, and tells whether the directory is one.
fn add_tile_set(root: &Path, options: &LoadOptions, inputs: &mut Vec<Input>) -> Result<bool> {
    let levels = levels_of(root)?;
    if levels.is_empty() {
        return Ok(false);
    }
    let zoom = choose_zoom(levels.iter().map(|(zoom, _)| *zoom).collect(), options).at(root)?;
    let (mut tiles, mut reach) = (Vec::new(), [u32::MAX, u32::MAX, 0, 0]);
    for (col, directory) in
        levels.into_iter().filter(|(level, _)| *level == zoom).flat_map(|(_, cols)| cols)
    {
        for (row, path) in numbered_pictures(&directory)? {
            ensure!(
                extension(&path) == "png",
                BadInput,
                "{}: it is compressed like a photograph, so it is not a class raster",
                path.display()
            );
            reach = [reach[0].min(col), reach[1].min(row), reach[2].max(col), reach[3].max(row)];
            tiles.push((col, row, path));
        }
    }
    let description = root.join(DESCRIPTION);
    let map = Arc::new(if is_file(&description)? {
        TileMap::read(&description, zoom, reach, options).at(&description)?
    } else {
        TileMap::web_mercator(zoom, options.scheme.unwrap_or(TileScheme::Xyz))?
    });
    for (col, row, path) in tiles {
        let address = map.address(col, row).at(&path)?;
        inputs.push((Origin::Png(path), Some(address)));
    }
    Ok(true)
}

fn numbered_directories(parent: &Path) -> Result<Vec<(u32, PathBuf)>> {
    let mut found = Vec::new();
    for path in entries(parent)? {
        if let Some(number) = number_in(path.file_name())
            && is_directory(&path)?
        {
            found.push((number, path));
        }
    }
    Ok(found)
}

fn numbered_pictures(directory: &Path) -> Result<Vec<(u32, PathBuf)>> {
    let is_picture =
        |path: &PathBuf| ["png", "jpg", "jpeg", "webp"].contains(&extension(path).as_str());
    let pictures = entries(directory)?.into_iter().filter(is_picture);
    Ok(pictures.filter_map(|path| Some((number_in(path.file_stem())?, path))).collect())
}

fn number_in(name: Option<&OsStr>) -> Option<u32> {
    name?.to_str()?.parse().ok()
}

#[cfg(feature = "mbtiles")]
fn add_mbtiles(path: &Path, options: &LoadOptions, inputs: &mut Vec<Input>) -> Result<()> {
    let file = Arc::new(super::mbtiles::Mbtiles::new(path));
    let zoom = choose_zoom(file.zooms()?, options)?;
    let map = Arc::new(TileMap::web_mercator(zoom, options.scheme.unwrap_or(TileScheme::Tms))?);
    for tile @ [_, col, row] in file.tiles(zoom)? {
        inputs.push((Origin::Mbtiles(file.clone(), tile), Some(map.address(col, row)?)));
    }
    file.close();
    Ok(())
}

#[cfg(not(feature = "mbtiles"))]
fn add_mbtiles(_: &Path, _: &LoadOptions, _: &mut Vec<Input>) -> Result<()> {
    Err(error!(BadInput, "reading MBTiles needs the Cargo feature `mbtiles`"))
}

fn choose_zoom(mut zooms: Vec<u32>, options: &LoadOptions) -> Result<u32> {
    zooms.sort_unstable();
    let zoom = options
        .zoom
        .or(zooms.last().copied())
        .ok_or_else(|| error!(BadInput, "it holds no tile"))?;
    ensure!(zooms.contains(&zoom), BadInput, "it has no tiles at zoom {zoom}, only at {zooms:?}");
    Ok(zoom)
}
