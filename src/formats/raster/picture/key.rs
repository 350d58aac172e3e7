//! A key to the classes that a picture shows.

use std::cmp::Reverse;

use super::canvas::Canvas;
use super::classes::Classes;
use super::text::{LINE_HEIGHT, Line};
use crate::api::Layer;
use crate::store::raster::Rgba;
use crate::tree::{Code, NODATA};

const MOST_CLASSES: usize = 60;
/// Lettering and spacing grow by their own size for each so many pixels of a picture's longer side.
const PIXELS_A_STEP: usize = 800;

// Lengths before they are magnified.
const WIDEST_LABEL: usize = 48 * 8;
const MARGIN: usize = 12;
const ROW_HEIGHT: usize = LINE_HEIGHT + 6;
const SWATCH: usize = 24;
const LABEL_INDENT: usize = SWATCH + 8;
const COLUMN_GAP: usize = 24;
/// Beside a low picture, a key still has this many rows.
const FEWEST_ROWS: usize = 20;

const PAPER: Rgba = [255; 4];
const INK: Rgba = [32, 32, 32, 255];
const FRAME: Rgba = [112, 112, 112, 255];

pub struct Entry {
    color: Option<Rgba>,
    label: Line,
}

/// By value, the classes that show most, and then the number of any others.
pub fn entries(layer: &Layer, classes: &Classes) -> Vec<Entry> {
    let mut counts = vec![0u32; classes.codes.len()];
    classes.indices.iter().for_each(|&index| counts[index as usize] += 1);
    let mut shown: Vec<(Code, u32)> = classes.codes.iter().copied().zip(counts).collect();
    shown.retain(|&(code, count)| code != NODATA && count > 0);
    shown.sort_unstable_by_key(|&(code, count)| (Reverse(count), code));
    let others = shown.len().saturating_sub(MOST_CLASSES);
    shown.truncate(MOST_CLASSES);
    shown.sort_unstable();
    let entry = |color, text: &str| Entry { color, label: Line::new(text, WIDEST_LABEL) };
    let listed = shown.iter().map(|&(code, _)| {
        entry(Some(layer.class_color(code)), layer.class_name(code).unwrap_or(&code.to_string()))
    });
    listed.chain((others > 0).then(|| entry(None, &format!("and {others} more")))).collect()
}

/// The picture keeps its place at the top left. Entries run down columns, under it or, if it is
/// tall or too narrow for one, beside it.
pub fn added_to(picture: Canvas, entries: &[Entry]) -> Canvas {
    if entries.is_empty() {
        return picture;
    }
    let (width, height) = (picture.width, picture.height());
    let zoom = (width.max(height) / PIXELS_A_STEP).min(width.min(height) / 200).max(1);
    let column_width = |column: &[Entry]| {
        LABEL_INDENT + column.iter().map(|entry| entry.label.width).max().unwrap_or(0) + COLUMN_GAP
    };
    let size = |rows: usize| {
        let across = entries.chunks(rows).map(column_width).sum::<usize>() - COLUMN_GAP;
        [across, rows * ROW_HEIGHT - (ROW_HEIGHT - LINE_HEIGHT)].map(|it| zoom * (it + 2 * MARGIN))
    };
    let under = (1..=entries.len()).find(|&rows| size(rows)[0] <= width);
    let (rows, left, top) = match under.filter(|_| width >= height) {
        Some(rows) => (rows, 0, height),
        None => {
            let fitting = (1..=entries.len()).rfind(|&rows| size(rows)[1] <= height).unwrap_or(1);
            let columns = entries.len().div_ceil(fitting.max(FEWEST_ROWS));
            (entries.len().div_ceil(columns), width, 0)
        }
    };
    let [across, down] = size(rows);
    let canvas = picture.grown(width.max(left + across), height.max(top + down), PAPER);
    let (mut pen, mut x) = (Pen { canvas, left, top, zoom }, MARGIN);
    for column in entries.chunks(rows) {
        (0..).zip(column).for_each(|(row, entry)| pen.entry(x, MARGIN + row * ROW_HEIGHT, entry));
        x += column_width(column);
    }
    pen.canvas
}

/// Draws from the key's top left corner, magnified.
struct Pen {
    canvas: Canvas,
    left: usize,
    top: usize,
    zoom: usize,
}

impl Pen {
    fn entry(&mut self, x: usize, y: usize, entry: &Entry) {
        if let Some(color) = entry.color {
            self.fill(x, y, [SWATCH, LINE_HEIGHT], FRAME);
            self.fill(x + 1, y + 1, [SWATCH - 2, LINE_HEIGHT - 2], color);
        }
        for (col, row) in entry.label.ink() {
            self.fill(x + LABEL_INDENT + col, y + row, [1, 1], INK);
        }
    }

    fn fill(&mut self, x: usize, y: usize, [width, height]: [usize; 2], color: Rgba) {
        let (left, top) = (self.left + self.zoom * x, self.top + self.zoom * y);
        self.canvas.fill(left..left + self.zoom * width, top..top + self.zoom * height, color);
    }
}
