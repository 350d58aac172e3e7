//! Sorting tiles into sheets: those that share a pixel lattice, and so can be resampled as one.

use std::collections::BTreeMap;

use super::cover::{self, Bounds, join};
use super::{Tile, fit};
use crate::cell::{MAX_SIDE, Window};
use crate::error::{Result, message};
use crate::grid::{DRIFT, Grid};
use crate::ingest::Pose;
use crate::warp::Placement;

/// Pixel sizes that differ by no more than this share may be one size, rounded in two ways.
const ROUNDED_SIZE: f64 = 0.01;

pub struct Sheet {
    /// The smallest that covers its tiles.
    pub placement: Placement,
    /// The numbers of its tiles, in order.
    pub tiles: Vec<u32>,
}

impl Sheet {
    pub fn extent(&self) -> Window {
        Window::new(0, 0, self.placement.width, self.placement.height)
    }

    /// Whether two of its tiles have a pixel in common.
    pub fn has_overlaps(&self, tiles: &[Tile]) -> bool {
        // Going south, each tile ends before the next on its last row begins.
        let mut edges = Vec::with_capacity(2 * self.tiles.len());
        for &number in &self.tiles {
            let [left, top, right, bottom] = bounds_of(&tiles[number as usize]);
            edges.extend([(top, true, left, right), (bottom, false, left, right)]);
        }
        edges.sort_unstable();
        let mut crossed = BTreeMap::new();
        edges.into_iter().any(|(_, begins, left, right)| {
            if !begins {
                crossed.remove(&left);
                return false;
            }
            let overlaps = crossed.range(..right).next_back().is_some_and(|(_, &end)| end > left);
            crossed.insert(left, right);
            overlaps
        })
    }
}

/// Puts all tiles on one sheet or refuses them. Its grid covers `extent` too.
pub fn only(tiles: &mut [Tile], grids: &[Grid], extent: Option<[f64; 4]>) -> Result<(Sheet, Grid)> {
    let mut put_on = |lattice: &Grid| {
        for (number, grid) in grids.iter().enumerate() {
            tiles[number].offset = lattice.offset_of(grid).map_err(|error| {
                let (origin, first) = (&tiles[number].origin, &tiles[0].origin);
                let advice = message!(
                    "to resample the inputs to one grid, give {LIKE}, {TO_CRS} or {RESOLUTION}";
                    LIKE, TO_CRS, RESOLUTION
                );
                error.followed_by(&advice).within(format_args!("{origin} does not fit {first}"))
            })?;
        }
        Result::<_>::Ok(lattice.clone())
    };
    // The lattice is the first tile's if that will do.
    let lattice = put_on(&grids[0])
        .or_else(|error| fit::fit(grids).map_or(Err(error), |fitted| put_on(&fitted)))?;
    let (grid, (left, top)) =
        cover::of(&lattice, tiles.iter().map(bounds_of).fold([0; 4], join), extent)?;
    tiles.iter_mut().for_each(|tile| tile.offset = (tile.offset.0 - left, tile.offset.1 - top));
    Ok((Sheet { placement: (&grid).into(), tiles: (0..tiles.len() as u32).collect() }, grid))
}

/// Puts each tile on a sheet with all others of its lattice.
pub fn gather(tiles: &mut [Tile], poses: &[Pose]) -> Vec<Sheet> {
    let mut sheets = Vec::new();
    for family in families(poses) {
        let mut drafts = sort(&family, Vec::new(), tiles, poses);
        // Rounding may add up across the tiles, so that no one's own lattice holds all.
        if drafts.len() > 1
            && let Some(fitted) = fitted(&family, poses)
        {
            drafts = sort(&family, vec![Draft::on((&fitted).into())], tiles, poses);
        }
        for Draft { lattice, bounds, tiles: numbers } in drafts {
            let Some([left, top, right, bottom]) = bounds else { continue };
            for &number in &numbers {
                let tile = &mut tiles[number as usize];
                tile.sheet = sheets.len() as u32;
                tile.offset = (tile.offset.0 - left, tile.offset.1 - top);
            }
            let mut transform = lattice.transform;
            [transform[0], transform[3]] = to_world(&lattice, [left as f64, top as f64]);
            let (width, height) = ((right - left) as u32, (bottom - top) as u32);
            let placement = Placement { width, height, transform, ..lattice };
            sheets.push(Sheet { placement, tiles: numbers });
        }
    }
    sheets
}

