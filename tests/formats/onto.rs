//! Loading onto a target grid.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;
use quadrel::{
    Control, Crs, Grid, Layer, LayerSpec, LoadOptions, Mosaic, Part, Resampling, SampleType, Store,
    Target, Transformer, Window, Writer,
};

use crate::plain::{Pixel, Plain};
use crate::support::*;
use crate::{assert_refused, fixture, load_all, open_and_load};

const NODATA: u8 = 255;
const VALUES: [Pixel; 4] = [Some(0), Some(1), Some(9), None];

/// A grey PNG, placed by a transform in GDAL's order.
fn write_png(path: PathBuf, plain: &Plain, transform: [f64; 6], crs: Option<u32>) -> PathBuf {
    let mut encoder =
        png::Encoder::new(fs::File::create(&path).unwrap(), plain.width, plain.height);
    encoder.set_compression(png::Compression::NoCompression);
    encoder.set_trns(vec![0, NODATA]);
    let bytes: Vec<u8> = plain.pixels.iter().map(|it| it.map_or(NODATA, |it| it as u8)).collect();
    encoder.write_header().unwrap().write_image_data(&bytes).unwrap();
    let [x, dx, skew_x, y, skew_y, dy] = transform;
    if let Some(code) = crs {
        let numbers = format!("<GeoTransform>{x},{dx},{skew_x},{y},{skew_y},{dy}</GeoTransform>");
        let text = format!("<PAMDataset><SRS>EPSG:{code}</SRS>{numbers}</PAMDataset>");
        fs::write(path.with_extension("png.aux.xml"), text).unwrap();
    } else {
        let (x, y) = (x + (dx + skew_x) / 2.0, y + (skew_y + dy) / 2.0);
        let text = format!("{dx}\n{skew_y}\n{skew_x}\n{dy}\n{x}\n{y}\n");
        fs::write(path.with_extension("pgw"), text).unwrap();
    }
    path
}

fn uniform(width: u32, height: u32, class: i64) -> Plain {
    Plain::from_fn(width, height, |_, _| Some(class))
}

/// Pixels of 10 units from 1000, 9000.
fn grid(width: u32, height: u32) -> Grid {
    Grid::new(width, height).unwrap().placed(1000.0, 9000.0, 10.0, 10.0).unwrap()
}

fn like(grid: &Grid) -> LoadOptions {
    LoadOptions::new().onto(Target::like(grid))
}

/// The affine map from the pixels of [`grid`] to those of a lattice. Its numbers are fractions that
/// put no centre near an edge.
#[derive(Clone, Copy)]
struct Lattice([[f64; 3]; 2]);

impl Lattice {
    fn random(random: &mut Rng) -> Self {
        let ([a, b, c, d], over) = pick(
            random,
            &[
                ([1, 0, 0, 1], 1),
                ([1, 0, 0, -1], 1),
                ([2, 0, 0, 2], 1),
                ([1, 0, 0, 1], 3),
                ([3, 0, 0, -2], 2),
                ([-1, 0, 0, 1], 1),
                ([0, 1, 1, 0], 1),
                ([4, 3, -3, 4], 5),
                ([-3, 4, -4, -3], 7),
                ([2, 1, 0, 2], 2),
            ],
        );
        let [a, b, c, d] = [a, b, c, d].map(|term: i32| f64::from(term) / f64::from(over));
        let phase =
            if (a, b) == (1.0, 0.0) && random.bool() { 0.0 } else { 0.25 / f64::from(over) };
        Self([[a, b, phase], [c, d, phase]])
    }

    fn pixel_at(self, col: u32, row: u32) -> [i64; 2] {
        let (x, y) = (f64::from(col) + 0.5, f64::from(row) + 0.5);
        self.0.map(|[a, b, phase]| (a * x + b * y + phase).floor() as i64)
    }

    /// The transform of a tile that starts at this pixel.
    fn transform(self, [col, row]: [i64; 2]) -> [f64; 6] {
        let [[a, b, left], [c, d, top]] = self.0;
        let scale = 10.0 / (a * d - b * c);
        let [dx, skew_x, skew_y, dy] = [d, -b, c, -a].map(|term| term * scale);
        let (col, row) = (col as f64 - left, row as f64 - top);
        [1000.0 + col * dx + row * skew_x, dx, skew_x, 9000.0 + col * skew_y + row * dy, skew_y, dy]
    }
}

