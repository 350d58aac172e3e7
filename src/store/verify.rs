//! Checking every byte of a snapshot.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::path::PathBuf;

use super::index::{Condition, Index};
use super::inventory::{Piece, walk};
use super::manifest::Holder;
use super::raster::StoredRaster;
use super::{Found, INFO_KEY, Pages, Snapshot};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::page::{Codec, PageRef};
use crate::tree::Access;

/// What [`Store::verify`](crate::Store::verify) found.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// The number of live pages that were checked.
    pub pages: u64,
    /// Empty if the store is sound.
    pub faults: Vec<Fault>,
    /// Whether the index was compared with the pages. One that is missing, damaged or in use is
    /// not, and is no fault: no reader needs it, and the next writer rebuilds it.
    pub index_checked: bool,
}

/// One piece of damage. Its `Display` tells all of the fields.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The layer that it affects, if any does.
    pub layer: Option<String>,
    /// The damaged file.
    pub file: PathBuf,
    /// The byte offset of the damaged page, unless the whole file is affected.
    pub page: Option<u64>,
    /// The tag at which it affects the layer, unless that is at the newest commit. Damage that
    /// several layers or tags share is reported for each.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    message: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

struct Verifier<'a> {
    snapshot: &'a Snapshot,
    control: &'a Control,
    report: Verification,
    /// The length of each live page, by file and offset.
    live: BTreeMap<(u64, u32), u32>,
    /// The pages that were found sound, so that those who share one do not check it again.
    sound: HashSet<PageRef>,
    done: usize,
    total: usize,
}

impl Snapshot {
    /// `inspector` gives, for a layer, a check of what the records in one of its pages mean.
    pub fn verify<I>(
        &self,
        control: &Control,
        inspector: impl Fn(Pages) -> Result<I>,
    ) -> Result<Verification>
    where
        I: FnMut(&Pages, &Found<'_>) -> Result<()>,
    {
        // That a file could not be opened says nothing of its bytes.
        let mut failures = self.files.values().filter_map(|file| file.as_ref().err());
        if let Some(failure) = failures.find(|error| error.kind() == ErrorKind::Io) {
            return Err(failure.clone());
        }
        let total = self.manifest.files.values().sum::<u64>() as usize;
        let mut verifier = Verifier {
            snapshot: self,
            control,
            report: Verification::default(),
            live: BTreeMap::new(),
            sound: HashSet::new(),
            done: 0,
            total,
        };
        let mut sound = HashSet::new();
        for (holder, entry) in self.manifest.holders().zip(self.manifest.entries()) {
            if !sound.contains(entry) && verifier.check_layer(&holder, &inspector)? {
                sound.insert(entry);
            }
        }
        verifier.report.pages = verifier.live.len() as u64;
        let faulty: HashSet<PathBuf> =
            verifier.report.faults.iter().map(|fault| fault.file.clone()).collect();
        for &id in self.files.keys().filter(|&&id| !faulty.contains(&self.place_of(id).0)) {
            verifier.check_rest_of_file(id)?;
        }
        let mut report = verifier.report;
        // Without a writable temporary directory, the index goes unchecked.
        let index = if report.faults.is_empty() && !self.is_pack() {
            Index::examine(self).ok()
        } else {
            None
        };
        report.index_checked = matches!(index, Some(Condition::Sound | Condition::Wrong));
        if let Some(Condition::Wrong) = index {
            let file = self.layout.index();
            let message = format!(
                "the index in {} disagrees with the pages; remove it, and the next writer rebuilds it",
                file.display()
            );
            report.faults.push(Fault { layer: None, file, page: None, tag: None, message });
        }
        Ok(report)
    }
}

impl Verifier<'_> {
    fn fault(
        &mut self,
        holder: Option<&Holder>,
        file: u64,
        page: Option<u32>,
        message: impl ToString,
    ) {
        let (file, start) = self.snapshot.place_of(file);
        let page = page.map(|offset| start + u64::from(offset));
        self.report.faults.push(Fault {
            layer: holder.map(|holder| holder.layer.clone()),
            tag: holder.and_then(|holder| holder.tag.clone()),
            file,
            page,
            message: message.to_string(),
        });
    }

