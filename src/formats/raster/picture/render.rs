//! A picture of a layer on its own grid.

use super::canvas::Canvas;
use super::lattice::Lattice;
use super::{key, level_for};
use crate::api::Layer;
use crate::cell::Window;
use crate::error::{Result, ensure};
use crate::pyramid::STEP;
use crate::warp::Resampling;

const MAX_PIXELS: u64 = 1 << 25;
/// Without a chosen width, the longer side has at most this many pixels.
const LONGEST_SIDE: u64 = 2048;

/// How [`Layer::render`] and [`PolygonLayer::render`](crate::PolygonLayer::render) draw.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RenderOptions {
    width: Option<u32>,
    pub(super) window: Option<Window>,
    pub(super) bbox: Option<[f64; 4]>,
    pub(super) leaves: bool,
    pub(super) key: bool,
    pub(super) resampling: Resampling,
}

impl RenderOptions {
    /// The whole layer, shrunk to 2048 pixels if it is larger.
    pub fn new() -> Self {
        Self::default()
    }

    /// The picture's width. Its height follows.
    #[must_use]
    pub fn width(self, width: impl Into<Option<u32>>) -> Self {
        Self { width: width.into(), ..self }
    }

    /// Draws only this window of a raster.
    #[must_use]
    pub fn window(self, window: impl Into<Option<Window>>) -> Self {
        Self { window: window.into(), ..self }
    }

    /// Draws only this box of west, south, east and north. It may cross the antimeridian.
    #[must_use]
    pub fn bbox(self, bbox: impl Into<Option<[f64; 4]>>) -> Self {
        Self { bbox: bbox.into(), ..self }
    }

    /// Outlines the leaves of the quadtree.
    #[must_use]
    pub fn leaves(self, leaves: bool) -> Self {
        Self { leaves, ..self }
    }

    /// Adds a key under the picture, or beside a tall one, with the colour and the name or value
    /// of each class that shows. Of more than 60, it lists those that show most.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let png = cover.render(quadrel::RenderOptions::new().width(400).key(true))?;
    /// assert!(png[20..24] > 400u32.to_be_bytes()[..], "the height has grown");
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn key(self, key: bool) -> Self {
        Self { key, ..self }
    }

    /// With [`Resampling::Majority`], a picture that shrinks a raster shows its true-majority
    /// overview: the coarsest of 2×, 4×, 8×, 64×, 512× and so on that is about as fine as the picture.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// use quadrel::{RenderOptions, Resampling, Target};
    ///
    /// let small = cover.render(RenderOptions::new().width(2).resampling(Resampling::Majority))?;
    /// let overview = cover.warp(&Target::new().factor(4), Resampling::Majority)?;
    /// assert_eq!(small, overview.render(RenderOptions::new())?);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn resampling(self, resampling: Resampling) -> Self {
        Self { resampling, ..self }
    }

    /// The picture's size for a subject of this shape.
    pub(super) fn size(&self, width: u64, height: u64) -> Result<(u32, u32)> {
        let longest = width.max(height);
        let fitted = match longest {
            LONGEST_SIDE.. => (width * LONGEST_SIDE / longest).max(1),
            _ if self.leaves => width * (LONGEST_SIDE / 2 / longest).max(1),
            _ => width,
        };
        let wide = self.width.map_or(fitted, u64::from);
        let high = ((wide * height + width / 2) / width).max(1);
        let high = if self.width.is_none() { high.min(LONGEST_SIDE) } else { high };
        ensure!(
            wide > 0 && wide.saturating_mul(high) <= MAX_PIXELS,
            InvalidArgument,
            "a picture of {wide}x{high} is past the limit: it has 1 to 2^25 pixels"
        );
        Ok((wide as u32, high as u32))
    }
}

impl Layer {
    /// A PNG picture in the layer's palette, or in default colours. Nodata is transparent. Each
    /// pixel of the picture shows the layer's pixel under its centre, unless
    /// [`RenderOptions::resampling`] says otherwise.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// let options = quadrel::RenderOptions::new().width(256).leaves(true);
    /// let png = cover.render(options.window(quadrel::Window::new(2, 2, 4, 4)))?;
    /// assert_eq!(png, cover.render(options.bbox([2.0, 2.0, 6.0, 6.0]))?);
    /// assert_eq!(cover.class_color(41)[3], 255, "classes are opaque");
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn render(&self, options: RenderOptions) -> Result<Vec<u8>> {
        let Some(bbox) = options.bbox else { return self.draw(options)?.to_png(self.control()) };
        ensure!(options.window.is_none(), InvalidArgument, "choose a window or a box, not both");
        match self.grid().windows(bbox)?[..] {
            // A crop would have leaves of its own.
            [window] => self.draw(options.window(window)),
            _ => self.crop_to(bbox)?.draw(options),
        }?
        .to_png(self.control())
    }

    pub(super) fn draw(&self, options: RenderOptions) -> Result<Canvas> {
        let window = self.grid().checked(options.window)?;
        let (width, height) = options.size(window.width.into(), window.height.into())?;
        let lattice = Lattice::over(window, width, height);
        let level = match level_for(self, f64::from(window.width) / f64::from(width)) {
            _ if options.resampling == Resampling::Nearest => 0,
            // Computing one of the first few reads no more than sampling the layer would.
            level if level < STEP => level,
            level => level / STEP * STEP,
        };
        let classes = lattice.coarsened(level).read(&self.overview(level)?)?;
        let entries = options.key.then(|| key::entries(self, &classes));
        let mut canvas = Canvas::of(width as usize, classes.colors(self), classes.indices);
        if options.leaves {
            lattice.outline_leaves(self, window, &mut canvas)?;
        }
        Ok(match entries {
            Some(entries) => key::added_to(canvas, &entries),
            None => canvas,
        })
    }
}
