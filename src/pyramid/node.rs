//! What is known of a cell, and the record of its totals.

use std::cmp::{Ordering, Reverse};

use crate::cell::{Cell, Window};
use crate::grid::Metric;
use crate::page::wire::{Fields, Put};
use crate::tree::{Code, KEEP, NODATA, Total, Totals};

/// A cell with more classes, as in a layer of labels, has no totals.
pub(super) const MOST_CLASSES: usize = 1024;

/// A cell that meets the extent, summed over its part in that.
pub struct Node {
    pub(super) cell: Cell,
    /// Its value, if it has only one.
    pub(super) uniform: Option<Code>,
    /// In order of class. `None` if there are too many.
    pub(super) totals: Option<Vec<Total>>,
    /// About the bytes of the runs and bricks in it.
    pub(super) weight: u64,
    /// Whether it has a record of totals. The cells above it then have one too.
    pub(super) is_recorded: bool,
    /// Whether it has pixels that are being written, so that its records are.
    pub(super) is_fresh: bool,
}

impl Node {
    /// `area` is the cell's part in the extent.
    pub(super) fn uniform(cell: Cell, area: Window, code: Code, metric: &Metric) -> Self {
        let total = (code != NODATA).then(|| Total {
            class: code,
            pixels: area.pixels(),
            area: metric.units_of(area),
        });
        Self { uniform: Some(code), ..Self::mixed(cell, Some(Vec::from_iter(total)), 0) }
    }

    pub(super) fn mixed(cell: Cell, totals: Option<Vec<Total>>, weight: u64) -> Self {
        Self { cell, uniform: None, totals, weight, is_recorded: false, is_fresh: false }
    }

    /// The cell that a record describes.
    pub fn recorded(cell: Cell, weight: u64, totals: Totals) -> Self {
        let totals = if let Totals::Known(totals) = totals { Some(totals) } else { None };
        Self { is_recorded: true, ..Self::mixed(cell, totals, weight) }
    }

    /// `children` are all those of `cell` that meet the extent.
    pub(super) fn parent(cell: Cell, mut children: impl Iterator<Item = Self>) -> Self {
        let mut node = children.next().expect("the first child meets the extent");
        let mut runs = u64::from(node.uniform.is_some());
        for child in children {
            node.totals = node.totals.zip(child.totals).and_then(|(a, b)| summed(&a, &b));
            node.uniform = node.uniform.filter(|_| node.uniform == child.uniform);
            node.weight = node.weight.saturating_add(child.weight);
            node.is_recorded |= child.is_recorded;
            node.is_fresh |= child.is_fresh;
            runs += u64::from(child.uniform.is_some());
        }
        node.weight = if node.uniform.is_some() { 0 } else { node.weight.saturating_add(runs) };
        Self { cell, ..node }
    }

    /// The class with the most area, and the lowest of those that tie.
    pub(super) fn majority(&self, is_flat: bool) -> Option<Code> {
        let size = |total: &Total| if is_flat { total.pixels.into() } else { total.area };
        let best = self.totals.as_ref()?.iter().max_by_key(|it| (size(it), Reverse(it.class)));
        Some(best.map_or(NODATA, |total| total.class))
    }
}

fn summed(mut a: &[Total], mut b: &[Total]) -> Option<Vec<Total>> {
    let mut sum = Vec::with_capacity(a.len() + b.len());
    while let ([first, after_first @ ..], [second, after_second @ ..]) = (a, b) {
        let (pixels, area) = (first.pixels + second.pixels, first.area + second.area);
        let next;
        (next, a, b) = match first.class.cmp(&second.class) {
            Ordering::Less => (*first, after_first, b),
            Ordering::Greater => (*second, a, after_second),
            Ordering::Equal => (Total { pixels, area, ..*first }, after_first, after_second),
        };
        sum.push(next);
    }
    sum.extend(a.iter().chain(b));
    (sum.len() <= MOST_CLASSES).then_some(sum)
}

/// On a plane, areas follow from the pixels and are left out.
pub(super) fn write_totals(
    weight: u64,
    totals: Option<&[Total]>,
    is_flat: bool,
    out: &mut Vec<u8>,
) {
    out.put_varint(weight);
    out.put_len(totals.map_or(0, <[Total]>::len));
    let mut last = 0;
    for total in totals.into_iter().flatten() {
        out.put_signed(total.class - std::mem::replace(&mut last, total.class));
        out.put_varint(total.pixels);
        if !is_flat {
            out.put_i128(total.area);
        }
    }
}

/// The weight and totals in the record of a cell with so many pixels in the extent.
pub fn read_totals(record: &[u8], mut pixels: u64, is_flat: bool) -> Option<(u64, Totals)> {
    /// A row of the widest layer has under 2^31 pixels, and a column under 2^55 units.
    const MOST_AREA: u128 = 1 << 86;
    let (mut fields, mut last) = (Fields(record), 0i64);
    let weight = fields.varint()?;
    let totals: Vec<Total> = fields.list(|fields| {
        last = last
            .checked_add(fields.signed()?)
            .filter(|class| class.unsigned_abs() < KEEP as u64 / 2)?;
        let (own, area) = (fields.varint()?, if is_flat { 0 } else { fields.i128()? });
        pixels = pixels.checked_sub(own)?;
        (own > 0 && area.unsigned_abs() < MOST_AREA).then_some(Total {
            class: last,
            pixels: own,
            area,
        })
    })?;
    let is_sound = fields.is_empty()
        && totals.len() <= MOST_CLASSES
        && totals.is_sorted_by(|a, b| a.class < b.class);
    // A mixed cell has a class.
    let totals = if totals.is_empty() { Totals::Divided } else { Totals::Known(totals) };
    is_sound.then_some((weight, totals))
}
