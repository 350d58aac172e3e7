//! The stores in tests/golden were written in their format versions, and must read in every release.
//! They are never written again: a new format version gets a new store beside it.

use std::path::{Path, PathBuf};

use quadrel::{
    Attribute, Crs, Features, Grid, LayerSpec, SampleType, Store, Window, Writer, WriterOptions,
};

use crate::plain::Plain;
use crate::support::*;

fn golden() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/v1")
}

pub fn hash(col: u32, row: u32) -> i64 {
    ((col * 64 + row).wrapping_mul(2_654_435_761) >> 8).into()
}

/// A layer of each type. Together they hold runs, tree bricks of 2, 4 and more colours with every
/// kind of quad, both flat forms, values of every width and sign, and nodata.
fn rasters() -> Vec<(SampleType, Plain)> {
    let blocks = |colors: i64, low: i64, step: i64| {
        Plain::from_fn(200, 70, |col, row| match (col / 64, hash(col, row) % colors) {
            _ if row >= 64 && col >= 64 => None,
            (0, noise) if row < 8 && col < 8 => Some(low + step * noise),
            (0, _) => Some(low + step * (i64::from((col + row) / 23) % colors)),
            _ => Some(low + step),
        })
    };
    vec![
        (SampleType::U8, blocks(2, 0, 255)),
        (SampleType::I8, blocks(4, -128, 85)),
        (SampleType::I16, blocks(9, -32_768, 8000)),
        (SampleType::U32, blocks(3, 5, (1 << 31) - 3)),
        (
            SampleType::U16,
            Plain::from_fn(64, 64, |col, row| {
                (col != row).then_some(60_000 + hash(col, row) % 300)
            }),
        ),
        (
            SampleType::I32,
            Plain::from_fn(64, 64, |col, row| Some((hash(col, row) % 300 - 150) * 14_000_000)),
        ),
    ]
}

fn grid_of(sample_type: SampleType, plain: &Plain) -> Grid {
    let grid = Grid::new(plain.width, plain.height).unwrap();
    if sample_type == SampleType::I32 {
        Grid::new(500, 500).unwrap().crop(Window::new(300, 7, plain.width, plain.height)).unwrap()
    } else {
        grid.placed(5.5, 47.0, 0.25, 0.125).unwrap().with_crs(Some(Crs::wgs84()))
    }
}

type Polygons = Vec<Vec<Vec<[f64; 2]>>>;

fn features() -> [(Attribute, Polygons); 4] {
    let square =
        |low: f64, high: f64| vec![[low, low], [high, low], [high, high], [low, high], [low, low]];
    let comb = (0..300).map(|tooth| [10.0 + f64::from(tooth) * 0.01, f64::from(tooth % 2) * 0.01]);
    [
        (
            Attribute::Text("Zürich".into()),
            vec![vec![square(0.0, 9.0), square(2.0, 7.0)], vec![square(4.0, 5.1)]],
        ),
        (Attribute::Integer(-7), vec![vec![square(8.0, 12.0)]]),
        (Attribute::Null, Vec::new()),
        (Attribute::Real(0.5), vec![vec![comb.chain([[11.0, -3.0], [10.0, 0.0]]).collect()]]),
    ]
}

const PALETTE: [(i64, [u8; 4]); 2] = [(1, [0, 0, 255, 255]), (2, [9, 8, 7, 128])];

fn write(path: &Path) {
    let mut writer = Writer::open_with(path, WriterOptions::new().page_bytes(256)).unwrap();
    let mut tx = writer.begin();
    for (sample_type, plain) in rasters() {
        load(&mut tx, &sample_type.to_string(), &plain, grid_of(sample_type, &plain), sample_type);
    }
    tx.create(
        "vast",
        &LayerSpec::new(Grid::new(1 << 31, 1 << 31).unwrap(), SampleType::U8)
            .nodata(9)
            .palette(PALETTE),
        None,
    )
    .unwrap();
    tx.fill("vast", Window::new(1 << 30, 0, 1 << 20, 1 << 20), Some(1)).unwrap();
    tx.write_pixels("vast", &[((1 << 31) - 1, (1 << 31) - 1, Some(2))]).unwrap();
    let mut zones = Features::new(Some(Crs::wgs84()), Some("name"));
    features().into_iter().for_each(|(value, polygons)| zones.push(value, &polygons).unwrap());
    tx.load_polygons("zones", &zones.leaf_edges(8)).unwrap();
    tx.commit().unwrap();
}

fn check(path: &Path) {
    let store = Store::open(path).unwrap();
    assert!(store.verify().unwrap().faults.is_empty() && store.layer_names().count() == 8);
    for (sample_type, plain) in rasters() {
        let layer = store.layer(&sample_type.to_string()).unwrap();
        assert_eq!(
            (layer.sample_type(), layer.grid()),
            (sample_type, &grid_of(sample_type, &plain))
        );
        assert_holds(&layer, &plain);
        assert!(
            plain.places().all(|(col, row)| layer.pixel(col as u32, row as u32).unwrap().class()
                == plain.get(col, row))
        );
    }
    let vast = store.layer("vast").unwrap();
    assert_eq!((vast.nodata(), vast.palette().clone()), (Some(9), PALETTE.into()));
    assert!(
        vast.stats()
            .unwrap()
            .classes
            .iter()
            .map(|class| (class.value, class.pixels))
            .eq([(1, 1 << 40), (2, 1)])
    );

    let zones = store.polygons("zones").unwrap();
    assert_eq!(
        (zones.field(), zones.crs(), zones.bounds()),
        (Some("name"), Some(&Crs::wgs84()), Some([0.0, -3.0, 12.99, 12.0]))
    );
    for (index, expected) in (0..).zip(features()) {
        assert_eq!(
            zones.feature(index).map(|feature| (feature.value, feature.polygons)).unwrap(),
            expected
        );
    }
    let answers: [(_, &[u32]); 6] = [
        ((1.0, 1.0), &[0]),
        ((3.0, 3.0), &[]),
        ((5.0, 5.0), &[0]),
        ((8.5, 8.5), &[0, 1]),
        ((12.81, 0.005), &[3]),
        ((12.8, 0.005), &[]),
    ];
    answers.into_iter().for_each(|((x, y), expected)| {
        assert_eq!(zones.features_at(x, y).unwrap(), expected, "{x} {y}")
    });
}

#[test]
fn the_golden_store_reads_whole_and_takes_edits() {
    check(&golden());
    let directory = directory();
    Store::open(golden()).unwrap().backup(&directory).unwrap();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.fill("uint8", Window::new(100, 0, 10, 10), Some(255)).unwrap();
    tx.commit().unwrap();
    writer.compact().unwrap();
    check(directory.path());
}

#[test]
fn what_the_golden_store_holds_is_still_written_in_as_many_bytes() {
    let directory = directory();
    write(directory.path());
    check(directory.path());
    assert_eq!(
        Store::open(&directory).unwrap().bytes_on_disk(),
        Store::open(golden()).unwrap().bytes_on_disk()
    );
}

#[test]
fn the_golden_store_stays_in_version_1_until_it_is_upgraded() {
    let directory = directory();
    Store::open(golden()).unwrap().backup(&directory).unwrap();
    let mut writer = Writer::open(&directory).unwrap();
    writer.compact_all().unwrap();
    assert_eq!(Store::open(&directory).unwrap().format_version(), 1);
    assert!(writer.upgrade().unwrap());
    assert_eq!(Store::open(&directory).unwrap().format_version(), 2);
    check(directory.path());
}
