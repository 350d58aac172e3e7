//! Cutting slabs of samples into encoded bricks.

use std::collections::BTreeMap;

use super::meaning::refusal;
use super::{Meaning, PLOT_KEYS, Raw, Stage};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::page::wire::Put;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::kernel::{accelerated, translate};
use crate::tree::{BRICK_KEYS, BRICK_LEVEL, BRICK_SIDE, Brick, Code, Interner, NODATA, Summary};

/// Fragments go to the stage once they hold this many bytes, or at the end of the task.
const HELD_BYTES: usize = 4 << 20;

/// A rectangle of samples.
pub struct Slab<'a, T> {
    /// Where it lies in the layer.
    pub area: Window,
    pub samples: &'a [T],
    pub stride: usize,
    /// Zero where a sample is masked out, laid out like the samples.
    pub mask: Option<&'a [u8]>,
}

/// Gives the column and row in the input of a pixel in the layer, for error messages.
pub type Locate<'a> = &'a dyn Fn(u32, u32) -> (i64, i64);

pub struct Cutter<'a> {
    stage: &'a Stage,
    /// Where slabs overlap, the higher wins.
    precedence: u32,
    meaning: &'a dyn Meaning,
    locate: Locate<'a>,
    /// Made for the first bytes that come. `None` inside if some byte has no meaning.
    bytes: Option<Option<ByteMeaning>>,
    brick: Brick,
    encoder: Encoder,
    record: Vec<u8>,
    plots: BTreeMap<u64, Fragment>,
    held: usize,
    summary: Summary,
}

/// The meaning of all 256 bytes, worked out once.
struct ByteMeaning {
    codes: Interner,
    indices: [u8; 256],
}

/// Entries of a mask of the plot's 64 bricks and a record. Runs of a value share an entry.
#[derive(Default)]
struct Fragment {
    runs: Vec<(Code, u64)>,
    bytes: Vec<u8>,
}

/// One brick's part of a slab.
struct Piece<'a, T> {
    slab: &'a Slab<'a, T>,
    area: Window,
    /// The same pixels, counted from the brick's corner.
    part: Window,
}

impl<T: Raw> Piece<'_, T> {
    #[inline(always)]
    fn rows_of<'b, U>(&self, all: &'b [U]) -> impl Iterator<Item = &'b [U]> + use<'b, T, U> {
        let (start, stride) = (self.area.relative_to(self.slab.area), self.slab.stride);
        start.rows().map(move |row| &all[row * stride..][start.cols()])
    }

    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = &[T]> {
        self.rows_of(self.slab.samples)
    }

    #[inline(always)]
    fn only_sample(&self) -> Option<T> {
        let first = self.rows().next()?[0];
        let differences =
            |row: &[T]| row.iter().fold(T::zeroed(), |all, &sample| all | sample ^ first);
        let is_same = |row: &[T]| {
            T::zeroed()
                == <&[T; 64]>::try_from(row)
                    .map_or_else(|_| differences(row), |row| differences(row))
        };
        self.rows().all(is_same).then_some(first)
    }

    fn is_masked(&self) -> bool {
        self.slab.mask.is_some_and(|mask| self.rows_of(mask).any(|row| row.contains(&0)))
    }

    /// The sample at `64 * row + col` of the brick, if there is a valid one.
    #[inline(always)]
    fn sample(&self, at: usize) -> Option<u64> {
        let (col, row) = (at as u32 % 64, at as u32 / 64);
        if !self.part.holds(col, row) {
            return None;
        }
        let start = self.area.relative_to(self.slab.area);
        let place = (start.row + row - self.part.row) as usize * self.slab.stride
            + (start.col + col - self.part.col) as usize;
        self.slab.mask.is_none_or(|mask| mask[place] != 0).then(|| self.slab.samples[place].into())
    }
}

impl<'a> Cutter<'a> {
    pub fn new(
        stage: &'a Stage,
        precedence: u32,
        meaning: &'a dyn Meaning,
        locate: Locate<'a>,
    ) -> Self {
        let (brick, encoder, record, plots, summary) = Default::default();
        Self {
            stage,
            precedence,
            meaning,
            locate,
            bytes: None,
            brick,
            encoder,
            record,
            plots,
            held: 0,
            summary,
        }
    }

