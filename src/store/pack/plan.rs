//! Where each page and table of a pack lies.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::page::{Page, PageRef};
use crate::store::layout::FILE_HEADER_BYTES;
use crate::store::manifest::Entry;
use crate::store::sink::{table_page, tables_of};
use crate::store::splice::count;
use crate::store::{INFO_KEY, Limits};

/// A page of a layer, as it will be in the pack.
#[derive(Clone, Copy)]
pub struct Listed {
    /// Where it lies in the store.
    pub from: PageRef,
    pub len: u32,
    pub crc: u32,
}

pub enum Item {
    /// A page of the layer with this number.
    Page(usize, PageRef),
    Table(Vec<u8>),
}

#[derive(Default)]
pub struct Plan {
    /// In order, each with its file.
    pub items: Vec<(u64, Item)>,
    /// The length of each page file.
    pub files: BTreeMap<u64, u64>,
    /// For each layer.
    pub entries: Vec<Entry>,
    /// The new place of each page, which copies of a layer share.
    places: HashMap<(PageRef, u32), PageRef>,
}

impl Plan {
    pub fn of(layers: &[Vec<Listed>]) -> Self {
        let mut plan = Self::default();
        // A description has a table of its own, so that opening a layer reads no other.
        let kinds = |pages: &'_ [Listed]| {
            let [at, after] =
                [INFO_KEY, INFO_KEY + 1].map(|key| pages.partition_point(|it| it.from.key < key));
            [at..after, after..pages.len(), 0..at]
        };
        let mut tables = Vec::new();
        for kind in 0..3 {
            for (layer, pages) in layers.iter().enumerate() {
                let pages = &pages[kinds(pages)[kind].clone()];
                if kind == 0 {
                    plan.place_pages(layer, pages);
                }
                for listed in tables_of(pages, Limits::default()) {
                    // The length of a table follows from its keys alone.
                    let len = table_page(listed.iter().map(|page| page.from)).len();
                    let place =
                        plan.place(Item::Table(Vec::new()), listed[0].from.key, len as u32, 0);
                    tables.push((layer, listed, place, plan.items.len() - 1));
                }
            }
        }
        layers.iter().enumerate().for_each(|(layer, pages)| plan.place_pages(layer, pages));

        plan.entries.resize(layers.len(), Entry::default());
        for (layer, listed, place, item) in tables {
            let listed =
                Vec::from_iter(listed.iter().map(|page| plan.places[&(page.from, page.crc)]));
            let (bytes, entry) = (table_page(listed.iter().copied()), &mut plan.entries[layer]);
            debug_assert_eq!(bytes.len(), place.len as usize);
            let place = PageRef { crc: Page::view(&bytes).crc(), ..place };
            count(entry, listed.iter().chain([&place]), 1);
            entry.tables.push(place);
            plan.items[item].1 = Item::Table(bytes);
        }
        plan.entries.iter_mut().for_each(|entry| entry.tables.sort_by_key(|table| table.key));
        plan
    }

    pub fn entry(&self, layer: usize, is_dense: bool) -> Arc<Entry> {
        Arc::new(Entry { is_dense, ..self.entries[layer].clone() })
    }

    fn place_pages(&mut self, layer: usize, pages: &[Listed]) {
        for &Listed { from, len, crc } in pages {
            if !self.places.contains_key(&(from, crc)) {
                let place = self.place(Item::Page(layer, from), from.key, len, crc);
                self.places.insert((from, crc), place);
            }
        }
    }

    fn place(&mut self, item: Item, key: u64, len: u32, crc: u32) -> PageRef {
        let fits = |end: u64| end + u64::from(len) <= Limits::default().file_bytes as u64;
        let file = match self.files.last_key_value() {
            Some((&file, &end)) if fits(end) => file,
            _ => self.files.len() as u64,
        };
        let end = self.files.entry(file).or_insert(FILE_HEADER_BYTES as u64);
        let offset = std::mem::replace(end, *end + u64::from(len)) as u32;
        self.items.push((file, item));
        PageRef { key, file, offset, len, crc }
    }
}
