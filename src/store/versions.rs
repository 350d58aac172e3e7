//! Tags and copies. Both only name entries that exist, so no page is read or written.

use super::Draft;
use super::draft::check_name;
use super::manifest::{Holder, Layers, Tagged};
use crate::error::{Result, ensure};

impl Draft {
    /// Names the commit that the draft started from. It has changed nothing since.
    pub fn tag(&mut self, name: &str) -> Result<()> {
        self.require_version_2("a tag")?;
        check_name("tag", name)?;
        let manifest = &mut self.state.manifest;
        ensure!(
            !manifest.tags.contains_key(name),
            AlreadyExists,
            "the tag {name:?} exists already; choose another name, or untag it first"
        );
        let (commit, generation) = (manifest.commit, manifest.generation);
        for (layer, entry) in &manifest.layers {
            self.ledger.add(&Holder { tag: Some(name.into()), layer: layer.clone() }, entry);
        }
        let tagged = Tagged { commit, generation, layers: manifest.layers.clone() };
        manifest.tags.insert_mut(name.into(), tagged);
        Ok(())
    }

    pub fn untag(&mut self, name: &str) -> Result<()> {
        for (layer, entry) in &self.tagged_layers(name)? {
            self.ledger.remove(&Holder { tag: Some(name.into()), layer: layer.clone() }, entry);
        }
        self.state.manifest.tags.remove_mut(name);
        Ok(())
    }

    /// Makes the layers those of a tag, and no others.
    pub fn restore(&mut self, tag: &str) -> Result<()> {
        let layers = self.tagged_layers(tag)?;
        for name in self.state.manifest.layers.clone().keys() {
            self.remove(name)?;
        }
        layers.iter().for_each(|(name, entry)| self.put(Holder::newest(name), entry.clone()));
        Ok(())
    }

    /// `from` is a layer of a tag, or without one of the draft.
    pub fn copy(&mut self, tag: Option<&str>, from: &str, to: &str) -> Result<()> {
        self.require_version_2(if tag.is_some() {
            "a tag"
        } else {
            "a copy that shares its pages"
        })?;
        let tagged = tag.map(|tag| self.state.at(tag)).transpose()?;
        let entry = tagged.as_ref().unwrap_or(&self.state).entry(from)?.clone();
        self.check_free(to)?;
        self.put(Holder::newest(to), entry);
        Ok(())
    }

    fn tagged_layers(&self, tag: &str) -> Result<Layers> {
        self.require_version_2("a tag")?;
        Ok(self.state.tagged(tag)?.layers.clone())
    }
}
