//! The grid on one lattice that covers a mosaic.

use crate::error::{Result, ensure};
use crate::grid::{Grid, SNAP};

/// The first column and row on a lattice, and those after the last.
pub type Bounds = [i64; 4];

pub fn join(a: Bounds, b: Bounds) -> Bounds {
    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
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
