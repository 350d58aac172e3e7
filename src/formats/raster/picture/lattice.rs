//! A picture whose columns and rows each show one of the layer's.

use std::ops::Range;

use super::SMALLEST_OUTLINE;
use super::canvas::Canvas;
use super::classes::{Classes, Reader};
use crate::api::Layer;
use crate::cell::{Cell, Window, key};
use crate::error::Result;
use crate::tree::{Access, BRICK_KEYS, BRICK_LEVEL, Span};

/// Threads share cells of which about this many lie along the picture's longer side.
const TASKS_A_SIDE: u32 = 16;

/// The layer's column for each of the picture's, and its row for each row. Neither decreases.
pub struct Lattice {
    cols: Vec<u32>,
    rows: Vec<u32>,
}

impl Lattice {
    /// The pixels under the centres of `width` × `height` equal parts of a window.
    pub fn over(window: Window, width: u32, height: u32) -> Self {
        let samples = |start: u32, len: u32, count: u32| {
            let (len, count) = (u64::from(len), u64::from(count));
            (0..count).map(|at| start + ((2 * at + 1) * len / (2 * count)) as u32).collect()
        };
        Self {
            cols: samples(window.col, window.width, width),
            rows: samples(window.row, window.height, height),
        }
    }

    /// The same places in the overview of `level`.
    pub fn coarsened(&self, level: u8) -> Self {
        let [cols, rows] =
            [&self.cols, &self.rows].map(|lines| lines.iter().map(|at| at >> level).collect());
        Self { cols, rows }
    }

    /// It passes over the cells that would not show, so its work follows the picture.
    pub fn read(&self, layer: &Layer) -> Result<Classes> {
        let (cells, width) = (self.tasks(), self.cols.len());
        let read = |task: usize| {
            let (across, down) = self.shown(cells[task]);
            let part = Self {
                cols: self.cols[across.clone()].into(),
                rows: self.rows[down.clone()].into(),
            };
            let cursor = layer.source().cursor(Access::Stream);
            let mut reader = Reader::new(cursor, across.len() * down.len());
            part.read_cell(cells[task], 0..across.len(), 0..down.len(), &mut reader)?;
            Ok((across, down, reader.classes))
        };
        let mut all = Classes::blank(width * self.rows.len());
        layer.control().in_order(cells.len(), read, |(across, down, part)| {
            let table = all.adopt(&part);
            for (row, line) in down.zip(part.indices.chunks(across.len())) {
                let out = &mut all.indices[row * width..][across.clone()];
                out.iter_mut().zip(line).for_each(|(out, &index)| *out = table[index as usize]);
            }
            Ok(())
        })?;
        Ok(all)
    }

    /// In key order, the cells of one level that show.
    fn tasks(&self) -> Vec<Cell> {
        let whole = self.sampled(&(0..self.cols.len()), &(0..self.rows.len()));
        let side = whole.width.max(whole.height) / TASKS_A_SIDE;
        let level = (side.next_power_of_two().ilog2() as u8).max(BRICK_LEVEL);
        let [cols, rows] = [&self.cols, &self.rows].map(|lines| {
            Vec::from_iter(lines.chunk_by(|a, b| a >> level == b >> level).map(|same| same[0]))
        });
        let keys =
            rows.iter().flat_map(|&row| cols.iter().map(move |&col| key::interleave(col, row)));
        let mut cells: Vec<Cell> = keys.map(|key| Cell::at(key, level)).collect();
        cells.sort_unstable();
        cells
    }

    /// `across` and `down` are the picture's columns and rows that show the cell.
    fn read_cell(
        &self,
        cell: Cell,
        across: Range<usize>,
        down: Range<usize>,
        reader: &mut Reader<'_>,
    ) -> Result<()> {
        if across.is_empty() || down.is_empty() {
            return Ok(());
        }
        let keys = self.sampled(&across, &down).cell_keys(BRICK_LEVEL);
        let starts = down.clone().map(|row| row * self.cols.len() + across.start);
        let (cols, rows) = (&self.cols[across.clone()], &self.rows[down.clone()]);
        match reader.cursor.seek(keys.start)? {
            Span::Run { code, end } if end >= keys.end => {
                let index = reader.index_of(code);
                starts.for_each(|start| reader.classes.indices[start..][..cols.len()].fill(index));
            }
            Span::Brick if keys.end - keys.start == BRICK_KEYS => {
                reader.open(cols.len() * rows.len())?;
                for (start, &row) in starts.zip(rows) {
                    reader.read(start, cols.iter().map(move |&col| [col, row]))?;
                }
            }
            _ => {
                debug_assert!(cell.level() > BRICK_LEVEL);
                let halves = |all: Range<usize>, lines: &[u32], start: u32| {
                    let middle = lines.partition_point(|&at| at < start + cell.size() / 2);
                    [all.start..all.start + middle, all.start + middle..all.end]
                };
                let (across, down) =
                    (halves(across, cols, cell.col()), halves(down, rows, cell.row()));
                for (at, child) in cell.children().into_iter().flatten().enumerate() {
                    self.read_cell(child, across[at % 2].clone(), down[at / 2].clone(), reader)?;
                }
            }
        }
        Ok(())
    }

    /// The smallest window that holds what some columns and rows of the picture show.
    fn sampled(&self, across: &Range<usize>, down: &Range<usize>) -> Window {
        let (left, top) = (self.cols[across.start], self.rows[down.start]);
        let (right, bottom) = (self.cols[across.end - 1] + 1, self.rows[down.end - 1] + 1);
        Window::new(left, top, right - left, bottom - top)
    }

    /// The columns and rows of the picture that show a cell.
    fn shown(&self, cell: Cell) -> (Range<usize>, Range<usize>) {
        let between = |samples: &[u32], start: u32, end: u32| {
            samples.partition_point(|&at| at < start)..samples.partition_point(|&at| at < end)
        };
        let area = cell.window();
        (between(&self.cols, area.col, area.right()), between(&self.rows, area.row, area.bottom()))
    }

    /// `window` is the one that the lattice lies over.
    pub fn outline_leaves(&self, layer: &Layer, window: Window, canvas: &mut Canvas) -> Result<()> {
        // A quick test, which most leaves fail.
        let smallest =
            (SMALLEST_OUTLINE as u64 - 1) * u64::from(window.width) / self.cols.len() as u64;
        let (mut leaves, mut tested_until) = (layer.leaves_in(window), 0);
        while let Some(leaf) = leaves.next() {
            let cell = leaf?.cell();
            if u64::from(cell.size()) >= smallest {
                let (across, down) = self.shown(cell);
                canvas.outline(across, down);
            }
            if cell.key() < tested_until {
                continue;
            }
            // No leaf within a cell that is too small for an outline can have one.
            let block = Cell::at(cell.key(), cell.level().max(BRICK_LEVEL));
            let too_small = std::iter::successors(Some(block), |cell| cell.parent())
                .take_while(|&cell| {
                    let (across, down) = self.shown(cell);
                    across.len().min(down.len()) < SMALLEST_OUTLINE
                })
                .last();
            if let Some(passed) = too_small.filter(|&passed| passed != cell) {
                leaves = leaves.starting_at(passed.end());
            }
            tested_until = block.end();
        }
        Ok(())
    }
}
