//! Writing a layer and its overviews as the Deflate-compressed tiles of a Cloud Optimized GeoTIFF.

use std::io::{Seek, Write};
use std::path::Path;

use flate2::write::ZlibEncoder;
use tiff_core::{Compression, PhotometricInterpretation, SampleFormat, Tag, TagValue};

use super::{NODATA_TAG, PIXEL_SCALE_TAG, TIE_POINTS_TAG, cog};
use crate::api::Layer;
use crate::cell::Window;
use crate::crs::GeoTags;
use crate::crs::geokeys::{self, GeoKeys};
use crate::error::{Result, ensure};
use crate::formats::output::write_file;
use crate::formats::raster::sidecar;
use crate::grid::Grid;
use crate::pyramid::STEP;
use crate::tree::{Sample, SampleType};

const TILE_SIDE: u32 = 512;
/// A thin layer has smaller tiles, which are less padding. The longest still has at most `MAX_TILES`.
const SMALLEST_SIDE: u32 = 128;
const TILES_A_TASK: usize = 16;
const MAX_TILES: usize = 1 << 24;

pub fn write(layer: &Layer, path: &Path) -> Result<()> {
    write_file(path, |out| match layer.array_type() {
        Some(SampleType::U8) => write_as::<u8>(layer, out),
        Some(SampleType::I8) => write_as::<i8>(layer, out),
        Some(SampleType::U16) => write_as::<u16>(layer, out),
        Some(SampleType::I16) => write_as::<i16>(layer, out),
        Some(SampleType::U32) => write_as::<u32>(layer, out),
        Some(SampleType::I32) => write_as::<i32>(layer, out),
        None => write_as::<i64>(layer, out),
    })?;
    sidecar::remove_stale(path)
}

fn write_as<T: Sample>(layer: &Layer, out: impl Write + Seek) -> Result<()> {
    let Window { width, height, .. } = layer.grid().extent();
    let side = match width.max(height) {
        longer @ ..=TILE_SIDE => longer.next_multiple_of(16),
        _ => width.min(height).next_power_of_two().clamp(SMALLEST_SIDE, TILE_SIDE),
    };
    let mut images = vec![Tiled { layer: layer.clone(), side }];
    ensure!(
        images[0].count() <= MAX_TILES,
        InvalidArgument,
        "{} tiles are past the limit of 2^24 for an export; choose a window",
        images[0].count()
    );
    while images[images.len() - 1].count() > 1 {
        images.push(Tiled { layer: layer.overview(STEP * images.len() as u8)?, side });
    }
    let described = images.iter().enumerate().map(|(number, image)| {
        let mut tags = image.shape_tags();
        tags.extend(sample_tags::<T>(layer));
        tags.extend(match number {
            0 => place_tags(layer.grid()),
            _ => vec![(tiff_core::TAG_NEW_SUBFILE_TYPE, TagValue::Long(vec![1]))],
        });
        let tags = tags.into_iter().map(|(code, value)| Tag::new(code, value)).collect();
        cog::Image { tags, tiles: image.count() }
    });
    // Deflate adds far less than this to bytes that it cannot compress.
    let largest_tile = u64::from(side * side) * size_of::<T>() as u64 * 9 / 8 + 64;
    let mut writer = cog::Writer::new(out, described.collect(), largest_tile)?;
    for (number, image) in images.iter().enumerate().rev() {
        image.write::<T>(if number == 0 { TILES_A_TASK } else { 1 }, &mut writer)?;
    }
    writer.finish()
}

/// A layer or one of its overviews, in square tiles.
struct Tiled {
    layer: Layer,
    side: u32,
}

impl Tiled {
    fn across(&self) -> usize {
        self.layer.grid().width().div_ceil(self.side) as usize
    }

    fn count(&self) -> usize {
        self.across() * self.layer.grid().height().div_ceil(self.side) as usize
    }

    fn write<T: Sample>(
        &self,
        tiles_a_task: usize,
        writer: &mut cog::Writer<impl Write + Seek>,
    ) -> Result<()> {
        let (control, tasks) = (self.layer.control(), self.count().div_ceil(tiles_a_task));
        let compress = |task: usize| {
            self.compress::<T>((task * tiles_a_task..self.count()).take(tiles_a_task))
        };
        let mut push = |tiles: Vec<Vec<u8>>| tiles.iter().try_for_each(|tile| writer.push(tile));
        if self.layer.source().warps() > 0 && tasks < 2 * control.thread_count() {
            // Such a tile may be a whole layer's work, so the threads share its rows instead.
            return (0..tasks).try_for_each(|task| push(compress(task)?));
        }
        control.in_order(tasks, compress, push)
    }

