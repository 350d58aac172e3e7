//! The formulas of projections, and the checks that keep them from false answers.
//!
//! A formula takes radians from the central meridian and gives metres from the origin. Far from
//! there, many fold the world over itself, and many inverses wrap or clamp what lies past its rim.

mod borrowed;
mod conformal;
mod conic;
mod national;
mod transverse;
mod world;

use std::f64::consts::{FRAC_PI_2, PI};

use self::borrowed::Borrowed;
use self::conic::Cone;
use self::national::{ColombiaUrban, NewZealand};
use self::transverse::TransverseMercator;
use self::world::{Homolosine, Mollweide};
use super::Ellipsoid;
use super::method::{Figure, Parameter};
use super::projection::Known;

pub const NOWHERE: [f64; 2] = [f64::NAN; 2];
/// Radians past a pole or the antimeridian that are taken for rounding error.
pub const SLACK: f64 = 1e-12;
/// An inverse is right if its answer projects back to within this many metres.
const PRECISION: f64 = 1e-3;
/// Inverses that clamp do so to a pole, so answers nearer to one than this are always checked.
const POLAR: f64 = FRAC_PI_2 - 1e-3;

trait Kernel: Send + Sync {
    fn forward(&self, point: [f64; 2]) -> [f64; 2];
    /// Unless the kernel is [`Trust::Both`], a first guess is enough.
    fn inverse(&self, point: [f64; 2]) -> [f64; 2];

    /// West, south, east and north of the parts between which the map is cut.
    fn lobes(&self) -> Vec<[f64; 4]> {
        vec![[-PI, -FRAC_PI_2, PI, FRAC_PI_2]]
    }
}

/// Which directions of a kernel are right wherever they give a longitude and latitude in range.
#[derive(Clone, Copy, PartialEq)]
enum Trust {
    Both,
    Forward,
    Neither,
}

pub struct Checked {
    kernel: Box<dyn Kernel>,
    trust: Trust,
}

pub fn of(projection: &Known, ellipsoid: Ellipsoid) -> Result<Checked, String> {
    let latitudes = [Parameter::Latitude, Parameter::FirstParallel, Parameter::SecondParallel];
    if latitudes.iter().any(|&at| projection[at].abs() > 90.0)
        || projection[Parameter::Scale] <= 0.0
    {
        return Err("a latitude is past a pole, or the scale is not positive".into());
    }
    let sphere = |radius| Ellipsoid { radius, flattening: 0.0 };
    let figure = match projection.method.figure {
        Figure::Ellipsoid => ellipsoid,
        Figure::AuthalicSphere => sphere(ellipsoid.radius * (ellipsoid.authalic(1.0) / 2.0).sqrt()),
        Figure::EquatorialSphere => sphere(ellipsoid.radius),
    };
    let name = projection.method.kernel;
    let kernel: Box<dyn Kernel> = match name {
        "tmerc" => Box::new(TransverseMercator::new(projection, figure)?),
        "lcc" => Box::new(Cone::new(projection, figure)?),
        "stere" if projection[Parameter::Latitude].abs() == 90.0 => {
            Box::new(Cone::new(projection, figure)?)
        }
        "moll" => Box::new(Mollweide { radius: figure.radius }),
        "igh" => Box::new(Homolosine::of_land(figure.radius)),
        "igh_o" => Box::new(Homolosine::of_oceans(figure.radius)),
        "nzmg" => Box::new(NewZealand::new(projection, figure)),
        "col_urban" => Box::new(ColombiaUrban::new(projection, figure)),
        _ => Box::new(Borrowed::new(projection, figure)?),
    };
    let trust = match name {
        "tmerc" | "merc" | "webmerc" | "lcc" | "aea" | "cea" | "eqc" | "laea" | "stere"
        | "sinu" | "moll" | "igh" | "igh_o" | "robin" | "eqearth" => Trust::Both,
        "aeqd" | "eqdc" | "gnom" | "mill" | "ortho" | "poly" | "col_urban" => Trust::Forward,
        _ => Trust::Neither,
    };
    Ok(Checked { kernel, trust })
}

impl Checked {
    pub fn lobes(&self) -> Vec<[f64; 4]> {
        self.kernel.lobes()
    }

    #[inline]
    pub fn forward(&self, point: [f64; 2]) -> [f64; 2] {
        let image = self.kernel.forward(point);
        let comes_back = || {
            let back = self.inverse(image);
            (back[0] - point[0]).abs() * point[1].cos() + (back[1] - point[1]).abs() < 1e-7
        };
        if self.trust != Trust::Neither || comes_back() { image } else { NOWHERE }
    }

    #[inline]
    pub fn inverse(&self, point: [f64; 2]) -> [f64; 2] {
        let found = self.kernel.inverse(point);
        let is_trusted = self.trust == Trust::Both && found[1].abs() < POLAR;
        let found = if is_trusted { found } else { self.settle(found, point) };
        if found[0].abs() <= PI + SLACK && found[1].abs() <= FRAC_PI_2 + SLACK {
            found
        } else {
            NOWHERE
        }
    }

    /// Newton's method on the forward formula, from a guess at where `target` comes from.
    fn settle(&self, mut at: [f64; 2], target: [f64; 2]) -> [f64; 2] {
        const STEP: f64 = 1e-7;
        let from = |at: [f64; 2], origin: [f64; 2]| {
            let [x, y] = self.kernel.forward(at);
            [x - origin[0], y - origin[1]]
        };
        for _ in 0..24 {
            let is_in_range = at[0].abs() <= 2.0 * PI && at[1].abs() <= FRAC_PI_2 + SLACK;
            if !is_in_range {
                break;
            }
            let [x, y] = from(at, target);
            if x.abs() + y.abs() < PRECISION {
                return at;
            }
            if at[1].abs() > FRAC_PI_2 - STEP {
                // At a pole, no direction is known to be the better one.
                at[1] = POLAR.copysign(at[1]);
                continue;
            }
            let here = [x + target[0], y + target[1]];
            let ([a, c], [b, d]) =
                (from([at[0] + STEP, at[1]], here), from([at[0], at[1] + STEP], here));
            let scale = STEP / (a * d - b * c);
            at = [at[0] - (d * x - b * y) * scale, at[1] - (a * y - c * x) * scale];
        }
        NOWHERE
    }
}
