//! Arguments of the command that lists and sets the names and colours of classes.

use std::path::PathBuf;

use clap::Args;

use super::At;

#[derive(Args)]
pub struct Legend {
    #[command(flatten)]
    pub at: At,
    /// GDAL's .aux.xml, Esri's .vat.dbf, a QGIS style or colour map, or a CSV of value,name,color
    pub file: Option<PathBuf>,
    /// Remove all names and colours; with FILE, before its own are set
    #[arg(long)]
    pub clear: bool,
    /// The column of FILE that holds the names
    #[arg(long, value_name = "NAME", requires = "file")]
    pub field: Option<String>,
    /// The code page of FILE, such as windows-1251, in place of any that it names
    #[arg(long, value_name = "NAME", requires = "file")]
    pub encoding: Option<String>,
}
