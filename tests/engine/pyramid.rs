//! The pyramid gives the answers of the pixels, however the layer came to be.

use std::collections::BTreeMap;

use fastrand::Rng;
use quadrel::{
    Control, Coverage, Crs, Grid, Layer, LayerSpec, Region, Resampling, SampleType, Target, Window,
    Writer, WriterOptions,
};

use crate::plain::{Pixel, Plain};
use crate::support::*;

/// Flat, part of the globe, or all the way round it and over both poles.
fn some_grid(random: &mut Rng, (width, height): (u32, u32)) -> Grid {
    let grid = Grid::new(width, height).unwrap();
    let degrees = |grid: quadrel::Result<Grid>| grid.unwrap().with_crs(Some(Crs::wgs84()));
    match random.u8(..4) {
        0 => grid,
        1 => grid.placed(500.0, 9000.0, 30.0, 20.0).unwrap(),
        2 => degrees(grid.placed(3.0, 71.0, 0.01, 0.0125)),
        _ => {
            degrees(grid.placed(-180.0, 90.0, 360.0 / f64::from(width), 180.0 / f64::from(height)))
        }
    }
}

fn some_size(random: &mut Rng) -> (u32, u32) {
    pick(
        random,
        &[(1100, 530), (600, 700), (512, 512), (4200, 70), (130, 2100), (200, 190), (1025, 300)],
    )
}

/// A majority by the number of pixels.
fn coarsened(plain: &Plain, factor: u32) -> Plain {
    Plain::from_fn(plain.width.div_ceil(factor), plain.height.div_ceil(factor), |col, row| {
        let block = Window::new(col * factor, row * factor, factor, factor);
        counts_in(plain, block)
            .into_iter()
            .max_by_key(|&(class, count)| (count, -class))
            .map(|it| it.0)
    })
}

fn counts_in(plain: &Plain, window: Window) -> BTreeMap<i64, u64> {
    let (mut counts, window) =
        (BTreeMap::<i64, u64>::new(), window.intersect(plain.extent()).unwrap());
    for row in window.row()..window.row() + window.height() {
        let cols = window.col()..window.col() + window.width();
        for class in cols.filter_map(|col| plain.get(col, row)) {
            *counts.entry(class).or_default() += 1;
        }
    }
    counts
}

/// Holds a stored layer against the array, and against itself as a derived layer, which has no pyramid.
fn assert_answers(random: &mut Rng, layer: &Layer, plain: &Plain) {
    let by_pixels = layer.reclass(&"123456789=123456789".parse().unwrap()).unwrap();
    assert_eq!(by_pixels.bytes_on_disk(), None);
    for area in [plain.extent(), window(random, plain.width, plain.height)] {
        let rows = layer.areas(&area.into(), Coverage::Center).unwrap();
        assert!(rows.iter().map(|row| (row.value, row.whole_pixels)).eq(counts_in(plain, area)));
        assert_eq!(rows, by_pixels.areas(&area.into(), Coverage::Center).unwrap());
    }
    let [west, south, east, north] = layer.grid().bounds();
    let triangle = Region::polygon(&[[west, south], [east, north], [east, south]]).unwrap();
    let coverage = pick(random, &[Coverage::Center, Coverage::Touched]);
    assert_eq!(
        layer.areas(&triangle, coverage).unwrap(),
        by_pixels.areas(&triangle, coverage).unwrap()
    );

    for factor in [8, pick(random, &[64, 512, 300, 1000])] {
        let coarse = |layer: &Layer| {
            read(&layer.warp(&Target::new().factor(factor), Resampling::Majority).unwrap())
        };
        let expected = if layer.grid().crs().is_none() {
            coarsened(plain, factor)
        } else {
            coarse(&by_pixels)
        };
        assert!(coarse(layer) == expected, "the majorities at a factor of {factor} differ");
    }
}

#[track_caller]
fn assert_sound(writer: &Writer) {
    assert_eq!(writer.store().verify().unwrap().faults.first().map(ToString::to_string), None);
}

