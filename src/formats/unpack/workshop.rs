//! Room for the files that stand in for the user's: in a store, or else in the system's directory.

use std::collections::HashSet;
use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::{AtPath, Result};
use crate::formats::names::Names;
use crate::store::Layout;

pub struct Workshop {
    store: Option<Layout>,
    /// Made at the first need. It is hidden, since the store may lie in a directory of inputs.
    pub directory: Option<TempDir>,
    places: usize,
    /// The places of what came from URLs.
    downloaded: HashSet<PathBuf>,
    pub names: Names,
}

impl Workshop {
    pub fn new(store: Option<Layout>) -> Self {
        Self {
            store,
            directory: None,
            places: 0,
            downloaded: HashSet::new(),
            names: Names::default(),
        }
    }

    pub fn place_for_downloads(&mut self) -> Result<PathBuf> {
        self.place().inspect(|place| _ = self.downloaded.insert(place.clone()))
    }

    pub fn place_for_members_of(&mut self, zip: &Path) -> Result<PathBuf> {
        if self.is_downloaded(zip) { self.place_for_downloads() } else { self.place() }
    }

    /// Whether a file came from a URL, by itself or in a zip file.
    pub fn is_downloaded(&self, path: &Path) -> bool {
        path.ancestors().any(|directory| self.downloaded.contains(directory))
    }

    /// A new, empty directory.
    pub fn place(&mut self) -> Result<PathBuf> {
        let directory = match &mut self.directory {
            Some(directory) => directory,
            none => {
                let mut builder = tempfile::Builder::new();
                let parent = if let Some(store) = &self.store {
                    store.make_scratch()?.path
                } else {
                    // Other users share that directory.
                    builder.permissions(Permissions::from_mode(0o700));
                    std::env::temp_dir()
                };
                none.insert(builder.prefix(".input").tempdir_in(&parent).at(&parent)?)
            }
        };
        self.places += 1;
        // With the ending, no place's path begins another's.
        let place = directory.path().join(format!("{}_", self.places));
        std::fs::create_dir(&place).at(&place)?;
        Ok(place)
    }
}
