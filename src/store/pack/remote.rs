//! The pages of a pack behind a URL: fetched in few requests, checked, and kept in the cache.
//!
//! A page tells its own length, first key and checksum, so any stretch of a pack can be cut into
//! pages without a table. A cached page is found only by a reference that agrees in all of those.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use crate::control::{GLANCE, lock, look};
use crate::error::Result;
use crate::net::Object;
use crate::page::{MAX_PAGE_BYTES, Page, PageRef};
use crate::store::Cache;
use crate::store::per_process::PerProcess;
use crate::tree::Access;

/// Requests with a smaller gap between them are always merged.
const SMALL_GAP: u64 = 64 << 10;
/// Wider gaps are bridged too if that leaves this few requests, and wastes little.
const FEW_REQUESTS: usize = 3;
const LITTLE_WASTE: u64 = 1 << 20;
/// A longer stretch is asked for in parts, all at once.
const LONGEST_REQUEST: u64 = 2 << 20;
/// What a pass reads ahead at first. It doubles as long as the pass goes on.
const FIRST_AHEAD: u64 = 128 << 10;
const REMEMBERED_READS: usize = 16;

pub struct Remote {
    object: Object,
    /// What the first request gave.
    first: Vec<u8>,
    /// With the signal that a flight has ended.
    traffic: PerProcess<(Mutex<Traffic>, Condvar)>,
}

/// Pages that lie side by side in one page file of the pack.
#[derive(Clone)]
pub struct Stretch {
    pub file: u64,
    /// Where that file starts.
    pub origin: u64,
    /// In the pack. It starts with a page.
    pub bytes: Range<u64>,
}

#[derive(Default)]
struct Traffic {
    in_flight: Vec<Range<u64>>,
    /// Where recent reads ended, and how far each had read ahead.
    recent: VecDeque<(u64, u64)>,
}

/// Marks bytes as on their way until it is dropped.
struct Flight<'a>(&'a Remote, Range<u64>);

impl Remote {
    pub fn new(object: Object, first: Vec<u8>) -> Self {
        Self { object, first, traffic: PerProcess::default() }
    }

    pub fn name(&self) -> &str {
        self.object.name()
    }

    /// Unchecked bytes.
    pub fn read(&self, bytes: Range<u64>) -> Result<Vec<u8>> {
        match self.first.get(bytes.start as usize..bytes.end as usize) {
            Some(known) => Ok(known.into()),
            None => self.object.read(bytes),
        }
    }

    /// The unchecked bytes of a page, and perhaps some after it into the cache. Gives `None` if another
    /// thread was fetching it, and has finished. `file_end` bounds the reading ahead.
    pub fn page(
        &self,
        mut page: Stretch,
        file_end: u64,
        access: Access,
        cache: &Cache,
    ) -> Result<Option<Arc<[u8]>>> {
        let len = (page.bytes.end - page.bytes.start) as usize;
        let mut flight = None;
        if !self.has(&page.bytes) {
            flight = self.take_off(&page.bytes, file_end, access, cache.room_ahead())?;
            let Some(Flight(_, bytes)) = &flight else { return Ok(None) };
            page.bytes = bytes.clone();
        }
        let bytes = self.fetch(&[page], cache)?.remove(0);
        drop(flight);
        Ok(Some(bytes[..len].into()))
    }

    /// Brings pages, in the order of their bytes, into the cache.
    pub fn foresee(&self, mut pages: Vec<Stretch>, cache: &Cache) -> Result<()> {
        pages.retain(|page| !self.has(&page.bytes));
        self.fetch(&merged(pages, cache.room_ahead()), cache).map(drop)
    }

    fn traffic(&self) -> &(Mutex<Traffic>, Condvar) {
        self.traffic.get(Default::default)
    }

    /// Whether the first request brought these bytes.
    pub fn has(&self, bytes: &Range<u64>) -> bool {
        bytes.end <= self.first.len() as u64
    }

