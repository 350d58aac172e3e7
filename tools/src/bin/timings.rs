//! The benchmark rows that have a Rust peer, for one stored layer, as JSON in seconds.
//!
//! Usage: timings STORE LAYER
//!
//! Each pair of answers is checked equal. The peer for lookups is a run-optimised roaring bitmap
//! of the pixels that differ from the commonest class.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;
use quadrel::{Cell, Color, Control, Layer, Leaf, Side, Store, Value, Window};
use roaring::RoaringTreemap;
use serde_json::json;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const POINTS: usize = 1_000_000;
const ROUNDS: usize = 11;

/// The least time an item of each side, in rounds that alternate so that both meet the same noise.
fn race(
    items: usize,
    ours: impl Fn() -> Result<u64>,
    peer: impl Fn() -> Result<u64>,
) -> Result<([f64; 2], [u64; 2])> {
    let (mut least, mut answers) = ([f64::INFINITY; 2], [0; 2]);
    for _ in 0..ROUNDS {
        for (side, work) in [&ours as &dyn Fn() -> Result<u64>, &peer].into_iter().enumerate() {
            let started = Instant::now();
            answers[side] = black_box(work()?);
            least[side] = least[side].min(started.elapsed().as_secs_f64() / items as f64);
        }
    }
    Ok((least, answers))
}

fn agreed((times, [ours, peer]): ([f64; 2], [u64; 2])) -> Result<serde_json::Value> {
    if ours == peer {
        Ok(json!(times))
    } else {
        Err(format!("the answers differ: {ours}, not {peer}").into())
    }
}

/// One 32-bit bitmap for each 2^32 pixels, so that a lookup goes straight to it.
fn bitmaps_of(layer: &Layer, background: Option<i64>) -> Result<Vec<roaring::RoaringBitmap>> {
    let (extent, mut set) = (layer.grid().extent(), RoaringTreemap::new());
    let (width, blank) = (u64::from(extent.width()), background.or(layer.nodata()));
    let mut pixels = Vec::new();
    for top in (0..extent.height()).step_by(64) {
        let band = Window::new(0, top, extent.width(), 64.min(extent.height() - top));
        pixels.resize(band.pixels() as usize, 0i64);
        layer.read_window(band, &mut pixels)?;
        let mut at = u64::from(top) * width;
        for run in pixels.chunk_by(|a, b| (Some(*a) == blank) == (Some(*b) == blank)) {
            if Some(run[0]) != blank {
                set.insert_range(at..at + run.len() as u64);
            }
            at += run.len() as u64;
        }
    }
    let mut bitmaps = vec![roaring::RoaringBitmap::new(); (extent.pixels() >> 32) as usize + 1];
    for (part, bitmap) in set.bitmaps() {
        bitmaps[part as usize].clone_from(bitmap);
        bitmaps[part as usize].optimize();
    }
    Ok(bitmaps)
}

fn main() -> Result<()> {
    let [_, store, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: timings STORE LAYER".into());
    };
    let layer = Store::open(store)?.layer(name)?.with_control(Control::new().threads(1));
    let (extent, mut random) = (layer.grid().extent(), Rng::with_seed(1));
    let mut classes = layer.stats()?.classes;
    classes.sort_by_key(|class| class.pixels);
    let commonest = classes.last().ok_or("the layer has no class")?;
    let nodata_pixels = extent.pixels() - classes.iter().map(|class| class.pixels).sum::<u64>();
    let background = Some(commonest.value).filter(|_| commonest.pixels > nodata_pixels);
    let bitmaps = bitmaps_of(&layer, background)?;

    let leaves: Vec<Leaf> = layer.leaves().collect::<quadrel::Result<_>>()?;
    let mut bricks: Vec<u64> = leaves
        .iter()
        .filter(|leaf| leaf.cell().level() < 6)
        .map(|leaf| leaf.cell().key() >> 12)
        .collect();
    bricks.dedup();
    let mut mixed = Vec::new();
    for brick in bricks.into_iter().map(|brick| Cell::from_key(brick << 12, 6)) {
        mixed.extend(brick?.window().intersect(extent).filter(|&area| {
            layer
                .crop(area)
                .and_then(|part| part.stats())
                .is_ok_and(|stats| stats.classes.iter().any(|class| class.pixels < area.pixels()))
        }));
    }
    mixed.extend(mixed.is_empty().then_some(extent));
    let mut points_in = |areas: &[Window]| -> Vec<(u32, u32)> {
        let point = |_| {
            let area = areas[random.usize(..areas.len())];
            (area.col() + random.u32(..area.width()), area.row() + random.u32(..area.height()))
        };
        (0..POINTS).map(point).collect()
    };
    let mut rows = json!({});
    for (row, points) in [("uniform", points_in(&[extent])), ("mixed", points_in(&mixed))] {
        let ours = || {
            points.iter().try_fold(0, |count, &(col, row)| {
                Ok(count + u64::from(layer.pixel(col, row)?.class() != background))
            })
        };
        let places = points
            .iter()
            .map(|&(col, row)| u64::from(row) * u64::from(extent.width()) + u64::from(col));
        let peer =
            || {
                Ok(places
                    .clone()
                    .filter(|&at| bitmaps[(at >> 32) as usize].contains(at as u32))
                    .count() as u64)
            };
        rows[row] = agreed(race(POINTS, ours, peer)?)?;
    }

    // The neighbours of random leaves, beside a lookup of each neighbour's first pixel.
    let steps: Vec<(Cell, Side)> = (0..POINTS)
        .map(|_| (leaves[random.usize(..leaves.len())].cell(), Side::ALL[random.usize(..8)]))
        .collect();
    let (mask, targets) = (
        layer.select(commonest.value),
        steps.iter().filter_map(|&(cell, side)| cell.neighbor(side)),
    );
    let colors = || {
        targets
            .clone()
            .try_fold(0, |count, cell| Ok(count + u64::from(mask.color(cell)? == Color::Black)))
    };
    let corners: Vec<(u32, u32)> = targets.clone().map(|cell| (cell.col(), cell.row())).collect();
    let lookups = || {
        corners.iter().try_fold(0, |count, &(col, row)| {
            Ok(count + u64::from(layer.pixel(col, row)? == Value::Class(commonest.value)))
        })
    };
    rows["color"] = json!(race(corners.len(), colors, lookups)?.0);
    for (cell, &(col, row)) in targets.zip(&corners) {
        let (color, is_black) =
            (mask.color(cell)?, layer.pixel(col, row)? == Value::Class(commonest.value));
        if color != Color::Gray && (color == Color::Black) != is_black {
            return Err("a block's colour contradicts its first pixel".into());
        }
    }

    let mix = |sum: u64, leaf: Leaf| {
        sum.wrapping_add(leaf.cell().key() + u64::from(leaf.cell().level()))
            ^ leaf.value().unwrap_or(-1) as u64
    };
    let scan = || layer.leaves().try_fold(0, |sum, leaf| Ok(mix(sum, leaf?)));
    rows["scan"] = agreed(race(leaves.len(), scan, || {
        Ok(black_box(&leaves).iter().fold(0, |sum, &leaf| mix(sum, leaf)))
    })?)?;

    println!("{rows}");
    Ok(())
}
