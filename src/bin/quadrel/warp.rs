//! The command that stores a layer on another grid.

use quadrel::Resampling;

use crate::args::{self, Method};
use crate::change::{derive, warn_if_blank};
use crate::failure::{Failure, Result};
use crate::session::Session;

pub fn warp(session: &mut Session, args: args::Warp) -> Result {
    if args.class.is_some() && args.method != Method::Share {
        return Err("--class goes with --method share".into());
    }
    let store = derive(session, &args.at.store, &args.out, |session, store| {
        let (layer, target) = (store.layer(&args.at.layer)?, args.onto.target(store)?);
        let target = args
            .factor
            .into_iter()
            .fold(target.unwrap_or_default(), |target, by| target.factor(by));
        let warped = match args.method {
            Method::Nearest => layer.warp(&target, Resampling::Nearest),
            Method::Majority => layer.warp(&target, Resampling::Majority),
            Method::Share => {
                layer.select(args::classes(&args.class, &layer)?.unwrap_or_default()).share(&target)
            }
        };
        let warped = warped
            .map_err(|error| Failure::from(error).within(format_args!("{:?}", args.at.layer)))?;
        session.warn_all(warped.warnings());
        Ok(warped)
    })?;
    warn_if_blank(session, &store.layer(&args.out.out)?);
    Ok(())
}
