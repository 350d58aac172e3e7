//! Writing a pack, to a file or to object storage.
//!
//! Its start vouches for all the rest, and an upload goes from start to end. So pages that change
//! their form are made first, and wait in a temporary file.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::Header;
use super::open::{may_replace_file, may_replace_object};
use super::plan::{Item, Listed, Plan};
use crate::control::Control;
use crate::disk::{Handle, SpillDirectory, found};
use crate::error::{AtPath, Result, ensure};
use crate::net::{self, Upload};
use crate::page::{Codec, Page, PageRef};
use crate::store::layout::{new_id, page_file_header};
use crate::store::manifest::{Holder, Manifest};
use crate::store::sink::SYNC_BYTES;
use crate::store::{INFO_KEY, Pages, Snapshot};
use crate::tree::Access;

const STEP_BYTES: usize = 1 << 20;

/// What [`Store::pack`](crate::Store::pack) writes. That has an example.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PackOptions {
    layers: Option<BTreeSet<String>>,
    dense: Option<bool>,
}

impl PackOptions {
    /// All layers, each in the form that it has.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only these layers.
    #[must_use]
    pub fn layers(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { layers: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Makes all rasters [dense](crate::Transaction::dense), or with `false` plain.
    #[must_use]
    pub fn dense(self, dense: impl Into<Option<bool>>) -> Self {
        Self { dense: dense.into(), ..self }
    }
}

/// All that a pack will hold.
struct Contents {
    layers: Vec<Pages>,
    plan: Plan,
    /// The header and the manifest.
    start: Vec<u8>,
    recoded: Recoded,
}

/// The pages that take another form, by their place in the store, each with its offset in the file.
#[derive(Default)]
struct Recoded {
    file: Option<Handle>,
    len: u64,
    pages: HashMap<PageRef, (u64, Listed)>,
}

impl Snapshot {
    /// Returns the pack's length. Nothing has the name `to` before all of it is durable.
    pub fn pack(&self, to: &Path, options: &PackOptions, control: &Control) -> Result<u64> {
        let name = if net::is_url(to) {
            net::shown(&to.to_string_lossy())
        } else {
            to.display().to_string()
        };
        ensure!(
            !name.ends_with('/'),
            InvalidArgument,
            "{name} is a directory; give the pack a name, such as world.qdp"
        );
        let check_place = |is_free: bool| {
            ensure!(is_free, AlreadyExists, "{name} exists and is no pack, so it is not replaced");
            Ok(())
        };
        if let Some(url) = to.to_str().filter(|_| net::is_url(to)) {
            // An upload to any other kind of URL is refused.
            if name[..5].eq_ignore_ascii_case("s3://") {
                check_place(may_replace_object(url, control)?)?;
            }
            let contents = self.contents(options, &SpillDirectory::of_system(), control)?;
            let mut upload = Upload::create(url, contents.len(), control)?;
            contents.write(control, |bytes| upload.write(bytes))?;
            return upload.finish().map(|()| contents.len());
        }
        let disk = &self.layout.disk;
        check_place(may_replace_file(disk, to)?)?;
        // A link stays one, and a private pack stays private.
        let earlier = found(disk.metadata(to))?;
        let to =
            &if earlier.is_some() { disk.resolve(to)? } else { std::path::absolute(to).at(to)? };
        let parent = to.parent().unwrap_or(to);
        let (directory, spill) =
            (disk.open(parent)?, SpillDirectory { disk: disk.clone(), path: parent.into() });
        let contents = self.contents(options, &spill, control)?;
        let draft = parent.join(format!(".{:016x}.qdp.new", new_id()));
        let written = disk.create(&draft).and_then(|file| {
            earlier
                .map_or(Ok(()), |it| file.look(|file| file.set_permissions(it.permissions())))?;
            let mut end = 0;
            contents.write(control, |bytes| {
                let start = end;
                end += bytes.len();
                file.write_at(bytes, start as u64)?;
                if start / SYNC_BYTES == end / SYNC_BYTES { Ok(()) } else { file.sync() }
            })?;
            file.sync()?;
            disk.rename(&draft, to)
        });
        written.inspect_err(|_| drop(disk.remove(&draft)))?;
        directory.sync().map(|()| contents.len())
    }

    fn contents(
        &self,
        options: &PackOptions,
        spill: &SpillDirectory,
        control: &Control,
    ) -> Result<Contents> {
        if options.dense == Some(true) {
            self.require_version_2("a dense pack")?;
        }
        ensure!(
            options.layers.as_ref().is_none_or(|it| !it.is_empty()),
            InvalidArgument,
            "the list of layers to pack is empty"
        );
        let all = || self.manifest.layers.keys().cloned().collect();
        let names = options.layers.clone().unwrap_or_else(all);
        let layers: Vec<Pages> =
            names.iter().map(|name| self.pages(name)).collect::<Result<_>>()?;
        let (mut recoded, mut listed, mut forms) = (Recoded::default(), Vec::new(), Vec::new());
        for layer in &layers {
            let is_raster =
                layer.find(INFO_KEY, Access::Query)?.page().codec() == Codec::RASTER_INFO;
            let (form, pages) =
                (options.dense.filter(|_| is_raster), layer.references(0..u64::MAX)?);
            if let Some(is_dense) = form {
                recoded.add(layer, &pages, is_dense, spill, control)?;
            }
            let as_packed = |from: PageRef| {
                let unchanged = Listed { from, len: from.len, crc: from.crc };
                recoded.pages.get(&from).map_or(unchanged, |&(_, listed)| listed)
            };
            listed.push(Vec::from_iter(pages.into_iter().map(as_packed)));
            forms.push(form.unwrap_or(layer.entry().is_dense));
        }
        let plan = Plan::of(&listed);
        let entries = layers.iter().zip(forms).enumerate().map(|(number, (layer, is_dense))| {
            let Holder { layer: name, .. } = layer.holder.clone();
            (name, plan.entry(number, is_dense))
        });
        let (files, tags) = (plan.files.clone(), Default::default());
        let manifest = Manifest { files, layers: entries.collect(), tags, ..self.manifest };
        Ok(Contents { start: Header::write(&manifest)?, layers, plan, recoded })
    }
}

impl Recoded {
    fn add(
        &mut self,
        layer: &Pages,
        pages: &[PageRef],
        is_dense: bool,
        spill: &SpillDirectory,
        control: &Control,
    ) -> Result<()> {
        let pages =
            Vec::from_iter(pages.iter().copied().filter(|page| !self.pages.contains_key(page)));
        layer.recode(&pages, is_dense, control, |from, bytes| {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(spill.file()?),
            };
            file.write_at(bytes, self.len)?;
            let listed = Listed { from, len: bytes.len() as u32, crc: Page::view(bytes).crc() };
            self.pages.insert(from, (self.len, listed));
            self.len += u64::from(listed.len);
            Ok(())
        })
    }
}

impl Contents {
    fn len(&self) -> u64 {
        self.start.len() as u64 + self.plan.files.values().sum::<u64>()
    }

    /// Each page is checked on the way.
    fn write(&self, control: &Control, mut out: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (mut buffer, mut last_file) = (self.start.clone(), None);
        for (done, (file, item)) in self.plan.items.iter().enumerate() {
            if last_file.replace(*file) != Some(*file) {
                buffer.extend(page_file_header(*file));
            }
            match item {
                Item::Table(bytes) => buffer.extend(bytes),
                Item::Page(layer, from) => {
                    match self.recoded.pages.get(from).zip(self.recoded.file.as_ref()) {
                        Some((&(offset, Listed { len, .. }), spill)) => {
                            let start = buffer.len();
                            buffer.resize(start + len as usize, 0);
                            spill.read_at(&mut buffer[start..], offset)?;
                        }
                        None => buffer.extend_from_slice(&self.layers[*layer].stored(from.key)?),
                    }
                }
            }
            if buffer.len() >= STEP_BYTES {
                out(&buffer)?;
                buffer.clear();
                control.report(done, self.plan.items.len())?;
            }
        }
        out(&buffer)
    }
}
