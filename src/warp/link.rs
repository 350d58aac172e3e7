//! From world coordinates in one system to those in another. Without the feature `crs`, only a
//! system's link to itself can be made.

use super::Placement;
use super::rect::Point;
#[cfg(feature = "crs")]
use crate::crs::{Surface, Transformer};
use crate::error::{Message, Result, error};
use crate::grid::{Crs, Grid};

#[derive(Clone, Default)]
pub struct Link {
    #[cfg(feature = "crs")]
    change: Option<Change>,
}

#[cfg(feature = "crs")]
#[derive(Clone)]
struct Change {
    transformer: Transformer,
    is_forward: bool,
    from: Crs,
    to: Crs,
}

/// The same longitude, within half a turn of `centre`.
#[inline]
pub fn turned_near(x: f64, centre: f64, turn: f64) -> f64 {
    if (x - centre).abs() < turn / 2.0 { x } else { x - ((x - centre) / turn + 0.5).floor() * turn }
}

impl Link {
    /// With the one datum shift that suits the place of `from`.
    pub fn new(from: &Placement, to: Option<&Crs>) -> Result<Self> {
        match (&from.crs, to) {
            (own, _) if own.as_ref() == to => Ok(Self::default()),
            (Some(own), Some(to)) => Self::between(from, own, to),
            (None, Some(known)) | (Some(known), None) => Err(error!(
                Mismatch,
                "one grid is in {known} and the other has no CRS, so neither can be placed on the \
                 other; load it with one ({CRS})"; CRS
            )),
            (None, None) => Ok(Self::default()),
        }
    }
}

#[cfg(feature = "crs")]
impl Link {
    fn between(place: &Placement, from: &Crs, to: &Crs) -> Result<Self> {
        let ([west, south], [east, north]) = (place.bounds().low, place.bounds().high);
        let transformer = Transformer::for_area(to, from, [west, south, east, north])?;
        let (from, to) = (from.clone(), to.clone());
        Ok(Self { change: Some(Change { transformer, is_forward: false, from, to }) })
    }

    pub fn reversed(&self) -> Self {
        let reverse = |Change { transformer, is_forward, from, to }| Change {
            transformer,
            is_forward: !is_forward,
            from: to,
            to: from,
        };
        Self { change: self.change.clone().map(reverse) }
    }

    pub fn is_identity(&self) -> bool {
        self.change.as_ref().is_none_or(|change| change.transformer.is_identity())
    }

    pub fn carry(&self, points: &mut [Point]) {
        let Some(change) = self.change.as_ref().filter(|_| !self.is_identity()) else { return };
        points.iter_mut().for_each(|point| *point = change.on_the_map(*point));
        if change.is_forward {
            change.transformer.forward(points);
        } else {
            change.transformer.inverse(points);
        }
    }

    /// Whether a point of the first system is a place, whether or not the second shows it.
    pub fn starts_on_earth(&self, point: Point) -> bool {
        self.change.as_ref().is_none_or(|change| change.from.is_on_earth(change.on_the_map(point)))
    }

    /// West, south, east and north of what is worth showing in the second system, if it is projected.
    pub fn world(&self) -> Option<[f64; 4]> {
        self.change.as_ref()?.to.world()
    }

    pub fn warning_on(&self, grid: &Grid) -> Option<Message> {
        self.change.as_ref()?.transformer.warning_on(grid)
    }
}

#[cfg(feature = "crs")]
impl Change {
    /// A grid in Web Mercator may run on past the antimeridian, where the projection ends.
    #[inline]
    fn on_the_map(&self, [x, y]: Point) -> Point {
        let surface = self.from.surface();
        let turn = surface.full_turn().filter(|_| surface == Surface::WebMercator);
        [turn.filter(|turn| x.abs() > turn / 2.0).map_or(x, |turn| turned_near(x, 0.0, turn)), y]
    }
}

#[cfg(not(feature = "crs"))]
impl Link {
    fn between(_: &Placement, from: &Crs, to: &Crs) -> Result<Self> {
        Err(error!(InvalidArgument, "warping from {from} to {to} needs the Cargo feature `crs`"))
    }

    pub fn reversed(&self) -> Self {
        self.clone()
    }

    pub fn is_identity(&self) -> bool {
        true
    }

    pub fn carry(&self, _: &mut [Point]) {}

    pub fn starts_on_earth(&self, _: Point) -> bool {
        true
    }

    pub fn world(&self) -> Option<[f64; 4]> {
        None
    }

    pub fn warning_on(&self, _: &Grid) -> Option<Message> {
        None
    }
}
