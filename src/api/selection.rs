//! Questions about the part of a layer that lies in a region.

use std::fmt;
use std::sync::Arc;

use super::{Layer, Overlap, Transaction};
use crate::cell::{Window, key};
use crate::error::{Error, ErrorKind, Message, Result};
use crate::region::{self, ClassArea, Cover, Coverage, Painting, Region};
use crate::tree::ops::{Formula, Stencil};
use crate::tree::{BRICK_KEYS, KEEP, Leaf, Leaves, NODATA};

/// The pixels of a layer that a region takes. It may have none.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let store = quadrel::Store::open(&path)?;
/// use quadrel::{Region, StatsOptions, Value};
///
/// let cover = store.layer("cover")?;
/// let near = cover.within(&Region::circle(6.0, 4.0, 2.6)?, None)?;
/// assert!(!near.is_empty()? && near.warning()?.is_none() && near.areas()?[1].value == 41);
/// assert_eq!(near.crosstab(&store.layer("parks")?)?[1].pixels, 8);
/// assert_eq!(near.leaves(0)?.count(), 4);
/// assert_eq!(near.to_layer()?.pixel(0, 0)?, Value::NoData);
///
/// let (layer, window) = near.view()?;
/// assert_eq!(layer.stats_with(StatsOptions::new().window(window))?.classes[0].pixels, 21);
/// assert_eq!(near.clipped()?.grid().width(), 5);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Selection {
    layer: Layer,
    /// 1 inside, and nodata outside.
    stencil: Arc<Painting>,
}

impl Layer {
    /// The pixels, area and share of each class in a region, in order of value. The work follows
    /// the region, whatever the size of the layer. [`Region`] has more examples.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// use quadrel::{Coverage, Region};
    ///
    /// let rows = cover.areas(&Region::bbox([3.5, 6.0, 5.5, 8.0])?, "exact".parse()?)?;
    /// assert_eq!((rows[1].value, rows[1].pixels, rows[1].share), (41, 1.0, 0.25));
    /// assert_eq!(cover.areas(&cover.grid().extent().into(), Coverage::Center)?[1].area_m2, 16.0);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn areas(&self, region: &Region, coverage: Coverage) -> Result<Vec<ClassArea>> {
        self.count(&region.cover(self.grid(), Some(coverage))?)
    }

    /// Places a region on the layer. With `None` for the coverage, a box takes the pixels that it
    /// touches, and any other shape those whose centres it holds. [`Selection`] has an example.
    pub fn within(
        &self,
        region: &Region,
        coverage: impl Into<Option<Coverage>>,
    ) -> Result<Selection> {
        let cover = region.cover(self.grid(), coverage.into())?;
        let stencil = Arc::new(Painting { cover, codes: vec![1], elsewhere: NODATA });
        Ok(Selection { layer: self.clone(), stencil })
    }

    pub(super) fn count(&self, cover: &Cover) -> Result<Vec<ClassArea>> {
        region::count(&**self.source(), self.metric(), cover, self.control())
    }
}

impl Selection {
    /// Whether the region takes no pixel at all, as when it misses the layer.
    pub fn is_empty(&self) -> Result<bool> {
        self.stencil.cover.is_empty()
    }

    /// Says so if it is empty, and where the layer lies.
    pub fn warning(&self) -> Result<Option<Message>> {
        Ok(self.is_empty()?.then(|| region::missed(self.layer.grid())))
    }

    /// As [`Layer::areas`].
    pub fn areas(&self) -> Result<Vec<ClassArea>> {
        self.layer.count(&self.stencil.cover)
    }

    /// As [`Layer::crosstab`].
    pub fn crosstab(&self, other: &Layer) -> Result<Vec<Overlap>> {
        self.stencil.cover.coverage.check_whole()?;
        let paired = self.layer.paired_with(other)?;
        let pairs = region::count(
            &paired.source,
            self.layer.metric(),
            &self.stencil.cover,
            self.layer.control(),
        )?;
        Ok(paired.overlaps(&pairs))
    }

    /// The layer on its own grid, with nodata outside the region.
    pub fn to_layer(&self) -> Result<Layer> {
        let (cover, extent) = (&self.stencil.cover, self.layer.grid().extent());
        cover.coverage.check_whole()?;
        let stencil = Formula::read(self.stencil.clone(), extent);
        let source = stencil.combine(self.layer.formula(), Stencil { elsewhere: NODATA });
        let mut info = self.layer.info().clone();
        info.summary.has_nodata = true;
        Ok(self.layer.derived(info, source, ("within", cover.checksum())))
    }

