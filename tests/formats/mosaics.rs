use std::fs;
use std::path::{Path, PathBuf};

use quadrel::{
    Control, Crs, Grid, Layer, LoadOptions, Mosaic, SampleType, TileScheme, Window, Writer,
};

use crate::plain::Plain;
use crate::support::*;
use crate::{assert_refused, load_all, stored};

fn grid_of(window: Window) -> Grid {
    let grid = Grid::new(window.width(), window.height()).unwrap().with_crs(Some(Crs::wgs84()));
    grid.placed(0.1 * f64::from(window.col()), 80.0 - 0.1 * f64::from(window.row()), 0.1, 0.1)
        .unwrap()
}

fn write_tile(path: PathBuf, plain: &Plain, grid: Grid) -> PathBuf {
    stored(plain, grid, SampleType::U8).export(&path).unwrap();
    path
}

#[test]
fn tiles_with_gaps_and_overlaps_load_together_or_one_by_one() {
    for_seeds(25, |random| {
        let (directory, (width, height)) = (directory(), (random.u32(1..700), random.u32(1..400)));
        let (mut plain, mut paths) = (Plain::from_fn(width, height, |_, _| None), Vec::new());
        let mut conflicts = plain.clone();
        for number in 0..random.u8(1..9) {
            let area = window(random, width, height);
            let tile =
                raster(random, (area.width(), area.height()), &[Some(0), Some(1), Some(9), None]);
            conflicts.paint(area, |col, row, known| {
                known.or(plain
                    .get(area.col() + col, area.row() + row)
                    .zip(tile.get(col, row))
                    .filter(|(a, b)| a != b)
                    .map(|_| 1))
            });
            plain.paint(area, |col, row, under| tile.get(col, row).or(under));
            paths.push(write_tile(
                directory.path().join(format!("{number}.{}", pick(random, &["tif", "png", "asc"]))),
                &tile,
                grid_of(area),
            ));
        }
        fs::write(directory.path().join("README.txt"), "Tiles of 2020").unwrap();
        let options = LoadOptions::new().extent(grid_of(plain.extent()).bounds());
        let (layer, report) = load_all(&[directory.path().into()], options.clone()).unwrap();
        assert_holds(&layer, &plain);
        assert_eq!(
            (report.inputs, report.conflicts),
            (paths.len(), conflicts.pixels.iter().flatten().count() as u64)
        );

        let store = directory.path().join("store");
        let mut writer = Writer::open_with(&store, small_pages(random)).unwrap();
        let mut tx = writer.begin();
        tx.load(
            "grown",
            &Mosaic::open_with(&paths[..1], options.clone(), &Control::new()).unwrap(),
        )
        .unwrap();
        paths[1..].iter().for_each(|path| {
            drop(tx.load_update("grown", &Mosaic::open([path]).unwrap()).unwrap())
        });
        assert_holds(&tx.store().layer("grown").unwrap(), &plain);

        let mosaic = Mosaic::open_with(&paths, options, &Control::new()).unwrap();
        let ranges = mosaic.grid().split(random.usize(1..9)).unwrap();
        tx.adopt(
            "shared",
            ranges.iter().map(|range| mosaic.write_part(&store, range, &Control::new()).unwrap()),
        )
        .unwrap();
        assert_holds(&tx.store().layer("shared").unwrap(), &plain);
    });
}

