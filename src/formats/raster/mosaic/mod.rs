//! Many raster inputs as one: placing them on a common grid before any is decoded.

mod cover;
mod decode;
mod fetch;
mod fit;
mod header;
mod legends;
mod load;
mod options;
mod plan;
mod sheets;
mod target;

use std::path::Path;
use std::sync::Arc;
use std::{collections::BTreeMap, fmt};

pub use options::{InputKind, LoadOptions, LoadReport, TileScheme};

use self::legends::Legends;
use self::plan::Plan;
use self::sheets::Sheet;
use super::Source;
use super::discover::{Input, discover};
use super::tile::{Header, Look, Origin};
use crate::api::Legend;
use crate::cell::Window;
use crate::control::Control;
use crate::error::{ErrorKind, Message, Result, ensure, error};
use crate::formats::names::Names;
use crate::formats::paths::with_advice_on_crs;
use crate::grid::Grid;
use crate::ingest::{Pose, Reading};
use crate::store::raster::RasterInfo;
use crate::tree::SampleType;

const HEADERS_A_TASK: usize = 64;
const MAX_WARNINGS: usize = 10;

/// Raster files, directories of them and web tile sets, placed on one grid and ready to load.
///
/// Opening reads only the headers, and refuses by name an input with another CRS, pixel size or
/// lattice, unless [`LoadOptions::onto`] gives a grid to resample them to. Gaps are nodata. Where
/// inputs overlap the later valid pixel wins; within a directory, the order is that of the names.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let (west, east) = (path.with_file_name("west.tif"), path.with_file_name("east.png"));
/// # let mut writer = quadrel::Writer::open(&path)?;
/// # let cover = writer.store().layer("cover")?;
/// # cover.crop(quadrel::Window::new(0, 0, 5, 8))?.export(&west)?;
/// # cover.crop(quadrel::Window::new(3, 0, 5, 8))?.export(&east)?;
/// use quadrel::Mosaic;
///
/// let mut tx = writer.begin();
/// let report = tx.load("joined", &Mosaic::open([&west, &east])?)?;
/// assert_eq!((report.inputs, report.conflicts), (2, 0));
/// tx.load_update("joined", &Mosaic::open([&west])?)?;
/// tx.commit()?;
/// # assert_eq!(writer.store().layer("joined")?.stats()?, cover.stats()?);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Mosaic {
    tiles: Vec<Tile>,
    sheets: Vec<Sheet>,
    plan: Plan,
    options: LoadOptions,
    legends: Legends,
    /// Those of the headers, and then the plan's.
    warnings: Vec<Message>,
    sources: Vec<Source>,
    names: Names,
}

/// Kept small, since there may be millions.
struct Tile {
    origin: Origin,
    look: Arc<Look>,
    sheet: u32,
    /// Where its top-left pixel lies on its sheet.
    offset: (i64, i64),
    size: (u32, u32),
    parts: u32,
    is_flipped: bool,
}

impl Tile {
    fn extent(&self) -> Window {
        Window::new(0, 0, self.size.0, self.size.1)
    }
}

