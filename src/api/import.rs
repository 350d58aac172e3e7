//! Building a layer from arrays that arrive in any order.

use std::{fmt, ops::Range, path::Path, sync::Arc};

use super::clip::Clip;
use super::layer::check_buffer;
use super::{KeyRange, Layer, LayerSpec, Legend, Transaction};
use crate::cell::{Window, key};
use crate::control::Control;
use crate::disk::Disk;
use crate::error::{Message, Result, ensure, message};
use crate::grid::Grid;
use crate::ingest::{
    Breaks, Cutter, Needs, Number, Pose, Reading, Scaling, Slab, Stage, Staged, View, cells_of,
};
use crate::region::{Coverage, Region};
use crate::store::raster::RasterInfo;
use crate::store::{Layout, Snapshot, new_id};
use crate::tree::{NODATA, Source, Summary};
use crate::warp::{Mapping, Placement, Resampling, Target, Warp};

/// Gathers windows of pixels on disk, in any order and of any total size, and then gives them as
/// a layer. Where windows overlap the later valid pixel wins, and gaps are nodata.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let mut writer = quadrel::Writer::open(dir.path())?;
/// use quadrel::{Breaks, Grid, LayerSpec, SampleType, Window};
///
/// let mut tx = writer.begin();
/// let spec = LayerSpec::new(Grid::new(4, 1)?, SampleType::U8);
/// let mut import = tx.import(spec)?.nodata(-9.0).breaks(Breaks::new([0.5])?);
/// import = import.with_control(quadrel::Control::new().threads(1));
/// import.write(Window::new(2, 0, 2, 1), &[0.9f32, -9.0], None)?;
/// import.write(Window::new(0, 0, 2, 1), &[0.1f32, 0.7], None)?;
/// tx.insert("flooded", &import.finish()?)?;
///
/// let mut pixels = [0u8; 4];
/// tx.store().layer("flooded")?.read_window(Window::new(0, 0, 4, 1), &mut pixels)?;
/// assert_eq!(pixels, [0, 1, 1, 255]);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Import {
    pub(crate) info: RasterInfo,
    pub(crate) stage: Stage,
    pub(crate) control: Control,
    nodata: Option<f64>,
    breaks: Option<Breaks>,
    scaling: Option<Scaling>,
    writes: u32,
    onto: Option<Onto>,
    pub(crate) clip: Option<Arc<Clip>>,
}

/// The grid that an import is resampled to.
struct Onto {
    grid: Grid,
    mapping: Arc<Mapping>,
    method: Resampling,
}

impl Transaction<'_> {
    /// Starts an import that spills inside the store. Use its layer before the transaction ends.
    pub fn import(&self, spec: LayerSpec) -> Result<Import> {
        Ok(Import::start(&self.draft.state.layout, spec, 0..key::END)?
            .with_control(self.control().clone()))
    }

    /// Starts an import whose layer is resampled to a target. The spec's grid is that of the arrays.
    /// A `transform` in GDAL's order takes the place of its own, and may be rotated or south-up.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let mut writer = quadrel::Writer::open(dir.path())?;
    /// use quadrel::{Grid, LayerSpec, Resampling, SampleType, Target, Window};
    ///
    /// let (tx, spec) = (writer.begin(), LayerSpec::new(Grid::new(2, 1)?, SampleType::U8));
    /// let columns_run_south = [0.0, 0.0, 10.0, 20.0, -10.0, 0.0];
    /// let target = Target::new().resolution(10.0, 10.0);
    /// let mut import = tx.import_onto(spec, columns_run_south, &target, Resampling::Nearest)?;
    /// assert!(import.needs(Window::new(0, 0, 2, 1)) && import.warnings().is_empty());
    /// import.write(Window::new(0, 0, 2, 1), &[7u8, 8], None)?;
    /// assert_eq!(import.finish()?.pixel(0, 1)?.class(), Some(8));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn import_onto(
        &self,
        spec: LayerSpec,
        transform: impl Into<Option<[f64; 6]>>,
        target: &Target,
        method: Resampling,
    ) -> Result<Import> {
        let transform = transform.into();
        let pose = Pose::new(spec.0.grid.clone(), transform)?;
        pose.check_placed()?;
        let mut from = Placement::from(&pose);
        if let Some(transform) = transform.filter(|_| pose.is_flipped) {
            from.transform = transform;
        }
        let grid = target.grid_for(std::slice::from_ref(&from))?;
        if pose.rotated.is_none() && !pose.is_flipped && pose.grid == grid {
            return self.import(LayerSpec(RasterInfo { grid, ..spec.0 }));
        }
        let (mapping, import) = (Arc::new(Mapping::for_load(&from, &grid)?), self.import(spec)?);
        let stage = import.stage.beside(1, import.stage.extent, mapping.needs_of_keys(0..key::END));
        Ok(Import { stage, onto: Some(Onto { grid, mapping, method }), ..import })
    }
}

