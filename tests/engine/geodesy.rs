use geographiclib_rs::{Geodesic, InverseGeodesic};
use quadrel::{Crs, Grid, Layer, LayerSpec, SampleType, Window, Writer};

use crate::support::*;

fn lon_lat(width: u32, height: u32, west: f64, north: f64, size: f64) -> Grid {
    Grid::new(width, height)
        .unwrap()
        .placed(west, north, size, size)
        .unwrap()
        .with_crs(Some(Crs::wgs84()))
}

/// Zeros, with ones in a window.
fn painted(grid: Grid, window: Window) -> Layer {
    let directory = directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("layer", &LayerSpec::new(grid, SampleType::U8), Some(0)).unwrap();
    tx.fill("layer", window, Some(1)).unwrap();
    tx.store().layer("layer").unwrap()
}

#[test]
fn a_global_grid_has_the_area_of_the_ellipsoid() {
    let stats = painted(
        lon_lat(43_200, 21_600, -180.0, 90.0, 1.0 / 120.0),
        Window::new(777, 3, 5001, 9999),
    )
    .stats()
    .unwrap();
    assert_eq!(
        format!("{:.1}", stats.classes.iter().map(|class| class.area_m2).sum::<f64>() / 1e6),
        "510065621.7"
    );
}

#[test]
fn an_octant_is_bounded_by_two_quarter_meridians_and_a_quarter_of_the_equator() {
    let class = painted(lon_lat(360, 180, -180.0, 90.0, 1.0), Window::new(13, 0, 90, 90))
        .stats()
        .unwrap()
        .classes[1];
    assert!((class.perimeter_m - (2.0 * 10_001_965.729 + 40_075_016.686 / 4.0)).abs() < 0.01);
    assert!((class.area_m2 - 510_065_621_724_088.4 / 8.0).abs() < 10.0);
}

#[test]
fn planar_pixels_need_not_be_square() {
    let stats = painted(
        Grid::new(99, 99).unwrap().placed(0.0, 0.0, 2.0, 5.0).unwrap(),
        Window::new(60, 60, 10, 3),
    )
    .stats()
    .unwrap();
    assert_eq!(
        (
            stats.classes[1].area_m2,
            stats.classes[1].perimeter_m,
            stats.total_edge_m,
            stats.metres_assumed
        ),
        (300.0, 70.0, 70.0, true)
    );
}

#[cfg(feature = "crs")]
#[test]
fn web_mercator_is_measured_on_the_ellipsoid_and_feet_become_metres() {
    let measure = |grid: Grid| painted(grid.clone(), grid.extent()).stats().unwrap().classes[0];
    let (x, y) = quadrel::Projector::new(Some(&Crs::from_epsg(3857).unwrap()))
        .unwrap()
        .project(60.0, 60.0)
        .unwrap()
        .unwrap();
    let mercator = measure(
        Grid::new(100, 300)
            .unwrap()
            .placed(0.0, y, x / 100.0, y / 300.0)
            .unwrap()
            .with_crs(Crs::from_epsg(3857).ok()),
    );
    let degrees = measure(lon_lat(60, 60, 0.0, 60.0, 1.0));
    assert!(
        (mercator.area_m2 / degrees.area_m2 - 1.0).abs() < 1e-12
            && (mercator.perimeter_m / degrees.perimeter_m - 1.0).abs() < 1e-12
    );
    let feet = measure(
        Grid::new(1, 1)
            .unwrap()
            .placed(0.0, 0.0, 3937.0, 3937.0)
            .unwrap()
            .with_crs(Crs::from_epsg(2263).ok()),
    );
    assert!((feet.perimeter_m - 4800.0).abs() < 1e-9);
}

#[test]
fn a_point_on_an_edge_belongs_to_the_pixel_east_and_south() {
    let grid = lon_lat(3600, 1800, -180.0, 90.0, 0.1);
    for step in 0..=3600u32 {
        let typed = |tenths: i64| format!("{}e-1", tenths).parse::<f64>().unwrap();
        let (x, y, expected) = (
            typed(i64::from(step) - 1800),
            typed(900 - i64::from(step / 2)),
            (step.min(3599), (step / 2).min(1799)),
        );
        assert_eq!(grid.pixel_at(x, y).unwrap(), Some(expected));
        assert_eq!(
            grid.pixel_at(typed(i64::from(step) + 5400), y).unwrap(),
            Some((step % 3600, expected.1))
        );
        assert_eq!(grid.pixel_at(x - 1e-9, 0.05).unwrap(), Some(((step + 3599) % 3600, 899)));
    }
    assert_eq!(lon_lat(360, 180, 0.0, 90.0, 1.0).pixel_at(-0.5, -90.0).unwrap(), Some((359, 179)));
    assert_eq!(lon_lat(10, 10, 0.0, 10.0, 1.0).pixel_at(10.5, 5.0).unwrap(), None);
}

#[test]
fn a_box_may_cross_the_antimeridian_or_the_seam_of_the_grid() {
    let (usual, from_zero) =
        (lon_lat(360, 180, -180.0, 90.0, 1.0), lon_lat(360, 180, 0.0, 90.0, 1.0));
    let strips = |spans: &[(u32, u32)]| {
        spans.iter().map(|&(col, width)| Window::new(col, 80, width, 10)).collect::<Vec<_>>()
    };
    assert_eq!(usual.windows([170.0, 0.0, -175.5, 10.0]).unwrap(), strips(&[(350, 10), (0, 5)]));
    assert_eq!(from_zero.windows([170.0, 0.0, -175.5, 10.0]).unwrap(), strips(&[(170, 15)]));
    assert_eq!(from_zero.windows([-10.0, 0.0, 5.0, 10.0]).unwrap(), strips(&[(350, 10), (0, 5)]));
    assert_eq!(usual.windows([-200.0, 0.0, 200.0, 10.0]).unwrap(), strips(&[(0, 360)]));
    assert_eq!(
        lon_lat(20, 180, 0.0, 90.0, 1.0).windows([-5.0, 0.0, 5.0, 10.0]).unwrap(),
        strips(&[(0, 5)])
    );
}

#[test]
fn the_nearest_pixel_on_the_ellipsoid_is_that_of_a_full_search() {
    for_seeds(40, |random| {
        let (grid, area) = (lon_lat(180, 90, -180.0, 90.0, 2.0), window(random, 180, 90));
        let (x, y) = (random.f64() * 360.0 - 180.0, random.f64() * 180.0 - 90.0);
        let centres = (0..area.pixels() as u32).map(|at| {
            grid.to_world(
                f64::from(area.col() + at % area.width()) + 0.5,
                f64::from(area.row() + at / area.width()) + 0.5,
            )
        });
        let expected = centres
            .map(|(lon, lat)| Geodesic::wgs84().inverse(y, x, lat, lon))
            .fold(f64::INFINITY, f64::min);
        assert!(
            (painted(grid, area).select(1).nearest(x, y).unwrap().unwrap().distance_m - expected)
                .abs()
                < 1e-6
        );
    });
}
