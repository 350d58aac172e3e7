use std::fs;
use std::path::Path;

use quadrel::{Attribute, Control, Features, Input, LoadOptions, PolygonLayer, Result, Writer};

use crate::support::directory;
use crate::{assert_refused, fixture, fixtures};

pub fn load(path: impl AsRef<Path>, field: Option<&str>) -> Result<PolygonLayer> {
    let (directory, features) = (directory(), Features::read([path], field)?);
    let mut writer = Writer::open(&directory)?;
    let mut tx = writer.begin();
    tx.load_polygons("layer", &features)?;
    tx.store().polygons("layer")
}

/// The layer, and the warnings as lines.
pub fn load_with(path: &Path, options: LoadOptions) -> Result<(PolygonLayer, String)> {
    let (directory, input) = (directory(), Input::open(&[path], options, &Control::new())?);
    let mut writer = Writer::open(&directory)?;
    let mut tx = writer.begin();
    let report = tx.load_from("layer", &input)?;
    Ok((tx.store().polygons("layer")?, report.warnings.join("\n")))
}

fn parse(name: &str, text: impl AsRef<[u8]>) -> Result<PolygonLayer> {
    let directory = directory();
    fs::write(directory.path().join(name), text).unwrap();
    load(directory.path().join(name), None)
}

#[test]
fn every_format_gives_the_same_polygons() {
    for path in fixtures("polygons", &["shp", "geojson", "gpkg", "wkt", "wkb"]) {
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
    for path in fixtures("polygons", &["shp", "geojson", "gpkg"])
        .into_iter()
        .chain([directory.path().into()])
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
    // A Shapefile's rings run the other way round from those of RFC 7946.
    for index in 0..177 {
        let mut feature = countries.feature(index).unwrap();
        feature.polygons.iter_mut().flatten().for_each(|ring| ring.reverse());
        assert_eq!(back.feature(index).unwrap(), feature);
    }
    back.export(directory.path().join("again.geojson"), None).unwrap();
    let [out, again] =
        ["out.geojson", "again.geojson"].map(|name| fs::read(directory.path().join(name)));
    assert!(out.unwrap() == again.unwrap());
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
}

#[test]
fn sequences_load_with_or_without_separators() {
    let feature =
        r#"{"type":"Feature","geometry":{"type":"Polygon","coordinates":[[[0,0],[4,0],[0,3]]]}}"#;
    for (name, start) in
        [("a.geojsons", "\x1e"), ("a.txt", "\x1e"), ("a.geojsonl", ""), ("a.jsonl", "")]
    {
        let text = format!("{start}{feature}\r\n").repeat(3);
        assert_eq!(parse(name, &text).unwrap().features_at(1.0, 1.0).unwrap(), [0, 1, 2]);
        assert_refused(parse(name, &text[..text.len() - 9]), &["feature 2", "malformed"]);
    }
}

#[test]
fn a_crs_member_keeps_its_authority() {
    let polygon = |name: &str| {
        let crs = format!(r#"{{"type":"name","properties":{{"name":"{name}"}}}}"#);
        format!(r#"{{"type":"Polygon","crs":{crs},"coordinates":[[[0,0],[4,0],[0,3]]]}}"#)
    };
    let crs_of = |text: &str| Features::from_geojson(text, None).map(|read| read.crs().cloned());
    for (name, short) in [
        ("urn:ogc:def:crs:ESRI::102003", "ESRI:102003"),
        ("urn:ogc:def:crs:EPSG:6.6:25832", "EPSG:25832"),
        ("urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::5783", "EPSG:25832"),
        ("http://www.opengis.net/def/crs/EPSG/0/25832", "EPSG:25832"),
        ("http://www.opengis.net/gml/srs/epsg.xml#25832", "EPSG:25832"),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326"),
    ] {
        let nested = format!(r#"{{"type":"Feature","geometry":{}}}"#, polygon(name));
        for text in [polygon(name), nested] {
            assert_eq!(crs_of(&text).unwrap(), Some(short.parse().unwrap()), "{name}");
        }
    }
    assert!(crs_of(&polygon("urn:ogc:def:crs:OURS::4326")).is_err());
    assert_refused(
        crs_of(&(polygon("EPSG:4326") + &polygon("EPSG:3857"))),
        &["feature 1", "differs"],
    );
}

#[test]
fn slivers_points_and_lines_are_skipped_and_counted() {
    let wkt = "GEOMETRYCOLLECTION (MULTIPOINT ((1 1), EMPTY, 2 2), POLYGON ((0 0, 4 0, 0 3), (1 1, 2 1, 1 1)))
        MULTILINESTRING Z ((0 0 1, 1 1 1))";
    let geojson = r#"{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,1]},
        {"type":"Polygon","coordinates":[[[0,0],[4,0],[0,3]],[[1,1],[2,1],[1,1]]]}]}
        {"type":"LineString","coordinates":[[0,0],[1,1]]}"#;
    let start = |kind: u8, counts: &[u8]| -> Vec<u8> {
        let numbers = [&[kind], counts].concat().into_iter().flat_map(|number| [number, 0, 0, 0]);
        [1].into_iter().chain(numbers).collect()
    };
    let xy = |numbers: &[u8]| numbers.iter().flat_map(|&at| f64::from(at).to_le_bytes()).collect();
    // The polygon is a straight CurvePolygon.
    let wkb = [
        [start(7, &[2]), start(1, &[]), xy(&[1, 1])],
        [start(10, &[2]), start(2, &[3]), xy(&[0, 0, 4, 0, 0, 3])],
        [start(9, &[1]), start(2, &[3]), xy(&[1, 1, 2, 1, 1, 1])],
        [start(5, &[1]), start(2, &[2]), xy(&[0, 0, 1, 1])],
    ];
    let read = [
        Features::from_wkt(wkt),
        Features::from_geojson(geojson, None),
        Features::from_wkb(&wkb.concat().concat()),
    ];
    for features in read.map(Result::unwrap) {
        assert_eq!(format!("{features:?}"), "Features(2 features, 4 vertices)");
        assert_eq!(
            features.warnings().iter().map(ToString::to_string).collect::<Vec<_>>(),
            [
                "1 ring of too few points was skipped, in feature 0",
                "2 points or lines were skipped, the first in feature 0"
            ]
        );
    }
    assert_refused(
        Features::from_wkt("CURVEPOLYGON (CIRCULARSTRING (0 0, 1 1, 0 0))"),
        &["curves"],
    );
}

#[test]
fn a_shapefiles_sliver_is_skipped() {
    use shapefile::{Point, Polygon, PolygonRing};
    let ring = |corners: &[(f64, f64)]| {
        PolygonRing::Outer(corners.iter().map(|&(x, y)| Point::new(x, y)).collect())
    };
    let rings = vec![ring(&[(2.0, 2.0), (3.0, 3.0)]), ring(&[(0.0, 0.0), (0.0, 1.0), (1.0, 1.0)])];
    let directory = directory();
    let path = directory.path().join("a.shp");
    let shapes = vec![Polygon::with_rings(rings); 3];
    shapefile::ShapeWriter::from_path(&path).unwrap().write_shapes(&shapes).unwrap();
    fs::copy(fixture("polygons/western.dbf"), path.with_extension("dbf")).unwrap();
    let (layer, warnings) = load_with(&path, LoadOptions::new()).unwrap();
    assert!(layer.stats(2).unwrap().area == 0.5 && warnings.contains("3 rings of too few points"));
}
