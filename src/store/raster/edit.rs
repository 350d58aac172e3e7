//! Changing part of a stored raster by writing only the pages that the change touches.
//!
//! ```text
//! keys      0-------------------------------------------------END
//! pages     [   A    ][ b ][    C    ][    D    ][    E    ]      b is small
//! change    . . . . . . . . . . x x . . . . . . . . x . . . .     . is `clear`
//! splices             [--------------]           [---------]
//! written             [      C'      ]           [ E' ][ E" ]
//! ```
//!
//! A *splice* is a stretch of old pages and the new ones that take its place. C takes its small
//! neighbour along, E has grown past a page, and A and D stay in their file. Within a splice,
//! bricks that the change leaves clear are copied without being expanded.

use std::ops::Range;

use super::renewal::Renewal;
use super::write::write_ranges;
use super::{RasterInfo, StoredRaster};
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::Result;
use crate::page::PageRef;
use crate::store::splice::Splice;
use crate::store::{Draft, INFO_KEY, Owner, Pages, Sink};
use crate::tree::ops::{Combine, Over};
use crate::tree::{Access, BRICK_LEVEL, Code, Source, Span};

impl Draft {
    /// Lays `change` over a layer. Where it holds `clear`, the layer stays as it is.
    pub fn edit(
        &mut self,
        owner: &Owner,
        name: &str,
        change: &dyn Source,
        clear: Code,
        control: &Control,
    ) -> Result<()> {
        self.fold(owner)?;
        let base = StoredRaster::open(self.state.pages(name)?)?;
        let share = if base.pages.entry().is_dense { 16 } else { 4 };
        let (extent, small) = (base.info.grid.extent(), owner.limits.page_bytes as u32 / share);
        let mut cuts = Vec::new();
        let mut splices = touched_pages(change, clear, extent, small, &base.pages, &mut cuts)?;
        change.cuts(0..key::END, &mut cuts)?;
        cuts.sort_unstable();
        cuts.dedup();
        let (mut ranges, mut splice_of) = (Vec::new(), Vec::new());
        for (number, Splice { keys, .. }) in splices.iter().enumerate() {
            let starts = &cuts[cuts.partition_point(|&cut| cut < keys.start)
                ..cuts.partition_point(|&cut| cut < keys.end)];
            ranges.extend(
                starts
                    .iter()
                    .zip(starts[1..].iter().chain([&keys.end]))
                    .map(|(&start, &end)| start..end),
            );
            splice_of.resize(ranges.len(), number);
        }

        let edited = Combine { left: change, right: &base as &dyn Source, rule: Over { clear } };
        let mut sink = self.sink_for(owner, &base.pages, control);
        let shape = sink.pyramid_of(&base.info.grid).filter(|_| !ranges.is_empty());
        let mut renewal = shape.as_ref().map(|shape| Renewal::of_change(shape, &base, &ranges));
        let written = write_ranges(
            &edited,
            extent,
            &ranges,
            &mut renewal,
            control,
            &mut sink,
            |range, sink| {
                if splice_of.get(range + 1) != Some(&splice_of[range]) {
                    splices[splice_of[range]].new = sink.take_pages()?;
                }
                Ok(())
            },
        )?;
        let mut info = base.info.clone();
        info.admit(written)?;
        if info != base.info {
            splices.push(description(&info, &mut sink)?);
        }
        splices.extend(renewal.map(|it| it.finish(&mut sink)).transpose()?.into_iter().flatten());
        self.splice(owner, name, &splices, sink)
    }

    /// Replaces a raster's description, and keeps its pixels.
    pub fn describe(&mut self, owner: &Owner, name: &str, info: &RasterInfo) -> Result<()> {
        self.fold(owner)?;
        let mut sink = self.sink(owner);
        let splice = description(info, &mut sink)?;
        self.splice(owner, name, &[splice], sink)
    }
}

fn description(info: &RasterInfo, sink: &mut Sink) -> Result<Splice> {
    info.write(sink)?;
    Ok(Splice { keys: INFO_KEY..INFO_KEY + 1, new: sink.take_pages()? })
}

/// The stretches of pages that hold a changed pixel. Each takes in a neighbouring page below
/// `small` bytes, so that edits do not leave ever smaller ones. `starts` gets each page's first key.
fn touched_pages(
    change: &dyn Source,
    clear: Code,
    extent: Window,
    small: u32,
    pages: &Pages,
    starts: &mut Vec<u64>,
) -> Result<Vec<Splice>> {
    let (mut splices, page_at) = (Vec::<Splice>::new(), |key| pages.reference(key));
    let mut take = |(_, keys): (PageRef, Range<u64>)| {
        starts.push(keys.start);
        match splices.last_mut() {
            Some(last) if last.keys.end >= keys.start => {
                last.keys.end = last.keys.end.max(keys.end.min(key::END));
            }
            _ => splices.push(Splice { keys: keys.start..keys.end.min(key::END), new: Vec::new() }),
        }
    };
    let small_page_at = |key: Option<u64>| {
        let found = key.filter(|&key| key < key::END).map(&page_at).transpose()?;
        Result::<_>::Ok(found.filter(|(page, _)| page.len < small))
    };
    let (mut cursor, mut key) = (change.cursor(Access::Query), 0);
    while key < key::END {
        let end = match cursor.seek(key)? {
            Span::Run { code, end } if code == clear => end,
            _ => {
                let (page, keys) = page_at(key)?;
                let (before, after) =
                    (small_page_at(keys.start.checked_sub(1))?, small_page_at(Some(keys.end))?);
                [before, Some((page, keys.clone())), after]
                    .into_iter()
                    .flatten()
                    .for_each(&mut take);
                keys.end
            }
        };
        key = extent.next_key(end, BRICK_LEVEL);
    }
    Ok(splices)
}
