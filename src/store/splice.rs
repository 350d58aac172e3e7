//! A layer's tables: written for a new layer, or with some of the pages replaced.

use std::ops::Range;

use super::manifest::Entry;
use super::{Pages, Sink};
use crate::error::Result;
use crate::page::PageRef;

/// Pages that replace all those of a layer that start within `keys`.
pub struct Splice {
    pub keys: Range<u64>,
    pub new: Vec<PageRef>,
}

/// Writes the tables of a new layer.
pub(super) fn new_entry(pages: &[PageRef], sink: &mut Sink) -> Result<Entry> {
    let tables = sink.write_tables(pages)?;
    let mut entry = Entry { is_dense: sink.is_dense(), ..Entry::default() };
    count(&mut entry, pages.iter().chain(&tables), 1);
    Ok(Entry { tables, ..entry })
}

/// Writes anew the tables that the splices touch.
pub(super) fn spliced_entry(pages: &Pages, splices: &[Splice], sink: &mut Sink) -> Result<Entry> {
    debug_assert!(splices.is_sorted_by(|a, b| a.keys.end <= b.keys.start));
    let old = pages.entry();
    let mut touched = vec![false; old.tables.len()];
    for Splice { keys, .. } in splices {
        touched[pages.table_of(keys.start)..=pages.table_of(keys.end - 1)].fill(true);
    }
    let mut entry = Entry { usage: old.usage.clone(), tables: Vec::new(), ..**old };
    let (mut splices, mut first) = (splices.iter().peekable(), 0);
    for group in touched.chunk_by(|a, b| a == b) {
        let tables = first..first + group.len();
        first = tables.end;
        if !group[0] {
            entry.tables.extend(&old.tables[tables]);
            continue;
        }
        let mut before = Vec::new();
        for table in tables.clone() {
            before.extend(pages.listed(table)?);
        }
        let (mut rest, mut after) = (before.as_slice(), Vec::new());
        while let Some(splice) =
            splices.next_if(|splice| splice.keys.start < old.table_end(tables.end - 1))
        {
            let [start, end] = [splice.keys.start, splice.keys.end]
                .map(|key| rest.partition_point(|page| page.key < key));
            after.extend(rest[..start].iter().chain(&splice.new));
            rest = &rest[end..];
        }
        after.extend(rest);
        let written = sink.write_tables(&after)?;
        count(&mut entry, after.iter().chain(&written), 1);
        count(&mut entry, before.iter().chain(&old.tables[tables]), -1);
        entry.tables.extend(written);
    }
    entry.usage.retain(|_, bytes| *bytes > 0);
    Ok(entry)
}

/// Adds pages to a layer's usage, or takes them off.
pub(super) fn count<'a>(entry: &mut Entry, pages: impl Iterator<Item = &'a PageRef>, sign: i64) {
    for page in pages {
        let used = entry.usage.entry(page.file).or_default();
        *used = used.saturating_add_signed(sign * i64::from(page.len));
    }
}