fn noise(random: &mut Rng, size: (u32, u32), values: &[Pixel]) -> Plain {
    let mut plain = raster(random, size, values);
    let few = [0; 3].map(|_| pick(random, values));
    plain.paint(window(random, size.0, size.1), |_, _, _| pick(random, &few));
    plain
}

#[test]
fn loads_edits_adoptions_and_upgrades_keep_the_pyramid_right() {
    let with_pyramid = std::cell::Cell::new(0);
    for_seeds(12, |random| {
        let (directory, size, (values, sample_type)) =
            (directory(), some_size(random), values(random));
        let (mut plain, grid) = (noise(random, size, &values), some_grid(random, size));
        let options = small_pages(random).format_version(pick(random, &[1, 2, 2]));
        let control = Control::new().threads(random.usize(1..=3));
        let mut writer = Writer::open_with(&directory, options.control(control)).unwrap();
        let mut tx = writer.begin();
        load(&mut tx, "layer", &plain, grid, sample_type);
        tx.commit().unwrap();
        writer.upgrade().unwrap();
        with_pyramid.update(|count| {
            count + u32::from(writer.store().layer("layer").unwrap().pyramid_bytes().unwrap() > 0)
        });
        for _ in 0..4 {
            let mut tx = writer.begin();
            let (layer, area) =
                (tx.store().layer("layer").unwrap(), window(random, size.0, size.1));
            match random.u8(..6) {
                0 => {
                    let ranges = layer.grid().split(random.usize(2..9)).unwrap();
                    let parts =
                        ranges.iter().map(|range| layer.write_part(&directory, range).unwrap());
                    let parts = Vec::from_iter(parts);
                    tx.replacing("layer", |tx| tx.adopt("layer", parts)).unwrap();
                }
                1 => {
                    let value = pick(random, &values);
                    tx.fill("layer", area, value).unwrap();
                    plain.paint(area, |_, _, _| value);
                }
                2 => {
                    let patch = noise(random, (area.width(), area.height()), &values);
                    let samples = Vec::from_iter(patch.pixels.iter().map(|it| it.unwrap_or(0)));
                    let valid = Vec::from_iter(patch.pixels.iter().map(Option::is_some));
                    tx.write_window_masked("layer", area, &samples, &valid).unwrap();
                    plain.paint(area, |col, row, _| patch.get(col, row));
                }
                3 => tx.set_dense(["layer"], !layer.is_dense()).unwrap(),
                _ => {
                    let mut point =
                        || (random.u32(..size.0), random.u32(..size.1), pick(random, &values));
                    let points = [point(), point(), point()];
                    tx.write_pixels("layer", &points).unwrap();
                    for (col, row, value) in points {
                        plain.paint(Window::new(col, row, 1, 1), |_, _, _| value);
                    }
                }
            }
            tx.commit().unwrap();
            if random.u8(..4) == 0 {
                writer.compact_all().unwrap();
            }
            assert_sound(&writer);
        }
        assert_answers(random, &writer.store().layer("layer").unwrap(), &plain);
    });
    assert!(with_pyramid.get() > 0);
}

#[test]
fn an_edited_layer_has_the_pyramid_of_a_fresh_one_which_is_small_and_the_same_on_any_threads() {
    let (directory, mut random) = (directory(), Rng::with_seed(4));
    let values = [Some(1), Some(2), Some(5), None];
    let plain = Plain::from_fn(1100, 600, |_, _| pick(&mut random, &values));
    let mut writer = Writer::open(&directory).unwrap().with_control(Control::new().threads(1));
    let mut tx = writer.begin();
    load(&mut tx, "edited", &plain, Grid::new(1100, 600).unwrap(), SampleType::U8);
    tx.fill("edited", Window::new(500, 500, 90, 30), Some(9)).unwrap();
    tx.commit().unwrap();
    let edited = writer.store().layer("edited").unwrap();
    let bytes = edited.pyramid_bytes().unwrap();
    assert!((1..edited.bytes_on_disk().unwrap() / 20).contains(&bytes));
    for threads in [1, 3] {
        writer = writer.with_control(Control::new().threads(threads));
        let mut tx = writer.begin();
        tx.insert("fresh", &edited).unwrap();
        assert_eq!(tx.store().layer("fresh").unwrap().pyramid_bytes().unwrap(), bytes);
    }
}

