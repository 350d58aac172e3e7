//! Random rasters, and stores with pages small enough that every case crosses some.

use fastrand::Rng;
use quadrel::{
    Cell, ClassSet, Control, Grid, Layer, LayerSpec, PackOptions, SampleType, Store, Transaction,
    Window, Writer, WriterOptions,
};
use tempfile::TempDir;

use crate::plain::{Pixel, Plain};
#[cfg(feature = "network")]
#[path = "../support/server.rs"]
pub mod server;

/// Runs a property for seeds `0..cases`, or for as many as `QUADREL_CASES` asks.
pub fn for_seeds(cases: u64, property: impl Fn(&mut Rng)) {
    struct Seed(u64);
    impl Drop for Seed {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed with seed {}", self.0);
            }
        }
    }
    for seed in
        (0..std::env::var("QUADREL_CASES").map_or(cases, |cases| cases.parse().unwrap())).map(Seed)
    {
        property(&mut Rng::with_seed(seed.0));
    }
}

pub fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

pub fn size(random: &mut Rng) -> (u32, u32) {
    match random.u8(..10) {
        0 => (random.u32(1..4), random.u32(1..4)),
        1 => (random.u32(1..3), random.u32(1..1500)),
        2 => (random.u32(1..1500), random.u32(1..3)),
        3 => (pick(random, &[64, 128, 256]), pick(random, &[64, 128, 256])),
        4 => (random.u32(500..700), random.u32(200..600)),
        _ => (random.u32(1..270), random.u32(1..270)),
    }
}

pub fn window(random: &mut Rng, width: u32, height: u32) -> Window {
    let mut span = |side: u32| {
        let step = pick(random, &[1, 1, 64]);
        let start = random.u32(..side) / step * step;
        (start, random.u32(1..=side - start).next_multiple_of(step).min(side - start))
    };
    let ((col, width), (row, height)) = (span(width), span(height));
    Window::new(col, row, width, height)
}

/// The values that a raster is painted with, and a type that holds them.
pub fn values(random: &mut Rng) -> (Vec<Pixel>, SampleType) {
    let (classes, sample_type): (Vec<i64>, _) = match random.u8(..8) {
        0 | 1 => (vec![0, 1], SampleType::U8),
        2 => (vec![0, 1, 255], SampleType::U8),
        3 => ((-3..=4).chain([-128, 127]).collect(), SampleType::I8),
        4 => ((0..40).map(|class| class * 1600).collect(), SampleType::U16),
        5 => ((-1500..1500).collect(), SampleType::I16),
        6 => (vec![0, 7, 1 << 31, u32::MAX.into()], SampleType::U32),
        _ => {
            ((0..600).map(|step| i64::from(i32::MIN) + step * 7_158_000).collect(), SampleType::I32)
        }
    };
    let nodata = vec![None; if random.bool() { classes.len().div_ceil(4) } else { 0 }];
    (classes.into_iter().map(Some).chain(nodata).collect(), sample_type)
}

/// Blocks, noise, checkerboards, spirals and nested rings, over one another.
pub fn raster(random: &mut Rng, (width, height): (u32, u32), values: &[Pixel]) -> Plain {
    let background = pick(random, values);
    let mut plain = Plain::from_fn(width, height, |_, _| background);
    for layer in 0..random.u8(..7) {
        let area = if layer == 0 && random.bool() {
            plain.extent()
        } else {
            window(random, width, height)
        };
        let (pair, pattern, scale) = (
            [pick(random, values), pick(random, values)],
            random.u8(..8),
            pick(random, &[1, 1, 2, 5, 16]),
        );
        plain.paint(area, |col, row, under| {
            let (col, row, right, bottom) = (
                col / scale,
                row / scale,
                (area.width() - 1 - col) / scale,
                (area.height() - 1 - row) / scale,
            );
            let ring = col.min(row).min(right).min(bottom);
            match pattern {
                0 => pick(random, values),
                1 => pick(random, &pair),
                2 if random.u8(..30) == 0 => pair[0],
                2 => under,
                3 => pair[(col + row) as usize % 2],
                4 => pair[ring as usize % 2],
                5 => pair[(ring + u32::from(col == ring && row == ring + 1)) as usize % 2],
                _ => pair[0],
            }
        });
    }
    plain
}

