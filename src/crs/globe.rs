//! The way between two systems in two halves, with longitude and latitude in the middle.
//!
//! A point can be transformed in one go, but a shape cannot: it must be cut where the second map
//! is, and kept from where that map's formula fails. Both are boxes of longitude and latitude.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

use super::mapping::Mapping;
use super::recent::Recent;
use super::{Crs, Ellipsoid, OVERSHOOT, Surface, Transformer};
use crate::error::Result;

/// Points along each side of a layer that tell how far it reaches.
const SAMPLES: u32 = 64;
/// Radians that keep a shape on its own side of a cut.
const CLEARANCE: f64 = 1e-13;
/// Shapes stop at this latitude on a map whose pole lies at infinity.
const SHORT_OF_THE_POLE: f64 = FRAC_PI_2 - 1e-5;
/// A point may lie past the rim of a map by this share of its distance from the middle. Rounding puts
/// vertices there, and so does a straight edge between two on a rim that curves inwards.
const PAST_THE_RIM: f64 = 0.01;
/// The radians around a pole that such maps as Mollweide's and Mercator's do not resolve.
const BLUR: f64 = 1e-4;

/// Points on the globe are radians from Greenwich, on the second system's datum.
pub struct Globe {
    transformer: Transformer,
    from: End,
    to: End,
    /// Boxes that hold all of the layer, and in which its map has no cut.
    pub lobes: Vec<[f64; 4]>,
    /// Within so many radians of a pole, what is lifted is mostly rounding error.
    pub blur: f64,
}

struct End {
    mapping: Arc<Mapping>,
    surface: Surface,
}

impl Globe {
    /// For a layer with these bounds in `to`. `None` if coordinates stay as they are.
    pub fn between(from: &Crs, to: &Crs, bounds: [f64; 4]) -> Result<Option<Arc<Self>>> {
        static RECENT: Recent<(Crs, Crs, [f64; 4]), Option<Arc<Globe>>> = Recent::new();
        let make = || {
            let transformer = Transformer::for_area(from, to, bounds)?;
            let globe = transformer.mappings().map(|[start, end]| {
                let from = End { mapping: start, surface: from.surface() };
                let to = End { mapping: end, surface: to.surface() };
                Arc::new(Self {
                    lobes: to.lobes(bounds),
                    blur: from.blur_at_poles(),
                    transformer,
                    from,
                    to,
                })
            });
            Ok(((from.clone(), to.clone(), bounds), globe))
        };
        RECENT.get_or_make(
            |known| known.2 == bounds && known.0.is_spelled_as(from) && known.1.is_spelled_as(to),
            make,
        )
    }

    /// Whether longitudes keep the turn that they were given in, so that they never jump.
    pub fn keeps_turns(&self) -> bool {
        self.from.surface.full_turn().is_some()
    }

    /// From the first system onto the globe.
    pub fn lift(&self, point: [f64; 2]) -> [f64; 2] {
        let mut lifted = self.from.unproject(point);
        if lifted[0].is_nan() && !self.keeps_turns() {
            lifted = self.from.on_the_rim(point);
        }
        // A shift would shrink a whole edge along the pole to a point beside it.
        if lifted[1].abs() == FRAC_PI_2 { lifted } else { self.transformer.shifted(lifted) }
    }

    /// From the globe into the second system.
    pub fn lay(&self, point: [f64; 2]) -> [f64; 2] {
        self.to.project(point)
    }

    /// The north and the south pole in the first system.
    pub fn poles(&self) -> [[f64; 2]; 2] {
        [FRAC_PI_2, -FRAC_PI_2].map(|latitude| self.from.project([0.0, latitude]))
    }
}

impl End {
    fn unproject(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        match self.surface {
            Surface::Plane { .. } => self.mapping.unproject([x, y]),
            Surface::WebMercator => self.surface.radians(x, y).into(),
            Surface::LonLat { degrees_per_unit, .. } => {
                let [longitude, _] = self.mapping.unproject([x, 0.0]);
                let is_latitude = (y * degrees_per_unit).abs() <= 90.0 + OVERSHOOT;
                if is_latitude { [longitude, self.surface.radians(x, y).1] } else { [f64::NAN; 2] }
            }
        }
    }

    /// Where the line from the middle of the map to a point just off it leaves the map.
    fn on_the_rim(&self, point: [f64; 2]) -> [f64; 2] {
        let lobes = self.mapping.lobes();
        let mut middle = self.project([lobes[0][0].midpoint(lobes[lobes.len() - 1][2]), 0.0]);
        // Mercator's poles are written as any large number.
        let is_polar = self.is_endless() && (point[1] - middle[1]).abs() > 5e7;
        middle[0] = if is_polar { point[0] } else { middle[0] };
        let at = |share: f64| {
            self.unproject([0, 1].map(|axis| middle[axis] + (point[axis] - middle[axis]) * share))
        };
        let (mut on, mut off) = (0.0, 1.0);
        for _ in 0..f64::MANTISSA_DIGITS {
            let share = f64::midpoint(on, off);
            *(if at(share)[0].is_nan() { &mut off } else { &mut on }) = share;
        }
        if is_polar || on >= 1.0 - PAST_THE_RIM { at(on) } else { [f64::NAN; 2] }
    }

