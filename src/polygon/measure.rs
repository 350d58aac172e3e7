//! The area and perimeter of a feature.
//!
//! Edges are straight in the layer's coordinates, as they are for point queries. On an ellipsoid,
//! both measures are therefore integrals along the edges, taken by Gauss's three-point rule.

use super::Feature;
use super::geometry::{Edge, Point, Rect, edges_of};
use crate::grid::{Crs, Ellipsoid, Surface};

/// Edges are integrated in pieces of at most this many radians of latitude.
const PIECE: f64 = 0.01;
/// The places in 0..1 and the weights of the rule.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_31, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// The size of a feature: the sum over its polygons, each less its holes.
/// See [`PolygonLayer::stats`](crate::PolygonLayer::stats).
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct FeatureStats {
    /// In square metres: on the ellipsoid for longitude/latitude and Web Mercator.
    pub area_m2: f64,
    /// The length of all rings, in metres.
    pub perimeter_m: f64,
    /// The planar area in the CRS's own units.
    pub area: f64,
    /// The planar length in the CRS's own units.
    pub perimeter: f64,
    /// West, south, east and north, unless the feature has no geometry.
    pub bounds: Option<[f64; 4]>,
}

pub fn measure(feature: &Feature, crs: Option<&Crs>) -> FeatureStats {
    let (mut stats, surface) = (FeatureStats::default(), Surface::of(crs));
    for (number, ring) in feature.polygons.iter().flat_map(|rings| rings.iter().enumerate()) {
        // Measuring from the first vertex keeps large coordinates from cancelling.
        let planar = |Edge(from, to): Edge| {
            [
                (to[0] - from[0]) * ((to[1] - ring[0][1]) + (from[1] - ring[0][1])) / 2.0,
                (to[0] - from[0]).hypot(to[1] - from[1]),
            ]
        };
        let [area, length] = sum(edges_of(ring).map(planar));
        let [area_m2, length_m] = match (surface, surface.ellipsoid()) {
            (_, Some(ellipsoid)) => on_ellipsoid(ring, surface, ellipsoid),
            (_, None) => {
                [area * surface.metres_per_unit().powi(2), length * surface.metres_per_unit()]
            }
        };
        let sign = if number == 0 { 1.0 } else { -1.0 };
        stats.area += sign * area.abs();
        stats.area_m2 += sign * area_m2.abs();
        stats.perimeter += length;
        stats.perimeter_m += length_m;
    }
    let bounds = Rect::around(feature.polygons.iter().flatten().flatten());
    FeatureStats { bounds: (bounds != Rect::EMPTY).then(|| bounds.into()), ..stats }
}

fn on_ellipsoid(ring: &[Point], surface: Surface, ellipsoid: Ellipsoid) -> [f64; 2] {
    let (radius, e2) = (ellipsoid.radius, ellipsoid.eccentricity_squared());
    let base = ellipsoid.authalic(surface.radians(0.0, ring[0][1]).1.sin());
    sum(edges_of(ring).flat_map(|Edge(from, to)| {
        let [across, up] = [0, 1].map(|axis| surface.radians(to[axis] - from[axis], 0.0).0);
        let pieces = (up.abs() / PIECE).ceil().clamp(1.0, 1000.0);
        (0..pieces as u32)
            .flat_map(|piece| GAUSS.map(|(place, weight)| (f64::from(piece) + place, weight)))
            .map(move |(place, weight)| {
                let (sin, cos) =
                    surface.radians(0.0, from[1] + (to[1] - from[1]) * place / pieces).1.sin_cos();
                let (climb, curvature) = (
                    if surface == Surface::WebMercator { up * cos } else { up },
                    1.0 - e2 * sin * sin,
                );
                let length = radius / curvature.sqrt()
                    * (across * cos).hypot(climb * (1.0 - e2) / curvature);
                [radius * radius / 2.0 * (ellipsoid.authalic(sin) - base) * across, length]
                    .map(|term| term * weight / pieces)
            })
    }))
}

fn sum(terms: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    terms.fold([0.0; 2], |sums, terms| [sums[0] + terms[0], sums[1] + terms[1]])
}
