//! Legends as spreadsheets save them.

use std::cmp::Reverse;

use super::columns::{Columns, is_like_a_class, is_number, is_of_a_legend, may_head_classes};
use super::table::Table;
use crate::api::Legend;
use crate::error::{Result, ensure, error};
use crate::formats::text::CsvRecords;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// A title or notes above the header take at most this many records.
const MAX_PREAMBLE: usize = 100;

struct Layout {
    delimiter: u8,
    /// The number of records up to and including the header, which is 0 if there is none.
    skipped: usize,
    headings: Vec<String>,
}

pub fn read(text: &str, field: Option<&str>) -> Result<Option<Legend>> {
    let Layout { delimiter, skipped, headings } = Layout::find(text).ok_or_else(|| {
        error!(BadInput, "it is no legend: no header row has columns such as value,name,color")
    })?;
    let (mut table, mut records) =
        (Table::new(headings, "line"), CsvRecords::new(text.as_bytes(), delimiter));
    (0..skipped).try_for_each(|_| records.next_record().map(drop))?;
    while let Some((line, cells)) = records.next_record()? {
        if !is_comment(cells) && (skipped == 0 || *cells != table.headings) {
            table.push(line, cells.iter().map(|cell| as_typed(cell).into()).collect())?;
        }
    }
    if skipped == 0 {
        table.declared = Columns::by_content(&table)?;
    }
    if let Some(column) = Columns::of(&table, field)?.0.value {
        table.cells(column).try_for_each(check_ungrouped)?;
    }
    table.legend(field)
}

/// Whether a file that begins so has the headings of a legend, and no others.
pub fn has_only_a_legend(start: &str) -> bool {
    Layout::find(start).is_some_and(|Layout { skipped, headings, .. }| {
        skipped > 0
            && headings.iter().all(|heading| heading.trim().is_empty() || is_of_a_legend(heading))
    })
}

impl Layout {
    /// The earliest header under any delimiter, or else a first record that begins with a class.
    fn find(text: &str) -> Option<Self> {
        let starts = DELIMITERS.map(|delimiter| (delimiter, first_records(text, delimiter)));
        let headed = starts.iter().filter_map(|(delimiter, records)| {
            let at = (0..records.len()).find(|&at| is_header(&records[at], &records[at + 1..]))?;
            Some(Self { delimiter: *delimiter, skipped: at + 1, headings: records[at].clone() })
        });
        let bare = starts.iter().filter_map(|(delimiter, records)| {
            let first = records.iter().find(|cells| !is_comment(cells))?;
            let headings = vec![String::new(); first.len()];
            (first.len() > 1 && is_like_a_class(&first[0])).then_some(Self {
                delimiter: *delimiter,
                skipped: 0,
                headings,
            })
        });
        let rank = |layout: &Self| (layout.skipped, Reverse(layout.headings.len()));
        headed.min_by_key(rank).or_else(|| bare.min_by_key(rank))
    }
}

/// Those before any fault, which under another delimiter may be none.
fn first_records(text: &str, delimiter: u8) -> Vec<Vec<String>> {
    let mut records = CsvRecords::new(text.as_bytes(), delimiter);
    let next = || Some(records.next_record().ok()??.1.clone());
    let mut cells = 0;
    let is_small = |record: &Vec<String>| {
        cells += record.len();
        cells < 1 << 17
    };
    std::iter::from_fn(next).take(MAX_PREAMBLE).take_while(is_small).collect()
}

fn is_header(cells: &[String], below: &[Vec<String>]) -> bool {
    let has_classes_below = |at: usize| {
        let is_class =
            |cells: &Vec<String>| cells.get(at).is_some_and(|cell| is_like_a_class(cell));
        below.iter().find(|cells| !is_comment(cells)).is_none_or(is_class)
    };
    let is_plain = cells.iter().filter(|cell| is_of_a_legend(cell)).count() > 1;
    cells.iter().filter(|cell| !cell.trim().is_empty()).count() > 1
        && !cells.iter().any(|cell| is_number(cell))
        && (0..cells.len())
            .any(|at| may_head_classes(&cells[at]) && (is_plain || has_classes_below(at)))
}

/// Colours and a spreadsheet's errors begin with the same mark.
fn is_comment(cells: &[String]) -> bool {
    let is_alone = cells[1..].iter().all(|cell| cell.trim().is_empty());
    cells[0].strip_prefix('#').is_some_and(|rest| is_alone || rest.starts_with([' ', '#']))
}

/// Without the apostrophe that keeps a spreadsheet from taking it for a formula.
fn as_typed(cell: &str) -> &str {
    let is_guarded = cell.trim_start_matches('\'').starts_with(['=', '@', '+', '-']);
    cell.strip_prefix('\'').filter(|_| is_guarded).unwrap_or(cell)
}

fn check_ungrouped(class: &str) -> Result<()> {
    let is_doubtful = class.split_once(['.', ',']).is_some_and(|(whole, rest)| {
        rest == "000"
            && whole.parse().is_ok_and(|whole: i32| (1..1000).contains(&whole.unsigned_abs()))
    });
    ensure!(
        !is_doubtful,
        BadInput,
        "the class {class:?} may have decimals or thousands; write it without a separator"
    );
    Ok(())
}