impl From<&Pose> for Placement {
    fn from(pose: &Pose) -> Self {
        let upright = Self::from(&pose.grid);
        Self { transform: pose.rotated.unwrap_or(upright.transform), ..upright }
    }
}

impl Mapping {
    /// From a georeferenced input.
    pub(crate) fn for_load(from: &Placement, onto: &Grid) -> Result<Self> {
        ensure!(
            onto.transform().is_some(),
            Mismatch,
            "the grid to resample to has no georeferencing, so the input has no place on it"
        );
        Self::new(from, onto)
    }

    /// The windows of the input that these keys of the output can read.
    pub(crate) fn needs_of_keys(&self, keys: Range<u64>) -> Vec<Window> {
        let (reach, mut needs) = (self.reach(), Vec::new());
        for cell in cells_of(&keys) {
            let reached = reach.iter().filter_map(|window| window.intersect(cell.window()));
            needs.extend(reached.flat_map(|window| self.needs(window)));
        }
        needs
    }

    /// What a region of the output can read of the input.
    pub(crate) fn needs_of_region(&self, output: &Needs) -> Needs {
        let reach = self.reach().into_iter().reduce(Window::join);
        let pieces = reach.into_iter().flat_map(|reach| output.pieces_in(reach));
        Needs::covering(&pieces.flat_map(|piece| self.needs(piece)).collect::<Vec<_>>())
    }
}

impl Import {
    /// Starts an import that keeps only one key range, for [`Layer::write_part`]. It spills inside
    /// the store, and takes no lock.
    pub(crate) fn for_part(
        store: impl AsRef<Path>,
        spec: LayerSpec,
        range: &KeyRange,
    ) -> Result<Self> {
        let layout = Layout::new(Disk::default(), store.as_ref())?;
        Self::start(&Snapshot::open(layout)?.layout, spec, range.keys())
    }

    fn start(store: &Layout, LayerSpec(info): LayerSpec, keys: Range<u64>) -> Result<Self> {
        let stage = Stage::new(&store.make_scratch()?, info.grid.extent(), keys)?;
        Ok(Self {
            nodata: info.nodata.map(|nodata| nodata as f64),
            info,
            stage,
            control: Control::new(),
            breaks: None,
            scaling: None,
            writes: 0,
            onto: None,
            clip: None,
        })
    }

    /// Sets how the writes run, and long calls on the finished layer.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The sample that stands for nodata in the arrays, besides NaN. The default is the spec's.
    #[must_use]
    pub fn nodata(self, nodata: impl Into<Option<f64>>) -> Self {
        Self { nodata: nodata.into().or(self.nodata), ..self }
    }

    /// Turns the samples into classes. Without breaks, each must be a whole number.
    #[must_use]
    pub fn breaks(mut self, breaks: impl Into<Option<Breaks>>) -> Self {
        let Some(breaks) = breaks.into() else { return self };
        self.info = RasterInfo::new(self.info.grid, breaks.sample_type());
        Self { breaks: Some(breaks), ..self }
    }

