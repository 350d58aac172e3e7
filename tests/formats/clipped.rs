//! Loading a region gives the clip of the whole load.

use std::path::Path;

use fastrand::Rng;
use quadrel::{
    Control, Coverage, Crs, Grid, Layer, LayerSpec, LoadOptions, Mosaic, Region, Resampling,
    SampleType, Target, Window, Writer,
};

use crate::plain::Plain;
use crate::support::{directory, for_seeds, pick, read, window};
use crate::tiff::{Tiff, bbox};
use crate::{assert_refused, fixture, load_all, open_and_load, stored};

#[track_caller]
pub fn assert_same(ours: &Layer, theirs: &Layer) {
    assert_eq!(ours.grid(), theirs.grid());
    assert_eq!((ours.sample_type(), ours.nodata()), (theirs.sample_type(), theirs.nodata()));
    assert!(ours.leaves().map(Result::unwrap).eq(theirs.leaves().map(Result::unwrap)));
}

fn region(random: &mut Rng) -> Region {
    let part = window(random, 300, 260);
    let [west, south, east, north] = bbox(part.col(), part.row(), part.width(), part.height());
    let region = match random.u8(..3) {
        0 => Region::bbox([west + 3.0, south, east, north]),
        1 => Region::circle(west, north, 50.0 + (east - west) / 2.0),
        _ => Region::polygon(&[[west, north], [east + 200.0, south], [west, south - 200.0]]),
    };
    region.unwrap().with_crs(Crs::from_epsg(32632).unwrap())
}

fn in_parts(mosaic: &Mosaic, store: &Path, parts: usize) -> (Layer, u64) {
    let mut writer = Writer::open(store).unwrap();
    let mut tx = writer.begin();
    let write = |range| mosaic.write_part(store, range, &Control::new()).unwrap();
    let parts: Vec<_> = mosaic.grid().split(parts).unwrap().iter().map(write).collect();
    let conflicts = parts.iter().map(quadrel::Part::conflicts).sum();
    tx.adopt("layer", parts).unwrap();
    (tx.store().layer("layer").unwrap(), conflicts)
}

#[test]
fn a_region_is_the_clip_of_the_whole_also_resampled_and_in_parts() {
    for_seeds(24, |random| {
        let directory = directory();
        let blocks = [(16, 16), (64, 32), (300, 7), (300, 260)];
        let below = Tiff::new((0, 0), (300, 260), pick(random, &blocks));
        let above = Tiff { seed: 1, ..Tiff::new((random.u32(..90), 70), (150, 100), (32, 32)) };
        let paths = [below.write(&directory, "a.tif"), above.write(&directory, "b.tif")];
        let targets = [
            None,
            Some(Target::new().resolution(25.0, 25.0)),
            Some(Target::new().crs(Crs::from_epsg(3035).unwrap()).resolution(15.0, 15.0)),
        ];
        let target = pick(random, &targets);
        let method =
            target.as_ref().map(|_| pick(random, &[Resampling::Nearest, Resampling::Majority]));
        let options = LoadOptions::new().onto(target.clone()).resampling(method);
        let (region, coverage) = (region(random), pick(random, &[None, Some(Coverage::Touched)]));
        let whole = load_all(&paths, options.clone()).unwrap().0;
        let expected = whole.within(&region, coverage).unwrap().clipped().unwrap();

        let options = options.within(region.clone(), coverage);
        let (layer, report) = load_all(&paths, options.clone()).unwrap();
        assert_same(&layer, &expected);
        let mosaic = Mosaic::open_with(&paths, options.clone(), &Control::new()).unwrap();
        let mosaic = Mosaic::from_bytes(&mosaic.to_bytes(), options, &Control::new()).unwrap();
        let (joined, conflicts) = in_parts(&mosaic, &directory.path().join("store"), 3);
        assert_same(&joined, &expected);
        assert_eq!(conflicts, report.conflicts);
        if target.is_none() {
            let inside = read(&whole.within(&region, coverage).unwrap().to_layer().unwrap());
            let differs = |&(col, row): &(i64, i64)| {
                let lower = i64::from(below.pixel(col as u32, row as u32));
                inside.get(col, row).is_some_and(|class| class != lower)
            };
            assert_eq!(conflicts, inside.places().filter(differs).count() as u64);
        }
    });
}

