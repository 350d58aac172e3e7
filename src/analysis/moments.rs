//! First and second moments of a set of pixels, in exact integers.

use std::ops::{Add, Div, Mul, Sub};

use crate::cell::Window;
use crate::grid::Grid;

/// The sums of 1, x, y, x², y² and xy over the pixels' columns and rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moments<T = i128>(pub [T; 6]);

impl<T> Moments<T>
where
    T: Copy + From<u32> + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    #[inline(always)]
    pub fn of_block(area: Window) -> Self {
        let [one, two, three] = [1, 2, 3].map(T::from);
        // The sums of k and k² for k below n.
        let sums = |n: T| (n * (n - one) / two, n * (n - one) / two * (two * n - one) / three);
        let (width, height) = (T::from(area.width), T::from(area.height));
        let ((x, xx), (y, yy)) = (sums(width), sums(height));
        Self([width * height, x * height, y * width, xx * height, yy * width, x * y])
            .moved(area.col.into(), area.row.into())
    }

    #[inline(always)]
    pub fn moved(self, dx: T, dy: T) -> Self {
        let [n, x, y, xx, yy, xy] = self.0;
        let (moved_x, moved_y) = (x + n * dx, y + n * dy);
        Self([
            n,
            moved_x,
            moved_y,
            xx + dx * (x + moved_x),
            yy + dy * (y + moved_y),
            xy + dx * y + dy * moved_x,
        ])
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = *own + other;
        }
    }
}

impl Moments {
    /// The mean of the pixel centres, and their variances in x and y and covariance, in CRS units.
    pub fn in_world(self, grid: &Grid) -> ([f64; 2], [f64; 3]) {
        // Moving next to the mean while still exact keeps the subtraction below from cancelling.
        let (col, row) = (self.0[1] / self.0[0].max(1), self.0[2] / self.0[0].max(1));
        let [_, x, y, xx, yy, xy] =
            self.moved(-col, -row).0.map(|sum| sum as f64 / self.0[0] as f64);
        let (dx, dy) = grid.step();
        let centroid = grid.to_world(col as f64 + x + 0.5, row as f64 + y + 0.5);
        (
            centroid.into(),
            [(xx - x * x) * dx * dx, (yy - y * y) * dy * dy, (xy - x * y) * dx * dy + 0.0],
        )
    }
}
