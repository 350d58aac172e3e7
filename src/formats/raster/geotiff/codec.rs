//! Decompressing a block as a stream, so that any number of its rows can be taken at a time.

use std::convert::Infallible;
use std::{io::Read, ops::Range};

use fax::decoder::{DecodeStatus, Group4Decoder};
use flate2::{Decompress, FlushDecompress, Status};

use zstd::stream::raw::Operation;

use super::compression::Compression;
use super::excerpt::Excerpt;
use super::fault::damaged;
use super::image::Image;
use crate::error::Result;
use crate::formats::raster::tile::{MAX_BLOCK_BYTES, check_block};
use crate::ingest::NumberKind;

const READ_BYTES: u64 = 256 << 10;

type FaxInput = std::iter::Map<std::vec::IntoIter<u8>, fn(u8) -> Result<u8, Infallible>>;

enum State {
    Plain,
    Deflate(Box<Decompress>),
    Lzw(weezl::decode::Decoder),
    Zstd(zstd::stream::raw::Decoder<'static>),
    /// How many bytes the current run still gives, and the byte if it repeats one.
    PackBits(usize, Option<u8>),
    Fax(Group4Decoder<FaxInput>),
}

/// Reads one block at a time, and keeps its decompressor for the next.
pub struct Decoder<'a> {
    image: &'a Image,
    fetched: Option<&'a Excerpt>,
    state: State,
    /// Bytes from the file, of which `used` are consumed, and where the rest lies.
    input: Vec<u8>,
    used: usize,
    unread: Range<u64>,
    has_ended: bool,
}

impl<'a> Decoder<'a> {
    pub fn new(image: &'a Image, fetched: Option<&'a Excerpt>) -> Self {
        Self {
            image,
            fetched,
            state: State::Plain,
            input: Vec::new(),
            used: 0,
            unread: 0..0,
            has_ended: false,
        }
    }

    /// Starts on a block, and gives its stored bytes if they are few enough to be at hand.
    pub fn start(&mut self, block: usize) -> Result<Option<&[u8]>> {
        self.unread = self.image.bytes_of(block);
        let is_streamed =
            !matches!(self.image.compression, Compression::Fax | Compression::Lerc(_));
        if !is_streamed {
            check_block("a compressed block", self.unread.end - self.unread.start)?;
        }
        self.refill(if is_streamed { READ_BYTES } else { MAX_BLOCK_BYTES })?;
        Ok(self.unread.is_empty().then_some(&self.input))
    }

    /// Prepares to decompress the block that was started.
    pub fn rewind(&mut self) -> Result<()> {
        self.has_ended = false;
        match (self.image.compression, &mut self.state) {
            (_, State::Deflate(decoder)) => decoder.reset(true),
            (_, State::Lzw(decoder)) => decoder.reset(),
            (_, State::Zstd(decoder)) => decoder.reinit()?,
            (Compression::None, _) => {}
            (Compression::Deflate, state) => {
                *state = State::Deflate(Box::new(Decompress::new(true)))
            }
            (Compression::Zstd, state) => *state = State::Zstd(zstd::stream::raw::Decoder::new()?),
            (Compression::Lzw, state) => {
                let configuration =
                    weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
                *state = State::Lzw(configuration.with_yield_on_full_buffer(true).build());
            }
            (Compression::PackBits, state) => *state = State::PackBits(0, None),
            (Compression::Fax, state) => {
                // The decoder looks ahead, also past the last code.
                self.input.extend([0; 8]);
                let Ok(decoder) = Group4Decoder::new(
                    std::mem::take(&mut self.input).into_iter().map(Ok as _),
                    self.image.block.0,
                );
                *state = State::Fax(decoder);
            }
            (Compression::Lerc(wrapping), _) => {
                self.input = decode_lerc(self.image, wrapping, &self.input)?
            }
        }
        Ok(())
    }

