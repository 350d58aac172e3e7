//! What a load relies on: placements that no layer can have, and the bounds of a mapping.

use std::sync::Arc;

use fastrand::Rng;

use super::chart::Chart;
use super::*;
use crate::cell::Window;
use crate::grid::Grid;
use crate::query::read_window;
use crate::tree::ops::Pixels;
use crate::tree::{Access, KEEP, Source};

/// Each pixel of the input is its own number.
fn numbered(placement: &Placement) -> Arc<dyn Source> {
    let samples = Vec::from_iter(0..placement.width * placement.height).leak();
    Arc::new(Pixels { window: placement.extent(), samples, valid: None, nodata: None })
}

fn read(source: &dyn Source, window: Window) -> Vec<i64> {
    let mut codes = vec![0; window.pixels() as usize];
    read_window(&mut *source.cursor(Access::Query), window, &mut codes, Ok).unwrap();
    codes
}

fn holds(windows: &[Window], col: u32, row: u32) -> bool {
    windows.iter().any(|window| window.holds(col, row))
}

#[test]
fn rotated_and_mirrored_inputs_land_where_their_transform_puts_them() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let (sin, cos) = if seed < 2 { (0.0, 1.0) } else { (random.f64() * 6.3).sin_cos() };
        let [a, b, c, d] = [3.0 * cos, -2.0 * sin, 3.0 * sin, 2.0 * cos];
        let [b, d] = if seed % 2 == 0 { [b, d] } else { [-b, -d] };
        let (width, height) = (random.u32(1..150), random.u32(1..150));
        let from = Placement { width, height, transform: [500.3, a, b, 70.7, c, d], crs: None };
        let size = 1.5 + 6.0 * random.f64();
        let grid =
            Target::new().resolution(size, size).grid_for(std::slice::from_ref(&from)).unwrap();
        let mapping = Arc::new(Mapping::new(&from, &grid).unwrap());

        let under = |at: u32| {
            let (col, row) =
                (f64::from(at % grid.width()) + 0.5, f64::from(at / grid.width()) + 0.5);
            let (x, y) = grid.to_world(col, row);
            let (x, y, area) = (x - 500.3, y - 70.7, a * d - b * c);
            let [col, row] =
                [(x * d - y * b) / area, (y * a - x * c) / area].map(|at| at.floor() as i64);
            let is_inside = (0..width.into()).contains(&col) && (0..height.into()).contains(&row);
            if is_inside { row * i64::from(width) + col } else { KEEP }
        };
        let mut expected: Vec<i64> = (0..grid.width() * grid.height()).map(under).collect();
        let warp = |method| Warp::new(numbered(&from), mapping.clone(), method, KEEP);
        assert!(read(&warp(Resampling::Nearest), grid.extent()) == expected, "seed {seed}");

        // All votes tie, so the lowest number wins.
        for at in (0..width * height).rev() {
            let [x, y] = from.world_of([at % width, at / width].map(|at| f64::from(at) + 0.5));
            let (col, row) = grid.pixel_at(x, y).unwrap().expect("the grid covers the input");
            expected[(row * grid.width() + col) as usize] = at.into();
        }
        assert!(read(&warp(Resampling::Majority), grid.extent()) == expected, "seed {seed}");
    }
}

#[cfg(feature = "crs")]
fn placement(
    crs: &str,
    [west, north]: [f64; 2],
    size: f64,
    (width, height): (u32, u32),
) -> Placement {
    let crs = Some(crs.parse().unwrap());
    Placement { width, height, transform: [west, size, 0.0, north, 0.0, -size], crs }
}

#[cfg(feature = "crs")]
#[test]
fn reach_and_needs_leave_out_no_pixel() {
    let inputs = [
        placement("32601", [1e5, 8e6], 4e3, (100, 90)),
        placement("3413", [-4e5, 3e5], 1e4, (70, 80)),
        placement("4326", [0.0, 90.0], 3.0, (120, 60)),
        placement("ESRI:54052", [-2.1e7, 9e6], 3e5, (140, 60)),
        placement("+proj=ortho +lat_0=50 +lon_0=170 +datum=WGS84", [-7e6, 7e6], 2e5, (70, 70)),
    ];
    let mut random = Rng::with_seed(1);
    for (from, crs) in
        inputs.iter().flat_map(|from| ["4326", "ESRI:54009", "3995"].map(|crs| (from, crs)))
    {
        let target = Target::new().crs(crs.parse::<crate::Crs>().unwrap());
        let grid: Grid = target.grid_for(std::slice::from_ref(from)).unwrap();
        let mapping = Mapping::new(from, &grid).unwrap();
        let (pull, push) = (Chart::new(&mapping.pull), Chart::new(&mapping.push));
        let pixel = |[col, row]: [f64; 2], of: Window| {
            Some((col as u32, row as u32))
                .filter(|&(x, y)| col >= 0.0 && row >= 0.0 && of.holds(x, y))
        };
        let votes = push.images(from.extent());
        for _ in 0..6 {
            let corner = (random.u32(..grid.width()), random.u32(..grid.height()));
            let output = Window::new(corner.0, corner.1, 40, 40).intersect(grid.extent()).unwrap();
            let (reach, needs) = (mapping.reach(), mapping.needs(output));
            for (at, image) in (0..).zip(pull.images(output)) {
                let Some((col, row)) = pixel(image, from.extent()) else { continue };
                assert!(holds(&needs, col, row), "{from:?} onto {crs}");
                assert!(holds(
                    &reach,
                    output.col + at % output.width,
                    output.row + at / output.width
                ));
            }
            for (at, _) in (0..).zip(&votes).filter(|&(_, &image)| pixel(image, output).is_some()) {
                assert!(holds(&needs, at % from.width, at / from.width), "{from:?} onto {crs}");
            }
        }
    }
}

#[cfg(feature = "crs")]
#[test]
fn tiles_on_both_sides_of_the_antimeridian_get_a_narrow_grid_and_a_narrow_reach() {
    let tiles = ["32760", "32701"].map(|zone| placement(zone, [3e5, 8.2e6], 100.0, (4000, 1000)));
    let grid = Target::new().crs(crate::Crs::wgs84()).grid_for(&tiles).unwrap();
    let [west, _, east, _] = grid.bounds();
    assert!((175.0..175.2).contains(&west) && (184.8..185.0).contains(&east), "{grid}");
    assert_eq!(Target::new().grid_for(&tiles).unwrap().step(), (100.0, -100.0));

    let across = placement("32760", [7e5, 8.2e6], 100.0, (2000, 1000));
    let world = Grid::new(36_000, 18_000).unwrap().placed(-180.0, 90.0, 0.01, 0.01).unwrap();
    let reach = Mapping::new(&across, &world.with_crs(Some(crate::Crs::wgs84()))).unwrap().reach();
    assert_eq!(reach.len(), 2);
    assert!(reach.iter().all(|window| window.width < 150 && window.height < 120), "{reach:?}");
}
