//! The choices of a load, and what it reports.

use std::str::FromStr;

use crate::api::Legend;
use crate::error::{Error, ErrorKind, Message, Result, Term, ensure, error};
use crate::grid::{Crs, Grid};
use crate::ingest::Breaks;
use crate::region::{Coverage, Region};
use crate::warp::{Resampling, Target};

/// What the files of a load hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputKind {
    /// Raster files, directories of them and web tile sets.
    Rasters,
    /// Files of polygons, and directories of them.
    Polygons,
    /// One file in an encoding from the papers.
    Codes,
}

impl InputKind {
    pub(in crate::formats) fn name(self) -> &'static str {
        match self {
            Self::Rasters => "rasters",
            Self::Polygons => "polygons",
            Self::Codes => "a code file",
        }
    }

    pub(in crate::formats) fn refusal_of(self, option: Term) -> Error {
        let kind = self.name();
        let write = |caller| format!("{} does not go with {kind}", option.spelled_for(caller));
        Error::new(ErrorKind::InvalidArgument, Message::for_each_caller(write))
    }
}

/// Which way the rows of a web tile set count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TileScheme {
    /// From the north.
    Xyz,
    /// From the south.
    Tms,
}

impl FromStr for TileScheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "xyz" => Ok(Self::Xyz),
            "tms" => Ok(Self::Tms),
            _ => Err(error!(InvalidArgument, "{text:?} is no tile scheme; use xyz or tms")),
        }
    }
}

/// How files are read. An option that is not for their kind is refused.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// # let file = path.with_file_name("cover.tif");
/// # cover.export(&file)?;
/// use quadrel::{Breaks, Control, LoadOptions, Mosaic, TileScheme};
///
/// let depths = LoadOptions::new().band(1).nodata(-9999.0).breaks(Breaks::new([0.1, 0.5, 2.0])?);
/// let mosaic = Mosaic::open_with([file], depths.extent([0.0, 0.0, 20.0, 8.0]), &Control::new())?;
/// assert_eq!(mosaic.grid().width(), 20);
///
/// let for_web_tiles = LoadOptions::new().scheme(TileScheme::Tms).zoom(9);
/// let for_a_lost_prj = LoadOptions::new().crs("EPSG:5070".parse::<quadrel::Crs>()?);
/// let for_polygons = LoadOptions::new().source_layer("parcels").encoding("windows-1251");
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LoadOptions {
    pub(in crate::formats) band: Option<u16>,
    pub(in crate::formats::raster) nodata: Option<f64>,
    pub(in crate::formats::raster) breaks: Option<Breaks>,
    pub(in crate::formats) crs: Option<Crs>,
    pub(in crate::formats::raster) scheme: Option<TileScheme>,
    pub(in crate::formats::raster) zoom: Option<u32>,
    pub(in crate::formats::raster) extent: Option<[f64; 4]>,
    pub(in crate::formats::raster) within: Option<(Region, Option<Coverage>)>,
    onto: Option<Target>,
    resampling: Option<Resampling>,
    pub(in crate::formats) field: Option<String>,
    pub(in crate::formats) leaf_edges: Option<u32>,
    pub(in crate::formats) source_layer: Option<String>,
    pub(in crate::formats) encoding: Option<String>,
    pub(in crate::formats) legend: Option<Legend>,
}

impl LoadOptions {
    /// Reads the files as they describe themselves.
    pub fn new() -> Self {
        Self::default()
    }

    /// The band to read, counted from 1. The default is the first, or the colours of an RGB image.
    #[must_use]
    pub fn band(self, band: impl Into<Option<u16>>) -> Self {
        Self { band: band.into(), ..self }
    }

    /// The sample that stands for nodata, in place of the one that the files name.
    #[must_use]
    pub fn nodata(self, nodata: impl Into<Option<f64>>) -> Self {
        Self { nodata: nodata.into(), ..self }
    }

    /// Turns a continuous raster into classes.
    #[must_use]
    pub fn breaks(self, breaks: impl Into<Option<Breaks>>) -> Self {
        Self { breaks: breaks.into(), ..self }
    }

    /// The CRS of the files' coordinates, in place of any that they name. It reprojects nothing;
    /// [`Self::onto`] does.
    #[must_use]
    pub fn crs(self, crs: impl Into<Option<Crs>>) -> Self {
        Self { crs: crs.into(), ..self }
    }

