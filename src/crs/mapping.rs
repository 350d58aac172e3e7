//! Between a system's own coordinates and radians from Greenwich on its datum.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::kernel::{self, Checked, NOWHERE, SLACK};
use super::method::Parameter;
use super::system::{Axes, System};

pub struct Mapping {
    /// `None` in a geographic system.
    kernel: Option<Checked>,
    /// The radians from Greenwich that are the kernel's, or the system's, longitude 0.
    meridian: f64,
    offsets: [f64; 2],
    /// Metres or radians in a step along each axis, negative to the west or south.
    steps: [f64; 2],
    is_north_first: bool,
}

/// The same longitude within ±π. The antimeridian stays on the side that it was given on.
pub fn wrapped(longitude: f64) -> f64 {
    if longitude.abs() <= PI + SLACK { longitude } else { (longitude + PI).rem_euclid(TAU) - PI }
}

impl Mapping {
    /// The error says why a system cannot be computed.
    pub fn new(system: &System) -> Result<Self, String> {
        let base =
            system.base.as_ref().ok_or("it is a local system, with no place on the Earth")?;
        let (kernel, longitude, offsets, unit) = match &system.projection {
            None => (None, 0.0, [0.0; 2], base.degrees_per_unit.to_radians()),
            Some(projection) => {
                let name = projection.name();
                let known = projection.known().ok_or_else(|| {
                    format!("its projection, {name}, is not supported with these parameters")
                })?;
                let kernel = kernel::of(known, base.ellipsoid)
                    .map_err(|why| format!("its projection, {name}, cannot be set up: {why}"))?;
                (Some(kernel), known[Parameter::Longitude], known.offsets(), system.metres_per_unit)
            }
        };
        let Axes(axes) = Axes::of_files(system.axes);
        Ok(Self {
            kernel,
            meridian: (base.meridian + longitude).to_radians(),
            offsets,
            steps: axes.map(|axis| if b"ws".contains(&axis) { -unit } else { unit }),
            is_north_first: b"ns".contains(&axes[0]),
        })
    }

    /// A geographic system's longitude keeps its turn.
    #[inline]
    pub fn unproject(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let [east, north] = self.ordered([x * self.steps[0], y * self.steps[1]]);
        let point = [east - self.offsets[0], north - self.offsets[1]];
        let [longitude, latitude] = match &self.kernel {
            _ if !(east + north).is_finite() => NOWHERE,
            Some(kernel) => kernel.inverse(point),
            None if north.abs() <= FRAC_PI_2 + SLACK => point,
            None => NOWHERE,
        };
        [longitude + self.meridian, latitude.clamp(-FRAC_PI_2, FRAC_PI_2)]
    }

    /// `source` is where the point came from: only a longitude that was given keeps its turn.
    #[inline]
    pub fn project(&self, [longitude, latitude]: [f64; 2], source: &Self) -> [f64; 2] {
        let longitude = longitude - self.meridian;
        let [east, north] = match &self.kernel {
            _ if longitude.is_nan() => NOWHERE,
            Some(kernel) => kernel.forward([wrapped(longitude), latitude]),
            None if source.kernel.is_some() => [wrapped(longitude), latitude],
            None => [longitude, latitude],
        };
        let [x, y] = self.ordered([east + self.offsets[0], north + self.offsets[1]]);
        if (x + y).is_finite() { [x / self.steps[0], y / self.steps[1]] } else { NOWHERE }
    }

    /// Boxes of radians from Greenwich that cover the globe once, and in which the map has no cut.
    pub fn lobes(&self) -> Vec<[f64; 4]> {
        let lobes = self.kernel.as_ref().map_or_else(Vec::new, Checked::lobes).into_iter();
        let from_greenwich = |[west, south, east, north]: [f64; 4]| {
            [west + self.meridian, south, east + self.meridian, north]
        };
        lobes.map(from_greenwich).collect()
    }

    fn ordered(&self, [a, b]: [f64; 2]) -> [f64; 2] {
        if self.is_north_first { [b, a] } else { [a, b] }
    }
}
