//! Warps against plain arrays and the exact transform of every pixel.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

use fastrand::Rng;
use quadrel::{
    Control, ErrorKind, Grid, Layer, LayerSpec, Resampling, SampleType, Target, Value, Window,
    Writer,
};
use tempfile::TempDir;

use crate::plain::{Pixel, Plain};
use crate::support::{self, Case, assert_holds, for_seeds, pick, read};

/// The weight of each value under one output pixel.
type Votes = BTreeMap<Pixel, f64>;

fn centres(grid: &Grid) -> Vec<[f64; 2]> {
    let centre = |at: u32| {
        grid.to_world(f64::from(at % grid.width()) + 0.5, f64::from(at / grid.width()) + 0.5).into()
    };
    (0..grid.width() * grid.height()).map(centre).collect()
}

fn place_of(grid: &Grid, [x, y]: [f64; 2]) -> Option<usize> {
    let (col, row) = grid.pixel_at(x, y).ok()??;
    // Unlike a query, a warp leaves the outer east and south edges out.
    let ([_, south, east, _], [_, dx, ..]) = (grid.bounds(), grid.transform()?);
    let is_outer = (x - east).abs().min((y - south).abs()) < 1e-9 * dx;
    (!is_outer).then_some((row * grid.width() + col) as usize)
}

fn votes(plain: &Plain, images: &[[f64; 2]], to: &Grid, weight: impl Fn(u32) -> f64) -> Vec<Votes> {
    let mut votes = vec![Votes::new(); to.extent().pixels() as usize];
    for ((at, &pixel), &image) in (0..).zip(&plain.pixels).zip(images) {
        if let Some(place) = place_of(to, image) {
            *votes[place].entry(pixel).or_default() += weight(at / plain.width);
        }
    }
    votes
}

fn majority(votes: &Votes, nearest: Pixel) -> Pixel {
    let rank =
        |(&pixel, weight): (&Pixel, &f64)| (pixel.is_some(), weight.to_bits(), Reverse(pixel));
    votes.iter().max_by_key(|&vote| rank(vote)).map_or(nearest, |(&pixel, _)| pixel)
}

fn share(votes: &Votes, nearest: Pixel, is_black: impl Fn(i64) -> bool) -> Pixel {
    if votes.is_empty() {
        return nearest.map(|class| 100 * i64::from(is_black(class)));
    }
    let sum = |test: &dyn Fn(i64) -> bool| -> f64 {
        votes.iter().filter(|(pixel, _)| pixel.is_some_and(test)).map(|(_, count)| count).sum()
    };
    let valid = sum(&|_| true);
    (valid > 0.0).then(|| (100.0 * sum(&is_black) / valid).round() as i64)
}

fn store(plain: &Plain, grid: Grid, sample_type: SampleType) -> (Layer, TempDir) {
    let directory = support::directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    support::load(&mut tx, "layer", plain, grid, sample_type);
    tx.commit().unwrap();
    (writer.store().layer("layer").unwrap(), directory)
}

fn placed(width: u32, height: u32) -> Grid {
    Grid::new(width, height).unwrap().placed(1000.0, 5000.0, 2.0, 3.0).unwrap()
}

fn target_on_a_plane(random: &mut Rng, own: &Grid) -> Target {
    let scale =
        |random: &mut Rng| pick(random, &[0.5, 0.75, 1.0, 1.25, 2.0, 3.5, 8.0, 21.0, 130.0]);
    let (x, y) = (2.0 * scale(random), 3.0 * scale(random));
    match random.u8(..4) {
        0 => Target::new().factor(pick(random, &[1, 2, 3, 8, 10, 64, 100, 5000])),
        1 => Target::new().resolution(x, y),
        _ => {
            let (col, row) = (random.u32(..own.width() + 40), random.u32(..own.height() + 40));
            let (west, north) =
                own.to_world(f64::from(col) / 2.0 - 20.0, f64::from(row) / 2.0 - 20.0);
            let grid = Grid::new(random.u32(1..200), random.u32(1..200)).unwrap();
            Target::like(&grid.placed(west, north, x, y).unwrap())
        }
    }
}

