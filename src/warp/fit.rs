//! Bicubic polynomials that stand in for a [`Way`] on a rectangle.
//!
//! They go through the images of 16 *nodes* (o), and their error is measured at 13 other points
//! (+). Those lie where the error of a cubic peaks, and on each side, which any seam must cross.
//!
//! ```text
//! o     o  +  o     o
//!   +      +      +
//! o     o     o     o
//! + +      +      + +
//! o     o     o     o
//!   +      +      +
//! o     o  +  o     o
//! ```

use std::array::from_fn;

use super::rect::{Point, Rect};
use super::way::Way;
use crate::cell::Window;

/// The error that a check may show, in the smaller pixels of the two rasters. A jump shows with at
/// least a seventh of its height, so what passes is right to a thousandth of a pixel.
const TOLERANCE: f64 = 1e-4;
/// Samples stay this many pixels inside, since a raster's edge is often a pole or a seam.
const INSET: f64 = 1e-3;

/// The columns of a brick, with one more on each side.
pub const AROUND_A_BRICK: usize = 66;

const NODES: [f64; 4] = [-1.0, -1.0 / 3.0, 1.0 / 3.0, 1.0];
#[rustfmt::skip]
const CHECKS: [Point; 13] = [
    [-0.75, -0.75], [0.0, -0.75], [0.75, -0.75],
    [-0.75, 0.0], [0.0, 0.0], [0.75, 0.0],
    [-0.75, 0.75], [0.0, 0.75], [0.75, 0.75],
    [0.0, -1.0], [-1.0, 0.0], [1.0, 0.0], [0.0, 1.0],
];

/// The factors of 1, t, t² and t³, where t runs from -1 to 1 between the outer nodes.
type Cubic = [f64; 4];

pub struct Fit {
    centre: Point,
    /// The change of t in a column and in a row.
    step: [f64; 2],
    /// For the image's column and row: the factors of a cubic along a row, as cubics down the rows.
    terms: [[Cubic; 4]; 2],
    /// For the image's column and row: bounds on its second derivative across and down, by t.
    bend: [[f64; 2]; 2],
    noise: [f64; 2],
    /// The largest that a check showed, in columns and rows.
    pub error: [f64; 2],
    /// The same for the checks in the first and last row, which bending down the rows leaves alone.
    error_across: [f64; 2],
    is_upright: bool,
}

/// Why there is no fit.
pub enum Unfit {
    NoImage,
    Partial,
}

/// A fit along one row.
#[derive(Clone, Copy)]
pub struct Line([Cubic; 2]);

#[inline(always)]
fn value(cubic: &Cubic, t: f64) -> f64 {
    ((cubic[3] * t + cubic[2]) * t + cubic[1]) * t + cubic[0]
}

/// Equal values give factors of exactly zero, which [`Fit::is_upright`] relies on.
fn through([a, b, c, d]: [f64; 4]) -> Cubic {
    let (even, odd) =
        (((a - b) + (d - c)) * (9.0 / 16.0), ((d - a) - 3.0 * (c - b)) * (9.0 / 16.0));
    [a.midpoint(d) - even, (d - a) / 2.0 - odd, even, odd]
}

