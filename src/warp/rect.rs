//! Rectangles whose sides need not lie on the edges of pixels.

use std::array::from_fn;

use crate::cell::Window;

/// x and y, or a column and a row. NaN lies nowhere.
pub type Point = [f64; 2];

/// The column and row that hold a point. Those before the first, and that of NaN, are -1.
#[inline(always)]
pub fn pixel_at(point: Point) -> [i64; 2] {
    point.map(|at| if at >= 0.0 { at as i64 } else { -1 })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub low: Point,
    pub high: Point,
}

impl Rect {
    /// From the window's outer edges.
    pub fn of(window: Window) -> Self {
        Self {
            low: [window.col, window.row].map(f64::from),
            high: [window.right(), window.bottom()].map(f64::from),
        }
    }

    /// From the centres of the window's first and last pixel.
    pub fn of_centres(window: Window) -> Self {
        Self::of(window).grown([-0.5; 2])
    }

    /// The smallest that holds those of the points that lie somewhere.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        let placed = points.into_iter().filter(|point| !point[0].is_nan());
        placed.map(|point| Self { low: point, high: point }).reduce(Self::join)
    }

    pub fn size(self) -> [f64; 2] {
        from_fn(|axis| self.high[axis] - self.low[axis])
    }

    /// The point at these shares of the width and the height.
    pub fn at(self, shares: [f64; 2]) -> Point {
        from_fn(|axis| self.low[axis] + shares[axis] * (self.high[axis] - self.low[axis]))
    }

    pub fn corners(self) -> [Point; 4] {
        [self.low, [self.high[0], self.low[1]], [self.low[0], self.high[1]], self.high]
    }

    /// Row by row, the corners of `steps` × `steps` equal parts.
    pub fn lattice(self, steps: usize) -> Vec<Point> {
        let shares = move || (0..=steps).map(move |step| step as f64 / steps as f64);
        shares().flat_map(|down| shares().map(move |across| self.at([across, down]))).collect()
    }

    /// Two halves or four quarters, whichever are nearer to squares.
    pub fn parts(self) -> impl Iterator<Item = Self> {
        let size = self.size();
        let [across, down] = from_fn(|axis| if 2.0 * size[axis] > size[1 - axis] { 2 } else { 1 });
        (0..across * down).map(move |part| {
            let corner = |step: u8| {
                let [col, row] = [part % across + step, part / across + step].map(f64::from);
                self.at([col / f64::from(across), row / f64::from(down)])
            };
            Self { low: corner(0), high: corner(1) }
        })
    }

    pub fn grown(self, by: [f64; 2]) -> Self {
        Self {
            low: from_fn(|axis| self.low[axis] - by[axis]),
            high: from_fn(|axis| self.high[axis] + by[axis]),
        }
    }

    pub fn moved_east(self, by: f64) -> Self {
        Self { low: [self.low[0] + by, self.low[1]], high: [self.high[0] + by, self.high[1]] }
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            low: from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: from_fn(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    /// `None` if they share no area.
    pub fn intersect(self, other: Self) -> Option<Self> {
        let low: Point = from_fn(|axis| self.low[axis].max(other.low[axis]));
        let high: Point = from_fn(|axis| self.high[axis].min(other.high[axis]));
        (low[0] < high[0] && low[1] < high[1]).then_some(Self { low, high })
    }

    pub fn contains(self, other: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }

    /// The pixels of `window` that hold a point of it. Its east and south sides are not part of it.
    pub fn touched(self, window: Window) -> Option<Window> {
        let Self { low, high } = self.intersect(Self::of(window))?;
        let ([col, row], [right, bottom]) =
            (low.map(|at| at as u32), high.map(|at| at.ceil() as u32));
        Some(Window::new(col, row, right - col, bottom - row))
    }
}
