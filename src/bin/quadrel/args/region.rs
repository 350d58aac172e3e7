//! Arguments that name a part of a layer, or shapes to lay over it.

use clap::{ArgGroup, Args};
use quadrel::{Coverage, Crs, Resampling, Window};

use super::{bbox, crs};

#[derive(Args)]
pub struct Region {
    /// Only these pixels
    #[arg(long, value_name = "COL,ROW,WIDTH,HEIGHT", allow_hyphen_values = true, groups = ["region", "placed"])]
    pub window: Option<Window>,
    /// Only this box; it may cross the antimeridian
    #[arg(long, value_name = "WEST,SOUTH,EAST,NORTH", allow_hyphen_values = true, value_parser = bbox, groups = ["region", "placed"])]
    pub bbox: Option<[f64; 4]>,
    /// Only these polygons: a polygon layer, a file, or WKT or GeoJSON text
    #[arg(long, value_name = "SHAPES", groups = ["region", "placed"])]
    pub within: Option<String>,
    /// Only the circle around this point
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point, groups = ["region", "placed", "centred"], requires = "radius")]
    pub around: Option<[f64; 2]>,
    /// The circle's radius
    #[arg(long, value_name = "METRES", allow_hyphen_values = true, requires = "centred")]
    pub radius: Option<f64>,
    #[command(flatten)]
    pub reading: Reading,
    /// Whether zones are read with the same flags.
    #[arg(skip)]
    pub shares_reading: bool,
}

// How boxes, points and shapes are taken. A doc comment would replace each command's own help.
#[derive(Args, Clone)]
#[command(group = ArgGroup::new("placed").multiple(true))]
pub struct Reading {
    /// Coordinates that name no CRS are WGS 84 longitude and latitude, not in the layer's
    #[arg(long, requires = "placed")]
    pub lonlat: bool,
    /// The CRS of the coordinates, in place of any that they name
    #[arg(long, value_parser = crs, requires = "placed", conflicts_with = "lonlat")]
    pub crs: Option<Crs>,
    /// The pixels that count: by their centre, if touched at all, or in areas and zonal by the exact
    /// fraction [default: center, but touched for a box, except in areas]
    #[arg(long, value_name = "center|touched|exact")]
    pub coverage: Option<Coverage>,
    /// The layer to read, of a file that holds several
    #[arg(long, value_name = "NAME", requires = "placed")]
    pub source_layer: Option<String>,
    /// The code page of a file's text, such as windows-1251, in place of any that it names
    #[arg(long, value_name = "NAME", requires = "placed")]
    pub encoding: Option<String>,
}

// The region of a load, whose `--crs`, `--source-layer` and `--encoding` are those of its inputs.
#[derive(Args)]
pub struct LoadedRegion {
    /// Load only these pixels of the whole layer
    #[arg(long, value_name = "COL,ROW,WIDTH,HEIGHT", allow_hyphen_values = true, group = "region")]
    window: Option<Window>,
    /// Load only this box, in the layer's CRS; it may cross the antimeridian
    #[arg(long, value_name = "WEST,SOUTH,EAST,NORTH", allow_hyphen_values = true, value_parser = bbox, group = "region")]
    bbox: Option<[f64; 4]>,
    /// Load only what lies in these polygons: a polygon layer, a file, or WKT or GeoJSON text
    #[arg(long, value_name = "SHAPES", group = "region")]
    within: Option<String>,
    /// Load only the circle around this point
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point, group = "region", requires = "radius")]
    around: Option<[f64; 2]>,
    /// The circle's radius
    #[arg(long, value_name = "METRES", allow_hyphen_values = true, requires = "around", conflicts_with_all = ["window", "bbox", "within"])]
    radius: Option<f64>,
    /// The region is in WGS 84 longitude and latitude, not in the layer's CRS
    #[arg(long, requires = "region")]
    lonlat: bool,
    /// The region's pixels: by their centre, or if touched at all [default: center, but touched for a box]
    #[arg(long, value_name = "center|touched", requires = "region")]
    coverage: Option<Coverage>,
}

impl From<LoadedRegion> for Region {
    fn from(given: LoadedRegion) -> Self {
        let LoadedRegion { window, bbox, within, around, radius, lonlat, coverage } = given;
        let reading = Reading { lonlat, crs: None, coverage, source_layer: None, encoding: None };
        Self { window, bbox, within, around, radius, reading, shares_reading: false }
    }
}

#[derive(Args)]
pub struct Valued {
    /// The attribute that gives each polygon of a file its value [default: its index]
    #[arg(long, value_name = "NAME")]
    pub field: Option<String>,
}

#[derive(Args)]
pub struct Align {
    /// Resample the second raster onto the grid of the first, and cut it to that, if their lattices differ
    #[arg(long, value_name = "nearest|majority")]
    pub align: Option<Resampling>,
}

fn point(text: &str) -> Result<[f64; 2], &'static str> {
    let number = |text: &str| text.trim().parse().ok();
    let point = text.split_once(',').and_then(|(x, y)| Some([number(x)?, number(y)?]));
    point.ok_or("a point is two numbers: X,Y")
}