#[test]
fn a_tile_that_does_not_fit_or_is_corrupt_fails_by_name_and_changes_nothing() {
    let (directory, plain) =
        (directory(), Plain::from_fn(40, 40, |col, row| Some((col * row % 5).into())));
    let tile = |name: &str, grid: Grid| write_tile(directory.path().join(name), &plain, grid);
    let (first, beside) =
        (tile("first.tif", grid_of(plain.extent())), grid_of(Window::new(40, 0, 40, 40)));
    let moved = |west: f64, size: f64| beside.clone().placed(west, 80.0, size, size).unwrap();
    let with = |other: PathBuf| Mosaic::open([&first, &other]);
    assert_eq!(with(tile("snapped.tif", moved(4.00009, 0.1))).unwrap().grid().width(), 80);
    assert_refused(with(tile("offset.tif", moved(4.01, 0.1))), &["offset.tif", "origin"]);
    assert_refused(with(tile("coarse.tif", moved(4.0, 0.2))), &["coarse.tif", "pixel size"]);
    assert_refused(
        with(tile("other.tif", beside.clone().with_crs(Crs::from_epsg(4269).ok()))),
        &["other.tif", "CRS"],
    );

    let corrupt = tile("corrupt.tif", beside.clone());
    let mut bytes = fs::read(&corrupt).unwrap();
    let among_the_pixels = bytes.len() - 30;
    bytes[among_the_pixels] ^= 0x55;
    fs::write(&corrupt, bytes).unwrap();
    let store = directory.path().join("store");
    let mut writer = Writer::open(&store).unwrap();
    let mut tx = writer.begin();
    assert_refused(tx.load("both", &with(corrupt).unwrap()), &["corrupt.tif", "damaged"]);
    tx.load("one", &Mosaic::open([&first]).unwrap()).unwrap();
    assert_refused(
        tx.load_update("one", &Mosaic::open([tile("far.tif", beside)]).unwrap()),
        &["far.tif", "--extent"],
    );
    drop(tx);
    assert_eq!(
        (writer.store().layer_names().count(), fs::read_dir(store.join("pages")).unwrap().count()),
        (0, 0)
    );
}

/// A tile of 16×16 whose left half has the first colour of its palette, and the rest the second.
fn paletted(colors: [u8; 6]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 16, 16);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(colors.to_vec());
    encoder
        .write_header()
        .unwrap()
        .write_image_data(&std::array::from_fn::<u8, 256, _>(|at| (at % 16 / 8) as u8))
        .unwrap();
    bytes
}

fn write_tile_set(root: &Path, tiles: &[([u32; 3], Vec<u8>)]) -> PathBuf {
    for ([zoom, col, row], image) in tiles {
        fs::create_dir_all(root.join(format!("{zoom}/{col}"))).unwrap();
        fs::write(root.join(format!("{zoom}/{col}/{row}.png")), image).unwrap();
    }
    root.into()
}

#[test]
fn web_tiles_are_placed_in_web_mercator_and_go_by_colour_if_their_palettes_differ() {
    let (directory, red_blue, blue_red) =
        (directory(), paletted([255, 0, 0, 0, 0, 255]), paletted([0, 0, 255, 255, 0, 0]));
    let from_north = [([2, 2, 0], red_blue.clone()), ([2, 3, 1], blue_red), ([1, 1, 0], red_blue)];
    let from_south = from_north
        .clone()
        .map(|([zoom, col, row], image)| ([zoom, col, (1 << zoom) - 1 - row], image));
    let mbtiles = directory.path().join("set.mbtiles");
    let database = rusqlite::Connection::open(&mbtiles).unwrap();
    database
        .execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)", [])
        .unwrap();
    for ([zoom, col, row], image) in &from_south {
        database.execute("INSERT INTO tiles VALUES (?, ?, ?, ?)", (zoom, col, row, image)).unwrap();
    }
    let xyz = write_tile_set(&directory.path().join("xyz"), &from_north);
    let load = |path: &PathBuf, options: LoadOptions| -> quadrel::Result<Layer> {
        Ok(load_all(std::slice::from_ref(path), options)?.0)
    };
    let expected = Plain::from_fn(32, 32, |col, row| {
        (col / 16 == row / 16).then_some(if (8..24).contains(&col) { 0xff } else { 0xff0000 })
    });
    for (path, scheme) in [
        (xyz.clone(), None),
        (write_tile_set(&directory.path().join("tms"), &from_south), Some(TileScheme::Tms)),
        (mbtiles, None),
    ] {
        let layer = load(&path, LoadOptions::new().scheme(scheme)).unwrap();
        assert_holds(&layer, &expected);
        assert_eq!(layer.grid().bounds().map(f64::round), [0.0, 0.0, 20_037_508.0, 20_037_508.0]);
        assert_eq!(layer.grid().crs().unwrap().epsg(), Some(3857));
    }
    assert_holds(
        &load(&xyz, LoadOptions::new().zoom(1)).unwrap(),
        &Plain::from_fn(16, 16, |col, _| Some((col / 8).into())),
    );
    assert_refused(load(&xyz, LoadOptions::new().zoom(5)), &["zoom 5", "[1, 2]"]);
}