    /// Decompresses the next whole rows.
    pub fn fill(&mut self, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let Some(written) = self.step(out)? else {
                return Err(damaged("it ends before its last row"));
            };
            out = &mut out[written..];
        }
        Ok(())
    }

    /// Reads on to the checksum, in the formats that have one.
    pub fn finish(&mut self) -> Result<()> {
        let mut surplus = 0;
        while matches!(self.state, State::Deflate(_) | State::Zstd(_))
            && !self.has_ended
            && surplus <= MAX_BLOCK_BYTES
        {
            surplus +=
                self.step(&mut [0; 4096])?.ok_or_else(|| damaged("it ends before its checksum"))?
                    as u64;
        }
        Ok(())
    }

    /// Writes some bytes and counts them. `None` means that no progress can be made.
    fn step(&mut self, out: &mut [u8]) -> Result<Option<usize>> {
        if self.used == self.input.len() && !self.unread.is_empty() {
            self.refill(READ_BYTES)?;
        }
        let input = self.input.get(self.used..).unwrap_or_default();
        let copy = |out: &mut [u8], most: usize| {
            let len = most.min(input.len()).min(out.len());
            out[..len].copy_from_slice(&input[..len]);
            len
        };
        let (read, written) = match &mut self.state {
            _ if self.has_ended => return Ok(None),
            State::Plain => {
                let len = copy(out, usize::MAX);
                (len, len)
            }
            State::Deflate(decoder) => {
                let before = (decoder.total_in(), decoder.total_out());
                self.has_ended =
                    decoder.decompress(input, out, FlushDecompress::None).map_err(damaged)?
                        == Status::StreamEnd;
                (
                    (decoder.total_in() - before.0) as usize,
                    (decoder.total_out() - before.1) as usize,
                )
            }
            State::Zstd(decoder) => {
                let status = decoder.run_on_buffers(input, out).map_err(damaged)?;
                self.has_ended = status.remaining == 0;
                (status.bytes_read, status.bytes_written)
            }
            State::Lzw(decoder) => {
                let result = decoder.decode_bytes(input, out);
                result.status.map_err(damaged)?;
                (result.consumed_in, result.consumed_out)
            }
            State::PackBits(left @ 0, repeated) => match *input {
                [] => (0, 0),
                [128, ..] => (1, 0),
                [count @ 0..128, ..] => {
                    (*left, *repeated) = (usize::from(count) + 1, None);
                    (1, 0)
                }
                [count, byte, ..] => {
                    (*left, *repeated) = (257 - usize::from(count), Some(byte));
                    (2, 0)
                }
                // The byte to repeat is not here yet: read again from its count.
                [_] if !self.unread.is_empty() => {
                    self.unread.start -= 1;
                    (1, 0)
                }
                [_] => (0, 0),
            },
            State::PackBits(left, repeated) => {
                let len = if repeated.is_some() { out.len().min(*left) } else { copy(out, *left) };
                repeated.iter().for_each(|&byte| out[..len].fill(byte));
                *left -= len;
                (if repeated.is_some() { 0 } else { len }, len)
            }
            State::Fax(decoder) => (0, fax_row(decoder, self.image.block.0, out)?),
        };
        self.used += read;
        Ok((read + written > 0 || self.has_ended).then_some(written))
    }

    fn refill(&mut self, most: u64) -> Result<()> {
        let len = most.min(self.unread.end - self.unread.start);
        self.input.resize(len as usize, 0);
        self.image.file.read(&mut self.input, self.unread.start, self.fetched)?;
        if self.image.is_reversed {
            self.input.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        (self.unread.start, self.used) = (self.unread.start + len, 0);
        Ok(())
    }
}

/// Decodes one row, and returns its length, or zero at the end.
fn fax_row(decoder: &mut Group4Decoder<FaxInput>, width: u32, out: &mut [u8]) -> Result<usize> {
    if decoder.advance().map_err(|_| damaged("a fax code is invalid"))? == DecodeStatus::End {
        return Ok(0);
    }
    let row = &mut out[..width.div_ceil(8) as usize];
    row.fill(0);
    for black in decoder.transition().chunks(2) {
        for col in black[0]..black.get(1).map_or(width, |&end| end.min(width)) {
            row[col as usize / 8] |= 0x80 >> (col % 8);
        }
    }
    Ok(row.len())
}

/// A whole LERC block, as the bytes that a little-endian writer gave the encoder.
fn decode_lerc(image: &Image, wrapping: u32, stored: &[u8]) -> Result<Vec<u8>> {
    let unwrapped: Box<dyn Read> = match wrapping {
        0 => Box::new(stored),
        1 => Box::new(flate2::read::ZlibDecoder::new(stored)),
        _ => Box::new(zstd::Decoder::with_buffer(stored)?),
    };
    let mut blob = Vec::new();
    unwrapped.take(MAX_BLOCK_BYTES).read_to_end(&mut blob).map_err(damaged)?;
    let info = lerc_reader::inspect_first(&blob).map_err(damaged)?;
    if info.width != image.block.0
        || info.height > image.block.1
        || info.depth as usize != image.interleaved
        || !image.is_whole_bytes()
    {
        return Err(damaged("a LERC block has another shape than the image gives"));
    }
    let decoded = lerc_reader::decode_first_to_f64(&blob).map_err(damaged)?;
    let mut bytes = Vec::with_capacity(decoded.pixels.len() * image.bits / 8);
    for (at, &value) in decoded.pixels.iter().enumerate() {
        let is_valid =
            decoded.mask.as_ref().is_none_or(|mask| mask.get(at / image.interleaved) != Some(&0));
        bytes.extend_from_slice(
            &bits_of(if is_valid { value } else { f64::NAN }, image.kind).to_le_bytes()
                [..image.bits / 8],
        );
    }
    Ok(bytes)
}

/// A number as a sample's bits. NaN becomes 0 in an integer.
pub fn bits_of(value: f64, kind: NumberKind) -> u64 {
    match kind {
        NumberKind::Unsigned(_) => value as u64,
        NumberKind::Signed(_) => value as i64 as u64,
        NumberKind::Float32 => (value as f32).to_bits().into(),
        NumberKind::Float64 => value.to_bits(),
    }
}
