//! The connected pieces within one brick, by union–find over its runs.
//!
//! Which runs touch is read off whole rows at once, so no class is ever compared here.

use super::Connectivity;
use super::sweep::Mixed;
use crate::tree::kernel::Rows;
use crate::tree::{bits, ones};

pub struct Pieces {
    /// The first pixel of each run that is not nodata.
    starts: Rows,
    valid: Rows,
    /// The number of runs above each row.
    above: [u16; 64],
    runs: usize,
    count: usize,
    /// By run: `64 * row + col` of its first pixel.
    places: [u16; 4096],
    /// By run: an earlier run of its piece while labelling, and the piece afterwards.
    labels: [u16; 4096],
    /// By piece: `64 * row + col` of its first pixel.
    firsts: [u16; 4096],
    /// A run for each contact that closed a loop.
    loops: Vec<u16>,
}

impl Pieces {
    pub fn new() -> Box<Self> {
        let (rows, by_run) = ([0; 64], [0; 4096]);
        Box::new(Self {
            starts: rows,
            valid: rows,
            above: [0; 64],
            runs: 0,
            count: 0,
            places: by_run,
            labels: by_run,
            firsts: by_run,
            loops: Vec::new(),
        })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    /// `64 * row + col` of a piece's first pixel.
    #[inline(always)]
    pub fn first_pixel(&self, piece: usize) -> usize {
        self.firsts[piece % 4096].into()
    }

    /// The piece of a pixel, unless that is nodata.
    #[inline(always)]
    pub fn at(&self, col: usize, row: usize) -> Option<usize> {
        (self.valid[row % 64] >> col & 1 == 1).then(|| self.labels[self.run_at(col, row)].into())
    }

    /// The piece, column and row of every run.
    #[inline(always)]
    pub fn runs(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let runs = self.labels[..self.runs].iter().zip(&self.places);
        runs.map(|(&piece, &place)| {
            (piece.into(), usize::from(place) % 64, usize::from(place) / 64 % 64)
        })
    }

    /// A piece for each hole.
    #[inline(always)]
    pub fn holes(&self) -> impl Iterator<Item = usize> {
        self.loops.iter().map(|&run| self.labels[usize::from(run) % 4096].into())
    }

    #[inline(always)]
    pub fn label(&mut self, mixed: &Mixed<'_>, connectivity: Connectivity) {
        let (cols, rows, joins) = (mixed.part.cols(), mixed.part.rows(), &mixed.joins);
        self.valid = mixed.brick.valid_rows(mixed.part);
        self.loops.clear();
        let diagonals = (connectivity == Connectivity::Eight)
            .then(|| (mixed.brick.repeats(65), mixed.brick.repeats(63)));
        let mut runs = 0;
        for row in rows.clone().map(|row| row % 64) {
            let (valid, north) = (self.valid[row], joins.north[row]);
            let (starts, ends) = (valid & !joins.west[row], valid & !(joins.west[row] >> 1));
            (self.starts[row], self.above[row]) = (starts, runs as u16);
            for col in ones(starts) {
                (self.places[runs % 4096], self.labels[runs % 4096]) =
                    ((64 * row + col) as u16, runs as u16);
                runs += 1;
            }
            if row == rows.start {
                continue;
            }
            let contacts = north & valid & (starts | self.starts[row - 1]);
            // A carry from each start runs on to that run's first contact, which needs no search.
            let passed = valid & !contacts & !ends;
            let first = starts.wrapping_add(passed) & contacts;
            for col in ones(first) {
                self.labels[self.run_at(col, row)] = self.labels[self.run_at(col, row - 1)];
            }
            for col in ones(contacts ^ first) {
                self.join(self.run_at(col, row), self.run_at(col, row - 1));
            }
            if let Some((north_west, north_east)) = &diagonals {
                for col in ones(north_west[row] & starts & !north & bits(cols.start + 1..cols.end))
                {
                    self.join(self.run_at(col, row), self.run_at(col - 1, row - 1));
                }
                for col in ones(north_east[row] & ends & !north & bits(cols.start..cols.end - 1)) {
                    self.join(self.run_at(col, row), self.run_at(col + 1, row - 1));
                }
            }
        }
        let mut count = 0;
        for run in 0..runs.min(4096) {
            let parent = usize::from(self.labels[run]) % 4096;
            self.firsts[count % 4096] = self.places[run];
            self.labels[run] =
                std::hint::select_unpredictable(parent == run, count as u16, self.labels[parent]);
            count += usize::from(parent == run);
        }
        (self.runs, self.count) = (runs, count);
    }

    #[inline(always)]
    fn run_at(&self, col: usize, row: usize) -> usize {
        let started = (self.starts[row % 64] << (63 - col)).count_ones() as usize;
        (usize::from(self.above[row % 64]) + started).wrapping_sub(1) % 4096
    }

    #[inline(always)]
    fn join(&mut self, a: usize, b: usize) {
        let root = |mut run: usize| loop {
            // Two steps at a time: most paths are no longer, and then the branch is predictable.
            let next = self.labels[usize::from(self.labels[run]) % 4096];
            run = usize::from(next) % 4096;
            if self.labels[run] == next {
                return next;
            }
        };
        let (root_a, root_b) = (root(a), root(b));
        let root = root_a.min(root_b);
        for run in [root_a.max(root_b).into(), a, b] {
            self.labels[run % 4096] = root;
        }
        if root_a == root_b {
            self.loops.push(root);
        }
    }
}
