//! Where an input lies, which is more than a [`Grid`] can say: it may be rotated or south-up.

use super::rect::{Point, Rect};
use crate::cell::{MAX_SIDE, Window};
use crate::error::{Result, ensure};
use crate::grid::{Crs, Ellipsoid, Grid, Metric, Surface};

#[derive(Clone, Debug, PartialEq)]
pub struct Placement {
    pub width: u32,
    pub height: u32,
    /// In GDAL's order.
    pub transform: [f64; 6],
    pub crs: Option<Crs>,
}

impl From<&Grid> for Placement {
    fn from(grid: &Grid) -> Self {
        let ((x, y), (dx, dy)) = (grid.to_world(0.0, 0.0), grid.step());
        Self {
            width: grid.width(),
            height: grid.height(),
            transform: [x, dx, 0.0, y, 0.0, dy],
            crs: grid.crs().cloned(),
        }
    }
}

impl Placement {
    pub(super) fn check(&self) -> Result<()> {
        let Rect { low, high } = self.bounds();
        ensure!(
            [self.width, self.height].iter().all(|side| (1..=MAX_SIDE).contains(side))
                && self.pixel_area().is_normal()
                && self.transform.iter().chain(&low).chain(&high).all(|number| number.is_finite()),
            InvalidArgument,
            "{}x{} pixels with the transform {:?} cover no ground that can be computed with",
            self.width,
            self.height,
            self.transform
        );
        Ok(())
    }

    pub(super) fn extent(&self) -> Window {
        Window::new(0, 0, self.width, self.height)
    }

    pub(super) fn surface(&self) -> Surface {
        Surface::of(self.crs.as_ref())
    }

    pub(super) fn is_geographic(&self) -> bool {
        self.crs.as_ref().is_some_and(Crs::is_geographic)
    }

    #[inline]
    pub(super) fn world_of(&self, [col, row]: Point) -> Point {
        let [x, a, b, y, c, d] = self.transform;
        [x + (col * a + row * b), y + (col * c + row * d)]
    }

    /// The columns, and then the rows, in a unit of x and of y.
    pub(super) fn pixels_per_unit(&self) -> [[f64; 2]; 2] {
        let [_, a, b, _, c, d] = self.transform;
        let determinant = a * d - b * c;
        [[d, -b], [-c, a]].map(|line| line.map(|number| number / determinant))
    }

    /// The world coordinates that a rectangle of pixels lies within.
    pub(super) fn bounds_of(&self, pixels: Rect) -> Rect {
        let corners = pixels.corners().map(|corner| self.world_of(corner));
        Rect::around(corners).unwrap_or(pixels)
    }

    pub(super) fn bounds(&self) -> Rect {
        self.bounds_of(Rect::of(self.extent()))
    }

    /// In square units.
    pub(super) fn pixel_area(&self) -> f64 {
        let [_, a, b, _, c, d] = self.transform;
        (a * d - b * c).abs()
    }

    /// A pixel's width and height, unless it is rotated.
    pub(super) fn resolution(&self) -> Option<[f64; 2]> {
        let [_, a, b, _, c, d] = self.transform;
        (b == 0.0 && c == 0.0).then_some([a.abs(), d.abs()])
    }

    pub(super) fn is_north_up(&self) -> bool {
        self.resolution().is_some() && self.transform[1] > 0.0 && self.transform[5] < 0.0
    }

    /// On the equator, where units are angles.
    pub(super) fn metres_per_unit(&self) -> f64 {
        let surface = self.surface();
        let equator = std::f64::consts::TAU * Ellipsoid::WGS84.radius;
        surface.full_turn().map_or(surface.metres_per_unit(), |turn| equator / turn)
    }

    /// The areas of the rows, if they differ and each has one.
    pub(super) fn metric(&self) -> Option<Metric> {
        let ([width, height], [.., top, _, step]) = (self.resolution()?, self.transform);
        // Rows that run north have the areas of their mirror images across the equator.
        let north = if step < 0.0 { top } else { -top };
        let grid =
            Grid::new(self.width, self.height).ok()?.placed(0.0, north, width, height).ok()?;
        Some(Metric::new(&grid.with_crs(self.crs.clone()))).filter(|metric| !metric.is_flat())
    }
}
