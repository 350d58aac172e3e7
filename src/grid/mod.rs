//! Where pixels lie on the ground and how large they are. Nothing here knows of trees.

mod lattice;
mod metric;
#[cfg(feature = "crs")]
mod projector;

use std::fmt;

pub(crate) use lattice::DRIFT;
pub(crate) use metric::{Band, Metric, Weights, to_float};
#[cfg(feature = "crs")]
pub use projector::Projector;

use crate::cell::{Cell, MAX_SIDE, Side, Window};
pub use crate::crs::Crs;
pub(crate) use crate::crs::{Ellipsoid, Surface};
use crate::error::{Result, ensure};

/// The side of a box this close to a pixel's edge, in pixels, counts as lying on it.
pub(crate) const SNAP: f64 = 1e-3;

/// The size of a raster and its place on the ground.
///
/// A grid without georeferencing has its pixel coordinates as world coordinates, as in GDAL, and a
/// crop of one keeps those of the whole.
///
/// ```
/// let grid = quadrel::Grid::new(3600, 1800)?.placed(-180.0, 90.0, 0.1, 0.1)?;
/// // A point on an edge belongs to the pixel east and south of it.
/// assert_eq!(grid.pixel_at(-179.7, 89.9)?, Some((3, 1)));
/// assert_eq!(grid.pixel_at(0.0, 91.0)?, None);
///
/// assert_eq!(grid.transform(), Some([-180.0, 0.1, 0.0, 90.0, 0.0, -0.1]));
/// assert_eq!(grid.to_world(0.0, grid.height().into()), (-180.0, -90.0));
/// assert_eq!(grid.bounds(), grid.bounds_of(grid.extent()));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    width: u32,
    height: u32,
    origin: (f64, f64),
    /// World units per column and per row. The second is negative once the grid is placed.
    step: (f64, f64),
    crs: Option<Crs>,
}

impl Grid {
    /// A grid without georeferencing. Each side is from 1 to 2^31 pixels.
    pub fn new(width: u32, height: u32) -> Result<Self> {
        Self::sized(width.into(), height.into())
    }

    pub(crate) fn sized(width: u64, height: u64) -> Result<Self> {
        let allowed = 1..=u64::from(MAX_SIDE);
        ensure!(
            allowed.contains(&width) && allowed.contains(&height),
            InvalidArgument,
            "a size of {width}x{height} is past the limit: each side is from 1 to {MAX_SIDE} pixels"
        );
        let (width, height) = (width as u32, height as u32);
        Ok(Self { width, height, origin: (0.0, 0.0), step: (1.0, 1.0), crs: None })
    }

    /// Places the top-left corner at `west` and `north`, with pixels of a positive size.
    pub fn placed(
        self,
        west: f64,
        north: f64,
        pixel_width: f64,
        pixel_height: f64,
    ) -> Result<Self> {
        let grid = Self { origin: (west, north), step: (pixel_width, -pixel_height), ..self };
        ensure!(
            pixel_width > 0.0 && pixel_height > 0.0 && grid.bounds().iter().all(|b| b.is_finite()),
            InvalidArgument,
            "pixels of {pixel_width} x {pixel_height} from {west}, {north} make no grid: the \
             numbers must be finite and the sizes positive"
        );
        Ok(grid)
    }

    /// Sets or removes the coordinate reference system.
    #[must_use]
    pub fn with_crs(self, crs: Option<Crs>) -> Self {
        Self { crs, ..self }
    }

    /// The number of columns.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The window of all pixels.
    #[inline]
    pub fn extent(&self) -> Window {
        Window::new(0, 0, self.width, self.height)
    }

    /// The coordinate reference system, if one is known.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// The affine transform in GDAL's order, or `None` without georeferencing.
    pub fn transform(&self) -> Option<[f64; 6]> {
        let ((x, y), (dx, dy)) = (self.origin, self.step);
        (dy < 0.0).then_some([x, dx, 0.0, y, 0.0, dy])
    }

    /// West, south, east and north.
    pub fn bounds(&self) -> [f64; 4] {
        self.bounds_of(self.extent())
    }

    /// West, south, east and north of a window. On a grid that circles the globe, one that runs
    /// past the last column comes round, and its east is less than its west.
    #[inline]
    pub fn bounds_of(&self, window: Window) -> [f64; 4] {
        let comes_round = window.right() > self.width && self.circles_the_globe();
        let right = window.right() - if comes_round { self.width } else { 0 };
        let (west, top) = self.to_world(window.col.into(), window.row.into());
        let (east, bottom) = self.to_world(right.into(), window.bottom().into());
        [west, top.min(bottom), east, top.max(bottom)]
    }

