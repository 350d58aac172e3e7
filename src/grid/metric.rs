//! Areas and lengths of pixels in metres.
//!
//! On an ellipsoid they differ from row to row. They are kept in fixed point, so that sums are
//! exact and come out the same however the work was divided. The pyramid stores them, so they
//! take their sines from `libm`, which gives the same bits on every platform.

use std::{ops::Deref, sync::OnceLock};

use super::{Ellipsoid, Grid};
use crate::cell::Window;

const BAND_ROWS: usize = 64;
/// Bands past this many are computed on each use, which bounds the cache at 32 MiB.
const CACHED_BANDS: usize = 8192;
/// Fixed-point units in the longest pixel side: a brick's sum of them fits 64 bits.
const SIDE_UNITS: f64 = (1u64 << 48) as f64;
/// Fixed-point units in 1 of the authalic function, which runs from about -2 to 2.
const ZONE_UNITS: f64 = (1u64 << 52) as f64;

/// The line between two rows.
#[derive(Clone, Copy, Default)]
pub struct Parallel {
    /// The area of a column down to this line, from an arbitrary start.
    pub area: i64,
    /// The width of a pixel along this line.
    pub width: i64,
    /// The length of a meridian down to this line, from an arbitrary start.
    pub distance: i128,
}

/// What a row's pixels add to the area and the outline of a set.
#[derive(Clone, Copy)]
pub struct Weights {
    pub area: i64,
    /// The top and the bottom of a pixel.
    pub horizontal_sides: i64,
    /// Twice its top, which goes if the pixel above is in the set too.
    pub shared_top: i64,
    /// The two ends of a streak.
    pub vertical_sides: i64,
}

/// The rows of a brick.
#[derive(Clone)]
pub struct Band {
    tops: [Parallel; BAND_ROWS],
    pub weights: [Weights; BAND_ROWS],
}

/// Small, since a `Cow` would be moved with room for a whole band.
pub enum BandRef<'a> {
    Cached(&'a Band),
    Computed(Box<Band>),
}

impl Deref for BandRef<'_> {
    type Target = Band;

    #[inline(always)]
    fn deref(&self) -> &Band {
        match self {
            Self::Cached(band) => band,
            Self::Computed(band) => band,
        }
    }
}

pub struct Metric {
    grid: Grid,
    curved: Option<Curved>,
    /// Width and height of a pixel in metres, on a plane.
    flat: (f64, f64),
}

struct Curved {
    ellipsoid: Ellipsoid,
    pixel_radians: f64,
    metres_per_unit: f64,
    square_metres_per_unit: f64,
    bands: Vec<OnceLock<Box<Band>>>,
}

impl Metric {
    pub fn new(grid: &Grid) -> Self {
        let (surface, (dx, dy)) = (grid.surface(), grid.step());
        let unit = surface.metres_per_unit();
        let curved = surface.ellipsoid().map(|ellipsoid| {
            let pixel_radians = surface.radians(dx, 0.0).0;
            let tallest = surface.radians(dy.abs(), 0.0).0.min(4.0);
            let bands = (grid.height() as usize / BAND_ROWS + 1).min(CACHED_BANDS);
            Curved {
                ellipsoid,
                pixel_radians,
                metres_per_unit: ellipsoid.radius * pixel_radians.max(tallest) / SIDE_UNITS,
                square_metres_per_unit: ellipsoid.radius.powi(2) * pixel_radians / 2.0 / ZONE_UNITS,
                bands: (0..bands).map(|_| OnceLock::new()).collect(),
            }
        });
        Self { grid: grid.clone(), curved, flat: (dx * unit, dy.abs() * unit) }
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    #[inline]
    pub fn is_flat(&self) -> bool {
        self.curved.is_none()
    }

    /// The 64 rows from `row`, a multiple of 64. `None` on a plane.
    pub fn band(&self, row: u32) -> Option<BandRef<'_>> {
        let curved = self.curved.as_ref()?;
        let compute = || Box::new(self.compute_band(curved, row));
        Some(match curved.bands.get(row as usize / BAND_ROWS) {
            Some(cached) => BandRef::Cached(cached.get_or_init(compute)),
            None => BandRef::Computed(compute()),
        })
    }

