//! The command that writes a layer to a file.

use crate::session::{AnyLayer, Session};
use crate::{Result, args};

pub fn export(session: &mut Session, args: args::Export) -> Result {
    let (store, layer) = session.any_layer(&args.at)?;
    let mut layer = match layer {
        AnyLayer::Raster(layer) => args.region.select(session, &store, &layer)?.clipped()?,
        AnyLayer::Polygons(_) if args.format.is_some() || args.class.is_some() => {
            return Err("--format and --class are for rasters; rasterize the polygons first".into());
        }
        AnyLayer::Polygons(layer) => {
            layer.export(&args.file, args.region.bbox_on(session, &layer)?)?;
            if layer.crs().is_none() {
                session.warn("the polygons have no CRS, and readers take such GeoJSON for WGS 84");
            }
            return Ok(());
        }
    };
    if let Some(classes) = args::classes(&args.class, &layer)? {
        layer = if args.format.is_some() {
            layer.select(classes).nodata_as_white()
        } else {
            layer.select(classes)
        }
        .to_layer();
    }
    let ending = args.file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if let Some(encoding) = args.format {
        if ["tif", "tiff", "png", "asc"].contains(&ending.as_str()) {
            return Err(format!(
                "{}: {encoding} is text of its own kind; end the name in .txt",
                args.file.display()
            )
            .into());
        }
        if !encoding.has_many_colors()
            && (layer.has_nodata()
                || layer.value_range().is_some_and(|(low, high)| low < 0 || high > 1))
        {
            session.warn(format_args!("{encoding} has two colours: 0 and nodata are white, and all else is black; choose with --class"));
        }
        return Ok(layer.export_codes(&args.file, encoding)?);
    }
    layer.export(&args.file)?;
    if !ending.starts_with("tif") && layer.grid().crs().is_some_and(|crs| crs.wkt().is_none()) {
        session.warn("the layer's CRS can be written only to a GeoTIFF, and was left out");
    }
    Ok(())
}
