//! Loading from a server on loopback gives what loading its files does, in few requests.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use quadrel::{Control, ErrorKind, Layer, LoadOptions, Mosaic, Region, Target, Writer};

use crate::clipped::assert_same;
use crate::support::directory;
use crate::support::server::{Fault, Request, Server};
use crate::tiff::{Tiff, bbox};
use crate::{assert_refused, fixture, fixtures, open_and_load};

const FIRST_BYTES: u64 = 64 << 10;

fn load(path: impl AsRef<Path>, options: &LoadOptions) -> Layer {
    open_and_load(&[path], options.clone()).unwrap().0.layer("layer").unwrap()
}

fn within(bbox: [f64; 4]) -> LoadOptions {
    LoadOptions::new().within(Region::bbox(bbox).unwrap(), None)
}

/// The number of requests for the GeoTIFFs themselves since the last call, and their bytes.
fn cost(server: &Server) -> (usize, u64) {
    let mut log = server.take_log();
    log.retain(|request| request.path.ends_with(".tif"));
    (log.len(), log.iter().map(|request| request.bytes).sum())
}

#[test]
fn every_raster_loads_like_its_file() {
    for folder in ["holed", "whole", "odd", "colors", "second_band", "quirks"] {
        let server = Server::start(fixture(folder));
        for path in fixtures(folder, &["tif", "png", "asc"]) {
            // The other calls would try GDAL.
            let Ok((expected, _)) =
                crate::load_all(std::slice::from_ref(&path), LoadOptions::new())
            else {
                continue;
            };
            let url = server.url(path.file_name().unwrap().to_str().unwrap());
            assert_same(&load(url, &LoadOptions::new()), &expected);
        }
    }
}

#[test]
fn polygons_come_with_their_sidecars() {
    let server = Server::start(fixture("polygons"));
    for path in fixtures("polygons", &["shp", "geojson", "gpkg", "wkt", "wkb"]) {
        let url = server.url(path.file_name().unwrap().to_str().unwrap());
        let read = |path: &Path| {
            let (store, report) = open_and_load(&[path], LoadOptions::new())?;
            let layer = store.polygons("layer")?;
            let features = (0..layer.feature_count()).map(|at| layer.feature(at).unwrap());
            quadrel::Result::<_>::Ok((
                features.collect::<Vec<_>>(),
                layer.crs().cloned(),
                report.warnings,
            ))
        };
        let expected = format!("{:?}", read(&path)).replace(path.to_str().unwrap(), &url);
        assert_eq!(format!("{:?}", read(format!("{url}?sig=SECRET").as_ref())), expected);
    }
    assert!(server.take_log().iter().all(|request| request.query == "sig=SECRET"));

    let name = fixtures("polygons", &["shp"])[0].file_stem().unwrap().to_str().unwrap().to_owned();
    let failing = |ending: &'static str, status| {
        let fails = move |request: &Request| request.path.to_lowercase().ends_with(ending);
        server
            .rule(move |request| if fails(request) { Fault::Status(status) } else { Fault::None });
        open_and_load(&[server.url(&format!("{name}.shp"))], LoadOptions::new())
    };
    assert_refused(failing("dbf", 404), &[&server.url(&format!("{name}.dbf")), "missing"]);
    assert_refused(failing("shx", 403), &[".shx", "403"]);
    assert_refused(failing("prj", 400), &[".prj", "400"]);
    assert!(failing("prj", 403).unwrap().1.warnings[0].contains(&format!("{name}.prj")));
}

