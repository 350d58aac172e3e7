//! The command that brings files into a store.

use quadrel::{Caller, InputKind, Legend, LoadOptions};
use serde_json::json;

use crate::change::warn_if_blank;
use crate::degrees::Footprint;
use crate::session::{Session, commit};
use crate::summary::summary;
use crate::{Result, args};

pub fn load(session: &mut Session, args: args::Load) -> Result {
    let legend = args.legend.map(Legend::read).transpose()?;
    session.warn_all(legend.iter().flat_map(Legend::warnings));
    let options = LoadOptions::new()
        .band(args.band)
        .nodata(args.nodata)
        .breaks(args.breaks)
        .scheme(args.scheme)
        .zoom(args.zoom)
        .crs(args.crs)
        .extent(args.extent)
        .resampling(args.method)
        .field(args.field.as_deref())
        .leaf_edges(args.leaf_edges)
        .source_layer(args.source_layer.as_deref())
        .encoding(args.encoding.as_deref())
        .legend(legend);
    let region = args::Region::from(args.region);
    let name = &*args.at.layer;
    let (report, kind, warnings, store) =
        commit(session.writer(&args.at.store, !args.update)?, |tx| {
            let replaced = args.replace.then_some(name);
            // Unpacking may take long.
            if !args.update {
                tx.replacing(replaced, |tx| tx.check_free(name))?;
            }
            let options = options.within(region.given(&tx.store())?, region.reading.coverage);
            let mut options = options.onto(args.onto.target(&tx.store())?);
            if args.update && options.target().is_some() {
                options = options.for_update(tx.store().layer(name)?.grid())?;
            }
            let input = tx.opener().open(&args.inputs, options)?;
            input
                .mosaic()
                .iter()
                .try_for_each(|mosaic| region.check_lonlat(session, mosaic.grid()))?;
            if args.dense && input.kind() == InputKind::Polygons {
                return Err("--dense is for rasters, and these are polygons".into());
            }
            let report = if args.update {
                tx.update_from(name, &input)?
            } else {
                tx.dense(args.dense, |tx| tx.replacing(replaced, |tx| tx.load_from(name, &input)))?
            };
            Ok((report, input.kind(), input.warnings(), tx.store()))
        })?;
    for warning in warnings {
        session.warn(warning.spelled_for(Caller::Command));
    }
    if let Some(extent) = args.extent
        && Footprint::from(store.layer(name)?.grid()).suspects(extent)
    {
        session.warn("the layer is projected, and --extent is in its units, not in degrees");
    }
    if kind == InputKind::Rasters && (args.onto.is_given() || region.is_given()) {
        warn_if_blank(session, &store.layer(name)?);
    }
    if report.conflicts > 0 {
        session.warn(format_args!(
            "{} conflicts: pixels at which overlapping inputs differ; the later input won",
            report.conflicts
        ));
    }
    let (mut json, line) = summary(&store, name)?;
    if kind == InputKind::Rasters {
        (json["inputs"], json["conflicts"]) = (json!(report.inputs), json!(report.conflicts));
    }
    session.answer(json, line)
}
