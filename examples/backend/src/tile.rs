//! A web map tile of a layer in any CRS: one lookup for each pixel.

use std::f64::consts::PI;

use axum::http::StatusCode;
use quadrel::{Layer, Projector};

use crate::Failure;

const SIDE: u32 = 256;

pub fn draw(layer: &Layer, zoom: u32, col: u32, row: u32) -> Result<Vec<u8>, Failure> {
    let projector = Projector::new(layer.grid().crs())?;
    // How far a pixel's centre lies across the world, from 0 to 1.
    let share = |tile: u32, pixel: u32| {
        (f64::from(tile) + (f64::from(pixel) + 0.5) / f64::from(SIDE)) / f64::from(1 << zoom)
    };
    let mut colors = Vec::new();
    for y in 0..SIDE {
        let latitude = (PI * (1.0 - 2.0 * share(row, y))).sinh().atan().to_degrees();
        for x in 0..SIDE {
            let point = projector.project(360.0 * share(col, x) - 180.0, latitude)?;
            let class = point
                .map(|(x, y)| layer.value_at(x, y))
                .transpose()?
                .and_then(|value| value.class());
            colors.extend(class.map_or([0; 4], |class| layer.class_color(class)));
        }
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, SIDE, SIDE);
    encoder.set_color(png::ColorType::Rgba);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&colors));
    written.map_err(|cause| Failure(StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()))?;
    Ok(bytes)
}
