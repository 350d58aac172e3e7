//! The store in tests/golden/v2 has all that format version 2 adds. It is never written again.

use std::path::{Path, PathBuf};

use quadrel::{
    Coverage, Crs, Grid, Legend, Resampling, SampleType, Store, Target, Window, Writer,
    WriterOptions,
};

use crate::golden::hash;
use crate::plain::Plain;
use crate::support::*;

const EDITED: Window = Window::new(100, 20, 40, 9);

pub fn golden() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/v2")
}

fn speckles() -> Plain {
    Plain::from_fn(530, 70, |col, row| match hash(col * col, row * row + col) % 9 {
        _ if col >= 192 => (col < 520).then_some(-3),
        0 => Some(40),
        _ => Some(((col + row) / 50 % 2).into()),
    })
}

/// Too many classes for totals.
fn labels() -> Plain {
    Plain::from_fn(70, 20, |col, row| Some((70 * row + col).into()))
}

fn write(path: &Path) {
    let mut writer = Writer::open_with(path, WriterOptions::new().page_bytes(2000)).unwrap();
    let mut tx = writer.begin();
    let flat = Grid::new(530, 70).unwrap();
    let curved = flat.clone().placed(5.5, 47.0, 0.25, 0.125).unwrap().with_crs(Some(Crs::wgs84()));
    load(&mut tx, "flat", &speckles(), flat, SampleType::I8);
    tx.dense(true, |tx| load(tx, "dense", &speckles(), curved, SampleType::I8));
    load(&mut tx, "labels", &labels(), Grid::new(70, 20).unwrap(), SampleType::U16);
    let mut legend = Legend::new();
    legend.insert(-3, "Sée", None).unwrap();
    tx.set_legend("flat", &legend).unwrap();
    tx.commit().unwrap();
    writer.tag("first").unwrap();
    let mut tx = writer.begin();
    tx.copy("flat", "copy").unwrap();
    tx.fill("flat", EDITED, Some(7)).unwrap();
    tx.commit().unwrap();
}

fn check(path: &Path) {
    let store = Store::open(path).unwrap();
    assert_eq!(store.verify().unwrap().faults.first().map(ToString::to_string), None);
    assert_eq!((store.format_version(), store.generation()), (2, 3));
    let (first, mut edited) = (store.at("first").unwrap(), speckles());
    edited.paint(EDITED, |_, _, _| Some(7));
    assert!(first.layer_names().eq(["dense", "flat", "labels"]) && first.generation() == 1);
    for (store, name, plain) in [
        (&store, "flat", edited),
        (&store, "copy", speckles()),
        (&store, "dense", speckles()),
        (&store, "labels", labels()),
        (&first, "flat", speckles()),
    ] {
        let layer = store.layer(name).unwrap();
        assert_holds(&layer, &plain);
        assert!(layer.pyramid_bytes().unwrap() > 0 && layer.is_dense() == (name == "dense"));
        let areas = layer.areas(&plain.extent().into(), Coverage::Center).unwrap();
        let classes = layer.stats().unwrap().classes;
        assert!(
            areas
                .iter()
                .map(|it| (it.value, it.area_m2))
                .eq(classes.iter().map(|it| (it.value, it.area_m2)))
        );
        let coarse = |layer: &quadrel::Layer| {
            read(&layer.warp(&Target::new().factor(8), Resampling::Majority).unwrap())
        };
        assert!(coarse(&layer) == coarse(&layer.reclass(&"9999=9999".parse().unwrap()).unwrap()));
    }
    assert_eq!(store.layer("copy").unwrap().class_names()[&-3], "Sée");
}

#[test]
fn the_golden_store_reads_whole_and_can_be_made_again() {
    check(&golden());
    let directory = directory();
    write(directory.path());
    check(directory.path());
}
