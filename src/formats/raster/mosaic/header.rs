//! Reading what an input of any format says of itself.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::LoadOptions;
use crate::crs::Crs;
use crate::error::{Result, ensure};
use crate::formats::raster::geotiff::GeoTiff;
use crate::formats::raster::tile::{Header, Metadata, Origin};
use crate::formats::raster::tile_map::Address;
use crate::formats::raster::{ascii, png, sidecar};

pub fn read(origin: &Origin, address: Option<&Address>, options: &LoadOptions) -> Result<Header> {
    let band = options.band.map(|band| usize::from(band) - 1);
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
    match origin {
        Origin::GeoTiff(path) => Ok(GeoTiff::open(path, band)?.1),
        Origin::Converted(source) => {
            let mut header = GeoTiff::open(source.path(), None)?.1;
            if header.look.palette.is_empty() {
                header.look.palette = source.converted.clone().unwrap_or_default();
            }
            if let Some(text) = source.crs.as_ref().filter(|text| !text.is_empty()) {
                let crs = Crs::from_wkt(text);
                header.crs_fault = crs.as_ref().err().cloned();
                header.pose.grid = header.pose.grid.with_crs(crs.ok());
            }
            Ok(header)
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
    }
}
