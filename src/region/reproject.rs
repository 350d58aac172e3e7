//! A polygon from one CRS into a grid's: onto the globe, cut to the grid's lobes, and off again.
//!
//! ```text
//!    its own plane         longitude and latitude             the grid's plane
//!      +-------+      -180 |                     | 180
//!      |   N   |   ->      +~~~~~~~~~~~~~~~~~~~~~+       ->   only what the grid can
//!      +-------+           closed along the pole              show, with no edge
//!                          and cut to a lobe                  across a cut
//! ```

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::outline::{Outline, shifts_into};
use super::trace::{TOLERANCE, Tracer, close_over_pole};
use crate::crs::Globe;
use crate::error::{Result, ensure, error};
use crate::polygon::{Edge, Point, Rect, edges_of};

/// Vertices are rounded to this many steps in a pixel. Both sides of a cut that closes again, as
/// around a pole, then fall on one line, and so do the sides of a box that stays upright.
const STEPS: f64 = (1 << 20) as f64;
/// A ring this many radians from a pole runs through it.
const AT_THE_POLE: f64 = 1e-9;
/// A projection that jumps by more metres than this has a cut.
const LONGEST_LEAP: f64 = 1000.0;

pub fn draw(
    outline: &mut Outline<'_>,
    globe: &Globe,
    feature: u32,
    rings: &[&[Point]],
) -> Result<()> {
    let lifted = rings.iter().map(|ring| lift(outline, globe, ring));
    let mut lifted: Vec<Vec<Point>> = lifted.collect::<Result<_>>()?;
    let is_in_one_piece = globe.keeps_turns() || gather(&mut lifted);
    for &lobe in &globe.lobes {
        let lobe = Rect::from(lobe);
        let copies = |rings: &[Vec<Point>]| -> Result<Vec<Vec<Edge>>> {
            let edges = rings.iter().flat_map(|ring| edges_of(ring));
            let shifts = shifts_into(Rect::around(rings.iter().flatten()), lobe, TAU)?;
            Ok(shifts.map(|by| edges.clone().map(|edge| edge.moved_east(by)).collect()).collect())
        };
        // Rings around a pole fill every turn, and each meets the others in all of them.
        let polygons = if is_in_one_piece {
            copies(&lifted)?
        } else {
            let of_rings = lifted.chunks(1).map(|ring| Ok(copies(ring)?.concat()));
            vec![of_rings.collect::<Result<Vec<_>>>()?.concat()]
        };
        for edges in polygons {
            let edges = lay(outline, globe, &clipped(edges, lobe))?;
            outline.add(feature, edges.into_iter());
        }
    }
    Ok(())
}

/// Moves rings into the turn of the first, and tells whether all then fit within a turn.
fn gather(rings: &mut [Vec<Point>]) -> bool {
    let middle = |ring: &[Point]| {
        let Rect { west, east, .. } = Rect::around(ring);
        west.midpoint(east)
    };
    let Some((first, others)) = rings.split_first_mut() else { return true };
    let home = middle(first);
    for ring in others {
        let shift = ((home - middle(ring)) / TAU).round() * TAU;
        ring.iter_mut().for_each(|point| point[0] += shift);
    }
    let Rect { west, east, .. } = Rect::around(rings.iter().flatten());
    east - west < TAU - AT_THE_POLE
}

/// A ring on the globe, with no jump in its longitudes.
fn lift(outline: &mut Outline<'_>, globe: &Globe, ring: &[Point]) -> Result<Vec<Point>> {
    let cap = FRAC_PI_2 - globe.blur.max(outline.grid.radians_in_a_pixel() * TOLERANCE);
    let matters = |rect: Rect| {
        if rect.south.max(-rect.north) > cap {
            return false;
        }
        let meets =
            |&lobe| shifts_into(rect, Rect::from(lobe), TAU).map_or(true, |by| by.count() > 0);
        globe.lobes.iter().any(meets)
    };
    let mut tracer = Tracer {
        // Maps stretch the globe in places.
        tolerance: [(outline.grid.radians_in_a_pixel() * TOLERANCE / 4.0).max(1e-13); 2],
        turn: (!globe.keeps_turns()).then_some(TAU),
        matters: &matters,
        longest_leap: f64::INFINITY,
        added: &mut outline.added,
    };
    let mut path = vec![globe.lift(ring[0])];
    for edge in edges_of(ring) {
        let refusal = |share| {
            let [x, y] = edge.at(share);
            let advice = if globe.keeps_turns() { "; give longitude first" } else { "" };
            error!(
                InvalidArgument,
                "the shape cannot be projected: in its CRS, {x}, {y} is no place on the Earth{advice}"
            )
        };
        let curve = |share| globe.lift(edge.at(share));
        tracer.follow(&curve, globe.lift(edge.1), &mut path).map_err(|lost| lost.error(refusal))?;
    }
    if !globe.keeps_turns() {
        close(&mut path, globe, ring)?;
    }
    Ok(path)
}

