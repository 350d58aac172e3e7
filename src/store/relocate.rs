//! Giving pages new places, so that those who shared a page or a table still do.

use std::collections::{HashMap, hash_map};

use super::inventory::Inventory;
use super::manifest::Entry;
use super::splice::count;
use super::{Pages, Sink};
use crate::error::Result;
use crate::page::PageRef;

pub struct Relocation<'a> {
    inventory: &'a Inventory,
    /// The page that takes the place of each, at the same key.
    pub pages: HashMap<PageRef, PageRef>,
    /// The same for each table that was looked at, with the pages that it then lists. `None` if it stays.
    tables: HashMap<PageRef, Option<(PageRef, Vec<PageRef>)>>,
}

impl<'a> Relocation<'a> {
    pub fn new(inventory: &'a Inventory) -> Self {
        Self { inventory, pages: HashMap::new(), tables: HashMap::new() }
    }

    /// The pages of a layer that have no new place yet, in key order.
    pub fn unmoved(&self, layer: &Pages) -> Vec<PageRef> {
        let tables = layer.entry().tables.iter().filter(|table| !self.tables.contains_key(table));
        let listed = tables.flat_map(|table| &self.inventory.tables[table]);
        listed.filter(|page| !self.pages.contains_key(page)).copied().collect()
    }

    /// A layer's entry once all its pages that move have done so. The tables that list those are
    /// written anew, and so are any that `must_move`.
    pub fn entry(
        &mut self,
        layer: &Pages,
        must_move: impl Fn(&PageRef) -> bool,
        sink: &mut Sink,
    ) -> Result<Entry> {
        let mut entry = Entry::clone(layer.entry());
        for (number, old) in layer.entry().tables.iter().enumerate() {
            let before = &self.inventory.tables[old];
            let moved = match self.tables.entry(*old) {
                hash_map::Entry::Occupied(seen) => seen.into_mut(),
                hash_map::Entry::Vacant(unseen) => {
                    let after =
                        Vec::from_iter(before.iter().map(|it| *self.pages.get(it).unwrap_or(it)));
                    let new =
                        (after != *before || must_move(old)).then(|| sink.write_table(&after));
                    unseen.insert(new.transpose()?.map(|new| (new, after)))
                }
            };
            if let Some((new, after)) = moved {
                count(&mut entry, after.iter().chain([&*new]), 1);
                count(&mut entry, before.iter().chain([old]), -1);
                entry.tables[number] = *new;
            }
        }
        entry.usage.retain(|_, bytes| *bytes > 0);
        Ok(entry)
    }
}
