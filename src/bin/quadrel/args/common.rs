//! Arguments that several commands share.

use std::path::PathBuf;

use clap::Args;
use quadrel::{ClassSet, Connectivity, Crs, Grid, Layer, PolygonLayer, Window};

use crate::Result;
use crate::degrees::Footprint;
use crate::session::Session;

#[derive(Args)]
pub struct At {
    /// The store's directory
    pub store: PathBuf,
    /// The layer's name
    pub layer: String,
}

#[derive(Args)]
pub struct Out {
    /// The name of the new layer
    pub out: String,
    /// Overwrite a layer of that name
    #[arg(long)]
    pub replace: bool,
}

#[derive(Args)]
pub struct Classes {
    /// The classes that are black, such as 41-43,90 [default: all but 0]
    #[arg(long, value_name = "SET", allow_hyphen_values = true)]
    pub class: Option<ClassSet>,
}

#[derive(Args)]
pub struct Touching {
    /// Whether pixels touch by their sides only, or by their corners too
    #[arg(long, value_name = "4|8", default_value = "4")]
    pub connectivity: Connectivity,
}

#[derive(Args)]
pub struct Region {
    /// Only these pixels
    #[arg(long, value_name = "COL,ROW,WIDTH,HEIGHT", allow_hyphen_values = true, group = "region")]
    pub window: Option<Window>,
    /// Only the pixels that this box overlaps; it may cross the antimeridian
    #[arg(long, value_name = "WEST,SOUTH,EAST,NORTH", allow_hyphen_values = true, value_parser = bbox, group = "region")]
    pub bbox: Option<[f64; 4]>,
    /// The box is in WGS 84 longitude and latitude, not in the layer's CRS
    #[arg(long, requires = "bbox")]
    pub lonlat: bool,
}

#[derive(Args, Clone, Copy)]
pub struct Units {
    /// Coordinates are a column and a row
    #[arg(long)]
    pub pixel: bool,
    /// Coordinates are WGS 84 longitude and latitude, not in the layer's CRS
    #[arg(long, conflicts_with = "pixel")]
    pub lonlat: bool,
}

#[derive(Args)]
pub struct Point {
    /// Easting or longitude
    #[arg(allow_hyphen_values = true)]
    pub x: f64,
    /// Northing or latitude
    #[arg(allow_hyphen_values = true)]
    pub y: f64,
    #[command(flatten)]
    pub units: Units,
}

impl Out {
    /// The layer that may be overwritten.
    pub fn replaced(&self) -> Option<&str> {
        self.replace.then_some(&self.out)
    }
}

impl Units {
    /// Whether coordinates are taken as they come, in the layer's CRS.
    pub fn is_native(self) -> bool {
        !self.pixel && !self.lonlat
    }

    pub fn warn_of_degrees(self, session: &Session, layer: Footprint<'_>, x: f64, y: f64) {
        if self.is_native() {
            layer.warn_of_degrees(session, [x, y, x, y]);
        }
    }
}

impl Region {
    /// The box in a layer's CRS.
    pub fn bbox_in(&self, session: &Session, layer: Footprint<'_>) -> Result<Option<[f64; 4]>> {
        Ok(match self.bbox {
            Some(bbox) if self.lonlat => Some(layer.projector(session)?.project_box(bbox)?),
            bbox => bbox.inspect(|&bbox| layer.warn_of_degrees(session, bbox)),
        })
    }

    /// The box in the CRS of a polygon layer.
    pub fn bbox_on(&self, session: &Session, layer: &PolygonLayer) -> Result<Option<[f64; 4]>> {
        if self.window.is_some() {
            return Err("polygons have no pixels; give --bbox, not --window".into());
        }
        self.bbox_in(session, layer.into())
    }

    /// One window, or two for a box across the grid's seam.
    pub fn windows(&self, session: &Session, grid: &Grid) -> Result<Vec<Window>> {
        self.windows_of(self.bbox_in(session, grid.into())?, grid)
    }

    /// The region as one window: of this layer, or of its two parts joined across the seam.
    pub fn view(&self, session: &Session, layer: Layer) -> Result<(Layer, Window)> {
        let bbox = self.bbox_in(session, layer.grid().into())?;
        match (&self.windows_of(bbox, layer.grid())?[..], bbox) {
            ([_, _], Some(bbox)) => {
                let joined = layer.crop_to(bbox)?;
                let extent = joined.grid().extent();
                Ok((joined, extent))
            }
            (windows, _) => Ok((layer, windows[0])),
        }
    }

    fn windows_of(&self, bbox: Option<[f64; 4]>, grid: &Grid) -> Result<Vec<Window>> {
        Ok(match bbox {
            Some(bbox) => grid.windows(bbox)?,
            None => vec![self.window.unwrap_or(grid.extent())],
        })
    }
}

pub fn bbox(text: &str) -> std::result::Result<[f64; 4], &'static str> {
    let numbers: Option<Vec<f64>> =
        text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or("a box is four numbers: WEST,SOUTH,EAST,NORTH")
}

pub fn crs(text: &str) -> quadrel::Result<Crs> {
    let names_a_file = || match std::path::Path::new(text) {
        path if path.extension().is_some() && !text.contains(['[', '=', ':']) => true,
        path => path.metadata().is_ok(),
    };
    text.parse().or_else(|fault| if names_a_file() { Crs::read(text) } else { Err(fault) })
}