impl Fit {
    pub fn new(way: &Way, rect: Rect) -> Result<Self, Unfit> {
        let centre = rect.at([0.5; 2]);
        let reach = rect.size().map(|side| side / 2.0 - INSET * side.min(1.0));
        let mut images: [Point; 16 + CHECKS.len()] = from_fn(|at| {
            let t = if at < 16 { [NODES[at % 4], NODES[at / 4]] } else { CHECKS[at - 16] };
            from_fn(|axis| centre[axis] + t[axis] * reach[axis])
        });
        way.carry(&mut images);
        match images.iter().filter(|image| !(image[0] + image[1]).is_finite()).count() {
            0 if !way.spans_turns(rect) => {}
            lost if lost == images.len() => return Err(Unfit::NoImage),
            _ => return Err(Unfit::Partial),
        }
        let terms: [[Cubic; 4]; 2] = from_fn(|axis| {
            let rows: [Cubic; 4] =
                from_fn(|row| through(from_fn(|col| images[4 * row + col][axis])));
            from_fn(|power| through(rows.map(|row| row[power])))
        });
        let bend = terms.map(|terms| {
            let across = |power: usize| terms[power].iter().map(|term| term.abs()).sum::<f64>();
            let down = |power: usize| terms.iter().map(|cubic| cubic[power].abs()).sum::<f64>();
            [2.0 * across(2) + 6.0 * across(3), 2.0 * down(2) + 6.0 * down(3)]
        });
        let step = reach.map(f64::recip);
        let [cols, rows] = &terms;
        let is_upright =
            cols.iter().all(|cubic| cubic[1..] == [0.0; 3]) && rows[1..] == [[0.0; 4]; 3];
        let (noise, error, error_across) = (way.noise, [0.0; 2], [0.0; 2]);
        let mut fit = Self { centre, step, terms, bend, noise, error, error_across, is_upright };
        for ([across, down], &image) in CHECKS.into_iter().zip(&images[16..]) {
            let found = fit.line_at(down).at(across);
            fit.error = worse(fit.error, found, image);
            if down.abs() == 1.0 {
                fit.error_across = worse(fit.error_across, found, image);
            }
        }
        Ok(fit)
    }

    pub fn is_exact(&self) -> bool {
        is_tolerated(self.error, self.scale(), self.noise)
    }

    /// Whether it is right to this share of a pixel of the raster that it starts from.
    pub fn is_within(&self, pixels: f64) -> bool {
        let scale = self.scale();
        (0..2).all(|axis| self.error[axis] <= (pixels * scale[axis]).max(self.noise[axis]))
    }

    /// Whether fits of its quarters are likely to be exact. The error goes with the side's fourth power.
    pub fn is_exact_in_quarters(&self) -> bool {
        is_tolerated(self.error.map(|error| error / 16.0), self.scale(), self.noise)
    }

    /// Whether [`fit_row`] is likely to succeed here.
    pub fn is_exact_across(&self) -> bool {
        is_tolerated(self.error_across, self.scale(), self.noise)
    }

    /// About how many columns and rows the image of a pixel spans.
    pub fn scale(&self) -> [f64; 2] {
        self.terms.map(|terms| terms[1][0].abs() * self.step[0] + terms[0][1].abs() * self.step[1])
    }

    /// Whether columns go to columns, and rows to rows.
    pub fn is_upright(&self) -> bool {
        self.is_upright
    }

    /// For an upright fit: the columns and the rows that those of a window fall in, from the one
    /// before its first. Columns move east `by` so many.
    #[inline(always)]
    pub fn upright_lines(&self, window: Window, by: f64) -> [[i64; AROUND_A_BRICK]; 2] {
        let mut along =
            Line([self.terms[0].map(|cubic| cubic[0]), self.terms[1][0]]).moved_east(by);
        along.0.iter_mut().for_each(|cubic| cubic[0] -= 0.5);
        let mut lines = [[0; AROUND_A_BRICK]; 2];
        for (axis, first) in [window.col, window.row].into_iter().enumerate() {
            for (line, at) in lines[axis].iter_mut().zip(0i32..) {
                let t = self.t(axis, f64::from(first) - 0.5 + f64::from(at));
                *line = rounded(value(&along.0[axis], t));
            }
        }
        lines
    }

    pub fn at(&self, [x, y]: Point) -> Point {
        self.line_at(self.t(1, y)).at(self.t(0, x))
    }

    /// Holds the image of every point of a rectangle, and has an area.
    pub fn bounds(&self, rect: Rect) -> Rect {
        let [across, down] = from_fn(|axis| [rect.low, rect.high].map(|at| self.t(axis, at[axis])));
        let corners = down.map(|t| self.line_at(t)).map(|line| across.map(|t| line.at(t)));
        let sides = corners.map(|[a, b]| Rect { low: a, high: a }.join(Rect { low: b, high: b }));
        // A curve leaves its chord by at most an eighth of its bend, times the square of its span.
        let spans = [across, down].map(|[start, end]| (end - start) * (end - start) / 8.0);
        sides[0].join(sides[1]).grown(from_fn(|axis| {
            self.bend[axis][0] * spans[0] + self.bend[axis][1] * spans[1] + self.noise[axis] / 2.0
        }))
    }

