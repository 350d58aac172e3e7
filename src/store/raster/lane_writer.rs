//! Writing one lane of a pyramid, or the stretches of it that an edit touches.
//!
//! ```text
//! old pages   [ a b c ][ d e f g ][ h i ][ j k l ]
//! stale                    -----              -
//! stretches            [---------]       [-------]
//! written              [ d E F g ]       [ j K l ]
//! ```
//!
//! The records whose keys are *stale* go, and new ones come only there. The rest of a page is copied.

use std::collections::VecDeque;
use std::ops::Range;

use super::summaries::codec_of;
use crate::error::Result;
use crate::page::{PageBuilder, PageRef};
use crate::pyramid::Lane;
use crate::store::splice::Splice;
use crate::store::{Pages, Sink};
use crate::tree::Access;

pub struct LaneWriter<'a> {
    pub lane: Lane,
    old: Option<&'a Pages>,
    /// Those that lie ahead, in order and apart.
    stale: VecDeque<Range<u64>>,
    /// The keys of the pages that are being replaced, from the first not yet copied or passed.
    rest: Range<u64>,
    builder: PageBuilder,
    /// The last one is being written.
    splices: Vec<Splice>,
}

impl<'a> LaneWriter<'a> {
    /// `changed` are keys of pixels, in order.
    pub fn new(lane: Lane, old: Option<&'a Pages>, changed: &[Range<u64>]) -> Self {
        let mut stale = VecDeque::<Range<u64>>::new();
        for keys in changed.iter().filter(|keys| !keys.is_empty()).map(|keys| lane.keys_over(keys))
        {
            match stale.back_mut() {
                Some(last) if last.end >= keys.start => last.end = keys.end,
                _ => stale.push_back(keys),
            }
        }
        Self { lane, old, stale, rest: 0..0, builder: PageBuilder::default(), splices: Vec::new() }
    }

    pub fn push(&mut self, key: u64, record: &[u8], sink: &mut Sink) -> Result<()> {
        self.advance(key, sink)?;
        debug_assert!(key < self.rest.start, "a new record has a stale key");
        self.append(key, record, sink)
    }

    /// The splices that change anything.
    pub fn finish(mut self, sink: &mut Sink) -> Result<Vec<Splice>> {
        self.advance(u64::MAX, sink)?;
        self.end_stretch(sink)?;
        let mut splices = Vec::new();
        for splice in self.splices {
            let last = self.old.map(|old| old.reference(splice.keys.end - 1)).transpose()?;
            if !splice.new.is_empty() || last.is_some_and(|(page, _)| page.key >= splice.keys.start)
            {
                splices.push(splice);
            }
        }
        Ok(splices)
    }

    /// Passes the stale ranges that start by `key`, and copies what lies between them.
    fn advance(&mut self, key: u64, sink: &mut Sink) -> Result<()> {
        while let Some(stale) = self.stale.front().filter(|stale| stale.start <= key).cloned() {
            self.stale.pop_front();
            let stretch = self.stretch_over(&stale, sink.summary_page_bytes() / 4)?;
            if stretch.start >= self.rest.end {
                self.end_stretch(sink)?;
                self.rest = stretch.clone();
                self.splices.push(Splice { keys: stretch.clone(), new: Vec::new() });
            }
            self.copy(self.rest.start..stale.start, sink)?;
            self.rest = stale.end..self.rest.end.max(stretch.end);
            self.splices.last_mut().expect("a stretch is open").keys.end = self.rest.end;
        }
        Ok(())
    }

    /// The keys of the pages that some keys meet. It takes in a next page below `small` bytes, so that
    /// edits do not leave ever smaller ones, and so does a stretch before the lane's first page.
    fn stretch_over(&self, keys: &Range<u64>, small: usize) -> Result<Range<u64>> {
        let (lane, Some(old)) = (self.lane.keys(), self.old) else { return Ok(keys.clone()) };
        let (first, (last, mut covered)) =
            (old.reference(keys.start)?.0, old.reference(keys.end - 1)?);
        if covered.end < lane.end {
            let (next, further) = old.reference(covered.end)?;
            if last.key < lane.start || (next.len as usize) < small {
                covered = further;
            }
        }
        Ok(first.key.max(lane.start)..covered.end.min(lane.end))
    }

    fn copy(&mut self, mut keys: Range<u64>, sink: &mut Sink) -> Result<()> {
        while let Some(old) = self.old.filter(|_| !keys.is_empty()) {
            let (page, covered) = old.reference(keys.start)?;
            if page.key >= self.lane.keys().start {
                let found = old.find_as(page.key, codec_of(self.lane), Access::Query)?;
                let page = found.page();
                let slots =
                    (page.search(keys.start)..page.count()).map(|slot| (page.key(slot), slot));
                for (key, slot) in slots.take_while(|&(key, _)| key < keys.end) {
                    if key >= keys.start {
                        self.append(key, page.record(slot), sink)?;
                    }
                }
            }
            keys.start = covered.end;
        }
        Ok(())
    }

    fn append(&mut self, key: u64, record: &[u8], sink: &mut Sink) -> Result<()> {
        if self.builder.size_with(key, record) > sink.summary_page_bytes() {
            self.end_page(sink)?;
        }
        self.builder.push(key, record);
        Ok(())
    }

    fn end_stretch(&mut self, sink: &mut Sink) -> Result<()> {
        self.copy(self.rest.clone(), sink)?;
        self.end_page(sink)
    }

    fn end_page(&mut self, sink: &mut Sink) -> Result<()> {
        let page: Option<PageRef> = sink.write_apart(&mut self.builder, codec_of(self.lane))?;
        self.splices.last_mut().into_iter().for_each(|splice| splice.new.extend(page));
        Ok(())
    }
}
