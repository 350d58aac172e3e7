//! Coordinates as spreadsheets spell them, with decimal commas and grouped thousands.

use super::header::Layout;
use crate::Result;
use quadrel::CsvRecords;

/// This many rows are looked at to learn the decimal mark.
const SAMPLE_ROWS: usize = 1000;

/// What a lone mark before exactly three digits means, as in 1,234.
pub struct Numbers {
    /// `None` where the file leaves that open.
    point_is_decimal: Option<bool>,
    comma_is_decimal: Option<bool>,
}

/// What a spelling tells of its decimal mark.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Absent,
    Decimal(char),
    Doubtful(char),
}

impl Numbers {
    pub fn learn(sample: &[u8], layout: &Layout, is_degrees: bool) -> Result<Self> {
        let (mut records, mut marks) =
            (layout.body(CsvRecords::new(sample, layout.delimiter))?, Vec::new());
        while marks.len() < 2 * SAMPLE_ROWS
            && let Ok(Some((_, fields))) = records.next_record()
        {
            marks.extend(
                layout
                    .coordinates
                    .iter()
                    .filter_map(|&column| fields.get(column))
                    .map(|field| mark_of(&tidy(field))),
            );
        }
        let (point_is_decimal, comma_is_decimal) =
            match ['.', ','].map(|mark| marks.contains(&Mark::Decimal(mark))) {
                // No angle reaches the thousands.
                _ if is_degrees => (Some(true), Some(true)),
                [true, true] => (None, None),
                [false, false] => (Some(true), (layout.delimiter == b';').then_some(true)),
                [point, comma] => (Some(point), Some(comma)),
            };
        Ok(Self { point_is_decimal, comma_is_decimal })
    }

    /// Reads a coordinate, and leaves it spelled plainly.
    pub fn read(&self, field: &mut String) -> std::result::Result<f64, String> {
        let is_plain = self.point_is_decimal == Some(true) || !field.contains('.');
        if let Some(number) =
            field.parse().ok().filter(|number: &f64| is_plain && number.is_finite())
        {
            return Ok(number);
        }
        let text = tidy(field);
        let decimal = match mark_of(&text) {
            Mark::Absent => None,
            Mark::Decimal(mark) => Some(mark),
            Mark::Doubtful(mark) => {
                let is_decimal =
                    if mark == '.' { self.point_is_decimal } else { self.comma_is_decimal };
                let ambiguous = || {
                    format!(
                        "{field:?} is ambiguous: the {mark} may mark decimals or thousands; save numbers without grouping"
                    )
                };
                is_decimal.ok_or_else(ambiguous)?.then_some(mark)
            }
        };
        let (whole, fraction) = decimal
            .and_then(|mark| text.rsplit_once(mark))
            .map_or((text.as_str(), None), |(whole, fraction)| (whole, Some(fraction)));
        let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'']).collect();
        let plain =
            groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
        let is_grouped_well = groups.len() == 1
            || starts_thousands(groups[0])
                && groups[1..].iter().all(|group| is_three_digits(group));
        match plain.parse::<f64>() {
            Ok(number) if is_grouped_well && number.is_finite() => {
                *field = plain;
                Ok(number)
            }
            _ if text.is_empty() => Err("it is empty".into()),
            _ => Err(format!("{field:?} is not a finite number")),
        }
    }
}

/// Without padding, quotes or a degree sign, and with typographic marks made plain.
fn tidy(field: &str) -> String {
    let bare = field.trim().trim_matches(['"', '\'']).trim_end_matches('°').trim();
    bare.replace('\u{2212}', "-").replace(['\u{a0}', '\u{202f}'], " ").replace('’', "'")
}

fn mark_of(text: &str) -> Mark {
    let Some(at) = text.rfind(['.', ',']) else { return Mark::Absent };
    let mark = char::from(text.as_bytes()[at]);
    if text[..at].contains(mark) {
        // A repeated mark groups thousands, so the decimal mark is the other one.
        Mark::Decimal(if mark == '.' { ',' } else { '.' })
    } else if starts_thousands(&text[..at]) && is_three_digits(&text[at + 1..]) {
        Mark::Doubtful(mark)
    } else {
        Mark::Decimal(mark)
    }
}

fn starts_thousands(group: &str) -> bool {
    let digits = group.trim_start_matches(['-', '+']);
    (1..=3).contains(&digits.len())
        && !digits.starts_with('0')
        && digits.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_three_digits(group: &str) -> bool {
    group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit())
}