    /// The world position of a point given in pixels. Pixel centres lie at halves.
    #[inline]
    pub fn to_world(&self, col: f64, row: f64) -> (f64, f64) {
        (self.origin.0 + col * self.step.0, self.origin.1 + row * self.step.1)
    }

    /// The column and row of the pixel that holds a point, or `None` outside the extent.
    ///
    /// A point on an edge belongs to the pixel east or south of it, and the outer east and south
    /// edges to the last pixel. Longitude is matched modulo 360.
    #[inline]
    pub fn pixel_at(&self, x: f64, y: f64) -> Result<Option<(u32, u32)>> {
        let (col, row) = (self.col_of(x), self.row_of(y));
        let inside = |at: f64, side: u32| at >= 0.0 && at <= f64::from(side);
        let pixel =
            |col: f64| ((col as u32).min(self.width - 1), (row as u32).min(self.height - 1));
        if inside(col, self.width) && inside(row, self.height) {
            return Ok(Some(pixel(col)));
        }
        check_point(x, y)?;
        let turned = self.turn().map(|turn| self.col_of(x - self.turns_east(x, turn) * turn));
        Ok(turned.filter(|&col| inside(col, self.width) && inside(row, self.height)).map(pixel))
    }

    /// The cell of equal size on that side, or `None` if it lies outside the extent.
    pub fn neighbor(&self, cell: Cell, side: Side) -> Option<Cell> {
        cell.neighbor(side).filter(|next| self.extent().holds(next.col(), next.row()))
    }

    /// The pixels that a box of west, south, east and north overlaps, from west to east: one
    /// window, or two if the box crosses the seam of a longitude/latitude grid. There, a west
    /// greater than east crosses the antimeridian. A box that misses the grid is an error.
    ///
    /// ```
    /// use quadrel::{Cell, Crs, Grid, Side, Window};
    ///
    /// let grid = Grid::new(360, 180)?.placed(-180.0, 90.0, 1.0, 1.0)?.with_crs(Some(Crs::wgs84()));
    /// assert_eq!(grid.crs().and_then(Crs::epsg), Some(4326));
    /// let fiji = grid.windows([177.0, -19.0, -178.0, -16.0])?;
    /// assert_eq!(fiji, [Window::new(357, 106, 3, 3), Window::new(0, 106, 2, 3)]);
    /// assert_eq!(grid.neighbor(Cell::new(359, 106, 0)?, Side::East), None);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn windows(&self, bbox: [f64; 4]) -> Result<Vec<Window>> {
        let windows = self.windows_if_any(bbox)?;
        let [west, south, east, north] = self.bounds();
        ensure!(
            !windows.is_empty(),
            InvalidArgument,
            "the box {} is outside the extent {west},{south},{east},{north}",
            bbox.map(|side| side.to_string()).join(",")
        );
        Ok(windows)
    }

    /// Like [`Self::windows`], with none for a box that misses the grid.
    pub(crate) fn windows_if_any(&self, bbox: [f64; 4]) -> Result<Vec<Window>> {
        let [west, south, east, north] = unwrapped_box(bbox, self.surface())?;
        let shifts = self.surface().full_turn().map_or(vec![0.0], |turn| {
            let first = self.turns_east(west, turn) * turn;
            vec![first, first + turn]
        });
        let mut windows: Vec<Window> = Vec::new();
        for shift in shifts {
            let Some(window) = self.window_over([west - shift, south, east - shift, north]) else {
                continue;
            };
            match windows.first_mut() {
                Some(first) if window.right() >= first.col => *first = first.join(window),
                _ => windows.push(window),
            }
        }
        Ok(windows)
    }

    /// The pixels that a box overlaps as it stands, whatever the turn of its longitudes.
    pub(crate) fn window_over(&self, [west, south, east, north]: [f64; 4]) -> Option<Window> {
        let span = |a: f64, b: f64, side: u32| {
            let clamp = |at: f64| at.clamp(0.0, side.into()) as u32;
            let start = clamp(a.min(b).floor());
            (start, clamp(a.max(b).ceil()) - start)
        };
        let (col, width) = span(self.col_of(west), self.col_of(east), self.width);
        let (row, height) = span(self.row_of(north), self.row_of(south), self.height);
        Some(Window::new(col, row, width, height)).filter(|window| window.pixels() > 0)
    }

    /// The grid of a window, in the same place on the ground.
    ///
    /// ```
    /// let corner = quadrel::Grid::new(8, 8)?.crop(quadrel::Window::new(2, 3, 4, 4))?;
    /// assert_eq!(corner.pixel_at(2.5, 3.5)?, Some((0, 0)));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn crop(&self, window: Window) -> Result<Self> {
        let Window { col, row, width, height } = self.checked(Some(window))?;
        self.part((col.into(), row.into()), width.into(), height.into())
    }

    /// The window itself if it is given, not empty and inside the extent; else the extent.
    pub(crate) fn checked(&self, window: Option<Window>) -> Result<Window> {
        let Some(window) = window else { return Ok(self.extent()) };
        ensure!(window.pixels() > 0, InvalidArgument, "the window {window} is empty");
        ensure!(
            self.extent().contains(window),
            InvalidArgument,
            "the window {window} reaches outside the layer's {}x{} pixels",
            self.width,
            self.height
        );
        Ok(window)
    }

    pub(crate) fn step(&self) -> (f64, f64) {
        self.step
    }

    pub(crate) fn surface(&self) -> Surface {
        Surface::of(self.crs())
    }

    /// About the angle that a pixel's shorter side makes at the Earth's centre, where the map is true.
    pub(crate) fn radians_in_a_pixel(&self) -> f64 {
        let side = self.step.0.min(self.step.1.abs());
        match self.surface() {
            Surface::Plane { metres_per_unit } => side * metres_per_unit / Ellipsoid::WGS84.radius,
            curved => curved.radians(side, 0.0).0,
        }
    }

    /// A full turn of longitude in world units, on a longitude/latitude grid.
    pub(crate) fn turn(&self) -> Option<f64> {
        self.surface().full_turn().filter(|_| self.surface() != Surface::WebMercator)
    }

    /// The column of a world coordinate, whole if it lies on an edge.
    #[inline]
    pub(crate) fn col_of(&self, x: f64) -> f64 {
        position(x, self.origin.0, self.step.0)
    }

    #[inline]
    pub(crate) fn row_of(&self, y: f64) -> f64 {
        position(y, self.origin.1, self.step.1)
    }

    /// How many whole turns `x` lies east of the west edge.
    fn turns_east(&self, x: f64, turn: f64) -> f64 {
        position(x, self.origin.0, turn).floor()
    }
}