/// A ring around a pole ends a turn from where it began.
fn close(path: &mut Vec<Point>, globe: &Globe, ring: &[Point]) -> Result<()> {
    let Rect { south, north, .. } = Rect::around(&*path);
    let [meets_north, meets_south] = [north, -south].map(|most| most > FRAC_PI_2 - AT_THE_POLE);
    let [holds_north, holds_south] = globe.poles().map(|pole| {
        let crosses = |edge: &Edge| {
            edge.spans_y(pole[1]) && edge.has_on_left(pole) == (edge.1[1] > edge.0[1])
        };
        !pole[0].is_nan() && edges_of(ring).filter(crosses).count() % 2 == 1
    });
    ensure!(
        !(holds_north && holds_south) || meets_north || meets_south,
        InvalidArgument,
        "the shape cannot be projected: a ring holds both poles; cut it at the equator"
    );
    let last = path.len() - 1;
    if (path[last][0] - path[0][0]).abs() > PI {
        let is_north = if holds_south && !meets_south { false } else { holds_north || meets_north };
        close_over_pole(path, if is_north { FRAC_PI_2 } else { -FRAC_PI_2 });
    } else {
        path[last] = path[0];
    }
    Ok(())
}

/// The edges of the part of a polygon that lies in a box.
fn clipped(mut edges: Vec<Edge>, Rect { west, south, east, north }: Rect) -> Vec<Edge> {
    for (axis, limit, sign) in [(0, west, 1.0), (0, east, -1.0), (1, south, 1.0), (1, north, -1.0)]
    {
        let (mut crossings, is_kept) =
            (Vec::new(), |point: Point| (point[axis] - limit) * sign > 0.0);
        edges.retain_mut(|edge| {
            let kept = (is_kept(edge.0), is_kept(edge.1));
            if kept.0 != kept.1 {
                let crossing = edge.crossing(axis, limit);
                *(if kept.0 { &mut edge.1 } else { &mut edge.0 }) = crossing;
                crossings.push(crossing);
            }
            kept.0 || kept.1
        });
        // Along the line, the polygon begins and ends in turn.
        crossings.sort_unstable_by(|a, b| a[1 - axis].total_cmp(&b[1 - axis]));
        debug_assert!(crossings.len() % 2 == 0);
        edges.extend(crossings.chunks_exact(2).map(|pair| Edge(pair[0], pair[1])));
    }
    edges
}

/// Edges on the globe, in the grid's coordinates.
fn lay(outline: &mut Outline<'_>, globe: &Globe, edges: &[Edge]) -> Result<Vec<Edge>> {
    let (grid, bounds) = (outline.grid, Rect::from(outline.grid.bounds()));
    let mut tracer = Tracer {
        tolerance: [grid.step().0 * TOLERANCE, grid.step().1.abs() * TOLERANCE],
        turn: None,
        matters: &|rect: Rect| rect.meets(bounds),
        longest_leap: LONGEST_LEAP / grid.surface().metres_per_unit(),
        added: &mut outline.added,
    };
    let rounded = |[x, y]: Point| -> Point {
        let [col, row] = [grid.col_of(x), grid.row_of(y)].map(|at| (at * STEPS).round() / STEPS);
        grid.to_world(col, row).into()
    };
    let (mut laid, mut path, mut last) = (Vec::with_capacity(edges.len()), Vec::new(), None);
    for &edge in edges {
        let start =
            path.pop().filter(|_| last == Some(edge.0)).unwrap_or_else(|| globe.lay(edge.0));
        path.clear();
        path.push(start);
        let refusal = |share| {
            let [longitude, latitude] = edge.at(share).map(f64::to_degrees);
            error!(
                InvalidArgument,
                "the shape cannot be projected: the layer's CRS does not reach longitude {longitude:.4}, latitude {latitude:.4}"
            )
        };
        let curve = |share| globe.lay(edge.at(share));
        tracer.follow(&curve, globe.lay(edge.1), &mut path).map_err(|lost| lost.error(refusal))?;
        laid.extend(edges_of(&path).map(|Edge(from, to)| Edge(rounded(from), rounded(to))));
        last = Some(edge.1);
    }
    Ok(laid)
}
