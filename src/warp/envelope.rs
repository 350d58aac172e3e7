//! The bounds of an input in another system, and the size that its pixels have there.

use std::array::from_fn;

use super::Placement;
use super::link::{Link, turned_near};
use super::rect::{Point, Rect};
use crate::error::Result;
use crate::grid::{Crs, Surface};

/// The input is first sampled in this many steps each way.
const STEPS: usize = 32;
/// Each side is then sought from this many samples, to this share of a pixel.
const STARTS: usize = 3;
const PRECISION: f64 = 1e-4;
/// Bounds that have this share of a turn go all the way round.
const NEARLY: f64 = 1.0 - 1e-4;

#[derive(Clone, Copy)]
pub struct Envelope {
    pub bounds: Rect,
    pub resolution: [f64; 2],
    /// Whether the pixels are the input's own.
    pub is_native: bool,
}

struct Search<'a> {
    input: &'a Placement,
    link: Link,
    area: Rect,
    /// A turn of longitude and the longitude to stay near, so that the antimeridian is no seam.
    turning: Option<(f64, f64)>,
}

impl Envelope {
    /// `None` if the system shows nothing of the input.
    pub fn of(input: &Placement, crs: Option<&Crs>) -> Result<Option<Self>> {
        let link = Link::new(input, crs)?;
        if link.is_identity() {
            let resolution = input.resolution().unwrap_or([rounded(input.pixel_area().sqrt()); 2]);
            let is_native = input.resolution().is_some();
            return Ok(Some(Self { bounds: input.bounds(), resolution, is_native }));
        }
        let area = Rect::of(input.extent()).grown([-PRECISION; 2]);
        let mut search = Search { input, link, area, turning: None };
        let (samples, turn) = (area.lattice(STEPS), Surface::of(crs).full_turn());
        // Longitudes that were given keep their turn.
        let is_lonlat = crs.is_some_and(Crs::is_geographic);
        if let Some(turn) = turn.filter(|_| is_lonlat && !input.is_geographic()) {
            search.turning = search.middle_of(&samples).map(|[x, _]| (turn, x));
        }
        let images = search.images(&samples);
        let Some(side) = search.pixel_side(&images) else { return Ok(None) };
        let [low, high] =
            [-1.0, 1.0].map(|sign| from_fn(|axis| search.farthest(&samples, &images, axis, sign)));
        let mut bounds = Rect { low, high };
        if let Some(turn) = turn.filter(|_| !(is_lonlat && input.is_geographic())) {
            bounds = in_the_first_turn(bounds, turn);
        }
        let bounds = search.link.world().map_or(Some(bounds), |world| finite(bounds, world));
        Ok(bounds.map(|bounds| Self { bounds, resolution: [rounded(side); 2], is_native: false }))
    }
}

impl Search<'_> {
    fn images(&self, pixels: &[Point]) -> Vec<Point> {
        let mut points: Vec<Point> = pixels.iter().map(|&at| self.input.world_of(at)).collect();
        self.link.carry(&mut points);
        if let Some((turn, middle)) = self.turning {
            points.iter_mut().for_each(|[x, _]| *x = turned_near(*x, middle, turn));
        }
        points
    }

    /// The image of the middle sample or, if that has none, of any.
    fn middle_of(&self, samples: &[Point]) -> Option<Point> {
        let from_the_middle = samples[samples.len() / 2..].iter().chain(samples);
        from_the_middle.map(|&sample| self.images(&[sample])[0]).find(|[x, _]| !x.is_nan())
    }

    /// The side of a square with the median area of a pixel's image.
    fn pixel_side(&self, images: &[Point]) -> Option<f64> {
        let corners = (0..STEPS * STEPS).map(|part| part / STEPS * (STEPS + 1) + part % STEPS);
        let area = |at: usize| {
            let [[a, b], [c, d]] = [1, STEPS + 1]
                .map(|next| from_fn(|axis| images[at + next][axis] - images[at][axis]));
            (a * d - b * c).abs()
        };
        let mut areas: Vec<f64> = corners.map(area).filter(|area| area.is_normal()).collect();
        areas.sort_unstable_by(f64::total_cmp);
        let pixels = self.input.extent().pixels() as f64 / (STEPS * STEPS) as f64;
        Some((areas.get(areas.len() / 2)? / pixels).sqrt())
    }

    /// The highest coordinate on an axis, or with a `sign` of -1 the lowest.
    fn farthest(&self, samples: &[Point], images: &[Point], axis: usize, sign: f64) -> f64 {
        let height = |image: &Point| (sign * image[axis]).max(f64::NEG_INFINITY);
        let is_peak = |&at: &usize| {
            let (col, row) = (at % (STEPS + 1), at / (STEPS + 1));
            let beside = [(col > 0, 1), (row > 0, STEPS + 1)].map(|(is, by)| is.then(|| at - by));
            let after =
                [(col < STEPS, 1), (row < STEPS, STEPS + 1)].map(|(is, by)| is.then(|| at + by));
            let is_lower = |other: usize| height(&images[other]) <= height(&images[at]);
            !images[at][0].is_nan() && beside.into_iter().chain(after).flatten().all(is_lower)
        };
        let mut peaks: Vec<usize> = (0..images.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| height(&images[b]).total_cmp(&height(&images[a])));
        let tops = peaks.iter().take(STARTS).map(|&at| self.climb(samples[at], height));
        sign * tops.fold(f64::NEG_INFINITY, f64::max)
    }

    /// Moves to the best of 5×5 points around, and draws them closer when none is better.
    fn climb(&self, mut at: Point, height: impl Fn(&Point) -> f64) -> f64 {
        const MOST_MOVES: usize = 200;
        let mut reach = self.area.size().map(|side| side / STEPS as f64);
        let mut top = height(&self.images(&[at])[0]);
        for _ in 0..MOST_MOVES {
            let around = Rect { low: at, high: at }.grown(reach).intersect(self.area);
            let Some(around) = around.filter(|_| reach[0].max(reach[1]) > PRECISION) else { break };
            let (points, before) = (around.lattice(4), top);
            for (point, image) in points.iter().zip(self.images(&points)) {
                if height(&image) > top {
                    (at, top) = (*point, height(&image));
                }
            }
            if top == before {
                reach = reach.map(|pixels| pixels / 3.0);
            }
        }
        top
    }
}

/// To two digits.
fn rounded(size: f64) -> f64 {
    format!("{size:.1e}").parse().unwrap_or(size)
}

pub fn circles(bounds: Rect, turn: f64) -> bool {
    bounds.size()[0] >= NEARLY * turn
}

/// With a west from -180° to 180°, and at most one turn wide.
pub fn in_the_first_turn(mut bounds: Rect, turn: f64) -> Rect {
    if circles(bounds, turn) {
        (bounds.low[0], bounds.high[0]) = (-turn / 2.0, turn / 2.0);
    }
    bounds.moved_east(-(bounds.low[0] / turn + 0.5 + 1e-12).floor() * turn)
}

/// Cuts off at `world` the sides that run far past it, as Mercator's do at a pole.
fn finite(bounds: Rect, [west, south, east, north]: [f64; 4]) -> Option<Rect> {
    let world = Rect { low: [west, south], high: [east, north] };
    let far = world.grown(world.size().map(|side| side / 2.0));
    if far.contains(bounds) { Some(bounds) } else { bounds.intersect(world) }
}
