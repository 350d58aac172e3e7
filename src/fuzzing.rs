//! The entry points of the fuzz targets in fuzz/. They mend any checksum first, so that the
//! fuzzer reaches what lies behind it.

use crate::page::Page;
use crate::page::wire::Fields;
use crate::polygon::{LeafReader, PolygonInfo};
use crate::store::manifest::Manifest;
use crate::store::raster::RasterInfo;
use crate::tree::coded::{Coded, Encoder};
use crate::tree::{Brick, Summary};

/// What GDAL's tools print, and the header of a NetCDF file.
#[cfg(feature = "input")]
pub fn description(bytes: &[u8]) {
    crate::formats::unpack::end_of_data(bytes);
    crate::formats::unpack::exercise(&String::from_utf8_lossy(bytes));
}

pub fn manifest(bytes: &[u8]) {
    let _ = Manifest::parse(bytes);
    let body = &bytes[..bytes.len().saturating_sub(4)];
    if let Ok(manifest) = Manifest::parse(&[body, &crc32fast::hash(body).to_le_bytes()].concat()) {
        manifest.entries().for_each(|entry| _ = entry.bytes());
        assert_eq!(Manifest::parse(&manifest.to_bytes()).unwrap(), manifest);
    }
}

pub fn page(bytes: &[u8]) {
    Page::view(bytes).search(1 << 40);
    let Some(body) = bytes.get(8..) else { return };
    let sealed = [&(bytes.len() as u32).to_le_bytes(), body].concat();
    let sealed = [&crc32fast::hash(&sealed).to_le_bytes(), &sealed[..]].concat();
    let Ok(page) = Page::check(&sealed) else { return };
    for (slot, (key, bytes)) in page.records().enumerate() {
        assert_eq!(page.search(key), slot);
        assert!(bytes.len() <= page.record_onwards(slot).len());
    }
}

pub fn record(bytes: &[u8]) {
    let _ = RasterInfo::parse(bytes).map(|info| info.fill_value());
    PolygonInfo::read(&mut Fields(bytes));
    let mut leaf = LeafReader::new(bytes);
    while leaf.polygon().is_some_and(|(_, chains)| (0..chains).all(|_| leaf.chain().is_some())) {}

    let (roomy, mut brick) = ([bytes, &[0xff; 1 << 14]].concat(), Brick::default());
    let is_sound = Coded(bytes).expand(bytes.len(), &mut brick).is_some();
    for coded in [Coded(bytes), Coded(&roomy)] {
        coded.summarize(&mut Summary::default());
        for at in (0..4096).step_by(673) {
            let (level, pixel) = (at % 7, coded.pixel(at % 64, at / 64));
            assert!(!is_sound || pixel == Some(brick.code(at)));
            let (col, row) = (at % 64 >> level << level, at / 64 >> level << level);
            coded.test(col, row, level as u8, |code| code > 1);
        }
    }
    if is_sound {
        brick.remap(Ok).unwrap();
        Encoder::default().encode(&mut brick, 61, 64, &mut Vec::new());
    }
}

/// GeoTIFF keys from a count of shorts, a count of doubles, those, and then the text.
#[cfg(feature = "crs")]
pub fn crs_of_keys(bytes: &[u8]) -> Option<crate::Crs> {
    let (&[shorts, doubles], rest) = bytes.split_first_chunk()?;
    let (directory, rest) = rest.split_at_checked(2 * usize::from(shorts))?;
    let (doubles, text) = rest.split_at_checked(8 * usize::from(doubles))?;
    let tags = crate::crs::GeoTags {
        directory: directory.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect(),
        doubles: doubles.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(),
        text: String::from_utf8_lossy(text).into(),
    };
    crate::crs::geokeys::GeoKeys::from_tags(&tags).crs().ok()?
}

/// A CRS after a trip through the keys that an export writes.
#[cfg(feature = "crs")]
pub fn crs_after_export(crs: &crate::Crs) -> Option<crate::Crs> {
    use crate::crs::geokeys::GeoKeys;
    GeoKeys::from_tags(&GeoKeys::of(crs).to_tags()).crs().ok()?
}
