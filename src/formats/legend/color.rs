//! Colours as files spell them.

use std::collections::BTreeMap;

use crate::error::{Result, error};
use crate::formats::text::parse_number;
use crate::store::raster::Rgba;

/// Reads `#rgb`, `#rrggbb` or `#rrggbbaa`, the last two also bare or after `0x`; or three or four
/// numbers, perhaps as `rgb(…)`.
pub fn parse(text: &str) -> Result<Rgba> {
    let lower = text.trim().to_ascii_lowercase();
    hex(&lower).or_else(|| numbers(&lower)).ok_or_else(|| {
        error!(BadInput, "{text:?} is no colour; write #rrggbb, or red, green and blue up to 255")
    })
}

fn hex(text: &str) -> Option<Rgba> {
    let digits = text.strip_prefix('#').or(text.strip_prefix("0x")).unwrap_or(text);
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let number = u32::from_str_radix(digits, 16).ok().filter(|_| is_hex)?;
    match digits.len() {
        3 if text.starts_with('#') => {
            let [red, green, blue] = [8, 4, 0].map(|shift| (number >> shift & 15) as u8 * 17);
            Some([red, green, blue, 255])
        }
        6 => Some((number << 8 | 255).to_be_bytes()),
        8 => Some(number.to_be_bytes()),
        _ => None,
    }
}

fn numbers(text: &str) -> Option<Rgba> {
    let (is_css, list) = (text.starts_with("rgb"), text.trim_start_matches(['r', 'g', 'b', 'a']));
    let words = list.split([',', ';', ' ', '(', ')', '[', ']']).filter(|word| !word.is_empty());
    let words: Vec<&str> = words.take(5).collect();
    let (&[red, green, blue], rest) = words.split_first_chunk()?;
    let alpha = match rest {
        [] => 255,
        [alpha] if is_css || alpha.contains('.') => level(alpha, 255.0)?,
        [alpha] => alpha.parse().ok()?,
        _ => return None,
    };
    Some([red.parse().ok()?, green.parse().ok()?, blue.parse().ok()?, alpha])
}

/// One part of a colour, times `scale`.
pub fn level(text: &str, scale: f64) -> Option<u8> {
    let level = parse_number(text)? * scale;
    (0.0..=255.0).contains(&level).then(|| level.round() as u8)
}

/// Red, green, blue and opacity, each times its scale.
pub fn of_parts(parts: [&str; 4], scales: [f64; 4]) -> Result<Rgba> {
    let mut color = [255; 4];
    for at in (0..4).filter(|&at| at < 3 || !parts[at].is_empty()) {
        color[at] = level(parts[at], scales[at]).ok_or_else(|| {
            error!(BadInput, "{:?} is no part of a colour, which runs from 0 to 255", parts[at])
        })?;
    }
    Ok(color)
}

/// A table of colours, without the black entries that only fill it up.
pub fn unpadded(colors: Vec<Rgba>) -> BTreeMap<i64, Rgba> {
    let used = colors.iter().rposition(|&color| color != [0, 0, 0, 255]).map_or(0, |last| last + 1);
    (0..).zip(colors).take(used).collect()
}
