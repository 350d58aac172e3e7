//! A window as an array of pixels.

use std::sync::Mutex;

use crate::cell::{Window, key};
use crate::control::{Control, lock};
use crate::error::Result;
use crate::tree::kernel::{accelerated, translate};
use crate::tree::{Access, BRICK_SIDE, Block, Brick, Code, Cursor, Source, Wanted, for_each_block};

/// Fills `out`, which has the window's size, row by row. `convert` may also be asked about values
/// near the window; its error counts only for those within.
pub fn read_window<T: bytemuck::Pod>(
    cursor: &mut dyn Cursor,
    window: Window,
    out: &mut [T],
    convert: impl Fn(Code) -> Result<T>,
) -> Result<()> {
    let (stride, mut table) = (window.width as usize, Vec::new());
    for_each_block(cursor, window, 0..key::END, |area, block| {
        let (start, width) = (area.relative_to(window), area.width as usize);
        let out = &mut out[start.row as usize * stride + start.col as usize..];
        let rows = out.chunks_mut(stride).take(area.height as usize).map(|row| &mut row[..width]);
        match block {
            Block::Uniform(code) => {
                let value = convert(code)?;
                accelerated(
                    #[inline(always)]
                    || rows.for_each(|row| fill(row, value)),
                );
            }
            Block::Mixed(brick, part) => {
                table.clear();
                for (index, &code) in brick.codes().iter().enumerate() {
                    table.push(convert(code).or_else(|error| {
                        if brick.occurs_in(index, part) { Err(error) } else { Ok(T::zeroed()) }
                    })?);
                }
                accelerated(
                    #[inline(always)]
                    || copy(brick, part, &table, rows),
                );
            }
        }
        Ok(())
    })
}

/// Like [`read_window`], on all threads, for a source whose bricks are much work.
pub fn read_in_bands<T: bytemuck::Pod + Send>(
    source: &dyn Source,
    control: &Control,
    window: Window,
    mut out: &mut [T],
    convert: impl Fn(Code) -> Result<T> + Sync,
) -> Result<()> {
    // Higher bands share more of what they read, and lower ones share the work better.
    let bricks = (window.height / BRICK_SIDE / (4 * control.thread_count() as u32)).clamp(1, 4);
    let bands: Vec<_> = (window.divided(u32::MAX, BRICK_SIDE << bricks.ilog2()))
        .filter_map(|band| Some((band, Mutex::new(out.split_off_mut(..band.pixels() as usize)?))))
        .collect();
    let read = |task: usize| {
        let (band, out) = &bands[task];
        source.foresee(&|| Ok(vec![Wanted::Pixels(*band)]))?;
        read_window(&mut *source.cursor(Access::Query), *band, &mut lock(out), &convert)
    };
    control.in_order(bands.len(), read, Ok)
}

#[inline(always)]
fn fill<T: Copy>(row: &mut [T], value: T) {
    // A row of a known length needs no call to memset.
    match <&mut [T; 64]>::try_from(&mut *row) {
        Ok(row) => *row = [value; 64],
        Err(_) => row.fill(value),
    }
}

#[inline(always)]
fn copy<'a, T: bytemuck::Pod>(
    brick: &mut Brick,
    part: Window,
    table: &[T],
    rows: impl Iterator<Item = &'a mut [T]>,
) {
    let rows = rows.zip(part.rows().map(|row| row * 64 + part.col as usize));
    if !brick.is_narrow() {
        for (row, start) in rows {
            row.iter_mut()
                .enumerate()
                .for_each(|(col, out)| *out = table[brick.index(start + col)]);
        }
        return;
    }
    let mut padded = [T::zeroed(); 256];
    padded[..table.len()].copy_from_slice(table);
    let Ok(byte_table) = bytemuck::try_cast_ref::<_, [u8; 256]>(&padded) else {
        for (row, start) in rows {
            row.iter_mut()
                .zip(&brick.bytes()[start..])
                .for_each(|(out, &index)| *out = padded[usize::from(index)]);
        }
        return;
    };
    // The brick is scratch space: turn its indices into the values themselves.
    let pixels = brick.reset(0..0);
    translate(pixels, byte_table, table.len());
    for (row, start) in rows {
        let row: &mut [u8] = bytemuck::cast_slice_mut(row);
        match <&mut [u8; 64]>::try_from(&mut *row) {
            Ok(row) => row.copy_from_slice(&pixels[start..start + 64]),
            Err(_) => row.copy_from_slice(&pixels[start..start + row.len()]),
        }
    }
}
