//! What GDAL keeps of a band's classes: an attribute table, category names and a colour table, in
//! that order of rank.

use roxmltree::Node;

use super::table::{Entries, Table, number_in};
use super::{Reading, color};
use crate::api::Legend;
use crate::error::{Result, ensure, error};
use crate::formats::xml::{self, child, children};

// What a column of an attribute table is for, and what it holds.
pub const NAME_USAGE: u8 = 2;
const MIN_USAGE: u8 = 3;
const MAX_USAGE: u8 = 4;
pub const VALUE_USAGE: u8 = 5;
/// Green, blue and opacity follow.
pub const RED_USAGE: u8 = 6;
pub const INTEGER: u8 = 0;
pub const REAL: u8 = 1;
pub const STRING: u8 = 2;

const TABLE: &str = "GDALRasterAttributeTable";
/// Our attribute of a row whose colour is there only so that other programs draw the class.
pub const DRAWN_ONLY: &str = "defaultColor";

/// The root of an `.aux.xml` or a VRT.
pub fn read_dataset(root: Node<'_, '_>, reading: Reading<'_>) -> Result<Option<Legend>> {
    if root.has_tag_name(TABLE) {
        return read_table(root, reading.field);
    }
    ensure!(
        reading.band.is_some()
            || root.has_tag_name("PAMDataset")
            || root.has_tag_name("VRTDataset"),
        BadInput,
        "it is XML of <{}>, and neither GDAL's .aux.xml nor a QGIS style",
        root.tag_name().name()
    );
    let is_wanted = |node: &Node<'_, '_>| {
        reading.band.is_none_or(|band| node.attribute("band") == Some(&(band + 1).to_string()))
    };
    let mut bands = children(root, "PAMRasterBand").chain(children(root, "VRTRasterBand"));
    let Some(band) = bands.find(is_wanted) else { return Ok(None) };
    let (mut entries, table) = (Entries::default(), child(band, TABLE));
    ensure!(
        table.is_some() || reading.field.is_none(),
        InvalidArgument,
        "it has no attribute table, so {FIELD} has nothing to choose"; FIELD
    );
    let categories = child(band, "CategoryNames").into_iter();
    for (class, name) in (0..).zip(categories.flat_map(|names| children(names, "Category"))) {
        entries.insert(class, xml::text(name), None)?;
    }
    let colors = child(band, "ColorTable").into_iter().flat_map(|table| children(table, "Entry"));
    let color = |entry: Node<'_, '_>| {
        let parts = ["c1", "c2", "c3", "c4"].map(|part| entry.attribute(part).unwrap_or_default());
        color::of_parts(parts, [1.0; 4])
    };
    for (class, color) in color::unpadded(colors.map(color).collect::<Result<_>>()?) {
        entries.insert(class, "", Some(color))?;
    }
    let of_table = table.map(|table| read_table(table, reading.field)).transpose()?.flatten();
    entries.legend = of_table.unwrap_or_default().or(entries.legend);
    Ok(entries.finish())
}

fn read_table(node: Node<'_, '_>, field: Option<&str>) -> Result<Option<Legend>> {
    let fields: Vec<_> = children(node, "FieldDefn").collect();
    let property = |at: usize, name| child(fields[at], name).map_or("", xml::text);
    let headings = (0..fields.len()).map(|at| property(at, "Name").into());
    let mut table = Table::new(headings.collect(), "row");
    let used_as =
        |usage: u8| (0..fields.len()).find(|&at| property(at, "Usage").parse() == Ok(usage));
    table.declared.value = used_as(VALUE_USAGE);
    table.declared.bounds = [MIN_USAGE, MAX_USAGE].map(used_as);
    table.declared.name = used_as(NAME_USAGE);
    table.declared.levels = [0, 1, 2, 3].map(|part| used_as(RED_USAGE + part));
    table.has_byte_levels =
        used_as(RED_USAGE).is_some_and(|at| property(at, "Type").parse() == Ok(INTEGER));
    let binning = |name, default| node.attribute(name).map_or(Ok(default), number_in);
    table.bins = Some((binning("Row0Min", 0.0)?, binning("BinSize", 1.0)?));
    for (position, row) in (0..).zip(children(node, "Row")) {
        let number = row.attribute("index").map_or(Ok(position), |index| {
            index.parse::<u32>().map_err(|_| error!(BadInput, "{index:?} is no number of a row"))
        })?;
        let mut cells: Vec<String> =
            children(row, "F").map(|cell| xml::text(cell).into()).collect();
        if row.has_attribute(DRAWN_ONLY) {
            for &at in table.declared.levels.iter().flatten() {
                cells.get_mut(at).into_iter().for_each(String::clear);
            }
        }
        table.push(number.into(), cells)?;
    }
    table.legend(field)
}

/// GDAL's tag in a GeoTIFF, which may hold an attribute table, or the flags of a NetCDF variable.
pub fn read_metadata(text: &str, band: usize) -> Result<Option<Legend>> {
    if !text.contains(TABLE) && !text.contains("\"flag_meanings\"") {
        return Ok(None);
    }
    let document = xml::parse(text)?;
    let item = |attribute: &str, value: &str| {
        children(document.root_element(), "Item").find(|item| {
            item.attribute(attribute) == Some(value)
                && item.attribute("sample").and_then(|at| at.parse().ok()) == Some(band)
        })
    };
    if let Some(table) = item("role", "rat").and_then(|item| child(item, TABLE)) {
        return read_table(table, None);
    }
    // With masks, the values are those of some bits only.
    let [Some(values), Some(meanings), None] = ["flag_values", "flag_meanings", "flag_masks"]
        .map(|name| item("name", name).map(xml::text))
    else {
        return Ok(None);
    };
    let values = values.split(['{', '}', ',', ' ']).filter(|value| !value.is_empty());
    let (mut entries, meanings) = (Entries::default(), meanings.split_whitespace());
    ensure!(
        values.clone().count() == meanings.clone().count(),
        BadInput,
        "its flag_values and flag_meanings differ in number"
    );
    for (value, meaning) in values.zip(meanings) {
        entries.add_spelled(value, &meaning.replace('_', " "), None)?;
    }
    Ok(entries.finish())
}
