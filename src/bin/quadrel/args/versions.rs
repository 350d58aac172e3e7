//! Arguments of the commands that keep a store's versions and its form.

use std::path::PathBuf;

use clap::Args;

#[derive(Args)]
pub struct Tag {
    /// The store's directory
    pub store: PathBuf,
    /// The name for the newest commit [default: list the tags]
    pub name: Option<String>,
}

#[derive(Args)]
pub struct Tagged {
    /// The store's directory
    pub store: PathBuf,
    /// The tag's name
    pub name: String,
}

#[derive(Args)]
pub struct Restore {
    #[command(flatten)]
    pub tag: Tagged,
    /// Bring back only this layer [default: all, and drop those that the tag lacks]
    pub layer: Option<String>,
}

#[derive(Args)]
pub struct Compact {
    /// The store's directory
    pub store: PathBuf,
    /// The rasters that --dense or --plain rewrites [default: all]
    #[arg(value_name = "LAYER", requires = "form")]
    pub layers: Vec<String>,
    /// A full compaction: free every unused byte, however much must be copied for it
    #[arg(long)]
    pub all: bool,
    /// Rewrite rasters in the dense form, which has about half the bytes and is slower to read
    #[arg(long, group = "form")]
    pub dense: bool,
    /// Rewrite dense rasters in the plain form
    #[arg(long, group = "form")]
    pub plain: bool,
}

#[derive(Args)]
pub struct Pack {
    /// The store's directory, a pack, or the URL of one
    pub store: PathBuf,
    /// The pack to write, or its s3:// URL; an earlier pack there is replaced
    #[arg(value_name = "FILE.qdp")]
    pub file: PathBuf,
    /// The layers to pack [default: all]
    #[arg(value_name = "LAYER")]
    pub layers: Vec<String>,
    /// Make all rasters dense, which is about half the bytes and slower to read
    #[arg(long)]
    pub dense: bool,
    /// Make all rasters plain [default: each keeps its form]
    #[arg(long, conflicts_with = "dense")]
    pub plain: bool,
}
