//! Longitude and latitude on a layer: projecting them, and noticing those given without `--lonlat`.

use quadrel::{Crs, Grid, PolygonLayer, Projector};

use crate::session::Session;

pub const ADVICE: &str = "the layer is projected; for longitude and latitude, give --lonlat";

/// A layer's CRS and bounds.
#[derive(Clone, Copy)]
pub struct Footprint<'a> {
    pub crs: Option<&'a Crs>,
    bounds: Option<[f64; 4]>,
    grid: Option<&'a Grid>,
}

impl<'a> From<&'a Grid> for Footprint<'a> {
    fn from(grid: &'a Grid) -> Self {
        Self { crs: grid.crs(), bounds: Some(grid.bounds()), grid: Some(grid) }
    }
}

impl<'a> From<&'a PolygonLayer> for Footprint<'a> {
    fn from(layer: &'a PolygonLayer) -> Self {
        Self { crs: layer.crs(), bounds: layer.bounds(), grid: None }
    }
}

impl Footprint<'_> {
    /// Warns if the datum shift is in doubt.
    pub fn projector(self, session: &Session) -> quadrel::Result<Projector> {
        let projector = Projector::new(self.crs)?;
        if let Some(doubt) = projector.warning(self.grid) {
            session.warn(doubt);
        }
        Ok(projector)
    }

    /// Whether a box in the layer's CRS is more likely in degrees.
    pub fn suspects(self, bbox: [f64; 4]) -> bool {
        self.crs.is_some_and(|crs| crs.mistakes_degrees(bbox, self.bounds))
    }

    pub fn warn_of_degrees(self, session: &Session, bbox: [f64; 4]) {
        if self.suspects(bbox) {
            session.warn(ADVICE);
        }
    }
}
