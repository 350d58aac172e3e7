//! A raster layer and its point, window and leaf queries.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::{LayerSpec, Mask};
use crate::cell::{Cell, Side, Window, key};
use crate::control::{Control, is_in_a_call};
use crate::error::{Message, Result, ensure, error};
use crate::grid::{Grid, Metric};
use crate::query::{self, Lookup};
use crate::store::Snapshot;
use crate::store::raster::{RasterInfo, StoredRaster};
use crate::tree::ops::Formula;
use crate::tree::{
    Access, ClassSet, Code, Leaf, Leaves, NODATA, Sample, SampleType, Source, Value, Wanted,
};

/// The lookups of a batch whose cache misses overlap.
const BATCH: usize = 64;
/// The points of a derived layer that are sorted together, to share the bricks that they lie in.
const SORTED: usize = 1 << 20;

/// A class raster: stored, or derived from others and computed as it is read.
///
/// A layer belongs to the commit that it was taken from, and never changes. Cloning is cheap.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// use quadrel::{Store, Value, Window};
///
/// let cover = Store::open(&path)?.layer("cover")?;
/// assert_eq!(cover.value_at(1.5, 6.5)?, Value::Class(41));
///
/// let mut values = [Value::Outside; 2];
/// cover.values_at(&[(6.5, 0.5), (100.0, 0.0)], &mut values)?;
/// assert_eq!(values, [Value::Class(11), Value::Outside]);
/// cover.pixels(&[(0, 0), (7, 7)], &mut values)?;
/// assert_eq!(values, [Value::Class(41), Value::Class(11)]);
///
/// let mut pixels = [0u8; 4];
/// cover.read_window(Window::new(2, 0, 4, 1), &mut pixels)?;
/// assert_eq!(pixels, [41, 41, 11, 11]);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Layer {
    shared: Arc<Shared>,
    pub(super) control: Control,
}

struct Shared {
    info: RasterInfo,
    source: Arc<dyn Source>,
    /// The source again, if it is derived from other layers.
    formula: Option<Arc<Formula>>,
    lookup: Option<Lookup>,
    metric: OnceLock<Metric>,
    /// A checksum of what the pixels come from.
    origin: u32,
    warnings: Vec<Message>,
}

impl Layer {
    pub(super) fn open(snapshot: &Snapshot, name: &str) -> Result<Self> {
        let stored = Arc::new(StoredRaster::open(snapshot.pages(name)?)?);
        let (info, lookup) = (stored.info.clone(), Some(Lookup::new(stored.clone())));
        let origin = match snapshot.tag {
            // Its pages may move while a long job reads it.
            Some(_) => crc32fast::hash(
                &[&snapshot.manifest.commit.to_le_bytes(), name.as_bytes()].concat(),
            ),
            None => stored.pages.entry().checksum(),
        };
        let (metric, warnings) = Default::default();
        let shared =
            Shared { info, source: stored, formula: None, lookup, metric, origin, warnings };
        Ok(Self { shared: Arc::new(shared), control: Control::new() })
    }

    /// A layer that is computed as it is read. `info.summary` bounds what it holds, and `origin`
    /// tells it from others with the same description.
    pub(crate) fn lazy(
        info: RasterInfo,
        source: Arc<dyn Source>,
        control: &Control,
        origin: impl fmt::Debug,
    ) -> Self {
        Self::computed(info, source, None, control, origin, Vec::new())
    }

    fn computed(
        info: RasterInfo,
        source: Arc<dyn Source>,
        formula: Option<Arc<Formula>>,
        control: &Control,
        origin: impl fmt::Debug,
        warnings: Vec<Message>,
    ) -> Self {
        let (origin, metric) = (crc32fast::hash(format!("{origin:?}").as_bytes()), OnceLock::new());
        let shared = Shared { info, source, formula, lookup: None, metric, origin, warnings };
        Self { shared: Arc::new(shared), control: control.clone() }
    }

    /// A layer that `step` makes of this one.
    pub(super) fn derived(
        &self,
        info: RasterInfo,
        formula: Arc<Formula>,
        step: impl fmt::Debug,
    ) -> Self {
        Self::computed(
            info,
            formula.clone(),
            Some(formula),
            &self.control,
            (self.fingerprint(), step),
            self.warnings().into(),
        )
    }

