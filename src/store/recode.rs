//! Changing layers between the plain and the dense form.

use super::inventory::Inventory;
use super::manifest::{Entry, Holder};
use super::relocate::Relocation;
use super::{Draft, Owner};
use crate::control::Control;
use crate::error::Result;
use crate::page::{Codec, Page, dense};
use crate::tree::Access;

impl Draft {
    /// Gives rasters' pages the other form, one for one. Tags that share such a page take the new one
    /// too, so that it is not kept twice. The layers that are not named keep theirs.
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
        let holders = self.state.manifest.holders().filter(|it| it.tag.is_some() || is_named(it));
        let inventory = Inventory::take(&self.state, holders);
        if let Some((_, error)) = inventory.unreadable.iter().find(|(holder, _)| is_named(holder)) {
            return Err(error.clone());
        }
        let (mut sink, mut relocation) = (self.sink(owner), Relocation::new(&inventory));
        let mut layers = Vec::new();
        // The named layers come first.
        for layer in &inventory.layers {
            let pages =
                if is_named(&layer.holder) { relocation.unmoved(layer) } else { Vec::new() };
            let recoded = |number: usize| {
                let (at, stored) = (pages[number], layer.stored(pages[number].key)?);
                let bytes = match Page::view(&stored).codec() {
                    Codec::RASTER if is_dense => dense::compress(Page::view(&stored)),
                    Codec::DENSE if !is_dense => {
                        Some(layer.find(at.key, Access::Stream)?.bytes.to_vec())
                    }
                    _ => None,
                };
                Ok(bytes.map(|bytes| (at, bytes)))
            };
            control.in_order(pages.len(), recoded, |recoded| {
                let Some((at, bytes)) = recoded else { return Ok(()) };
                relocation.pages.insert(at, sink.copy_page(&bytes)?);
                Ok(())
            })?;
            let entry = relocation.entry(layer, |_| false, &mut sink)?;
            if is_named(&layer.holder) || entry != **layer.entry() {
                layers.push((layer.holder.clone(), Entry { is_dense, ..entry }.into()));
            }
        }
        self.install(owner, sink.finish()?, layers)
    }
}
