//! Pages that are not read in place, kept up to a number of bytes.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use quick_cache::Weighter;

use crate::error::Result;
use crate::page::PageRef;

pub const DEFAULT_CACHE_BYTES: u64 = 64 << 20;
/// What the cache expects a page to take.
const USUAL_PAGE_BYTES: u64 = 32 << 10;

/// Clones share their pages. It takes no memory until it is used.
#[derive(Clone)]
pub struct Cache(Arc<Shared>);

struct Shared {
    bytes: u64,
    pages: OnceLock<quick_cache::sync::Cache<PageRef, Arc<[u8]>, ByLength>>,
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
        Self(Arc::new(Shared { bytes, pages: OnceLock::new() }))
    }

    /// Two threads may make one page at once: neither waits, so a fork leaves no one waiting for ever.
    pub fn get(&self, at: PageRef, make: impl FnOnce() -> Result<Vec<u8>>) -> Result<Arc<[u8]>> {
        let pages = self.0.pages.get_or_init(|| {
            // Only a guess, from which the number of shards follows.
            let count = (self.0.bytes / USUAL_PAGE_BYTES).clamp(1, 1 << 16) as usize;
            quick_cache::sync::Cache::with_weighter(count, self.0.bytes, ByLength)
        });
        if let Some(page) = pages.get(&at) {
            return Ok(page);
        }
        let page = Arc::<[u8]>::from(make()?);
        pages.insert(at, page.clone());
        Ok(page)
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
