//! The polygons of a question, from text or from a file.

use std::path::Path;

use super::input::{Content, Input};
use super::raster::{InputKind, LoadOptions};
use crate::control::Control;
use crate::error::{Result, ensure, error};
use crate::polygon::Features;

impl Features {
    /// Reads well-known text or GeoJSON, or else whatever [`Input`] reads as polygons at that path.
    /// The options are those of a load. Text from a request belongs in [`Self::from_wkt`] or
    /// [`Self::from_geojson`], which never take it for a path.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let file = dir.path().join("polygon (1).wkt");
    /// use quadrel::{Features, LoadOptions};
    ///
    /// let text = "POLYGON ((0 0, 4 0, 4 3, 0 0))";
    /// std::fs::write(&file, text)?;
    /// assert_eq!(Features::open(text, LoadOptions::new())?.len(), 1);
    /// assert_eq!(Features::open(&file, LoadOptions::new())?.len(), 1);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn open(text_or_path: impl AsRef<Path>, options: LoadOptions) -> Result<Self> {
        let path = text_or_path.as_ref();
        match path.to_str().filter(|text| is_geometry(text) && !path.exists()) {
            Some(text) => from_text(text, options),
            None => from_file(path, options),
        }
    }
}

fn is_geometry(text: &str) -> bool {
    let text = text.trim_start_matches('\u{feff}').trim().to_ascii_uppercase();
    let starts = ["SRID=", "POLYGON", "MULTI", "GEOMETRY", "POINT", "LINE", "CURVE"];
    let has_body = text.contains('(') || text.ends_with(" EMPTY");
    text.starts_with('{') || has_body && starts.iter().any(|start| text.starts_with(start))
}

fn from_text(text: &str, options: LoadOptions) -> Result<Features> {
    let features = if text.contains('{') {
        Features::from_geojson(text, options.field.as_deref())?
    } else {
        ensure!(
            options.field.is_none(),
            InvalidArgument,
            "WKT has no attributes, so no field can be chosen"
        );
        Features::from_wkt(text)?
    };
    Ok(match options.crs {
        // What was guessed of the CRS no longer counts.
        Some(crs) => Features { notes: Vec::new(), ..features.with_crs(Some(crs)) },
        None => features,
    })
}

fn from_file(path: &Path, options: LoadOptions) -> Result<Features> {
    let input = Input::open_as(InputKind::Polygons, &[path], options, &Control::new())?;
    // Those of the content speak of a load.
    let of_unpacking = input.warnings.len() - input.content.warnings().len();
    let Content::Polygons { mut features, .. } = input.content else {
        return Err(error!(BadInput, "{}: it holds no polygons", path.display()));
    };
    features.notes.extend(input.warnings.into_iter().take(of_unpacking));
    Ok(features)
}
