//! Bringing a layer's remote or dense pages into the cache: one when it is needed, or many that a
//! query foresees.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Form, Pages};
use crate::control::Control;
use crate::error::Result;
use crate::page::{Codec, Page, PageRef};
use crate::store::file::PageFile;
use crate::store::pack::Stretch;
use crate::tree::Access;

/// So many requests, one after another, take about as long as a layer that fits the cache.
const PATIENCE: u32 = 16;

impl Pages {
    /// A checked page of a remote file.
    #[inline(never)]
    pub(super) fn fetched(
        &self,
        form: Form,
        at: PageRef,
        end: u64,
        access: Access,
    ) -> Result<Arc<[u8]>> {
        let PageFile::Remote { pack, bytes, .. } = &self.files[self.slot_of(at)?].1 else {
            unreachable!("a mapped page is read in place")
        };
        let will_do = |page: &Arc<[u8]>| {
            form == Form::Either
                || page.len() == at.len as usize && Page::view(page).crc() == at.crc
        };
        loop {
            if let Some(page) = self.cache.get(at).filter(will_do) {
                return self.check_end(at, Page::view(&page), end).map(|()| page);
            }
            let misses = (!pack.has(&stretch(at, bytes.start).bytes))
                .then(|| self.misses.fetch_add(1, Relaxed));
            if misses == Some(PATIENCE) && self.cache.holds(self.entry.bytes()) {
                self.fetch_the_rest()?;
                continue;
            }
            if let Some(page) =
                pack.page(stretch(at, bytes.start), bytes.end, access, &self.cache)?
            {
                return self.check(at, &page, end).map(|()| page);
            }
        }
    }

    /// A small layer that is read here and there is sooner fetched whole.
    fn fetch_the_rest(&self) -> Result<()> {
        let missing = self.references(0..u64::MAX)?.into_iter().filter(|&at| !self.cache.has(at));
        self.fetch_all(missing.map(|at| ((at.file, at.offset), at)).collect())
    }

    /// Whether it is read from a URL.
    pub fn are_remote(&self) -> bool {
        self.files.first().is_some_and(|(_, file)| file.mapped().is_none())
    }

    /// Fetches remote pages together, as many as the cache has room for. Each of the `searches`
    /// gives the first key that it wants from some key on.
    pub fn foresee(
        &self,
        searches: impl Iterator<Item = impl Fn(u64) -> Option<u64>> + Clone,
    ) -> Result<()> {
        let is_cached = |at| self.cache.has(at);
        let tables = self.gather(searches.clone(), is_cached, |key| {
            let table = self.table_of(key);
            let is_missing = self.tables[table].get().is_none();
            Ok((is_missing.then_some(self.entry.tables[table]), self.entry.table_end(table)))
        });
        self.fetch_all(tables?)?;
        self.fetch_all(self.gather(searches, is_cached, |key| self.page_at(key))?)
    }

    /// Decodes dense pages on all threads, each once, as many as the cache has room for. `search` is
    /// as in [`Self::foresee`].
    pub fn decode_ahead(
        &self,
        search: impl Fn(u64) -> Option<u64>,
        control: &Control,
    ) -> Result<()> {
        let is_decoded =
            |at| self.cache.get(at).is_some_and(|it| Page::view(&it).codec() != Codec::DENSE);
        let pages = Vec::from_iter(
            self.gather([search], is_decoded, |key| self.page_at(key))?.into_values(),
        );
        control.in_order(pages.len(), |at| self.find(pages[at].key, Access::Query).map(drop), Ok)
    }

    fn page_at(&self, key: u64) -> Result<(Option<PageRef>, u64)> {
        self.reference(key).map(|(at, keys)| (Some(at), keys.end))
    }

    /// The pages that are not at hand, by place. `locate` gives a key's page and the first key after that.
    fn gather(
        &self,
        searches: impl IntoIterator<Item = impl Fn(u64) -> Option<u64>>,
        is_at_hand: impl Fn(PageRef) -> bool,
        locate: impl Fn(u64) -> Result<(Option<PageRef>, u64)>,
    ) -> Result<BTreeMap<(u64, u32), PageRef>> {
        let (mut pages, mut room) = (BTreeMap::new(), self.cache.room_ahead());
        for search in searches {
            let mut from = 0;
            while let Some(key) = search(from).filter(|_| from < u64::MAX) {
                let (page, end) = locate(key)?;
                if let Some(at) =
                    page.filter(|&at| !is_at_hand(at) && !pages.contains_key(&(at.file, at.offset)))
                {
                    let Some(left) = room.checked_sub(at.len.into()) else { return Ok(pages) };
                    pages.insert((at.file, at.offset), at);
                    room = left;
                }
                from = end;
            }
        }
        Ok(pages)
    }

    pub(super) fn fetch_all(&self, pages: BTreeMap<(u64, u32), PageRef>) -> Result<()> {
        let (mut remote, mut stretches) = (None, Vec::new());
        for at in pages.into_values() {
            if let PageFile::Remote { pack, bytes, .. } = &self.files[self.slot_of(at)?].1 {
                remote = Some(pack);
                stretches.push(stretch(at, bytes.start));
            }
        }
        remote.map_or(Ok(()), |pack| pack.foresee(stretches, &self.cache))
    }
}

/// A page in a file that starts at `origin` of its pack.
fn stretch(at: PageRef, origin: u64) -> Stretch {
    let start = origin + u64::from(at.offset);
    Stretch { file: at.file, origin, bytes: start..start + u64::from(at.len) }
}
