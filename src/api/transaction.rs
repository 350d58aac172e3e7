//! Changes to any number of layers, made all at once or not at all.

use std::{fmt, mem, ops::ControlFlow};

use super::derive::Aligned;
use super::layer::check_buffer;
use super::measure::cancelling;
use super::{ComponentOptions, Layer, LayerSpec, Legend, Store, Writer};
use crate::analysis::{self, Component, Connectivity, Field, Labels};
use crate::cell::{Window, key};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::store::raster::{RasterInfo, write_records};
use crate::store::{Draft, Written};
use crate::tree::ops::{Combine, Constant, Map, Over, Pixels, Placed, Points};
use crate::tree::{Code, KEEP, NODATA, Sample, SampleType, Source, Summary};

/// Changes that readers see only after [`commit`](Self::commit). Dropping it discards them.
///
/// A call that fails changes nothing, and the transaction stays usable. Wherever a value is an
/// `Option`, `None` is nodata, and so is the nodata value that the layer was given.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// use quadrel::{Window, Writer};
///
/// let mut writer = Writer::open(&path)?;
/// let mut tx = writer.begin();
/// tx.write_window("cover", Window::new(0, 0, 2, 1), &[42u8, 43])?;
/// tx.write_window_masked("cover", Window::new(0, 1, 2, 1), &[42u8, 0], &[true, false])?;
/// tx.write_pixels("cover", &[(7, 7, None)])?;
/// let forest = tx.store().layer("cover")?.select(41..=43);
/// tx.insert("open land", &forest.complement().to_layer())?;
/// tx.rename("parks", "reserves")?;
/// tx.drop_layer("cover")?;
/// tx.commit()?;
///
/// assert_eq!(writer.store().layer_names().collect::<Vec<_>>(), ["open land", "reserves"]);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub struct Transaction<'w> {
    pub(super) writer: &'w mut Writer,
    pub(crate) draft: Draft,
}

impl<'w> Transaction<'w> {
    pub(super) fn new(writer: &'w mut Writer) -> Self {
        Self { draft: Draft::new(&writer.owner), writer }
    }

    /// The store with the changes so far.
    pub fn store(&self) -> Store {
        Store::of(self.draft.state.clone(), self.control().clone())
    }

    /// Makes a layer of one value. It takes a few hundred bytes, whatever its size.
    pub fn create(&mut self, name: &str, spec: &LayerSpec, value: Option<i64>) -> Result<()> {
        self.check_legend(&Legend::of(&spec.0))?;
        self.write_new(name, &spec.0, &Constant(spec.0.code_of(value)?))
    }

    /// Stores a layer under a new name, computing it in one pass if it is derived.
    pub fn insert(&mut self, name: &str, layer: &Layer) -> Result<()> {
        self.write_new(name, layer.info(), &**layer.source())
    }

    /// Like [`Self::insert`], in place of any layer of that name. `layer` may derive from it.
    pub fn replace(&mut self, name: &str, layer: &Layer) -> Result<()> {
        self.replacing(name, |tx| tx.insert(name, layer))
    }

