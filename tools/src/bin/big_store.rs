//! Builds a large noisy store, and checks every kind of pass on it against plain arrays.
//!
//! Usage: big_store DIRECTORY GIB [--patches] [--keep]. Run it under tools/capped.
//!
//! The raster is made of noisy tiles with lines of nodata between. Each tile is one of a few patterns,
//! chosen by a hash of its place, so the expected totals follow from the patterns' plain arrays.
//! Tiles are 1000 pixels apart. Prints JSON with times in seconds.

use std::collections::BTreeMap;
use std::error::Error;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use fastrand::Rng;
use quadrel::{
    ComponentOptions, Connectivity, Grid, LayerSpec, SampleType, StatsOptions, Store, Value,
    Window, Writer,
};
use serde_json::json;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const TILE: u32 = 1000;
const PATTERNS: usize = 8;
const CLASSES: u8 = 12;
const NODATA: u8 = 255;
/// What a tile takes in the store, at least.
const TILE_BYTES: f64 = 430_000.0;

struct Pattern {
    /// The last row and column are nodata.
    pixels: Vec<u8>,
    /// The pixels, perimeter and 4-connected patches of each class.
    classes: BTreeMap<i64, [u64; 3]>,
}

impl Pattern {
    fn new(seed: u64) -> Self {
        let (mut random, side) = (Rng::with_seed(seed), TILE as usize);
        let mut pixels = vec![NODATA; side * side];
        for at in (0..side * (side - 1)).filter(|at| at % side < side - 1) {
            let earlier = at.checked_sub(if random.bool() { 1 } else { side }).map(|at| pixels[at]);
            pixels[at] = earlier
                .filter(|&class| class != NODATA && random.u8(..4) > 0)
                .unwrap_or_else(|| random.u8(..CLASSES));
        }
        let (mut classes, mut seen) = (BTreeMap::<i64, [u64; 3]>::new(), vec![false; pixels.len()]);
        for start in 0..pixels.len() {
            if pixels[start] == NODATA || std::mem::replace(&mut seen[start], true) {
                continue;
            }
            let ([count, perimeter, patches], mut stack) =
                (classes.entry(pixels[start].into()).or_default(), vec![start]);
            *patches += 1;
            while let Some(at) = stack.pop() {
                *count += 1;
                for next in [at.wrapping_sub(1), at + 1, at.wrapping_sub(side), at + side] {
                    if pixels.get(next) != Some(&pixels[at]) {
                        *perimeter += 1;
                    } else if !std::mem::replace(&mut seen[next], true) {
                        stack.push(next);
                    }
                }
            }
        }
        Self { pixels, classes }
    }
}

struct Trial {
    patterns: Vec<Pattern>,
    tiles_a_side: u32,
    times: serde_json::Value,
}

fn check<T: PartialEq + std::fmt::Debug>(what: &str, found: T, expected: T) -> Result {
    if found == expected {
        Ok(())
    } else {
        Err(format!("{what}: {found:?}, not {expected:?}").into())
    }
}

impl Trial {
    fn pattern(&self, tile: u32) -> &Pattern {
        &self.patterns[Rng::with_seed(tile.into()).usize(..PATTERNS)]
    }

    fn expected(&self) -> BTreeMap<i64, [u64; 3]> {
        let mut totals = BTreeMap::<i64, [u64; 3]>::new();
        for (&class, measures) in
            (0..self.tiles_a_side.pow(2)).flat_map(|tile| &self.pattern(tile).classes)
        {
            totals
                .entry(class)
                .or_default()
                .iter_mut()
                .zip(measures)
                .for_each(|(total, measure)| *total += measure);
        }
        totals
    }

    fn time(&mut self, step: &str, work: impl FnOnce(&Self) -> Result) -> Result {
        let started = Instant::now();
        work(self)?;
        self.times[step] = json!(started.elapsed().as_secs_f64());
        eprintln!("{step}: {:.2} s", started.elapsed().as_secs_f64());
        Ok(())
    }

    fn build(&self, path: &Path) -> Result {
        let (side, mut writer) = (self.tiles_a_side * TILE, Writer::open(path)?);
        let mut tx = writer.begin();
        let mut import = tx.import(
            LayerSpec::new(Grid::new(side, side)?, SampleType::U8).nodata(i64::from(NODATA)),
        )?;
        for tile in 0..self.tiles_a_side.pow(2) {
            let window = Window::new(
                tile % self.tiles_a_side * TILE,
                tile / self.tiles_a_side * TILE,
                TILE,
                TILE,
            );
            import.write(window, &self.pattern(tile).pixels, None)?;
        }
        tx.insert("noise", &import.finish()?)?;
        Ok(tx.commit()?)
    }

    fn look_up(&self, store: &Store) -> Result {
        let (layer, mut random) = (store.layer("noise")?, Rng::with_seed(1));
        for _ in 0..10_000 {
            let [col, row] = [0; 2].map(|_| random.u32(..self.tiles_a_side * TILE));
            let class = self.pattern(row / TILE * self.tiles_a_side + col / TILE).pixels
                [(row % TILE * TILE + col % TILE) as usize];
            check(
                "a lookup",
                layer.pixel(col, row)?,
                if class == NODATA { Value::NoData } else { Value::Class(class.into()) },
            )?;
        }
        Ok(())
    }

