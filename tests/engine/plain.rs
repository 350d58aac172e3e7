//! A raster as a plain array, with the slow and obvious way to each answer.

use std::collections::BTreeMap;

use quadrel::{Cell, Window};

pub type Pixel = Option<i64>;

#[derive(Clone, Debug, PartialEq)]
pub struct Plain {
    pub width: u32,
    pub height: u32,
    pub pixels: Vec<Pixel>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Patch {
    pub value: i64,
    pub pixels: u64,
    pub perimeter: u64,
    pub holes: u64,
    /// Column, row, width and height.
    pub bounds: [u32; 4],
    /// Twice the sums of the centres' columns and rows.
    pub centres: [u64; 2],
}

pub const SIDES: [(i64, i64); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];
pub const AROUND: [(i64, i64); 8] =
    [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)];

impl Plain {
    pub fn from_fn(width: u32, height: u32, mut pixel: impl FnMut(u32, u32) -> Pixel) -> Self {
        Self {
            width,
            height,
            pixels: (0..width * height).map(|at| pixel(at % width, at / width)).collect(),
        }
    }

    pub fn extent(&self) -> Window {
        Window::new(0, 0, self.width, self.height)
    }

    /// Nodata outside the extent.
    pub fn get(&self, col: impl Into<i64>, row: impl Into<i64>) -> Pixel {
        self.index(col.into(), row.into()).and_then(|at| self.pixels[at])
    }

    pub fn index(&self, col: i64, row: i64) -> Option<usize> {
        let (width, height) = (i64::from(self.width), i64::from(self.height));
        ((0..width).contains(&col) && (0..height).contains(&row))
            .then(|| (row * width + col) as usize)
    }

    pub fn places(&self) -> impl Iterator<Item = (i64, i64)> + use<> {
        let width = i64::from(self.width);
        (0..self.pixels.len() as i64).map(move |at| (at % width, at / width))
    }

    pub fn map(&self, image: impl Fn(Pixel) -> Pixel) -> Self {
        Self { pixels: self.pixels.iter().map(|&pixel| image(pixel)).collect(), ..*self }
    }

    pub fn crop(&self, window: Window) -> Self {
        Self::from_fn(window.width(), window.height(), |col, row| {
            self.get(window.col() + col, window.row() + row)
        })
    }

    pub fn paint(&mut self, window: Window, mut pixel: impl FnMut(u32, u32, Pixel) -> Pixel) {
        for at in 0..window.pixels() as u32 {
            let (col, row) = (at % window.width(), at / window.width());
            let place =
                &mut self.pixels[((window.row() + row) * self.width + window.col() + col) as usize];
            *place = pixel(col, row, *place);
        }
    }

    /// The maximal blocks that lie wholly inside, in key order.
    pub fn leaves(&self) -> Vec<(Cell, Pixel)> {
        fn split(plain: &Plain, cell: Cell, out: &mut Vec<(Cell, Pixel)>) {
            if cell.window().intersect(plain.extent()).is_none() {
                return;
            }
            let Some(children) = cell.children() else {
                return out.push((cell, plain.get(cell.col(), cell.row())));
            };
            let start = out.len();
            children.into_iter().for_each(|child| split(plain, child, out));
            if out[start..] == children.map(|child| (child, out[start].1)) {
                out[start].0 = cell;
                out.truncate(start + 1);
            }
        }
        let mut leaves = Vec::new();
        split(self, Cell::new(0, 0, 31).unwrap(), &mut leaves);
        leaves
    }

    /// The length of edge between each pair of different classes.
    pub fn edges(&self) -> BTreeMap<(i64, i64), u64> {
        let mut edges = BTreeMap::new();
        for (col, row) in self.places() {
            for (a, b) in [self.get(col + 1, row), self.get(col, row + 1)]
                .into_iter()
                .filter_map(|other| self.get(col, row).zip(other))
            {
                if a != b {
                    *edges.entry((a.min(b), a.max(b))).or_default() += 1;
                }
            }
        }
        edges
    }

    /// Each pixel's patch, numbered from 0 by flood fill, and their count.
    pub fn label(&self, eight: bool, wraps: bool) -> (Vec<Option<usize>>, usize) {
        let (mut labels, mut count) = (vec![None; self.pixels.len()], 0);
        let width = i64::from(self.width);
        for (start, place) in self.places().enumerate() {
            if labels[start].is_some() || self.pixels[start].is_none() {
                continue;
            }
            labels[start] = Some(count);
            let mut stack = vec![place];
            while let Some((col, row)) = stack.pop() {
                for (cols, rows) in &AROUND[..if eight { 8 } else { 4 }] {
                    let next = (
                        if wraps { (col + cols).rem_euclid(width) } else { col + cols },
                        row + rows,
                    );
                    if let Some(at) = self
                        .index(next.0, next.1)
                        .filter(|&at| labels[at].is_none() && self.pixels[at] == self.pixels[start])
                    {
                        labels[at] = Some(count);
                        stack.push(next);
                    }
                }
            }
            count += 1;
        }
        (labels, count)
    }

    /// The patches in the order of `label`. Holes come from Gray's count of 2×2 patterns.
    pub fn patches(&self, eight: bool) -> Vec<Patch> {
        let (labels, count) = self.label(eight, false);
        let label = |col: i64, row: i64| self.index(col, row).and_then(|at| labels[at]);
        let empty = Patch {
            value: 0,
            pixels: 0,
            perimeter: 0,
            holes: 0,
            bounds: [u32::MAX, u32::MAX, 0, 0],
            centres: [0; 2],
        };
        let (mut patches, mut turns) = (vec![empty; count], vec![0i64; count]);
        for (col, row) in self.places() {
            let Some(own) = label(col, row) else { continue };
            let patch = &mut patches[own];
            patch.value = self.get(col, row).unwrap();
            patch.pixels += 1;
            patch.perimeter += SIDES
                .iter()
                .filter(|(cols, rows)| label(col + cols, row + rows) != Some(own))
                .count() as u64;
            let ([left, top, right, bottom], x, y) = (patch.bounds, col as u32, row as u32);
            patch.bounds = [left.min(x), top.min(y), right.max(x + 1), bottom.max(y + 1)];
            patch.centres =
                [patch.centres[0] + 2 * col as u64 + 1, patch.centres[1] + 2 * row as u64 + 1];
            // In twelfths of a turn at each corner, shared among the pixels that meet there.
            for (cols, rows) in &AROUND[4..] {
                turns[own] += match [(*cols, 0), (0, *rows), (*cols, *rows)]
                    .map(|(x, y)| label(col + x, row + y) == Some(own))
                {
                    [false, false, true] if eight => -3,
                    [false, false, _] => 3,
                    [true, true, false] | [true, false, true] | [false, true, true] => -1,
                    _ => 0,
                };
            }
        }
        for (patch, turns) in patches.iter_mut().zip(turns) {
            patch.holes = (1 - turns / 12) as u64;
            patch.bounds[2] -= patch.bounds[0];
            patch.bounds[3] -= patch.bounds[1];
        }
        patches
    }
}