    /// Like [`LayerSpec::legend`]. Breaks drop the spec's legend, so this comes after them.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let mut writer = quadrel::Writer::open(dir.path())?;
    /// # let spec = quadrel::LayerSpec::new(quadrel::Grid::new(2, 1)?, quadrel::SampleType::U8);
    /// # let (tx, mut legend) = (writer.begin(), quadrel::Legend::new());
    /// legend.insert(1, "Flooded", None)?;
    /// let import = tx.import(spec)?.breaks(quadrel::Breaks::new([0.5])?).legend(&legend);
    /// assert_eq!(import.finish()?.class_name(1), Some("Flooded"));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn legend(mut self, legend: &Legend) -> Self {
        legend.lay_over(&mut self.info);
        self
    }

    /// Multiplies the samples by `scale` and adds `offset` before the breaks are applied. Without
    /// breaks they stay as they are, and [`Self::warnings`] says so.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let mut writer = quadrel::Writer::open(dir.path())?;
    /// # let spec = quadrel::LayerSpec::new(quadrel::Grid::new(2, 1)?, quadrel::SampleType::U8);
    /// # let tx = writer.begin();
    /// let centimetres = tx.import(spec)?.scaled(0.01, 0.0);
    /// assert!(!centimetres.warnings().is_empty());
    /// let mut import = centimetres.breaks(quadrel::Breaks::new([0.5])?);
    /// import.write(quadrel::Window::new(0, 0, 2, 1), &[49u8, 50], None)?;
    /// assert_eq!(import.finish()?.select(1).perimeter()?, 4);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn scaled(self, scale: f64, offset: f64) -> Self {
        Self { scaling: Scaling::new(scale, offset), ..self }
    }

    /// Makes the layer that of [`Selection::clipped`](crate::Selection::clipped), so that it
    /// [needs](Self::needs) fewer windows. Call it before the first write.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let mut writer = quadrel::Writer::open(dir.path())?;
    /// # let spec = quadrel::LayerSpec::new(quadrel::Grid::new(4, 1)?, quadrel::SampleType::U8);
    /// # let tx = writer.begin();
    /// let (west, east) = (quadrel::Window::new(0, 0, 2, 1), quadrel::Window::new(2, 0, 2, 1));
    /// let mut import = tx.import(spec)?.within(&east.into(), None)?;
    /// assert!(!import.needs(west));
    /// import.write(east, &[7u8, 8], None)?;
    /// assert_eq!(import.finish()?.pixel(0, 0)?.class(), Some(7));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn within(self, region: &Region, coverage: impl Into<Option<Coverage>>) -> Result<Self> {
        ensure!(self.writes == 0, InvalidArgument, "the region comes before the first write");
        let whole = self.onto.as_ref().map_or(&self.info.grid, |onto| &onto.grid);
        let clip = Clip::new(region, coverage.into(), whole)?;
        let mut needs = clip.needs(&(0..key::END));
        if let Some(onto) = &self.onto {
            needs = onto.mapping.needs_of_region(&needs);
        }
        Ok(Self { stage: self.stage.narrowed_to(needs.into()), clip: Some(clip.into()), ..self })
    }

    /// What the user should know of how the samples are read and resampled.
    pub fn warnings(&self) -> Vec<Message> {
        let of_warp = self.onto.as_ref().and_then(|onto| {
            if self.needs(self.stage.extent) {
                onto.mapping.warning()
            } else {
                Some(message!("it lies outside the layer's grid, so none of it is loaded"))
            }
        });
        let of_scale = self.scaling.filter(|_| self.breaks.is_none()).map(Scaling::unapplied);
        let of_region = self.clip.iter().flat_map(|clip| clip.warnings());
        of_scale.into_iter().chain(of_warp).chain(of_region).collect()
    }

    /// Whether the layer may depend on a window. One that it does not need can be left unwritten.
    /// [`Transaction::import_onto`] has an example.
    pub fn needs(&self, window: Window) -> bool {
        window.intersect(self.stage.extent).is_some_and(|window| self.stage.wants(window))
    }

    /// Adds a window of samples, row by row. Where `valid` is given, false is nodata.
    /// After an error, part of the window may have been added.
    pub fn write<T: Number>(
        &mut self,
        window: Window,
        samples: &[T],
        valid: Option<&[bool]>,
    ) -> Result<()> {
        check_buffer(self.info.grid.checked(Some(window))?, samples.len())?;
        check_buffer(window, valid.map_or(samples.len(), <[bool]>::len))?;
        self.writes = self.writes.saturating_add(1);
        let (breaks, scaling) = (self.breaks.as_ref(), self.scaling);
        breaks.and(scaling).map_or(Ok(()), Scaling::check)?;
        let reading = Reading { kind: T::KIND, nodata: self.nodata, breaks, scaling };
        let (stride, areas) =
            (window.width as usize, window.divided(2048, 512).collect::<Vec<_>>());
        let cut = |task: usize| {
            let start = areas[task].relative_to(window);
            let start = start.row as usize * stride + start.col as usize;
            let samples: &[T::Bits] = bytemuck::cast_slice(&samples[start..]);
            let mask = valid.map(|valid| bytemuck::cast_slice(&valid[start..]));
            let mut cutter = Cutter::new(&self.stage, self.writes, &reading, &|col, row| {
                (col.into(), row.into())
            });
            cutter.cut(&Slab { area: areas[task], samples, stride, mask })?;
            cutter.flush()
        };
        self.control.in_order(areas.len(), cut, Ok)
    }

    /// The pixels as a layer. Its type is the spec's, or a wider one if the values need that.
    pub fn finish(mut self) -> Result<Layer> {
        let mut source: Arc<dyn Source> = Arc::new(Staged::new(&self.stage, View::Classes));
        if let Some(Onto { grid, mapping, method }) = self.onto.take() {
            self.info.grid = grid;
            source = Arc::new(Warp::new(source, mapping, method, NODATA));
        }
        self.finish_as(source)
    }

    /// A layer of `source`, which is made of what has been staged.
    pub(crate) fn finish_as(self, source: Arc<dyn Source>) -> Result<Layer> {
        let range = self.stage.range();
        let mut info = RasterInfo { summary: Summary { range, has_nodata: true }, ..self.info };
        let (low, high) = range.unwrap_or((0, 0));
        info.sample_type = info.sample_type.or_holding(range)?;
        // With another marker in the arrays, the spec's nodata value may have arrived as a class.
        let may_be_class =
            |nodata: i64| self.nodata != Some(nodata as f64) && (low..=high).contains(&nodata);
        ensure!(
            !info.nodata.is_some_and(may_be_class),
            InvalidArgument,
            "the layer's nodata value lies among its classes, from {low} to {high}"
        );
        info.nodata = info.nodata.filter(|&nodata| info.sample_type.holds(nodata));
        let whole = Layer::lazy(info, source, &self.control, new_id());
        self.clip.map_or(Ok(whole.clone()), |clip| clip.apply(&whole))
    }
}

impl fmt::Debug for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import").field("grid", &self.info.grid).finish_non_exhaustive()
    }
}
