//! Regions in another CRS than the layer's, against the transform of each pixel's centre.

use fastrand::Rng;
use geographiclib_rs::{Geodesic, InverseGeodesic};
use quadrel::{Coverage, Crs, Features, Grid, Layer, LayerSpec, Region, SampleType, Transformer};

use crate::support::{self, for_seeds, pick, read};

type Point = [f64; 2];

/// A CRS and the bounds of a layer in it.
const MAPS: [(&str, [f64; 4]); 14] = [
    ("4326", [-180.0, -90.0, 180.0, 90.0]),
    ("4326", [0.0, -90.0, 360.0, 90.0]),
    ("4326", [170.0, -30.0, 200.0, 0.0]),
    ("4267", [-125.0, 25.0, -70.0, 50.0]),
    ("3857", [-20037508.342789244, -2e7, 20037508.342789244, 2e7]),
    ("32660", [2e5, 1e6, 1.2e6, 2e6]),
    ("5070", [-2.4e6, 2e5, 2.3e6, 3.2e6]),
    ("3035", [2e6, 1e6, 7e6, 5.5e6]),
    ("3031", [-3e6, -3e6, 3e6, 3e6]),
    ("3413", [-1e6, -4e6, 4e6, 1e6]),
    ("6933", [-17367530.0, -7.3e6, 17367530.0, 7.3e6]),
    ("ESRI:54009", [-1.81e7, -9.1e6, 1.81e7, 9.1e6]),
    ("+proj=igh +datum=WGS84", [-2.01e7, -8.7e6, 2.01e7, 8.7e6]),
    ("+proj=sinu +lon_0=150 +datum=WGS84", [-2.01e7, -1.01e7, 2.01e7, 1.01e7]),
];

/// A layer of ones, with an odd side so that a centre lies on a pole.
fn with_map(map: usize, test: impl FnOnce(&Layer)) {
    let (directory, (crs, [west, south, east, north])) = (support::directory(), MAPS[map]);
    let grid = Grid::new(135, 75).unwrap().placed(
        west,
        north,
        (east - west) / 135.0,
        (north - south) / 75.0,
    );
    let grid = grid.unwrap().with_crs(Some(crs.parse().unwrap()));
    let mut writer = quadrel::Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("ones", &LayerSpec::new(grid, SampleType::U8), Some(1)).unwrap();
    test(&tx.store().layer("ones").unwrap());
}

/// Holds the region against `holds` of each centre in `crs`, but for those near its edge.
#[track_caller]
fn assert_takes(layer: &Layer, region: &Region, crs: &Crs, holds: impl Fn(Point) -> bool) -> usize {
    let taken = read(&layer.within(region, Coverage::Center).unwrap().to_layer().unwrap());
    let transformer = layer.grid().transformer_from(crs).unwrap();
    let holds_at = |col: f64, row: f64| {
        let mut points = [layer.grid().to_world(col, row).into()];
        transformer.inverse(&mut points);
        !points[0][0].is_nan() && holds(points[0])
    };
    for (col, row) in taken.places() {
        let near = [[0.0, 0.0], [0.01, 0.01], [0.01, -0.01], [-0.01, 0.01], [-0.01, -0.01]];
        let is_taken = taken.get(col, row).is_some();
        let agrees =
            |[x, y]: Point| holds_at(col as f64 + 0.5 + x, row as f64 + 0.5 + y) == is_taken;
        assert!(
            near.into_iter().any(agrees),
            "pixel {col},{row} of {} in {region:?}",
            layer.grid()
        );
    }
    taken.pixels.iter().flatten().count()
}

fn ring_holds(ring: &[Point], [x, y]: Point) -> bool {
    let crosses = |at: &usize| {
        let (a, b) = (ring[*at], ring[(at + 1) % ring.len()]);
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
    };
    (0..ring.len()).filter(crosses).count() % 2 == 1
}

fn in_any_turn(holds: impl Fn(Point) -> bool) -> impl Fn(Point) -> bool {
    move |[x, y]| [-720.0, -360.0, 0.0, 360.0, 720.0].iter().any(|turn| holds([x + turn, y]))
}

/// The longitude and latitude of some pixel that lies on the Earth.
fn place_on(random: &mut Rng, grid: &Grid) -> Point {
    loop {
        let mut points = [grid.to_world(random.f64() * 135.0, random.f64() * 75.0).into()];
        grid.transformer_from(&Crs::wgs84()).unwrap().inverse(&mut points);
        if !points[0][0].is_nan() {
            return points[0];
        }
    }
}

