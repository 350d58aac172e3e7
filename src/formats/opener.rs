//! Opening whatever a user names, with or without a store to unpack and convert it in.

use std::fmt;
use std::path::Path;

use super::input::{Content, Input};
use super::raster::{InputKind, LoadOptions, Mosaic};
use super::unpack::{Found, Gatherer, RasterReader, Workshop};
use super::vector;
use crate::api::{Layer, Transaction};
use crate::control::Control;
use crate::error::{ErrorKind, Message, Result, ensure, error};
use crate::store::Layout;

/// Opens what [`Input::open`] does, but downloads, unpacks zip files and converts GDAL's formats
/// inside the store. So load the input before the transaction ends.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let (file, mut writer) = (path.with_file_name("a.tif"), quadrel::Writer::open(&path)?);
/// # writer.store().layer("cover")?.export(&file)?;
/// use quadrel::{InputKind, LoadOptions};
///
/// let mut tx = writer.begin();
/// let input = tx.opener().open(&[&file], LoadOptions::new())?;
/// tx.load_from("copy", &input)?;
/// assert!(tx.opener().kind(InputKind::Polygons).open(&[&file], LoadOptions::new()).is_err());
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Opener<'a> {
    store: Option<Layout>,
    control: Control,
    kind: Option<InputKind>,
    reader: Option<&'a dyn RasterReader>,
    /// The warning that the store keeps no names.
    loss_of_names: Option<Message>,
}

impl Input {
    /// Opens files, directories, URLs, or text files that list those. What the first one holds decides
    /// how all are read. Downloads, zip files and GDAL's formats go through the system's temporary
    /// directory; an [`Opener`] uses the store's disk.
    pub fn open(
        paths: &[impl AsRef<Path>],
        options: LoadOptions,
        control: &Control,
    ) -> Result<Self> {
        Opener::new(control).open(paths, options)
    }

    /// Opens files as one kind, and so takes only that kind from a directory of several.
    pub fn open_as(
        kind: InputKind,
        paths: &[impl AsRef<Path>],
        options: LoadOptions,
        control: &Control,
    ) -> Result<Self> {
        Opener::new(control).kind(kind).open(paths, options)
    }
}

impl Transaction<'_> {
    /// Opens inputs with room in this store. [`Opener`] has an example.
    pub fn opener(&self) -> Opener<'static> {
        Opener {
            store: Some(self.draft.state.layout.clone()),
            loss_of_names: self.loss_of_names(),
            ..Opener::new(self.control())
        }
    }
}

impl<'a> Opener<'a> {
    pub(super) fn new(control: &Control) -> Self {
        Self {
            store: None,
            control: control.clone(),
            kind: None,
            reader: None,
            loss_of_names: None,
        }
    }

    /// Takes only this kind from a directory, zip file or database of several.
    #[must_use]
    pub fn kind(self, kind: impl Into<Option<InputKind>>) -> Self {
        Self { kind: kind.into(), ..self }
    }

    /// Asks `reader` for other formats of rasters before GDAL's tools.
    #[must_use]
    pub fn raster_reader(self, reader: impl Into<Option<&'a dyn RasterReader>>) -> Self {
        Self { reader: reader.into(), ..self }
    }

    /// Opens files, directories, URLs, or text files that list those. What the first one holds decides
    /// how all are read. Of a GeoTIFF at a URL, only the header is fetched before the load.
    pub fn open(&self, paths: &[impl AsRef<Path>], options: LoadOptions) -> Result<Input> {
        ensure!(options.band != Some(0), InvalidArgument, "bands are counted from 1");
        let mut gatherer = Gatherer {
            options: &options,
            control: &self.control,
            reader: self.reader,
            workshop: Workshop::new(self.store.clone()),
            found: Found { kind: self.kind, ..Found::default() },
        };
        let gathered = gatherer.gather(paths);
        let content = gathered.and_then(|()| read(&mut gatherer));
        let Gatherer { workshop, found, .. } = gatherer;
        let content = content.map_err(|error| workshop.names.in_error(error))?;
        let has_names = matches!(&content, Content::Rasters(mosaic) if mosaic.has_found_names());
        let loss = self.loss_of_names.clone().filter(|_| has_names);
        let warnings = found.warnings.into_iter().chain(loss).chain(content.warnings());
        let warnings = warnings.map(|warning| workshop.names.in_message(&warning)).collect();
        Ok(Input { content, warnings, _unpacked: workshop.directory })
    }
}

fn read(gatherer: &mut Gatherer<'_>) -> Result<Content> {
    let (options, found) = (gatherer.options, &gatherer.found);
    let first = found.files.first().ok_or_else(|| error!(InvalidArgument, "no input was given"))?;
    Ok(match found.kind {
        Some(InputKind::Polygons) => {
            let reading = vector::Reading {
                field: options.field.as_deref(),
                source_layer: found.layer.as_deref(),
                encoding: options.encoding.as_deref(),
                crs: options.crs.as_ref(),
            };
            let files = vector::files_of(found.files.iter().map(|file| file.path()))?;
            let (features, files) = reading.read(&files)?;
            Content::Polygons { features: features.leaf_edges(options.leaf_edges), files }
        }
        Some(InputKind::Codes) => {
            let (is_alone, path) = (found.files.len() == 1, first.path());
            ensure!(is_alone, InvalidArgument, "{}: a code file is loaded alone", path.display());
            Content::Codes(Layer::read_codes(path)?)
        }
        _ => Content::Rasters(match open_mosaic(gatherer) {
            Err(error)
                if error.kind() == ErrorKind::BadInput && gatherer.convert_undecodable()? =>
            {
                open_mosaic(gatherer)?
            }
            outcome => outcome?,
        }),
    })
}

fn open_mosaic(
    Gatherer { options, control, workshop, found, .. }: &Gatherer<'_>,
) -> Result<Mosaic> {
    Mosaic::of_sources(found.files.clone(), workshop.names.clone(), (*options).clone(), control)
}

impl fmt::Debug for Opener<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("kind", &self.kind).finish_non_exhaustive()
    }
}
