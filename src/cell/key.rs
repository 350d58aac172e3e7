//! Arithmetic on Morton keys.

use std::ops::Range;

use crate::error::{Result, ensure};

/// The first key after the root cell.
pub const END: u64 = 1 << 62;

const COL_BITS: u64 = 0x5555_5555_5555_5555;

/// The number of keys in a cell of `level`.
#[inline(always)]
pub const fn span(level: u8) -> u64 {
    1 << (2 * level)
}

#[inline(always)]
pub const fn interleave(col: u32, row: u32) -> u64 {
    spread(col) | spread(row) << 1
}

#[inline(always)]
pub const fn col(key: u64) -> u32 {
    gather(key)
}

#[inline(always)]
pub const fn row(key: u64) -> u32 {
    gather(key >> 1)
}

/// Moves by -1, 0 or 1 cells of `level` along each axis without taking the key apart. A step off
/// the root gives a key of [`END`] or more.
#[inline(always)]
pub fn step(key: u64, level: u8, (cols, rows): (i8, i8)) -> u64 {
    // Filling the other axis's bits with ones lets the carry run through them.
    let add = |bits: u64, by: i8| {
        let unit = if by < 0 { COL_BITS } else { by as u64 } << (2 * level);
        (bits | !COL_BITS).wrapping_add(unit) & COL_BITS
    };
    add(key, cols) | add(key >> 1, rows) << 1
}

/// Sorts parts by their keys, which must cover all keys once.
pub fn sort_covering<T>(parts: &mut [T], keys: impl Fn(&T) -> Range<u64>) -> Result<()> {
    parts.sort_by_key(|part| (keys(part).start, keys(part).end));
    let reached =
        parts.iter().map(keys).try_fold(0, |key, keys| (keys.start == key).then_some(keys.end));
    ensure!(
        reached == Some(END),
        InvalidArgument,
        "the parts leave a gap or overlap; each range of a split is needed once"
    );
    Ok(())
}

#[inline(always)]
const fn spread(value: u32) -> u64 {
    let mut bits = value as u64;
    bits = (bits | bits << 16) & 0x0000_ffff_0000_ffff;
    bits = (bits | bits << 8) & 0x00ff_00ff_00ff_00ff;
    bits = (bits | bits << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
    (bits | bits << 1) & COL_BITS
}

#[inline(always)]
const fn gather(key: u64) -> u32 {
    let mut bits = key & COL_BITS;
    bits = (bits | bits >> 1) & 0x3333_3333_3333_3333;
    bits = (bits | bits >> 2) & 0x0f0f_0f0f_0f0f_0f0f;
    bits = (bits | bits >> 4) & 0x00ff_00ff_00ff_00ff;
    bits = (bits | bits >> 8) & 0x0000_ffff_0000_ffff;
    (bits | bits >> 16) as u32
}