#[test]
fn each_method_on_a_plane_equals_the_plain_one() {
    for_seeds(40, |random| {
        let mut case = Case::on(random, placed);
        let (own, classes) = (case.layer.grid().clone(), support::classes(random, &case.values));
        let target = target_on_a_plane(random, &own);
        let warped = case.layer.warp(&target, Resampling::Nearest).unwrap();
        let grid = warped.grid().clone();
        let under = |&centre| place_of(&own, centre).and_then(|at| case.plain.pixels[at]);
        let nearest: Vec<Pixel> = centres(&grid).iter().map(under).collect();
        let votes = votes(&case.plain, &centres(&own), &grid, |_| 1.0);
        let (layer, pixels): (_, Vec<Pixel>) = match random.u8(..3) {
            0 => (warped, nearest),
            1 => (
                case.layer.warp(&target, Resampling::Majority).unwrap(),
                votes
                    .iter()
                    .zip(nearest)
                    .map(|(votes, nearest)| majority(votes, nearest))
                    .collect(),
            ),
            _ => (
                case.layer.select(classes.clone()).share(&target).unwrap(),
                (votes.iter().zip(nearest))
                    .map(|(votes, nearest)| share(votes, nearest, |class| classes.contains(class)))
                    .collect(),
            ),
        };
        let expected = Plain { width: grid.width(), height: grid.height(), pixels };
        assert_holds(&layer, &expected);

        let points: Vec<(u32, u32)> =
            (0..300).map(|_| (random.u32(..=grid.width()), random.u32(..=grid.height()))).collect();
        let mut values = vec![Value::NoData; points.len()];
        layer.pixels(&points, &mut values).unwrap();
        for (&(col, row), value) in points.iter().zip(values) {
            assert_eq!(value.class(), expected.get(col, row));
            assert_eq!(value == Value::Outside, col == grid.width() || row == grid.height());
        }

        let mut tx = case.writer.begin();
        tx.insert("warped", &layer).unwrap();
        let stored = tx.store().layer("warped").unwrap();
        assert!(read(&stored) == expected);
        assert_eq!(stored.stats().unwrap(), layer.stats().unwrap());
    });
}

#[test]
fn a_layer_without_georeferencing_stays_without() {
    let plain = Plain::from_fn(7, 4, |col, row| Some((col / 2 + 10 * (row / 2)).into()));
    let (layer, _directory) = store(&plain, Grid::new(7, 4).unwrap(), SampleType::U8);
    let halved = layer.warp(&Target::new().factor(2), Resampling::Majority).unwrap();
    assert_eq!((halved.grid(), halved.has_nodata()), (&Grid::new(4, 2).unwrap(), false));
    assert_holds(&halved, &Plain::from_fn(4, 2, |col, row| Some((col + 10 * row).into())));

    let refusal = layer.warp(&Target::like(&placed(7, 4)), Resampling::Nearest).unwrap_err();
    assert!(refusal.to_string().contains("the layer is not georeferenced"), "{refusal}");
}

#[test]
fn more_labels_under_a_pixel_than_a_tally_holds_are_counted_in_rounds() {
    let label = |col: u32, row: u32| {
        if row == 500 && col.is_multiple_of(200) { 123_456 } else { 600 * row + col }
    };
    let plain = Plain::from_fn(600, 600, |col, row| Some(label(col, row).into()));
    let (layer, _directory) = store(&plain, placed(600, 600), SampleType::U32);
    let whole = layer.warp(&Target::new().factor(600), Resampling::Majority).unwrap();
    assert_eq!(whole.pixel(0, 0).unwrap(), Value::Class(123_456));
}

/// A layer of one class, with a small square of another.
fn vast(grid: Grid, square: Window) -> (Writer, TempDir) {
    let directory = support::directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("vast", &LayerSpec::new(grid, SampleType::U8), Some(1)).unwrap();
    tx.fill("vast", square, Some(2)).unwrap();
    tx.commit().unwrap();
    (writer, directory)
}

#[test]
fn uniform_areas_cost_nothing() {
    let side = 1 << 31;
    let (writer, _directory) = vast(placed(side, side), Window::new(3000, 6000, 300, 600));
    let layer = writer.store().layer("vast").unwrap();
    let pixels = |target: Target, method| {
        let stats = layer.warp(&target, method).unwrap().stats().unwrap();
        Vec::from_iter(stats.classes.iter().map(|class| class.pixels))
    };
    let thirds = u64::from(side.div_ceil(3));
    assert_eq!(
        pixels(Target::new().factor(3), Resampling::Majority),
        [thirds * thirds - 20_000, 20_000]
    );
    assert_eq!(pixels(Target::new().factor(2), Resampling::Nearest), [(1 << 60) - 45_000, 45_000]);
    assert_eq!(pixels(Target::new().factor(u32::MAX), Resampling::Majority), [1]);
}

