//! Decoding a mosaic's inputs in parallel into an import.

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::plan::Plan;
use super::{LoadReport, Mosaic, Tile};
use crate::api::{Import, KeyRange, Layer, LayerSpec, Part, Transaction};
use crate::cell::{Window, key};
use crate::control::{Control, lock};
use crate::error::{Message, Result, ensure, error, message};
use crate::formats::raster::classes::{Classes, Colors};
use crate::formats::raster::geotiff::GeoTiff;
use crate::formats::raster::tile::{Footing, Intake, Origin};
use crate::formats::raster::{ascii, png};
use crate::grid::Grid;
use crate::ingest::{Conflicts, Cutter, Stage};

/// GeoTIFFs stay open for their later parts, this many at most.
const OPEN_FILES: usize = 4;

impl Transaction<'_> {
    /// Loads a mosaic as a new layer, streamed and on all threads. [`Mosaic`] has an example.
    pub fn load(&mut self, name: &str, mosaic: &Mosaic) -> Result<LoadReport> {
        self.draft.check_free(name)?;
        mosaic.options.legend.iter().try_for_each(|legend| self.check_legend(legend))?;
        let (layer, conflicts) = mosaic.decode_whole(self, &mosaic.plan)?;
        self.insert(name, &layer)?;
        let mut report = mosaic.report(&mosaic.plan, conflicts.total());
        let loss = self.loss_of_names().filter(|_| mosaic.has_found_names());
        report.warnings.extend(loss.as_ref().map(Message::to_string));
        Ok(report)
    }

    /// What to tell of inputs with names, if the store cannot keep those.
    pub(in crate::formats) fn loss_of_names(&self) -> Option<Message> {
        Some(self.check_names().err()?.message().within("the names of the classes are left out"))
    }

    /// Lays the valid pixels of a mosaic over a layer, writing only the pages that they touch.
    /// It must share the layer's pixel lattice and lie within its extent. If its options ask for
    /// resampling, it is resampled to the layer's grid instead, and what lies outside is left out.
    /// The layer keeps its legend.
    pub fn load_update(&mut self, name: &str, mosaic: &Mosaic) -> Result<LoadReport> {
        ensure!(
            mosaic.options.legend.is_none(),
            InvalidArgument,
            "a legend does not go with {UPDATE}, which keeps the layer's"; UPDATE
        );
        let grid = self.store().layer(name)?.grid().clone();
        let plan = mosaic
            .plan_update(name, grid, self.control())
            .map_err(|error| mosaic.names.in_error(error))?;
        let (layer, conflicts) = mosaic.decode_whole(self, &plan)?;
        self.update(name, &layer)?;
        Ok(mosaic.report(&plan, conflicts.total()))
    }
}

struct Decoding<'a> {
    mosaic: &'a Mosaic,
    plan: &'a Plan,
    /// That of each sheet.
    stages: &'a [Stage],
    colors: Option<&'a Colors>,
    open: Mutex<VecDeque<(usize, Arc<GeoTiff>)>>,
}

impl Mosaic {
    /// Decodes what one key range needs, and writes that as page files in a store. It takes no
    /// lock, so many processes can share a load. [`Part`] tells more.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// # let (file, mut writer) = (path.with_file_name("a.tif"), quadrel::Writer::open(&path)?);
    /// # cover.export(&file)?;
    /// let (mosaic, control) = (quadrel::Mosaic::open([&file])?, quadrel::Control::new());
    /// let mut tx = writer.begin();
    /// let ranges = mosaic.grid().split(2)?;
    /// let parts = ranges.iter().map(|range| mosaic.write_part(&path, range, &control));
    /// let parts = parts.collect::<Result<Vec<_>, _>>()?;
    /// assert_eq!(parts.iter().map(quadrel::Part::conflicts).sum::<u64>(), 0);
    /// tx.adopt("shared", parts)?;
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn write_part(
        &self,
        store: impl AsRef<Path>,
        range: &KeyRange,
        control: &Control,
    ) -> Result<Part> {
        let import = Import::for_part(&store, self.spec(&self.plan), range)?;
        let import = import.with_control(control.clone());
        let (layer, conflicts) = self.decode(import, &self.plan, range.keys())?;
        Ok(layer.write_part(store, range)?.with_conflicts(conflicts.total()))
    }

    fn spec(&self, plan: &Plan) -> LayerSpec {
        LayerSpec(self.info(&plan.grid, self.goes_by_color()))
    }

    fn plan_update(&self, name: &str, grid: Grid, control: &Control) -> Result<Plan> {
        let plan = if grid == self.plan.grid {
            return Ok(self.plan.clone().keeping_the_grid());
        } else if self.options.target().is_some() {
            self.options.clone().for_update(&grid)?;
            Plan::new(grid, &self.sheets, &self.tiles, control)?
        } else if self.plan.clip.is_some() && grid.place_of(self.grid()).is_ok() {
            // The inputs may reach past the layer, as long as the region does not.
            return Ok(self.plan.clone());
        } else {
            self.place_on(name, grid)?
        };
        Ok(plan.within(&self.options, &self.sheets, &self.tiles)?.keeping_the_grid())
    }

    /// Refuses inputs that are not on the layer's lattice, or not within its extent.
    fn place_on(&self, name: &str, grid: Grid) -> Result<Plan> {
        let whole = &self.plan.grid;
        let place = |part: &Grid, tile: &Tile| {
            let advice = || message!("to resample it to the layer's grid, give {METHOD}"; METHOD);
            let fit = grid.offset_of(part).map_err(|error| error.followed_by(&advice()));
            fit.and_then(|_| grid.place_of(part)).map_err(|error| {
                error.within(format_args!("{} does not fit the layer {name:?}", tile.origin))
            })
        };
        for tile in &self.tiles {
            place(&whole.part(tile.offset, tile.size.0.into(), tile.size.1.into())?, tile)?;
        }
        let Window { col, row, .. } = place(whole, &self.tiles[0])?;
        Ok(Plan::direct(grid, (col.into(), row.into())))
    }

