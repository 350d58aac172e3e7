//! Dividing a GeoTIFF into parts, and handing the samples of one over.

use std::ops::Range;

use super::bytes::Home;
use super::codec::bits_of;
use super::plane::Plane;
use super::{Excerpt, GeoTiff};
use crate::cell::Window;
use crate::error::Result;
use crate::formats::raster::tile::Intake;
use crate::ingest::Raw;

impl GeoTiff {
    /// The size of a part: whole blocks, and enough of them that few bricks are shared with others.
    fn part_size(&self) -> (u32, u32) {
        let (width, height) = self.image.block;
        let at_least = |size: u32, block: u32| size.div_ceil(block).saturating_mul(block);
        match self.image.across() {
            1 => (
                width,
                at_least(((8 << 20) / width).clamp(256, 1 << 16).next_power_of_two(), height),
            ),
            _ => (at_least(8192, width), at_least(1024, height)),
        }
    }

    pub(super) fn parts(&self) -> u32 {
        let ((width, height), extent) = (self.part_size(), self.image.extent);
        extent.width.div_ceil(width).saturating_mul(extent.height.div_ceil(height))
    }

    /// `skips_blanks` tells that the file's nodata value holds, so blocks left out need no reading.
    /// `fetched` has the part's [missing blocks](Self::missing_blocks).
    pub fn read(
        &self,
        part: u32,
        skips_blanks: bool,
        fetched: Option<&Excerpt>,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        let Some(band) = self.band else { return self.read_colors(part, fetched, intake) };
        match self.sample_bytes() {
            1 => self.read_band::<u8>(part, band, skips_blanks, fetched, intake),
            2 => self.read_band::<u16>(part, band, skips_blanks, fetched, intake),
            4 => self.read_band::<u32>(part, band, skips_blanks, fetched, intake),
            _ => self.read_band::<u64>(part, band, skips_blanks, fetched, intake),
        }
    }

    /// Where the blocks lie that reading a part takes, and that must be fetched first.
    pub fn missing_blocks(&self, part: u32, intake: &Intake<'_>) -> Vec<Range<u64>> {
        let bands = self.band.map_or(0..3, |band| band..band + 1).map(|band| (&self.image, band));
        let alpha = self.alpha.map(|alpha| (&self.image, alpha));
        let opacity = self.mask.as_ref().map(|mask| (mask, 0)).or(alpha);
        let (windows, mut blocks) = (self.windows(part, intake), Vec::new());
        for (image, band) in bands.chain(opacity) {
            let Home::Header(header) = &image.file.home else { continue };
            let pieces =
                windows.iter().flat_map(|window| window.divided(image.block.0, image.block.1));
            let own =
                pieces.map(|piece| image.bytes_of(image.block_at(band, piece.col, piece.row)));
            blocks.extend(own.filter(|bytes| header.first_missing(bytes).is_some()));
        }
        blocks.sort_unstable_by_key(|bytes| bytes.start);
        blocks.dedup();
        blocks
    }

    /// The size of a sample as it is handed over.
    fn sample_bytes(&self) -> usize {
        self.band.map_or(4, |_| self.image.bits.div_ceil(8).next_power_of_two())
    }

    /// The wanted windows of a part, in the order in which to read them.
    fn windows(&self, part: u32, intake: &Intake<'_>) -> Vec<Window> {
        let ((width, height), extent) = (self.part_size(), self.image.extent);
        let across = extent.width.div_ceil(width);
        let part = Window::new(part % across * width, part / across * height, width, height);
        let Some(part) = part.intersect(extent).filter(|&part| intake.wants(part)) else {
            return Vec::new();
        };
        let (width, height) = self.image.block;
        let mut windows: Vec<Window> = if self.image.across() == 1 {
            intake.bands(part.row..part.bottom(), self.sample_bytes()).collect()
        } else {
            // A tile that holds whole bricks is cut while it is still in the cache.
            let is_aligned = intake.is_aligned() && (width | height).is_multiple_of(64);
            let side: u32 = if is_aligned { 256 } else { 1024 };
            part.divided(side.next_multiple_of(width), side.next_multiple_of(height)).collect()
        };
        windows.retain(|&window| intake.wants(window));
        if !intake.stage.is_narrowed() {
            return windows;
        }
        // Of a window on a region's border, only some blocks are needed.
        let needed = |window: Window| {
            let blocks: Vec<_> =
                window.divided(width, height).filter(|&it| intake.wants(it)).collect();
            let pixels: u64 = blocks.iter().map(|block| block.pixels()).sum();
            let around = blocks.iter().copied().reduce(Window::join);
            around.filter(|around| around.pixels() == pixels).map_or(blocks, |around| vec![around])
        };
        windows.into_iter().flat_map(needed).collect()
    }

    fn read_band<T: Raw>(
        &self,
        part: u32,
        band: usize,
        skips_blanks: bool,
        fetched: Option<&Excerpt>,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        let mut plane = Plane::new(
            &self.image,
            band,
            self.nodata.map_or(0, |nodata| bits_of(nodata, self.image.kind)),
            fetched,
        );
        let mut mask_plane = self.mask.as_ref().map(|mask| Plane::new(mask, 0, 0, fetched));
        let mut alpha_plane = self.alpha.map(|alpha| Plane::new(&self.image, alpha, 0, fetched));
        let (mut samples, mut alphas, mut mask) = (Vec::<T>::new(), Vec::<T>::new(), Vec::new());
        for window in self.windows(part, intake) {
            if skips_blanks && self.nodata.is_some() && plane.is_blank(window) {
                continue;
            }
            plane.read(window, &mut samples)?;
            if let Some(plane) = &mut mask_plane {
                plane.read(window, &mut mask)?;
            } else if let Some(plane) = &mut alpha_plane {
                plane.read(window, &mut alphas)?;
                mask = alphas.iter().map(|&alpha| u8::from(alpha != T::zeroed())).collect();
            }
            intake.put(
                window,
                &mut samples,
                Some(&mut mask[..]).filter(|mask| !mask.is_empty()),
            )?;
        }
        Ok(())
    }

    fn read_colors(
        &self,
        part: u32,
        fetched: Option<&Excerpt>,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        let blank = self.nodata.unwrap_or(0.0) as u64;
        let mut planes: Vec<_> = (0..3)
            .map(|band| (Plane::new(&self.image, band, blank, fetched), Vec::<u8>::new()))
            .collect();
        let opacity = self
            .mask
            .as_ref()
            .map(|mask| (mask, 0))
            .or(self.alpha.map(|alpha| (&self.image, alpha)));
        planes
            .extend(opacity.map(|(image, band)| (Plane::new(image, band, 0, fetched), Vec::new())));
        for window in self.windows(part, intake) {
            planes.iter_mut().try_for_each(|(plane, samples)| plane.read(window, samples))?;
            let colors = (0..window.pixels() as usize).map(|at| {
                let [red, green, blue] = [0, 1, 2].map(|band| planes[band].1[at]);
                let alpha = planes.get(3).map_or(255, |(_, alphas)| {
                    if self.mask.is_some() && alphas[at] > 0 { 255 } else { alphas[at] }
                });
                let is_nodata = alpha == 0
                    || [red, green, blue].iter().all(|&level| self.nodata == Some(level.into()));
                if is_nodata { 0 } else { u32::from_be_bytes([alpha, red, green, blue]) }
            });
            intake.put(window, &mut colors.collect::<Vec<u32>>(), None)?;
        }
        Ok(())
    }
}
