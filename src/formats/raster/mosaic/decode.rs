//! Decoding a mosaic's inputs in parallel onto their stages.

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;
use std::sync::{Arc, Mutex};

use super::Mosaic;
use super::plan::Plan;
use crate::control::{Control, lock};
use crate::error::{Result, ensure};
use crate::formats::names::within_once;
use crate::formats::raster::classes::{Classes, Colors};
use crate::formats::raster::geotiff::{Excerpt, GeoTiff};
use crate::formats::raster::tile::{Footing, Intake, Origin};
use crate::formats::raster::{ascii, png};
use crate::ingest::{Cutter, Stage};

/// GeoTIFFs stay open for their later parts, this many at most.
const OPEN_FILES: usize = 4;

/// Its calls take an input by its number.
pub struct Decoding<'a> {
    pub mosaic: &'a Mosaic,
    pub plan: &'a Plan,
    /// That of each sheet.
    pub stages: &'a [Stage],
    pub colors: Option<&'a Colors>,
    pub open: Mutex<VecDeque<(usize, Arc<GeoTiff>)>>,
}

impl Decoding<'_> {
    /// Decodes what is needed of the inputs that are files.
    pub fn local_inputs(&self, control: &Control) -> Result<()> {
        let (tiles, mut total) = (&self.mosaic.tiles, 0);
        let ends: Vec<usize> = tiles
            .iter()
            .map(|tile| {
                total += if tile.origin.remote().is_some() { 0 } else { tile.parts as usize };
                total
            })
            .collect();
        let decode = |task: usize| {
            let number = ends.partition_point(|&end| end <= task);
            let part = tiles[number].parts - (ends[number] - task) as u32;
            self.naming(number, self.part(number, part)).map(|()| number)
        };
        control.in_order(total, decode, |number| {
            tiles[number].origin.close_before(tiles.get(number + 1).map(|next| &next.origin));
            Ok(())
        })
    }

    /// Names the input in an error.
    pub fn naming<T>(&self, number: usize, outcome: Result<T>) -> Result<T> {
        let Mosaic { names, tiles, .. } = self.mosaic;
        outcome.map_err(|error| names.in_error(within_once(error, &tiles[number].origin)))
    }

    pub fn wants(&self, number: usize) -> bool {
        let tile = &self.mosaic.tiles[number];
        let (stage, route) =
            (&self.stages[tile.sheet as usize], &self.plan.routes[tile.sheet as usize]);
        let area = tile.extent().moved_into(route.offset_of(tile), stage.extent);
        area.is_some_and(|area| stage.wants(area))
    }

    pub fn with_intake<T>(&self, number: usize, work: impl FnOnce(&mut Intake<'_>) -> T) -> T {
        let (tile, options) = (&self.mosaic.tiles[number], &self.mosaic.options);
        let (stage, route) =
            (&self.stages[tile.sheet as usize], &self.plan.routes[tile.sheet as usize]);
        let classes = Classes {
            look: &tile.look,
            nodata: options.nodata,
            breaks: options.breaks.as_ref(),
            colors: self.colors,
        };
        let footing =
            Footing { offset: route.offset_of(tile), size: tile.size, is_flipped: tile.is_flipped };
        let locate = |col: u32, row: u32| footing.locate(col, row);
        let cutter = Cutter::new(stage, number as u32, &classes, &locate);
        work(&mut Intake { cutter, stage, footing })
    }

    pub fn geotiff(&self, number: usize) -> Result<Arc<GeoTiff>> {
        let (mut open, tile) = (lock(&self.open), &self.mosaic.tiles[number]);
        if let Some((_, file)) = open.iter().find(|(known, _)| *known == number) {
            return Ok(file.clone());
        }
        let (file, header) = match &tile.origin {
            Origin::GeoTiff(path) => GeoTiff::open(path, self.band())?,
            Origin::Remote(remote) => GeoTiff::open_remote(remote, self.band())?,
            Origin::Converted(source) => GeoTiff::open(source.path(), None)?,
            other => unreachable!("{other} is no GeoTIFF"),
        };
        ensure!(
            (header.pose.grid.extent(), header.parts) == (tile.extent(), tile.parts),
            BadInput,
            "it changed while it was being loaded"
        );
        open.truncate(OPEN_FILES - 1);
        open.push_front((number, Arc::new(file)));
        Ok(open[0].1.clone())
    }

    pub fn geotiff_part(
        &self,
        number: usize,
        file: &GeoTiff,
        part: u32,
        fetched: Option<&Excerpt>,
    ) -> Result<()> {
        let skips_blanks = self.mosaic.options.nodata.is_none();
        self.cut(number, |intake| file.read(part, skips_blanks, fetched, intake))
    }

    fn part(&self, number: usize, part: u32) -> Result<()> {
        if !self.wants(number) {
            return Ok(());
        }
        match &self.mosaic.tiles[number].origin {
            Origin::Png(path) => self.cut(number, |intake| {
                png::read(BufReader::new(File::open(path)?), self.band(), intake)
            }),
            Origin::Ascii(path) => self.cut(number, |intake| ascii::read(path, intake)),
            #[cfg(feature = "mbtiles")]
            Origin::Mbtiles(file, address) => self.cut(number, |intake| {
                png::read(std::io::Cursor::new(file.image(*address)?), self.band(), intake)
            }),
            _ => self.geotiff_part(number, &*self.geotiff(number)?, part, None),
        }
    }

    fn cut(&self, number: usize, read: impl FnOnce(&mut Intake<'_>) -> Result<()>) -> Result<()> {
        self.with_intake(number, |intake| read(intake).and_then(|()| intake.cutter.flush()))
    }

    fn band(&self) -> Option<usize> {
        self.mosaic.options.band.map(|band| usize::from(band) - 1)
    }
}
