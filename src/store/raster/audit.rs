//! Checking a stored pyramid against one that is computed from the pixels.

use std::collections::HashMap;

use super::renewal::fold_stored;
use super::summaries::expand;
use super::{StoredRaster, Summaries};
use crate::cell::key;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::page::PageRef;
use crate::pyramid::{Fold, Keep, Lane, Shape, read_totals};
use crate::store::INFO_KEY;
use crate::tree::{Access, Brick, Totals};

impl StoredRaster {
    /// The pages of the pyramid that hold a wrong record, each with its error. All pages have been
    /// checked by themselves.
    pub fn audit_pyramid(&self, control: &Control) -> Result<Vec<(PageRef, Error)>> {
        // The number of right records in each page.
        let (mut right, mut stored) = (HashMap::<PageRef, usize>::new(), Summaries::new(self));
        if let Some(shape) = Shape::of(&self.info.grid, Keep::All).filter(|_| self.has_pyramid) {
            let (mut fold, mut bricks) = (Fold::new(&shape, 0), Default::default());
            fold_stored(self, &shape, 0..key::END, control, |_, folded| {
                fold.absorb(folded);
                for (key, computed) in fold.take_records() {
                    if let Some((found, slot)) = stored.find(Lane::of(key), key)? {
                        let records = [found.page().record(slot), &computed];
                        let agrees = self.agree(&shape, key, records, &mut bricks);
                        *right.entry(found.at).or_default() += usize::from(agrees);
                    }
                }
                Ok(())
            })?;
        }
        let mut faults = Vec::new();
        for page in self.pyramid_pages()? {
            let count = self.pages.find(page.key, Access::Stream)?.page().count();
            let wrong = count - right.get(&page).unwrap_or(&0);
            let why = format_args!("{wrong} of its {count} summaries disagree with the pixels");
            faults.extend((wrong > 0).then(|| (page, self.pages.damage(page, why))));
        }
        Ok(faults)
    }

    /// The pages after the description.
    pub fn pyramid_pages(&self) -> Result<Vec<PageRef>> {
        let mut pages = self.pages.references(INFO_KEY..u64::MAX)?;
        pages.retain(|page| page.key > INFO_KEY);
        Ok(pages)
    }

    /// Weights only guide the writer, so they may differ, and totals may be left out.
    fn agree(&self, shape: &Shape, key: u64, records: [&[u8]; 2], bricks: &mut [Brick; 2]) -> bool {
        let lane = Lane::of(key);
        let Lane::Overview(level) = lane else {
            let is_flat = self.info.grid.surface().ellipsoid().is_none();
            let [stored, computed] = records.map(|it| Some(read_totals(it, u64::MAX, is_flat)?.1));
            return stored == computed || stored == Some(Totals::Divided);
        };
        let inside = shape.inside_overview(level, lane.cell_of(key));
        let mut places = inside.rows().flat_map(|row| inside.cols().map(move |col| 64 * row + col));
        records.iter().zip(&mut *bricks).all(|(record, brick)| expand(record, brick).is_some())
            && places.all(|place| bricks[0].code(place) == bricks[1].code(place))
    }
}
