//! Criterion benchmarks on the bundled MODIS raster, or on the one that `QUADREL_BENCH_RASTER`
//! names. tools/benchmark runs the comparison with the peers.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::path::PathBuf;

use criterion::{Criterion, Throughput};
use quadrel::{
    Cell, Color, ComponentOptions, Grid, Layer, LayerSpec, Mosaic, Result, SampleType, Side,
    Window, Writer,
};

const POINTS: usize = 100_000;

fn main() -> Result<()> {
    let bundled = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("examples/data/modis.tif");
    let raster = std::env::var_os("QUADREL_BENCH_RASTER").map_or(bundled, Into::into);
    let (mut criterion, directory) =
        (Criterion::default().sample_size(20).configure_from_args(), tempfile::tempdir()?);
    let mut writer = Writer::open(&directory)?;
    let mut load = || {
        let mut tx = writer.begin();
        let _ = tx.drop_layer("cover");
        tx.load("cover", &Mosaic::open([&raster])?)?;
        tx.commit()
    };
    load()?;
    criterion.bench_function("load", |bench| bench.iter(|| load().unwrap()));
    let layer = writer.store().layer("cover")?;
    queries(&mut criterion, &layer)?;
    passes(&mut criterion, &layer, &mut writer);
    vast(&mut criterion, &mut writer);
    criterion.final_summary();
    Ok(())
}

fn queries(criterion: &mut Criterion, layer: &Layer) -> Result<()> {
    let (extent, mut random) = (layer.grid().extent(), fastrand::Rng::with_seed(1));
    let points: Vec<(u32, u32)> = (0..POINTS)
        .map(|_| (random.u32(..extent.width()), random.u32(..extent.height())))
        .collect();
    let mut array = vec![0u8; extent.pixels() as usize];
    let mask = layer.select(quadrel::ClassSet::default()).nodata_as_white();
    mask.to_layer().read_window(extent, &mut array)?;
    let mut bitmap: roaring::RoaringBitmap =
        (0..).zip(&array).filter(|&(_, &bit)| bit == 1).map(|(at, _)| at).collect();
    bitmap.optimize();
    let places = || points.iter().map(|&(col, row)| row * extent.width() + col);

    let mut group = criterion.benchmark_group("lookup");
    group.throughput(Throughput::Elements(POINTS as u64));
    group.bench_function("quadrel", |bench| {
        bench.iter(|| {
            points
                .iter()
                .filter(|&&(col, row)| layer.pixel(col, row).unwrap().class() > Some(0))
                .count()
        })
    });
    group.bench_function("roaring", |bench| {
        bench.iter(|| places().filter(|&at| bitmap.contains(at)).count())
    });
    group.bench_function("array", |bench| {
        bench.iter(|| places().filter(|&at| array[at as usize] == 1).count())
    });
    let leaves = points.iter().filter_map(|&(col, row)| layer.leaf_at(col, row).transpose());
    let cells: Vec<Cell> =
        leaves.map(|leaf| leaf.map(|leaf| leaf.cell())).collect::<Result<_>>()?;
    let neighbors = || cells.iter().filter_map(|cell| cell.neighbor(Side::East));
    group.bench_function("neighbour colour", |bench| {
        bench.iter(|| neighbors().filter(|&cell| mask.color(cell).unwrap() == Color::Gray).count())
    });
    group.finish();

    let (width, height) = (extent.width().min(256), extent.height().min(256));
    let mut pixels = vec![0u8; (width * height) as usize];
    criterion.bench_function("window", |bench| {
        bench.iter(|| {
            let window = Window::new(
                random.u32(..=extent.width() - width),
                random.u32(..=extent.height() - height),
                width,
                height,
            );
            layer.read_window(window, black_box(&mut pixels)).unwrap();
        });
    });
    Ok(())
}

fn passes(criterion: &mut Criterion, layer: &Layer, writer: &mut Writer) {
    criterion.bench_function("scan", |bench| {
        bench.iter(|| layer.leaves().fold(0, |sum, leaf| sum ^ leaf.unwrap().cell().key()))
    });
    criterion.bench_function("perimeter", |bench| bench.iter(|| layer.stats().unwrap()));
    let consume = |patch| ControlFlow::Continue(_ = black_box(patch));
    criterion.bench_function("components", |bench| {
        bench.iter(|| layer.components(ComponentOptions::new(), consume).unwrap())
    });
    criterion.bench_function("complement", |bench| {
        bench.iter(|| {
            let mut tx = writer.begin();
            tx.replace("complement", &layer.select(1..=5).complement().to_layer()).unwrap();
            tx.commit().unwrap();
        });
    });
}

/// A side of 2^31 with a few painted blocks: created, scanned, measured and complemented.
fn vast(criterion: &mut Criterion, writer: &mut Writer) {
    let mut job = || {
        let mut tx = writer.begin();
        tx.create("vast", &LayerSpec::new(Grid::new(1 << 31, 1 << 31)?, SampleType::U8), Some(0))?;
        for window in [
            Window::new(1 << 30, 0, 1 << 29, 1 << 29),
            Window::new(12_345, 1 << 30, 1000, 1000),
            Window::new(7, 7, 1, 1),
        ] {
            tx.fill("vast", window, Some(1))?;
        }
        let vast = tx.store().layer("vast")?;
        tx.insert("rest", &vast.select(1).complement().to_layer())?;
        Result::<_>::Ok((vast.leaves().count(), vast.stats()?))
    };
    criterion.bench_function("side of 2^31", |bench| bench.iter(|| job().unwrap()));
}
