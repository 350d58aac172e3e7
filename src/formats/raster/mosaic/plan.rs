//! How each sheet of a mosaic gets onto the layer's grid.

use std::ops::Range;
use std::sync::Arc;

use super::sheets::{Sheet, offset_on};
use super::{LoadOptions, MAX_WARNINGS, Tile};
use crate::api::Clip;
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::{Message, Result, error, message};
use crate::grid::Grid;
use crate::ingest::{Conflicts, Needs, Stack, Stacked, Stage, Staged, View};
use crate::tree::{Code, NODATA, Source};
use crate::warp::{Mapping, Resampling, Warp};

#[derive(Clone)]
pub struct Plan {
    /// The layer's, before any clip.
    pub grid: Grid,
    pub clip: Option<Arc<Clip>>,
    /// That of each sheet.
    pub routes: Vec<Route>,
    pub warnings: Vec<Message>,
}

#[derive(Clone)]
pub enum Route {
    /// It shares the grid's lattice, and is cut into the layer's own bricks from this pixel on.
    Direct((i64, i64)),
    /// It is staged in its own pixels, and read through a warp.
    Warped(Arc<Mapping>),
}

impl Plan {
    /// For one sheet that is known to lie on the grid.
    pub fn direct(grid: Grid, corner: (i64, i64)) -> Self {
        Self { grid, clip: None, routes: vec![Route::Direct(corner)], warnings: Vec::new() }
    }

    pub fn new(grid: Grid, sheets: &[Sheet], tiles: &[Tile], control: &Control) -> Result<Self> {
        let origin = |number: u32| &tiles[number as usize].origin;
        let (mut routes, mut doubts, mut missing) = (Vec::new(), Vec::new(), Vec::new());
        let find = |number: usize| {
            let sheet = &sheets[number];
            let route =
                Route::of(sheet, &grid).map_err(|why| why.within(origin(sheet.tiles[0])))?;
            Ok((route.misses(sheet, tiles, &grid), route))
        };
        control.in_order(sheets.len(), find, |(misses, route)| {
            let sheet = &sheets[routes.len()];
            if let Route::Warped(mapping) = &route
                && let Some(doubt) = mapping.warning()
                && misses.len() < sheet.tiles.len()
                && doubts.len() < MAX_WARNINGS
                && doubts.iter().all(|(known, of): &(Message, &Sheet)| {
                    *known != doubt && of.placement.crs != sheet.placement.crs
                })
            {
                doubts.push((doubt, sheet));
            }
            missing.extend(misses);
            routes.push(route);
            Ok(())
        })?;
        let doubts = doubts.into_iter().map(|(doubt, sheet)| doubt.within(origin(sheet.tiles[0])));
        let missed = missing.iter().min().map(|&first| {
            match missing.len() - 1 {
                0 => message!("it lies outside the layer's grid or the reach of its CRS, so none of it is loaded"),
                more => message!(
                    "it and {more} more of the {} inputs lie outside the layer's grid or the reach of its CRS, so none of them is loaded",
                    tiles.len()
                ),
            }
            .within(origin(first))
        });
        Ok(Self { warnings: doubts.chain(missed).collect(), grid, clip: None, routes })
    }

    /// Narrows it to the options' region, if they have one. That must meet an input.
    pub fn within(
        mut self,
        options: &LoadOptions,
        sheets: &[Sheet],
        tiles: &[Tile],
    ) -> Result<Self> {
        let Some((region, coverage)) = &options.within else { return Ok(self) };
        let clip = Clip::new(region, *coverage, &self.grid)?;
        let needs = Arc::new(clip.needs(&(0..key::END)));
        let is_met = |(route, sheet): (&Route, &Sheet)| {
            let extent =
                if let Route::Warped(_) = route { sheet.extent() } else { self.grid.extent() };
            let (needs, own) =
                (route.needs(&needs), sheet.tiles.iter().map(|&at| &tiles[at as usize]));
            own.filter_map(|tile| tile.extent().moved_into(route.offset_of(tile), extent))
                .any(|area| needs.meets(area))
        };
        if !self.routes.iter().zip(sheets).any(is_met) {
            let miss = error!(InvalidArgument, "the region meets none of the inputs");
            return Err(clip.with_doubts(miss));
        }
        self.warnings.extend(clip.warnings());
        Ok(Self { clip: Some(clip.into()), ..self })
    }

    /// For an update: what lies outside the region is left out, and the grid stays.
    pub fn keeping_the_grid(self) -> Self {
        let clip = self.clip.map(|clip| Arc::unwrap_or_clone(clip).keeping_the_grid().into());
        Self { clip, ..self }
    }

