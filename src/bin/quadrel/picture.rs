//! The commands that draw a layer.

use quadrel::{Projector, RenderOptions, TileOptions, save_picture};

use crate::session::{AnyLayer, Session};
use crate::{Result, args};

pub fn render(session: &mut Session, args: args::Render) -> Result {
    let options = RenderOptions::new().width(args.width).leaves(args.leaves);
    let options = options.resampling(args.method).key(args.key);
    let (store, layer) = session.any_layer(&args.at)?;
    let png = match layer {
        AnyLayer::Raster(layer) => {
            let (layer, window) = args.region.view(session, &store, &layer)?;
            layer.render(options.window(window))?
        }
        AnyLayer::Polygons(layer) => {
            layer.render(options.bbox(args.region.bbox_on(session, &layer)?))?
        }
    };
    Ok(save_picture(&args.file, &png)?)
}

pub fn tile(session: &mut Session, args: args::Tile) -> Result {
    let layer = session.layer(&args.at)?;
    let options = TileOptions::new().size(args.size).leaves(args.leaves);
    let png = layer.tile_with(args.z, args.x, args.y, options)?;
    session.warn_all(Projector::new(layer.grid().crs())?.warning(Some(layer.grid())));
    Ok(save_picture(&args.file, &png)?)
}