#[test]
fn a_region_fetches_only_its_blocks() {
    let directory = directory();
    let server = Server::start(&directory);
    let tiled = Tiff::new((0, 0), (2560, 2304), (128, 128)).write(&directory, "tiled.tif");
    let strips = Tiff::new((0, 0), (1000, 1200), (1000, 4)).write(&directory, "strips.tif");
    let [west, south, east, north] = bbox(0, 256, 2048, 2048);
    let diagonal = Region::polygon(&[[west, north], [east, south], [east - 50.0, south]]).unwrap();
    let coarse = Target::new().resolution(30.0, 30.0);
    // With the most requests for blocks, and their most bytes.
    let cases = [
        (&tiled, LoadOptions::new(), 3, 2560 * 2304),
        (&tiled, within(bbox(1000, 1000, 200, 100)), 2, 6 << 14),
        (&tiled, within(bbox(1020, 1020, 200, 100)).onto(coarse), 2, 6 << 14),
        (&tiled, LoadOptions::new().within(diagonal, None), 16, 48 << 14),
        (&strips, within(bbox(500, 602, 9, 20)), 1, 24_000),
    ];
    for (path, options, most_requests, most_bytes) in cases {
        let url = server.url(path.file_name().unwrap().to_str().unwrap());
        assert_same(&load(url, &options), &load(path, &options));
        // The directory is at the end, so the header takes two requests.
        let (requests, bytes) = cost(&server);
        assert!(requests <= 2 + most_requests, "{requests}");
        assert!(bytes <= FIRST_BYTES + (8 << 10) + most_bytes, "{bytes}");
    }

    let giant = Tiff::new((0, 0), (2100, 2100), (2100, 2100)).write(&directory, "giant.tif");
    assert_same(
        &load(server.url("giant.tif"), &LoadOptions::new()),
        &load(giant, &LoadOptions::new()),
    );
    assert_eq!(cost(&server).0, 4);
}

#[test]
fn the_header_of_a_cog_takes_one_request_and_other_processes_none() {
    let (directory, mut random) = (directory(), fastrand::Rng::with_seed(1));
    let server = Server::start(&directory);
    let noise = crate::plain::Plain::from_fn(700, 600, |_, _| Some(random.i64(0..9)));
    let grid = quadrel::Grid::new(700, 600).unwrap().placed(0.0, 0.0, 1.0, 1.0).unwrap();
    let (layer, path) =
        (crate::stored(&noise, grid, quadrel::SampleType::U8), directory.path().join("a.tif"));
    layer.export(&path).unwrap();
    let store = directory.path().join("store");
    let mut writer = Writer::open(&store).unwrap();
    let mut tx = writer.begin();
    let input = tx.opener().open(&[server.url("a.tif")], LoadOptions::new()).unwrap();
    let bytes = input.mosaic().unwrap().to_bytes();
    let elsewhere = || Mosaic::from_bytes(&bytes, LoadOptions::new(), &Control::new()).unwrap();
    let all = elsewhere().grid().split(1).unwrap().remove(0);
    assert_eq!(cost(&server), (1, FIRST_BYTES));
    tx.adopt("part", [elsewhere().write_part(&store, &all, &Control::new()).unwrap()]).unwrap();
    assert_same(&tx.store().layer("part").unwrap(), &load(&path, &LoadOptions::new()));

    layer.crop(quadrel::Window::new(0, 0, 699, 600)).unwrap().export(&path).unwrap();
    let error = elsewhere().write_part(&store, &all, &Control::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Replaced);
    assert_refused(tx.load_from("late", &input), &[&server.url("a.tif"), "replaced"]);
    assert!(tx.store().layer("late").is_err());
}

#[test]
fn thousands_of_tiles_take_a_request_each() {
    let (directory, side) = (directory(), 45);
    let server = Server::start(&directory);
    let mut urls = String::new();
    for (col, row) in (0..side * side).map(|at| (at % side, at / side)) {
        let name = format!("{col}_{row}.tif");
        Tiff::new((4 * col, 4 * row), (4, 4), (4, 4)).write(&directory, &name);
        urls += &format!("{}\n", server.url(&name));
    }
    fs::write(directory.path().join("list"), urls).unwrap();
    let elsewhere = crate::support::directory();
    let whole = Tiff::new((0, 0), (4 * side, 4 * side), (64, 64)).write(&elsewhere, "whole.tif");
    assert_same(&load(server.url("list"), &LoadOptions::new()), &load(whole, &LoadOptions::new()));
    let log = server.take_log();
    assert!(log.len() <= (side * side + 7) as usize, "{}", log.len());
    assert!(log.iter().map(|request| request.connection).collect::<BTreeSet<_>>().len() <= 32);
}