    /// The median time and the mean bytes of 256×256 edits, each a commit of its own. The mean takes
    /// in the folding of small files, which falls to every sixteenth commit.
    fn edit(&self, path: &Path) -> Result<serde_json::Value> {
        let (mut random, mut costs) = (Rng::with_seed(2), Vec::new());
        let written = || -> Result<u64> {
            let counters = std::fs::read_to_string("/proc/self/io")?;
            Ok(counters
                .lines()
                .find_map(|line| line.strip_prefix("wchar: "))
                .unwrap_or_default()
                .parse()?)
        };
        for round in 0..15 {
            let [col, row] = [0; 2].map(|_| random.u32(..self.tiles_a_side * TILE - 256));
            let (before, opened) = (written()?, Instant::now());
            let mut writer = Writer::open(path)?;
            let mut commit = |col: u32| -> Result<f64> {
                let (started, mut tx) = (Instant::now(), writer.begin());
                tx.write_window(
                    "noise",
                    Window::new(col, row, 256, 256),
                    &self.patterns[0].pixels[round..][..256 * 256],
                )?;
                tx.commit()?;
                Ok(started.elapsed().as_secs_f64())
            };
            commit(col)?;
            let again = commit(col / 2)?;
            drop(writer);
            costs.push([
                opened.elapsed().as_secs_f64() - again,
                again,
                (written()? - before) as f64 / 2.0,
            ]);
        }
        let bytes = costs.iter().map(|cost| cost[2]).sum::<f64>() / costs.len() as f64;
        let [with_opening, alone] = [0, 1].map(|measure| {
            costs.sort_by(|a, b| a[measure].total_cmp(&b[measure]));
            costs[costs.len() / 2][measure]
        });
        let store = Store::open(path)?.bytes_on_disk();
        Ok(json!({"store": store, "with_opening": with_opening, "alone": alone, "bytes": bytes}))
    }
}

fn main() -> Result {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, gib, flags @ ..] = &arguments[..] else {
        return Err("usage: big_store DIRECTORY GIB [--patches] [--keep]".into());
    };
    let (path, has) = (Path::new(path), |flag: &str| flags.iter().any(|given| given == flag));
    if path.exists() {
        return Err(format!("{} exists already", path.display()).into());
    }
    let tiles_a_side = (gib.parse::<f64>()? * f64::from(1 << 30) / TILE_BYTES).sqrt().ceil() as u32;
    let mut trial = Trial {
        patterns: (0..PATTERNS as u64).map(Pattern::new).collect(),
        tiles_a_side,
        times: json!({}),
    };
    let expected = trial.expected();
    let total = |measure: usize, classes: std::ops::Range<i64>| {
        expected.range(classes).map(|(_, measures)| measures[measure]).sum::<u64>()
    };

    trial.time("load", |trial| trial.build(path))?;
    let store = Store::open(path)?;
    let layer = store.layer("noise")?;
    trial.time("scan", |_| {
        let mut pixels = [0; CLASSES as usize + 1];
        for leaf in layer.leaves() {
            let leaf = leaf?;
            pixels[leaf.value().unwrap_or(CLASSES.into()) as usize] +=
                1 << (2 * leaf.cell().level());
        }
        check(
            "the scan",
            pixels[..CLASSES.into()].to_vec(),
            expected.values().map(|measures| measures[0]).collect(),
        )
    })?;
    trial.time("lookups", |trial| trial.look_up(&Store::open(path)?))?;
    trial.time("stats", |_| {
        let found = layer
            .stats()?
            .classes
            .into_iter()
            .map(|class| (class.value, [class.pixels, class.perimeter_px]));
        check(
            "the statistics",
            found.collect::<Vec<_>>(),
            expected.iter().map(|(&class, measures)| (class, [measures[0], measures[1]])).collect(),
        )
    })?;
    let stored = |name: &str, mask: quadrel::Mask, classes: std::ops::Range<i64>| {
        let mut writer = Writer::open(path)?;
        let mut tx = writer.begin();
        tx.insert(name, &mask.to_layer())?;
        tx.commit()?;
        check(name, writer.store().layer(name)?.stats()?.classes[1].pixels, total(0, classes))
    };
    trial.time("complement", |_| stored("complement", layer.select(0..=5).complement(), 6..12))?;
    trial.time("overlay", |_| {
        stored(
            "overlay",
            Store::open(path)?.layer("complement")?.select(1).intersect(&layer.select(3..=8))?,
            6..9,
        )
    })?;
    // `layer` is a snapshot, so the passes below do not see the edits.
    let mut edits = vec![trial.edit(path)?];
    if has("--patches") {
        trial.time("count", |_| {
            let classes =
                layer.stats_with(StatsOptions::new().topology(Connectivity::Four))?.classes;
            check(
                "the count of patches",
                classes.iter().filter_map(|class| class.components).sum(),
                total(2, 0..12),
            )
        })?;
        for step in ["list", "label"] {
            trial.time(step, |_| {
                let (mut sums, mut writer) = ([0; 3], Writer::open(path)?);
                let add = |patch: quadrel::Component| {
                    sums = [sums[0] + patch.pixels, sums[1] + patch.perimeter_px, sums[2] + 1];
                    ControlFlow::Continue(())
                };
                let mut tx = writer.begin();
                if step == "label" {
                    tx.label("ids", &layer, ComponentOptions::new(), add)
                } else {
                    layer.components(ComponentOptions::new(), add)
                }?;
                tx.commit()?;
                check("the patches", sums, [0, 1, 2].map(|measure| total(measure, 0..12)))
            })?;
        }
        check(
            "the labels",
            Store::open(path)?.layer("ids")?.value_range(),
            Some((1, total(2, 0..12) as i64)),
        )?;
        edits.push(trial.edit(path)?);
    }
    let (bytes, pixels) = (layer.bytes_on_disk(), layer.grid().extent().pixels());
    println!(
        "{}",
        json!({"bytes": bytes, "pixels": pixels, "patches": total(2, 0..12), "times": trial.times, "edits": edits})
    );
    if !has("--keep") {
        std::fs::remove_dir_all(path)?;
    }
    Ok(())
}