    /// A layer that `step` makes of this one on another grid.
    pub(super) fn resampled(
        &self,
        info: RasterInfo,
        source: Arc<dyn Source>,
        step: impl fmt::Debug,
        doubts: impl Iterator<Item = Message>,
    ) -> Self {
        let warnings = self.warnings().iter().cloned().chain(doubts).collect();
        Self::computed(info, source, None, &self.control, (self.fingerprint(), step), warnings)
    }

    /// Doubts about the [warps](Self::warp) that made this layer, oldest first: a datum shift that
    /// is unknown or worse than a pixel, or a target that misses the layer.
    pub fn warnings(&self) -> &[Message] {
        &self.shared.warnings
    }

    /// Sets how long calls on this handle run, and on the layers derived from it.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The size and the place on the ground.
    #[inline]
    pub fn grid(&self) -> &Grid {
        &self.shared.info.grid
    }

    /// The integer type of the pixels.
    pub fn sample_type(&self) -> SampleType {
        self.shared.info.sample_type
    }

    /// The number that nodata is read and exported as; no class equals it. It is the input's
    /// nodata value. If that had none but the layer has nodata, it is an end of the sample type
    /// that no class reaches, or failing that, one past the type's largest value.
    pub fn nodata(&self) -> Option<i64> {
        self.shared.info.fill_value()
    }

    /// The type that holds the classes and [`Self::nodata`]: the sample type, unless that has no
    /// value to spare. `None` means `i64`.
    pub fn array_type(&self) -> Option<SampleType> {
        self.sample_type()
            .or_holding(self.nodata().map(|nodata| (self.sample_type().min(), nodata)))
            .ok()
    }

    /// Whether any pixel may be nodata. This is exact for a stored layer that was never edited.
    pub fn has_nodata(&self) -> bool {
        self.shared.info.summary.has_nodata
    }

    /// Bounds on the classes, or `None` if there are none. Exact like [`Self::has_nodata`].
    pub fn value_range(&self) -> Option<(i64, i64)> {
        self.shared.info.summary.range
    }

    /// The red, green, blue and opacity of each class that has a colour.
    pub fn palette(&self) -> &BTreeMap<i64, [u8; 4]> {
        &self.shared.info.palette
    }