impl Mosaic {
    /// Opens the inputs as they describe themselves.
    pub fn open(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<Self> {
        Self::open_with(paths, LoadOptions::new(), &Control::new())
    }

    /// Opens the inputs with a choice of band, nodata value, breaks, CRS, zoom, extent and grid.
    pub fn open_with(
        paths: impl IntoIterator<Item: AsRef<Path>>,
        options: LoadOptions,
        control: &Control,
    ) -> Result<Self> {
        ensure!(
            options.source_layer.is_none(),
            InvalidArgument,
            "only Transaction::opener chooses among layers of rasters"
        );
        let sources: Vec<_> = paths.into_iter().map(|path| Source::plain(path.as_ref())).collect();
        ensure!(
            !sources.iter().any(|source| crate::net::is_url(source.path())),
            InvalidArgument,
            "only Transaction::opener and Input::open take URLs"
        );
        Self::of_sources(sources, Names::default(), options, control)
    }

    pub(in crate::formats) fn of_sources(
        sources: Vec<Source>,
        names: Names,
        options: LoadOptions,
        control: &Control,
    ) -> Result<Self> {
        options.check_for(InputKind::Rasters)?;
        ensure!(options.band != Some(0), InvalidArgument, "bands are counted from 1");
        let mut inputs = Vec::new();
        sources.iter().try_for_each(|source| discover(source, &options, &mut inputs))?;
        let headers = |task: usize| -> Result<Vec<(Header, Legend)>> {
            let inputs =
                &inputs[task * HEADERS_A_TASK..inputs.len().min((task + 1) * HEADERS_A_TASK)];
            let read = |(at, (origin, address)): (usize, &Input)| {
                let header = header::read(origin, address.as_ref(), &options);
                origin.close_before(inputs.get(at + 1).map(|next| &next.0));
                header.map_err(|error| error.within(origin))
            };
            inputs.iter().enumerate().map(read).collect()
        };
        let (mut tiles, mut poses) = (Vec::<Tile>::with_capacity(inputs.len()), Vec::new());
        let mut warnings =
            Vec::from_iter(inputs.iter().find_map(|input| input.1.as_ref()?.warning()));
        let (target, mut legends) = (options.target(), Legends::default());
        control.in_order(inputs.len().div_ceil(HEADERS_A_TASK), headers, |headers| {
            for (Header { pose, look, parts, warning, crs_fault }, legend) in headers {
                let origin = inputs[tiles.len()].0.clone();
                let usable = if target.is_some() { pose.check_placed() } else { pose.check_upright() };
                usable.map_err(|error| error.within(&origin))?;
                if let Some(fault) = crs_fault.filter(|_| options.crs.is_none()) {
                    return Err(with_advice_on_crs(fault).within(&origin));
                }
                ensure!(
                    pose.is_placed() || inputs.len() == 1,
                    BadInput,
                    "{origin}: it has no georeferencing, so it has no place in a mosaic; give it a world file"
                );
                let mut told = Vec::from_iter(warning.filter(|_| options.band.is_none()));
                match (look.scaling, &options.breaks) {
                    (Some(scaling), None) => told.push(scaling.unapplied()),
                    (Some(scaling), _) => scaling.check().map_err(|error| error.within(&origin))?,
                    (None, _) => {}
                }
                told.extend(legends.add(&legend, &look));
                let told = told.iter().map(|warning| warning.within(&origin));
                warnings.extend(told.chain(legend.warnings).take(MAX_WARNINGS - warnings.len()));
                let known = tiles.iter().rev().take(16).find(|tile| *tile.look == look);
                let look = known.map_or_else(|| Arc::new(look), |tile| tile.look.clone());
                let Pose { grid, is_flipped, .. } = &pose;
                let (size, is_flipped) = ((grid.width(), grid.height()), *is_flipped);
                tiles.push(Tile { origin, look, sheet: 0, offset: (0, 0), size, parts, is_flipped });
                let crs = options.crs.as_ref().or(grid.crs()).cloned();
                poses.push(Pose { grid: pose.grid.with_crs(crs), ..pose });
            }
            Ok(())
        })?;
        ensure!(!tiles.is_empty(), InvalidArgument, "no input was given");
        let (sheets, plan) = if let Some((target, _)) = target {
            let sheets = sheets::gather(&mut tiles, &poses);
            let grid = target::grid_for(&target, &sheets, &poses).map_err(|error| {
                match poses.iter().position(|pose| pose.grid.crs().is_none()) {
                    Some(lacking) if error.kind() == ErrorKind::Mismatch => {
                        error.within(&tiles[lacking].origin)
                    }
                    _ => error,
                }
            })?;
            let grid = cover::with_extent(grid, options.extent)?;
            let plan = Plan::new(grid, &sheets, &tiles, control)?;
            (sheets, plan)
        } else {
            let grids: Vec<Grid> = poses.into_iter().map(|pose| pose.grid).collect();
            let (sheet, grid) = sheets::only(&mut tiles, &grids, options.extent)?;
            (vec![sheet], Plan::direct(grid, (0, 0)))
        };
        let plan = plan.within(&options, &sheets, &tiles)?;
        let warnings = warnings.iter().chain(&plan.warnings);
        let warnings = warnings.map(|warning| names.in_message(warning)).collect();
        Ok(Self { tiles, sheets, plan, options, legends, warnings, sources, names })
    }

    /// What another process needs to open the same files, without unpacking or converting them
    /// again. It holds while the [`Input`](crate::Input) and its transaction last.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let (file, mut writer) = (path.with_file_name("a.tif"), quadrel::Writer::open(&path)?);
    /// # writer.store().layer("cover")?.export(&file)?;
    /// use quadrel::{Control, LoadOptions, Mosaic};
    ///
    /// let tx = writer.begin();
    /// let input = tx.opener().open(&[file], LoadOptions::new())?;
    /// let bytes = input.mosaic().unwrap().to_bytes();
    /// let elsewhere = Mosaic::from_bytes(&bytes, LoadOptions::new(), &Control::new())?;
    /// assert_eq!((elsewhere.inputs(), elsewhere.grid().width()), (1, 8));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[cfg(feature = "input")]
    pub fn to_bytes(&self) -> Vec<u8> {
        // Another machine might round its way to another grid.
        let grid =
            self.options.target().map(|_| self.info_of_files(&self.plan.grid, false).to_bytes());
        serde_json::to_vec(&(&self.sources, &self.names, grid)).expect("they are plain data")
    }

    /// Opens the files of [`Self::to_bytes`] again. The options must be the same, but for the grid
    /// to resample to, which the bytes hold.
    #[cfg(feature = "input")]
    pub fn from_bytes(bytes: &[u8], mut options: LoadOptions, control: &Control) -> Result<Self> {
        let refusal = || error!(InvalidArgument, "these are not the bytes of a mosaic");
        let (sources, names, grid): (_, Names, Option<Vec<u8>>) =
            serde_json::from_slice(bytes).map_err(|_| refusal())?;
        if let Some(grid) = grid {
            let grid = RasterInfo::parse(&grid).map_err(|_| refusal())?.grid;
            options = options.onto(crate::Target::like(&grid)).extent(None);
        }
        Self::of_sources(sources, names.clone(), options, control)
            .map_err(|error| names.in_error(error))
    }

    /// The grid to resample to, or else the one that covers all inputs. It covers the extent too,
    /// if one was asked for, and is then clipped to any region.
    pub fn grid(&self) -> &Grid {
        self.plan.clip.as_ref().map_or(&self.plan.grid, |clip| clip.grid())
    }

    /// The number of files or tiles. [`Self::to_bytes`] has an example.
    pub fn inputs(&self) -> usize {
        self.tiles.len()
    }

    /// What the user should know of the inputs, each naming its file.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// Whether the inputs agree only on colours. Optimisers give each PNG tile its own palette.
    fn goes_by_color(&self) -> bool {
        let mut colors = BTreeMap::new();
        let is_picture = |tile: &Tile| {
            !matches!(
                tile.origin,
                Origin::GeoTiff(_) | Origin::Converted(_) | Origin::Remote(_) | Origin::Ascii(_)
            )
        };
        let mut pictures = self
            .tiles
            .chunk_by(|a, b| Arc::ptr_eq(&a.look, &b.look))
            .map(|same| &same[0])
            .filter(|tile| is_picture(tile));
        self.tiles.iter().any(|tile| tile.look.kind.is_none())
            || self.tiles.iter().all(is_picture)
                && self.tiles.iter().any(|tile| {
                    tile.look.palette.is_empty() != self.tiles[0].look.palette.is_empty()
                })
            || pictures.any(|tile| {
                tile.look
                    .palette
                    .iter()
                    .any(|(&index, color)| *colors.entry(index).or_insert(color) != color)
            })
    }

    /// Whether the inputs came with names for their classes.
    pub(in crate::formats) fn has_found_names(&self) -> bool {
        self.legends.has_names()
    }

    /// The layer's type, nodata value and legend, before any pixel is seen.
    fn info(&self, grid: &Grid, by_color: bool) -> RasterInfo {
        let mut info = self.info_of_files(grid, by_color);
        self.legends.describe(&mut info, by_color);
        self.options.legend.iter().for_each(|legend| legend.lay_over(&mut info));
        info
    }

    fn info_of_files(&self, grid: &Grid, by_color: bool) -> RasterInfo {
        let grid = grid.clone();
        if let Some(breaks) = self.options.breaks.as_ref().filter(|_| !by_color) {
            return RasterInfo::new(grid, breaks.sample_type());
        }
        let types = self.tiles.iter().filter_map(|tile| Some(tile.look.kind?.sample_type()));
        let (low, high) =
            types.fold((0, 0), |(low, high), kind| (kind.min().min(low), kind.max().max(high)));
        let sample_type = if by_color {
            SampleType::U32
        } else {
            SampleType::holding(low, high).unwrap_or(SampleType::I32)
        };
        // A value that is nodata in only some inputs may be a class in the others.
        let first = &self.tiles[0].look;
        let shared = first.nodata.filter(|_| {
            !by_color && self.tiles.iter().all(|tile| tile.look.nodata == first.nodata)
        });
        let nodata =
            Reading::kept_nodata(self.options.nodata.or(shared.map(f64::from_bits)), sample_type);
        let longest = self
            .tiles
            .iter()
            .map(|tile| &tile.look.palette)
            .rev()
            .max_by_key(|palette| palette.len());
        RasterInfo {
            nodata,
            palette: longest.filter(|_| !by_color).cloned().unwrap_or_default(),
            ..RasterInfo::new(grid, sample_type)
        }
    }
}

impl fmt::Debug for Mosaic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mosaic({} inputs, {})", self.tiles.len(), self.grid())
    }
}
