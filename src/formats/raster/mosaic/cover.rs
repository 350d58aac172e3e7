//! Choosing the grid that covers a mosaic.

use std::slice::from_ref;

use super::sheets::{Sheet, to_world};
use crate::error::{Result, ensure};
use crate::grid::{Grid, SNAP, Surface};
use crate::ingest::Pose;
use crate::warp::{Placement, Target};

/// The first column and row on a lattice, and those after the last.
pub type Bounds = [i64; 4];

pub fn join(a: Bounds, b: Bounds) -> Bounds {
    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
}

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

/// The smallest grid on the same lattice that covers `extent` too.
pub fn with_extent(grid: Grid, extent: Option<[f64; 4]>) -> Result<Grid> {
    let own = [0, 0, grid.width().into(), grid.height().into()];
    Ok(if extent.is_some() { of(&grid, own, extent)?.0 } else { grid })
}

/// The smallest grid on the lattice that covers `bounds` and `extent`, and where it starts.
pub fn of(
    lattice: &Grid,
    mut bounds: Bounds,
    extent: Option<[f64; 4]>,
) -> Result<(Grid, (i64, i64))> {
    if let Some(bbox @ [west, south, east, north]) = extent {
        ensure!(
            bbox.iter().all(|side| side.is_finite())
                && west < east
                && south < north
                && lattice.transform().is_some(),
            InvalidArgument,
            "an extent is WEST,SOUTH,EAST,NORTH in the CRS of a georeferenced layer"
        );
        let outward =
            |at: f64, sign: f64| (sign * (sign * at - SNAP).ceil()).clamp(-1e15, 1e15) as i64;
        let own = [
            outward(lattice.col_of(west), -1.0),
            outward(lattice.row_of(north), -1.0),
            outward(lattice.col_of(east), 1.0),
            outward(lattice.row_of(south), 1.0),
        ];
        bounds = join(bounds, own);
    }
    let [left, top, right, bottom] = bounds;
    Ok((lattice.part((left, top), (right - left) as u64, (bottom - top) as u64)?, (left, top)))
}