fn in_parts(store: &Path, mosaic: &Mosaic, parts: usize) -> Vec<Part> {
    let ranges = mosaic.grid().split(parts).unwrap();
    let write = |range| mosaic.write_part(store, range, &Control::new()).unwrap().to_bytes();
    ranges.iter().map(|range| Part::from_bytes(&write(range)).unwrap()).collect()
}

#[test]
fn tiles_on_any_lattices_in_any_order_load_whole_in_parts_and_as_an_update() {
    for_seeds(40, |random| {
        let (directory, (width, height)) = (directory(), (random.u32(1..620), random.u32(1..200)));
        let lattices: Vec<_> = (0..random.u8(1..4)).map(|_| Lattice::random(random)).collect();
        let (mut plain, mut paths) = (Plain::from_fn(width, height, |_, _| None), Vec::new());
        let mut conflicts = plain.clone();
        for number in 0..random.u8(1..8) {
            let (lattice, size) =
                (pick(random, &lattices), (random.u32(1..600), random.u32(1..150)));
            let tile = raster(random, size, &VALUES);
            let [col, row] = lattice.pixel_at(random.u32(..width + 20), random.u32(..height + 20));
            let corner = [col - random.i64(0..size.0.into()), row - random.i64(0..size.1.into())];
            let seen = Plain::from_fn(width, height, |col, row| {
                let [col, row] = lattice.pixel_at(col, row);
                tile.get(col - corner[0], row - corner[1])
            });
            conflicts.paint(seen.extent(), |col, row, known| {
                let both = plain.get(col, row).zip(seen.get(col, row));
                known.or(both.filter(|(under, over)| under != over).map(|_| 1))
            });
            plain.paint(seen.extent(), |col, row, under| seen.get(col, row).or(under));
            let path = directory.path().join(format!("{number}.png"));
            paths.push(write_png(path, &tile, lattice.transform(corner), None));
        }
        let conflicts = conflicts.pixels.iter().flatten().count() as u64;
        let (grid, store) = (grid(width, height), directory.path().join("store"));
        let mosaic = Mosaic::open_with(&paths, like(&grid), &Control::new()).unwrap();
        let mut writer = Writer::open_with(&store, small_pages(random)).unwrap();
        let mut tx = writer.begin();
        let report = tx.load("whole", &mosaic).unwrap();
        assert_holds(&tx.store().layer("whole").unwrap(), &plain);
        assert_eq!((report.inputs, report.conflicts), (paths.len(), conflicts));

        let elsewhere = Mosaic::from_bytes(&mosaic.to_bytes(), LoadOptions::new(), &Control::new());
        let parts = in_parts(&store, &elsewhere.unwrap(), random.usize(2..6));
        assert_eq!(parts.iter().map(Part::conflicts).sum::<u64>(), conflicts);
        tx.adopt("shared", parts).unwrap();
        assert_holds(&tx.store().layer("shared").unwrap(), &plain);

        let options = LoadOptions::new().resampling(Resampling::Nearest);
        let mosaic = Mosaic::open_with(&paths, options, &Control::new()).unwrap();
        tx.create("updated", &LayerSpec::new(grid, SampleType::U8), Some(5)).unwrap();
        assert_eq!(tx.load_update("updated", &mosaic).unwrap().conflicts, conflicts);
        assert_holds(&tx.store().layer("updated").unwrap(), &plain.map(|it| it.or(Some(5))));
    });
}

/// The commonest class in each square of `factor` pixels, and the lowest of equals.
fn majority(plain: &Plain, factor: u32) -> Plain {
    Plain::from_fn(plain.width / factor, plain.height / factor, |col, row| {
        let square = plain.crop(Window::new(col * factor, row * factor, factor, factor)).pixels;
        let votes = |class: &i64| square.iter().filter(|&&it| it == Some(*class)).count();
        square.iter().flatten().copied().max_by_key(|class| (votes(class), -class))
    })
}

