//! The fragments of a stage, read back as a source.

use std::ops::Range;
use std::sync::Arc;

use super::stage::{Listing, Stage, damaged};
use super::{Conflicts, PLOT_KEYS};
use crate::cell::{Cell, Window, key};
use crate::error::Result;
use crate::page::wire::Fields;
use crate::tree::coded::Coded;
use crate::tree::kernel::Rows;
use crate::tree::{
    Access, BRICK_KEYS, BRICK_LEVEL, Brick, Code, Cursor, NODATA, Source, Span, ones,
};

/// A cut follows this many bytes of fragments.
const CUT_BYTES: u64 = 32 << 10;
/// A warp goes to and fro between neighbouring plots, so its cursor keeps this many of them.
const KEPT_PLOTS: usize = 16;
const KEPT_BYTES: usize = 1 << 20;

/// All fragments of a stage, laid over one another.
pub struct Staged {
    stage: Stage,
    view: View,
    conflicts: Arc<Conflicts>,
}

/// What a pixel of a staged source tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// The class of the last input that is valid there, or nodata.
    Classes,
    /// The precedence of that input, or nodata.
    Precedence,
    /// 1 if two valid inputs disagree there, and otherwise 0.
    Conflicts,
}

impl Staged {
    pub fn new(stage: &Stage, view: View) -> Self {
        Self { stage: stage.clone(), view, conflicts: Arc::default() }
    }

    /// The classes, which count the pixels at which two valid ones disagree as they are read.
    pub fn counting(stage: &Stage, conflicts: Arc<Conflicts>) -> Self {
        Self { stage: stage.clone(), view: View::Classes, conflicts }
    }
}

impl Source for Staged {
    fn cursor(&self, _: Access) -> Box<dyn Cursor + '_> {
        Box::new(StagedCursor {
            staged: self,
            listings: None,
            ahead: None,
            listed: 0,
            plot: Plot::new(),
            earlier: Vec::new(),
            key: 0,
            layer: Brick::default(),
        })
    }

    fn cuts(&self, _: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        let mut weight = 0;
        for listing in self.stage.listings(0) {
            let Listing { plot, len, .. } = listing?;
            if weight >= CUT_BYTES {
                out.push(plot);
                weight = 0;
            }
            weight += len as u64 + 64;
        }
        Ok(())
    }
}

struct StagedCursor<'a> {
    staged: &'a Staged,
    listings: Option<Box<dyn Iterator<Item = Result<Listing>>>>,
    /// The first fragment from the key `listed` on.
    ahead: Option<Listing>,
    listed: u64,
    plot: Box<Plot>,
    /// The plots that were left, the latest last.
    #[allow(clippy::vec_box, reason = "they change places, and are large")]
    earlier: Vec<Box<Plot>>,
    key: u64,
    layer: Brick,
}

struct Plot {
    /// One plot, or a stretch without fragments.
    keys: Range<u64>,
    bytes: Vec<u8>,
    /// Those of each brick, the lowest precedence first.
    records: [Vec<Record>; 64],
}

#[derive(PartialEq)]
struct Record {
    precedence: u32,
    /// Where it lies in its plot's bytes.
    place: Range<usize>,
}

impl Plot {
    fn new() -> Box<Self> {
        let records = std::array::from_fn(|_| Vec::new());
        Box::new(Self { keys: 0..0, bytes: Vec::new(), records })
    }

    fn add(&mut self, stage: &Stage, listing: &Listing) -> Result<()> {
        let (start, precedence) = (self.bytes.len(), listing.precedence);
        stage.read(listing, &mut self.bytes)?;
        let mut fields = Fields(&self.bytes[start..]);
        while let Some((bricks, record)) = fields.u64().zip(fields.bytes()) {
            let end = self.bytes.len() - fields.0.len();
            for brick in ones(bricks) {
                self.records[brick].push(Record { precedence, place: end - record.len()..end });
            }
        }
        Ok(())
    }

    fn coded(&self, record: &Record) -> Coded<'_> {
        Coded(&self.bytes[record.place.start..])
    }
}