#[test]
fn a_majority_of_one_pixel_can_be_cancelled() {
    let (writer, _directory) = vast(placed(1 << 30, 1 << 30), Window::new(1, 1, 1, 1));
    let layer = writer.store().layer("vast").unwrap();
    // The bricks along the pixel's edges, which lie inside the layer, would take many seconds.
    let edges = Grid::new(1, 1).unwrap().placed(1001.0, 4999.0, 2e9, 3e9).unwrap();
    let warped = layer.warp(&Target::like(&edges), Resampling::Majority).unwrap();
    let calls = std::sync::atomic::AtomicBool::new(false);
    let impatient = Control::new().on_progress(move |done| {
        assert!(done == 0.0 && !calls.swap(true, std::sync::atomic::Ordering::Relaxed));
        ControlFlow::Break(())
    });
    let outcome = warped.with_control(impatient).read_window(edges.extent(), &mut [0u8]);
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn targets_that_make_no_sense_are_refused() {
    let (writer, _directory) = vast(placed(1000, 1000), Window::new(0, 0, 1, 1));
    let layer = writer.store().layer("vast").unwrap();
    let fine = Grid::new(1 << 30, 1 << 30).unwrap().placed(1000.0, 5000.0, 1e-6, 1e-6).unwrap();
    for (target, words) in [
        (Target::new().factor(0), "whole number from 1"),
        (Target::new().factor(2).resolution(1.0, 1.0), "no CRS or resolution"),
        (Target::like(layer.grid()).factor(2), "gives the whole grid"),
        (Target::new().resolution(0.0, 1.0), "not positive"),
        (Target::new().resolution(1.0, f64::NAN), "not positive"),
        (Target::new().resolution(1e-5, 1e-5), "limit of 2^40"),
        (Target::new().resolution(1e-300, 1e-300), "limit of 2^40"),
        (Target::new().resolution(1e-7, 1e4), "pixels a side"),
        (Target::new().resolution(1e300, 1e300), "cover no ground"),
        (Target::like(&fine), "limit of 2^40"),
        (Target::new().crs(quadrel::Crs::wgs84()), "has no CRS"),
    ] {
        let refusal = layer.warp(&target, Resampling::Nearest).unwrap_err().to_string();
        assert!(refusal.contains(words), "{target:?}: {refusal}");
    }

    let again = |layer: Layer, _| {
        layer.warp(&Target::new().factor(1), Resampling::Majority).map(|it| it.select(2).to_layer())
    };
    assert_eq!(
        (0..8).try_fold(layer.clone(), again).unwrap().pixel(9, 9).unwrap(),
        Value::Class(0)
    );
    assert!((0..9).try_fold(layer, again).unwrap_err().to_string().contains("store it first"));
}

#[cfg(feature = "crs")]
mod between_systems {
    use quadrel::{Crs, Transformer};

    use super::*;

    const GLOBE: &str = "+proj=ortho +lat_0=60 +lon_0=150 +datum=WGS84";

    /// With its CRS and bounds, and square pixels.
    fn grid(crs: &str, [west, south, east, north]: [f64; 4], width: u32) -> Grid {
        let size = (east - west) / f64::from(width);
        let grid = Grid::new(width, ((north - south) / size).round() as u32).unwrap();
        grid.placed(west, north, size, size).unwrap().with_crs(Some(crs.parse().unwrap()))
    }

    /// Poles, seams, rims and interruptions, and places that are small among them.
    fn somewhere(random: &mut Rng) -> Grid {
        let (crs, bounds) = pick(
            random,
            &[
                ("4326", [-180.0, -90.0, 180.0, 90.0]),
                ("4326", [0.0, -90.0, 360.0, 90.0]),
                ("4326", [150.0, 40.0, 230.0, 90.0]),
                ("3857", [-2.003e7, -1.5e7, 2.003e7, 1.5e7]),
                ("ESRI:54009", [-1.9e7, -9.5e6, 1.9e7, 9.5e6]),
                ("ESRI:54052", [-2.1e7, -9e6, 2.1e7, 9e6]),
                ("ESRI:54008", [-2.1e7, -1.1e7, 2.1e7, 1.1e7]),
                ("3413", [-4e6, -3e6, 3e6, 4e6]),
                ("6931", [-1.3e7, -1.3e7, 1.3e7, 1.3e7]),
                ("32601", [0.0, 6.5e6, 9e5, 7.5e6]),
                (GLOBE, [-7e6, -7e6, 7e6, 7e6]),
            ],
        );
        grid(crs, bounds, random.u32(100..420))
    }

    /// The places of the pixels within a thousandth of one of a point.
    fn places_near(grid: &Grid, [x, y]: [f64; 2]) -> [Option<usize>; 4] {
        let doubt = 1e-3 * grid.transform().unwrap()[1];
        [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]]
            .map(|[east, north]| place_of(grid, [x + east * doubt, y + north * doubt]))
    }

    fn images(from: &Grid, to: &Grid) -> Vec<[f64; 2]> {
        let mut points = centres(from);
        Transformer::new(from.crs().unwrap(), to.crs().unwrap()).unwrap().forward(&mut points);
        points
    }

    fn random_layer(random: &mut Rng, grid: &Grid) -> (Plain, Layer, TempDir) {
        let (values, sample_type) = support::values(random);
        let plain = support::raster(random, (grid.width(), grid.height()), &values);
        let (layer, directory) = store(&plain, grid.clone(), sample_type);
        (plain, layer.with_control(Control::new().threads(random.usize(1..=3))), directory)
    }

    #[test]
    fn the_nearest_pixel_is_the_exact_one_but_on_an_edge() {
        for_seeds(30, |random| {
            let (from, to) = (somewhere(random), somewhere(random));
            let (plain, layer, _directory) = random_layer(random, &from);
            let warped = layer.warp(&Target::like(&to), Resampling::Nearest).unwrap();
            let found = read(&warped);
            for (at, image) in images(&to, &from).into_iter().enumerate() {
                let near = places_near(&from, image).map(|at| plain.pixels[at?]);
                assert!(near.contains(&found.pixels[at]), "{from} onto {to}: pixel {at}");
            }
            let window = support::window(random, to.width(), to.height());
            let part = read(&warped.crop(window).unwrap());
            let corner = |col, row| found.get(window.col() + col, window.row() + row);
            assert!(part == Plain::from_fn(part.width, part.height, corner));
        });
    }

    #[test]
    fn the_majority_is_by_area_of_the_pixels_whose_centres_fall_within() {
        for_seeds(24, |random| {
            let (from, to) = (somewhere(random), somewhere(random));
            let to =
                grid(to.crs().unwrap().wkt().unwrap(), to.bounds(), pick(random, &[5, 31, 130]));
            let (plain, layer, _directory) = random_layer(random, &from);
            let target = Target::like(&to);
            let [found, nearest] = [Resampling::Majority, Resampling::Nearest]
                .map(|method| read(&layer.warp(&target, method).unwrap()).pixels);

            let everything = layer.select(0).nodata_as_white().to_layer();
            let area = |row: u32| {
                let pixel = quadrel::StatsOptions::new().window(Some(Window::new(0, row, 1, 1)));
                everything.stats_with(pixel).unwrap().classes[0].area_m2
            };
            let (areas, images) =
                (Vec::from_iter((0..from.height()).map(area)), images(&from, &to));
            let mut votes: Vec<_> = votes(&plain, &images, &to, |row| areas[row as usize])
                .into_iter()
                .map(Some)
                .collect();
            let all = votes.len();
            for near in images.iter().map(|&image| places_near(&to, image)) {
                let shrunk = from.extent().pixels() > 20 * all as u64;
                if !shrunk && near.iter().any(|&place| place != near[0]) {
                    near.into_iter().flatten().for_each(|place| votes[place] = None);
                }
            }
            let mut checked = 0;
            for (at, votes) in
                votes.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?)))
            {
                let expected = majority(votes, nearest[at]);
                let weights = votes.get(&found[at]).zip(votes.get(&expected));
                let is_tied = weights.is_some_and(|(a, b)| (a / b - 1.0).abs() < 1e-9);
                assert!(
                    found[at] == expected || is_tied && found[at].is_some(),
                    "{from} onto {to}: pixel {at} is {:?} of {votes:?}",
                    found[at]
                );
                checked += 1;
            }
            assert!(2 * checked > all);
        });
    }

    #[test]
    fn runs_leave_the_thin_end_of_an_interruption_empty() {
        let world = grid("4326", [-180.0, -90.0, 180.0, 90.0], 360);
        let (writer, _directory) = vast(world, Window::new(0, 0, 1, 1));
        let to = grid("ESRI:54052", [-4_502_000.0, 0.0, -4_402_000.0, 200_000.0], 300);
        let layer = writer.store().layer("vast").unwrap();
        let expected = Vec::from_iter(
            images(&to, layer.grid()).iter().map(|[x, _]| (!x.is_nan()).then_some(1)),
        );
        assert!((1000..5000).contains(&expected.iter().filter(|pixel| pixel.is_none()).count()));
        for method in [Resampling::Nearest, Resampling::Majority] {
            assert!(read(&layer.warp(&Target::like(&to), method).unwrap()).pixels == expected);
        }
    }

    #[test]
    fn a_chosen_grid_covers_the_input_and_little_else() {
        let world = grid("4326", [-180.0, -90.0, 180.0, 90.0], 3600);
        let web = 20_037_508.342_789_244;
        for (from, crs, expected) in [
            (&world, "3857", [-web, -web, web, web]),
            (&world, "ESRI:54009", [-18_040_096.0, -9_020_048.0, 18_040_096.0, 9_020_048.0]),
            (&world, GLOBE, [-6_378_137.0, -6_354_263.0, 6_378_137.0, 6_391_332.0]),
            (&grid("ESRI:54052", [-2.1e7, -9e6, 2.1e7, 9e6], 900), "4326", world.bounds()),
            (&grid("3031", [-1e6, -1e6, 1e6, 1e6], 200), "4326", [-180.0, -90.0, 180.0, -77.037]),
            (
                &grid("32760", [7e5, 8e6, 9e5, 8.2e6], 200),
                "4326",
                [178.872, -18.08, 180.78, -16.25],
            ),
            (&grid("32612", [3e5, 41e5, 4e5, 42e5], 1000), "32612", [3e5, 41e5, 4e5, 42e5]),
        ] {
            let (writer, _directory) = vast(from.clone(), Window::new(0, 0, 1, 1));
            let target = Target::new().crs(crs.parse::<Crs>().unwrap());
            let warped =
                writer.store().layer("vast").unwrap().warp(&target, Resampling::Nearest).unwrap();
            let (to, size) = (warped.grid(), warped.grid().transform().unwrap()[1]);
            let slack = 1.2 * size;
            for (found, expected) in to.bounds().into_iter().zip(expected) {
                assert!(
                    (found - expected).abs() < slack,
                    "{from} gives {to}: {found}, not {expected}"
                );
                assert!((found / size - (found / size).round()).abs() < 1e-6, "{to}");
            }
            let growth = to.extent().pixels() as f64 / from.extent().pixels() as f64;
            assert!((0.2..5.0).contains(&growth), "{from} gives {to}");
        }
    }

    #[test]
    fn a_speck_is_found_in_a_vast_grid_and_a_miss_is_reported() {
        let (writer, _directory) =
            vast(grid("32633", [5e5, 5e6, 500_100.0, 5_000_100.0], 10), Window::new(0, 0, 1, 1));
        let speck = writer.store().layer("vast").unwrap();
        let onto = |to: Grid| speck.warp(&Target::like(&to), Resampling::Nearest).unwrap();
        let found = onto(grid("ESRI:54009", [-2e7, -1e7, 2e7, 1e7], 20_000_000));
        let area: f64 = found.stats().unwrap().classes.iter().map(|class| class.area_m2).sum();
        assert!((area / 1e4 - 1.0).abs() < 0.02 && found.warnings().is_empty(), "{area}");

        let missed = onto(grid("3031", [-1e6, -1e6, 1e6, 1e6], 200));
        assert!(missed.stats().unwrap().classes.is_empty());
        assert!(
            missed.crop(Window::new(0, 0, 5, 5)).unwrap().warnings()[0]
                .to_string()
                .contains("misses")
        );
        let far_side = Target::new()
            .crs("+proj=ortho +lon_0=-160 +lat_0=-45 +datum=WGS84".parse::<Crs>().unwrap());
        assert!(
            speck.warp(&far_side, Resampling::Nearest).unwrap_err().to_string().contains("no part")
        );
    }
}
