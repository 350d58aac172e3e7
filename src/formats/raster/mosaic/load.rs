//! Loading a mosaic as a layer, as an update, or as one part of a layer.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::decode::Decoding;
use super::plan::Plan;
use super::{LoadReport, Mosaic, Tile};
use crate::api::{Import, KeyRange, Layer, LayerSpec, Part, Transaction};
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::{Message, Result, ensure, error, message};
use crate::formats::raster::classes::Colors;
use crate::grid::Grid;
use crate::ingest::Conflicts;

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
        decoding.local_inputs(&import.control)?;
        decoding.remote_inputs(&import.control)?;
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
