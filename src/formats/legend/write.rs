//! A legend as a band of GDAL's `.aux.xml`.
//!
//! The attribute table holds all of it. Category names and a colour table repeat it for programs
//! that read only those. They list every number from 0, so they serve only small classes.

use super::gdal::{DRAWN_ONLY, INTEGER, NAME_USAGE, REAL, RED_USAGE, STRING, VALUE_USAGE};
use crate::api::{Legend, LegendEntry};
use crate::formats::xml::escaped;
use crate::store::raster::Rgba;

const MAX_LISTED_CLASS: i64 = 4095;

/// `drawn` gives the colour of any class. `needs_color_table` is for a format without a palette.
pub fn band_element(
    legend: &Legend,
    drawn: impl Fn(i64) -> Rgba,
    needs_color_table: bool,
) -> String {
    let mut lines = Vec::new();
    let listed = |has_it: fn(&LegendEntry<'_>) -> bool| {
        let classes = legend.entries().filter(has_it).map(|entry| entry.value);
        classes.filter(|class| (0..=MAX_LISTED_CLASS).contains(class)).last().map(|last| 0..=last)
    };
    if let Some(classes) = listed(|entry| entry.name.is_some()) {
        let name = |class| escaped(legend.name(class).unwrap_or_default());
        let names = classes.map(|class| format!("<Category>{}</Category>", name(class)));
        lines.extend(element("CategoryNames", "", names));
    }
    if let Some(classes) =
        listed(|_| true).filter(|_| needs_color_table && !legend.colors.is_empty())
    {
        let entry = |[red, green, blue, alpha]: Rgba| {
            format!(r#"<Entry c1="{red}" c2="{green}" c3="{blue}" c4="{alpha}"/>"#)
        };
        lines.push("<ColorInterp>Palette</ColorInterp>".into());
        lines.extend(element("ColorTable", "", classes.map(&drawn).map(entry)));
    }
    let table = fields(legend).chain(rows(legend, &drawn));
    lines.extend(element("GDALRasterAttributeTable", r#" tableType="thematic""#, table));
    element("PAMRasterBand", r#" band="1""#, lines).map(|line| format!("  {line}\n")).collect()
}

fn element(
    name: &str,
    attributes: &str,
    content: impl IntoIterator<Item = String>,
) -> impl Iterator<Item = String> {
    let content = content.into_iter().map(|line| format!("  {line}"));
    [format!("<{name}{attributes}>")].into_iter().chain(content).chain([format!("</{name}>")])
}

fn fields(legend: &Legend) -> impl Iterator<Item = String> {
    // GDAL's integers are signed.
    let is_wide = legend.entries().any(|entry| entry.value > i32::MAX.into());
    let mut fields = vec![("Value", if is_wide { REAL } else { INTEGER }, VALUE_USAGE)];
    fields.extend(legend.has_names().then_some(("Name", STRING, NAME_USAGE)));
    if !legend.colors.is_empty() {
        let levels = ["Red", "Green", "Blue", "Alpha"].into_iter().zip(RED_USAGE..);
        fields.extend(levels.map(|(name, usage)| (name, INTEGER, usage)));
    }
    fields.into_iter().enumerate().map(|(index, (name, kind, usage))| {
        let content = format!("<Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage>");
        format!(r#"<FieldDefn index="{index}">{content}</FieldDefn>"#)
    })
}

/// ERDAS takes a row's number for its class, so classes of one byte get rows for their gaps too.
fn rows(legend: &Legend, drawn: impl Fn(i64) -> Rgba) -> impl Iterator<Item = String> {
    let mut classes: Vec<i64> = legend.entries().map(|entry| entry.value).collect();
    if let (Some(0..), Some(&last @ ..=255)) = (classes.first(), classes.last()) {
        classes = (0..=last).collect();
    }
    classes.into_iter().enumerate().map(move |(index, class)| {
        let (mut cells, mut mark) = (vec![class.to_string()], String::new());
        cells.extend(legend.has_names().then(|| escaped(legend.name(class).unwrap_or_default())));
        if !legend.colors.is_empty() {
            cells.extend(drawn(class).map(|level| level.to_string()));
            mark.extend(legend.color(class).is_none().then(|| format!(r#" {DRAWN_ONLY}="1""#)));
        }
        format!(r#"<Row index="{index}"{mark}><F>{}</F></Row>"#, cells.join("</F><F>"))
    })
}