    /// Lets the calls in `make` give a layer this name although it is taken. With `None`, none may.
    ///
    /// The old layer stays until the new one is whole, so the new one may derive from it, and a
    /// call that fails leaves it as it was.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// let cover = tx.store().layer("cover")?;
    /// assert!(tx.check_free("cover").is_err());
    /// tx.replacing("cover", |tx| tx.sieve("cover", &cover, 20, quadrel::Connectivity::Four))?;
    /// tx.replacing("parks", |tx| tx.rename("cover", "parks"))?;
    /// assert_eq!(tx.store().layer("parks")?.value_range(), Some((11, 11)));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn replacing<'n, T>(
        &mut self,
        name: impl Into<Option<&'n str>>,
        make: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = mem::replace(&mut self.draft.replaceable, name.into().map(Into::into));
        let outcome = make(self);
        self.draft.replaceable = outer;
        outcome
    }

    /// Fails as making a layer of this name would, so that long preparations can be spared.
    pub fn check_free(&self, name: &str) -> Result<()> {
        self.draft.check_free(name)
    }

    /// Gives a layer a name that is free.
    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        self.draft.rename(from, to)
    }

    /// Removes a layer, even a damaged one.
    pub fn drop_layer(&mut self, name: &str) -> Result<()> {
        self.draft.remove(name).map(drop)
    }

    /// Sets a window to one value.
    pub fn fill(&mut self, name: &str, window: Window, value: Option<i64>) -> Result<()> {
        let info = self.info_of(name)?;
        let paint = Constant(info.code_of(value)?);
        self.edit(
            name,
            &within(&paint, info.grid.checked(Some(window))?, info.grid.extent(), KEEP),
            KEEP,
        )
    }

    /// Sets a window from pixels, row by row. [`Layer::nodata`] is nodata, as in `read_window`.
    pub fn write_window<T: Sample>(
        &mut self,
        name: &str,
        window: Window,
        pixels: &[T],
    ) -> Result<()> {
        self.write_array(name, window, pixels, None)
    }

    /// Like [`Self::write_window`], with nodata where `valid` is false. In a layer that was given no
    /// nodata value, every other pixel is then a class, whatever [`Layer::nodata`] is.
    pub fn write_window_masked<T: Sample>(
        &mut self,
        name: &str,
        window: Window,
        pixels: &[T],
        valid: &[bool],
    ) -> Result<()> {
        self.write_array(name, window, pixels, Some(valid))
    }

    fn write_array<T: Sample>(
        &mut self,
        name: &str,
        window: Window,
        pixels: &[T],
        valid: Option<&[bool]>,
    ) -> Result<()> {
        let info = self.info_of(name)?;
        check_buffer(info.grid.checked(Some(window))?, pixels.len())?;
        check_buffer(window, valid.map_or(pixels.len(), <[bool]>::len))?;
        let nodata = if valid.is_some() { info.nodata } else { info.fill_value() };
        let change = Pixels { window, samples: pixels, valid, nodata };
        if let Some(misfit) = (0..pixels.len())
            .filter_map(|at| change.class(at))
            .find(|&class| !info.sample_type.holds(class))
        {
            info.code_of(Some(misfit))?;
        }
        self.edit(name, &change, KEEP)
    }

    /// Sets single pixels, each given as column, row and value. Of two for one pixel, the later wins.
    pub fn write_pixels(&mut self, name: &str, pixels: &[(u32, u32, Option<i64>)]) -> Result<()> {
        let info = self.info_of(name)?;
        let points = pixels.iter().map(|&(col, row, value)| {
            ensure!(
                info.grid.extent().holds(col, row),
                InvalidArgument,
                "pixel {col},{row} is outside the layer's {}x{} pixels",
                info.grid.width(),
                info.grid.height()
            );
            Ok((key::interleave(col, row), info.code_of(value)?))
        });
        self.edit(name, &Points::new(points.collect::<Result<_>>()?), KEEP)
    }

    /// Lays the valid pixels of `patch` over a layer. It must share the layer's pixel lattice and
    /// lie within its extent.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// let built = tx.store().layer("parks")?.reclass(&"0=nodata,1=22".parse()?)?;
    /// tx.update("cover", &built)?;
    /// assert_eq!(tx.store().layer("cover")?.pixel(7, 3)?.class(), Some(22));
    /// tx.replace("parks", &built)?;
    /// assert!(tx.store().layer("parks")?.has_nodata());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn update(&mut self, name: &str, patch: &Layer) -> Result<()> {
        let info = self.info_of(name)?;
        info.grid.place_of(patch.grid())?;
        let source = Aligned::new(patch, &info.grid, NODATA)?.source;
        match info.nodata.filter(|&nodata| {
            patch.value_range().is_some_and(|(low, high)| (low..=high).contains(&nodata))
        }) {
            Some(nodata) => self.edit(
                name,
                &Map { source, image: |code| Ok(if code == nodata { NODATA } else { code }) },
                NODATA,
            ),
            None => self.edit(name, &*source, NODATA),
        }
    }

    /// Like [`Layer::components`], and stores each pixel's patch id as a new layer whose nodata
    /// value is 0. It takes a second pass, and spills to the store's disk instead of growing.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let mut writer = quadrel::Writer::open(&path)?;
    /// # let cover = writer.store().layer("cover")?;
    /// use quadrel::{ComponentOptions, Connectivity};
    ///
    /// let mut tx = writer.begin();
    /// tx.label("patches", &cover, ComponentOptions::new(), |_| std::ops::ControlFlow::Continue(()))?;
    /// tx.sieve("sieved", &cover, 20, Connectivity::Four)?;
    /// assert_eq!(tx.store().layer("patches")?.value_range(), Some((1, 2)));
    /// assert_eq!(tx.store().layer("sieved")?.value_range(), Some((11, 11)));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn label(
        &mut self,
        name: &str,
        layer: &Layer,
        options: ComponentOptions,
        mut each: impl FnMut(Component) -> ControlFlow<()>,
    ) -> Result<()> {
        self.label_with_end(name, layer, options, |patch| {
            patch.map_or(ControlFlow::Continue(()), &mut each)
        })
    }

    /// Like [`Self::label`], and calls `each` with `None` after the last patch, before anything is
    /// stored. A caller that handles patches in batches can so still cancel at the last one.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let mut writer = quadrel::Writer::open(&path)?;
    /// # let (cover, options) = (writer.store().layer("cover")?, quadrel::ComponentOptions::new());
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let mut tx = writer.begin();
    /// let outcome = tx.label_with_end("ids", &cover, options, |patch| patch.map_or(Break(()), |_| Continue(())));
    /// assert!(outcome.is_err() && tx.store().layer("ids").is_err());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn label_with_end(
        &mut self,
        name: &str,
        layer: &Layer,
        options: ComponentOptions,
        mut each: impl FnMut(Option<Component>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.draft.check_free(name)?;
        let (field, extent, control) = (
            layer.field(options.window, options.wrap)?,
            layer.grid().extent(),
            self.control().clone(),
        );
        // Nodata bounds a patch just as the window's border does.
        let opening = within(&Constant(KEEP), field.window, extent, NODATA);
        let windowed = Combine {
            left: &opening as &dyn Source,
            right: field.source,
            rule: Over { clear: KEEP },
        };
        let source = if field.window == extent { field.source } else { &windowed };
        let field = Field { source, window: extent, control: &control, ..field };
        let labels = Labels::new(
            field,
            options.connectivity,
            &self.draft.state.layout.make_scratch()?,
            cancelling(|patch| each(Some(patch))),
        )?;
        ensure!(each(None).is_continue(), Cancelled, "cancelled");
        ensure!(
            labels.count() <= u32::MAX.into(),
            Overflow,
            "{} patches are too many to label with 32 bits",
            labels.count()
        );
        self.write(
            name,
            &RasterInfo {
                nodata: Some(0),
                ..RasterInfo::new(layer.grid().clone(), SampleType::U32)
            },
            &labels,
        )
    }

    /// Stores a layer in which each patch below `min_pixels` has taken the class of its largest
    /// neighbour. If that is small too, its largest neighbour counts, and so on; a patch that
    /// reaches no large one stays. Nodata is left alone. [`Self::label`] has an example.
    pub fn sieve(
        &mut self,
        name: &str,
        layer: &Layer,
        min_pixels: u64,
        connectivity: Connectivity,
    ) -> Result<()> {
        self.draft.check_free(name)?;
        let control = self.control().clone();
        let field = Field { control: &control, ..layer.field(None, false)? };
        analysis::sieve(
            field,
            connectivity,
            min_pixels,
            &self.draft.state.layout.make_scratch()?,
            |sieved| self.write(name, layer.info(), sieved),
        )
    }

    /// Makes the changes durable and visible. After an error, the store holds either all of them
    /// or none, and the writer stays usable.
    pub fn commit(mut self) -> Result<()> {
        self.draft.commit(&mut self.writer.owner)
    }

    pub(crate) fn control(&self) -> &Control {
        &self.writer.control
    }

    pub(crate) fn write_new(
        &mut self,
        name: &str,
        info: &RasterInfo,
        source: &dyn Source,
    ) -> Result<()> {
        self.draft.check_free(name)?;
        self.write(name, info, source)
    }

    fn write(&mut self, name: &str, info: &RasterInfo, source: &dyn Source) -> Result<()> {
        let mut sink = self.draft.raster_sink(&self.writer.owner, self.control())?;
        let (held, pages) =
            write_records(source, &info.grid, 0..key::END, self.control(), &mut sink)?;
        let mut info = RasterInfo { summary: Summary::default(), ..info.clone() };
        info.admit(held)?;
        info.write(&mut sink)?;
        self.draft.insert(&self.writer.owner, name, Written { pages, files: Vec::new() }, sink)
    }

    pub(super) fn edit(&mut self, name: &str, change: &dyn Source, clear: Code) -> Result<()> {
        self.draft.edit(&self.writer.owner, name, change, clear, &self.writer.control)
    }

    pub(super) fn info_of(&self, name: &str) -> Result<RasterInfo> {
        Ok(Layer::open(&self.draft.state, name)?.info().clone())
    }
}

/// `paint` inside a window of the extent, and `beyond` around it.
fn within(paint: &Constant, window: Window, extent: Window, beyond: Code) -> Placed<&Constant> {
    Placed { source: paint, source_extent: window, offset: (0, 0), extent, beyond }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        self.writer.owner.end_transaction();
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("writer", &self.writer).finish_non_exhaustive()
    }
}
