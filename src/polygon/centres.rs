//! Which pixel centres of a brick a polygon holds.

use super::geometry::{Edge, Point};
use crate::tree::bits;
use crate::tree::kernel::Rows;

/// Bit `col` of word `row` tells of the point at `xs[col]` and `ys[row]`; other bits are arbitrary.
/// `corner` is the north-west one of those points, and `edges` are all that meet their box.
pub fn centres_inside(
    holds_corner: bool,
    edges: impl Iterator<Item = Edge>,
    corner: Point,
    xs: &[f64],
    ys: &[f64],
) -> Rows {
    debug_assert_eq!(corner, [xs[0], ys[0].max(ys[ys.len() - 1])]);
    let mut rows = [if holds_corner { !0 } else { 0 }; 64];
    edges.for_each(|edge| flip_across(edge, corner, xs, ys, &mut rows));
    rows
}

/// Flips the pixels that the edge separates from the corner.
fn flip_across(edge: Edge, corner: Point, xs: &[f64], ys: &[f64], rows: &mut Rows) {
    if edge.spans_x(corner[0]) {
        let side = |y: f64| edge.has_on_left([corner[0], y]);
        let (first, flips_first) = (side(ys[0]), side(ys[0]) != side(corner[1]));
        let change = ys.partition_point(|&y| side(y) == first);
        rows[if flips_first { 0..change } else { change..64 }]
            .iter_mut()
            .for_each(|row| *row = !*row);
    }
    let Edge(from, to) = edge;
    let (slope, per_pixel) =
        ((to[0] - from[0]) / (to[1] - from[1]), (xs.len() - 1) as f64 / (xs[xs.len() - 1] - xs[0]));
    let magnitude = from[0].abs() + to[0].abs() + xs[0].abs() + xs[xs.len() - 1].abs();
    // The pixels by which rounding can misplace a crossing.
    let doubt = 32.0 * f64::EPSILON * magnitude * per_pixel + 1e-9;
    let descends = ys[0] > ys[ys.len() - 1];
    let [a, b] = [from[1], to[1]].map(|end| ys.partition_point(|&y| (end >= y) != descends));
    let spanned = a.min(b)..a.max(b);
    for (&y, row) in ys[spanned.clone()].iter().zip(&mut rows[spanned]) {
        let place = (from[0] + (y - from[1]) * slope - xs[0]) * per_pixel + 1.0;
        let mut col = (place as u32 as usize).min(xs.len());
        // Near a centre, the exact test has the last word.
        let is_beside = place < 1.0 - doubt || place > xs.len() as f64 + doubt;
        let is_clear =
            is_beside && place.is_finite() || (doubt..1.0 - doubt).contains(&(place - col as f64));
        if !is_clear {
            let is_west = |col: usize| edge.has_on_left([xs[col], y]) == (to[1] > from[1]);
            while col > 0 && !is_west(col - 1) {
                col -= 1;
            }
            while col < xs.len() && is_west(col) {
                col += 1;
            }
        }
        *row ^= if col > 0 { bits(col..64) } else { 0 };
    }
}
