//! The kernels in plain words, for any processor.

use super::{Bytes, Rows, splat, zero_bytes};

fn zeros(word_at: impl Fn(usize) -> u64) -> Rows {
    std::array::from_fn(|row| {
        u64::from_le_bytes(std::array::from_fn(|part| zero_bytes(word_at(row * 8 + part))))
    })
}

fn word(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[at])
}

pub fn equal(a: &Bytes, b: &Bytes, rows: &mut Rows) {
    *rows = zeros(|at| word(a, at) ^ word(b, at));
}

pub fn equal_line(a: &[u8; 64], b: &[u8; 64]) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|at| zero_bytes(word(a, at) ^ word(b, at))))
}

pub fn equal_to(bytes: &Bytes, byte: u8, rows: &mut Rows) {
    *rows = zeros(|at| word(bytes, at) ^ splat(byte));
}

pub fn translate(bytes: &mut Bytes, table: &[u8; 256], _used: usize) {
    for byte in bytes {
        *byte = table[usize::from(*byte)];
    }
}
