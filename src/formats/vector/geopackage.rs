//! One layer of a GeoPackage (OGC 12-128): a table whose geometries are WKB behind a header.
//!
//! ```text
//! "GP", version, flags, CRS number i32, an envelope of 0 to 64 bytes, WKB
//! ```

use std::path::Path;

use rusqlite::types::ValueRef;

use super::sqlite::{Database, quoted};
use super::{Reading, wkb};
use crate::error::{Result, ensure, error};
use crate::formats::attributes::{find_field, find_layer};
use crate::formats::text::{CodePage, Decoder};
use crate::grid::Crs;
use crate::polygon::{Attribute, Features};

const HEADER_BYTES: usize = 8;
/// By the second to fourth bits of the flags.
const ENVELOPE_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
const IS_EXTENDED: u8 = 1 << 5;

struct Layer {
    table: String,
    geometry_column: String,
    may_have_polygons: bool,
    crs_number: i64,
}

/// Whether the file has tiles, and either no features or tiles under the name that is asked for.
pub fn is_for_tiles(path: &Path, wanted: Option<&str>) -> Result<bool> {
    let (mut has_tiles, mut has_features, mut is_wanted) = (false, false, false);
    let sql = "SELECT table_name, data_type FROM gpkg_contents";
    Database::open(path)?.for_each(sql, [], |[name, kind]| {
        let is_tiles = ["tiles", "2d-gridded-coverage"].contains(&text_of(kind).as_str());
        has_tiles |= is_tiles;
        has_features |= text_of(kind) == "features";
        is_wanted |= is_tiles && wanted == Some(&text_of(name));
        Ok(())
    })?;
    Ok(has_tiles && !has_features || is_wanted)
}

pub fn read(path: &Path, reading: &Reading<'_>, features: &mut Features) -> Result<Option<Crs>> {
    let database = Database::open(path)?;
    let layer = layer_of(&database, reading.source_layer)?;
    let mut read = || {
        let crs = match reading.crs {
            Some(given) => Some(given.clone()),
            None => crs_of(&database, layer.crs_number)?,
        };
        read_rows(&database, &layer, reading.code_page()?, features).map(|()| crs)
    };
    read().map_err(|error| error.within(format_args!("layer {:?}", layer.table)))
}

/// The layer of that name, or else the only one that can have polygons.
fn layer_of(database: &Database, wanted: Option<&str>) -> Result<Layer> {
    let mut layers = Vec::new();
    let sql =
        "SELECT table_name, column_name, geometry_type_name, srs_id FROM gpkg_geometry_columns";
    database.for_each(sql, [], |[table, column, kind, crs_number]| {
        let kind = text_of(kind).to_uppercase();
        layers.push(Layer {
            table: text_of(table),
            geometry_column: text_of(column),
            may_have_polygons: !["POINT", "STRING", "CURVE"].iter().any(|end| kind.ends_with(end)),
            crs_number: crs_number.as_i64().map_err(|_| damaged("a layer has no CRS number"))?,
        });
        Ok(())
    })?;
    ensure!(!layers.is_empty(), BadInput, "the GeoPackage has no layer of features");
    let names =
        |layers: &[Layer]| layers.iter().map(|layer| layer.table.clone()).collect::<Vec<_>>();
    let all = names(&layers);
    if let Some(wanted) = wanted {
        return Ok(layers.swap_remove(find_layer(&all, wanted)?));
    }
    layers.retain(|layer| layer.may_have_polygons);
    ensure!(
        layers.len() < 2,
        InvalidArgument,
        "it has the layers {:?}; choose one with {SOURCE_LAYER}",
        names(&layers); SOURCE_LAYER
    );
    layers
        .pop()
        .ok_or_else(|| error!(BadInput, "its layers {all:?} have points or lines, not polygons"))
}