/// Where the top-left pixel of `other` lies on a lattice, if all its pixels lie on that.
pub fn offset_on(lattice: &Placement, other: &Placement) -> Option<(i64, i64)> {
    let [x, dx, skew_x, y, skew_y, dy] = lattice.transform;
    let area = dx * dy - skew_x * skew_y;
    let place = |pixel: [f64; 2]| {
        let [east, north] = to_world(other, pixel);
        let (east, north) = (east - x, north - y);
        [(east * dy - north * skew_x) / area, (north * dx - east * skew_y) / area]
    };
    let [col, row] = place([0.0; 2]).map(f64::round);
    let is_near = |pixel: [f64; 2], drift: f64| {
        let [across, down] = place(pixel);
        (across - col - pixel[0]).abs() <= drift && (down - row - pixel[1]).abs() <= drift
    };
    // The rounding of its pixel size comes on top of that of its origin.
    let corners = [[other.width.into(), 0.0], [0.0, other.height.into()]];
    let fits = is_near([0.0; 2], DRIFT + 1e-7)
        && corners.into_iter().all(|corner| is_near(corner, 2.0 * DRIFT + 2e-7))
        && col.abs().max(row.abs()) < 1e15
        && lattice.crs == other.crs;
    fits.then_some((col as i64, row as i64))
}

/// Adds a remedy on a line of its own.
/// A sheet that still grows.
struct Draft {
    lattice: Placement,
    bounds: Option<Bounds>,
    tiles: Vec<u32>,
}

impl Draft {
    fn on(lattice: Placement) -> Self {
        Self { lattice, bounds: None, tiles: Vec::new() }
    }

    /// Takes a tile at this offset, unless the sheet would then be too large for a grid.
    fn take(&mut self, number: u32, tile: &mut Tile, offset: (i64, i64)) -> bool {
        tile.offset = offset;
        let [left, top, right, bottom] =
            self.bounds.map_or(bounds_of(tile), |bounds| join(bounds, bounds_of(tile)));
        let has_room = (right - left).max(bottom - top) <= MAX_SIDE.into();
        if has_room {
            self.bounds = Some([left, top, right, bottom]);
            self.tiles.push(number);
        }
        has_room
    }
}

/// The numbers of the tiles that have one CRS, and pixels of about one size and direction.
fn families(poses: &[Pose]) -> Vec<Vec<u32>> {
    let mut families: Vec<(Placement, Vec<u32>)> = Vec::new();
    for (number, own) in (0..).zip(poses.iter().map(Placement::from)) {
        let is_close = |other: &Placement, terms: [usize; 2]| {
            let [a, b] = [&own, other].map(|it| terms.map(|term| it.transform[term]));
            (a[0] - b[0]).abs() + (a[1] - b[1]).abs() <= ROUNDED_SIZE * (a[0].abs() + a[1].abs())
        };
        let family = families.iter_mut().find(|(first, _)| {
            is_close(first, [1, 4]) && is_close(first, [2, 5]) && first.crs == own.crs
        });
        match family {
            Some((_, numbers)) => numbers.push(number),
            None => families.push((own, vec![number])),
        }
    }
    families.into_iter().map(|(_, numbers)| numbers).collect()
}

/// Gives each tile to the first draft that takes it, or to a new one on its own lattice.
fn sort(family: &[u32], mut drafts: Vec<Draft>, tiles: &mut [Tile], poses: &[Pose]) -> Vec<Draft> {
    for &number in family {
        let (tile, own) = (&mut tiles[number as usize], Placement::from(&poses[number as usize]));
        let is_taken = drafts.iter_mut().any(|draft| {
            offset_on(&draft.lattice, &own).is_some_and(|offset| draft.take(number, tile, offset))
        });
        if !is_taken {
            let mut draft = Draft::on(own);
            draft.take(number, tile, (0, 0));
            drafts.push(draft);
        }
    }
    drafts
}

fn fitted(family: &[u32], poses: &[Pose]) -> Option<Grid> {
    let grids: Vec<Grid> = family.iter().map(|&at| poses[at as usize].grid.clone()).collect();
    fit::fit(&grids)
}

pub fn to_world(placement: &Placement, [col, row]: [f64; 2]) -> [f64; 2] {
    let [x, dx, skew_x, y, skew_y, dy] = placement.transform;
    [x + col * dx + row * skew_x, y + col * skew_y + row * dy]
}

fn bounds_of(&Tile { offset: (col, row), size, .. }: &Tile) -> Bounds {
    [col, row, col + i64::from(size.0), row + i64::from(size.1)]
}