#[test]
fn many_tiles_are_asked_for_the_sidecars_of_the_first_and_only_needed_ones_for_blocks() {
    let directory = directory();
    let server = Server::start(&directory);
    let (mut paths, mut urls) = (Vec::new(), Vec::new());
    for at in 0..10 {
        let name = format!("{at}.tif");
        paths.push(Tiff::new((200 * at, 0), (200, 200), (200, 50)).write(&directory, &name));
        let nodata = format!(
            r#"<PAMDataset><PAMRasterBand band="1"><NoDataValue>{}</NoDataValue></PAMRasterBand></PAMDataset>"#,
            at % 7
        );
        fs::write(directory.path().join(format!("{name}.aux.xml")), nodata).unwrap();
        urls.push(server.url(&name));
    }
    fs::write(directory.path().join("0.clr"), "1 0 0 255 Water\n").unwrap();
    let options = within(bbox(400, 160, 400, 9));
    let layer = |store: quadrel::Store| store.layer("layer").unwrap();
    let ours = layer(open_and_load(&urls, options.clone()).unwrap().0);
    assert_same(&ours, &layer(open_and_load(&paths, options).unwrap().0));
    assert_eq!(ours.class_name(1), Some("Water"));
    let log = server.take_log();
    let count = |ending: &str| log.iter().filter(|request| request.path.ends_with(ending)).count();
    assert_eq!(
        [".aux.xml", ".clr", ".msk", "/1.tif", "/2.tif", "/4.tif"].map(count),
        [10, 1, 1, 2, 3, 2]
    );
}

#[test]
fn faults_name_the_url_but_not_its_secret() {
    let directory = directory();
    let (server, none) = (Server::start(&directory), LoadOptions::new());
    let path = Tiff::new((0, 0), (400, 400), (64, 64)).write(&directory, "a.tif");
    let (url, signed) = (server.url("a.tif"), server.url("a.tif?sig=SECRET"));
    let refused = |input: &str, words: &[&str]| {
        let outcome = open_and_load(&[input], LoadOptions::new());
        let text = format!("{outcome:?}");
        assert!(!text.contains("SECRET") && !text.contains("scratch"), "{text}");
        assert!(text.matches(&url).count() <= 1, "{text}");
        assert_refused(outcome, words);
    };
    // The first request, that for the directory, and that for the blocks.
    for starts in [0..1, 190_000..u64::MAX, 1..190_000] {
        let fails =
            move |request: &Request| request.range().is_some_and(|it| starts.contains(&it.start));
        server.rule(move |request| if fails(request) { Fault::Status(403) } else { Fault::None });
        refused(&signed, &[&url, "403"]);
    }
    server.always(Fault::None);
    refused(&server.url("b.tif?SECRET"), &["b.tif", "404"]);
    refused(&signed.replace("//", "/"), &["two slashes"]);
    fs::write(directory.path().join("cut.tif"), &fs::read(&path).unwrap()[..99_999]).unwrap();
    refused(&server.url("cut.tif?SECRET"), &[&server.url("cut.tif"), "truncated"]);
    fs::write(directory.path().join("bad.geojson"), "{").unwrap();
    refused(&server.url("bad.geojson?SECRET"), &[&server.url("bad.geojson")]);
    let list = directory.path().join("list.txt");
    fs::write(&list, format!("{signed}\n{}", server.url("b.tif?SECRET"))).unwrap();
    refused(&server.url("list.txt?SECRET"), &[&server.url("list.txt, line 2"), "404"]);
    assert_refused(Mosaic::open([&signed]), &["take URLs"]);

    server.inject([Fault::Status(503), Fault::ShortBody]);
    assert_same(&load(&signed, &none), &load(&path, &none));
    server.always(Fault::IgnoreRange);
    let (store, report) = open_and_load(&[&signed], none.clone()).unwrap();
    assert_same(&store.layer("layer").unwrap(), &load(&path, &none));
    assert!(report.warnings[0].starts_with(&format!("{url}: its server does not send parts")));
}

