//! Arguments of the command that brings files into a store.

use std::path::PathBuf;

use clap::Args;
use quadrel::{Breaks, Crs, Resampling, TileScheme};

use super::region::LoadedRegion;
use super::{At, Onto, bbox, crs};

#[derive(Args)]
pub struct Load {
    #[command(flatten)]
    pub at: At,
    /// Files, zip files, directories, tile sets, URLs, or text files that list those one a line
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Overwrite a layer of that name
    #[arg(long)]
    pub replace: bool,
    /// Lay the inputs' valid pixels over the layer
    #[arg(long, conflicts_with_all = ["replace", "extent"])]
    pub update: bool,
    /// Store a raster in the dense form, which has about half the bytes and is slower to read
    #[arg(long, conflicts_with = "update")]
    pub dense: bool,
    /// The band to read, counted from 1
    #[arg(long, value_name = "N")]
    pub band: Option<u16>,
    /// The value that stands for nodata, in place of the inputs' own
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub nodata: Option<f64>,
    /// Make classes of continuous values: 0 below A, 1 from A, 2 from B and so on
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true)]
    pub breaks: Option<Breaks>,
    /// The inputs' CRS, in place of any that they name: a code, well-known text, a PROJ string, or a file that holds one
    #[arg(long, value_parser = crs)]
    pub crs: Option<Crs>,
    #[command(flatten)]
    pub onto: Onto,
    /// How to resample the inputs; with --update, to the layer's grid [default: nearest]
    #[arg(long, value_name = "nearest|majority")]
    pub method: Option<Resampling>,
    /// Make the layer cover this box too, in its own CRS, for tiles that come later with --update
    #[arg(long, value_name = "WEST,SOUTH,EAST,NORTH", allow_hyphen_values = true, value_parser = bbox)]
    pub extent: Option<[f64; 4]>,
    #[command(flatten)]
    pub region: LoadedRegion,
    /// Whether a tile set's rows count from the north (xyz) or the south (tms)
    #[arg(long, value_name = "xyz|tms")]
    pub scheme: Option<TileScheme>,
    /// The zoom level of a tile set [default: its highest]
    #[arg(long, value_name = "Z")]
    pub zoom: Option<u32>,
    /// The attribute that gives each polygon its value [default: its index]
    #[arg(long, value_name = "NAME")]
    pub field: Option<String>,
    /// The edges that a polygon leaf holds; 2 gives the tree of Lee and Woo [default: 16]
    #[arg(long, value_name = "N")]
    pub leaf_edges: Option<u32>,
    /// The layer to read, of a file that holds several
    #[arg(long, value_name = "NAME")]
    pub source_layer: Option<String>,
    /// The code page of the inputs' text, such as windows-1251, in place of any that they name
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The names and colours of the classes, in place of any beside the inputs: a file as for `legend`
    #[arg(long, value_name = "FILE", conflicts_with = "update")]
    pub legend: Option<PathBuf>,
}