#[test]
fn polygons_and_boxes_of_degrees_fall_on_every_map() {
    for_seeds(2, |random| {
        for map in 0..MAPS.len() {
            with_map(map, |layer| {
                let ([x, y], reach) =
                    (place_on(random, layer.grid()), pick(random, &[15.0, 70.0, 300.0]));
                let mut corner = || {
                    [
                        x + (random.f64() - 0.5) * reach,
                        (y + (random.f64() - 0.5) * reach).clamp(-90.0, 90.0),
                    ]
                };
                let ring: Vec<Point> = (0..6).map(|_| corner()).collect();
                let region = Region::polygon(&ring).unwrap().with_crs(Crs::wgs84());
                assert_takes(
                    layer,
                    &region,
                    &Crs::wgs84(),
                    in_any_turn(|point| ring_holds(&ring, point)),
                );
            });
        }
    });
    for map in 0..MAPS.len() {
        with_map(map, |layer| {
            let takes = |bbox: [f64; 4], east: f64| {
                let holds = |[x, y]: Point| {
                    (bbox[0]..=east).contains(&x) && (bbox[1]..=bbox[3]).contains(&y)
                };
                assert_takes(
                    layer,
                    &Region::bbox(bbox).unwrap().with_crs(Crs::wgs84()),
                    &Crs::wgs84(),
                    in_any_turn(holds),
                )
            };
            assert!(takes([-180.0, -90.0, 180.0, 90.0], 180.0) > 5000);
            takes([172.0, -85.0, -101.0, 12.0], 259.0);
        });
    }
}

#[test]
fn projected_shapes_may_hold_a_pole_or_cross_the_antimeridian() {
    let shapes: [(&str, &[Point]); 6] = [
        ("3031", &[[-2e6, -1e6], [3e6, -2.5e6], [1e6, 4e6]]),
        ("3413", &[[-3e6, -3e6], [3e6, -3e6], [3e6, 3e6], [-3e6, 3e6]]),
        // With a corner on the pole, and with an edge through it.
        ("3031", &[[0.0, 0.0], [0.0, -3e6], [-3e6, -3e6], [-3e6, 1e6]]),
        ("3413", &[[-3e6, 3e6], [3e6, -3e6], [4e6, 4e6]]),
        ("32660", &[[1e5, -2e6], [2e6, -1e6], [1.5e6, 3e6], [0.0, 2.5e6]]),
        ("ESRI:54009", &[[-1.7e7, 0.0], [0.0, -8.9e6], [1.7e7, 1e6], [0.0, 7e6]]),
    ];
    for (crs, ring) in shapes {
        let (crs, mut pixels): (Crs, _) = (crs.parse().unwrap(), 0);
        let region = Region::polygon(ring).unwrap().with_crs(crs.clone());
        for map in [0, 1, 2, 4, 8, 9, 11, 12] {
            with_map(map, |layer| {
                pixels += assert_takes(layer, &region, &crs, |point| ring_holds(ring, point))
            });
        }
        assert!(pixels > 100, "{crs}");
    }
}

#[test]
fn a_hole_around_a_pole_stays_a_hole() {
    let text = "SRID=3031;POLYGON ((-3e6 -3e6, 3e6 -3e6, 3e6 3e6, -3e6 3e6, -3e6 -3e6), (1e6 1e6, -1e6 1e6, -1e6 -1e6, 1e6 -1e6, 1e6 1e6))";
    let region = Region::from_features(Features::from_wkt(text).unwrap()).unwrap();
    let holds = |[x, y]: Point| (1e6..3e6).contains(&x.abs().max(y.abs()));
    with_map(0, |layer| assert!(assert_takes(layer, &region, region.crs().unwrap(), holds) > 500));
}

#[test]
fn circles_are_geodesic_over_poles_and_seams() {
    let geodesic = Geodesic::wgs84();
    for (x, y, metres) in
        [(179.0, -15.0, 9e5), (30.0, 84.0, 2e6), (0.0, -90.0, 1.5e6), (-100.0, 50.0, 9e6)]
    {
        let region = Region::circle(x, y, metres).unwrap().with_crs(Crs::wgs84());
        let holds = |[longitude, latitude]: Point| {
            InverseGeodesic::<f64>::inverse(&geodesic, y, x, latitude, longitude) <= metres
        };
        for map in [0, 1, 4, 10, 11] {
            with_map(map, |layer| _ = assert_takes(layer, &region, &Crs::wgs84(), holds));
        }
    }
}

#[test]
fn a_circle_is_round_in_a_plane_that_is_true() {
    with_map(6, |layer| {
        let mut centre = [[-96.0, 38.0]];
        layer.grid().transformer_from(&Crs::wgs84()).unwrap().forward(&mut centre);
        let own = Region::circle(centre[0][0], centre[0][1], 3e5).unwrap();
        let foreign = Region::circle(-96.0, 38.0, 3e5).unwrap().with_crs(Crs::wgs84());
        let [own, foreign] =
            [own, foreign].map(|region| layer.areas(&region, Coverage::Exact).unwrap());
        assert_eq!(own, foreign);
    });
}

#[test]
fn exact_areas_on_equal_area_maps_are_the_ellipsoids() {
    // Between 10°S and 50°N, a quarter of the way round.
    let region = Region::bbox([135.0, -10.0, -135.0, 50.0]).unwrap().with_crs(Crs::wgs84());
    let mut corners = [[0.0, -10.0], [90.0, 50.0]];
    Transformer::new(&Crs::wgs84(), &"6933".parse().unwrap()).unwrap().forward(&mut corners);
    let expected = (corners[1][0] - corners[0][0]) * (corners[1][1] - corners[0][1]);
    for map in [10, 13] {
        with_map(map, |layer| {
            let found = layer.areas(&region, Coverage::Exact).unwrap()[0].area_m2;
            assert!((found / expected - 1.0).abs() < 1e-4, "{found} {expected}");
        });
    }
}

