//! Arguments of the commands that draw a layer.

use std::path::PathBuf;

use clap::Args;
use quadrel::Resampling;

use super::{At, Region};

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    pub at: At,
    /// The picture to write
    #[arg(value_name = "FILE.png")]
    pub file: PathBuf,
    /// Outline the leaves of the quadtree
    #[arg(long)]
    pub leaves: bool,
    /// The picture's width [default: the layer's, at most 2048]
    #[arg(long, value_name = "N")]
    pub width: Option<u32>,
    /// What a pixel shows where the picture shrinks the layer
    #[arg(long, value_name = "nearest|majority", default_value = "nearest")]
    pub method: Resampling,
    /// Add a key to the classes that show
    #[arg(long)]
    pub key: bool,
    #[command(flatten)]
    pub region: Region,
}

#[derive(Args)]
pub struct Tile {
    #[command(flatten)]
    pub at: At,
    /// The zoom, from 0 for the whole world to 30
    #[arg(allow_negative_numbers = true)]
    pub z: u32,
    /// The column, from the west
    #[arg(allow_negative_numbers = true)]
    pub x: u32,
    /// The row, from the north
    #[arg(allow_negative_numbers = true)]
    pub y: u32,
    /// The picture to write
    #[arg(value_name = "FILE.png")]
    pub file: PathBuf,
    /// The pixels along a side, at most 2048 [default: 256]
    #[arg(long, value_name = "N")]
    pub size: Option<u32>,
    /// Outline the leaves of the quadtree
    #[arg(long)]
    pub leaves: bool,
}