#[test]
fn a_majority_across_the_joints_of_tiles_is_that_of_their_mosaic() {
    for_seeds(12, |random| {
        let (directory, factor) = (directory(), random.u32(2..8));
        let (width, height) = (random.u32(2..150), random.u32(2..70));
        let plain = raster(random, (width * factor, height * factor), &VALUES[..3]);
        let (col, row) = (random.u32(1..plain.width), random.u32(1..plain.height));
        let (right, bottom, step) =
            (plain.width - col, plain.height - row, 10.0 / f64::from(factor));
        let mut paths = Vec::new();
        for area in [
            Window::new(0, 0, col, row),
            Window::new(col, 0, right, row),
            Window::new(0, row, col, bottom),
            Window::new(col, row, right, bottom),
        ] {
            // Rounded, as in a text file.
            let [x, y] =
                [area.col(), area.row()].map(|at| (f64::from(at) * step * 1e3).round() / 1e3);
            let transform = [1000.0 + x, step, 0.0, 9000.0 - y, 0.0, -step];
            let path = |name: &str| directory.path().join(format!("{}{name}.png", paths.len()));
            // An input of another lattice between them does not part them.
            let blank = Plain::from_fn(9, 9, |_, _| None);
            let other =
                write_png(path("b"), &blank, [1003.0, 170.0, 9.0, 9001.0, 9.0, -70.0], None);
            paths.extend([write_png(path("a"), &plain.crop(area), transform, None), other]);
        }
        let options = like(&grid(width, height)).resampling(Resampling::Majority);
        let (layer, report) = load_all(&paths, options.clone()).unwrap();
        assert_holds(&layer, &majority(&plain, factor));
        assert_eq!((report.conflicts, report.warnings), (0, vec![]));

        let store = directory.path().join("store");
        let mut writer = Writer::open(&store).unwrap();
        let mut tx = writer.begin();
        let mosaic = Mosaic::open_with(&paths, options, &Control::new()).unwrap();
        tx.adopt("shared", in_parts(&store, &mosaic, 3)).unwrap();
        assert_holds(&tx.store().layer("shared").unwrap(), &majority(&plain, factor));
    });
}

/// The centres of a layer's pixels in another CRS, row by row.
fn centres(layer: &Layer, code: u32) -> Vec<[f64; 2]> {
    let (grid, crs) = (layer.grid(), Crs::from_epsg(code).unwrap());
    let places = (0..grid.height()).flat_map(|row| (0..grid.width()).map(move |col| (col, row)));
    let centre = |(col, row)| grid.to_world(f64::from(col) + 0.5, f64::from(row) + 0.5).into();
    let mut centres: Vec<[f64; 2]> = places.map(centre).collect();
    Transformer::new(grid.crs().unwrap(), &crs).unwrap().forward(&mut centres);
    centres
}

#[test]
fn tiles_of_two_utm_zones_become_one_layer() {
    let (directory, random) = (directory(), &mut Rng::with_seed(1));
    // Both reach over 12° E.
    let tiles = [(32632, 690e3, 5350e3), (32633, 270e3, 5345e3), (32632, 720e3, 5340e3)]
        .map(|place| (place, Plain::from_fn(150, 120, |_, _| pick(random, &VALUES))));
    for (number, ((code, west, north), plain)) in tiles.iter().enumerate() {
        let path = directory.path().join(format!("{number}.png"));
        write_png(path, plain, [*west, 200.0, 0.0, *north, 0.0, -200.0], Some(*code));
    }
    let paths = [directory.path().to_owned()];
    assert_refused(load_all(&paths, LoadOptions::new()), &["1.png", "their CRS", "Target::crs"]);

    let target = Target::new().crs(Crs::from_epsg(3035).unwrap()).resolution(150.0, 150.0);
    let (layer, report) = load_all(&paths, LoadOptions::new().onto(target)).unwrap();
    let (found, mut valid) = (read(&layer).pixels, 0);
    let (mut expected, mut is_tie) = (vec![None; found.len()], vec![false; found.len()]);
    for ((code, west, north), plain) in &tiles {
        for (at, [x, y]) in centres(&layer, *code).into_iter().enumerate() {
            let place = [(x - west) / 200.0, (north - y) / 200.0];
            is_tie[at] |= place.iter().any(|it| (it - it.round()).abs() < 1e-3);
            let pixel = plain.get(place[0].floor() as i64, place[1].floor() as i64);
            valid += usize::from(pixel.is_some());
            expected[at] = pixel.or(expected[at]);
        }
    }
    assert!((0..found.len()).all(|at| is_tie[at] || found[at] == expected[at]));
    // All their ground is in the layer.
    let area = 0.75 * 3.0 * 150.0 * 120.0 * (200.0f64 / 150.0).powi(2);
    assert!((valid as f64 / area - 1.0).abs() < 0.01 && report.conflicts > 1000);
}