    /// The line above `row`. All zeros on a plane, where counts are enough.
    #[inline]
    pub fn parallel(&self, row: u32) -> Parallel {
        let Some(curved) = &self.curved else { return Parallel::default() };
        match curved.bands.get(row as usize / BAND_ROWS).and_then(OnceLock::get) {
            Some(band) => band.tops[row as usize % BAND_ROWS],
            None => self.compute(curved, row),
        }
    }

    /// The area of a window in fixed-point units. Zero on a plane.
    #[inline]
    pub fn units_of(&self, window: Window) -> i128 {
        let column = self.parallel(window.bottom()).area - self.parallel(window.row).area;
        i128::from(window.width) * i128::from(column)
    }

    #[inline]
    pub fn square_metres(&self, pixels: u64, units: i128) -> f64 {
        match &self.curved {
            Some(curved) => to_float(units) * curved.square_metres_per_unit,
            None => to_float(pixels.into()) * self.flat.0 * self.flat.1,
        }
    }

    /// The length of so many horizontal and vertical pixel sides, which sum to `units`.
    #[inline]
    pub fn metres(&self, horizontal: u64, vertical: u64, units: i128) -> f64 {
        match &self.curved {
            Some(curved) => to_float(units) * curved.metres_per_unit,
            None => {
                to_float(horizontal.into()) * self.flat.0 + to_float(vertical.into()) * self.flat.1
            }
        }
    }

    fn compute_band(&self, curved: &Curved, first: u32) -> Band {
        let lines: [_; BAND_ROWS + 1] =
            std::array::from_fn(|line| self.compute(curved, first + line as u32));
        let weights = std::array::from_fn(|row| {
            let (top, bottom) = (lines[row], lines[row + 1]);
            Weights {
                area: bottom.area - top.area,
                horizontal_sides: top.width + bottom.width,
                shared_top: 2 * top.width,
                vertical_sides: 2 * (bottom.distance - top.distance) as i64,
            }
        });
        Band { tops: std::array::from_fn(|row| lines[row]), weights }
    }

    fn compute(&self, curved: &Curved, row: u32) -> Parallel {
        let y = self.grid.to_world(0.0, row.into()).1;
        // Counting latitude in the direction of the rows makes every difference positive.
        let latitude = self.grid.surface().radians(0.0, y).1 * self.grid.step().1.signum();
        let (ellipsoid, (sin, cos)) = (curved.ellipsoid, libm::sincos(latitude));
        let radius =
            ellipsoid.radius * cos / (1.0 - ellipsoid.eccentricity_squared() * sin * sin).sqrt();
        Parallel {
            area: (ellipsoid.authalic(sin) * ZONE_UNITS) as i64,
            width: (radius * curved.pixel_radians / curved.metres_per_unit) as i64,
            distance: (meridian_arc(ellipsoid, latitude, sin, cos) / curved.metres_per_unit)
                as i128,
        }
    }
}

#[inline]
pub fn to_float(units: i128) -> f64 {
    // Inlined, this slow conversion would be made for every number, and then not be used.
    #[cold]
    #[inline(never)]
    fn wide(units: i128) -> f64 {
        units as f64
    }
    i64::try_from(units).map_or_else(|_| wide(units), |small| small as f64)
}

/// The distance from the equator, by Helmert's series in the third flattening.
fn meridian_arc(ellipsoid: Ellipsoid, latitude: f64, sin: f64, cos: f64) -> f64 {
    let n = ellipsoid.flattening / (2.0 - ellipsoid.flattening);
    let (sin2, cos2) = (2.0 * sin * cos, cos * cos - sin * sin);
    let sin4 = 2.0 * sin2 * cos2;
    let sin6 = 2.0 * cos2 * sin4 - sin2;
    let sin8 = 2.0 * cos2 * sin6 - sin4;
    let (n2, n3, n4) = (n * n, n.powi(3), n.powi(4));
    let series = (1.0 + n2 / 4.0 + n4 / 64.0) * latitude - 1.5 * (n - n3 / 8.0) * sin2
        + 15.0 / 16.0 * (n2 - n4 / 4.0) * sin4
        - 35.0 / 48.0 * n3 * sin6
        + 315.0 / 512.0 * n4 * sin8;
    ellipsoid.radius / (1.0 + n) * series
}
