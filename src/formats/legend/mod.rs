//! Legends in other people's files: GDAL's, Esri's, QGIS's and spreadsheets'.

mod beside;
mod color;
mod columns;
mod csv;
mod esri;
mod gdal;
mod qgis;
mod table;
mod write;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub use self::beside::{find_beside, find_converted, find_inside};
pub use self::color::unpadded;
use self::table::Table;
pub use self::write::band_element;
use super::paths::extension;
use super::text::{MAX_SMALL_FILE_BYTES, TextReader};
use super::xml;
use crate::api::Legend;
use crate::error::{AtPath, Result, ensure, error};

/// What is known of a file beforehand.
#[derive(Clone, Copy, Default)]
struct Reading<'a> {
    /// Counted from 0. Without it, the first that the file describes.
    band: Option<usize>,
    /// The column of names.
    field: Option<&'a str>,
    encoding: Option<&'a str>,
}

impl Legend {
    /// Reads GDAL's `.aux.xml`, Esri's `.vat.dbf`, a QGIS style or colour map, or a CSV table.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let file = dir.path().join("cover.csv");
    /// use quadrel::Legend;
    ///
    /// std::fs::write(&file, "Code;Label;Latin;Colour\n1;Oak;Quercus;#00ff00\n")?;
    /// let legend = Legend::read(&file)?;
    /// assert_eq!((legend.name(1), legend.color(1)), (Some("Oak"), Some([0, 255, 0, 255])));
    /// assert!(!legend.is_empty() && legend.warnings().is_empty());
    /// assert_eq!(Legend::read_with(&file, Some("latin"), None)?.name(1), Some("Quercus"));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, None, None)
    }

    /// Like [`Self::read`], with the names from the column `field`, and text in the code page
    /// `encoding`.
    pub fn read_with(
        path: impl AsRef<Path>,
        field: Option<&str>,
        encoding: Option<&str>,
    ) -> Result<Self> {
        let path = path.as_ref();
        let legend = read(path, Reading { band: None, field, encoding })?;
        // Setting an empty one would clear a layer's.
        let legend = legend.filter(|legend| !legend.is_empty());
        legend.ok_or_else(|| error!(BadInput, "it gives no class a name or a colour")).at(path)
    }

    /// A legend from the cells of a table, whose headings are understood as in a CSV file.
    ///
    /// ```
    /// let rows = [["11", "Water", "#0000ff"], ["41-43", "Forest", ""]];
    /// let legend = quadrel::Legend::from_table(["value", "name", "color"], rows)?;
    /// assert_eq!((legend.name(42), legend.entries().len()), (Some("Forest"), 4));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn from_table(
        headings: impl IntoIterator<Item: Into<String>>,
        rows: impl IntoIterator<Item: IntoIterator<Item: Into<String>>>,
    ) -> Result<Self> {
        let mut table = Table::new(headings.into_iter().map(Into::into).collect(), "row");
        for (number, cells) in (0..).zip(rows) {
            table.push(number, cells.into_iter().map(Into::into).collect())?;
        }
        let legend = table.legend(None)?;
        legend.ok_or_else(|| error!(InvalidArgument, "the table has no names and no colours"))
    }

    /// The legend in the files beside a raster, as a load finds it. Bands are counted from 1. A file
    /// that cannot be read is left out, with a warning.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// std::fs::write(dir.path().join("cover.clr"), "11 0 0 255 255 Water\n")?;
    /// let legend = quadrel::Legend::beside(dir.path().join("cover.tif"), 1);
    /// assert_eq!(legend.name(11), Some("Water"));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn beside(raster: impl AsRef<Path>, band: u16) -> Self {
        find_beside(raster.as_ref(), usize::from(band).saturating_sub(1), "")
    }
}

/// `None` if the file is understood, and is about other things. Messages name the file.
fn read(path: &Path, reading: Reading<'_>) -> Result<Option<Legend>> {
    let mut legend = match extension(path).as_str() {
        "dbf" => esri::read(path, reading)?,
        ending => read_text(path, ending == "clr", reading).at(path)?,
    };
    for warning in legend.iter_mut().flat_map(|legend| &mut legend.warnings) {
        *warning = warning.within(path.display());
    }
    Ok(legend)
}

fn read_text(path: &Path, is_color_map: bool, reading: Reading<'_>) -> Result<Option<Legend>> {
    let file = File::open(path)?;
    check_size(file.metadata()?.len())?;
    let mut bytes = Vec::new();
    file.take(MAX_SMALL_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64)?;
    let mut reader = TextReader::new(&bytes[..], reading.encoding)?;
    let whole = io::read_to_string(&mut reader)?;
    let text = whole.trim_end_matches(['\0', '\x1a']);
    ensure!(!text.trim().is_empty(), BadInput, "it is empty");
    ensure!(
        !text.contains('\0'),
        BadInput,
        "it is not text; give an .aux.xml, a .vat.dbf, a QGIS style, or a table saved as CSV"
    );
    let mut legend = if text.trim_start().starts_with('<') {
        let document = xml::parse(text)?;
        match document.root_element() {
            root if root.has_tag_name("qgis") => qgis::read_style(root, reading)?,
            root => gdal::read_dataset(root, reading)?,
        }
    } else if is_color_map || qgis::is_color_map(text) {
        qgis::read_color_map(text, reading)?
    } else {
        csv::read(text, reading.field)?
    };
    if let Some(legend) = legend.as_mut().filter(|legend| legend.has_names()) {
        legend.warnings.extend(reader.warning());
    }
    Ok(legend)
}

fn check_size(bytes: u64) -> Result<()> {
    ensure!(bytes <= MAX_SMALL_FILE_BYTES, BadInput, "it is past the limit of 16 MiB for a legend");
    Ok(())
}
