//! A circle of so many metres as a ring, in a plane or on the ellipsoid.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use geographiclib_rs::{DirectGeodesic, Geodesic};

use super::Coverage;
use super::outline::{Outline, Route};
use super::trace::{TOLERANCE, Tracer, close_over_pole, count_added};
#[cfg(feature = "crs")]
use crate::crs::Transformer;
use crate::error::{Result, ensure, error};
use crate::grid::{Crs, Ellipsoid, Grid, Surface};
use crate::polygon::{Point, edges_of};

const FEWEST_CORNERS: f64 = 64.0;
/// A taller circle is drawn with even steps, which are then far fewer than its rows.
const MOST_ROWS: f64 = 32_768.0;
/// A circle on the ellipsoid is under a hemisphere, so it never holds both poles.
const LARGEST_ON_THE_GLOBE: f64 = 1e7;
/// A plane that is off by no more than this share is taken as true.
const DISTORTION: f64 = 0.02;
/// Rings start at this share of a turn from north, so that no column of centres lies on the seam
/// of one around a pole.
const START: f64 = 0.013_579;

pub fn draw(
    outline: &mut Outline<'_>,
    route: &Route,
    centre: Point,
    metres: f64,
    coverage: Coverage,
) -> Result<()> {
    let grid = outline.grid;
    #[cfg(feature = "crs")]
    if let Some((from, _)) = &route.by_globe {
        return around_foreign_centre(outline, from, centre, metres, coverage);
    }
    debug_assert!(route.is_direct());
    match grid.surface() {
        Surface::Plane { .. } => in_the_plane(outline, centre, metres, coverage),
        Surface::LonLat { ellipsoid, degrees_per_unit } => {
            let degrees = centre.map(|at| at * degrees_per_unit);
            let mut ring = on_the_globe(outline, ellipsoid, degrees, metres)?;
            ring.as_flattened_mut().iter_mut().for_each(|at| *at /= degrees_per_unit);
            outline.add_in_every_turn(0, &[&ring])
        }
        Surface::WebMercator => {
            let (longitude, latitude) = grid.surface().radians(centre[0], centre[1]);
            around_degrees(outline, [longitude, latitude].map(f64::to_degrees), metres)
        }
    }
}

fn in_the_plane(
    outline: &mut Outline<'_>,
    [x, y]: Point,
    metres: f64,
    coverage: Coverage,
) -> Result<()> {
    let grid = outline.grid;
    let radius = metres / grid.surface().metres_per_unit();
    let (width, height) = (grid.step().0, grid.step().1.abs());
    let ring = if coverage == Coverage::Center && 2.0 * radius / height <= MOST_ROWS {
        // A centre on the circle is inside it.
        through_rows(grid, [x, y], radius + 1e-7 * width)
    } else {
        evenly(outline, radius / width.min(height), |share, stretch| {
            let (sin, cos) = (share * TAU).sin_cos();
            [x + radius * stretch * sin, y + radius * stretch * cos]
        })?
    };
    outline.add(0, edges_of(&ring));
    Ok(())
}

/// A ring with its vertices on the rows of centres, which therefore has just the circle's centres.
fn through_rows(grid: &Grid, [x, y]: Point, radius: f64) -> Vec<Point> {
    let [a, b] =
        [y + radius, y - radius].map(|y| (grid.row_of(y) - 0.5).clamp(-1.0, grid.height().into()));
    let rows = a.min(b).ceil() as i64..=a.max(b).floor() as i64;
    let mut ys: Vec<f64> = rows.map(|row| grid.to_world(0.0, row as f64 + 0.5).1).collect();
    ys.sort_unstable_by(f64::total_cmp);
    let Some((first, last)) = ys.first().zip(ys.last()) else { return Vec::new() };
    let (bottom, top) = (first - grid.step().1.abs() / 4.0, last + grid.step().1.abs() / 4.0);
    let half = |at: f64| ((radius - (at - y)) * (radius + (at - y))).max(0.0).sqrt();
    let east = ys.iter().map(|&at| [x + half(at), at]);
    let west = ys.iter().rev().map(|&at| [x - half(at), at]);
    [[x, bottom]]
        .into_iter()
        .chain(east)
        .chain([[x, top]])
        .chain(west)
        .chain([[x, bottom]])
        .collect()
}

/// A ring of even steps for a radius of so many pixels. `point` takes a share of the turn, and a
/// stretch of the radius that gives the ring the area of the circle.
fn evenly(
    outline: &mut Outline<'_>,
    pixels: f64,
    point: impl Fn(f64, f64) -> Point,
) -> Result<Vec<Point>> {
    // With the stretch, a chord strays half as far, and to both sides.
    let corners = (PI * (pixels / (4.0 * TOLERANCE)).sqrt()).max(FEWEST_CORNERS).ceil();
    count_added(&mut outline.added, corners as usize)?;
    let stretch = (TAU / corners / (TAU / corners).sin()).sqrt();
    let mut ring: Vec<Point> =
        (0..corners as u32).map(|corner| point(f64::from(corner) / corners, stretch)).collect();
    ring.push(ring[0]);
    Ok(ring)
}