    /// The default is TMS for MBTiles and beside a `tilemapresource.xml`, and otherwise XYZ.
    #[must_use]
    pub fn scheme(self, scheme: impl Into<Option<TileScheme>>) -> Self {
        Self { scheme: scheme.into(), ..self }
    }

    /// The zoom level of a tile set. The default is its highest.
    #[must_use]
    pub fn zoom(self, zoom: impl Into<Option<u32>>) -> Self {
        Self { zoom: zoom.into(), ..self }
    }

    /// West, south, east and north of a box that the layer is to cover too, for later updates.
    /// It is in the layer's CRS.
    #[must_use]
    pub fn extent(self, extent: impl Into<Option<[f64; 4]>>) -> Self {
        Self { extent: extent.into(), ..self }
    }

    /// Loads only a region of the rasters, and neither decodes nor fetches the rest. The layer is
    /// what [`Layer::within`](crate::Layer::within) and `clipped` would make of the whole one, so a
    /// region without a CRS is in the layer's. An update changes only the pixels in the region.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let file = path.with_file_name("cover.tif");
    /// # quadrel::Store::open(&path)?.layer("cover")?.export(&file)?;
    /// use quadrel::{Control, LoadOptions, Mosaic, Region};
    ///
    /// let options = LoadOptions::new().within(Region::bbox([2.0, 2.0, 5.0, 6.0])?, None);
    /// assert_eq!(Mosaic::open_with([file], options, &Control::new())?.grid().width(), 3);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn within(
        self,
        region: impl Into<Option<Region>>,
        coverage: impl Into<Option<Coverage>>,
    ) -> Self {
        Self { within: region.into().map(|region| (region, coverage.into())), ..self }
    }

    /// Resamples the rasters to a grid. They may then differ in CRS, pixel size and lattice, and be
    /// rotated. Those that share a lattice are resampled as one, and those on the grid's are copied.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let (file, mut writer) = (path.with_file_name("cover.tif"), quadrel::Writer::open(&path)?);
    /// # writer.store().layer("cover")?.export(&file)?;
    /// use quadrel::{Control, LoadOptions, Mosaic, Resampling, Target};
    ///
    /// let coarse = Target::new().resolution(2.0, 2.0);
    /// let options = LoadOptions::new().onto(coarse).resampling(Resampling::Majority);
    /// let mut tx = writer.begin();
    /// tx.load("coarse", &Mosaic::open_with([&file], options, &Control::new())?)?;
    /// let grid = tx.store().layer("coarse")?.grid().clone();
    /// assert_eq!(grid.width(), 4);
    ///
    /// let options = LoadOptions::new().resampling(Resampling::Nearest).for_update(&grid)?;
    /// assert_eq!(options.target(), Some((Target::like(&grid), Resampling::Nearest)));
    /// tx.load_update("coarse", &Mosaic::open_with([&file], options, &Control::new())?)?;
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn onto(self, target: impl Into<Option<Target>>) -> Self {
        Self { onto: target.into(), ..self }
    }

    /// How [`Self::onto`] resamples; the default is by the nearest pixel. Without that call, it asks
    /// for the grid of [`Target::new`], or in an update for the layer's.
    #[must_use]
    pub fn resampling(self, method: impl Into<Option<Resampling>>) -> Self {
        Self { resampling: method.into(), ..self }
    }

    /// Where to resample to and how, if that is asked for. [`Self::onto`] has an example.
    pub fn target(&self) -> Option<(Target, Resampling)> {
        let target = self.onto.clone().or_else(|| self.resampling.map(|_| Target::new()))?;
        Some((target, self.resampling.unwrap_or_default()))
    }

    /// The options for an update of a layer with this grid: any resampling is to that. A target of
    /// another CRS or pixel size is refused. [`Self::onto`] has an example.
    ///
    /// An update does this itself. Doing it before the files are opened gives its warnings early.
    pub fn for_update(self, layer: &Grid) -> Result<Self> {
        if let Some(target) = &self.onto {
            let asked = target.grid_for(&[layer.into()])?;
            let (own, theirs) = (layer.step(), asked.step());
            ensure!(
                asked.crs() == layer.crs()
                    && [own.0 / theirs.0, own.1 / theirs.1].iter().all(|by| (by - 1.0).abs() < 1e-6),
                Mismatch,
                "an update keeps the layer's grid, and the one asked for has another CRS or pixel size; give only {METHOD}:\n  {layer}\n  {asked}"; METHOD
            );
        }
        Ok(if self.target().is_some() { self.onto(Target::like(layer)) } else { self })
    }

    /// The attribute that gives each polygon its value. The default is its index.
    #[must_use]
    pub fn field<'a>(self, field: impl Into<Option<&'a str>>) -> Self {
        Self { field: field.into().map(Into::into), ..self }
    }

    /// The edges that a leaf of a polygon layer holds, as in [`Features`](crate::Features).
    #[must_use]
    pub fn leaf_edges(self, leaf_edges: impl Into<Option<u32>>) -> Self {
        Self { leaf_edges: leaf_edges.into(), ..self }
    }

    /// The layer or subdataset to read, or the member of a zip file or directory. `member:layer`
    /// chooses both.
    #[must_use]
    pub fn source_layer<'a>(self, source_layer: impl Into<Option<&'a str>>) -> Self {
        Self { source_layer: source_layer.into().map(Into::into), ..self }
    }

    /// The code page of the files' text, such as `windows-1251`, in place of any that they name.
    #[must_use]
    pub fn encoding<'a>(self, encoding: impl Into<Option<&'a str>>) -> Self {
        Self { encoding: encoding.into().map(Into::into), ..self }
    }

    /// The names and colours of the layer's classes, in place of any that lie beside the inputs.
    /// With breaks, it is of the classes that those make.
    ///
    /// ```
    /// let legend = quadrel::Legend::from_table(["value", "name"], [["0", "Dry"], ["1", "Wet"]])?;
    /// let options = quadrel::LoadOptions::new().breaks(quadrel::Breaks::new([0.5])?).legend(legend);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn legend(self, legend: impl Into<Option<Legend>>) -> Self {
        Self { legend: legend.into(), ..self }
    }

    /// Breaks make other classes than those of the inputs' legends.
    pub(in crate::formats) fn looks_for_legends(&self) -> bool {
        self.breaks.is_none() && self.legend.is_none()
    }

    /// Refuses an option that is not for this kind of input.
    pub(in crate::formats) fn check_for(&self, kind: InputKind) -> Result<()> {
        use InputKind::{Polygons, Rasters};
        let Self {
            band,
            nodata,
            breaks,
            crs,
            scheme,
            zoom,
            extent,
            within,
            onto,
            resampling,
            field,
            leaf_edges,
            source_layer,
            encoding,
            legend,
        } = self;
        ensure!(
            legend.is_none() || kind == Rasters,
            InvalidArgument,
            "a legend is for raster files, and does not go with {}",
            kind.name()
        );
        ensure!(
            onto.is_none() || kind == Rasters,
            InvalidArgument,
            "{LIKE}, {TO_CRS} and {RESOLUTION} resample raster files, and do not go with {}",
            kind.name(); LIKE, TO_CRS, RESOLUTION
        );
        let options: [(Term, bool, &[InputKind]); _] = [
            (Term::BAND, band.is_some(), &[Rasters]),
            (Term::NODATA, nodata.is_some(), &[Rasters]),
            (Term::BREAKS, breaks.is_some(), &[Rasters]),
            (Term::CRS, crs.is_some(), &[Rasters, Polygons]),
            (Term::SCHEME, scheme.is_some(), &[Rasters]),
            (Term::ZOOM, zoom.is_some(), &[Rasters]),
            (Term::EXTENT, extent.is_some(), &[Rasters]),
            (Term::WITHIN, within.is_some(), &[Rasters]),
            (Term::METHOD, resampling.is_some(), &[Rasters]),
            (Term::FIELD, field.is_some(), &[Polygons]),
            (Term::LEAF_EDGES, leaf_edges.is_some(), &[Polygons]),
            (Term::SOURCE_LAYER, source_layer.is_some(), &[Rasters, Polygons]),
            (Term::ENCODING, encoding.is_some(), &[Polygons]),
        ];
        let misfit =
            options.iter().find(|(_, is_given, kinds)| *is_given && !kinds.contains(&kind));
        misfit.map_or(Ok(()), |&(term, ..)| Err(kind.refusal_of(term)))
    }
}

/// What a load did. [`Mosaic`](crate::Mosaic) has an example.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct LoadReport {
    /// The number of files or tiles.
    pub inputs: usize,
    /// The layer's pixels at which overlapping inputs had different valid values. The later one won.
    pub conflicts: u64,
    /// What the user should know, each naming its file.
    pub warnings: Vec<String>,
}