    /// What [`Line::pixel`] takes for the centres of the columns from `first` on.
    #[inline(always)]
    pub fn columns(&self, first: u32) -> [f64; 64] {
        let first = f64::from(first) + 0.5;
        from_fn(|col| self.t(0, first + f64::from(col as i32)))
    }

    /// Through the centres of a row.
    #[inline(always)]
    pub fn line(&self, row: u32) -> Line {
        self.line_at(self.t(1, f64::from(row) + 0.5))
    }

    #[inline(always)]
    fn line_at(&self, t: f64) -> Line {
        let along =
            |[a, b, c, d]: &[Cubic; 4]| [value(a, t), value(b, t), value(c, t), value(d, t)];
        Line([along(&self.terms[0]), along(&self.terms[1])])
    }

    #[inline(always)]
    fn t(&self, axis: usize, at: f64) -> f64 {
        (at - self.centre[axis]) * self.step[axis]
    }
}

impl Line {
    #[inline(always)]
    pub fn moved_east(mut self, by: f64) -> Self {
        self.0[0][0] += by;
        self
    }

    #[inline(always)]
    fn at(&self, t: f64) -> Point {
        [value(&self.0[0], t), value(&self.0[1], t)]
    }

    /// The column and row that hold the image of a point.
    #[inline(always)]
    pub fn pixel(&self, t: f64) -> [i64; 2] {
        let whole = |&[constant, a, b, c]: &Cubic| rounded(value(&[constant - 0.5, a, b, c], t));
        [whole(&self.0[0]), whole(&self.0[1])]
    }
}

/// Replaces evenly spaced points of a row by their images, if a cubic is seen to give them.
pub fn fit_row(way: &Way, points: &mut [Point]) -> bool {
    const SAMPLES: [f64; 7] = [NODES[0], NODES[1], NODES[2], NODES[3], -0.75, 0.0, 0.75];
    if points.len() < 2 * SAMPLES.len() {
        return false;
    }
    let ([first, row], reach) = (points[0], (points.len() - 1) as f64 / 2.0);
    let mut images = SAMPLES.map(|t| [first + reach + t * reach, row]);
    way.carry(&mut images);
    let line = Line(from_fn(|axis| through(from_fn(|node| images[node][axis]))));
    let error = (4..SAMPLES.len())
        .fold([0.0; 2], |error, at| worse(error, line.at(SAMPLES[at]), images[at]));
    let is_exact = images.iter().all(|image| (image[0] + image[1]).is_finite())
        && is_tolerated(error, line.0.map(|cubic| cubic[1].abs() / reach), way.noise)
        && !way.spans_turns(Rect { low: [first, row], high: [first + 2.0 * reach, row] });
    if is_exact {
        let step = reach.recip();
        points.iter_mut().for_each(|point| *point = line.at((point[0] - first - reach) * step));
    }
    is_exact
}

fn worse(error: [f64; 2], found: Point, image: Point) -> [f64; 2] {
    from_fn(|axis| error[axis].max((found[axis] - image[axis]).abs()))
}

fn is_tolerated(error: [f64; 2], scale: [f64; 2], noise: [f64; 2]) -> bool {
    (0..2).all(|axis| error[axis] <= (TOLERANCE * scale[axis].min(1.0)).max(noise[axis]))
}

/// Unlike `round` and `as`, adding a number that leaves no bits for a fraction compiles to vector
/// instructions.
#[inline(always)]
fn rounded(number: f64) -> i64 {
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    ((number + ROUNDER).to_bits() as i64).wrapping_sub(ROUNDER.to_bits() as i64)
}
