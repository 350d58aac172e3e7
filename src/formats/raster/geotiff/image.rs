//! The layout of one image in a TIFF file, checked against the limits before anything is decoded.

use std::{ops::Range, sync::Arc};

use tiff_reader::{ByteOrder, Ifd, TiffFile};

use super::bytes::Bytes;
use super::compression::Compression;
use super::fault::{malformed, unsupported};
use crate::cell::Window;
use crate::error::{Result, ensure};
use crate::formats::raster::tile::check_block;
use crate::grid::Grid;
use crate::ingest::NumberKind;

pub struct Image {
    pub file: Arc<Bytes>,
    pub extent: Window,
    pub bands: usize,
    pub bits: usize,
    pub kind: NumberKind,
    /// The width and height of a tile or strip.
    pub block: (u32, u32),
    /// The bands that share a block: all, or one.
    pub interleaved: usize,
    pub compression: Compression,
    pub predictor: u16,
    pub byte_order: ByteOrder,
    /// Whether the bits of each stored byte are in reverse order.
    pub is_reversed: bool,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
}

/// The samples and the compression, unless they are of a kind that is not decoded here.
pub fn form_of(ifd: &Ifd) -> Result<(NumberKind, Compression)> {
    let compression = Compression::of(ifd)?;
    let bits = ifd.bits_per_sample().map_err(malformed)?.first().map_or(1, |&bits| bits.into());
    let kind = match (ifd.sample_format().map_err(malformed)?.first().unwrap_or(&1), bits) {
        (1 | 4, 1..=23 | 25..=32 | 64) => NumberKind::Unsigned(bits),
        (2, 8 | 16 | 32 | 64) => NumberKind::Signed(bits),
        (3, 32) => NumberKind::Float32,
        (3, 64) => NumberKind::Float64,
        (format, _) => {
            return Err(unsupported(format_args!(
                "a sample of {bits} bits in TIFF format {format}"
            )));
        }
    };
    Ok((kind, compression))
}

impl Image {
    pub fn new(file: &Arc<Bytes>, tiff: &TiffFile, ifd: &Ifd) -> Result<Self> {
        let extent = Grid::new(ifd.width(), ifd.height())?.extent();
        let depths = ifd.bits_per_sample().map_err(malformed)?;
        let (bits, bands) =
            (depths.first().map_or(1, |&bits| bits.into()), usize::from(ifd.samples_per_pixel()));
        ensure!(
            bands > 0 && depths.iter().all(|&depth| u32::from(depth) == bits),
            BadInput,
            "its bands differ in depth, which is not supported"
        );
        let (kind, compression) = form_of(ifd)?;
        // LERC has then seen swapped floats, and kept none that looked like NaN.
        ensure!(
            !matches!(
                (compression, kind),
                (Compression::Lerc(_), NumberKind::Float32 | NumberKind::Float64)
            ) || tiff.byte_order() == ByteOrder::LittleEndian,
            BadInput,
            "big-endian LERC of floats cannot be read exactly; write it little-endian"
        );
        let (block, offsets, lengths) = match ifd.tile_width().zip(ifd.tile_height()) {
            Some(tile) => (
                tile,
                ifd.tile_offsets().or_else(|| ifd.strip_offsets()),
                ifd.tile_byte_counts().or_else(|| ifd.strip_byte_counts()),
            ),
            None => (
                (extent.width, ifd.rows_per_strip().min(extent.height)),
                ifd.strip_offsets(),
                ifd.strip_byte_counts(),
            ),
        };
        ensure!(
            block.0 > 0 && block.1 > 0,
            BadInput,
            "the TIFF is malformed: its blocks are empty"
        );
        let mut image = Self {
            file: file.clone(),
            extent,
            bands,
            bits: bits as usize,
            kind,
            block,
            interleaved: if ifd.planar_configuration() == 2 { 1 } else { bands },
            compression,
            predictor: if compression.takes_predictor() { ifd.predictor() } else { 1 },
            // libtiff swaps the bytes of a big-endian file even before LERC takes them for numbers.
            byte_order: tiff.byte_order(),
            is_reversed: ifd.fill_order() == 2,
            offsets: offsets.unwrap_or_default(),
            lengths: lengths.unwrap_or_default(),
        };
        image.check()?;
        image.mend_lengths()?;
        Ok(image)
    }

