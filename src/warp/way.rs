//! The exact transform from the pixels of one raster to those of another.

use super::Placement;
use super::link::{Link, turned_near};
use super::rect::{Point, Rect};
use crate::cell::Window;

/// Rounding moves a coordinate by less than this share of the largest one on its way.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The metres in the largest coordinate that a projection works with.
const HALF_THE_EQUATOR: f64 = 2e7;
/// The metres by which there and back may miss the start, as a datum shift drops heights.
const ROUND_TRIP: f64 = 0.02;
/// What a projection shows of the Earth has no part or gap that slips between samples of a
/// rectangle of this many metres. The narrowest are the tips of Goode's lobes.
const FEATURE: f64 = 1e6;
/// This many metres from its origin, a projection shows either nothing or all that lies around.
const FAR_OUT: f64 = 2e8;
/// The samples along a side of the square around a rectangle.
const STEPS: usize = 8;

/// What becomes of longitudes, where the destination has them.
#[derive(Clone, Copy)]
pub enum Turning {
    Never,
    /// Those outside the destination take the turn nearest to its middle.
    Inwards,
    /// Those of a batch take the turn nearest to the first. [`Way::copies`] gives the others.
    Together,
}

pub struct Way {
    pub from: Placement,
    pub to: Placement,
    link: Link,
    turning: Turning,
    /// In the destination's units.
    turn: Option<f64>,
    bounds: Rect,
    pixels_per_unit: [[f64; 2]; 2],
    /// The columns and rows by which rounding may move a result.
    pub noise: [f64; 2],
    /// The columns and rows by which the opposite way may disagree.
    pub slack: [f64; 2],
}

impl Way {
    pub fn new(from: &Placement, to: &Placement, link: Link, turning: Turning) -> Self {
        let (bounds, pixels_per_unit) = (to.bounds(), to.pixels_per_unit());
        let in_pixels = |units: f64| pixels_per_unit.map(|[x, y]| (x.abs() + y.abs()) * units);
        let units_per_metre = if link.is_identity() { 0.0 } else { 1.0 / to.metres_per_unit() };
        let largest = (bounds.low.into_iter().chain(bounds.high))
            .fold(HALF_THE_EQUATOR * units_per_metre, |largest, at| largest.max(at.abs()));
        Self {
            from: from.clone(),
            to: to.clone(),
            link,
            turning,
            turn: to.surface().full_turn().filter(|_| !matches!(turning, Turning::Never)),
            bounds,
            pixels_per_unit,
            noise: in_pixels(ROUNDING * largest),
            slack: in_pixels(ROUND_TRIP * units_per_metre),
        }
    }

    pub fn is_affine(&self) -> bool {
        self.link.is_identity()
    }

    /// Moves points, or makes them NaN. One that lands on an edge passes it, to the east or south.
    pub fn carry(&self, points: &mut [Point]) {
        points.iter_mut().for_each(|point| *point = self.from.world_of(*point));
        self.carry_from_world(points);
    }

    fn carry_from_world(&self, points: &mut [Point]) {
        self.link.carry(points);
        match (self.turning, self.turn) {
            (Turning::Inwards, Some(turn)) => {
                // The seam is an edge too.
                let nudge = ROUNDING * turn / 4.0;
                let inside = self.bounds.low[0] - nudge..self.bounds.high[0] - nudge;
                for [x, _] in points.iter_mut().filter(|[x, _]| !inside.contains(x)) {
                    *x = turned_near(*x, inside.start.midpoint(inside.end), turn);
                }
            }
            (Turning::Together, Some(turn)) if !self.is_affine() => {
                let first = points.iter().map(|[x, _]| *x).find(|x| !x.is_nan()).unwrap_or(0.0);
                points.iter_mut().for_each(|[x, _]| *x = turned_near(*x, first, turn));
            }
            _ => {}
        }
        let ([west, _, _, north, _, _], [[a, b], [c, d]]) =
            (self.to.transform, self.pixels_per_unit);
        for point in points {
            let [x, y] = [point[0] - west, point[1] - north];
            *point = [x * a + y * b + self.noise[0], x * c + y * d + self.noise[1]];
        }
    }