    /// A layer and a window of it that hold the region and otherwise nodata, to measure or draw.
    /// The layer has the same grid, unless the region lies across the seam of that: the two sides
    /// are then joined, and longitudes run on past it.
    pub fn view(&self) -> Result<(Layer, Window)> {
        let cover = &self.stencil.cover;
        let halves = cover.halves_at_the_seam();
        let is_plain = cover.fills_windows && (cover.windows.len() == 1 || halves.is_some());
        let mut layer = if is_plain { self.layer.clone() } else { self.to_layer()? };
        if let Some([east, west]) = halves {
            layer = layer.crop_across_seam(east, west)?;
        }
        let is_whole = halves.is_some() || cover.windows.is_empty();
        let window = if is_whole { layer.grid().extent() } else { cover.window };
        Ok((layer, window))
    }

    /// The [view](Self::view) as a layer of its own. No layer is empty, so an empty region is an error.
    pub fn clipped(&self) -> Result<Layer> {
        if self.is_empty()? {
            return Err(Error::new(ErrorKind::InvalidArgument, region::missed(self.layer.grid())));
        }
        self.view().and_then(|(layer, window)| layer.crop(window))
    }

    /// The layer's maximal leaves that meet the region, whole and in key order, from the one that
    /// holds the Morton key `start`.
    pub fn leaves(&self, start: u64) -> Result<impl Iterator<Item = Result<Leaf>> + '_> {
        let (cover, extent) = (&self.stencil.cover, self.layer.grid().extent());
        cover.coverage.check_whole()?;
        let own = (cover.window.pixels() > 0)
            .then(|| self.layer.leaves_in(cover.window).starting_at(start));
        let is_plain = own.is_none() || cover.fills_windows && cover.windows.len() == 1;
        let stencil = (!is_plain).then(|| Leaves::new(&*self.stencil, extent, Ok(cover.window)));
        Ok(Meeting { own, stencil, inside: 0..0 })
    }
}

/// Those of some leaves that meet a leaf of a stencil.
struct Meeting<'a> {
    own: Option<Leaves<'a>>,
    /// `None` if all do.
    stencil: Option<Leaves<'a>>,
    /// The keys of the stencil's last leaf that is inside.
    inside: std::ops::Range<u64>,
}

impl Meeting<'_> {
    /// Moves the stencil to its first leaf inside that ends after `key`.
    fn advance(&mut self, key: u64) -> Result<()> {
        // Within a brick, stepping is quicker than starting again.
        if key / BRICK_KEYS > self.inside.end / BRICK_KEYS {
            self.stencil = self.stencil.take().map(|leaves| leaves.starting_at(key));
        }
        while self.inside.end <= key {
            match self.stencil.as_mut().and_then(Iterator::next).transpose()? {
                Some(leaf) if leaf.value().is_none() => {}
                Some(leaf) => self.inside = leaf.cell().key()..leaf.cell().end(),
                None => self.inside = key::END..key::END,
            }
        }
        Ok(())
    }
}

impl Iterator for Meeting<'_> {
    type Item = Result<Leaf>;

    #[inline]
    fn next(&mut self) -> Option<Result<Leaf>> {
        loop {
            let leaf = self.own.as_mut()?.next()?;
            let Some(cell) =
                leaf.as_ref().ok().filter(|_| self.stencil.is_some()).map(|leaf| leaf.cell())
            else {
                return Some(leaf);
            };
            if let Err(error) = self.advance(cell.key()) {
                self.own = None;
                return Some(Err(error));
            }
            if self.inside.start < cell.end() {
                return Some(leaf);
            }
            if self.inside.start / BRICK_KEYS > cell.end() / BRICK_KEYS {
                let is_over = self.inside.is_empty();
                self.own = self
                    .own
                    .take()
                    .filter(|_| !is_over)
                    .map(|own| own.starting_at(self.inside.start));
            }
        }
    }
}

impl Transaction<'_> {
    /// Sets the pixels that [`Layer::within`] would take to one value. If there are none, that is
    /// an error.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// let mut writer = quadrel::Writer::open(&path)?;
    /// let mut tx = writer.begin();
    /// tx.fill_region("cover", &quadrel::Region::circle(4.0, 4.0, 1.0)?, None, Some(90))?;
    /// assert_eq!(tx.store().layer("cover")?.stats()?.classes[2].pixels, 4);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn fill_region(
        &mut self,
        name: &str,
        region: &Region,
        coverage: impl Into<Option<Coverage>>,
        value: Option<i64>,
    ) -> Result<()> {
        let info = self.info_of(name)?;
        let cover = region.cover(&info.grid, coverage.into())?;
        cover.coverage.check_whole()?;
        if cover.is_empty()? {
            return Err(Error::new(ErrorKind::InvalidArgument, region::missed(&info.grid)));
        }
        if cover.fills_windows {
            return cover.windows.iter().try_for_each(|&window| self.fill(name, window, value));
        }
        self.edit(
            name,
            &Painting { cover, codes: vec![info.code_of(value)?], elsewhere: KEEP },
            KEEP,
        )
    }
}

impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Selection({:?}, within {})", self.layer, self.stencil.cover.window)
    }
}
