//! From whatever a user names to files that our own readers take. URLs are fetched, zip files
//! unpacked, and what only GDAL reads is converted, all inside the store if there is one.

mod archive;
mod choice;
mod companions;
mod contained;
mod description;
mod download;
mod entries;
mod foreign;
mod gdal;
mod list;
mod netcdf;
mod role;
mod workshop;

use std::path::Path;

#[cfg(fuzzing)]
pub use description::exercise;
pub use gdal::RasterReader;
#[cfg(fuzzing)]
pub use list::exercise as exercise_list;
#[cfg(fuzzing)]
pub use netcdf::end_of_data;
pub use workshop::Workshop;

use self::archive::Allowance;
use self::choice::{Choice, Wish, choose_in_directory, choose_in_zip};
use self::download::Doubt;
use self::role::{Member, Role, members_of};
use super::raster::{InputKind, LoadOptions, Source};
use super::vector;
use crate::control::Control;
use crate::error::{AtPath, Message, Result, ensure};

/// Zip files inside zip files are followed this far.
const MAX_NESTING: usize = 3;
const MAX_WARNINGS: usize = 10;

/// Collects the files of one load.
pub struct Gatherer<'a> {
    pub options: &'a LoadOptions,
    pub control: &'a Control,
    pub reader: Option<&'a dyn RasterReader>,
    pub workshop: Workshop,
    pub found: Found,
}

#[derive(Default)]
pub struct Found {
    /// Unless the caller has said so, the first file decides it.
    pub kind: Option<InputKind>,
    pub files: Vec<Source>,
    /// The layer that is still to be chosen among the files of polygons.
    pub layer: Option<String>,
    pub warnings: Vec<Message>,
    /// Those that have been told.
    pub doubts: Vec<Doubt>,
}

impl Gatherer<'_> {
    /// `allowance` is what the zip files around the member may still expand to.
    fn add(
        &mut self,
        Member { path, role }: &Member,
        wish: Option<Wish<'_>>,
        allowance: &mut Option<Allowance>,
    ) -> Result<()> {
        let kind = match role {
            Role::Directory => return self.add_directory(path, wish),
            Role::Zip => return self.add_zip(path, wish, allowance),
            Role::GeoPackage if !vector::holds_polygons(path, wish.map(|wish| wish.name))? => {
                return self.add_foreign(path, wish).at(path);
            }
            Role::ForeignRaster | Role::ForeignPolygons | Role::Unknown => {
                return self.add_foreign(path, wish).at(path);
            }
            Role::Raster | Role::Picture => InputKind::Rasters,
            Role::Polygons | Role::GeoPackage => InputKind::Polygons,
            Role::Codes => InputKind::Codes,
        };
        match wish.filter(|wish| !wish.is_met) {
            Some(Wish { name, .. }) if kind == InputKind::Polygons => {
                self.found.layer = Some(name.into());
            }
            Some(wish) => wish.check_is_file(path).at(path)?,
            None => {}
        }
        self.push(kind, Source::plain(path)).at(path)
    }

    fn add_directory(&mut self, path: &Path, wish: Option<Wish<'_>>) -> Result<()> {
        if self.found.kind == Some(InputKind::Polygons)
            && wish.is_none()
            && !vector::files_of([path])?.is_empty()
        {
            return self.push(InputKind::Polygons, Source::plain(path)).at(path);
        }
        let members = members_of(path)?;
        let Choice { chosen, wish, warning } =
            choose_in_directory(path, members, wish, self.found.kind)?;
        self.warn(warning.map(|warning| warning.within(path.display())));
        chosen.iter().try_for_each(|member| self.add(member, wish, &mut None))
    }

    fn add_zip(
        &mut self,
        path: &Path,
        wish: Option<Wish<'_>>,
        outer: &mut Option<Allowance>,
    ) -> Result<()> {
        let mut own = None;
        let allowance = if outer.is_some() { outer } else { &mut own };
        let left = allowance.get_or_insert(Allowance::of(path).at(path)?);
        ensure!(
            left.nesting < MAX_NESTING,
            BadInput,
            "{}: zip files are nested past the limit of {MAX_NESTING}",
            path.display()
        );
        let root = self.workshop.place_for_members_of(path).at(path)?;
        self.workshop.names.add(&root, path.display());
        archive::unpack(path, &root, wish, left, self.control)?;
        let Choice { chosen, wish, warning } =
            choose_in_zip(&root, members_of(&root)?, wish, self.preferred_kind()).at(path)?;
        self.warn(warning.map(|warning| warning.within(path.display())));
        left.nesting += 1;
        chosen.iter().try_for_each(|member| self.add(member, wish, allowance))?;
        allowance.iter_mut().for_each(|left| left.nesting -= 1);
        Ok(())
    }

    /// What to take from a file that holds both rasters and polygons.
    fn preferred_kind(&self) -> Option<InputKind> {
        let fits = |kind| self.options.check_for(kind).is_ok();
        self.found.kind.or(match (fits(InputKind::Rasters), fits(InputKind::Polygons)) {
            (true, false) => Some(InputKind::Rasters),
            (false, true) => Some(InputKind::Polygons),
            _ => None,
        })
    }

    /// Refuses a kind that does not go with the files before, or with the options.
    fn admit(&mut self, kind: InputKind) -> Result<()> {
        let wanted = *self.found.kind.get_or_insert(kind);
        ensure!(wanted == kind, BadInput, "it holds {}, not {}", kind.name(), wanted.name());
        self.options.check_for(kind)
    }

    fn push(&mut self, kind: InputKind, source: Source) -> Result<()> {
        self.admit(kind)?;
        self.found.files.push(source);
        Ok(())
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = Message>) {
        let room = MAX_WARNINGS - self.found.warnings.len();
        self.found.warnings.extend(warnings.into_iter().take(room));
    }
}