pub fn classes(random: &mut Rng, values: &[Pixel]) -> ClassSet {
    if random.u8(..4) == 0 {
        ClassSet::default()
    } else {
        values.iter().flatten().copied().filter(|_| random.bool()).collect()
    }
}

pub fn small_pages(random: &mut Rng) -> WriterOptions {
    WriterOptions::new()
        .page_bytes(pick(random, &[64, 300, 2000, 32_768]))
        .file_bytes(pick(random, &[4000, 60_000, 1 << 28]))
}

/// A directory in memory where there is one, since these tests sync thousands of times.
pub fn directory() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

pub fn writer(random: &mut Rng, directory: &TempDir) -> Writer {
    Writer::open_with(directory, small_pages(random))
        .unwrap()
        .with_control(Control::new().threads(random.usize(1..=3)))
}

pub fn load(
    tx: &mut Transaction<'_>,
    name: &str,
    plain: &Plain,
    grid: Grid,
    sample_type: SampleType,
) {
    let mut import = tx.import(LayerSpec::new(grid, sample_type)).unwrap();
    let samples: Vec<i64> = plain.pixels.iter().map(|pixel| pixel.unwrap_or(0)).collect();
    let valid: Vec<bool> = plain.pixels.iter().map(Option::is_some).collect();
    import.write(plain.extent(), &samples, Some(&valid)).unwrap();
    tx.insert(name, &import.finish().unwrap()).unwrap();
}

/// A store as it is, or as a plain or dense pack in a file or behind a URL. The seed chooses.
pub struct Medium {
    pub store: Store,
    _kept: Box<dyn std::any::Any>,
}

impl Medium {
    pub fn of(store: Store, random: &Rng) -> Self {
        let (mut random, directory) = (Rng::with_seed(random.get_seed()), directory());
        let (file, kind) = (directory.path().join("pack.qdp"), random.u8(..4));
        if kind < 2 {
            return Self { store, _kept: Box::new(()) };
        }
        store.pack(&file, &PackOptions::new().dense(random.bool())).unwrap();
        let control = Control::new().threads(random.usize(1..=3));
        #[cfg(feature = "network")]
        if kind == 3 {
            let server = server::Server::start(&directory);
            let store = Store::open_with(server.url("pack.qdp"), control).unwrap();
            return Self { store, _kept: Box::new((server, directory)) };
        }
        Self { store: Store::open_with(file, control).unwrap(), _kept: Box::new(directory) }
    }
}

/// A random raster, as an array and as a stored layer in any medium.
pub struct Case {
    pub plain: Plain,
    pub values: Vec<Pixel>,
    pub layer: Layer,
    pub writer: Writer,
    _directory: TempDir,
    _medium: Medium,
}

impl Case {
    pub fn new(random: &mut Rng) -> Self {
        Self::on(random, |width, height| Grid::new(width, height).unwrap())
    }

    pub fn on(random: &mut Rng, grid: impl FnOnce(u32, u32) -> Grid) -> Self {
        let ((values, sample_type), size) = (values(random), size(random));
        let (plain, directory) = (raster(random, size, &values), directory());
        let mut writer = writer(random, &directory);
        let mut tx = writer.begin();
        load(&mut tx, "case", &plain, grid(size.0, size.1), sample_type);
        tx.commit().unwrap();
        let medium = Medium::of(writer.store(), random);
        Self {
            plain,
            values,
            layer: medium.store.layer("case").unwrap(),
            _medium: medium,
            writer,
            _directory: directory,
        }
    }
}

pub fn read(layer: &Layer) -> Plain {
    let mut samples = vec![0i64; layer.grid().extent().pixels() as usize];
    layer.read_window(layer.grid().extent(), &mut samples).unwrap();
    let pixels = samples
        .into_iter()
        .map(|sample| Some(sample).filter(|&sample| Some(sample) != layer.nodata()))
        .collect();
    Plain { width: layer.grid().width(), height: layer.grid().height(), pixels }
}

pub fn collect(leaves: quadrel::Leaves<'_>) -> Vec<(Cell, Pixel)> {
    leaves.map(|leaf| leaf.map(|leaf| (leaf.cell(), leaf.value())).unwrap()).collect()
}

/// Checks the pixels, and that the leaves are the maximal ones.
#[track_caller]
pub fn assert_holds(layer: &Layer, plain: &Plain) {
    assert!(read(layer) == *plain, "the pixels differ");
    assert!(collect(layer.leaves()) == plain.leaves(), "the leaves differ");
}