#[test]
fn a_download_leads_to_no_other_file() {
    let directory = directory();
    let server = Server::start(&directory);
    let local = Tiff::new((0, 0), (9, 9), (16, 16)).write(&directory, "a.tif");
    let vrt = format!(
        r#"<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand band="1"><SimpleSource><SourceFilename>{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"#,
        local.display()
    );
    let zipped = |name: &str, member: &str, bytes: &[u8]| {
        let mut zip = zip::ZipWriter::new(fs::File::create(directory.path().join(name)).unwrap());
        zip.start_file(member, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
        zip.finish().unwrap();
    };
    fs::write(directory.path().join("a.vrt"), &vrt).unwrap();
    fs::write(directory.path().join("disguised.nc"), format!("CDF\x01{vrt}")).unwrap();
    fs::write(directory.path().join("list"), local.to_str().unwrap()).unwrap();
    zipped("vrt.zip", "a.vrt", vrt.as_bytes());
    zipped("list.zip", "list.txt", server.url("a.tif").as_bytes());
    let cases = [
        ("a.vrt", "if you trust it"),
        ("disguised.nc", "if you trust it"),
        ("vrt.zip", "vrt.zip/a.vrt: its format"),
        ("list", "line 1: it is not a whole URL"),
        ("list.zip", "no name in it"),
    ];
    for (name, words) in cases {
        assert_refused(
            open_and_load(&[server.url(name)], LoadOptions::new()),
            &[&server.url(name), words],
        );
    }
    assert_eq!(cost(&server).0, 0);
    zipped("tile.zip", "a.tif", &fs::read(&local).unwrap());
    assert_same(
        &load(server.url("tile.zip"), &LoadOptions::new()),
        &load(local, &LoadOptions::new()),
    );
}

#[test]
fn progress_is_heard_on_the_calling_thread_and_cancels_any_request() {
    let directory = directory();
    let server = Server::start(&directory);
    let write = |at: u32| {
        Tiff::new((300 * at, 0), (300, 300), (64, 64)).write(&directory, &format!("{at}.tif"))
    };
    (0..12).for_each(|at| drop(write(at)));
    let urls: Vec<_> = (0..12).map(|at| server.url(&format!("{at}.tif"))).collect();
    let (heard, hangs) = (Arc::new(Mutex::new(Vec::new())), Arc::new(Mutex::new(false)));
    let (caller, shares, stops) = (std::thread::current().id(), heard.clone(), hangs.clone());
    let control = Control::new().on_progress(move |share| {
        assert_eq!(std::thread::current().id(), caller);
        shares.lock().unwrap().push(share);
        if *stops.lock().unwrap() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let mut writer = Writer::open(directory.path().join("store")).unwrap().with_control(control);
    let mut tx = writer.begin();
    server.delay(Duration::from_millis(1));
    let steps =
        || heard.lock().unwrap().drain(..).filter(|share| (0.01..0.99).contains(share)).count();
    let input = tx.opener().open(&urls, LoadOptions::new()).unwrap();
    assert!(steps() >= 10);
    tx.load_from("layer", &input).unwrap();
    assert!(steps() >= 10);

    let stages: [fn(&Request) -> bool; _] = [
        |request| request.range().is_some_and(|it| it.start == 0),
        |request| request.path.ends_with(".msk"),
        |request| request.range().is_some_and(|it| (1..90_000).contains(&it.start)),
    ];
    for (is_stage, count) in stages.into_iter().flat_map(|stage| [(stage, 1), (stage, 4)]) {
        *hangs.lock().unwrap() = false;
        let hangs = hangs.clone();
        server.rule(move |request| {
            *hangs.lock().unwrap() |= is_stage(request);
            if is_stage(request) { Fault::Hang } else { Fault::None }
        });
        let input = tx.opener().open(&urls[..count], LoadOptions::new());
        let outcome = input.and_then(|input| tx.load_from("other", &input));
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