#[test]
fn an_update_changes_only_the_region() {
    for_seeds(8, |random| {
        let directory = directory();
        let tiff = Tiff::new((0, 0), (300, 260), (64, 64));
        let old = tiff.write(&directory, "old.tif");
        let new = Tiff { seed: 2, ..tiff }.write(&directory, "new.tif");
        let (region, mut writer) =
            (region(random), Writer::open(directory.path().join("s")).unwrap());
        let open = |path, options| Mosaic::open_with([path], options, &Control::new()).unwrap();
        let mut tx = writer.begin();
        // The layer is as large as the input, larger, or smaller.
        let first = [
            LoadOptions::new(),
            LoadOptions::new().extent(bbox(0, 0, 400, 400)),
            LoadOptions::new().within(region.clone(), Coverage::Touched),
        ];
        let first = open(&old, pick(random, &first));
        ["ours", "theirs", "new"].iter().for_each(|name| drop(tx.load(name, &first).unwrap()));
        tx.replacing("new", |tx| tx.load("new", &open(&new, LoadOptions::new()))).unwrap();
        let patch = tx.store().layer("new").unwrap().within(&region, None).unwrap().clipped();
        tx.update("theirs", &patch.unwrap()).unwrap();
        let method = pick(random, &[None, Some(Resampling::Nearest)]);
        let options = LoadOptions::new().resampling(method).within(region, None);
        tx.load_update("ours", &open(&new, options)).unwrap();
        assert_same(&tx.store().layer("ours").unwrap(), &tx.store().layer("theirs").unwrap());
    });
}

#[test]
fn a_box_across_the_antimeridian_is_joined() {
    let (directory, plain) =
        (directory(), Plain::from_fn(360, 180, |col, row| Some((col / 7 + row).into())));
    let grid = Grid::new(360, 180).unwrap().with_crs(Some(Crs::wgs84()));
    let world = stored(&plain, grid.placed(-180.0, 90.0, 1.0, 1.0).unwrap(), SampleType::U8);
    let path = directory.path().join("world.tif");
    world.export(&path).unwrap();
    let region = Region::bbox([100.0, -40.0, -70.0, 60.0]).unwrap();
    let expected = load_all(std::slice::from_ref(&path), LoadOptions::new()).unwrap().0;
    let expected = expected.within(&region, None).unwrap().clipped().unwrap();
    let mosaic =
        Mosaic::open_with([path], LoadOptions::new().within(region, None), &Control::new());
    assert_same(&in_parts(&mosaic.unwrap(), &directory.path().join("store"), 4).0, &expected);
    assert_eq!(expected.grid().width(), 190);
}

#[test]
fn an_import_needs_only_its_region() {
    let directory = directory();
    let mut writer = Writer::open(&directory).unwrap();
    let (tx, spec) = (writer.begin(), LayerSpec::new(Grid::new(900, 900).unwrap(), SampleType::U8));
    let diagonal = Region::polygon(&[[0.0, 0.0], [900.0, 900.0], [890.0, 900.0]]).unwrap();
    let import = tx.import(spec).unwrap().within(&diagonal, None).unwrap();
    assert!(
        import.needs(Window::new(440, 440, 20, 20)) && !import.needs(Window::new(0, 700, 99, 99))
    );
}

#[test]
fn a_region_that_misses_is_an_error() {
    let directory = directory();
    let tile = |col, name| Tiff::new((col, 0), (20, 20), (16, 16)).write(&directory, name);
    let paths = [tile(0, "west.tif"), tile(40, "east.tif")];
    let within = |bbox| LoadOptions::new().within(Region::bbox(bbox).unwrap(), None);
    assert_refused(load_all(&paths, within(bbox(21, 0, 18, 9))), &["meets none of the inputs"]);
    assert_refused(load_all(&paths, within([9.0, 46.0, 9.1, 47.0])), &["no pixel", "longitude"]);
    let polygons = [fixture("polygons/iso.wkb")];
    assert_refused(open_and_load(&polygons, within(bbox(0, 0, 9, 9))), &["not go with polygons"]);
}
