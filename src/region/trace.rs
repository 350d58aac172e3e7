//! Following a curve with straight edges.
//!
//! A chord is tested at a third and at two thirds of the way. One test in the middle would pass an
//! S-shaped curve, such as any that crosses the equator evenly.

use crate::error::{Error, Result, ensure};
use crate::polygon::{Point, Rect};

/// Edges stray by no more than about this many pixels from the curves that they stand for.
pub const TOLERANCE: f64 = 1e-3;
/// The vertices that one shape may gain.
const MAX_ADDED: usize = 1 << 22;
/// Past this many splits in three, the parameter has no digits left.
const MAX_DEPTH: u32 = 30;

pub struct Tracer<'a> {
    /// How far a chord may stray along each axis.
    pub tolerance: [f64; 2],
    /// If x is a longitude that jumps back, a full turn of it. The jumps are then undone.
    pub turn: Option<f64>,
    /// Whether anything within a box counts. Elsewhere any chord will do.
    pub matters: &'a dyn Fn(Rect) -> bool,
    /// The longest chord that may be left where the curve never straightens.
    pub longest_leap: f64,
    /// Counts the vertices that are added.
    pub added: &'a mut usize,
}

/// Why a curve could not be followed.
pub enum Lost {
    /// It has no point here, or breaks off, at this parameter.
    At(f64),
    Error(Error),
}

impl Lost {
    /// `at` words the refusal for a parameter.
    pub fn error(self, at: impl FnOnce(f64) -> Error) -> Error {
        match self {
            Self::At(share) => at(share),
            Self::Error(error) => error,
        }
    }
}

impl Tracer<'_> {
    /// Follows `curve` from 0, where `path` ends, to 1, where it has the point `end`.
    pub fn follow(
        &mut self,
        curve: &impl Fn(f64) -> Point,
        end: Point,
        path: &mut Vec<Point>,
    ) -> Result<(), Lost> {
        self.refine(curve, (0.0, 1.0), end, 0, path)
    }

    fn refine(
        &mut self,
        curve: &impl Fn(f64) -> Point,
        (from, to): (f64, f64),
        end: Point,
        depth: u32,
        path: &mut Vec<Point>,
    ) -> Result<(), Lost> {
        let stops = [from, from + (to - from) / 3.0, to - (to - from) / 3.0, to];
        let mut points = [path[path.len() - 1], curve(stops[1]), curve(stops[2]), end];
        if let Some(lost) = [0, 3, 1, 2].into_iter().find(|&at| points[at][0].is_nan()) {
            return Err(Lost::At(stops[lost]));
        }
        if let Some(turn) = self.turn {
            for at in 1..4 {
                points[at][0] += ((points[at - 1][0] - points[at][0]) / turn).round() * turn;
            }
        }
        if depth == MAX_DEPTH || self.will_do(points) {
            let leap = (points[3][0] - points[0][0]).hypot(points[3][1] - points[0][1]);
            path.push(points[3]);
            return if depth == MAX_DEPTH && leap > self.longest_leap {
                Err(Lost::At(from))
            } else {
                Ok(())
            };
        }
        count_added(self.added, 2).map_err(Lost::Error)?;
        (1..4).try_for_each(|at| {
            self.refine(curve, (stops[at - 1], stops[at]), points[at], depth + 1, path)
        })
    }

    fn will_do(&self, points @ [start, first, second, end]: [Point; 4]) -> bool {
        let is_straight = (0..2).all(|axis| {
            let third = (end[axis] - start[axis]) / 3.0;
            let strays = [first[axis] - start[axis] - third, end[axis] - second[axis] - third];
            strays.iter().all(|stray| stray.abs() <= self.tolerance[axis])
        });
        is_straight || {
            let Rect { west, south, east, north } = Rect::around(&points);
            let (across, up) = (east - west, north - south);
            // A map may bend a line any way. Near a pole, longitude changes far more than latitude.
            let [across, up] = if self.turn.is_some() { [across, up] } else { [across.max(up); 2] };
            // Long steps in longitude may have been taken the wrong way round.
            self.turn.is_none_or(|turn| across < turn / 8.0)
                && !(self.matters)([west - across, south - up, east + across, north + up].into())
        }
    }
}

pub fn count_added(added: &mut usize, more: usize) -> Result<()> {
    *added = added.saturating_add(more);
    ensure!(
        *added <= MAX_ADDED,
        InvalidArgument,
        "the shape is past the limit: following its curves on this grid takes over 2^22 more vertices"
    );
    Ok(())
}

/// Closes a path that has gone once round a pole, by way of that pole's latitude.
pub fn close_over_pole(path: &mut Vec<Point>, latitude: f64) {
    let (first, last) = (path[0], path[path.len() - 1]);
    path.extend([[last[0], latitude], [first[0], latitude], first]);
}
