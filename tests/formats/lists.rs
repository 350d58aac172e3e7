//! Text files that list inputs.

use std::fs;

use quadrel::{Input, InputKind, LoadOptions};

use crate::clipped::assert_same;
use crate::support::directory;
use crate::tiff::Tiff;
use crate::{assert_refused, fixture, open_and_load};

#[test]
fn a_list_as_people_save_it_loads_like_its_files() {
    let directory = directory();
    fs::create_dir(directory.path().join("polygons")).unwrap();
    let first = Tiff::new((0, 0), (40, 30), (16, 16)).write(&directory, "polygons/a #1.tif");
    let second =
        Tiff { seed: 1, ..Tiff::new((9, 0), (40, 30), (16, 16)) }.write(&directory, "ü.tif");
    let (expected, report) = open_and_load(&[&first, &second], LoadOptions::new()).unwrap();
    let clean = "polygons/a #1.tif\nü.tif\n";
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let lists: [Vec<u8>; _] = [
        clean.into(),
        wide(&format!("\u{feff}{}", clean.replace('\n', "\r\n"))),
        wide(clean),
        b"polygons\\a #1.tif\r\xfc.tif\r\x1a".into(),
        "\u{feff}# df tiles\n\n  \"polygons/a #1.tif\",  # west\n\t'ü.tif'".into(),
        "Path;;\npolygons/a #1.tif;;\n;;\nü.tif # east\n".into(),
        format!("ü.tif\n{}\nü.tif", first.display()).into(),
        "polygons\nü.tif".into(),
    ];
    for bytes in lists {
        let list = directory.path().join("tiles.txt");
        fs::write(&list, &bytes).unwrap();
        let (store, own) = open_and_load(&[list], LoadOptions::new()).unwrap();
        assert_same(&store.layer("layer").unwrap(), &expected.layer("layer").unwrap());
        assert_eq!(own, report, "{}", bytes.escape_ascii());
    }
}

#[test]
fn a_bad_line_is_named_and_shows_no_secret() {
    let directory = directory();
    Tiff::new((0, 0), (9, 9), (16, 16)).write(&directory, "a.tif");
    let list = directory.path().join("list");
    let cases = [
        ("missing.tif\na.tif".into(), ["list, line 1", "missing.tif: there is no such file"]),
        ("a.tif\r\n\r\nhost/b.tif?sig=SECRET".into(), ["line 3", "b.tif: there"]),
        ("a.tif\nwrong://me:SECRET@127.0.0.1/b.tif".into(), ["line 2", "wrong://"]),
        ("a.tif\na.tif\ta.tif".into(), ["line 2", "more than one"]),
        ("a.tif\nlist".into(), ["line 2", "another list"]),
        (format!("a.tif\n{}", fixture("polygons/iso.wkb").display()), ["line 2", "not rasters"]),
        (format!("a.tif\n{}", "a".repeat(20_000)), ["line 2", "16 KiB"]),
    ];
    for (text, words) in cases {
        fs::write(&list, text).unwrap();
        let outcome = open_and_load(&[&list], LoadOptions::new());
        assert!(!format!("{outcome:?}").contains("SECRET"));
        assert_refused(outcome, &words);
    }
    fs::write(&list, format!("a.tif\n{}", "a\n".repeat(1_000_000))).unwrap();
    assert_refused(open_and_load(&[&list], LoadOptions::new()), &["limit of 1000000"]);
}

#[test]
fn other_text_keeps_its_meaning() {
    let directory = directory();
    fs::write(directory.path().join("(BWWW"), "").unwrap();
    let cases = [
        ("# df 8x8\n(BWWW\n", InputKind::Codes),
        ("POLYGON ((0 0, 4 0, 4 3, 0 0))", InputKind::Polygons),
        ("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n7\n", InputKind::Rasters),
    ];
    for (name, text) in
        [("a.e00", "EXP  0 /data/a.e00\n"), ("a.gxf", "#TITLE\nold.grd\n#POINTS\n3\n")]
    {
        fs::write(directory.path().join(name), text).unwrap();
        assert_refused(
            open_and_load(&[directory.path().join(name)], LoadOptions::new()),
            &["GDAL"],
        );
    }
    for (text, kind) in cases {
        let path = directory.path().join("a.txt");
        fs::write(&path, text).unwrap();
        let input = Input::open(&[path], LoadOptions::new(), &quadrel::Control::new());
        assert_eq!(input.unwrap().kind(), kind);
    }
}