    /// Tells whether the layer is sound.
    fn check_layer<I>(
        &mut self,
        holder: &Holder,
        inspector: impl Fn(Pages) -> Result<I>,
    ) -> Result<bool>
    where
        I: FnMut(&Pages, &Found<'_>) -> Result<()>,
    {
        let (entry, open) =
            (self.snapshot.manifest.entry_of(holder), || self.snapshot.pages_of(holder.clone()));
        let Ok(pages) = open() else {
            for id in entry.usage.keys() {
                if let Err(error) = &self.snapshot.files[id] {
                    self.fault(Some(holder), *id, None, format!("layer {holder}: {error}"));
                }
            }
            return Ok(false);
        };
        let mut inspect = open().and_then(inspector);
        let (faults_before, mut usage) = (self.report.faults.len(), BTreeMap::new());
        for (table, &at) in entry.tables.iter().enumerate() {
            let listed: Result<Vec<PageRef>> = pages.listed(table).map(Iterator::collect);
            for &page in listed.iter().flatten() {
                if self.sound.contains(&page) {
                    continue;
                }
                let checked = pages.find(page.key, Access::Stream).and_then(|found| {
                    inspect.as_mut().map_or(Ok(()), |inspect| inspect(&pages, &found))
                });
                match checked {
                    Ok(()) => self.sound.extend(inspect.is_ok().then_some(page)),
                    Err(error) => {
                        self.fault(Some(holder), page.file, Some(page.offset), damage(error)?)
                    }
                }
            }
            for page in listed.iter().flatten().chain([&at]) {
                *usage.entry(page.file).or_default() += u64::from(page.len);
                if self.live.insert((page.file, page.offset), page.len).is_none() {
                    self.done += page.len as usize;
                }
            }
            if let Err(error) = listed {
                self.fault(Some(holder), at.file, Some(at.offset), damage(error)?);
            }
            self.control.report(self.done, self.total)?;
        }
        if self.report.faults.len() == faults_before {
            let miscounted = (usage != entry.usage)
                .then(|| format!("layer {holder}: the manifest miscounts its pages"));
            let unopened = inspect.err().map(damage).transpose()?;
            if let Some(message) = unopened.map(|error| error.to_string()).or(miscounted) {
                self.fault(Some(holder), entry.tables[0].file, None, message);
            } else if pages.find(INFO_KEY, Access::Query)?.page().codec() == Codec::RASTER_INFO {
                for (page, error) in StoredRaster::open(pages)?.audit_pyramid(self.control)? {
                    self.fault(Some(holder), page.file, Some(page.offset), error);
                }
            }
        }
        Ok(self.report.faults.len() == faults_before)
    }

    fn check_rest_of_file(&mut self, id: u64) -> Result<()> {
        let (Ok(file), mut damage) = (&self.snapshot.files[&id], None) else { return Ok(()) };
        walk(id, file, &self.live, |piece| {
            if let Piece::Damaged(page, why) = piece {
                damage = Some((page, why));
            }
            Ok(())
        })?;
        let Some((page, why)) = damage else { return Ok(()) };
        let manifest = &self.snapshot.manifest;
        let users = manifest.holders().filter(|it| manifest.entry_of(it).usage.contains_key(&id));
        let users: Vec<String> = users.map(|holder| holder.to_string()).collect();
        let place = format!("file {} of layer {}", file.place().0.display(), users.join(", "));
        self.fault(None, id, page, format!("{place}: {why}"));
        Ok(())
    }
}

/// Only damage is a fault. A page that could not be fetched may be sound.
fn damage(error: Error) -> Result<Error> {
    if matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::InvalidArgument) {
        Ok(error)
    } else {
        Err(error)
    }
}
