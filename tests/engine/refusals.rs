use std::fs;
use std::ops::ControlFlow;

use quadrel::ErrorKind::{self, *};
use quadrel::{
    Cell, ClassMap, ClassSet, Control, Crs, Grid, LayerSpec, SampleType, StatsOptions, Store,
    Value, Window, Writer,
};

use crate::support::*;

#[track_caller]
fn assert_refused<T>(outcome: quadrel::Result<T>, kind: ErrorKind, words: &str) {
    let error = outcome.err().expect("it was accepted");
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

#[test]
fn bad_arguments_name_their_cause() {
    let (_directory, path) = quadrel::doctest::store().unwrap();
    let store = Store::open(&path).unwrap();
    let cover = store.layer("cover").unwrap();
    assert_refused(store.layer("cove"), NoSuchLayer, r#"no layer "cove"; it has "cover", "parks""#);
    assert_refused(cover.value_at(f64::NAN, 1.0), InvalidArgument, "NaN");
    assert_refused(
        cover.values_at(&[(1.0, 1.0), (1.0, f64::INFINITY)], &mut [Value::Outside; 2]),
        InvalidArgument,
        "point 1",
    );
    assert_refused(cover.values_at(&[(1.0, 1.0)], &mut []), InvalidArgument, "1 points");
    assert_refused(
        cover.read_window(Window::new(0, 0, 0, 3), &mut [0u8; 0]),
        InvalidArgument,
        "is empty",
    );
    assert_refused(
        cover.read_window(Window::new(0, 0, 2, 2), &mut [0u8; 3]),
        InvalidArgument,
        "the buffer has 3",
    );
    assert_refused(
        cover.leaves_in(Window::new(u32::MAX, 0, 2, 2)).next().unwrap(),
        InvalidArgument,
        "outside the layer's 8x8",
    );
    assert_refused(
        cover.stats_with(StatsOptions::new().wrap(true)),
        InvalidArgument,
        "circles the globe",
    );
    assert_refused(
        cover.crop_to([20.0, 0.0, 30.0, 5.0]),
        InvalidArgument,
        "outside the extent 0,0,8,8",
    );
    assert_refused(Cell::new(6, 4, 2), InvalidArgument, "starts at 4,4");
    assert_refused(Grid::new(1, (1 << 31) + 1), InvalidArgument, "past the limit");
    assert_refused("1,2-x".parse::<ClassSet>(), InvalidArgument, "at position 3");
    assert_refused("9-3".parse::<ClassSet>(), InvalidArgument, "backwards");
    assert_refused("1-5=1,5=2".parse::<ClassMap>(), InvalidArgument, "at position 7: it overlaps");
    assert_refused("1=4294967296".parse::<ClassMap>(), InvalidArgument, "32 bits");
    assert_refused(
        cover.reclass(&"11=-1,41=4294967295".parse().unwrap()),
        Overflow,
        "fit no integer type",
    );

    let mut writer = Writer::open(&path).unwrap();
    let mut tx = writer.begin();
    assert_refused(tx.insert("parks", &cover), AlreadyExists, "--replace");
    assert_refused(tx.insert("", &cover), InvalidArgument, "layer name");
    assert_refused(tx.fill("cover", Window::new(0, 0, 1, 1), Some(256)), Overflow, "uint8");
    assert_refused(tx.write_pixels("cover", &[(8, 0, None)]), InvalidArgument, "outside");
    let base = Grid::new(8, 8).unwrap();
    let misfits = [
        (base.clone().placed(0.5, 8.0, 1.0, 1.0).unwrap(), "origin"),
        (base.clone().placed(0.0, 8.0, 2.0, 1.0).unwrap(), "pixel size"),
        (cover.grid().clone().with_crs(Some(Crs::wgs84())), "their CRS"),
    ];
    for (grid, difference) in misfits {
        tx.create(difference, &LayerSpec::new(grid.clone(), SampleType::U8), None).unwrap();
        let other = tx.store().layer(difference).unwrap();
        assert_refused(
            cover.select(1).union(&other.select(1)),
            Mismatch,
            &format!("{}\n  {grid}", cover.grid()),
        );
        assert_refused(cover.crosstab(&other), Mismatch, difference);
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let (_directory, path) = quadrel::doctest::store().unwrap();
    let mut manifest = fs::read(path.join("manifest")).unwrap();
    manifest[8] = 3;
    fs::write(path.join("manifest"), manifest).unwrap();
    assert_refused(Store::open(&path), NewerFormat, "format version 3");
    assert_refused(Writer::open(&path), NewerFormat, "upgrade");
}

#[test]
fn a_directory_that_is_not_a_store_is_never_written_into() {
    for name in ["notes.txt", "manifest"] {
        let directory = directory();
        fs::write(directory.path().join(name), "mine").unwrap();
        assert_refused(Writer::open(&directory), NotAStore, "not a Quadrel");
        assert_refused(
            Writer::open(directory.path().join(name)),
            NotAStore,
            "a store is a directory",
        );
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    }
}

#[test]
fn a_cancelled_call_changes_nothing() {
    let (_directory, path) = quadrel::doctest::store().unwrap();
    let mut writer = Writer::open(&path)
        .unwrap()
        .with_control(Control::new().on_progress(|_| ControlFlow::Break(())));
    let cover = writer.store().layer("cover").unwrap();
    assert_refused(cover.stats(), Cancelled, "cancelled");
    let mut tx = writer.begin();
    assert_refused(tx.insert("copy", &cover), Cancelled, "cancelled");
    assert_eq!(tx.store().layer_names().count(), 2);
}