impl StagedCursor<'_> {
    /// Makes the plot that holds `key` the current one.
    fn turn_to(&mut self, key: u64) -> Result<()> {
        let start = key - key % PLOT_KEYS;
        if self.staged.stage.is_read_in_order() || self.plot.keys.is_empty() {
            return self.load(start);
        }
        let known = self.earlier.iter().rposition(|plot| plot.keys.contains(&key));
        let mut next = known.map(|at| self.earlier.remove(at));
        if known.is_none() {
            // The oldest give way, and the last of them lends its memory.
            let held = |plots: &[Box<Plot>]| plots.iter().map(|it| it.bytes.len()).sum::<usize>();
            while self.earlier.len() >= KEPT_PLOTS || held(&self.earlier) > KEPT_BYTES {
                next = Some(self.earlier.remove(0));
            }
        }
        self.earlier.push(std::mem::replace(&mut self.plot, next.unwrap_or_else(Plot::new)));
        if known.is_some() { Ok(()) } else { self.load(start) }
    }

    fn load(&mut self, start: u64) -> Result<()> {
        let (Staged { stage, view, .. }, plot) = (self.staged, &mut *self.plot);
        let continues =
            start >= self.listed && self.ahead.as_ref().is_none_or(|ahead| ahead.plot >= start);
        (plot.keys, self.listed) = (0..0, key::END);
        let listings = match &mut self.listings {
            Some(listings) if continues => listings,
            stale => {
                let listings = stale.insert(Box::new(stage.listings(start)));
                self.ahead = listings.next().transpose()?;
                listings
            }
        };
        let mut own = Vec::new();
        while let Some(listing) = self.ahead.take_if(|ahead| ahead.plot == start) {
            own.push(listing);
            self.ahead = listings.next().transpose()?;
        }
        plot.bytes.clear();
        plot.records.iter_mut().for_each(Vec::clear);
        // An input does not disagree with itself.
        if *view != View::Conflicts || own.iter().any(|it| it.precedence != own[0].precedence) {
            own.iter().try_for_each(|listing| plot.add(stage, listing))?;
        }
        self.listed = match (&own[..], &self.ahead) {
            ([], Some(ahead)) => ahead.plot,
            ([], None) => key::END,
            _ => start + PLOT_KEYS,
        };
        plot.keys = start..self.listed;
        Ok(())
    }

    /// The records of the current brick, and of those after it in its plot.
    fn records(&self) -> &[Vec<Record>] {
        &self.plot.records[(self.key % PLOT_KEYS / BRICK_KEYS) as usize..]
    }

    /// The value of a brick with these records, if that is plain without expanding them.
    fn uniform(&self, records: &[Record]) -> Option<Code> {
        match (self.staged.view, records) {
            (View::Conflicts, _) => {
                records.iter().all(|it| it.precedence == records[0].precedence).then_some(0)
            }
            (_, []) => Some(NODATA),
            (View::Classes, [only]) => self.plot.coded(only).run(),
            (View::Precedence, [only]) => {
                self.plot.coded(only).run().map(|_| only.precedence.into())
            }
            _ => None,
        }
    }
}

impl Cursor for StagedCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        if !self.plot.keys.contains(&key) {
            self.turn_to(key)?;
        }
        self.key = key;
        let records = self.records();
        let Some(code) = self.uniform(&records[0]) else { return Ok(Span::Brick) };
        if self.plot.bytes.is_empty() {
            return Ok(Span::Run { code, end: self.plot.keys.end });
        }
        let is_alike =
            |other: &&Vec<Record>| **other == records[0] || self.uniform(other) == Some(code);
        let alike = records.iter().take_while(is_alike).count() as u64;
        Ok(Span::Run { code, end: key + alike * BRICK_KEYS })
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        let (Staged { stage, view, .. }, plot) = (self.staged, &self.plot);
        let (inside, mut conflicts) = (inside(self.key, stage.extent), [0; 64]);
        let records = &plot.records[(self.key % PLOT_KEYS / BRICK_KEYS) as usize];
        for (number, record) in records.iter().enumerate() {
            let layer = if number == 0 { &mut *brick } else { &mut self.layer };
            match plot.coded(record).run() {
                Some(code) => layer.fill(code),
                None => plot.coded(record).expand(record.place.len(), layer).ok_or_else(damaged)?,
            }
            if *view == View::Precedence {
                let precedence = record.precedence.into();
                layer.remap(|code| Ok(if code == NODATA { NODATA } else { precedence }))?;
            }
            if number > 0 {
                lay_over(brick, &self.layer, inside, &mut conflicts)?;
            }
        }
        match view {
            View::Classes if records.len() > 1 => {
                self.staged.conflicts.add(self.key, &conflicts)?
            }
            View::Conflicts => brick.set_all(|at| (conflicts[at / 64] >> (at % 64) & 1) as Code),
            _ => {}
        }
        Ok(())
    }

    fn coded(&self) -> Option<&[u8]> {
        match (self.staged.view, &self.records()[0][..]) {
            (View::Classes, [only]) => Some(&self.plot.bytes[only.place.clone()]),
            _ => None,
        }
    }
}

/// The part of the brick at `key` that lies in the extent, counted from its corner.
pub(super) fn inside(key: u64, extent: Window) -> Window {
    let whole = Cell::at(key, BRICK_LEVEL).window();
    whole.intersect(extent).unwrap_or(whole).relative_to(whole)
}

/// Lays the valid pixels of `over` on `brick`, and marks those of `area` that change a class.
pub(super) fn lay_over(
    brick: &mut Brick,
    over: &Brick,
    area: Window,
    conflicts: &mut Rows,
) -> Result<()> {
    let (below, above) = (brick.valid_rows(area), over.valid_rows(area));
    for (row, conflicts) in conflicts.iter_mut().enumerate() {
        for col in ones(below[row] & above[row]) {
            *conflicts |= u64::from(brick.code(64 * row + col) != over.code(64 * row + col)) << col;
        }
    }
    brick.combine(over, |under, over| if over == NODATA { under } else { over })
}
