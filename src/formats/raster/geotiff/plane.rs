//! Windows of one band of a TIFF image.

use tiff_reader::ByteOrder;
use tiff_reader::filters::fix_endianness_and_predict;

use super::codec::Decoder;
use super::excerpt::Excerpt;
use super::fault::malformed;
use super::image::Image;
use crate::cell::Window;
use crate::error::Result;
use crate::formats::raster::tile::packed_sample;
use crate::ingest::Raw;

/// Rows of a block are decoded up to this size at a time.
const STEP_BYTES: usize = 4 << 20;

/// Quickest when windows go down the image, since a strip then resumes where it stopped.
pub struct Plane<'a> {
    image: &'a Image,
    band: usize,
    /// The bits of a sample in a block that was left out.
    blank: u64,
    decoder: Decoder<'a>,
    /// The block that the decoder is in, and its next row there.
    position: Option<(usize, u32)>,
    rows: Vec<u8>,
    /// The stored bytes of the whole block that `rows` holds. Class rasters repeat blocks often.
    held: Vec<u8>,
}

impl<'a> Plane<'a> {
    pub fn new(image: &'a Image, band: usize, blank: u64, fetched: Option<&'a Excerpt>) -> Self {
        Self {
            image,
            band,
            blank,
            decoder: Decoder::new(image, fetched),
            position: None,
            rows: Vec::new(),
            held: Vec::new(),
        }
    }

    /// Whether all blocks under a window were left out.
    pub fn is_blank(&self, window: Window) -> bool {
        let image = self.image;
        window
            .divided(image.block.0, image.block.1)
            .all(|piece| image.bytes_of(image.block_at(self.band, piece.col, piece.row)).is_empty())
    }

    /// `T` is at least as wide as the samples.
    pub fn read<T: Raw>(&mut self, window: Window, out: &mut Vec<T>) -> Result<()> {
        out.resize(window.pixels() as usize, T::zeroed());
        let (image, stride) = (self.image, window.width as usize);
        let step = (STEP_BYTES / image.row_bytes()).clamp(1, 1 << 20) as u32;
        for in_block in window.divided(image.block.0, image.block.1) {
            let block = image.block_at(self.band, in_block.col, in_block.row);
            for first in (in_block.row..in_block.bottom()).step_by(step as usize) {
                let piece =
                    Window { row: first, height: step.min(in_block.bottom() - first), ..in_block };
                let place = piece.relative_to(window);
                let lines = out
                    .chunks_mut(stride)
                    .skip(place.row as usize)
                    .take(place.height as usize)
                    .map(|line| &mut line[place.cols()]);
                if image.bytes_of(block).is_empty() {
                    lines.for_each(|line| line.fill(narrow(self.blank)));
                    continue;
                }
                let what = if image.across() > 1 { "tile" } else { "strip" };
                self.decode(block, piece)
                    .map_err(|error| error.within(format_args!("{what} {block}")))?;
                for (line, row) in lines.zip(self.rows.chunks(image.row_bytes())) {
                    self.extract(row, (piece.col % image.block.0) as usize, line);
                }
            }
        }
        Ok(())
    }

    /// Puts the rows of `piece` into `self.rows`, at the block's full width.
    fn decode(&mut self, block: usize, piece: Window) -> Result<()> {
        let image = self.image;
        let (first, row_bytes) = (piece.row % image.block.1, image.row_bytes());
        let is_last =
            first + piece.height == image.block.1 || piece.bottom() == image.extent.height;
        let (len, mut stored) = (piece.height as usize * row_bytes, std::mem::take(&mut self.held));
        let mut next = match self.position.take() {
            Some((open, next)) if open == block && next <= first => next,
            _ => {
                let bytes = self
                    .decoder
                    .start(block)?
                    .filter(|_| first == 0 && is_last)
                    .unwrap_or_default();
                if !bytes.is_empty() && bytes == stored && self.rows.len() == len {
                    self.held = stored;
                    return Ok(());
                }
                bytes.clone_into(&mut stored);
                self.decoder.rewind()?;
                0
            }
        };
        self.rows.resize(len, 0);
        while next < first {
            self.decoder.fill(&mut self.rows[..row_bytes])?;
            next += 1;
        }
        self.decoder.fill(&mut self.rows)?;
        if image.is_whole_bytes()
            && (image.predictor != 1
                || image.bits > 8
                    && (image.byte_order == ByteOrder::BigEndian) != cfg!(target_endian = "big"))
        {
            for row in self.rows.chunks_mut(row_bytes) {
                fix_endianness_and_predict(
                    row,
                    image.bits as u16,
                    image.interleaved as u16,
                    image.byte_order,
                    image.predictor,
                )
                .map_err(malformed)?;
            }
        }
        if is_last {
            self.decoder.finish()?;
            self.held = stored;
        } else {
            self.position = Some((block, first + piece.height));
        }
        Ok(())
    }

    fn extract<T: Raw>(&self, row: &[u8], first: usize, out: &mut [T]) {
        let Image { bits, interleaved, .. } = *self.image;
        if bits == 8 * size_of::<T>() && interleaved == 1 {
            let bytes = &row[first * bits / 8..][..size_of_val(out)];
            return bytemuck::cast_slice_mut(out).copy_from_slice(bytes);
        }
        let starts = (first..).map(|col| (col * interleaved + self.band % interleaved) * bits);
        for (out, start) in out.iter_mut().zip(starts) {
            *out = match bits {
                1 | 2 | 4 | 8 => {
                    narrow((row[start / 8] >> (8 - bits - start % 8)) as u64 & ((1 << bits) - 1))
                }
                _ if bits == 8 * size_of::<T>() => {
                    bytemuck::pod_read_unaligned(&row[start / 8..][..bits / 8])
                }
                _ => narrow(packed_sample(row, start, bits)),
            };
        }
    }
}

/// The low bits of a word.
#[inline(always)]
fn narrow<T: Raw>(bits: u64) -> T {
    let unused = if cfg!(target_endian = "big") { 8 - size_of::<T>() } else { 0 };
    bytemuck::pod_read_unaligned(&bits.to_ne_bytes()[unused..][..size_of::<T>()])
}
