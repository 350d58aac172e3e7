//! Fetching the blocks of remote GeoTIFFs ahead of their decoding.
//!
//! Requests wait on the network and not on the processor, so they have threads of their own. What
//! has arrived is decoded in batches, on the load's threads, while the next requests are under way.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::decode::Decoding;
use crate::control::Control;
use crate::error::Result;
use crate::formats::raster::CONNECTIONS;
use crate::formats::raster::geotiff::{Excerpt, GeoTiff, Remote};

/// A haul ends with the part that brings it to this size.
const HAUL_BYTES: u64 = 2 << 20;
/// A batch has this many parts for each thread, unless it reaches the most hauls first.
const BATCH_PARTS: usize = 4;
const BATCH_HAULS: usize = 32;

/// Consecutive parts of one input, whose blocks are fetched together.
struct Haul<'a> {
    number: usize,
    remote: &'a Remote,
    parts: Range<u32>,
}

struct Arrived<'a> {
    haul: &'a Haul<'a>,
    file: Arc<GeoTiff>,
    blocks: Excerpt,
}

impl Decoding<'_> {
    /// Decodes what is needed of the remote inputs.
    pub fn remote_inputs(&self, control: &Control) -> Result<()> {
        let remotes = self.mosaic.tiles.iter().map(|tile| tile.origin.remote()).enumerate();
        let remotes = remotes.filter_map(|(number, remote)| Some((number, remote?)));
        let remotes: Vec<_> = remotes.filter(|&(number, _)| self.wants(number)).collect();
        let mut hauls = Vec::new();
        let plan = |task: usize| self.naming(remotes[task].0, self.hauls_of(remotes[task]));
        reporting(control, &Arc::default(), 1).in_order(remotes.len(), plan, |own| {
            hauls.extend(own);
            Ok(())
        })?;

        let (done, total) = (Arc::default(), hauls.iter().map(|haul| haul.parts.len()).sum());
        let decoders = reporting(control, &done, total);
        let connections = (CONNECTIONS / hauls.len().max(1)).max(1);
        let fetch =
            |task: usize| self.naming(hauls[task].number, self.fetch(&hauls[task], connections));
        let (mut batch, mut left) = (Vec::<Arrived<'_>>::new(), hauls.len());
        decoders.clone().threads(CONNECTIONS).in_order(hauls.len(), fetch, |arrived| {
            batch.push(arrived);
            left -= 1;
            let parts: usize = batch.iter().map(|arrived| arrived.haul.parts.len()).sum();
            if left == 0
                || parts >= BATCH_PARTS * control.thread_count()
                || batch.len() == BATCH_HAULS
            {
                self.decode_batch(&std::mem::take(&mut batch), &decoders, &done)?;
            }
            Ok(())
        })
    }

    fn hauls_of<'a>(&self, (number, remote): (usize, &'a Remote)) -> Result<Vec<Haul<'a>>> {
        let parts = self.mosaic.tiles[number].parts;
        if parts == 1 || remote.len() <= HAUL_BYTES {
            return Ok(vec![Haul { number, remote, parts: 0..parts }]);
        }
        let (file, mut hauls, mut bytes) = (self.geotiff(number)?, Vec::<Haul<'_>>::new(), 0);
        for part in 0..parts {
            let blocks = self.with_intake(number, |intake| file.missing_blocks(part, intake));
            match hauls.last_mut() {
                Some(haul) if bytes < HAUL_BYTES => haul.parts.end += 1,
                _ => {
                    hauls.push(Haul { number, remote, parts: part..part + 1 });
                    bytes = 0;
                }
            }
            bytes += blocks.iter().map(|block| block.end - block.start).sum::<u64>();
        }
        Ok(hauls)
    }

    fn fetch<'a>(&self, haul: &'a Haul<'a>, connections: usize) -> Result<Arrived<'a>> {
        let file = self.geotiff(haul.number)?;
        let blocks = self.with_intake(haul.number, |intake| {
            haul.parts.clone().flat_map(|part| file.missing_blocks(part, intake)).collect()
        });
        Ok(Arrived { haul, blocks: haul.remote.fetch(blocks, connections)?, file })
    }

    fn decode_batch(
        &self,
        batch: &[Arrived<'_>],
        control: &Control,
        done: &AtomicUsize,
    ) -> Result<()> {
        let tasks = batch.iter().flat_map(|it| it.haul.parts.clone().map(move |part| (it, part)));
        let tasks: Vec<_> = tasks.collect();
        let decode = |task: usize| {
            let (Arrived { haul, file, blocks }, part) = tasks[task];
            self.naming(haul.number, self.geotiff_part(haul.number, file, part, Some(blocks)))
        };
        control.in_order(tasks.len(), decode, |()| {
            done.fetch_add(1, Relaxed);
            Ok(())
        })
    }
}

/// A control whose callback hears of `done` of `total`, whatever pass is under way.
fn reporting(control: &Control, done: &Arc<AtomicUsize>, total: usize) -> Control {
    let (outer, done) = (control.clone(), done.clone());
    control.clone().on_progress(move |_| match outer.report(done.load(Relaxed), total) {
        Ok(()) => ControlFlow::Continue(()),
        Err(_) => ControlFlow::Break(()),
    })
}