#[test]
fn a_whole_layer_is_counted_and_shrunk_without_its_pixels() {
    let (directory, mut random) = (directory(), Rng::with_seed(5));
    let plain = Plain::from_fn(1024, 1024, |_, _| Some(random.i64(0..3)));
    let mut writer = Writer::open_with(&directory, WriterOptions::new().page_bytes(2000)).unwrap();
    let mut tx = writer.begin();
    load(&mut tx, "noise", &plain, Grid::new(1024, 1024).unwrap(), SampleType::U8);
    tx.commit().unwrap();
    let file = std::fs::read_dir(directory.path().join("pages")).unwrap().next().unwrap().unwrap();
    let mut bytes = std::fs::read(file.path()).unwrap();
    bytes[100] ^= 1;
    std::fs::write(file.path(), bytes).unwrap();

    let layer = quadrel::Store::open(&directory).unwrap().layer("noise").unwrap();
    assert!(layer.stats().is_err(), "a pass meets the damaged page");
    let rows = layer.areas(&plain.extent().into(), Coverage::Center).unwrap();
    assert!(
        rows.iter().map(|row| (row.value, row.whole_pixels)).eq(counts_in(&plain, plain.extent()))
    );
    for factor in [8, 64, 256, 512] {
        let coarse = layer.warp(&Target::new().factor(factor), Resampling::Majority).unwrap();
        assert!(read(&coarse) == coarsened(&plain, factor));
    }
}

#[test]
fn an_edit_of_a_vast_layer_renews_only_the_cells_above_it() {
    const SIDE: u32 = 1 << 31;
    let (directory, mut random) = (directory(), Rng::with_seed(6));
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("vast", &LayerSpec::new(Grid::new(SIDE, SIDE - 5).unwrap(), SampleType::U8), Some(7))
        .unwrap();
    let pixels = Vec::from_iter((0..300 * 300).map(|_| random.u8(..2)));
    for (col, row) in [(0, 0), (SIDE / 2 - 100, SIDE / 2 - 100), (SIDE - 300, SIDE - 305)] {
        tx.write_window("vast", Window::new(col, row, 300, 300), &pixels).unwrap();
    }
    tx.commit().unwrap();
    assert_sound(&writer);
    let vast = writer.store().layer("vast").unwrap();
    let rows = vast.areas(&vast.grid().extent().into(), Coverage::Center).unwrap();
    let ones = 3 * pixels.iter().map(|&bit| u64::from(bit)).sum::<u64>();
    let expected = [270_000 - ones, ones, vast.grid().extent().pixels() - 270_000];
    assert!(
        vast.pyramid_bytes().unwrap() > 0 && rows.iter().map(|row| row.whole_pixels).eq(expected)
    );
}

#[test]
fn a_last_column_of_one_pixel_has_its_majority_at_any_factor() {
    let (directory, mut random) = (directory(), Rng::with_seed(7));
    let plain = Plain::from_fn(4097, 66, |_, _| Some(random.i64(0..3)));
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    let grid = Grid::new(4097, 66).unwrap().placed(0.0, 0.0, 30.0, 30.0).unwrap();
    load(&mut tx, "thin", &plain, grid, SampleType::U8);
    for factor in [1024, 2048, 4096] {
        let coarse = tx
            .store()
            .layer("thin")
            .unwrap()
            .warp(&Target::new().factor(factor), Resampling::Majority);
        assert!(read(&coarse.unwrap()) == coarsened(&plain, factor));
    }
}
