//! Arguments that name a grid to resample onto.

use clap::{ArgGroup, Args, ValueEnum};
use quadrel::{Crs, Store, Target};

use super::{At, Out, crs};
use crate::Result;

#[derive(Args)]
pub struct Onto {
    /// Resample onto the grid of this layer
    #[arg(long, value_name = "LAYER", conflicts_with_all = ["to_crs", "resolution"])]
    pub like: Option<String>,
    /// Reproject to this CRS: a code, well-known text, a PROJ string, or a file that holds one
    #[arg(long, value_name = "CRS", value_parser = crs)]
    pub to_crs: Option<Crs>,
    /// Resample to pixels of this size, in the units of the new CRS [default: about the input's]
    #[arg(long, value_name = "R|RX,RY", allow_hyphen_values = true, value_parser = resolution)]
    pub resolution: Option<[f64; 2]>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("target").required(true).multiple(true).args(["like", "to_crs", "resolution", "factor"]))]
pub struct Warp {
    #[command(flatten)]
    pub at: At,
    #[command(flatten)]
    pub out: Out,
    #[command(flatten)]
    pub onto: Onto,
    /// Make each block of N by N pixels one
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = factor, conflicts_with_all = ["like", "to_crs", "resolution"])]
    pub factor: Option<u32>,
    /// How a new pixel gets its value
    #[arg(long, value_enum, ignore_case = true, default_value = "nearest")]
    pub method: Method,
    /// The classes whose share is stored, such as 41-43,water [default: all but 0]
    #[arg(long, value_name = "SET", allow_hyphen_values = true)]
    pub class: Option<super::ClassList>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Method {
    /// The class under its centre
    Nearest,
    /// The class with the most area in it
    Majority,
    /// The percentage of its valid pixels that have --class
    Share,
}

impl Onto {
    pub fn is_given(&self) -> bool {
        self.like.is_some() || self.to_crs.is_some() || self.resolution.is_some()
    }

    /// The target, if any of these is given. `store` holds the layer of `--like`.
    pub fn target(&self, store: &Store) -> Result<Option<Target>> {
        let target = match (&self.like, &self.to_crs, self.resolution) {
            (None, None, None) => return Ok(None),
            (Some(like), ..) => Target::like(store.layer(like)?.grid()),
            (None, ..) => Target::new().crs(self.to_crs.clone()),
        };
        Ok(Some(self.resolution.into_iter().fold(target, |target, [x, y]| target.resolution(x, y))))
    }
}

fn resolution(text: &str) -> std::result::Result<[f64; 2], &'static str> {
    let (x, y) = text.split_once(',').unwrap_or((text, text));
    let size =
        |text: &str| text.trim().parse().ok().filter(|&size: &f64| size > 0.0 && size.is_finite());
    size(x)
        .zip(size(y))
        .map(Into::into)
        .ok_or("a resolution is one positive number, or two as RX,RY")
}

fn factor(text: &str) -> std::result::Result<u32, &'static str> {
    let factor = text.trim().parse().ok().filter(|&factor| factor > 0);
    factor.ok_or("a factor is a whole number from 1 to 4294967295; for others give --resolution")
}
