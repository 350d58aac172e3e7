//! Writing a layer's values as a PNG that loads back to the same.

use std::io::Write;
use std::path::Path;

use png::{BitDepth, ColorType, EncodingError};

use crate::api::Layer;
use crate::error::{Error, Result, ensure, error};
use crate::formats::output::write_file;
use crate::formats::raster::classes::class_of;
use crate::formats::raster::rows::for_each_band;
use crate::formats::raster::sidecar;

pub fn encoding_failed(cause: EncodingError) -> Error {
    if let EncodingError::IoError(cause) = cause {
        cause.into()
    } else {
        error!(InvalidArgument, "no PNG can be written: {cause}")
    }
}

pub fn write(layer: &Layer, path: &Path) -> Result<()> {
    let ((low, high), nodata, palette) =
        (layer.value_range().unwrap_or((0, 0)), layer.nodata(), layer.palette());
    let is_colors = !palette.is_empty()
        && low >= 0
        && high > 255
        && palette.iter().all(|(&class, &color)| class == class_of(color));
    // The layer's nodata value may be one that a PNG cannot hold, such as -9999.
    let spare = [255, 0, 65535]
        .into_iter()
        .find(|spare| !(low..=high).contains(spare) && (*spare != 255 || high < 255));
    let transparent = nodata
        .map(|nodata| if (0..=65535).contains(&nodata) { nodata } else { spare.unwrap_or(-1) });
    let (low, high) = transparent.map_or((low, high), |value| (low.min(value), high.max(value)));
    ensure!(
        is_colors || low >= 0 && high <= 65535,
        Overflow,
        "a PNG holds values from 0 to 65535, and this layer needs more; export it to GeoTIFF"
    );
    write_file(path, |out| {
        let mut encoder = png::Encoder::new(out, layer.grid().width(), layer.grid().height());
        encoder.set_filter(png::Filter::Up);
        if is_colors {
            encoder.set_color(ColorType::Rgba);
        } else if high <= 255 && !palette.is_empty() {
            let last = palette.range(..256).next_back().map_or(high, |(&class, _)| class.max(high));
            let colors = (0..=last).map(|class| layer.class_color(class));
            encoder.set_color(ColorType::Indexed);
            encoder.set_palette(
                colors
                    .clone()
                    .flat_map(|[red, green, blue, _]| [red, green, blue])
                    .collect::<Vec<_>>(),
            );
            encoder.set_trns(
                (0..)
                    .zip(colors)
                    .map(
                        |(class, color)| {
                            if Some(class) == transparent { 0 } else { color[3].max(1) }
                        },
                    )
                    .collect::<Vec<_>>(),
            );
        } else {
            encoder.set_depth(if high > 255 { BitDepth::Sixteen } else { BitDepth::Eight });
            transparent
                .into_iter()
                .for_each(|value| encoder.set_trns((value as u16).to_be_bytes().to_vec()));
        }
        let spell = |row: &[i64], bytes: &mut Vec<u8>| {
            let values = row
                .iter()
                .map(|&value| transparent.filter(|_| Some(value) == nodata).unwrap_or(value));
            if is_colors {
                bytes.extend(row.iter().flat_map(|&value| {
                    if Some(value) == nodata {
                        [0; 4]
                    } else {
                        (value as u32 ^ 0xff00_0000).rotate_left(8).to_be_bytes()
                    }
                }));
            } else if high > 255 {
                bytes.extend(values.flat_map(|value| (value as u16).to_be_bytes()));
            } else {
                bytes.extend(values.map(|value| value as u8));
            }
        };
        let mut writer = encoder.write_header().map_err(encoding_failed)?;
        let mut stream = writer.stream_writer_with_size(1 << 16).map_err(encoding_failed)?;
        for_each_band(layer, spell, |bytes| Ok(stream.write_all(bytes)?))?;
        stream.finish().map_err(encoding_failed)?;
        writer.finish().map_err(encoding_failed)
    })?;
    sidecar::remove_stale(path)?;
    sidecar::write_world_file(path, layer.grid())
}
