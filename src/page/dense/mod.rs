//! A page of runs and bricks under an entropy coder. docs/dense.md gives the bytes and the model.
//!
//! ```text
//! the one record   | state | word | word | ... |     which `coder` reads as symbols:
//!
//! | classes | count | kind, content | gap, kind, content | gap, kind, content | ...
//!   `classes`         `records`; a brick's content is `pixels`, row by row
//! ```
//!
//! All `odds` start afresh in each page, and a brick sees the `borders` of only those records that
//! come before it in the page. So each page is decoded alone.

mod borders;
mod classes;
mod coder;
mod odds;
mod pixels;
mod plane;
mod records;
mod strangers;

use self::classes::Classes;
use self::coder::{Coder, Lengths, Reader, Writer};
use self::plane::Plane;
use self::records::RecordModel;
use super::{Codec, MAX_PAGE_BYTES, Page, PageBuilder};
use crate::tree::BRICK_KEYS;

/// A code's place in the page's sorted list of them. Nodata counts as a class here.
type Class = u16;

/// The dense form of a raster page, if that is smaller and [`decompress`] restores every record
/// from it byte for byte, as it does for all that the encoder of bricks writes.
pub fn compress(plain: Page<'_>) -> Option<Vec<u8>> {
    if plain.codec() != Codec::RASTER
        || plain.bytes().len() > MAX_PAGE_BYTES
        || plain.records().any(|(key, _)| !key.is_multiple_of(BRICK_KEYS))
    {
        return None;
    }
    let (mut writer, mut classes) = (Writer::default(), Classes::of(plain)?);
    classes.code(&mut writer)?;
    writer.number(&mut Lengths::default(), || plain.count() as u64 - 1);
    let mut model = RecordModel::new(classes.count());
    let (mut plane, mut restored) = (Plane::default(), Vec::new());
    for (slot, (key, record)) in plain.records().enumerate() {
        let run = classes.read(record, &mut plane);
        classes.write(run, &plane, &mut restored);
        if restored != record {
            return None;
        }
        if slot > 0 {
            model.key(&mut writer, plain.key(slot - 1), key)?;
        }
        model.record(&mut writer, key, run, &plane);
    }
    let (mut builder, mut dense) = (PageBuilder::default(), Vec::new());
    builder.push(plain.key(0), &writer.finish());
    builder.finish(Codec::DENSE, &mut dense);
    (dense.len() < plain.bytes().len()).then_some(dense)
}

/// The raster page that a dense page holds, or what is wrong with it.
pub fn decompress(dense: Page<'_>) -> Result<Vec<u8>, &'static str> {
    let mut key = dense.key(0);
    if dense.codec() != Codec::DENSE || dense.count() != 1 || !key.is_multiple_of(BRICK_KEYS) {
        return Err("its header is not that of a dense page");
    }
    let mut reader = Reader::new(dense.record(0)).ok_or("its dense record is malformed")?;
    let mut classes = Classes::default();
    classes.code(&mut reader).ok_or("its list of classes is malformed")?;
    let last_slot = reader.number(&mut Lengths::default(), || 0);
    let (mut model, mut builder) = (RecordModel::new(classes.count()), PageBuilder::default());
    let (unknown, mut record) = (Plane::default(), Vec::new());
    for slot in 0..=last_slot {
        if slot > 0 {
            key = model.key(&mut reader, key, 0).ok_or("a key in it is too large")?;
        }
        let run = model.record(&mut reader, key, None, &unknown);
        if reader.has_overrun() {
            return Err("its dense record is cut short");
        }
        classes.write(run, &model.plane, &mut record);
        if record.is_empty() {
            return Err("a brick in it has only one class");
        }
        if builder.size_with(key, &record) > MAX_PAGE_BYTES {
            return Err("it holds more than a page can");
        }
        builder.push(key, &record);
    }
    if !reader.is_finished() {
        return Err("its dense record does not end with its last pixel");
    }
    let mut plain = Vec::new();
    builder.finish(Codec::RASTER, &mut plain);
    Ok(plain)
}

#[cfg(test)]
mod tests;
