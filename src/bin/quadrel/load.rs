//! The commands that move layers between a store and other files.

use quadrel::{LoadOptions, Mosaic, RenderOptions};
use serde_json::json;

use crate::session::{Session, commit, make_room};
use crate::{Result, args, info};

pub fn load(session: &mut Session, args: args::Load) -> Result {
    let options = LoadOptions::new()
        .band(args.band)
        .nodata(args.nodata)
        .breaks(args.breaks)
        .scheme(args.scheme)
        .zoom(args.zoom)
        .extent(args.extent);
    let (mosaic, name) =
        (Mosaic::open_with(&args.inputs, options, &session.control)?, &args.at.layer);
    let (report, store) = commit(session.writer(&args.at.store, !args.update)?, |tx| {
        make_room(tx, name, args.replace)?;
        let report =
            if args.update { tx.load_update(name, &mosaic) } else { tx.load(name, &mosaic) };
        Ok((report?, tx.store()))
    })?;
    report.warnings.iter().for_each(|warning| session.warn(warning));
    if report.conflicts > 0 {
        session.warn(format_args!(
            "{} conflicts: pixels at which overlapping inputs differ; the later input won",
            report.conflicts
        ));
    }
    let (mut json, line) = info::summary(&store, name)?;
    (json["inputs"], json["conflicts"]) = (json!(report.inputs), json!(report.conflicts));
    session.answer(json, line)
}

pub fn export(session: &mut Session, args: args::Export) -> Result {
    let (layer, window) = args.region.view(session.layer(&args.at)?)?;
    let layer = layer.crop(window)?;
    layer.export(&args.file)?;
    let is_tiff = args
        .file
        .extension()
        .is_some_and(|extension| extension.to_string_lossy().to_lowercase().starts_with("tif"));
    if !is_tiff && layer.grid().crs().is_some_and(|crs| crs.wkt().is_none()) {
        session.warn("the layer's CRS can be written only to a GeoTIFF, and was left out");
    }
    Ok(())
}

pub fn render(session: &mut Session, args: args::Render) -> Result {
    if args.file.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("png")) {
        return Err(
            format!("{}: a picture is a PNG; end its name in .png", args.file.display()).into()
        );
    }
    let options = RenderOptions::new().width(args.width).leaves(args.leaves);
    let (layer, window) = args.region.view(session.layer(&args.at)?)?;
    let png = layer.render(options.window(window))?;
    Ok(std::fs::write(&args.file, png)
        .map_err(|cause| format!("{}: {cause}", args.file.display()))?)
}