pub fn check_on_the_globe(metres: f64) -> Result<()> {
    ensure!(
        metres <= LARGEST_ON_THE_GLOBE,
        InvalidArgument,
        "the radius {metres} is past the limit of 10,000 km on the ellipsoid"
    );
    Ok(())
}

/// Draws a circle on WGS 84.
fn around_degrees(outline: &mut Outline<'_>, centre: Point, metres: f64) -> Result<()> {
    let ring = on_the_globe(outline, Ellipsoid::WGS84, centre, metres)?;
    Route::new(Some(&Crs::wgs84()), outline.grid)?.draw(outline, 0, &[&ring])
}

/// A ring of degrees, with no jump in its longitudes.
fn on_the_globe(
    outline: &mut Outline<'_>,
    ellipsoid: Ellipsoid,
    [longitude, latitude]: Point,
    metres: f64,
) -> Result<Vec<Point>> {
    ensure!(
        latitude.abs() <= 90.0,
        InvalidArgument,
        "the latitude {latitude} is past a pole; give longitude first"
    );
    check_on_the_globe(metres)?;
    let geodesic = Geodesic::new(ellipsoid.radius, ellipsoid.flattening);
    let point = |share: f64, stretch: f64| {
        let (north, east) =
            geodesic.direct(latitude, 0.0, (share + START) * 360.0, metres * stretch);
        [longitude + east, north]
    };
    let (pixel, angle) =
        (outline.grid.radians_in_a_pixel().to_degrees(), metres / ellipsoid.radius);
    // Far from a pole, the ring is nearly an ellipse.
    if angle < (FRAC_PI_2 - latitude.abs().to_radians()) / 8.0 {
        return evenly(outline, angle.to_degrees() / latitude.to_radians().cos() / pixel, point);
    }
    let mut tracer = Tracer {
        // The circle may be far smaller than a pixel, but here it spans many degrees of longitude.
        tolerance: [pixel.min(1.0), pixel.min(angle.to_degrees() / 10.0)]
            .map(|side| side * TOLERANCE),
        turn: Some(360.0),
        matters: &|_| true,
        longest_leap: f64::INFINITY,
        added: &mut outline.added,
    };
    let mut ring = vec![point(0.0, 1.0)];
    for eighth in 0..8 {
        let curve = |share: f64| point((f64::from(eighth) + share) / 8.0, 1.0);
        let refusal = |_| error!(InvalidArgument, "the circle cannot be drawn on the ellipsoid");
        tracer.follow(&curve, curve(1.0), &mut ring).map_err(|lost| lost.error(refusal))?;
    }
    let last = ring.len() - 1;
    if (ring[last][0] - ring[0][0]).abs() > 180.0 {
        close_over_pole(&mut ring, 90f64.copysign(latitude));
    } else {
        ring[last] = ring[0];
    }
    Ok(ring)
}

/// The centre is in another CRS than the grid.
#[cfg(feature = "crs")]
fn around_foreign_centre(
    outline: &mut Outline<'_>,
    from: &Crs,
    centre: Point,
    metres: f64,
    coverage: Coverage,
) -> Result<()> {
    let grid = outline.grid;
    let moved = |transformer: Transformer| {
        let mut points = [centre];
        transformer.forward(&mut points);
        points[0]
    };
    let degrees = moved(Transformer::new(from, &Crs::wgs84())?);
    ensure!(
        !degrees[0].is_nan(),
        InvalidArgument,
        "the centre {}, {} cannot be projected: it is no place on the Earth in {from}",
        centre[0],
        centre[1]
    );
    let own = moved(grid.transformer_from(from)?);
    if matches!(grid.surface(), Surface::Plane { .. }) && !is_true(grid, own, degrees, metres)?
        || own[0].is_nan()
    {
        return around_degrees(outline, degrees, metres);
    }
    draw(outline, &Route::default(), own, metres, coverage)
}

/// Whether points at that distance on the ellipsoid have about that distance in the plane.
#[cfg(feature = "crs")]
fn is_true(grid: &Grid, centre: Point, [longitude, latitude]: Point, metres: f64) -> Result<bool> {
    let geodesic = Geodesic::wgs84();
    let mut probes = [0, 1, 2, 3, 4, 5, 6, 7].map(|eighth| {
        let (north, east) = geodesic.direct(latitude, longitude, f64::from(eighth) * 45.0, metres);
        [east, north]
    });
    grid.transformer_from(&Crs::wgs84())?.forward(&mut probes);
    let unit = grid.surface().metres_per_unit();
    let error = |[x, y]: Point| (x - centre[0]).hypot(y - centre[1]) * unit / metres - 1.0;
    Ok(metres <= LARGEST_ON_THE_GLOBE
        && probes.into_iter().all(|probe| error(probe).abs() <= DISTORTION))
}