/// By its authority's code, or else by its definition.
fn crs_of(database: &Database, number: i64) -> Result<Option<Crs>> {
    // The standard keeps these for "undefined".
    if number == 0 || number == -1 {
        return Ok(None);
    }
    // An extension adds a column for definitions that only WKT 2 can give.
    let has_wkt2 =
        columns_of(database, "gpkg_spatial_ref_sys")?.contains(&"definition_12_063".into());
    let sql = format!(
        "SELECT organization, organization_coordsys_id, {}, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?1",
        if has_wkt2 { "definition_12_063" } else { "NULL" }
    );
    let mut found = None;
    database.for_each(&sql, [number], |row| {
        found = Some(row.map(text_of));
        Ok(())
    })?;
    let [authority, code, wkt2, wkt] = found.ok_or_else(|| damaged("its CRS is not listed"))?;
    // GDAL writes a missing CRS so.
    if wkt.starts_with("LOCAL_CS[\"Undefined") {
        return Ok(None);
    }
    let is_given = |text: &str| !["", "none", "undefined"].contains(&&*text.trim().to_lowercase());
    let code = is_given(&authority).then(|| format!("{authority}:{code}"));
    let spellings = code.into_iter().chain([wkt2, wkt].into_iter().filter(|wkt| is_given(wkt)));
    let mut outcome = Ok(None);
    for spelling in spellings {
        outcome = spelling.parse().map(Some);
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

fn columns_of(database: &Database, table: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    database.for_each("SELECT name FROM pragma_table_xinfo(?1)", [table], |[name]| {
        names.push(text_of(name));
        Ok(())
    })?;
    Ok(names)
}

fn read_rows(
    database: &Database,
    layer: &Layer,
    encoding: Option<CodePage>,
    features: &mut Features,
) -> Result<()> {
    let mut columns = columns_of(database, &layer.table)?;
    let geometry = find_field(&columns, &layer.geometry_column)
        .map_err(|_| damaged("its table or its column of geometries is missing"))?;
    let geometry = quoted(&columns.remove(geometry));
    let field = features.field.as_deref().map(|field| find_field(&columns, field)).transpose()?;
    let field = field.map_or("NULL".into(), |field| quoted(&columns[field]));
    // An index could give the rows in another order than that of their ids.
    let sql = format!("SELECT {geometry}, {field} FROM {} NOT INDEXED", quoted(&layer.table));
    let mut decoder = Decoder::certain(encoding.unwrap_or(CodePage::UTF_8));
    database.for_each(&sql, [], |[geometry, value]| {
        let feature = features.len();
        let value = match value {
            ValueRef::Null => Attribute::Null,
            ValueRef::Integer(number) => Attribute::Integer(number),
            ValueRef::Real(number) => Attribute::Real(number),
            ValueRef::Text(bytes) => Attribute::Text(decoder.decode(bytes).into()),
            ValueRef::Blob(_) => {
                return Err(error!(BadInput, "feature {feature}: its field is binary data"));
            }
        };
        if geometry != ValueRef::Null {
            let bytes = wkb_in(geometry)
                .map_err(|error| error.within(format_args!("feature {feature}")))?;
            wkb::read_one(bytes, features)?;
        }
        features.end_feature(value);
        Ok(())
    })?;
    features.notes.extend(decoder.warning());
    Ok(())
}

fn wkb_in(geometry: ValueRef<'_>) -> Result<&[u8]> {
    let malformed = || damaged("its geometry has no sound header");
    let ValueRef::Blob(bytes @ &[b'G', b'P', 0, flags, ..]) = geometry else {
        return Err(malformed());
    };
    ensure!(flags & IS_EXTENDED == 0, BadInput, "its geometry is of a vendor's own type");
    let envelope = ENVELOPE_BYTES.get(usize::from(flags >> 1 & 7));
    envelope.and_then(|envelope| bytes.get(HEADER_BYTES + envelope..)).ok_or_else(malformed)
}

fn text_of(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Text(bytes) => Decoder::for_sample(bytes, None).decode(bytes).into(),
        ValueRef::Integer(number) => number.to_string(),
        _ => String::new(),
    }
}

fn damaged(why: &str) -> crate::Error {
    error!(BadInput, "the GeoPackage is damaged: {why}")
}
