//! Copying a snapshot, whatever the writer does meanwhile.

use std::{fs, path::Path};

use super::disk::{Disk, RealDisk};
use super::owner::{is_vacant, stage_manifest};
use super::{Layout, Snapshot};
use crate::control::Control;
use crate::error::{AtPath, Result, ensure};

const STEP_BYTES: usize = 1 << 20;

impl Snapshot {
    /// Writes this commit as a new store. It has no manifest until all else is durable.
    pub fn backup(&self, to: &Path, control: &Control) -> Result<()> {
        let copy = Layout::new(to);
        ensure!(
            is_vacant(to),
            AlreadyExists,
            "{} is not empty; a backup needs a new directory",
            to.display()
        );
        fs::create_dir_all(copy.pages()).at(to)?;
        let copied = self.copy_into(&copy, control);
        if copied.is_err() && !copy.manifest().exists() {
            let _ = fs::remove_dir_all(copy.pages());
        }
        copied
    }

    fn copy_into(&self, copy: &Layout, control: &Control) -> Result<()> {
        let (mut done, total) = (0, self.manifest.files.values().sum::<u64>() as usize);
        let sync = |path: &Path| RealDisk.sync(path).at(path);
        for (&id, mapped) in &self.files {
            let (mapped, path) = (mapped.clone()?, copy.page_file(id));
            let mut file = RealDisk.create(&path).at(&path)?;
            for (step, bytes) in mapped.bytes().chunks(STEP_BYTES).enumerate() {
                RealDisk.append(&path, &mut file, bytes).at(&path)?;
                mapped.passed(step * STEP_BYTES..step * STEP_BYTES + bytes.len());
                done += bytes.len();
                control.report(done, total)?;
            }
            sync(&path)?;
        }
        sync(&copy.pages())?;
        sync(copy.root())?;
        stage_manifest(&RealDisk, copy, &self.manifest)?;
        copy.root().ancestors().take(2).try_for_each(sync)
    }
}