    fn compress<T: Sample>(&self, numbers: impl Iterator<Item = usize>) -> Result<Vec<Vec<u8>>> {
        let (mut pixels, mut last, mut compressed) =
            (Vec::new(), Vec::new(), Vec::<Vec<u8>>::new());
        for number in numbers {
            let [col, row] = [number % self.across(), number / self.across()].map(|at| at as u32);
            let whole = Window::new(col * self.side, row * self.side, self.side, self.side);
            let window = whole.intersect(self.layer.grid().extent()).unwrap_or(whole);
            pixels.resize(whole.pixels() as usize, T::default());
            self.layer.read_window(window, &mut pixels[..window.pixels() as usize])?;
            spread(&mut pixels, window, whole);
            // Uniform areas give the same tile again and again.
            if let Some(same) = compressed.last().filter(|_| pixels == last) {
                compressed.push(same.clone());
                continue;
            }
            let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(bytemuck::cast_slice(&pixels))?;
            compressed.push(encoder.finish()?);
            std::mem::swap(&mut pixels, &mut last);
        }
        Ok(compressed)
    }

    fn shape_tags(&self) -> Vec<(u16, TagValue)> {
        let lengths = [
            (tiff_core::TAG_IMAGE_WIDTH, self.layer.grid().width()),
            (tiff_core::TAG_IMAGE_LENGTH, self.layer.grid().height()),
            (tiff_core::TAG_TILE_WIDTH, self.side),
            (tiff_core::TAG_TILE_LENGTH, self.side),
        ];
        lengths.map(|(code, length)| (code, TagValue::Long(vec![length]))).into()
    }
}

/// Moves the rows of a window to their places in a larger tile, with zeros around them.
fn spread<T: Sample>(pixels: &mut [T], window: Window, whole: Window) {
    let (width, stride) = (window.width as usize, whole.width as usize);
    pixels[window.height as usize * stride..].fill(T::default());
    for row in (0..window.height as usize).rev().filter(|_| width < stride) {
        pixels.copy_within(row * width..(row + 1) * width, row * stride);
        pixels[row * stride..][width..stride].fill(T::default());
    }
}

/// What the samples of every image mean.
fn sample_tags<T: Sample>(layer: &Layer) -> Vec<(u16, TagValue)> {
    let (bits, is_signed) = (8 * size_of::<T>() as u16, T::try_from(-1).is_ok());
    let has_palette = !layer.palette().is_empty() && bits <= 16 && !is_signed;
    let format = if is_signed { SampleFormat::Int } else { SampleFormat::Uint };
    let look = match has_palette {
        true => PhotometricInterpretation::Palette,
        false => PhotometricInterpretation::MinIsBlack,
    };
    let numbers = [
        (tiff_core::TAG_BITS_PER_SAMPLE, bits),
        (tiff_core::TAG_COMPRESSION, Compression::Deflate.to_code()),
        (tiff_core::TAG_PHOTOMETRIC_INTERPRETATION, look.to_code()),
        (tiff_core::TAG_SAMPLES_PER_PIXEL, 1),
        (tiff_core::TAG_SAMPLE_FORMAT, format.to_code()),
    ];
    let mut tags = Vec::from(numbers.map(|(code, number)| (code, TagValue::Short(vec![number]))));
    if has_palette {
        let levels = (0..3).flat_map(|part| {
            let level = move |color: &[u8; 4]| u16::from(color[part]) * 257;
            (0..1 << bits).map(move |class| layer.palette().get(&class).map_or(0, level))
        });
        tags.push((tiff_core::TAG_COLOR_MAP, TagValue::Short(levels.collect())));
    }
    tags.extend(layer.nodata().map(|nodata| (NODATA_TAG, TagValue::Ascii(nodata.to_string()))));
    tags
}

/// Only the full size has these.
fn place_tags(grid: &Grid) -> Vec<(u16, TagValue)> {
    let mut tags = Vec::new();
    if let Some([x, dx, _, y, _, dy]) = grid.transform() {
        tags.push((PIXEL_SCALE_TAG, TagValue::Double(vec![dx, -dy, 0.0])));
        tags.push((TIE_POINTS_TAG, TagValue::Double(vec![0.0, 0.0, 0.0, x, y, 0.0])));
    }
    if let Some(GeoTags { directory, doubles, text }) =
        grid.crs().map(|crs| GeoKeys::of(crs).to_tags())
    {
        tags.push((geokeys::DIRECTORY_TAG, TagValue::Short(directory)));
        tags.extend(
            (!doubles.is_empty()).then_some((geokeys::DOUBLES_TAG, TagValue::Double(doubles))),
        );
        tags.extend((!text.is_empty()).then_some((geokeys::TEXT_TAG, TagValue::Ascii(text))));
    }
    tags
}