    /// The stage of each sheet, which keeps what these keys of the layer need. `own` is the layer's.
    pub fn stages(&self, own: &Stage, sheets: &[Sheet], keys: Range<u64>) -> Vec<Stage> {
        let needs = self.clip.as_ref().map(|clip| Arc::new(clip.needs(&keys)));
        let stage = |(number, (route, sheet)): (u32, (&Route, &Sheet))| match (route, &needs) {
            (Route::Direct(_), None) => own.clone(),
            (Route::Direct(_), Some(needs)) => own.narrowed_to(needs.clone()),
            (Route::Warped(mapping), None) => {
                own.beside(number, sheet.extent(), mapping.needs_of_keys(keys.clone()))
            }
            (Route::Warped(_), Some(needs)) => {
                own.beside(number, sheet.extent(), Vec::new()).narrowed_to(route.needs(needs))
            }
        };
        (1..).zip(self.routes.iter().zip(sheets)).map(stage).collect()
    }

    /// The layer's pixels, once the stages are filled.
    pub fn source(
        &self,
        stages: &[Stage],
        sheets: &[Sheet],
        tiles: &[Tile],
        method: Resampling,
        conflicts: Arc<Conflicts>,
    ) -> Arc<dyn Source> {
        if self.routes.iter().all(|route| matches!(route, Route::Direct(_))) {
            return Arc::new(Staged::counting(&stages[0], conflicts));
        }
        let (mut stacked, mut direct) = (Vec::new(), None::<Stacked>);
        for ((route, sheet), stage) in self.routes.iter().zip(sheets).zip(stages) {
            let view = |view: View, method: Resampling, beyond: Code| -> Arc<dyn Source> {
                let staged = Arc::new(Staged::new(stage, view));
                match route {
                    Route::Direct(_) => staged,
                    Route::Warped(mapping) => {
                        Arc::new(Warp::new(staged, mapping.clone(), method, beyond))
                    }
                }
            };
            // Direct sheets are all on one stage.
            let shared = direct.take_if(|_| matches!(route, Route::Direct(_)));
            let (first, last) = (sheet.tiles[0], sheet.tiles[sheet.tiles.len() - 1]);
            let own = Stacked {
                classes: view(View::Classes, method, NODATA),
                precedence: view(View::Precedence, method, NODATA),
                conflicts: (shared.is_some() || sheet.has_overlaps(tiles))
                    .then(|| view(View::Conflicts, Resampling::Nearest, 0)),
                inputs: shared.map_or(first..=last, |Stacked { inputs, .. }| {
                    first.min(*inputs.start())..=last.max(*inputs.end())
                }),
                reach: match route {
                    Route::Direct(_) => vec![stage.extent],
                    Route::Warped(mapping) => mapping.reach(),
                },
            };
            match route {
                Route::Direct(_) => direct = Some(own),
                Route::Warped(_) => stacked.push(own),
            }
        }
        stacked.extend(direct);
        Arc::new(Stack::new(stacked, self.grid.extent(), conflicts))
    }
}

impl Route {
    fn of(sheet: &Sheet, grid: &Grid) -> Result<Self> {
        // What sticks out at one side may come in at the other, and only a warp looks for that.
        let may_come_round = |&(col, _): &(i64, i64)| {
            let (width, right) = (i64::from(grid.width()), col + i64::from(sheet.placement.width));
            let span = right.max(width) - col.min(0);
            let turn = grid.surface().full_turn();
            span > width && turn.is_some_and(|turn| span as f64 - 0.5 > turn / grid.step().0)
        };
        match offset_on(&grid.into(), &sheet.placement).filter(|offset| !may_come_round(offset)) {
            Some(corner) => Ok(Self::Direct(corner)),
            None => Ok(Self::Warped(Arc::new(Mapping::for_load(&sheet.placement, grid)?))),
        }
    }

    /// Where a tile's top-left pixel lies on its stage.
    pub fn offset_of(&self, tile: &Tile) -> (i64, i64) {
        let (left, top) = if let Self::Direct(corner) = self { *corner } else { (0, 0) };
        (left + tile.offset.0, top + tile.offset.1)
    }

    /// What a region of the layer needs of the stage.
    fn needs(&self, of_layer: &Arc<Needs>) -> Arc<Needs> {
        match self {
            Self::Direct(_) => of_layer.clone(),
            Self::Warped(mapping) => mapping.needs_of_region(of_layer).into(),
        }
    }

    /// The sheet's tiles that the grid needs no pixel of.
    fn misses(&self, sheet: &Sheet, tiles: &[Tile], grid: &Grid) -> Vec<u32> {
        let needed: Vec<Window> = match self {
            Self::Direct(_) => vec![grid.extent()],
            Self::Warped(mapping) => mapping.needs_of_keys(0..key::END),
        };
        let is_missed = |&number: &u32| {
            let tile = &tiles[number as usize];
            let offset = self.offset_of(tile);
            needed.iter().all(|&window| tile.extent().moved_into(offset, window).is_none())
        };
        sheet.tiles.iter().copied().filter(is_missed).collect()
    }
}