    fn decode_whole(&self, tx: &Transaction<'_>, plan: &Plan) -> Result<(Layer, Arc<Conflicts>)> {
        self.decode(tx.import(self.spec(plan))?, plan, 0..key::END)
    }

    /// Fills an import on the plan's grid with what its `keys` need.
    fn decode(
        &self,
        mut import: Import,
        plan: &Plan,
        keys: Range<u64>,
    ) -> Result<(Layer, Arc<Conflicts>)> {
        let colors = self.goes_by_color().then(Colors::default);
        if colors.is_some() && self.options.breaks.is_some() {
            let error =
                error!(InvalidArgument, "breaks need numbers, and it has colours; choose a band");
            return Err(self.names.in_error(error.within(&self.tiles[0].origin)));
        }
        let mut total = 0;
        let ends: Vec<usize> = self
            .tiles
            .iter()
            .map(|tile| {
                total += tile.parts as usize;
                total
            })
            .collect();
        let conflicts =
            Arc::new(plan.clip.as_ref().map(|clip| clip.conflicts(&keys)).unwrap_or_default());
        let stages = plan.stages(&import.stage, &self.sheets, keys);
        let decoding = Decoding {
            mosaic: self,
            plan,
            stages: &stages,
            colors: colors.as_ref(),
            open: Mutex::default(),
        };
        let decode = |task: usize| {
            let number = ends.partition_point(|&end| end <= task);
            let tile = &self.tiles[number];
            decoding
                .part(number, tile.parts - (ends[number] - task) as u32)
                .map_err(|error| self.names.in_error(error.within(&tile.origin)))?;
            Ok(number)
        };
        import.control.in_order(total, decode, |number| {
            let next = self.tiles.get(number + 1);
            self.tiles[number].origin.close_before(next.map(|next| &next.origin));
            Ok(())
        })?;
        if let Some(colors) = colors {
            let given = std::mem::replace(&mut import.info.palette, colors.into_palette());
            import.info.palette.extend(given);
        }
        let method = self.options.target().map(|(_, method)| method).unwrap_or_default();
        let source = plan.source(&stages, &self.sheets, &self.tiles, method, conflicts.clone());
        import.clip = plan.clip.clone();
        Ok((import.finish_as(source)?, conflicts))
    }

    fn report(&self, plan: &Plan, conflicts: u64) -> LoadReport {
        let of_headers = &self.warnings[..self.warnings.len() - self.plan.warnings.len()];
        let of_plan = plan.warnings.iter().map(|warning| self.names.in_message(warning));
        let warnings = of_headers.iter().cloned().chain(of_plan);
        let warnings = warnings.map(|warning: Message| warning.to_string()).collect();
        LoadReport { inputs: self.tiles.len(), conflicts, warnings }
    }
}

impl Decoding<'_> {
    fn part(&self, number: usize, part: u32) -> Result<()> {
        let (tile, options) = (&self.mosaic.tiles[number], &self.mosaic.options);
        let stage = &self.stages[tile.sheet as usize];
        let offset = self.plan.routes[tile.sheet as usize].offset_of(tile);
        let area = tile.extent().moved_into(offset, stage.extent);
        if !area.is_some_and(|area| stage.wants(area)) {
            return Ok(());
        }
        let band = options.band.map(|band| usize::from(band) - 1);
        let classes = Classes {
            look: &tile.look,
            nodata: options.nodata,
            breaks: options.breaks.as_ref(),
            colors: self.colors,
        };
        let footing = Footing { offset, size: tile.size, is_flipped: tile.is_flipped };
        let locate = |col: u32, row: u32| footing.locate(col, row);
        let cutter = Cutter::new(stage, number as u32, &classes, &locate);
        let mut intake = Intake { cutter, stage, footing };
        let mut read_geotiff = |path: &Path, band: Option<usize>| {
            self.geotiff(number, path, band)?.read(part, options.nodata.is_none(), &mut intake)
        };
        match &tile.origin {
            Origin::GeoTiff(path) => read_geotiff(path, band)?,
            Origin::Converted(source) => read_geotiff(source.path(), None)?,
            Origin::Png(path) => png::read(BufReader::new(File::open(path)?), band, &mut intake)?,
            Origin::Ascii(path) => ascii::read(path, &mut intake)?,
            #[cfg(feature = "mbtiles")]
            Origin::Mbtiles(file, address) => {
                png::read(std::io::Cursor::new(file.image(*address)?), band, &mut intake)?
            }
        }
        intake.cutter.flush()
    }

    fn geotiff(&self, number: usize, path: &Path, band: Option<usize>) -> Result<Arc<GeoTiff>> {
        let (mut open, tile) = (lock(&self.open), &self.mosaic.tiles[number]);
        if let Some((_, file)) = open.iter().find(|(known, _)| *known == number) {
            return Ok(file.clone());
        }
        let (file, header) = GeoTiff::open(path, band)?;
        ensure!(
            (header.pose.grid.extent(), header.parts) == (tile.extent(), tile.parts),
            BadInput,
            "it changed while it was being loaded"
        );
        open.truncate(OPEN_FILES - 1);
        open.push_front((number, Arc::new(file)));
        Ok(open[0].1.clone())
    }
}
