//! Zip files as people save them, and as they should not.

use std::fs;
use std::io::{Cursor, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use quadrel::{Control, ErrorKind, Input, InputKind, LoadOptions, Mosaic, Window, Writer};
use zip::write::SimpleFileOptions;

use crate::forms::{holed, whole};
use crate::support::{assert_holds, directory, for_seeds, pick};
use crate::{assert_refused, fixture, load, open_and_load};

type Members = Vec<(String, Vec<u8>)>;

pub fn zipped(members: &Members) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn write_zip(path: PathBuf, members: &Members) -> PathBuf {
    fs::write(&path, zipped(members)).unwrap();
    path
}

/// Fixtures under other names.
fn members(names: &[(&str, &str)]) -> Members {
    names
        .iter()
        .map(|(name, source)| (name.to_string(), fs::read(fixture(source)).unwrap()))
        .collect()
}

fn shapefile(stem: &str) -> Members {
    let part = |ending: &str| {
        (
            format!("{stem}.{ending}"),
            fs::read(fixture("polygons/western").with_extension(ending)).unwrap(),
        )
    };
    ["shp", "shx", "dbf", "prj", "cpg"].map(part).into()
}

fn clutter() -> Members {
    members(&[
        ("__MACOSX/data/._Cover.TIF", "polygons/iso.prj"),
        ("data/.DS_Store", "polygons/iso.prj"),
        ("README.txt", "polygons/iso.prj"),
        ("data/metadata.json", "systems/points.json"),
        ("data/preview.png", "whole/world_file_png.png"),
        ("data/legend.jpg", "polygons/iso.prj"),
    ])
}

fn none() -> LoadOptions {
    LoadOptions::new()
}

#[test]
fn a_zipped_raster_is_found_among_clutter_with_its_sidecars() {
    let directory = directory();
    for folder in ["data/", "données\\2020\\", "", "../../", "/"] {
        let names = ["Cover.TIF", "cover.Tfw", "COVER.prj"].map(|name| format!("{folder}{name}"));
        let sources = ["whole/world_file.tif", "whole/world_file.tfw", "whole/world_file.prj"];
        let files = members(&names.iter().map(String::as_str).zip(sources).collect::<Vec<_>>());
        let zip = write_zip(directory.path().join("A.ZIP"), &[clutter(), files].concat());
        let (store, report) = open_and_load(&[zip], none()).unwrap();
        assert_holds(&store.layer("layer").unwrap(), &whole());
        assert_eq!(store.layer("layer").unwrap().grid(), load(fixture(sources[0])).unwrap().grid());
        assert_eq!((report.inputs, report.warnings), (1, vec![]));
    }
}

#[test]
fn tiles_join_from_one_zip_from_a_directory_of_zips_and_from_zips_in_a_zip() {
    let (directory, layer) = (directory(), load(fixture("holed/deflate_tiles.tif")).unwrap());
    let (root, mut tiles, mut zips) = (directory.path(), Members::new(), Members::new());
    fs::create_dir(root.join("zips")).unwrap();
    for col in [0, 30, 60] {
        layer.crop(Window::new(col, 0, 30, 70)).unwrap().export(root.join("tile.tif")).unwrap();
        tiles.push((format!("{col}/tile.tif"), fs::read(root.join("tile.tif")).unwrap()));
        let one = [&clutter(), &tiles[tiles.len() - 1..]].concat();
        zips.push((format!("{col}.zip"), zipped(&one)));
        write_zip(root.join(format!("zips/{col}.zip")), &one);
    }
    tiles.extend(
        members(&[("thumbnail.tif", "unplaced.tif")]).into_iter().chain(shapefile("index")),
    );
    let together = write_zip(root.join("tiles.zip"), &tiles);
    for path in [together.clone(), root.join("zips"), write_zip(root.join("outer.zip"), &zips)] {
        let (store, report) = open_and_load(&[path], none()).unwrap();
        assert_holds(&store.layer("layer").unwrap(), &holed());
        assert_eq!(report.inputs, 3);
    }
    let warnings = open_and_load(&[&together], none()).unwrap().1.warnings;
    assert!(warnings[0].contains(r#"tiles.zip: it also holds ["index.shp", "thumbnail.tif"]"#));
    let index = open_and_load(&[&together], none().field("name")).unwrap().0;
    assert_eq!(index.polygons("layer").unwrap().feature_count(), 3);
    let one = open_and_load(&[&together], none().source_layer("30/tile")).unwrap().0;
    assert_holds(&one.layer("layer").unwrap(), &holed().crop(Window::new(30, 0, 30, 70)));
    assert_refused(open_and_load(&[&together], none().source_layer("tile")), &["60/tile.tif"]);

    // A directory with rasters of its own gives only those.
    let report = open_and_load(&[root], none()).unwrap().1;
    assert!(report.inputs == 1 && report.warnings[0].contains("outer.zip"));
}

#[test]
fn one_of_several_shapefiles_is_chosen_by_name() {
    let directory = directory();
    let mut lakes = shapefile("data/Lakes");
    lakes
        .iter_mut()
        .take(2)
        .for_each(|(name, _)| *name = name.to_uppercase().replace("DATA", "data"));
    let one = write_zip(directory.path().join("one.zip"), &[clutter(), lakes.clone()].concat());
    let unreadable = members(&[("data/roads.shp", "polygons/iso.prj")]);
    let two = write_zip(directory.path().join("two.zip"), &[lakes, unreadable].concat());
    for (path, layer) in [(&one, None), (&two, Some("lakes")), (&two, Some("data/LAKES.SHP"))] {
        let store = open_and_load(&[path], none().field("name").source_layer(layer)).unwrap().0;
        let lakes = store.polygons("layer").unwrap();
        assert_eq!(lakes.value(0).unwrap().to_string(), "Zürich");
        assert_eq!(lakes.crs().unwrap().epsg(), Some(32612));
    }
    let with = |layer: Option<&str>| open_and_load(&[&two], none().source_layer(layer));
    assert_refused(with(None), &["two.zip: ", "LAKES.SHP", "data/roads.shp", "source_layer"]);
    assert_refused(with(Some("rivers")), &["two.zip: ", "no layer \"rivers\"", "data/roads.shp"]);
    assert_refused(with(Some("roads")), &["two.zip/data/roads.shp: ", "two.zip/data/roads.shx"]);
}

/// Overwrites a field of the first member, in its own header and in the list at the end.
fn with_field(mut zip: Vec<u8>, offset: usize, value: &[u8]) -> Vec<u8> {
    let listed = zip.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    for at in [offset, listed + offset + 2] {
        zip[at..at + value.len()].copy_from_slice(value);
    }
    zip
}

#[test]
fn a_bad_zip_is_refused_by_name() {
    let (directory, good) = (directory(), zipped(&members(&[("in/a.tif", "depth.tif")])));
    let with = |offset: usize, value: &[u8]| with_field(good.clone(), offset, value);
    let nested = (0..3).fold(good.clone(), |inner, _| zipped(&vec![("b.zip".into(), inner)]));
    let twice = members(&[("a.tif", "depth.tif"), ("./a.tif", "depth.tif")]);
    for (bytes, words) in [
        (good[..good.len() - 30].to_vec(), "a.zip: the zip file is truncated"),
        (b"<html>Not found</html>".to_vec(), "a.zip: the zip file is truncated"),
        (with(6, &[1]), "a.zip/in/a.tif: it is encrypted"),
        (with(8, &[14]), "a.zip/in/a.tif: it is compressed by another method"),
        (with(14, &[0; 4]), "a.zip/in/a.tif: the zip file is truncated or damaged"),
        (with(22, &[9, 0, 0, 0]), "a.zip/in/a.tif: the zip file is truncated or damaged"),
        (
            with(22, &[1, 0, 0, 0x40]),
            "a.zip: the zip file expands to 1073741825 bytes, past the limit",
        ),
        (nested, "a.zip/b.zip/b.zip/b.zip: zip files are nested past the limit"),
        (zipped(&twice), "a.zip/a.tif: another member has the same name"),
        (zipped(&Members::new()), "a.zip: the zip file holds no file"),
        (zipped(&members(&[("notes.pdf", "depth.tif")])), "notes.pdf"),
        (good.clone(), "a.zip/in/a.tif: column "),
    ] {
        fs::write(directory.path().join("a.zip"), bytes).unwrap();
        let error = open_and_load(&[directory.path().join("a.zip")], none()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadInput, "{error}");
        assert!(
            error.to_string().contains(words) && !error.to_string().contains("scratch"),
            "{error}"
        );
    }
}

#[test]
fn a_zip_opens_without_a_store_but_not_as_a_mosaic() {
    let directory = directory();
    let path = write_zip(directory.path().join("a.zip"), &shapefile("in/zones"));
    let input = Input::open(&[&path], none(), &Control::new()).unwrap();
    assert_eq!(input.kind(), InputKind::Polygons);
    assert_refused(Mosaic::open([&path]), &["a.zip", "Transaction::opener"]);
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn members_stay_inside_the_store_and_go_with_their_input() {
    let directory = directory();
    let (root, outside) = (directory.path(), format!("{}/b.txt", directory.path().display()));
    let names = ["../../../../a.tif", &outside, "..\\..\\..\\..\\c.txt", "in/../../../../../d.txt"];
    let zip = write_zip(root.join("a.zip"), &members(&names.map(|name| (name, "unplaced.tif"))));
    let mut writer = Writer::open(root.join("store")).unwrap();
    let tx = writer.begin();
    let input = tx.opener().open(&[&zip], none()).unwrap();
    assert_eq!(input.kind(), InputKind::Rasters);
    assert_eq!(fs::read_dir(root).unwrap().count(), 2);
    assert!(files_in(&root.join("store/scratch")).iter().any(|path| path.ends_with("a.tif")));
    drop(input);
    assert_eq!(files_in(&root.join("store/scratch")).len(), 0);
    drop(tx);

    let mut writer = writer.with_control(Control::new().on_progress(|_| ControlFlow::Break(())));
    assert_eq!(
        writer.begin().opener().open(&[&zip], none()).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
}

#[test]
fn a_damaged_zip_gives_the_right_pixels_or_an_error() {
    let (directory, refused) = (directory(), std::cell::Cell::new(0));
    let good = zipped(&members(&[("a/b.tif", "whole/bits2.tif"), ("a/b.prj", "polygons/iso.prj")]));
    for_seeds(250, |random| {
        let mut bytes = good.clone();
        for _ in 0..random.u8(1..4) {
            let places =
                [random.usize(..40), good.len() - random.usize(1..130), random.usize(..good.len())];
            let (at, any) = (pick(random, &places), random.u8(..));
            bytes[at] = pick(random, &[0, 1, 0xff, b'/', b'.', any]);
        }
        fs::write(directory.path().join("a.zip"), bytes).unwrap();
        match open_and_load(&[directory.path().join("a.zip")], none()) {
            Ok((store, _)) => assert_holds(&store.layer("layer").unwrap(), &whole()),
            Err(_) => refused.set(refused.get() + 1),
        }
    });
    assert!((100..250).contains(&refused.get()));
}
