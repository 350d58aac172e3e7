//! The input of a warp, with the bricks that were read last kept expanded.

use crate::cell::{Cell, Window, key};
use crate::control::pulse;
use crate::error::Result;
use crate::tree::coded::Coded;
use crate::tree::{BRICK_KEYS, BRICK_LEVEL, BRICK_SIDE, Brick, Code, Cursor, Span, Totals};

/// The bricks of any window of this many across and down have a slot each. Both are powers of two.
const WIDE: (u32, u32) = (16, 8);
/// Where each brick is needed once, a few slots stay in the processor's cache.
const NARROW: (u32, u32) = (4, 4);
/// A window of up to this many bricks is looked into. A larger one is uniform only if runs show it.
const LOOKED_INTO: u64 = 9;

pub struct Shelf<'a> {
    cursor: Box<dyn Cursor + 'a>,
    slots: Vec<Slot>,
    shape: (u32, u32),
}

#[derive(Default)]
struct Slot {
    /// The column and row, counted in bricks.
    place: Option<(u32, u32)>,
    run: Option<Code>,
    brick: Option<Box<Brick>>,
}

#[derive(Clone, Copy)]
pub enum Held<'a> {
    Run(Code),
    Brick(&'a Brick),
}

impl Held<'_> {
    /// The value of a pixel of the input that lies here.
    #[inline(always)]
    pub fn code(self, col: u32, row: u32) -> Code {
        match self {
            Self::Run(code) => code,
            Self::Brick(brick) => brick.code((row % 64 * 64 + col % 64) as usize),
        }
    }

    #[inline]
    pub fn codes(&self) -> &[Code] {
        match self {
            Self::Run(code) => std::slice::from_ref(code),
            Self::Brick(brick) => brick.codes(),
        }
    }
}

fn brick_key(col: u32, row: u32) -> u64 {
    key::interleave(col, row) / BRICK_KEYS * BRICK_KEYS
}

/// The part of its brick that a window is.
pub fn in_its_brick(part: Window) -> Window {
    Window { col: part.col % BRICK_SIDE, row: part.row % BRICK_SIDE, ..part }
}

impl<'a> Shelf<'a> {
    pub fn new(cursor: Box<dyn Cursor + 'a>, reads_once: bool) -> Self {
        let shape = if reads_once { NARROW } else { WIDE };
        Self { cursor, slots: (0..shape.0 * shape.1).map(|_| Slot::default()).collect(), shape }
    }

    /// The brick that holds a pixel.
    #[inline]
    pub fn brick(&mut self, col: u32, row: u32) -> Result<Held<'_>> {
        let (slot, place) = self.slot_of(col, row);
        if self.slots[slot].place != Some(place) {
            let span = self.cursor.seek(brick_key(col, row))?;
            self.take(span, col, row)?;
        }
        Ok(match &self.slots[slot] {
            Slot { run: None, brick: Some(brick), .. } => Held::Brick(brick),
            Slot { run, .. } => Held::Run(run.expect("a slot that is taken has a run or a brick")),
        })
    }

    /// For a pixel with few others wanted near it: a stored one is read in place.
    #[inline]
    pub fn pixel(&mut self, col: u32, row: u32) -> Result<Code> {
        let ((slot, place), x, y) = (self.slot_of(col, row), col as usize % 64, row as usize % 64);
        if self.slots[slot].place != Some(place) {
            let span = self.cursor.seek(brick_key(col, row))?;
            let coded = self.cursor.coded().filter(|_| span == Span::Brick);
            if let Some(code) = coded.and_then(|coded| Coded(coded).pixel(x, y)) {
                return Ok(code);
            }
            self.take(span, col, row)?;
        }
        Ok(self.brick(col, row)?.code(col, row))
    }

    pub fn totals(&mut self, cell: Cell) -> Result<Totals> {
        self.cursor.totals(cell)
    }

    /// The value of a window that lies in one run.
    pub fn run_over(&mut self, window: Window) -> Result<Option<Code>> {
        let (keys, (slot, place)) =
            (window.cell_keys(BRICK_LEVEL), self.slot_of(window.col, window.row));
        if keys.end - keys.start == BRICK_KEYS && self.slots[slot].place == Some(place) {
            return Ok(self.slots[slot].run);
        }
        Ok(match self.cursor.seek(keys.start)? {
            Span::Run { code, end } if end >= keys.end => Some(code),
            _ => None,
        })
    }

    /// The value of a window, if it is quickly seen to have only one.
    pub fn uniform(&mut self, window: Window) -> Result<Option<Code>> {
        let bricks =
            |start: u32, end: u32| u64::from(end.div_ceil(BRICK_SIDE) - start / BRICK_SIDE);
        if bricks(window.col, window.right()) * bricks(window.row, window.bottom()) > LOOKED_INTO {
            return self.uniform_by_runs(window);
        }
        let mut value = None;
        for part in window.divided(BRICK_SIDE, BRICK_SIDE) {
            let found = match self.brick(part.col, part.row)? {
                Held::Run(code) => Some(code),
                Held::Brick(brick) => brick.uniform_in(in_its_brick(part)),
            };
            if found.is_none_or(|code| *value.get_or_insert(code) != code) {
                return Ok(None);
            }
        }
        Ok(value)
    }

    fn uniform_by_runs(&mut self, window: Window) -> Result<Option<Code>> {
        // A cell that has totals is mixed, which spares a look at any page of pixels.
        let level = window.width.min(window.height).ilog2().saturating_sub(1) as u8;
        let middle = key::interleave(window.col + window.width / 2, window.row + window.height / 2);
        if level > BRICK_LEVEL && self.totals(Cell::at(middle, level))? != Totals::Absent {
            return Ok(None);
        }
        let (mut keys, mut value) = (window.cell_keys(BRICK_LEVEL), None);
        while !keys.is_empty() {
            keys.start = match self.cursor.seek(keys.start)? {
                Span::Run { code, .. } if *value.get_or_insert(code) != code => return Ok(None),
                Span::Run { end, .. } if end >= keys.end => break,
                Span::Run { end, .. } => window.next_key(end, BRICK_LEVEL),
                Span::Brick => return Ok(None),
            };
        }
        Ok(value)
    }

    #[inline]
    fn slot_of(&self, col: u32, row: u32) -> (usize, (u32, u32)) {
        let (col, row) = (col / BRICK_SIDE, row / BRICK_SIDE);
        let (across, down) = self.shape;
        (((row & (down - 1)) * across + (col & (across - 1))) as usize, (col, row))
    }

    /// Keeps what the cursor has just found at a pixel.
    fn take(&mut self, span: Span, col: u32, row: u32) -> Result<()> {
        let (slot, place) = self.slot_of(col, row);
        let slot = &mut self.slots[slot];
        (slot.place, slot.run) = (None, None);
        match span {
            Span::Run { code, .. } => slot.run = Some(code),
            Span::Brick => {
                pulse()?;
                self.cursor.expand(slot.brick.get_or_insert_default())?;
            }
        }
        slot.place = Some(place);
        Ok(())
    }
}
