use std::fs;
use std::path::Path;

use quadrel::{Attribute, Features, PolygonLayer, Result, Writer};

use crate::support::directory;
use crate::{assert_refused, fixture, fixtures};

pub fn load(path: impl AsRef<Path>, field: Option<&str>) -> Result<PolygonLayer> {
    let (directory, features) = (directory(), Features::read([path], field)?);
    let mut writer = Writer::open(&directory)?;
    let mut tx = writer.begin();
    tx.load_polygons("layer", &features)?;
    tx.store().polygons("layer")
}

fn parse(name: &str, text: impl AsRef<[u8]>) -> Result<PolygonLayer> {
    let directory = directory();
    fs::write(directory.path().join(name), text).unwrap();
    load(directory.path().join(name), None)
}

#[test]
fn every_format_gives_the_same_polygons() {
    for path in fixtures("polygons", &["shp", "geojson", "wkt", "wkb"]) {
        println!("{}", path.display());
        let layer = load(&path, None).unwrap();
        assert_eq!(Features::read([&path], None).unwrap().without_geometry(), 1);
        let found = [(1.0, 1.0), (3.0, 3.0), (4.5, 4.5), (9.0, 1.0), (12.0, 5.0)]
            .map(|(x, y)| layer.features_at(x, y).unwrap());
        assert_eq!(found, [vec![0], vec![], vec![0], vec![2], vec![]]);
        assert_eq!(
            layer.feature(0).unwrap().polygons.iter().map(Vec::len).collect::<Vec<_>>(),
            [2, 1]
        );
        assert_eq!(
            (layer.stats(0).unwrap().area_m2, layer.stats(0).unwrap().perimeter_m, layer.bounds()),
            (57.0, 60.0, Some([0.0, 0.0, 12.1, 9.0]))
        );
        assert!(layer.crs().unwrap().to_string().contains("UTM"));
    }
}

#[test]
fn fields_are_read_in_their_encoding() {
    let directory = directory();
    for ending in ["shp", "shx", "dbf"] {
        fs::copy(
            fixture(&format!("polygons/western.{ending}")),
            directory.path().join(format!("bare.{ending}")),
        )
        .unwrap();
    }
    for path in
        fixtures("polygons", &["shp", "geojson"]).into_iter().chain([directory.path().into()])
    {
        assert_eq!(
            load(&path, Some("name")).unwrap().value(0).unwrap(),
            Attribute::Text("Zürich".into())
        );
        assert_eq!(load(&path, Some("code")).unwrap().value(2).unwrap(), Attribute::Integer(-9));
        assert_refused(load(&path, Some("kode")), &["no field \"kode\"", "\"code\""]);
    }
    fs::remove_file(directory.path().join("bare.dbf")).unwrap();
    assert_refused(load(directory.path().join("bare.shp"), None), &["bare.dbf is missing"]);
}

#[test]
fn the_countries_export_with_their_exact_coordinates() {
    let countries =
        load(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data/countries"), Some("name"))
            .unwrap();
    let name_at =
        |x, y| countries.value(countries.features_at(x, y).unwrap()[0]).unwrap().to_string();
    assert_eq!(
        [name_at(8.54, 47.37), name_at(28.2, -29.5), name_at(355.0, 7.5)],
        ["Switzerland", "Lesotho", "Côte d'Ivoire"]
    );
    let directory = directory();
    countries.export(directory.path().join("out.geojson"), None).unwrap();
    let back = load(directory.path().join("out.geojson"), Some("name")).unwrap();
    assert_eq!((back.feature_count(), back.crs()), (177, countries.crs()));
    assert!(
        (0..177)
            .all(|feature| back.feature(feature).unwrap() == countries.feature(feature).unwrap())
    );
}

#[test]
fn text_is_read_however_it_is_laid_out() {
    let triangle =
        r#"{"coordinates":[[[0,0,5],[4,0,5],[0,3,5]]],"bbox":[0,0,4,3],"type":"Polygon"}"#;
    let spellings = [
        ("a.json", format!("\u{feff}{triangle}\r\n")),
        (
            "a.geojson",
            format!(
                r#"{{"geometry":{{"type":"GeometryCollection","geometries":[{triangle}]}},"properties":null,"type":"Feature"}}"#
            ),
        ),
        ("a.wkt", "polygon((0 0 5,4 0 5,\r\n0 3 5,0 0 5))".into()),
        (
            "a.txt",
            "GEOMETRYCOLLECTION (MULTIPOLYGON ZM (EMPTY, ((0 0 1 2, 4e0 0 1 2, 0 +3 1 2))))".into(),
        ),
    ];
    for (name, text) in spellings {
        assert_eq!(
            parse(name, text).unwrap().feature(0).unwrap().polygons,
            [[[[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [0.0, 0.0]]]]
        );
    }
    assert_eq!(
        parse("lines.geojson", format!("{triangle}\n{triangle}\n"))
            .unwrap()
            .features_at(1.0, 1.0)
            .unwrap(),
        [0, 1]
    );
}

#[test]
fn bad_geometry_is_refused_with_its_feature() {
    let faults = [
        ("a.wkt", "POLYGON EMPTY POLYGON((0 0, 1 1, 0 0))", "feature 1: a ring has too few points"),
        ("a.wkt", "POLYGON((0 0, nan 1, 2 2))", "feature 0: the coordinate NaN, 1 is not finite"),
        ("a.wkt", "POLYGON((0 0, 1e300 1, 2 2))", "past the limit"),
        ("a.wkt", "LINESTRING(0 0, 1 1)", "LINESTRING, not a polygon"),
        ("a.wkt", "POLYGON((0 0,\n 1 x", "line 2, column 4"),
        ("a.json", r#"{"type":"Point","coordinates":[1,2]}"#, "Point, not a polygon"),
        ("a.json", r#"{"type":"Polygon","coordinates":[[[0,0],[1e999,1],[2,2]]]}"#, "not finite"),
        ("a.json", r#"{"type":"MultiPolygon","coordinates":[[[0,0],[1,0],[2,2]]]}"#, "not nested"),
        (
            "a.json",
            r#"{"type":"FeatureCollection","features":[{"type":"Feature"},{"#,
            "feature 1: the GeoJSON is malformed",
        ),
        ("a.wkb", "\x01\x03\0\0\0\x7f\x7f\x7f\x7f\x7f\x7f\x7f\x7f", "truncated"),
    ];
    faults
        .into_iter()
        .for_each(|(name, text, words)| assert_refused(parse(name, text), &[name, words]));
    assert_refused(parse("a.wkt", "GEOMETRYCOLLECTION(".repeat(100_000)), &["no deeper"]);
    let utm = load(fixture("polygons/zones.geojson"), None).unwrap();
    assert_refused(
        crate::load(fixture("to_360.tif")).unwrap().zonal(&utm),
        &["CRS differs", "EPSG:32612", "EPSG:4326"],
    );
}
