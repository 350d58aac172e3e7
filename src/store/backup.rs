//! Copying a snapshot, whatever the writer does meanwhile.

use std::path::Path;

use super::directory::Directory;
use super::inventory::{Inventory, Piece, walk};
use super::layout::LOCK;
use super::lock::{Lock, is_vacant};
use super::sink::SYNC_BYTES;
use super::{Layout, Snapshot, WriterOptions};
use crate::control::Control;
use crate::error::{Result, ensure, error};

const STEP_BYTES: usize = 1 << 20;

impl Snapshot {
    /// Writes this commit as a new store. It has no manifest until all else is checked and durable.
    pub fn backup(&self, to: &Path, control: &Control) -> Result<()> {
        let copy = Layout::new(self.layout.disk.clone(), to)?;
        let check_vacant = || {
            ensure!(
                is_vacant(&copy)?,
                AlreadyExists,
                "{} is not empty; a backup needs a new directory",
                to.display()
            );
            Ok(())
        };
        check_vacant()?;
        // A writer, or another backup, may want the same place.
        let lock = Lock::take(&copy, &WriterOptions::new())?;
        check_vacant()?;
        let mut directory = Directory::vacant(&copy, lock)?;
        let copied = self.copy_pages(&copy, control).and_then(|()| {
            directory.sync()?;
            directory.publish(&self.manifest, || ())
        });
        let _ = match copied {
            Ok(()) => copy.disk.remove(&copy.root().join(LOCK)),
            Err(_) => directory.remove_if_empty(),
        };
        copied
    }

    fn copy_pages(&self, copy: &Layout, control: &Control) -> Result<()> {
        let refused = |damage: crate::Error| damage.within("no backup was made");
        let inventory = Inventory::take(self, self.manifest.holders());
        let lengths = inventory.lengths();
        if let Some((_, error)) = inventory.unreadable.first() {
            return Err(refused(error.clone()));
        }
        let (mut done, total) = (0, self.manifest.files.values().sum::<u64>() as usize);
        copy.disk.create_directory(&copy.pages())?;
        let pages = copy.disk.open(&copy.pages())?;
        for (&id, from) in &self.files {
            let (from, file) = (from.clone()?, copy.disk.create(&copy.page_file(id))?);
            let (mut buffer, mut written) = (Vec::new(), 0);
            walk(id, &from, &lengths, |piece| {
                buffer.extend_from_slice(&match piece {
                    Piece::Live(offset) => inventory.bytes_at((id, offset)).map_err(refused)?,
                    Piece::Unused(bytes) => bytes,
                    Piece::Damaged(_, why) => {
                        return Err(refused(error!(
                            Corrupt,
                            "file {}: {why}",
                            from.place().0.display()
                        )));
                    }
                });
                let end = written + buffer.len();
                if buffer.len() >= STEP_BYTES || end == from.len() {
                    file.write_at(&buffer, written as u64)?;
                    if written / SYNC_BYTES != end / SYNC_BYTES || end == from.len() {
                        file.sync()?;
                    }
                    (done, written) = (done + buffer.len(), end);
                    buffer.clear();
                    control.report(done, total)?;
                }
                Ok(())
            })?;
        }
        pages.sync()
    }
}