#[test]
fn tiles_of_two_resolutions_leave_no_seam() {
    let directory = directory();
    let tile = |name: &str, side: u32, class: i64, (west, north): (f64, f64)| {
        let step = 4.8 / f64::from(side);
        let transform = [west, step, 0.0, north, 0.0, -step];
        write_png(directory.path().join(name), &uniform(side, side, class), transform, Some(4326))
    };
    let paths = [
        tile("a.png", 48, 1, (7.3, 54.7)),
        tile("b.png", 144, 2, (12.1, 54.7)),
        tile("c.png", 16, 3, (7.3, 49.9)),
        tile("d.png", 100, 4, (12.1, 49.9)),
    ];
    // The centres of a row and of a column lie on the joints.
    let on_joints = Grid::new(41, 41).unwrap().placed(8.0, 54.0, 0.2, 0.2).unwrap();
    let projected = Grid::new(2000, 2000).unwrap().placed(4.3e6, 3.2e6, 200.0, 200.0).unwrap();
    for (grid, code) in [(on_joints, 4326), (projected, 3035)] {
        for method in [Resampling::Nearest, Resampling::Majority] {
            let options =
                like(&grid.clone().with_crs(Crs::from_epsg(code).ok())).resampling(method);
            let (layer, _) = load_all(&paths, options).unwrap();
            assert_eq!((layer.has_nodata(), layer.value_range()), (false, Some((1, 4))));
        }
    }
}

#[test]
fn an_input_with_the_targets_pixel_size_lends_its_lattice() {
    let directory = directory();
    let tile = |name: &str, [west, north, step]: [f64; 3]| {
        let transform = [west, step, 0.0, north, 0.0, -step];
        write_png(directory.path().join(name), &uniform(4, 4, 1), transform, None)
    };
    let first = tile("a.png", [15.0, 135.0, 30.0]);
    for (second, resolution, bounds) in [
        ([135.0, 135.0, 10.0], 30.0, [15.0, 15.0, 195.0, 135.0]),
        ([135.0, 255.0, 30.0], 30.0, [15.0, 15.0, 255.0, 255.0]),
        ([135.0, 255.0, 30.0], 60.0, [15.0, 15.0, 255.0, 255.0]),
        ([135.0, 135.0, 10.0], 20.0, [0.0, 0.0, 180.0, 140.0]),
    ] {
        let options = LoadOptions::new().onto(Target::new().resolution(resolution, resolution));
        let mosaic = Mosaic::open_with([&tile("b.png", second), &first], options, &Control::new());
        assert_eq!(mosaic.unwrap().grid().bounds(), bounds);
    }
}

#[test]
fn longitudes_on_the_targets_lattice_come_round() {
    let (directory, random) = (directory(), &mut Rng::with_seed(2));
    let plain = Plain::from_fn(360, 20, |_, _| pick(random, &VALUES));
    let transform = [0.0, 1.0, 0.0, 10.0, 0.0, -1.0];
    let path = write_png(directory.path().join("a.png"), &plain, transform, Some(4326));
    let grid = Grid::new(360, 20).unwrap().placed(-180.0, 10.0, 1.0, 1.0).unwrap();
    let (layer, _) = load_all(&[path], like(&grid.with_crs(Some(Crs::wgs84())))).unwrap();
    assert_holds(&layer, &Plain::from_fn(360, 20, |col, row| plain.get((col + 180) % 360, row)));
}

#[test]
fn only_what_the_target_needs_is_decoded_and_what_misses_it_is_named() {
    let directory = directory();
    let tile = |name: &str, west: f64, step: f64| {
        let transform = [west, step, 0.0, 9000.0, 0.0, -step];
        write_png(directory.path().join(name), &uniform(200, 200, 1), transform, None)
    };
    let paths =
        [tile("near.png", 1000.0, 5.0), tile("cut.png", 7000.0, 5.0), tile("far.png", -9e3, 10.0)];
    fs::write(&paths[1], &fs::read(&paths[1]).unwrap()[..9000]).unwrap();
    let (layer, report) = load_all(&paths, like(&grid(100, 100))).unwrap();
    assert_holds(&layer, &uniform(100, 100, 1));
    let [warning] = &report.warnings[..] else { panic!("{report:?}") };
    assert!(warning.contains("cut.png: it and 1 more of the 3 inputs lie outside"), "{warning}");

    let (store, wide) = (directory.path().join("store"), like(&grid(800, 100)));
    let (_writer, control) = (Writer::open(&store).unwrap().begin().commit(), Control::new());
    let mosaic = Mosaic::open_with(&paths, wide, &control).unwrap();
    let ranges = mosaic.grid().split(2).unwrap();
    mosaic.write_part(&store, &ranges[0], &control).unwrap();
    assert_refused(mosaic.write_part(&store, &ranges[1], &control), &["cut.png", "truncated"]);
}