/// Checks a box. If it crosses the antimeridian, its east runs on past that.
pub(crate) fn unwrapped_box(bbox: [f64; 4], surface: Surface) -> Result<[f64; 4]> {
    let [west, south, given, north] = bbox;
    let east = given + surface.full_turn().filter(|_| west > given).unwrap_or(0.0);
    ensure!(
        bbox.iter().all(|side| side.is_finite()) && west < east && south < north,
        InvalidArgument,
        "the box {west},{south},{given},{north} is empty or not finite; give WEST,SOUTH,EAST,NORTH"
    );
    Ok([west, south, east, north])
}

pub(crate) fn check_point(x: f64, y: f64) -> Result<()> {
    ensure!(
        x.is_finite() && y.is_finite(),
        InvalidArgument,
        "the coordinates {x}, {y} are not finite numbers"
    );
    Ok(())
}

/// `(at - origin) / step`, made whole when no more than rounding error separates it from that.
#[inline]
fn position(at: f64, origin: f64, step: f64) -> f64 {
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let exact = (at - origin) / step;
    let whole = (exact + ROUNDER) - ROUNDER;
    let slack = 4.0 * f64::EPSILON * (at.abs() + origin.abs());
    if ((exact - whole) * step).abs() <= slack { whole } else { exact }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{} pixels", self.width, self.height)?;
        match self.transform() {
            Some([x, dx, _, y, _, dy]) => write!(f, " of {dx} x {} from {x}, {y}", -dy)?,
            None if self.origin == (0.0, 0.0) => write!(f, ", not georeferenced")?,
            None => {
                write!(f, " from pixel {},{}, not georeferenced", self.origin.0, self.origin.1)?
            }
        }
        match &self.crs {
            Some(crs) => write!(f, ", {crs}"),
            None => write!(f, ", no CRS"),
        }
    }
}
