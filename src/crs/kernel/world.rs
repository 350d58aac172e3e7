//! Mollweide's projection, and Goode's homolosine, which is made of it and the sinusoidal.
//! `proj4rs` lacks the second, and its Mollweide puts the last degree of latitude on the pole.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use super::{Kernel, NOWHERE, SLACK};

pub struct Mollweide {
    pub radius: f64,
}

impl Kernel for Mollweide {
    fn forward(&self, [longitude, latitude]: [f64; 2]) -> [f64; 2] {
        // With δ = π - 2θ, the equation 2θ + sin 2θ = π sin φ is δ - sin δ = gap, which keeps its
        // digits at a pole. Its series gives a start from which Newton's method needs three steps.
        let (sin, cos) = latitude.abs().sin_cos();
        let gap = PI * cos * cos / (1.0 + sin);
        let root = (6.0 * gap).cbrt();
        let mut delta = root * (1.0 + root * root / 60.0 + root.powi(4) / 1400.0);
        for _ in 0..if root > 0.01 { 3 } else { 0 } {
            let (sin, cos) = delta.sin_cos();
            delta -= (delta - sin - gap) / (1.0 - cos);
        }
        let (across, up) = (delta / 2.0).sin_cos();
        [longitude * across / FRAC_PI_2, up.copysign(latitude)]
            .map(|part| part * SQRT_2 * self.radius)
    }

    fn inverse(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, up] = point.map(|metres| metres / (SQRT_2 * self.radius));
        if up.abs() >= 1.0 {
            return [0.0, FRAC_PI_2.copysign(up)];
        }
        let across = ((1.0 - up) * (1.0 + up)).sqrt();
        [x * FRAC_PI_2 / across, ((up.asin() + up * across) / FRAC_PI_2).clamp(-1.0, 1.0).asin()]
    }
}

/// The west edge, central meridian and east edge of each lobe, in degrees.
type Lobes = &'static [[f64; 3]];

/// Where the two projections have parallels of one length: 40°44′11.8″.
const SEAM: f64 = (40.0f64 + 44.0 / 60.0 + 11.8 / 3600.0).to_radians();

pub struct Homolosine {
    caps: Mollweide,
    /// How far the caps move towards the equator to meet the sinusoidal belt.
    drop: f64,
    north: Lobes,
    south: Lobes,
}

impl Homolosine {
    pub fn of_land(radius: f64) -> Self {
        let south = &[
            [-180.0, -160.0, -100.0],
            [-100.0, -60.0, -20.0],
            [-20.0, 20.0, 80.0],
            [80.0, 140.0, 180.0],
        ];
        Self::new(radius, &[[-180.0, -100.0, -40.0], [-40.0, 30.0, 180.0]], south)
    }

    pub fn of_oceans(radius: f64) -> Self {
        let north = &[[-180.0, -140.0, -90.0], [-90.0, -10.0, 60.0], [60.0, 130.0, 180.0]];
        Self::new(
            radius,
            north,
            &[[-180.0, -110.0, -60.0], [-60.0, 20.0, 90.0], [90.0, 150.0, 180.0]],
        )
    }

    fn new(radius: f64, north: Lobes, south: Lobes) -> Self {
        let caps = Mollweide { radius };
        Self { drop: caps.forward([0.0, SEAM])[1] - radius * SEAM, caps, north, south }
    }

    /// In radians, the lobe over a point of the equator, on the side of `up`.
    fn lobe(&self, along: f64, up: f64) -> [f64; 3] {
        let lobes = if up >= 0.0 { self.north } else { self.south };
        let passed = lobes.iter().filter(|lobe| along > lobe[2].to_radians()).count();
        lobes[passed.min(lobes.len() - 1)].map(f64::to_radians)
    }
}

impl Kernel for Homolosine {
    fn lobes(&self) -> Vec<[f64; 4]> {
        let north = self.north.iter().map(|&[west, _, east]| [west, 0.0, east, 90.0]);
        let south = self.south.iter().map(|&[west, _, east]| [west, -90.0, east, 0.0]);
        north.chain(south).map(|lobe| lobe.map(f64::to_radians)).collect()
    }

    fn forward(&self, [longitude, latitude]: [f64; 2]) -> [f64; 2] {
        let ([_, centre, _], radius) = (self.lobe(longitude, latitude), self.caps.radius);
        if latitude.abs() < SEAM {
            return [radius * (centre + (longitude - centre) * latitude.cos()), radius * latitude];
        }
        let [x, y] = self.caps.forward([longitude - centre, latitude]);
        [radius * centre + x, y - self.drop.copysign(y)]
    }

    fn inverse(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let radius = self.caps.radius;
        let ([west, centre, east], latitude) = (self.lobe(x / radius, y), y / radius);
        let [across, latitude] = if latitude.abs() < SEAM {
            [(x / radius - centre) / latitude.cos(), latitude]
        } else {
            self.caps.inverse([x - radius * centre, y + self.drop.copysign(y)])
        };
        let longitude = centre + across;
        if (west - SLACK..=east + SLACK).contains(&longitude) {
            [longitude, latitude]
        } else {
            NOWHERE
        }
    }
}