    /// The grid, sample type, nodata value and palette, for making another layer like this one.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// use quadrel::SampleType;
    ///
    /// assert_eq!((cover.sample_type(), cover.array_type()), (SampleType::U8, Some(SampleType::U8)));
    /// assert_eq!((cover.has_nodata(), cover.nodata(), cover.palette().len()), (false, None, 0));
    ///
    /// let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// tx.create("blank", &cover.spec(), None)?;
    /// assert!(tx.store().layer("blank")?.bytes_on_disk() < Some(300));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn spec(&self) -> LayerSpec {
        LayerSpec(RasterInfo { summary: Default::default(), ..self.shared.info.clone() })
    }

    /// The size of the layer's pages, or `None` if it is not stored.
    pub fn bytes_on_disk(&self) -> Option<u64> {
        self.lookup().map(|lookup| lookup.raster.pages.entry().bytes())
    }

    /// A checksum that changes with every edit of the layer, or of those that it is derived from.
    /// It may also change when pages are moved, unless the layer was taken at a tag, and between releases.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// tx.write_pixels("cover", &[(0, 0, Some(11))])?;
    /// assert_ne!(tx.store().layer("cover")?.fingerprint(), cover.fingerprint());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn fingerprint(&self) -> u64 {
        let description = match self.source().warps() {
            0 => self.info().to_bytes(),
            // A target's CRS may come to another process in another spelling. The origin names it.
            _ => RasterInfo { grid: self.grid().clone().with_crs(None), ..self.info().clone() }
                .to_bytes(),
        };
        u64::from(self.shared.origin) << 32 | u64::from(crc32fast::hash(&description))
    }

    /// The value at a point in the layer's CRS. [`Grid::pixel_at`] gives the rule for edges.
    #[inline]
    pub fn value_at(&self, x: f64, y: f64) -> Result<Value> {
        self.grid().pixel_at(x, y)?.map_or(Ok(Value::Outside), |(col, row)| self.pixel(col, row))
    }

    /// The value of a pixel.
    #[inline(always)]
    pub fn pixel(&self, col: u32, row: u32) -> Result<Value> {
        if col >= self.grid().width() || row >= self.grid().height() {
            return Ok(Value::Outside);
        }
        match self.lookup() {
            Some(lookup) => lookup.pixel(col, row),
            None => self.computed_pixel(col, row),
        }
        .map(Value::of)
    }

    /// The values at many points, in their order. `out` has the same length.
    pub fn values_at(&self, points: &[(f64, f64)], out: &mut [Value]) -> Result<()> {
        check_places(points.len(), out.len())?;
        match self.lookup_for(points.len()) {
            Some(_) => self.values_in_batches(points, out, &mut [(0, 0); BATCH]),
            None => self.values_in_batches(
                points,
                out,
                &mut vec![(0, 0); points.len().clamp(1, SORTED)],
            ),
        }
    }

    /// `pixels` is room for a batch.
    #[inline(always)]
    fn values_in_batches(
        &self,
        points: &[(f64, f64)],
        out: &mut [Value],
        pixels: &mut [(u32, u32)],
    ) -> Result<()> {
        let size = pixels.len();
        for (batch, (points, out)) in points.chunks(size).zip(out.chunks_mut(size)).enumerate() {
            for (at, &(x, y)) in points.iter().enumerate() {
                let pixel = self
                    .grid()
                    .pixel_at(x, y)
                    .map_err(|error| error.within(format_args!("point {}", batch * size + at)))?;
                pixels[at] = pixel.unwrap_or((u32::MAX, u32::MAX));
            }
            self.pixels(&pixels[..points.len()], out)?;
        }
        Ok(())
    }

    /// The values of many pixels, given as column and row. `out` has the same length.
    pub fn pixels(&self, pixels: &[(u32, u32)], out: &mut [Value]) -> Result<()> {
        check_places(pixels.len(), out.len())?;
        let Some(lookup) = self.lookup_for(pixels.len()) else {
            return self.computed_pixels(pixels, out);
        };
        for (pixels, out) in pixels.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            lookup.prepare(pixels);
            for (&(col, row), out) in pixels.iter().zip(out) {
                *out = self.pixel(col, row)?;
            }
        }
        Ok(())
    }

    /// Reads a window row by row into `out`, which has its size. Nodata reads as
    /// [`Self::nodata`]. A value that does not fit `T` is an error.
    pub fn read_window<T: Sample>(&self, window: Window, out: &mut [T]) -> Result<()> {
        self.grid().checked(Some(window))?;
        check_buffer(window, out.len())?;
        let nodata = self.nodata().unwrap_or(0);
        let convert = |code| {
            let value = if code == NODATA { nodata } else { code };
            T::try_from(value).map_err(|_| {
                error!(
                    Overflow,
                    "the value {value} does not fit a buffer of {}",
                    std::any::type_name::<T>()
                )
            })
        };
        self.source().foresee(&|| Ok(vec![Wanted::Pixels(window)]))?;
        match self.control_of_queries() {
            Some(control) => {
                self.lookup().map_or(Ok(()), |it| it.raster.decode_ahead(window, control))?;
                query::read_in_bands(&**self.source(), control, window, out, convert)
            }
            None => {
                query::read_window(&mut *self.source().cursor(Access::Query), window, out, convert)
            }
        }
    }

    /// The maximal leaves in key order, nodata included: NEXT() of Samet and Tamminen. They depend
    /// on the pixels alone, not on how the layer was loaded or edited.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let first = cover.leaves().next().unwrap()?;
    /// assert_eq!((first.cell().size(), first.value()), (4, Some(41)));
    ///
    /// let east = cover.neighbors(first.cell(), quadrel::Side::East).next().unwrap()?;
    /// assert_eq!(east, cover.leaves().starting_at(16).next().unwrap()?);
    /// assert_eq!(cover.leaf_at(5, 1)?, Some(east));
    /// assert_eq!(cover.leaves_in(quadrel::Window::new(3, 0, 2, 2)).count(), 2);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn leaves(&self) -> Leaves<'_> {
        self.leaves_in(self.grid().extent())
    }

    /// The maximal leaves that meet a window, whole and in key order.
    pub fn leaves_in(&self, window: Window) -> Leaves<'_> {
        Leaves::new(&**self.source(), self.grid().extent(), self.grid().checked(Some(window)))
    }

    /// The maximal leaf that holds a pixel, or `None` outside the extent.
    pub fn leaf_at(&self, col: u32, row: u32) -> Result<Option<Leaf>> {
        self.leaves_meeting(Window::new(col, row, 1, 1).intersect(self.grid().extent()))
            .next()
            .transpose()
    }

    /// The maximal leaves that touch a side or corner of a cell from outside, in key order.
    /// There are none beyond the raster's border.
    pub fn neighbors(&self, cell: Cell, side: Side) -> Leaves<'_> {
        let (block, (cols, rows)) = (cell.window(), side.offset());
        let along = |start: u32, step: i8| match step {
            0 => (start, cell.size()),
            1 => (start + (cell.size() - 1), 1),
            _ => (start, 1),
        };
        let ((col, width), (row, height)) = (along(block.col, cols), along(block.row, rows));
        self.leaves_meeting(
            Window::new(col, row, width, height)
                .moved_into((cols.into(), rows.into()), self.grid().extent()),
        )
    }

    /// The pixels of some classes, as BLACK against all others.
    pub fn select(&self, classes: impl Into<ClassSet>) -> Mask {
        Mask::new(self.clone(), classes.into())
    }

    pub(crate) fn info(&self) -> &RasterInfo {
        &self.shared.info
    }

    #[inline]
    pub(crate) fn source(&self) -> &Arc<dyn Source> {
        &self.shared.source
    }

    /// The pixels, to derive others from.
    pub(super) fn formula(&self) -> Arc<Formula> {
        let read = || Formula::read(self.source().clone(), self.grid().extent());
        self.shared.formula.clone().unwrap_or_else(read)
    }

    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

    #[inline(always)]
    pub(super) fn lookup(&self) -> Option<&Lookup> {
        self.shared.lookup.as_ref()
    }

    /// Many points go in key order instead where getting a page again may take long.
    fn lookup_for(&self, points: usize) -> Option<&Lookup> {
        self.lookup().filter(|lookup| {
            let pages = &lookup.raster.pages;
            pages.are_at_hand() || points <= if pages.are_remote() { 1 } else { BATCH }
        })
    }

    pub(super) fn metric(&self) -> &Metric {
        self.shared.metric.get_or_init(|| Metric::new(self.grid()))
    }

    fn leaves_meeting(&self, window: Option<Window>) -> Leaves<'_> {
        window.map_or_else(|| self.leaves().starting_at(key::END), |window| self.leaves_in(window))
    }

    /// Queries of a warp, or of dense or remote pages, are long calls, unless they are a step of one.
    fn control_of_queries(&self) -> Option<&Control> {
        let is_slow =
            self.lookup().map_or(self.source().warps() > 0, |it| !it.raster.pages.are_at_hand());
        (is_slow && !is_in_a_call()).then_some(&self.control)
    }

    #[inline(never)]
    fn computed_pixels(&self, pixels: &[(u32, u32)], out: &mut [Value]) -> Result<()> {
        let control = self.control_of_queries().cloned().unwrap_or(Control::new().threads(1));
        pixels.chunks(SORTED).zip(out.chunks_mut(SORTED)).try_for_each(|(pixels, out)| {
            query::pixels_of(&**self.source(), self.grid().extent(), &control, pixels, out)
        })
    }

    #[inline(never)]
    fn computed_pixel(&self, col: u32, row: u32) -> Result<Code> {
        query::pixel_of(&mut *self.source().cursor(Access::Query), col, row)
    }
}

pub(super) fn check_places(points: usize, places: usize) -> Result<()> {
    ensure!(
        points == places,
        InvalidArgument,
        "{points} points need as many places for values, not {places}"
    );
    Ok(())
}

pub(super) fn check_buffer(window: Window, len: usize) -> Result<()> {
    ensure!(
        window.pixels() == len as u64,
        InvalidArgument,
        "the window {window} has {} pixels, but the buffer has {len}",
        window.pixels()
    );
    Ok(())
}

impl fmt::Debug for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Layer({}, {})", self.grid(), self.sample_type())
    }
}
