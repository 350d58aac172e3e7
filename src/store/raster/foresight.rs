//! The pages that a query of a raster will read, so that they can be fetched or decoded together.

use super::StoredRaster;
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::Result;
use crate::pyramid::Lane;
use crate::tree::{BRICK_KEYS, BRICK_LEVEL, Wanted};

impl StoredRaster {
    /// Threads that read rows side by side would otherwise each decode the same dense pages.
    pub fn decode_ahead(&self, window: Window, control: &Control) -> Result<()> {
        if !self.pages.entry().is_dense {
            return Ok(());
        }
        self.pages.decode_ahead(|from| next_key(window, None, from), control)
    }

    pub(super) fn fetch(&self, wanted: &[Wanted]) -> Result<()> {
        let extent = self.info.grid.extent();
        let mut searches = Vec::new();
        for &wanted in wanted {
            let lanes = Lane::all(extent.root_level()).filter(|_| self.has_pyramid);
            let mut add = |window: Window, lane| {
                searches.extend(window.intersect(extent).map(|it| (it, lane)))
            };
            match wanted {
                Wanted::Pixels(window) => add(window, None),
                Wanted::Overview(window, level) => {
                    lanes
                        .filter(|&lane| lane == Lane::Overview(level))
                        .for_each(|lane| add(window, Some(lane)));
                }
                Wanted::Totals(window, [low, high]) => {
                    let levels = Lane::Totals(low.min(extent.root_level()))..=Lane::Totals(high);
                    lanes
                        .filter(|lane| levels.contains(lane))
                        .for_each(|lane| add(window, Some(lane)));
                }
            }
        }
        self.pages.foresee(
            searches.into_iter().map(|(window, lane)| move |from| next_key(window, lane, from)),
        )
    }
}

/// The first key from `from` on of a record whose cell meets the window, in a lane or among the pixels.
fn next_key(window: Window, lane: Option<Lane>, from: u64) -> Option<u64> {
    let next =
        |from: u64, level: u8| Some(window.next_key(from, level)).filter(|&it| it < key::END);
    let Some(lane) = lane else {
        return next(from.min(key::END) / BRICK_KEYS * BRICK_KEYS, BRICK_LEVEL)
            .filter(|&key| key >= from);
    };
    let last = lane.key_at(window.keys().end - 1);
    let from = Some(from.max(lane.keys().start)).filter(|&from| from <= last)?;
    next(lane.cell_of(from).key(), lane.cell_level()).map(|key| lane.key_at(key))
}
