//! Reading grey, paletted and few-coloured PNGs, row by row.

use std::collections::BTreeMap;
use std::io::{BufRead, Seek};

use png::{ColorType, DecodingError, Reader};

use crate::error::{Error, Result, ensure, error};
use crate::formats::raster::tile::{
    Header, Intake, MAX_BLOCK_BYTES, Metadata, check_block, packed_sample,
};
use crate::ingest::{NumberKind, Raw};

fn failed(cause: DecodingError) -> Error {
    match cause {
        DecodingError::IoError(cause) if cause.kind() != std::io::ErrorKind::UnexpectedEof => {
            cause.into()
        }
        DecodingError::LimitsExceeded => {
            error!(BadInput, "a row of the PNG is past the limit of 128 MiB")
        }
        _ => error!(BadInput, "the PNG is truncated or damaged: {cause}"),
    }
}

fn open<R: BufRead + Seek>(bytes: R) -> Result<Reader<R>> {
    let mut decoder =
        png::Decoder::new_with_limits(bytes, png::Limits { bytes: MAX_BLOCK_BYTES as usize });
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder.read_info().map_err(failed)
}

/// `band` chooses one channel of an image in colour. `place` is given the size and the nodata.
pub fn header(
    bytes: impl BufRead + Seek,
    band: Option<usize>,
    place: impl FnOnce((u32, u32), Option<f64>) -> Result<Metadata>,
) -> Result<Header> {
    let reader = open(bytes)?;
    let info = reader.info();
    let (depth, transparency) = (info.bit_depth as u32, info.trns.as_deref().unwrap_or_default());
    let bands = info.color_type.samples();
    ensure!(
        band.unwrap_or(0) < bands,
        BadInput,
        "it has no band {}, only {bands}",
        band.unwrap_or(0) + 1
    );
    check_block("a row", u64::from(info.width) * 8)?;
    if info.interlaced {
        check_block(
            "an interlaced PNG",
            (info.raw_row_length() as u64).saturating_mul(info.height.into()),
        )?;
    }
    let mut palette = BTreeMap::new();
    let nodata = match info.color_type {
        ColorType::Grayscale if !transparency.is_empty() => {
            Some(transparency.iter().fold(0.0, |gray, &byte| gray * 256.0 + f64::from(byte)))
        }
        ColorType::Indexed => {
            let colors = info
                .palette
                .as_deref()
                .unwrap_or_default()
                .as_chunks()
                .0
                .iter()
                .zip(transparency.iter().chain(std::iter::repeat(&255)));
            palette = (0..)
                .zip(colors.map(|(&[red, green, blue], &alpha)| [red, green, blue, alpha]))
                .collect();
            transparency.iter().position(|&alpha| alpha == 0).map(|index| index as f64)
        }
        _ => None,
    };
    let kind = (bands < 3 || band.is_some()).then_some(NumberKind::Unsigned(depth));
    Header::new(info.width.into(), info.height.into(), place(info.size(), nodata)?, kind, palette)
}

pub fn read(
    bytes: impl BufRead + Seek,
    band: Option<usize>,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let reader = open(bytes)?;
    let info = reader.info();
    ensure!(info.size() == intake.footing.size, BadInput, "it changed while it was being loaded");
    let (bits, bands) = (info.bit_depth as usize, info.color_type.samples());
    let sample = move |row: &[u8], col: usize, band: usize| {
        packed_sample(row, (col * bands + band) * bits, bits)
    };
    let (channel, alpha) = (band.unwrap_or(0), (bands % 2 == 0).then(|| bands - 1));
    if bands == 1 && bits == 8 {
        return read_rows(reader, intake, None, |row, out: &mut [u8]| {
            out.copy_from_slice(row);
            Ok(())
        });
    }
    if bands < 3 || band.is_some() {
        let is_valid = alpha
            .filter(|&alpha| alpha != channel)
            .map(|alpha| move |row: &[u8], col: usize| sample(row, col, alpha) != 0);
        let is_valid = is_valid.as_ref().map(|test| test as &dyn Fn(&[u8], usize) -> bool);
        return match bits {
            16 => read_rows(reader, intake, is_valid, |row, out: &mut [u16]| {
                fill(out, |col| Ok(sample(row, col, channel) as u16))
            }),
            _ => read_rows(reader, intake, is_valid, |row, out: &mut [u8]| {
                fill(out, |col| Ok(sample(row, col, channel) as u8))
            }),
        };
    }
    let (transparent, pixel_bytes) = (info.trns.as_deref().map(<[u8]>::to_vec), bands * bits / 8);
    read_rows(reader, intake, None, |row, out: &mut [u32]| {
        fill(out, |col| {
            let pixel = &row[col * pixel_bytes..][..pixel_bytes];
            ensure!(
                bits == 8 || pixel.as_chunks().0.iter().all(|&[high, low]| low == high || low == 0),
                BadInput,
                "it has colours of 16 bits, so it is a photograph, not a class raster; if one band holds classes, choose it with {BAND}"; BAND
            );
            let byte = |band: usize| pixel[band * bits / 8];
            let opacity =
                alpha.map_or(if transparent.as_deref() == Some(pixel) { 0 } else { 255 }, byte);
            Ok(if opacity == 0 {
                0
            } else {
                u32::from_be_bytes([opacity, byte(0), byte(1), byte(2)])
            })
        })
    })
}

#[inline]
fn fill<T>(out: &mut [T], sample: impl Fn(usize) -> Result<T>) -> Result<()> {
    out.iter_mut().enumerate().try_for_each(|(col, out)| sample(col).map(|sample| *out = sample))
}

type Validity<'a> = Option<&'a dyn Fn(&[u8], usize) -> bool>;

fn read_rows<T: Raw>(
    mut reader: Reader<impl BufRead + Seek>,
    intake: &mut Intake<'_>,
    is_valid: Validity<'_>,
    convert: impl Fn(&[u8], &mut [T]) -> Result<()>,
) -> Result<()> {
    let (width, height) = (intake.footing.size.0 as usize, intake.footing.size.1);
    let row_bytes = reader.info().raw_row_length() - 1;
    let mut frame = Vec::new();
    if reader.info().interlaced {
        frame.resize(row_bytes * height as usize, 0);
        reader.next_frame(&mut frame).map_err(failed)?;
    }
    let (mut decoded, mut samples, mut mask) = (frame.chunks(row_bytes), Vec::new(), Vec::new());
    for band in intake.bands(0..height, size_of::<T>()) {
        samples.resize(band.pixels() as usize, T::zeroed());
        mask.clear();
        for out in samples.chunks_mut(width) {
            let row = match decoded.next() {
                Some(row) => row,
                None => reader
                    .next_row()
                    .map_err(failed)?
                    .ok_or_else(|| error!(BadInput, "the PNG is truncated"))?
                    .data(),
            };
            convert(row, out)?;
            mask.extend(
                is_valid
                    .iter()
                    .flat_map(|is_valid| (0..width).map(|col| u8::from(is_valid(row, col)))),
            );
        }
        intake.put(band, &mut samples, is_valid.map(|_| &mut mask[..]))?;
    }
    // The last checksum comes after the last row.
    reader.finish().map_err(failed)
}