#[test]
fn breaks_nodata_crs_and_extent_go_with_a_target() {
    let directory = directory();
    // The commonest value is 7, and the commonest class is that of 1, 2 and 3.
    let plain = Plain { width: 3, height: 3, pixels: [1, 2, 3, 7, 7, 8, 1, 2, 4].map(Some).into() };
    let transform = [500_010.0, 10.0, 0.0, 30.0, 0.0, -10.0];
    let path = write_png(directory.path().join("a.png"), &plain, transform, None);
    let utm = Crs::from_epsg(32632).ok();
    let grid = Grid::new(1, 1).unwrap().placed(500_010.0, 30.0, 30.0, 30.0).unwrap();
    let options = like(&grid.with_crs(utm.clone())).resampling(Resampling::Majority);
    let paths = [path];
    assert_refused(load_all(&paths, options.clone()), &["a.png", "no CRS"]);
    let (mixed, any_grid) = ([fixture("rotated.tif"), paths[0].clone()], Target::new());
    assert_refused(load_all(&mixed, LoadOptions::new().onto(any_grid)), &["a.png", "no CRS"]);

    let options = options.crs(utm).nodata(4.0).breaks("3.5".parse::<quadrel::Breaks>().unwrap());
    let (layer, _) = load_all(&paths, options.extent([499_990.0, 0.0, 500_040.0, 30.0])).unwrap();
    assert_eq!(layer.grid().bounds(), [499_980.0, 0.0, 500_040.0, 30.0]);
    assert_eq!(read(&layer).pixels, [None, Some(0)]);
}

#[test]
fn an_unknown_datum_shift_is_warned_of_once() {
    let directory = directory();
    let paths = [0.01, 0.03].map(|step| {
        let path = directory.path().join(format!("{step}.png"));
        write_png(path, &uniform(9, 9, 1), [9.0, step, 0.0, 48.0, 0.0, -step], None)
    });
    let options = LoadOptions::new().crs("+proj=longlat +ellps=clrk66".parse::<Crs>().unwrap());
    let target = Target::new().crs(Crs::from_epsg(32632).unwrap());
    let warnings = load_all(&paths, options.onto(target)).unwrap().1.warnings;
    assert!(matches!(&warnings[..], [only] if only.contains("0.01.png: no shift")), "{warnings:?}");
}

#[test]
fn what_cannot_be_resampled_is_refused_with_its_cause() {
    let (directory, onto) = (directory(), like(&grid(9, 9)));
    let placed = |transform: [f64; 6]| {
        [write_png(directory.path().join("a.png"), &uniform(9, 9, 1), transform, Some(32632))]
    };
    for (transform, cause) in [
        ([0.0, 10.0, f64::NAN, 0.0, 0.0, -10.0], "finite"),
        ([f64::INFINITY, 10.0, 1.0, 0.0, 1.0, -10.0], "finite"),
        ([0.0, 1e308, 1e308, 0.0, 1.0, -10.0], "finite"),
        ([0.0, 10.0, 20.0, 0.0, -5.0, -10.0], "singular"),
        ([0.0, 0.0, 0.0, 0.0, 0.0, -10.0], "singular"),
    ] {
        for options in [LoadOptions::new(), onto.clone()] {
            assert_refused(load_all(&placed(transform), options), &["a.png", cause]);
        }
    }
    let rotated = placed([0.0, 8.0, 6.0, 0.0, 6.0, -8.0]);
    assert_refused(load_all(&rotated, LoadOptions::new()), &["is rotated", "Target::resolution"]);
    for (name, options, cause) in [
        ("quirks/points.tif", onto.clone(), "control points"),
        ("unplaced.tif", onto.clone(), "georeferenc"),
        ("polygons/zones.geojson", onto, "do not go with polygons"),
        ("polygons/iso.wkb", LoadOptions::new().resampling(Resampling::Nearest), "with polygons"),
    ] {
        assert_refused(open_and_load(&[fixture(name)], options), &[name, cause]);
    }
}

/// Runs the command in a directory with few files allowed open, and gives what it warns of.
fn run(directory: &Path, arguments: &str) -> Result<String, String> {
    let script = format!("ulimit -n 48 && exec \"$0\" {arguments} --threads 2");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_quadrel")]).current_dir(directory);
    let outcome = shell.output().unwrap();
    let told = String::from_utf8(outcome.stderr).unwrap();
    if outcome.status.success() { Ok(told) } else { Err(told) }
}