    pub fn cut<T: Raw>(&mut self, slab: &Slab<'_, T>) -> Result<()> {
        for area in slab.area.divided(BRICK_SIDE, BRICK_SIDE) {
            let cell = Cell::at(area.keys().start, BRICK_LEVEL);
            if !self.stage.wants_brick(cell) {
                continue;
            }
            let piece = Piece { slab, area, part: area.relative_to(cell.window()) };
            let inside = cell.window().intersect(self.stage.extent).unwrap_or(area);
            let is_whole = area == inside && !piece.is_masked();
            self.record.clear();
            let uniform = match accelerated(
                #[inline(always)]
                || piece.only_sample(),
            ) {
                Some(sample) if is_whole => Some(
                    self.meaning
                        .code(sample.into())
                        .map_err(|why| refusal((self.locate)(area.col, area.row), &why))?,
                ),
                _ => {
                    if !self.fill_from_bytes(&piece, is_whole) {
                        self.fill(&piece, cell)?;
                    }
                    self.encoder.encode(
                        &mut self.brick,
                        inside.width,
                        inside.height,
                        &mut self.record,
                    )
                }
            };
            self.add(cell.key(), uniform);
            if self.held > HELD_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    /// Hands what is held to the stage. Call it after the last slab.
    pub fn flush(&mut self) -> Result<()> {
        let fragments = std::mem::take(&mut self.plots).into_iter().map(
            |(plot, Fragment { runs, mut bytes })| {
                for (code, bricks) in runs {
                    self.record.clear();
                    encode_run(code, &mut self.record);
                    bytes.put_u64(bricks);
                    bytes.put_bytes(&self.record);
                }
                (plot, bytes)
            },
        );
        self.held = 0;
        self.stage.add(self.precedence, fragments, self.summary)
    }

    /// Adds a run, or else the brick in `record`. Nodata needs no entry.
    fn add(&mut self, key: u64, uniform: Option<Code>) {
        if uniform == Some(NODATA) {
            return;
        }
        let fragment = self.plots.entry(key - key % PLOT_KEYS).or_default();
        let brick = 1 << (key % PLOT_KEYS / BRICK_KEYS);
        let Some(code) = uniform else {
            fragment.bytes.put_u64(brick);
            fragment.bytes.put_bytes(&self.record);
            self.held += self.record.len() + 64;
            return Coded(&self.record).summarize(&mut self.summary);
        };
        if let Some((_, bricks)) = fragment.runs.iter_mut().find(|(known, _)| *known == code) {
            *bricks |= brick;
        } else {
            fragment.runs.push((code, brick));
            self.held += 128;
            self.summary.add(code);
        }
    }

    /// The quick way for samples of one byte, which can serve as indices. Tells whether it applied.
    fn fill_from_bytes<T: Raw>(&mut self, piece: &Piece<'_, T>, is_whole: bool) -> bool {
        if size_of::<T>() > 1 || !self.meaning.is_pure() {
            return false;
        }
        let Some(ByteMeaning { codes, indices }) =
            self.bytes.get_or_insert_with(|| ByteMeaning::of(self.meaning))
        else {
            return false;
        };
        let pixels = self.brick.reset(codes.iter().copied());
        let rows = || piece.rows().map(bytemuck::cast_slice::<T, u8>);
        for (row, line) in rows().zip(piece.part.rows()) {
            pixels[64 * line..][piece.part.cols()].copy_from_slice(row);
        }
        if codes.len() < 256 {
            translate(pixels, indices, 256);
        }
        if is_whole {
            return true;
        }
        // The rest of the brick is nodata, which borrows an unused index if it has none.
        let spare = codes.iter().position(|&code| code == NODATA).or_else(|| {
            let mut used = [false; 256];
            rows().flatten().for_each(|&byte| used[usize::from(indices[usize::from(byte)])] = true);
            used.iter().position(|used| !used)
        });
        let Some(spare) = spare else { return false };
        let palette = (0..codes.len().max(spare + 1))
            .map(|index| if index == spare { NODATA } else { codes[index] });
        let (pixels, cols) = (self.brick.reset(palette), piece.part.cols());
        let mut mask = piece.slab.mask.map(|mask| piece.rows_of(mask));
        for (line, row) in pixels.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let kept = if piece.part.rows().contains(&line) { cols.clone() } else { 0..0 };
            row[..kept.start].fill(spare as u8);
            row[kept.end..].fill(spare as u8);
            if !kept.is_empty()
                && let Some(mask) = mask.as_mut().and_then(Iterator::next)
            {
                row[kept].iter_mut().zip(mask).for_each(|(index, &valid)| {
                    *index = if valid == 0 { spare as u8 } else { *index }
                });
            }
        }
        true
    }

    /// Gathers the distinct samples, then asks for the meaning of each.
    fn fill<T: Raw>(&mut self, piece: &Piece<'_, T>, cell: Cell) -> Result<()> {
        // One 64-bit sample has the bits of `NODATA`. It must not pass for that unasked.
        let mut looks_like_nodata = false;
        self.brick.set_all(|at| {
            let sample = piece.sample(at).map(|bits| bits as Code);
            looks_like_nodata |= sample == Some(NODATA);
            sample.unwrap_or(NODATA)
        });
        let (meaning, locate) = (self.meaning, self.locate);
        self.brick.remap(|bits| {
            if bits == NODATA && !looks_like_nodata {
                return Ok(NODATA);
            }
            meaning.code(bits as u64).map_err(|why| {
                let at =
                    (0..4096).find(|&at| piece.sample(at) == Some(bits as u64)).unwrap_or(0) as u32;
                refusal(locate(cell.col() + at % 64, cell.row() + at / 64), &why)
            })
        })
    }
}

impl ByteMeaning {
    fn of(meaning: &dyn Meaning) -> Option<Self> {
        let (mut codes, mut indices) = (Interner::default(), [0; 256]);
        for (byte, index) in indices.iter_mut().enumerate() {
            *index = codes.intern(meaning.code(byte as u64).ok()?) as u8;
        }
        Some(Self { codes, indices })
    }
}
