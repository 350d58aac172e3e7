//! Dividing the count of a cover among threads, and finding how much of it the pyramid answers.

use std::ops::Range;

use super::cover::{Cover, Fill, Part};
use crate::cell::{Cell, Window};
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::{Access, BRICK_LEVEL, Cursor, Source, Totals, chunks};

/// A cover with more pixels in its window is worth threads.
pub const LARGE: u64 = 1 << 20;
/// The pages in a task, where a whole cell has many.
const PAGES_A_TASK: usize = 8;

pub enum Task<'a> {
    Part(&'a Part),
    /// An area of a cell, covered throughout.
    Cell(Cell, Window),
    /// Some keys of such an area.
    Keys(Window, Range<u64>),
}

pub fn tasks<'a>(source: &dyn Source, metric: &Metric, cover: &'a Cover) -> Result<Vec<Task<'a>>> {
    let (mut tasks, mut cursor, mut ranges) = (Vec::new(), source.cursor(Access::Query), None);
    for part in &cover.parts {
        if part.area.pixels() <= LARGE || !matches!(Fill::of(&part.near), Fill::Full(_)) {
            tasks.push(Task::Part(part));
        } else if cursor.totals(Cell::ROOT)? != Totals::Absent {
            divide(&mut *cursor, metric, part.cell, part.area, &mut tasks)?;
        } else {
            let ranges: &Vec<_> = match &mut ranges {
                Some(ranges) => ranges,
                none => none
                    .insert(chunks(source, cover.window.cell_keys(BRICK_LEVEL), |_| PAGES_A_TASK)?),
            };
            let own = part.area.cell_keys(BRICK_LEVEL);
            let later = &ranges[ranges.partition_point(|keys| keys.end <= own.start)..];
            let within = later.iter().take_while(|keys| keys.start < own.end);
            tasks.extend(within.map(|keys| Task::Keys(part.area, keys.clone())));
        }
    }
    Ok(tasks)
}

/// Quarters an area of a cell until the pyramid answers for it, or it is little work.
fn divide(
    cursor: &mut dyn Cursor,
    metric: &Metric,
    cell: Cell,
    area: Window,
    tasks: &mut Vec<Task<'_>>,
) -> Result<()> {
    if area.pixels() > LARGE && matches!(way_into(cursor, metric, cell, area)?, Totals::Divided) {
        return quarters(cell, area)
            .try_for_each(|(cell, area)| divide(cursor, metric, cell, area, tasks));
    }
    tasks.push(Task::Cell(cell, area));
    Ok(())
}

/// The totals of an area of a cell. Those of the whole cell only tell that its quarters may be known.
pub fn way_into(
    cursor: &mut dyn Cursor,
    metric: &Metric,
    cell: Cell,
    area: Window,
) -> Result<Totals> {
    let is_whole = cell.window().intersect(metric.grid().extent()) == Some(area);
    Ok(match cell.level() {
        ..=BRICK_LEVEL => Totals::Absent,
        level if !is_whole && level == BRICK_LEVEL + 1 => Totals::Absent,
        _ => match cursor.totals(cell)? {
            Totals::Known(_) if !is_whole => Totals::Divided,
            totals => totals,
        },
    })
}

pub fn quarters(cell: Cell, area: Window) -> impl Iterator<Item = (Cell, Window)> {
    let children = cell.children().into_iter().flatten();
    children.filter_map(move |child| Some((child, child.window().intersect(area)?)))
}