    /// A map that squeezes or stretches the ground at a pole loses digits around it.
    fn blur_at_poles(&self) -> f64 {
        const STEP: f64 = 1e-6;
        let is_true = |longitude: f64, sign: f64| {
            let [pole, near] =
                [0.0, STEP].map(|off| self.project([longitude, sign * (FRAC_PI_2 - off)]));
            let scale = (pole[0] - near[0]).hypot(pole[1] - near[1])
                * self.surface.metres_per_unit()
                / (STEP * Ellipsoid::WGS84.radius);
            (0.1..10.0).contains(&scale)
        };
        let is_sharp = [1.0, -1.0].into_iter().any(|sign| is_true(0.5, sign) && is_true(2.0, sign));
        if is_sharp || self.surface.full_turn().is_some() { 0.0 } else { BLUR }
    }

    /// Whether the poles lie at infinity.
    fn is_endless(&self) -> bool {
        [FRAC_PI_2, -FRAC_PI_2].into_iter().all(|pole| !is_on_the_map(self.project([0.0, pole])))
    }

    fn project(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, y] = self.mapping.project(point, &self.mapping);
        match self.surface.full_turn().filter(|_| self.surface == Surface::WebMercator) {
            Some(turn) => [point[0] / TAU * turn, y],
            None => [x, y],
        }
    }

    fn lobes(&self, bounds: [f64; 4]) -> Vec<[f64; 4]> {
        let reach = self.reach(bounds);
        if self.surface.full_turn().is_some() {
            return vec![reach];
        }
        let mut lobes = Vec::new();
        for [west, south, east, north] in self.mapping.lobes() {
            let (south, north) = (south.max(reach[1]), north.min(reach[3]));
            let (west, east) = ((west + CLEARANCE).max(reach[0]), (east - CLEARANCE).min(reach[2]));
            lobes.extend((west < east && south < north).then_some([west, south, east, north]));
        }
        lobes
    }

    /// A box on the globe that holds all within `bounds`, with room to spare.
    fn reach(&self, [west, mut south, east, mut north]: [f64; 4]) -> [f64; 4] {
        if let Surface::LonLat { degrees_per_unit, .. } = self.surface {
            let pole = 90.0 / degrees_per_unit;
            (south, north) = (south.clamp(-pole, pole), north.clamp(-pole, pole));
        }
        let corners = [[west, south], [east, south], [east, north], [west, north], [west, south]];
        let along = |side: &[[f64; 2]], step: u32| {
            let share = f64::from(step) / f64::from(SAMPLES);
            [0, 1].map(|axis| side[0][axis] + (side[1][axis] - side[0][axis]) * share)
        };
        let border: Vec<[f64; 2]> = (corners.windows(2))
            .flat_map(|side| (0..=SAMPLES).map(move |step| self.unproject(along(side, step))))
            .collect();
        let mut reach = [f64::NEG_INFINITY, f64::NEG_INFINITY, f64::INFINITY, f64::INFINITY];
        // Beyond the rim of the map, the border tells nothing.
        if border.iter().all(|point| !point[0].is_nan()) {
            for axis in 0..2 {
                let steps = border.windows(2).map(|pair| (pair[1][axis] - pair[0][axis]).abs());
                let (margin, all) = (steps.fold(0.0, f64::max), border.iter().map(|at| at[axis]));
                reach[axis] = all.clone().fold(f64::INFINITY, f64::min) - margin;
                reach[axis + 2] = all.fold(f64::NEG_INFINITY, f64::max) + margin;
            }
        }
        for (side, sign) in [(1, -1.0), (3, 1.0)] {
            let [x, y] = self.project([border[0][0].max(-TAU), sign * FRAC_PI_2]);
            let limit = if is_on_the_map([x, y]) { FRAC_PI_2 } else { SHORT_OF_THE_POLE };
            let holds_pole = (west..=east).contains(&x) && (south..=north).contains(&y);
            reach[side] = sign * if holds_pole { limit } else { (sign * reach[side]).min(limit) };
        }
        reach
    }
}

/// Rounding gives a pole at infinity some place, dozens of times as far out as the rest of the map.
fn is_on_the_map([x, y]: [f64; 2]) -> bool {
    x.hypot(y) < 2e8
}

impl Crs {
    /// The x at which a cylindrical map meets its antimeridian, in the west and in the east.
    pub(crate) fn sides_of_cylinder(&self) -> Option<[f64; 2]> {
        let mapping = self.resolved().ok()?.mapping.as_ref().ok()?;
        let &[[west, _, east, _]] = &mapping.lobes()[..] else { return None };
        let sides =
            |latitude| [west, east].map(|side| mapping.project([side, latitude], mapping)[0]);
        Some(sides(0.0)).filter(|&[west, east]| west < east && [west, east] == sides(0.7))
    }
}
