//! Shapefiles: shapes from `.shp` and `.shx`, and one field from `.dbf`.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use shapefile::{PolygonRing, Shape, ShapeReader};

use crate::error::{AtPath, Result, ensure, error, message};
use crate::formats::dbase;
use crate::formats::paths::sibling;
use crate::formats::text::CodePage;
use crate::polygon::{Attribute, Features, Point};

pub fn read(path: &Path, encoding: Option<CodePage>, features: &mut Features) -> Result<()> {
    let sidecar = |extension: &str| {
        sibling(path, &[extension])?.ok_or_else(|| {
            error!(BadInput, "its sidecar {} is missing", path.with_extension(extension).display())
        })
    };
    let (index, table) = (sidecar("shx")?, sidecar("dbf")?);
    let (values, doubt) = dbase::read(&table, features.field.as_deref(), encoding)?;
    features.notes.extend(doubt);
    let open = |path: &Path| File::open(path).map(BufReader::new).at(path);
    let malformed = |feature: usize, cause: shapefile::Error| {
        error!(BadInput, "feature {feature}: the Shapefile is truncated or malformed: {cause}")
    };
    let mut reader = ShapeReader::with_shx(open(path)?, open(&index)?)
        .map_err(|cause| malformed(features.len(), cause))?;
    let count = reader.shape_count().map_err(|cause| malformed(features.len(), cause))?;
    ensure!(
        count == values.len(),
        BadInput,
        "it has {count} shapes, but its .dbf has {} records",
        values.len()
    );
    let deleted = values.iter().filter(|value| value.is_none()).count();
    if deleted > 0 {
        features.notes.push(message!(
            "{deleted} of its {count} records are deleted; they keep their index, without geometry"
        ));
    }
    for (number, value) in values.into_iter().enumerate() {
        let Some(value) = value else {
            features.end_feature(Attribute::Null);
            continue;
        };
        let rings = match reader
            .read_nth_shape(number)
            .transpose()
            .map_err(|cause| malformed(features.len(), cause))?
        {
            Some(Shape::Polygon(polygon)) => plain(polygon.rings(), |point| [point.x, point.y]),
            Some(Shape::PolygonM(polygon)) => plain(polygon.rings(), |point| [point.x, point.y]),
            Some(Shape::PolygonZ(polygon)) => plain(polygon.rings(), |point| [point.x, point.y]),
            Some(Shape::NullShape) | None => Vec::new(),
            Some(other) => return Err(features.no_polygon(&other.shapetype().to_string())),
        };
        // Holes should run anticlockwise, but many writers do not care.
        features.add_loose_rings(&rings)?;
        features.end_feature(value);
    }
    Ok(())
}

fn plain<P>(rings: &[PolygonRing<P>], xy: impl Fn(&P) -> Point) -> Vec<Vec<Point>> {
    rings.iter().map(|ring| ring.points().iter().map(&xy).collect()).collect()
}
