//! Reading what an input of any format says of itself.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::LoadOptions;
use crate::api::Legend;
use crate::crs::Crs;
use crate::error::{Result, ensure};
use crate::formats::legend::{find_beside, find_converted, find_inside};
use crate::formats::raster::geotiff::GeoTiff;
use crate::formats::raster::tile::{Header, Metadata, Origin};
use crate::formats::raster::tile_map::Address;
use crate::formats::raster::{ascii, png, sidecar};

pub fn read(
    origin: &Origin,
    address: Option<&Address>,
    options: &LoadOptions,
) -> Result<(Header, Legend)> {
    let band = options.band.map(|band| usize::from(band) - 1);
    let (header, metadata) = read_own(origin, address, band)?;
    let band = band.unwrap_or(0);
    let legend = match origin {
        // A web tile has no sidecars.
        _ if !options.looks_for_legends() || address.is_some() => Legend::new(),
        Origin::Remote(remote) => match remote.beside() {
            Some(path) => find_beside(path, band, &metadata),
            None => find_inside(remote.to_string().as_ref(), band, &metadata),
        },
        Origin::GeoTiff(path) | Origin::Png(path) | Origin::Ascii(path) => {
            find_beside(path, band, &metadata)
        }
        Origin::Converted(source) => find_converted(
            (source.path(), &metadata),
            !header.look.palette.is_empty(),
            source.original().map(|original| (original, band)),
        ),
        #[cfg(feature = "mbtiles")]
        Origin::Mbtiles(..) => Legend::new(),
    };
    Ok((header, legend))
}

/// With the text of GDAL's tag, if it is a GeoTIFF.
fn read_own(
    origin: &Origin,
    address: Option<&Address>,
    band: Option<usize>,
) -> Result<(Header, String)> {
    let place = |path: &Path, size: (u32, u32), nodata: Option<f64>| {
        let Some(address) = address else {
            return sidecar::complete(
                path,
                band.unwrap_or(0),
                Metadata { nodata, ..Metadata::default() },
            );
        };
        let (transform, crs) = (Some(address.transform(size)), address.crs().cloned().map(Ok));
        Ok(Metadata { transform, crs, nodata, ..Metadata::default() })
    };
    let header = match origin {
        Origin::GeoTiff(path) => {
            return GeoTiff::open(path, band).map(|(file, header)| (header, file.metadata));
        }
        Origin::Remote(remote) => {
            return GeoTiff::open_remote(remote, band)
                .map(|(file, header)| (header, file.metadata));
        }
        Origin::Converted(source) => {
            let (file, mut header) = GeoTiff::open(source.path(), None)?;
            if header.look.palette.is_empty() {
                header.look.palette = source.converted.clone().unwrap_or_default();
            }
            if let Some(text) = source.crs.as_ref().filter(|text| !text.is_empty()) {
                let crs = Crs::from_wkt(text);
                header.crs_fault = crs.as_ref().err().cloned();
                header.pose.grid = header.pose.grid.with_crs(crs.ok());
            }
            return Ok((header, file.metadata));
        }
        Origin::Png(path) => {
            png::header(BufReader::with_capacity(2048, File::open(path)?), band, |size, nodata| {
                place(path, size, nodata)
            })
        }
        Origin::Ascii(path) => {
            ensure!(band.unwrap_or(0) == 0, BadInput, "an ASCII grid has only one band");
            ascii::header(path)
        }
        #[cfg(feature = "mbtiles")]
        Origin::Mbtiles(file, address) => {
            let image = file.image(*address)?;
            ensure!(
                image.starts_with(b"\x89PNG"),
                BadInput,
                "it is not a PNG, so it is not a class raster"
            );
            png::header(std::io::Cursor::new(image), band, |size, nodata| {
                place(&file.path, size, nodata)
            })
        }
    };
    Ok((header?, String::new()))
}