#[test]
fn a_region_across_the_seam_is_viewed_in_one_piece() {
    with_map(0, |layer| {
        let selection = layer.within(&Region::circle(180.0, 0.0, 2e6).unwrap(), None).unwrap();
        let joined = selection.clipped().unwrap();
        let stats = joined
            .stats_with(quadrel::StatsOptions::new().topology(quadrel::Connectivity::Four))
            .unwrap();
        assert_eq!((joined.grid().width(), stats.classes[0].components), (14, Some(1)));
        assert_eq!(stats.classes[0].pixels, selection.areas().unwrap()[0].whole_pixels);
    });
}

#[test]
fn what_cannot_be_projected_is_refused_and_what_is_doubtful_is_named() {
    let shape = |text: &str| Region::from_features(Features::from_wkt(text).unwrap()).unwrap();
    with_map(6, |layer| {
        for (region, words) in [
            (
                shape("SRID=4326;POLYGON ((40 -100, 41 -100, 41 -99, 40 -100))"),
                "give longitude first",
            ),
            (shape("SRID=54009;POLYGON ((0 0, 18e6 9e6, 0 9e6, 0 0))"), "no place on the Earth"),
            (shape("SRID=4326;POLYGON ((-9e9 30, 9e9 30, 0 50, -9e9 30))"), "round the globe"),
            (Region::circle(40.0, -100.0, 9.0).unwrap().with_crs(Crs::wgs84()), "past a pole"),
            (Region::circle(0.0, 0.0, 2e7).unwrap().with_crs(Crs::wgs84()), "10,000 km"),
        ] {
            let error = layer.areas(&region, Coverage::Center).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
        let leaping = shape("SRID=4326;POLYGON ((170 0, -170 0, -170 9, 170 0))");
        assert!(leaping.warnings(layer.grid())[0].to_string().contains("the long way round"));
        let antipodes = shape("SRID=4326;POLYGON ((70 -50, 100 -50, 90 -20, 70 -50))");
        assert!(layer.areas(&antipodes, Coverage::Exact).unwrap().is_empty());
    });
}

#[test]
fn a_projected_shape_across_the_seam_takes_its_own_pixels_and_is_joined() {
    let bbox = [3e6, -3e6, 4.4e6, -1e6];
    for crs in ["3832", "+proj=laea +lon_0=150 +datum=WGS84"] {
        let region = Region::bbox(bbox).unwrap().with_crs(crs.parse::<Crs>().unwrap());
        with_map(0, |layer| {
            let (touched, exact) = (
                layer.within(&region, None).unwrap(),
                layer.areas(&region, Coverage::Exact).unwrap(),
            );
            let pixels = touched.areas().unwrap()[0].pixels;
            assert!(exact[0].pixels < pixels && pixels < 2.0 * exact[0].pixels, "{crs}: {pixels}");
            assert!(touched.clipped().unwrap().grid().width() < 10, "{crs}");
        });
    }
}

#[test]
fn a_shape_may_overshoot_the_rim_of_its_map_a_little() {
    let shapes: [(&str, &[Point]); 3] = [
        (
            "6933",
            &[[-17367530.45, -7e6], [17367530.45, -7e6], [17367530.45, 1e6], [-17367530.45, 1e6]],
        ),
        (
            "ESRI:54009",
            &[
                [112.66, -9020047.85],
                [0.0, -9020047.848],
                [-112.66, -9020047.85],
                [-9e6, -5e6],
                [9e6, -5e6],
            ],
        ),
        ("3395", &[[-5e6, -2.4e8], [5e6, -2.4e8], [5e6, 0.0], [-5e6, 0.0]]),
    ];
    for (crs, ring) in shapes {
        let crs: Crs = crs.parse().unwrap();
        let region = Region::polygon(ring).unwrap().with_crs(crs.clone());
        for map in [0, 8] {
            with_map(map, |layer| {
                assert!(assert_takes(layer, &region, &crs, |point| ring_holds(ring, point)) > 100)
            });
        }
    }
}

#[test]
fn swapped_degrees_are_refused_on_any_layer_and_an_overhang_is_named() {
    with_map(0, |layer| {
        let swapped = Region::bbox([30.0, -120.0, 45.0, -80.0]).unwrap().with_crs(Crs::wgs84());
        let error = layer.within(&swapped, None).unwrap_err();
        assert!(error.to_string().contains("latitude -120 is past a pole"), "{error}");
    });
    let region = Region::bbox([0.0, 0.0, 1.0, 1.0]).unwrap().with_crs(Crs::wgs84());
    for (west, warnings) in [(1.7e7, 1), (1.4e7, 0)] {
        let grid = Grid::new(100, 100).unwrap().placed(west, 1e6, 6e4, 6e4).unwrap();
        assert_eq!(region.warnings(&grid.with_crs(Some("3395".parse().unwrap()))).len(), warnings);
    }
}