    /// The moves to the east, in columns, by which an image comes to meet a window.
    pub fn copies(&self, image: Rect, window: Window) -> impl Iterator<Item = f64> + use<> {
        let area = Rect::of(window);
        let (turns, turn) = match (self.turning, self.turn) {
            (Turning::Together, Some(turn)) => {
                let turn = turn * self.pixels_per_unit[0][0];
                let first = ((area.low[0] - image.high[0]) / turn).floor() as i64;
                (first..=((area.high[0] - image.low[0]) / turn).ceil() as i64, turn)
            }
            _ => (0..=0, 0.0),
        };
        let meets = move |moved: Rect| {
            (0..2)
                .all(|axis| moved.high[axis] >= area.low[axis] && moved.low[axis] < area.high[axis])
        };
        turns.map(move |turns| turns as f64 * turn).filter(move |&by| meets(image.moved_east(by)))
    }

    /// A pixel of the destination that holds the image of a point.
    pub fn pixel_under(&self, point: Point) -> Option<Window> {
        let mut points = [point];
        self.carry(&mut points);
        let image = Rect::around(points)?;
        let by = self.copies(image, self.to.extent()).next()?;
        Some(Window::new((image.low[0] + by) as u32, image.low[1] as u32, 1, 1))
    }

    /// Whether samples of a rectangle could be whole turns apart, and so seem to lie on a line.
    pub fn spans_turns(&self, rect: Rect) -> bool {
        let is_wide = |turn: f64| self.from.bounds_of(rect).size()[0] > 4.0 * turn;
        let goes_round = !self.is_affine() || matches!(self.turning, Turning::Inwards);
        goes_round && self.from.surface().full_turn().is_some_and(is_wide)
    }

    /// About the metres in a rectangle's longer side.
    pub fn metres_across(&self, rect: Rect) -> f64 {
        let [width, height] = self.from.bounds_of(rect).size();
        width.max(height) * self.from.metres_per_unit()
    }

    /// Whether samples show all that the projections do in a rectangle.
    pub fn is_small(&self, rect: Rect) -> bool {
        self.metres_across(rect) <= FEATURE
    }

    /// The bounds of the images of samples in and around a rectangle, if any has one.
    pub fn bounds_around(&self, rect: Rect) -> Option<Rect> {
        let mut samples = self.square_around(rect)?.lattice(STEPS);
        self.carry_from_world(&mut samples);
        Rect::around(samples)
    }

    /// Whether no point of a rectangle has an image, as far as samples around it prove that.
    ///
    /// A point has none if it lies off the Earth, or if the destination hides its place. Each of
    /// those leaves a broad shape, which cannot reach the rectangle without holding a sample.
    /// Together they can leave a sliver, so the samples must all fail in the same way.
    pub fn is_void(&self, rect: Rect) -> bool {
        let Some(square) = self.square_around(rect) else { return true };
        let (world, has_turns) =
            (self.from.bounds_of(rect), self.from.surface().full_turn().is_some());
        let is_far = (usize::from(has_turns)..2).any(|axis| {
            world.low[axis].max(-world.high[axis]) * self.from.metres_per_unit() > FAR_OUT
        });
        let shares = (0..STEPS).map(|step| step as f64 / STEPS as f64);
        let outline = shares.flat_map(|t| [[t, 0.0], [1.0, t], [1.0 - t, 1.0], [0.0, 1.0 - t]]);
        let samples = outline.map(|shares| square.at(shares));
        let is_on_earth = self.link.starts_on_earth(square.at([0.5; 2]));
        (is_far || self.is_small(rect))
            && samples.clone().all(|sample| self.link.starts_on_earth(sample) == is_on_earth)
            && (!is_on_earth || {
                let mut samples: Vec<Point> = samples.collect();
                self.link.carry(&mut samples);
                Rect::around(samples).is_none()
            })
    }

    /// In world coordinates, a square of twice a rectangle's size, less what lies past a pole.
    fn square_around(&self, rect: Rect) -> Option<Rect> {
        let world = self.from.bounds_of(rect);
        let (centre, size) = (world.at([0.5; 2]), world.size());
        let square = Rect { low: centre, high: centre }.grown([size[0].max(size[1]); 2]);
        let turn = self.from.surface().full_turn().filter(|_| self.from.is_geographic());
        let pole = turn.map_or(f64::INFINITY, |turn| turn / 4.0);
        let earth = Rect { low: [f64::NEG_INFINITY, -pole], high: [f64::INFINITY, pole] };
        world.intersect(earth).and(square.intersect(earth))
    }
}
