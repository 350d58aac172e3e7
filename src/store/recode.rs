//! Changing layers between the plain and the dense form.

use std::collections::HashSet;

use super::inventory::Inventory;
use super::manifest::{Entry, Holder};
use super::relocate::Relocation;
use super::{Draft, Owner, Pages};
use crate::control::Control;
use crate::error::Result;
use crate::page::{Codec, Page, PageRef, dense};
use crate::tree::Access;

impl Draft {
    /// Gives rasters' pages the other form, one for one. The layers that are not named keep theirs. A
    /// tag's layer takes the new pages, unless it shares an old one with such a layer.
    pub fn recode(
        &mut self,
        owner: &Owner,
        names: &[&str],
        is_dense: bool,
        control: &Control,
    ) -> Result<()> {
        if is_dense {
            self.require_version_2("a dense layer")?;
        }
        let is_named = |holder: &Holder| holder.tag.is_none() && names.contains(&&*holder.layer);
        let inventory = Inventory::take(&self.state, self.state.manifest.holders());
        if let Some((_, error)) = inventory.unreadable.iter().find(|(holder, _)| is_named(holder)) {
            return Err(error.clone());
        }
        let (mut sink, mut relocation) = (self.sink(owner), Relocation::new(&inventory));
        let (mut layers, mut kept) = (Vec::new(), HashSet::<&PageRef>::new());
        let (named, others): (Vec<_>, Vec<_>) =
            inventory.layers.iter().partition(|it| is_named(&it.holder));
        // Among the others, the tags come last.
        for layer in named.into_iter().chain(others) {
            let mut pages = Vec::new();
            let listed = layer.entry().tables.iter().flat_map(|table| &inventory.tables[table]);
            let mut converted = listed.filter(|page| relocation.pages.contains_key(page));
            if is_named(&layer.holder) {
                pages = relocation.unmoved(layer);
            } else if layer.holder.tag.is_none() {
                kept.extend(converted);
                continue;
            } else if converted.any(|page| kept.contains(&page)) {
                continue;
            }
            layer.recode(&pages, is_dense, control, |at, bytes| {
                sink.copy_page(bytes).map(|new| _ = relocation.pages.insert(at, new))
            })?;
            let entry = relocation.entry(layer, |_| false, &mut sink)?;
            if is_named(&layer.holder) || entry != **layer.entry() {
                layers.push((layer.holder.clone(), Entry { is_dense, ..entry }.into()));
            }
        }
        self.install(owner, sink.finish()?, layers)
    }
}

impl Pages {
    /// Hands `take` those of a raster's `pages` that change in the other form, in order.
    pub(super) fn recode(
        &self,
        pages: &[PageRef],
        is_dense: bool,
        control: &Control,
        mut take: impl FnMut(PageRef, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let recoded = |number: usize| {
            let (at, stored) = (pages[number], self.stored(pages[number].key)?);
            let bytes = match Page::view(&stored).codec() {
                Codec::RASTER if is_dense => dense::compress(Page::view(&stored)),
                Codec::DENSE if !is_dense => {
                    Some(self.find(at.key, Access::Stream)?.bytes.to_vec())
                }
                _ => None,
            };
            Ok(bytes.map(|bytes| (at, bytes)))
        };
        control
            .in_order(pages.len(), recoded, |it| it.map_or(Ok(()), |(at, bytes)| take(at, &bytes)))
    }
}
