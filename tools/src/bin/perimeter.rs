//! The perimeter of one class on one thread, in either of the ways that Samet and Tamminen compare.
//!
//! Usage: perimeter STORE LAYER CLASS border|search. Prints the perimeter and the seconds as JSON.

use std::error::Error;
use std::time::Instant;

use quadrel::{Cell, Color, Control, Layer, Side, Store};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Searches for the neighbours of every leaf.
fn perimeter_by_search(layer: &Layer, class: i64) -> Result<u64> {
    let mask = layer.select(class);
    let open_length = |cell: Cell, side: Side, facing: [usize; 2]| -> Result<u64> {
        let Some(neighbor) = layer.grid().neighbor(cell, side) else {
            return Ok(cell.size().into());
        };
        let (mut length, mut waiting) = (0, vec![neighbor]);
        while let Some(block) = waiting.pop() {
            match (mask.color(block)?, block.children()) {
                (Color::Gray, Some(children)) => {
                    waiting.extend(facing.map(|child| children[child]))
                }
                (Color::Black, _) => {}
                _ => length += u64::from(block.size()),
            }
        }
        Ok(length)
    };
    let mut perimeter = 0;
    for leaf in layer.leaves() {
        let leaf = leaf?;
        for (side, facing) in [
            (Side::North, [2, 3]),
            (Side::East, [0, 2]),
            (Side::South, [0, 1]),
            (Side::West, [1, 3]),
        ] {
            perimeter += if leaf.value() == Some(class) {
                open_length(leaf.cell(), side, facing)?
            } else {
                0
            };
        }
    }
    Ok(perimeter)
}

fn main() -> Result<()> {
    let [_, store, name, class, way] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: perimeter STORE LAYER CLASS border|search".into());
    };
    let (class, started): (i64, _) = (class.parse()?, Instant::now());
    let layer = Store::open(store)?.layer(name)?.with_control(Control::new().threads(1));
    let perimeter = match way.as_str() {
        "border" => layer.select(class).perimeter()?,
        "search" => perimeter_by_search(&layer, class)?,
        _ => return Err("the way is border or search".into()),
    };
    println!("[{perimeter}, {}]", started.elapsed().as_secs_f64());
    Ok(())
}
