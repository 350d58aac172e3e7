//! Damaged stores give errors that say where, never wrong answers.

use std::fs;
use std::path::{Path, PathBuf};

use quadrel::{ErrorKind, Grid, SampleType, Store, Value, Window, Writer, WriterOptions};
use tempfile::TempDir;

use crate::plain::Plain;
use crate::support::*;

fn stripes(period: u32) -> Plain {
    Plain::from_fn(150, 70, |col, row| {
        (col + row < 190).then_some(((col + 2 * row) / period % 3).into())
    })
}

/// Two layers, one with several pages and an edit, which leaves dead pages too.
fn small_store() -> (TempDir, [(&'static str, Plain); 2]) {
    let (directory, mut layers) = (directory(), [("first", stripes(90)), ("second", stripes(200))]);
    let mut writer = Writer::open_with(&directory, WriterOptions::new().page_bytes(200)).unwrap();
    let mut tx = writer.begin();
    layers.iter().for_each(|(name, plain)| {
        load(&mut tx, name, plain, Grid::new(150, 70).unwrap(), SampleType::U8)
    });
    tx.fill("first", Window::new(3, 3, 5, 5), Some(2)).unwrap();
    layers[0].1.paint(Window::new(3, 3, 5, 5), |_, _, _| Some(2));
    tx.commit().unwrap();
    (directory, layers)
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Reads all of a layer in several ways. What does not fail must be right.
fn is_readable(store: &Store, name: &str, plain: &Plain) -> bool {
    let located = |error: quadrel::Error| {
        assert!(
            error.kind() == ErrorKind::Corrupt
                && error.to_string().contains(name)
                && error.to_string().contains(".qp"),
            "{error:?}"
        )
    };
    let Ok(layer) = store.layer(name).map_err(located) else { return false };
    for (col, row) in plain.places().step_by(331) {
        let _ = layer
            .pixel(col as u32, row as u32)
            .map(|value| assert_eq!(value, plain.get(col, row).map_or(Value::NoData, Value::Class)))
            .map_err(located);
    }
    let Ok(stats) = layer.stats().map_err(located) else {
        assert!(layer.leaves().any(|leaf| leaf.is_err()));
        return false;
    };
    assert!(read(&layer) == *plain && stats.total_edge_px == plain.edges().values().sum::<u64>());
    true
}

#[test]
fn every_changed_byte_and_every_cut_gives_an_error_or_the_right_answer() {
    let (directory, layers) = small_store();
    let manifest = directory.path().join("manifest");
    for path in files_in(&directory.path().join("pages")).into_iter().chain([manifest.clone()]) {
        let whole = fs::read(&path).unwrap();
        let changed = (0..whole.len())
            .map(|at| [&whole[..at], &[whole[at] ^ (1 << (at % 8))], &whole[at + 1..]].concat());
        for damaged in changed.chain((0..whole.len()).map(|len| whole[..len].to_vec())) {
            fs::write(&path, damaged).unwrap();
            let Ok(store) = Store::open(&directory) else {
                assert_eq!(path, manifest);
                continue;
            };
            let readable =
                layers.iter().filter(|(name, plain)| is_readable(&store, name, plain)).count();
            let faults = store.verify().unwrap().faults;
            assert!(
                readable >= 1
                    && !faults.is_empty()
                    && faults.iter().all(|fault| fault.file == path)
            );
        }
        fs::write(&path, whole).unwrap();
    }
    assert!(Store::open(&directory).unwrap().verify().unwrap().faults.is_empty());
}

#[test]
fn a_missing_file_fails_only_its_layer_which_can_be_dropped() {
    let (directory, layers) = small_store();
    let smallest = files_in(&directory.path().join("pages"))
        .into_iter()
        .min_by_key(|path| path.metadata().unwrap().len())
        .unwrap();
    fs::remove_file(smallest).unwrap();
    let store = Store::open(&directory).unwrap();
    let (whole, broken): (Vec<_>, Vec<_>) =
        layers.iter().partition(|(name, plain)| is_readable(&store, name, plain));
    assert_eq!(store.verify().unwrap().faults[0].layer.as_deref(), Some(broken[0].0));

    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    assert!(
        tx.fill(broken[0].0, Window::new(0, 0, 1, 1), None)
            .unwrap_err()
            .to_string()
            .contains("is missing")
    );
    tx.fill(whole[0].0, Window::new(0, 0, 1, 1), None).unwrap();
    tx.drop_layer(broken[0].0).unwrap();
    tx.commit().unwrap();
    drop(writer);
    assert!(Store::open(&directory).unwrap().verify().unwrap().faults.is_empty());
}

#[test]
fn a_missing_damaged_or_stale_index_is_rebuilt() {
    let (directory, [(name, mut plain), _]) = small_store();
    let index = directory.path().join("index");
    let stale: Vec<_> =
        files_in(&index).into_iter().map(|path| (fs::read(&path).unwrap(), path)).collect();
    let harms: [&dyn Fn(); 5] = [
        &|| fs::remove_dir_all(&index).unwrap(),
        &|| {
            files_in(&index.join("sled"))
                .iter()
                .for_each(|path| fs::write(path, b"garbage").unwrap())
        },
        &|| fs::write(index.join("sled/snap.0000000000000060.generating"), b"").unwrap(),
        &|| fs::remove_dir_all(&index).and_then(|()| fs::write(&index, b"a file")).unwrap(),
        &|| stale.iter().for_each(|(bytes, path)| fs::write(path, bytes).unwrap()),
    ];
    for (round, harm) in (0..).zip(harms) {
        harm();
        let report = Store::open(&directory).unwrap().verify().unwrap();
        assert!(report.faults.is_empty() && !report.index_checked);
        let (mut writer, area) =
            (Writer::open(&directory).unwrap(), Window::new(20 * round, 60, 30, 9));
        let mut tx = writer.begin();
        tx.fill(name, area, Some(round.into())).unwrap();
        tx.commit().unwrap();
        drop(writer);
        plain.paint(area, |_, _, _| Some(round.into()));
        let store = Store::open(&directory).unwrap();
        assert_holds(&store.layer(name).unwrap(), &plain);
        let report = store.verify().unwrap();
        assert!(report.faults.is_empty() && report.index_checked);
    }
}

#[test]
fn a_store_that_lost_its_manifest_is_not_taken_for_an_empty_one() {
    let (directory, _) = small_store();
    fs::remove_file(directory.path().join("manifest")).unwrap();
    let before = files_in(directory.path());
    assert_eq!(Writer::open(&directory).unwrap_err().kind(), ErrorKind::NotAStore);
    assert_eq!(files_in(directory.path()), before);
}
