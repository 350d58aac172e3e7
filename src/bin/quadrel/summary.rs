//! A layer in a few fields and in one line, for `info` and for the commands that store one.

use quadrel::{Crs, Layer, PolygonLayer, Store};
use serde_json::{Value, json};

use crate::Result;
use crate::session::{AnyLayer, Session};

/// Says what a command has stored.
pub fn announce(session: &mut Session, store: &Store, name: &str) -> Result {
    let (json, line) = summary(store, name)?;
    session.answer(json, line)
}

/// A layer's description, and one line of it.
pub fn summary(store: &Store, name: &str) -> Result<(Value, String)> {
    Ok(match AnyLayer::open(store, name)? {
        AnyLayer::Raster(layer) => of_raster(&layer, name)?,
        AnyLayer::Polygons(layer) => of_polygons(&layer, name),
    })
}

fn of_raster(layer: &Layer, name: &str) -> Result<(Value, String)> {
    let (grid, bytes) = (layer.grid(), layer.bytes_on_disk().unwrap_or(0));
    let json = json!({
        "name": name,
        "kind": "raster",
        "width": grid.width(),
        "height": grid.height(),
        "type": layer.sample_type().to_string(),
        "nodata": layer.nodata(),
        "value_range": layer.value_range(),
        "transform": grid.transform(),
        "bounds": grid.bounds(),
        "crs": grid.crs().map(Crs::to_string),
        "epsg": grid.crs().and_then(Crs::epsg),
        "wkt": grid.crs().and_then(Crs::wkt),
        "colors": layer.palette().len(),
        "bytes": bytes,
        "names": layer.class_names().len(),
    "dense": layer.is_dense(),
    "pyramid_bytes": layer.pyramid_bytes()?,
    });
    Ok((
        json,
        format!(
            "{name}: {}x{} pixels of {}, {bytes} bytes{}",
            grid.width(),
            grid.height(),
            layer.sample_type(),
            if layer.is_dense() { ", dense" } else { "" }
        ),
    ))
}

fn of_polygons(layer: &PolygonLayer, name: &str) -> (Value, String) {
    let (features, vertices, bytes) =
        (layer.feature_count(), layer.vertex_count(), layer.bytes_on_disk());
    let json = json!({
        "name": name,
        "kind": "polygons",
        "features": features,
        "vertices": vertices,
        "field": layer.field(),
        "bounds": layer.bounds(),
        "crs": layer.crs().map(Crs::to_string),
        "epsg": layer.crs().and_then(Crs::epsg),
        "wkt": layer.crs().and_then(Crs::wkt),
        "tree": layer.tree(),
        "bytes": bytes,
    });
    (json, format!("{name}: {features} features with {vertices} vertices, {bytes} bytes"))
}
