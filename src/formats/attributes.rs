//! What the formats with attributes share: finding a field or a layer, and exact numbers.

use crate::error::{Result, error};
use crate::formats::text::parse_number;
use crate::polygon::Attribute;

pub fn find_field(names: &[String], field: &str) -> Result<usize> {
    position(names, field)
        .ok_or_else(|| error!(BadInput, "it has no field {field:?}; its fields are {names:?}"))
}

pub fn find_layer(names: &[String], layer: &str) -> Result<usize> {
    position(names, layer).ok_or_else(|| {
        error!(InvalidArgument, "there is no layer {layer:?}; the layers are {names:?}")
    })
}

/// As it is spelled, or else in any letter case.
fn position(names: &[String], wanted: &str) -> Option<usize> {
    let exact = names.iter().position(|name| name == wanted);
    exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(wanted)))
}

/// A decimal number. A whole one keeps every digit, as text if no kind of number can.
pub fn exact_number(text: &str) -> Option<Attribute> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let Some(whole) =
        whole.parse::<i128>().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'))
    else {
        return parse_number(text).map(Attribute::number);
    };
    Some(match i64::try_from(whole) {
        Ok(number) => Attribute::Integer(number),
        Err(_) if whole as f64 as i128 == whole => Attribute::Real(whole as f64),
        Err(_) => Attribute::Text(whole.to_string()),
    })
}

pub fn is_beyond_ascii(value: &Attribute) -> bool {
    matches!(value, Attribute::Text(text) if !text.is_ascii())
}
