//! Files that are open and ready to load: what they hold, and what to warn of.

use std::fmt;

use tempfile::TempDir;

use super::raster::{InputKind, LoadReport, Mosaic};
use crate::api::{Layer, Transaction};
use crate::error::{Message, Result, Term, message};
use crate::polygon::Features;

/// Rasters, polygons or a code file, opened and ready to load.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let (file, mut writer) = (path.with_file_name("lake"), quadrel::Writer::open(&path)?);
/// # let patch = path.with_file_name("patch.tif");
/// # writer.store().layer("parks")?.export(&patch)?;
/// use quadrel::{Control, Input, InputKind, LoadOptions};
///
/// std::fs::write(&file, "POLYGON ((0 0, 4 0, 4 3, 0 0))")?;
/// let lake = Input::open(&[file], LoadOptions::new().field(None).leaf_edges(2), &Control::new())?;
/// assert_eq!(lake.kind(), InputKind::Polygons);
/// assert!(lake.warnings()[0].to_string().contains("no CRS"));
///
/// let mut tx = writer.begin();
/// assert_eq!(tx.load_from("lake", &lake)?.inputs, 1);
/// let patch = Input::open_as(InputKind::Rasters, &[patch], LoadOptions::new(), &Control::new())?;
/// tx.update_from("cover", &patch)?;
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Input {
    pub(super) content: Content,
    pub(super) warnings: Vec<Message>,
    /// What was unpacked or converted goes with the input.
    pub(super) _unpacked: Option<TempDir>,
}

#[allow(clippy::large_enum_variant, reason = "a load has one")]
pub(super) enum Content {
    Rasters(Mosaic),
    Polygons { features: Features, files: usize },
    Codes(Layer),
}

impl Input {
    /// What the files hold.
    pub fn kind(&self) -> InputKind {
        match self.content {
            Content::Rasters(_) => InputKind::Rasters,
            Content::Polygons { .. } => InputKind::Polygons,
            Content::Codes(_) => InputKind::Codes,
        }
    }

    /// The rasters, if that is what the files hold. [`Mosaic::to_bytes`] has an example.
    pub fn mosaic(&self) -> Option<&Mosaic> {
        match &self.content {
            Content::Rasters(mosaic) => Some(mosaic),
            _ => None,
        }
    }

    /// What the user should know of the files.
    pub fn warnings(&self) -> Vec<Message> {
        self.warnings.clone()
    }

    fn report(&self, inputs: usize, conflicts: u64) -> LoadReport {
        let warnings = self.warnings.iter().map(Message::to_string).collect();
        LoadReport { inputs, conflicts, warnings }
    }
}

impl Content {
    pub(super) fn warnings(&self) -> Vec<Message> {
        match self {
            Self::Rasters(mosaic) => mosaic.warnings().to_vec(),
            Self::Polygons { features, .. } => warnings_of(features),
            Self::Codes(_) => Vec::new(),
        }
    }
}

impl Transaction<'_> {
    /// Loads an input as a new layer, of pixels or of polygons. [`Input`] has an example.
    pub fn load_from(&mut self, name: &str, input: &Input) -> Result<LoadReport> {
        match &input.content {
            Content::Rasters(mosaic) => {
                self.load(name, mosaic).map(|done| input.report(done.inputs, done.conflicts))
            }
            Content::Polygons { features, files } => {
                self.load_polygons(name, features).map(|()| input.report(*files, 0))
            }
            Content::Codes(layer) => self.insert(name, layer).map(|()| input.report(1, 0)),
        }
    }

    /// Lays the valid pixels of an input over a layer. Polygons have none, and are refused.
    pub fn update_from(&mut self, name: &str, input: &Input) -> Result<LoadReport> {
        match &input.content {
            Content::Rasters(mosaic) => {
                // The mosaic's warnings come last, and may be others on the layer's grid.
                let of_files = &input.warnings[..input.warnings.len() - mosaic.warnings().len()];
                let mut report = self.load_update(name, mosaic)?;
                report.warnings.splice(..0, of_files.iter().map(Message::to_string));
                Ok(report)
            }
            Content::Polygons { .. } => Err(input.kind().refusal_of(Term::UPDATE)),
            Content::Codes(layer) => self.update(name, layer).map(|()| input.report(1, 0)),
        }
    }
}

fn warnings_of(features: &Features) -> Vec<Message> {
    let (missing, mut warnings) = (features.without_geometry(), features.warnings());
    if missing > 0 {
        warnings.push(message!("{missing} of {} features have no geometry", features.len()));
    }
    if features.crs().is_none() {
        warnings.push(message!(
            "the polygons have no CRS, as from a .prj file, so their units are taken as metres; give it with {CRS}"; CRS
        ));
    }
    warnings
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input({:?})", self.kind())
    }
}
