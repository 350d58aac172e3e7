//! Any number of sheets on one grid, laid over one another.
//!
//! ```text
//! inputs   1: a a a a . .      1 and 3 share a lattice, and are resampled as one sheet
//!          2: . B B B B B      2 is on another, and comes between them
//!          3: . . . c c .
//! stack       a B B c c B
//! ```
//!
//! So where two sheets disagree, their order may not be enough. Only there is each asked which of
//! its inputs a pixel comes from.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::conflicts::{Conflicts, count};
use super::staged::{View, inside, lay_over};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::tree::{
    Access, BRICK_LEVEL, BRICK_PIXELS, Brick, Code, Cursor, NODATA, Source, Span, clip,
};

/// A cursor keeps this many sheets open. Where more overlap, the rest are opened for each brick.
const OPEN_SHEETS: usize = 16;

/// A sheet on the stack's grid, with a source for each [`View`].
pub struct Stacked {
    pub classes: Arc<dyn Source>,
    pub precedence: Arc<dyn Source>,
    /// `None` if its inputs do not overlap.
    pub conflicts: Option<Arc<dyn Source>>,
    /// The least and the greatest precedence of its inputs.
    pub inputs: RangeInclusive<u32>,
    /// It is nodata outside these.
    pub reach: Vec<Window>,
}

pub struct Stack {
    /// In the order of their first inputs.
    sheets: Vec<Stacked>,
    extent: Window,
    conflicts: Arc<Conflicts>,
}

impl Stack {
    /// It counts the pixels at which two valid classes disagree, on one sheet or on two.
    pub fn new(mut sheets: Vec<Stacked>, extent: Window, conflicts: Arc<Conflicts>) -> Self {
        sheets.sort_by_key(|sheet| *sheet.inputs.start());
        Self { sheets, extent, conflicts }
    }

    /// Each window of each sheet, with the sheet's number.
    fn reach(&self) -> impl Iterator<Item = (usize, Window)> {
        let sheets = self.sheets.iter().enumerate();
        sheets.flat_map(|(number, sheet)| sheet.reach.iter().map(move |&window| (number, window)))
    }
}

impl Source for Stack {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        let root = Cell::at(0, self.extent.root_level().max(BRICK_LEVEL));
        Box::new(StackCursor {
            path: vec![(root, self.reach().collect())],
            readers: Readers { stack: self, access, open: Vec::new(), here: Vec::new() },
            key: 0,
            only: None,
            layer: Brick::default(),
        })
    }

    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        // A small sheet has no cut of its own.
        out.extend(self.reach().map(|(_, window)| window.cell_keys(BRICK_LEVEL).start));
        self.sheets.iter().try_for_each(|sheet| sheet.classes.cuts(keys.clone(), out))
    }

    fn warps(&self) -> u32 {
        self.sheets.iter().map(|sheet| sheet.classes.warps()).max().unwrap_or(0)
    }
}

struct StackCursor<'a> {
    /// The cells around the current key from the root down, each with the windows that meet it.
    path: Vec<(Cell, Vec<(usize, Window)>)>,
    readers: Readers<'a>,
    key: u64,
    /// The sheet whose brick is the stack's, if no other has a say.
    only: Option<usize>,
    layer: Brick,
}

impl StackCursor<'_> {
    /// Finds the sheets that reach the brick at `key`, and a cell that no other sheet reaches.
    fn descend(&mut self, key: u64) -> Cell {
        let holds = |cell: Cell| (cell.key()..cell.end()).contains(&key);
        self.path.truncate(self.path.iter().take_while(|(cell, _)| holds(*cell)).count().max(1));
        loop {
            let (cell, windows) = &self.path[self.path.len() - 1];
            let area = cell.window().intersect(self.readers.stack.extent).unwrap_or_default();
            if cell.level() == BRICK_LEVEL || windows.iter().all(|(_, it)| it.contains(area)) {
                self.readers.here.clear();
                self.readers.here.extend(windows.iter().map(|&(sheet, _)| sheet));
                self.readers.here.dedup();
                return *cell;
            }
            let child = Cell::at(key, cell.level() - 1);
            let meeting = windows.iter().filter(|(_, it)| it.intersect(child.window()).is_some());
            self.path.push((child, meeting.copied().collect()));
        }
    }

    /// Takes each pixel from the sheet that has the latest input there.
    fn settle_by_input(&mut self, brick: &mut Brick) -> Result<()> {
        let mut latest = vec![(Code::MIN, NODATA); BRICK_PIXELS];
        for turn in 0..self.readers.here.len() {
            let sheet = self.readers.here[turn];
            let (&first, &last) = {
                let inputs = &self.readers.stack.sheets[sheet].inputs;
                (inputs.start(), inputs.end())
            };
            self.readers.of(sheet, View::Classes).read(self.key, &mut self.layer)?;
            if first == last {
                brick.fill(first.into());
            } else {
                self.readers.of(sheet, View::Precedence).read(self.key, brick)?;
            }
            for (at, latest) in latest.iter_mut().enumerate() {
                let input = if brick.code(at) == NODATA { first.into() } else { brick.code(at) };
                if input > latest.0 && self.layer.code(at) != NODATA {
                    *latest = (input, self.layer.code(at));
                }
            }
        }
        brick.set_all(|at| latest[at].1);
        Ok(())
    }
}

