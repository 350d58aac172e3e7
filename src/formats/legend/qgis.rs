//! QGIS's styles, and the colour maps that it and ArcGIS export as text.

use roxmltree::Node;

use super::columns::is_number;
use super::table::{Entries, number_in};
use super::{Reading, color};
use crate::api::Legend;
use crate::error::{Result, ensure, error, message};
use crate::formats::text::parse_number;
use crate::store::raster::Rgba;

const INTERPOLATION: &str = "INTERPOLATION:";

/// A value with its colour, as a ramp or a palette lists it.
struct Stop<'a> {
    value: f64,
    color: Rgba,
    label: &'a str,
}

pub fn read_style(root: Node<'_, '_>, reading: Reading<'_>) -> Result<Option<Legend>> {
    let Some(renderer) = root.descendants().find(|node| node.has_tag_name("rasterrenderer")) else {
        return Ok(None);
    };
    let band = renderer.attribute("band").and_then(|band| band.parse::<usize>().ok());
    if reading.band.zip(band).is_some_and(|(wanted, band)| wanted + 1 != band) {
        return Ok(None);
    }
    let shader = renderer.descendants().find(|node| node.has_tag_name("colorrampshader"));
    let (tag, kind) = match (renderer.attribute("type"), shader) {
        (Some("paletted"), _) => ("paletteEntry", "EXACT"),
        (Some("singlebandpseudocolor"), Some(shader)) => {
            ("item", shader.attribute("colorRampType").unwrap_or("INTERPOLATED"))
        }
        _ => return Ok(None),
    };
    let stops = renderer.descendants().filter(|node| node.has_tag_name(tag)).map(|node| {
        let attribute = |name| node.attribute(name).unwrap_or_default();
        let mut color = color::parse(attribute("color"))?;
        if let Some(alpha) = node.attribute("alpha") {
            color[3] = alpha.parse().map_err(|_| error!(BadInput, "{alpha:?} is no opacity"))?;
        }
        Ok(Stop { value: number_in(attribute("value"))?, color, label: attribute("label") })
    });
    let bounds = ["classificationMin", "classificationMax"]
        .map(|name| parse_number(renderer.attribute(name)?).filter(|bound| bound.is_finite()));
    legend_of(stops.collect::<Result<_>>()?, kind, bounds, reading)
}

pub fn has_export_header(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| line.starts_with(INTERPOLATION))
}

/// Whether it has QGIS's header, or begins with a value and a colour between spaces.
pub fn is_color_map(text: &str) -> bool {
    let begins_with_a_stop = |(_, line): (u64, &str)| {
        let numbers = line.split_whitespace().take(4);
        numbers.filter(|word| is_number(word) && !word.contains(',')).count() == 4
    };
    has_export_header(text) || lines(text).next().is_some_and(begins_with_a_stop)
}

/// Each line is a value, red, green, blue, and perhaps an opacity and a label.
pub fn read_color_map(text: &str, reading: Reading<'_>) -> Result<Option<Legend>> {
    let (mut stops, mut kind) = (Vec::new(), "EXACT");
    for (number, line) in lines(text) {
        if let Some(named) = line.strip_prefix(INTERPOLATION) {
            kind = named.trim_matches(is_gap);
        } else if !line.starts_with("nv") {
            stops.push(stop_in(line).map_err(|error| error.within(format_args!("line {number}")))?);
        }
    }
    legend_of(stops, kind, [None; 2], reading)
}

/// Those that are neither blank nor comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let all = (1..).zip(text.lines().flat_map(|line| line.split('\r')).map(str::trim));
    all.filter(|(_, line)| !line.trim_matches(is_gap).is_empty() && !line.starts_with('#'))
}

fn is_gap(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | ':')
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(is_gap).unwrap_or((text, ""));
    (word, rest.trim_start_matches(is_gap))
}

fn stop_in(line: &str) -> Result<Stop<'_>> {
    let (value, mut label) = first_word(line);
    let mut parts = [""; 4];
    for (at, part) in parts.iter_mut().enumerate() {
        let (word, rest) = first_word(label);
        if at < 3 || is_number(word) {
            (*part, label) = (word, rest);
        }
    }
    Ok(Stop { value: number_in(value)?, color: color::of_parts(parts, [1.0; 4])?, label })
}

/// `bounds` are the least and greatest value that the style was made for.
fn legend_of(
    mut stops: Vec<Stop<'_>>,
    kind: &str,
    bounds: [Option<f64>; 2],
    reading: Reading<'_>,
) -> Result<Option<Legend>> {
    ensure!(
        reading.field.is_none(),
        InvalidArgument,
        "it has no columns, so {FIELD} has nothing to choose"; FIELD
    );
    // QGIS labels a stop with its value until someone names it.
    for stop in &mut stops {
        if parse_number(stop.label.trim()).is_some_and(|label| label == stop.value) {
            stop.label = "";
        }
    }
    let mut entries = Entries::default();
    match kind {
        "DISCRETE" => add_steps(stops, bounds, &mut entries)?,
        "EXACT" | "INTERPOLATED" => {
            let whole = stops.iter().filter(|stop| stop.value.fract() == 0.0);
            for stop in whole.clone() {
                entries.add_spelled(&stop.value.to_string(), stop.label, Some(stop.color))?;
            }
            let has_gaps = stops.windows(2).any(|pair| pair[1].value - pair[0].value != 1.0);
            if whole.count() < stops.len() || kind == "INTERPOLATED" && has_gaps {
                entries.legend.warnings.push(message!(
                    "it colours more than whole numbers, and only those that it lists are taken"
                ));
            }
        }
        _ => return Err(error!(BadInput, "{kind:?} is no kind of colour ramp")),
    }
    Ok(entries.finish())
}

/// Each stop has the values above the one before, up to its own. The ramp is open at both ends, and
/// a legend is not, so it ends at the bounds.
fn add_steps(
    mut stops: Vec<Stop<'_>>,
    [least, greatest]: [Option<f64>; 2],
    entries: &mut Entries,
) -> Result<()> {
    stops.sort_by(|a, b| a.value.total_cmp(&b.value));
    let first = stops.first().map_or(0.0, |stop| stop.value.floor());
    let mut low = least.map_or(first, |least| least.min(first));
    for Stop { value, color, label } in stops {
        let high = if value.is_finite() { value } else { greatest.unwrap_or(low).max(low) };
        if !value.is_finite() && greatest.is_none() {
            entries.legend.warnings =
                vec![message!("its last step has no end, and got only {low}")];
        }
        entries.add_between(low, high, label, Some(color))?;
        low = high.floor() + 1.0;
    }
    Ok(())
}
