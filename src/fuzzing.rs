//! The entry points of the fuzz targets in fuzz/. They mend any checksum first, so that the
//! fuzzer reaches what lies behind it.

use crate::page::dense::{compress, decompress};
use crate::page::wire::Fields;
use crate::page::{Codec, Page, PageBuilder};
use crate::polygon::{LeafReader, PolygonInfo};
use crate::store::manifest::Manifest;
use crate::store::raster::RasterInfo;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::{BRICK_KEYS, Brick, Summary};

#[cfg(feature = "network")]
pub use crate::net::fuzzing::network;

/// What GDAL's tools print, and the header of a NetCDF file.
#[cfg(feature = "input")]
pub fn description(bytes: &[u8]) {
    crate::formats::unpack::end_of_data(bytes);
    crate::formats::unpack::exercise(&String::from_utf8_lossy(bytes));
}

/// A list of inputs. None of them is opened or fetched.
#[cfg(feature = "input")]
pub fn list(path: &std::path::Path) {
    crate::formats::unpack::exercise_list(path);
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
    [false, true]
        .into_iter()
        .for_each(|is_flat| drop(crate::pyramid::read_totals(bytes, 1 << 40, is_flat)));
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

/// Takes the bytes as a dense record, as a plain one, and as rectangles to paint. What is painted
/// must come back from its dense page, which is then damaged. So this target makes its own seeds.
pub fn dense(bytes: &[u8]) {
    let page_of = |codec: Codec, records: &[(u64, &[u8])]| {
        let (mut builder, mut page) = (PageBuilder::default(), Vec::new());
        records.iter().for_each(|&(key, record)| builder.push(key, record));
        builder.finish(codec, &mut page);
        page
    };
    let read = |key: u64, record: &[u8]| {
        let Ok(plain) = decompress(Page::view(&page_of(Codec::DENSE, &[(key, record)]))) else {
            return;
        };
        for (_, record) in Page::check(&plain).unwrap().records() {
            let coded = Coded(record);
            assert!(
                coded.run().is_some()
                    || coded.expand(record.len(), &mut Brick::default()).is_some()
            );
        }
    };
    let round_trip = |records: &[(u64, &[u8])]| {
        let plain = page_of(Codec::RASTER, records);
        let dense = compress(Page::view(&plain))?;
        assert_eq!(decompress(Page::check(&dense).unwrap()), Ok(plain));
        Some(dense)
    };
    read(0, bytes);
    round_trip(&[(0, bytes)]);

    let Some((&[low, high, flip, spread], strokes)) = bytes.split_first_chunk() else { return };
    let (mut records, mut key, mut pixels) = (Vec::new(), 0, [0; 4096]);
    for strokes in strokes.chunks(strokes.len() / 4 + 1) {
        for &[col, row, size, class] in strokes.as_chunks().0 {
            let [col, row, width, height] =
                [col % 64, row % 64, size % 16, size / 16].map(usize::from);
            for line in pixels.chunks_mut(64).skip(row).take(1 + height * height) {
                let code = (i64::from(class as i8) << (spread % 32))
                    + (row * usize::from(spread / 32)) as i64;
                line[col..(col + 1 + width * width).min(64)].fill(code);
            }
        }
        let (mut brick, mut record) = (Brick::default(), Vec::new());
        brick.set_all(|at| pixels[at]);
        if let Some(code) = Encoder::default().encode(&mut brick, 64, 64, &mut record) {
            encode_run(code, &mut record);
        }
        key += BRICK_KEYS * u64::from(1 + strokes[0] / 128);
        records.push((key, record));
    }
    let records: Vec<_> = records.iter().map(|(key, record)| (*key, &record[..])).collect();
    if !records.is_empty()
        && let Some(dense) = round_trip(&records)
    {
        let mut record = Page::view(&dense).record(0).to_vec();
        let at = usize::from(u16::from_le_bytes([low, high])) % record.len();
        record[at] ^= flip;
        read(records[0].0, &record);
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

/// The start of a pack, and then all that it holds. `path` is a file to put it in.
pub fn pack(bytes: &[u8], path: &std::path::Path) {
    use crate::store::pack::Header;
    let _ = Header::parse(bytes, bytes.len() as u64).and_then(|header| header.manifest(bytes));
    let Some((start, rest)) = bytes.split_first_chunk::<{ Header::BYTES }>() else { return };
    let stated = u32::from_le_bytes(start.as_chunks().0[3]) as usize;
    let Some((body, files)) = rest
        .split_at_checked(stated)
        .and_then(|(listing, files)| Some((listing.split_last_chunk::<4>()?.0, files)))
    else {
        return;
    };
    let Ok(manifest) = Manifest::parse(&[body, &crc32fast::hash(body).to_le_bytes()].concat())
    else {
        return;
    };
    std::fs::write(path, [&Header::write(&manifest).unwrap(), files].concat()).unwrap();
    let Ok(store) = crate::Store::open_with(path, crate::Control::new().threads(1)) else { return };
    let _ = store.verify();
    for layer in store.layer_names().filter_map(|name| store.layer(name).ok()) {
        let _ = (
            layer.pixel(0, 0),
            layer.areas(&layer.grid().extent().into(), crate::Coverage::Center),
        );
    }
}