#[test]
fn hundreds_of_lattices_load_with_a_few_open_files() {
    let directory = directory();
    fs::create_dir(directory.path().join("tiles")).unwrap();
    // Each is turned a little further about one corner, and is smaller than the last.
    let transforms: Vec<_> = (0..200)
        .map(|number| {
            let (sin, cos) = (0.1 + f64::from(number)).sin_cos();
            let [along, across] = [cos, sin].map(|term| term * f64::from(210 - number));
            [1401.0, along, across, 8602.0, across, -along]
        })
        .collect();
    for (number, transform) in (0..).zip(&transforms) {
        let path = directory.path().join(format!("tiles/{number:03}.png"));
        write_png(path, &uniform(2, 2, number), *transform, None);
    }
    run(directory.path(), "load store all tiles --resolution 10").unwrap();
    let layer = Store::open(directory.path().join("store")).unwrap().layer("all").unwrap();
    let expected = Plain::from_fn(layer.grid().width(), layer.grid().height(), |col, row| {
        let (x, y) = layer.grid().to_world(f64::from(col) + 0.5, f64::from(row) + 0.5);
        let holds = |&[west, along, across, north, ..]: &[f64; 6]| {
            let (x, y, side) = (x - west, y - north, along * along + across * across);
            let place = [x * along + y * across, x * across - y * along];
            place.iter().all(|at| (0.0..2.0).contains(&(at / side)))
        };
        transforms.iter().rposition(holds).map(|number| number as i64)
    });
    assert_holds(&layer, &expected);
}

#[test]
fn many_mbtiles_files_load_with_a_few_open_files() {
    let directory = directory();
    let tile = write_png(directory.path().join("a.png"), &uniform(2, 2, 7), [1.0; 6], None);
    for col in 0..100 {
        let file = rusqlite::Connection::open(directory.path().join(format!("{col}.mbtiles")));
        let sql = "CREATE TABLE tiles AS
                   SELECT 7 AS zoom_level, ? AS tile_column, 64 AS tile_row, ? AS tile_data";
        file.unwrap().execute(sql, (col, fs::read(&tile).unwrap())).unwrap();
    }
    run(directory.path(), "load store all *.mbtiles --to-crs 4326").unwrap();
    let layer = Store::open(directory.path().join("store")).unwrap().layer("all").unwrap();
    assert_eq!(layer.value_range(), Some((7, 7)));
    assert!((layer.grid().bounds()[2] - 101.25).abs() < 2.0);
}

#[test]
fn the_command_updates_on_the_layers_grid_only_when_asked() {
    let directory = directory();
    let tile = |name: &str, class: i64, west: f64, step: f64| {
        let transform = [west, step, 0.0, 9000.0, 0.0, -step];
        write_png(directory.path().join(name), &uniform(4, 4, class), transform, Some(32632));
    };
    tile("base.png", 1, 1000.0, 10.0);
    tile("patch.png", 2, 1020.0, 20.0);
    tile("far.png", 3, 5000.0, 20.0);
    let run = |arguments: &str| run(directory.path(), arguments);
    let read = |name| read(&Store::open(directory.path().join("s")).unwrap().layer(name).unwrap());
    run("load s a base.png").unwrap();
    assert_refused_by(
        run("load s a base.png patch.png --replace"),
        "--like, --to-crs or --resolution",
    );
    assert_refused_by(run("load s a patch.png --update"), "give --method");
    assert_refused_by(
        run("load s a patch.png --update --resolution 20"),
        "another CRS or pixel size",
    );
    assert!(run("load s a far.png --update --method nearest").unwrap().contains("lies outside"));
    assert_eq!(read("a"), uniform(4, 4, 1));

    let patched = Plain::from_fn(4, 4, |col, _| Some(1 + i64::from(col / 2)));
    for flags in ["--method majority", "--to-crs 32632 --resolution 10", "--like a"] {
        run("load s a base.png --replace").unwrap();
        assert_eq!(run(&format!("load s a patch.png --update {flags}")).unwrap(), "");
        assert_eq!(read("a"), patched);
    }
    assert!(run("load s a base.png patch.png --replace --like a").unwrap().contains("8 conflicts"));
    assert_eq!(read("a"), patched);
}

#[track_caller]
fn assert_refused_by(outcome: Result<String, String>, words: &str) {
    assert!(outcome.as_ref().is_err_and(|told| told.contains(words)), "{outcome:?}");
}
