//! Choosing the grid that a mosaic is resampled onto.

use std::slice::from_ref;

use super::cover::with_extent;
use super::sheets::{Sheet, to_world};
use crate::error::Result;
use crate::grid::{Grid, Surface};
use crate::ingest::Pose;
use crate::warp::{Placement, Target};

/// The target's grid. Where no input is reprojected, one that has its pixel size lends it its
/// lattice, and so is copied.
pub fn grid_for(target: &Target, sheets: &[Sheet], poses: &[Pose]) -> Result<Grid> {
    let outline = outline(sheets, poses);
    let grid = target.grid_for(&outline)?;
    if *target == Target::like(&grid) || outline.iter().any(|it| it.crs.as_ref() != grid.crs()) {
        return Ok(grid);
    }
    let upright = |sheet: &Sheet| {
        let Placement { width, height, transform, crs } = sheet.placement.clone();
        Grid::new(width, height).ok()?.with_crs(crs).placed_by(transform).ok()
    };
    // The target's own is much narrower if it crosses the antimeridian.
    let is_as_good = |moved: &Grid| moved.width() <= grid.width() + 1;
    if let [only] = sheets
        && upright(only).is_some()
    {
        return Ok(Some(target.grid_for(from_ref(&only.placement))?)
            .filter(is_as_good)
            .unwrap_or(grid));
    }
    let Some(native) = sheets.iter().filter_map(upright).find(|own| own.step() == grid.step())
    else {
        return Ok(grid);
    };
    let corners = outline.iter().flat_map(|it| {
        let (width, height) = (f64::from(it.width), f64::from(it.height));
        [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]].map(|at| to_world(it, at))
    });
    let all = corners.fold(native.bounds(), |[west, south, east, north], [x, y]| {
        [west.min(x), south.min(y), east.max(x), north.max(y)]
    });
    Ok(with_extent(native, Some(all)).ok().filter(is_as_good).unwrap_or(grid))
}

/// Each sheet that its tiles fill, and each tile of the others.
fn outline(sheets: &[Sheet], poses: &[Pose]) -> Vec<Placement> {
    let mut placements = Vec::new();
    for sheet in sheets {
        let own = sheet.tiles.iter().map(|&number| &poses[number as usize]);
        let pixels =
            own.clone().map(|pose| pose.grid.extent().pixels()).fold(0, u64::saturating_add);
        // Tiles that fill over a turn of longitude lie on one another.
        let width = f64::from(sheet.placement.width) * sheet.placement.transform[1];
        let comes_round =
            Surface::of(sheet.placement.crs.as_ref()).full_turn().is_some_and(|turn| width > turn);
        if pixels >= sheet.extent().pixels() && !comes_round {
            placements.push(sheet.placement.clone());
        } else {
            placements.extend(own.map(Placement::from));
        }
    }
    placements
}
