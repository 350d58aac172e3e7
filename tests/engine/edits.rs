use std::collections::BTreeMap;
use std::fs;

use fastrand::Rng;
use quadrel::{
    Cell, Color, ComponentOptions, Connectivity, Grid, LayerSpec, SampleType, StatsOptions, Store,
    Transaction, Window, Writer,
};

use crate::plain::{Pixel, Plain};
use crate::support::*;

pub type Model = BTreeMap<String, Plain>;

pub const NAMES: [&str; 3] = ["a", "../b", "c/ü d"];
const VALUES: [Pixel; 6] = [Some(0), Some(1), Some(2), Some(-7), Some(70_000), None];
const NODATA: i32 = -9999;

fn grid(window: Window) -> Grid {
    Grid::new(window.width(), window.height())
        .unwrap()
        .placed(window.col().into(), -f64::from(window.row()), 1.0, 1.0)
        .unwrap()
}

pub fn random_step(random: &mut Rng, tx: &mut Transaction<'_>, model: &mut Model) {
    let (name, other) = (pick(random, &NAMES), pick(random, &NAMES));
    let Some(plain) = model.get_mut(name) else {
        let ((width, height), value) = (size(random), pick(random, &VALUES));
        tx.create(
            name,
            &LayerSpec::new(grid(Window::new(0, 0, width, height)), SampleType::I32)
                .nodata(i64::from(NODATA)),
            value,
        )
        .unwrap();
        model.insert(name.into(), Plain::from_fn(width, height, |_, _| value));
        return;
    };
    let area = window(random, plain.width, plain.height);
    let patch = raster(random, (area.width(), area.height()), &VALUES);
    match random.u8(..20) {
        0..=5 => {
            let value = pick(random, &VALUES);
            tx.fill(name, area, value).unwrap();
            plain.paint(area, |_, _, _| value);
        }
        6..=10 => {
            let samples: Vec<i32> = patch
                .pixels
                .iter()
                .map(|pixel| pixel.map_or(NODATA, |value| value as i32))
                .collect();
            tx.write_window(name, area, &samples).unwrap();
            plain.paint(area, |col, row, _| patch.get(col, row));
        }
        11..=13 => {
            let points: Vec<_> = (0..random.usize(..40))
                .map(|_| {
                    (random.u32(..plain.width), random.u32(..plain.height), pick(random, &VALUES))
                })
                .collect();
            tx.write_pixels(name, &points).unwrap();
            points.iter().for_each(|&(col, row, value)| {
                plain.paint(Window::new(col, row, 1, 1), |_, _, _| value)
            });
        }
        14 | 15 => {
            load(tx, "patch", &patch, grid(area), SampleType::I32);
            tx.update(name, &tx.store().layer("patch").unwrap()).unwrap();
            tx.drop_layer("patch").unwrap();
            plain.paint(area, |col, row, under| patch.get(col, row).or(under));
        }
        16 => {
            tx.replace(other, &tx.store().layer(name).unwrap()).unwrap();
            let copy = plain.clone();
            model.insert(other.into(), copy);
        }
        17 => {
            // A step that fails leaves the transaction as it was.
            assert!(tx.write_window(name, area, &vec![u32::MAX; area.pixels() as usize]).is_err());
        }
        18 if tx.rename(name, other).is_ok() => {
            let moved = model.remove(name).unwrap();
            assert!(model.insert(other.into(), moved).is_none());
        }
        18 => assert!(model.contains_key(other)),
        _ => {
            tx.drop_layer(name).unwrap();
            model.remove(name);
        }
    }
}

pub fn assert_store_holds(store: &Store, model: &Model) {
    assert!(store.layer_names().eq(model.keys()));
    model.iter().for_each(|(name, plain)| assert_holds(&store.layer(name).unwrap(), plain));
}

#[test]
fn edits_commits_aborts_compactions_and_reopenings_follow_the_model() {
    for_seeds(30, |random| {
        let directory = directory();
        let (mut writer, mut model) = (writer(random, &directory), Model::new());
        let (mut reader, mut snapshots) = (Store::open(&directory).unwrap(), Vec::new());
        for round in 0..25 {
            let (mut tx, mut draft) = (writer.begin(), model.clone());
            (0..random.u8(1..5)).for_each(|_| random_step(random, &mut tx, &mut draft));
            if random.u8(..4) > 0 {
                tx.commit().unwrap();
                model = draft;
            } else {
                assert_store_holds(&tx.store(), &draft);
                drop(tx);
            }
            match random.u8(..8) {
                0 => writer.compact().unwrap(),
                1 | 2 => {
                    drop(writer);
                    let report = Store::open(&directory).unwrap().verify().unwrap();
                    assert!(report.faults.is_empty(), "{:?}", report.faults);
                    if random.bool() {
                        let _ = fs::remove_dir_all(directory.path().join("index"));
                    }
                    writer = crate::support::writer(random, &directory);
                }
                _ => {}
            }
            reader.refresh().unwrap();
            assert_store_holds(&reader, &model);
            if round % 9 == 0 {
                snapshots.push((Store::open(&directory).unwrap(), model.clone()));
            }
        }
        writer.compact().unwrap();
        snapshots.iter().for_each(|(store, model)| assert_store_holds(store, model));
        let on_disk: u64 = fs::read_dir(directory.path().join("pages"))
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len() - 24)
            .sum();
        assert_eq!(
            on_disk,
            model
                .keys()
                .map(|name| writer.store().layer(name).unwrap().bytes_on_disk().unwrap())
                .sum::<u64>()
        );
    });
}