    /// Claims a page and what is to be read ahead of it, or else waits for whoever has claimed it.
    fn take_off(
        &self,
        page: &Range<u64>,
        file_end: u64,
        access: Access,
        room: u64,
    ) -> Result<Option<Flight<'_>>> {
        let mut traffic = lock(&self.traffic().0);
        let holds_page = |bytes: &Range<u64>| bytes.start <= page.start && page.end <= bytes.end;
        if traffic.in_flight.iter().any(holds_page) {
            while traffic.in_flight.iter().any(holds_page) {
                drop(
                    self.traffic()
                        .1
                        .wait_timeout(traffic, GLANCE)
                        .unwrap_or_else(PoisonError::into_inner),
                );
                look()?;
                traffic = lock(&self.traffic().0);
            }
            return Ok(None);
        }
        let goes_on = |&(end, ahead): &(u64, u64)| {
            (end.saturating_sub(MAX_PAGE_BYTES as u64)..=end + ahead).contains(&page.start)
        };
        let earlier =
            traffic.recent.iter().position(goes_on).and_then(|at| traffic.recent.remove(at));
        let ahead = match earlier {
            Some((_, ahead)) => (2 * ahead).max(FIRST_AHEAD),
            None if access == Access::Stream => FIRST_AHEAD,
            None => 0,
        }
        .min(room);
        let later = traffic.in_flight.iter().map(|bytes| bytes.start).filter(|&at| at >= page.end);
        let bytes = page.start..later.fold((page.end + ahead).min(file_end), u64::min);
        traffic.recent.push_front((bytes.end, ahead));
        traffic.recent.truncate(REMEMBERED_READS);
        traffic.in_flight.push(bytes.clone());
        Ok(Some(Flight(self, bytes)))
    }

    /// Reads stretches, all at once, and caches the sound pages at the start of each.
    fn fetch(&self, stretches: &[Stretch], cache: &Cache) -> Result<Vec<Vec<u8>>> {
        let parts_of = |Stretch { bytes, .. }: &Stretch| {
            let (end, starts) = (bytes.end, bytes.clone().step_by(LONGEST_REQUEST as usize));
            starts.map(move |start| start..end.min(start + LONGEST_REQUEST))
        };
        let wanted = Vec::from_iter(stretches.iter().flat_map(parts_of));
        let mut parts = match &wanted[..] {
            [] => Vec::new(),
            [only] => vec![self.read(only.clone())?],
            _ => self.object.read_many(&wanted)?,
        }
        .into_iter();
        let cached = |stretch: &Stretch| {
            let own = parts.by_ref().take(parts_of(stretch).count());
            let bytes = own
                .reduce(|mut all, more| {
                    all.extend(more);
                    all
                })
                .unwrap_or_default();
            let (mut rest, mut offset) =
                (&bytes[..], (stretch.bytes.start - stretch.origin) as u32);
            while let Ok(page) = Page::check(rest) {
                let len = page.bytes().len();
                let at = PageRef {
                    key: page.key(0),
                    file: stretch.file,
                    offset,
                    len: len as u32,
                    crc: page.crc(),
                };
                if !cache.has(at) {
                    cache.insert(at, page.bytes().into());
                }
                (rest, offset) = (&rest[len..], offset + len as u32);
            }
            bytes
        };
        Ok(stretches.iter().map(cached).collect())
    }
}

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        let mut traffic = lock(&self.0.traffic().0);
        let own = traffic.in_flight.iter().position(|bytes| *bytes == self.1);
        own.map(|at| traffic.in_flight.swap_remove(at));
        self.0.traffic().1.notify_all();
    }
}

/// Joins pages across the gaps that cost less than a request. The pages in the gaps take up to `room`.
fn merged(pages: Vec<Stretch>, room: u64) -> Vec<Stretch> {
    let gap = |a: &Stretch, b: &Stretch| {
        (a.file == b.file).then(|| b.bytes.start.saturating_sub(a.bytes.end))
    };
    let mut gaps =
        Vec::from_iter(pages.windows(2).map(|two| gap(&two[0], &two[1]).unwrap_or(u64::MAX)));
    gaps.sort_unstable();
    let narrowest = &gaps[..gaps.len().saturating_sub(FEW_REQUESTS - 1)];
    let waste = narrowest.iter().fold(0u64, |sum, &gap| sum.saturating_add(gap));
    let widest = narrowest
        .last()
        .filter(|_| waste <= LITTLE_WASTE)
        .map_or(SMALL_GAP, |&it| it.max(SMALL_GAP));
    let (mut stretches, mut room) = (Vec::<Stretch>::new(), room);
    for page in pages {
        let bridged = stretches.last().and_then(|last| gap(last, &page));
        match stretches.last_mut().zip(bridged.filter(|&gap| gap <= widest.min(room))) {
            Some((last, gap)) => {
                (last.bytes.end, room) = (page.bytes.end.max(last.bytes.end), room - gap)
            }
            None => stretches.push(page),
        }
    }
    stretches
}
