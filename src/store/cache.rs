//! Pages that are not read in place, kept up to a number of bytes.

use std::ops::Deref;
use std::sync::Arc;

use quick_cache::{OptionsBuilder, Weighter};

use super::per_process::PerProcess;
use crate::page::PageRef;

pub const DEFAULT_CACHE_BYTES: u64 = 64 << 20;
const MOST_AHEAD: u64 = 32 << 20;
/// What the cache expects a page to take.
const USUAL_PAGE_BYTES: u64 = 32 << 10;

/// Clones share their pages, but a forked child starts afresh. It takes no memory until it is used.
#[derive(Clone)]
pub struct Cache(Arc<Shared>);

struct Shared {
    bytes: u64,
    pages: PerProcess<quick_cache::sync::Cache<PageRef, Arc<[u8]>, ByLength>>,
}

/// The bytes of a page, from a mapping or from the cache. They outlive an eviction.
#[derive(Clone)]
pub enum Held<'a> {
    Mapped(&'a [u8]),
    Cached(Arc<[u8]>),
}

#[derive(Clone)]
struct ByLength;

impl Weighter<PageRef, Arc<[u8]>> for ByLength {
    fn weight(&self, _: &PageRef, page: &Arc<[u8]>) -> u64 {
        // Small pages would otherwise cost more in entries than in bytes.
        (page.len() + 4 * size_of::<PageRef>()) as u64
    }
}

impl Cache {
    pub fn new(bytes: u64) -> Self {
        Self(Arc::new(Shared { bytes, pages: PerProcess::default() }))
    }

    /// The page as it is stored or, if that is dense, perhaps decoded.
    pub fn get(&self, at: PageRef) -> Option<Arc<[u8]>> {
        self.pages().get(&at)
    }

    /// Unlike `get`, this does not count as a use.
    pub fn has(&self, at: PageRef) -> bool {
        self.pages().contains_key(&at)
    }

    /// Takes the place of any other form of the page.
    pub fn insert(&self, at: PageRef, page: Arc<[u8]>) {
        self.pages().insert(at, page);
    }

    /// Whether so many bytes of pages can stay beside others.
    pub fn holds(&self, bytes: u64) -> bool {
        bytes <= self.0.bytes / 2
    }

    /// The bytes that may be fetched before they are needed, and still be there then, decoded too.
    pub fn room_ahead(&self) -> u64 {
        (self.0.bytes / 6).min(MOST_AHEAD)
    }

    fn pages(&self) -> &quick_cache::sync::Cache<PageRef, Arc<[u8]>, ByLength> {
        self.0.pages.get(|| {
            let mut options = OptionsBuilder::new();
            // Only a guess, from which the number of shards follows.
            options.estimated_items_capacity(
                (self.0.bytes / USUAL_PAGE_BYTES).clamp(1, 1 << 16) as usize
            );
            // The other half takes new pages, so a pass neither flushes those in use nor its own.
            options.weight_capacity(self.0.bytes).hot_allocation(0.5);
            let options = options.build().expect("both capacities are given");
            quick_cache::sync::Cache::with_options(
                options,
                ByLength,
                Default::default(),
                Default::default(),
            )
        })
    }
}

impl Deref for Held<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(bytes) => bytes,
            Self::Cached(bytes) => bytes,
        }
    }
}