#[test]
fn overlapping_windows_in_any_order_import_with_the_later_valid_pixel() {
    for_seeds(40, |random| {
        let (directory, (width, height)) = (directory(), size(random));
        let (mut plain, values) = (
            Plain::from_fn(width, height, |_, _| None),
            pick(random, &[vec![Some(0), Some(255), None], (0..256).map(Some).collect()]),
        );
        let mut writer = writer(random, &directory);
        let tx = writer.begin();
        let mut import =
            tx.import(LayerSpec::new(Grid::new(width, height).unwrap(), SampleType::U8)).unwrap();
        for _ in 0..random.u8(..9) {
            let area = window(random, width, height);
            let patch = raster(random, (area.width(), area.height()), &values);
            let samples: Vec<u8> =
                patch.pixels.iter().map(|pixel| pixel.unwrap_or(9) as u8).collect();
            let valid: Vec<bool> = patch.pixels.iter().map(Option::is_some).collect();
            import
                .write(area, &samples, Some(&valid[..]).filter(|valid| valid.contains(&false)))
                .unwrap();
            plain.paint(area, |col, row, under| patch.get(col, row).or(under));
        }
        assert_holds(&import.finish().unwrap(), &plain);
        assert_eq!(fs::read_dir(directory.path().join("scratch")).unwrap().count(), 0);
    });
}

#[test]
fn many_small_commits_keep_the_files_few() {
    let (directory, mut random) = (directory(), Rng::with_seed(1));
    let (mut writer, mut plain) =
        (Writer::open(&directory).unwrap(), raster(&mut random, (900, 900), &VALUES));
    let spec = LayerSpec::new(Grid::new(9, 9).unwrap(), SampleType::U8);
    let mut tx = writer.begin();
    load(&mut tx, "edited", &plain, Grid::new(900, 900).unwrap(), SampleType::I32);
    tx.commit().unwrap();
    for round in 0..600 {
        let (mut tx, area) =
            (writer.begin(), Window::new(random.u32(..890), random.u32(..890), 9, 9));
        tx.fill("edited", area, Some(round % 5)).unwrap();
        tx.create(&format!("layer {round}"), &spec, Some(round % 200)).unwrap();
        tx.commit().unwrap();
        plain.paint(area, |_, _, _| Some(round % 5));
        assert!(fs::read_dir(directory.path().join("pages")).unwrap().count() <= 40);
    }
    drop(writer);
    let store = Store::open(&directory).unwrap();
    assert_holds(&store.layer("edited").unwrap(), &plain);
    assert_eq!(store.layer("layer 217").unwrap().pixel(3, 3).unwrap().class(), Some(17));
    let report = store.verify().unwrap();
    assert!(report.faults.is_empty() && report.index_checked);
}

#[test]
fn a_side_of_two_to_the_31_costs_only_its_boundaries() {
    const SIDE: u32 = 1 << 31;
    let directory = directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("vast", &LayerSpec::new(Grid::new(SIDE, SIDE).unwrap(), SampleType::U8), Some(0))
        .unwrap();
    tx.create("thin", &LayerSpec::new(Grid::new(SIDE - 1, 3).unwrap(), SampleType::U8), Some(1))
        .unwrap();
    for window in [
        Window::new(SIDE / 2, 0, SIDE / 4, SIDE / 4),
        Window::new(SIDE - 3, SIDE - 5, 3, 5),
        Window::new(1000, 1 << 30, 100, 100),
    ] {
        tx.fill("vast", window, Some(1)).unwrap();
    }
    let vast = tx.store().layer("vast").unwrap();
    tx.insert("rest", &vast.select(1).complement().to_layer()).unwrap();
    tx.label("ids", &vast, ComponentOptions::new(), |_| std::ops::ControlFlow::Continue(()))
        .unwrap();
    tx.commit().unwrap();

    let (store, painted) = (writer.store(), (1 << 58) + 15 + 10_000);
    assert!(store.bytes_on_disk() < 20_000);
    assert_eq!(
        vast.leaves().map(|leaf| leaf.unwrap().cell().window().pixels()).sum::<u64>(),
        1 << 62
    );
    let stats = store
        .layer("rest")
        .unwrap()
        .stats_with(StatsOptions::new().topology(Connectivity::Four).moments(true))
        .unwrap();
    let measures: Vec<_> =
        stats.classes.iter().map(|class| (class.pixels, class.components, class.euler)).collect();
    assert_eq!(measures, [(painted, Some(3), Some(3)), ((1 << 62) - painted, Some(1), Some(0))]);
    assert_eq!(stats.classes[0].perimeter_px, u64::from(SIDE) + 16 + 400);
    assert_eq!(store.layer("ids").unwrap().value_range(), Some((1, 4)));
    assert_eq!(vast.select(1).color(Cell::new(SIDE / 2, 0, 29).unwrap()).unwrap(), Color::Black);
    assert_eq!(vast.select(1).nearest(0.0, 2e9).unwrap().map(|found| found.col), Some(1000));
    assert_eq!(
        store.layer("thin").unwrap().select(1).perimeter().unwrap(),
        2 * u64::from(SIDE) + 4
    );
}
