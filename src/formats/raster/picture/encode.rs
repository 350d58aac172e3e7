//! PNG files: large pictures on all threads, and tiles with a palette.

use std::io::Write;

use flate2::write::ZlibEncoder;
use png::{BitDepth, ColorType, DeflateCompression, Encoder, Filter};

use crate::control::Control;
use crate::error::Result;
use crate::formats::raster::png::encoding_failed;
use crate::store::raster::Rgba;

/// Bands of about this many pixels are compressed apart.
const BAND_PIXELS: usize = 1 << 18;
const ZLIB_HEADER_BYTES: usize = 2;
/// A block of Deflate that is the last, and empty.
const LAST_BLOCK: [u8; 2] = [3, 0];
const ADLER_MODULUS: u64 = 65_521;

/// Rows of a picture as blocks of Deflate that others may follow, after zlib's header.
struct Band {
    bytes: Vec<u8>,
    /// Of the bytes that were compressed.
    adler: u32,
    len: usize,
}

/// As RGBA.
pub fn picture(width: usize, pixels: &[Rgba], control: &Control) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, width as u32, (pixels.len() / width) as u32);
    encoder.set_color(ColorType::Rgba);
    let mut writer = encoder.write_header().map_err(encoding_failed)?;
    let mut write =
        |data: &[u8]| writer.write_chunk(png::chunk::IDAT, data).map_err(encoding_failed);
    let bands = Vec::from_iter(pixels.chunks(BAND_PIXELS.next_multiple_of(width)));
    let (mut adler, mut skipped) = (1, 0);
    control.in_order(
        bands.len(),
        |task| Band::of(width, bands[task]),
        |band| {
            adler = band.adler_after(adler);
            write(&band.bytes[std::mem::replace(&mut skipped, ZLIB_HEADER_BYTES)..])
        },
    )?;
    write(&[&LAST_BLOCK[..], &adler.to_be_bytes()].concat())?;
    writer.finish().map_err(encoding_failed)?;
    Ok(bytes)
}

impl Band {
    fn of(width: usize, pixels: &[Rgba]) -> Result<Self> {
        let mut rows = Vec::with_capacity(4 * pixels.len() + pixels.len() / width);
        for row in pixels.chunks(width) {
            // No filter: flat colours compress best as they are.
            rows.push(0);
            rows.extend_from_slice(row.as_flattened());
        }
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&rows)?;
        encoder.flush()?;
        let open = encoder.get_ref().len();
        let mut bytes = encoder.finish()?;
        let adler = u32::from_be_bytes(*bytes.last_chunk().expect("zlib ends in its checksum"));
        bytes.truncate(open);
        Ok(Self { bytes, adler, len: rows.len() })
    }

    /// The Adler-32 of some bytes and then this band's, from that of the former.
    fn adler_after(&self, before: u32) -> u32 {
        let [[sum, weighted], [own_sum, own_weighted]] =
            [before, self.adler].map(|adler| [adler & 0xffff, adler >> 16].map(u64::from));
        // Both sums start at one.
        let carried = sum + ADLER_MODULUS - 1;
        let weighted = (weighted + own_weighted + self.len as u64 * carried) % ADLER_MODULUS;
        (weighted << 16 | (carried + own_sum) % ADLER_MODULUS) as u32
    }
}

/// A square of `indices` into `colors`, with a palette if at most 256 of those show. The bytes
/// depend on the colours of the pixels alone.
pub fn tile(size: u32, colors: &[Rgba], indices: &[u32]) -> Result<Vec<u8>> {
    let mut shows = vec![false; colors.len()];
    indices.iter().for_each(|&index| shows[index as usize] = true);
    let mut palette: Vec<Rgba> =
        colors.iter().zip(shows).filter_map(|(&color, shows)| shows.then_some(color)).collect();
    palette.sort_unstable();
    palette.dedup();
    match palette[..] {
        [color] => flat_tile(size, color),
        _ if palette.len() > 256 => rgba_tile(size, colors, indices),
        _ => {
            let places = colors.iter().map(|color| palette.binary_search(color).unwrap_or(0) as u8);
            let table = Vec::from_iter(places);
            let bytes = Vec::from_iter(indices.iter().map(|&index| table[index as usize]));
            square(size, Some(&palette), BitDepth::Eight, &bytes)
        }
    }
}

pub fn rgba_tile(size: u32, colors: &[Rgba], indices: &[u32]) -> Result<Vec<u8>> {
    let pixels = Vec::from_iter(indices.iter().map(|&index| colors[index as usize]));
    square(size, None, BitDepth::Eight, pixels.as_flattened())
}

pub fn flat_tile(size: u32, color: Rgba) -> Result<Vec<u8>> {
    square(size, Some(&[color]), BitDepth::One, &vec![0; (size.div_ceil(8) * size) as usize])
}

fn square(size: u32, palette: Option<&[Rgba]>, depth: BitDepth, data: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, size, size);
    encoder.set_color(palette.map_or(ColorType::Rgba, |_| ColorType::Indexed));
    encoder.set_depth(depth);
    if let Some(palette) = palette {
        encoder.set_palette(Vec::from_iter(palette.iter().flat_map(|color| &color[..3]).copied()));
        encoder.set_trns(Vec::from_iter(palette.iter().map(|color| color[3])));
    }
    // Level 2 saves a third of the bytes, and can double the time of a tile.
    encoder.set_deflate_compression(DeflateCompression::Level(1));
    encoder.set_filter(Filter::NoFilter);
    let mut writer = encoder.write_header().map_err(encoding_failed)?;
    writer.write_image_data(data).and_then(|()| writer.finish()).map_err(encoding_failed)?;
    Ok(bytes)
}