impl Cursor for StackCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        (self.key, self.only) = (key, None);
        let (mut top, mut end, mut mixed) = (NODATA, self.descend(key).end(), None);
        for turn in 0..self.readers.here.len() {
            let sheet = self.readers.here[turn];
            match self.readers.of(sheet, View::Classes).seek(key)? {
                Span::Run { code: NODATA, end: own } => {
                    end = end.min(own);
                    continue;
                }
                Span::Run { code, end: own }
                    if mixed.is_none() && [NODATA, code].contains(&top) =>
                {
                    (top, end) = (code, end.min(own));
                }
                Span::Brick if mixed.is_none() && top == NODATA => mixed = Some(sheet),
                // Conflicts are counted in bricks.
                _ => return Ok(Span::Brick),
            }
            if self.readers.stack.sheets[sheet].conflicts.is_some() {
                match self.readers.of(sheet, View::Conflicts).seek(key)? {
                    Span::Run { code: 0, end: own } => end = end.min(own),
                    _ => return Ok(Span::Brick),
                }
            }
        }
        self.only = mixed;
        Ok(if mixed.is_some() { Span::Brick } else { Span::Run { code: top, end } })
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let (stack, key) = (self.readers.stack, self.key);
        if let Some(sheet) = self.only {
            return self.readers.of(sheet, View::Classes).read(key, brick);
        }
        let (inside, mut between, mut within) = (inside(key, stack.extent), [0; 64], [0; 64]);
        let (mut last_input, mut is_in_order) = (None, true);
        brick.fill(NODATA);
        for turn in 0..self.readers.here.len() {
            let sheet = self.readers.here[turn];
            let Stacked { inputs, conflicts, .. } = &stack.sheets[sheet];
            self.readers.of(sheet, View::Classes).read(key, &mut self.layer)?;
            if self.layer.uniform_in(inside) == Some(NODATA) {
                continue;
            }
            lay_over(brick, &self.layer, inside, &mut between)?;
            is_in_order &= last_input < Some(inputs.start());
            last_input = last_input.max(Some(inputs.end()));
            if conflicts.is_some() {
                self.readers.of(sheet, View::Conflicts).read(key, &mut self.layer)?;
                if let Some(index) = self.layer.codes().iter().position(|&code| code == 1) {
                    within.iter_mut().zip(self.layer.rows_of(index)).for_each(|(a, b)| *a |= b);
                }
            }
        }
        if !is_in_order && count(&between) > 0 {
            self.settle_by_input(brick)?;
        }
        clip(&mut within, inside.cols(), inside.rows());
        let either = std::array::from_fn(|row| between[row] | within[row]);
        stack.conflicts.add(key, &either)
    }

    fn coded(&self) -> Option<&[u8]> {
        let (_, readers) = self.readers.open.iter().find(|(it, _)| Some(*it) == self.only)?;
        readers[View::Classes as usize].as_ref()?.cursor.coded()
    }
}

/// Cursors on the sheets, which are opened when they are needed.
struct Readers<'a> {
    stack: &'a Stack,
    access: Access,
    /// Sheets, each with a reader for each view.
    open: Vec<(usize, [Option<Reader<'a>>; 3])>,
    /// The sheets that reach the current brick, in order.
    here: Vec<usize>,
}

impl<'a> Readers<'a> {
    fn of(&mut self, sheet: usize, view: View) -> &mut Reader<'a> {
        let slot = self.open.iter().position(|(open, _)| *open == sheet).unwrap_or_else(|| {
            if self.open.len() == OPEN_SHEETS {
                // If all are in use, they take turns in the last slot, and the others stay open.
                let idle = self.open.iter().position(|(open, _)| !self.here.contains(open));
                self.open.remove(idle.unwrap_or(OPEN_SHEETS - 1));
            }
            self.open.push((sheet, Default::default()));
            self.open.len() - 1
        });
        let (sheet, access) = (&self.stack.sheets[sheet], self.access);
        self.open[slot].1[view as usize].get_or_insert_with(|| {
            let source = match view {
                View::Classes => &sheet.classes,
                View::Precedence => &sheet.precedence,
                View::Conflicts => sheet.conflicts.as_ref().expect("its inputs overlap"),
            };
            Reader { cursor: source.cursor(access), found: None }
        })
    }
}

/// A cursor that seeks a brick only once for a look and a reading.
struct Reader<'a> {
    cursor: Box<dyn Cursor + 'a>,
    found: Option<(u64, Span)>,
}

impl Reader<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let span = match self.found.take() {
            Some((known, span)) if known == key => span,
            _ => self.cursor.seek(key)?,
        };
        self.found = Some((key, span));
        Ok(span)
    }

    fn read(&mut self, key: u64, brick: &mut Brick) -> Result<()> {
        if let Span::Run { code, .. } = self.seek(key)? {
            brick.fill(code);
            return Ok(());
        }
        self.found = None;
        self.cursor.expand(brick)
    }
}