    fn check(&self) -> Result<()> {
        let sample_bytes = self.bits.div_ceil(8).next_power_of_two() as u64;
        let row_bytes = (self.row_bytes() as u64).max(u64::from(self.block.0) * sample_bytes);
        check_block("a row", row_bytes)?;
        if self.across() > 1 || matches!(self.compression, Compression::Lerc(_)) {
            check_block(
                &format!("a tile of {}x{} pixels", self.block.0, self.block.1),
                row_bytes * u64::from(self.block.1),
            )?;
        }
        ensure!(
            self.predictor == 1 || self.is_whole_bytes(),
            BadInput,
            "a predictor on samples of {} bits is not supported",
            self.bits
        );
        ensure!(
            self.compression != Compression::Fax || self.bits * self.interleaved == 1,
            BadInput,
            "the TIFF is malformed: fax coding needs 1 bit a pixel"
        );
        let blocks = u128::from(self.across())
            * u128::from(self.down())
            * (self.bands / self.interleaved) as u128;
        let listed = self.offsets.len().min(self.lengths.len());
        ensure!(
            listed as u128 >= blocks,
            BadInput,
            "the TIFF is malformed: {}x{} pixels need {blocks} blocks, and it lists {listed}",
            self.extent.width,
            self.extent.height
        );
        let (size, ends) =
            (self.file.len, (0..blocks as usize).map(|block| self.bytes_of(block).end));
        let needed = ends.max().unwrap_or(0);
        ensure!(
            needed <= size,
            BadInput,
            "the TIFF is truncated: it has {size} bytes, and its pixels reach to byte {needed}"
        );
        Ok(())
    }

    /// A block with a place and a length of 0 was left out only if another one takes that place.
    /// Otherwise its writer did not count, and only a plain strip's length can be worked out.
    fn mend_lengths(&mut self) -> Result<()> {
        let blocks = self.block_at(self.bands - 1, self.extent.width - 1, self.extent.height - 1);
        let is_uncounted = |&block: &usize| self.offsets[block] != 0 && self.lengths[block] == 0;
        let uncounted: Vec<usize> = (0..=blocks).filter(is_uncounted).collect();
        if uncounted.is_empty() {
            return Ok(());
        }
        let mut starts: Vec<u64> = (0..=blocks).map(|block| self.bytes_of(block).start).collect();
        starts.sort_unstable();
        let size = self.file.len;
        for block in uncounted {
            let start = self.offsets[block];
            let next = starts.get(starts.partition_point(|&other| other < start)).unwrap_or(&size);
            if *next == start {
                continue;
            }
            let top = (block % self.down() as usize) as u32 * self.block.1;
            let rows = self.block.1.min(self.extent.height - top);
            let length = u64::from(rows) * self.row_bytes() as u64;
            let is_strip = self.block.0 == self.extent.width;
            ensure!(
                is_strip
                    && self.compression == Compression::None
                    && length <= next.saturating_sub(start),
                BadInput,
                "the TIFF is malformed: {} {block} has a byte count of 0",
                if is_strip { "strip" } else { "tile" }
            );
            self.lengths[block] = length;
        }
        Ok(())
    }

    pub fn across(&self) -> u32 {
        self.extent.width.div_ceil(self.block.0)
    }

    pub fn down(&self) -> u32 {
        self.extent.height.div_ceil(self.block.1)
    }

    /// The decoded size of one row of a block.
    pub fn row_bytes(&self) -> usize {
        (self.block.0 as usize * self.interleaved * self.bits).div_ceil(8)
    }

    pub fn is_whole_bytes(&self) -> bool {
        matches!(self.bits, 8 | 16 | 32 | 64)
    }

    /// The number of the block that holds a band of a pixel.
    pub fn block_at(&self, band: usize, col: u32, row: u32) -> usize {
        let down = band / self.interleaved * self.down() as usize + (row / self.block.1) as usize;
        down * self.across() as usize + (col / self.block.0) as usize
    }

    /// Where a block lies in the file. Empty if it was left out, as sparse files do.
    pub fn bytes_of(&self, block: usize) -> Range<u64> {
        let (offset, length) = (self.offsets[block], self.lengths[block]);
        if offset == 0 || length == 0 { 0..0 } else { offset..offset.saturating_add(length) }
    }
}
