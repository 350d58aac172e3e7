//! The kernels for x86-64 processors with AVX2.

use std::arch::x86_64::{
    __m256i, _mm_cvtsi32_si128, _mm_shuffle_epi8, _mm256_and_si256, _mm256_blendv_epi8,
    _mm256_broadcastsi128_si256, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_or_si256,
    _mm256_set1_epi8, _mm256_set1_epi32, _mm256_setzero_si256, _mm256_shuffle_epi8,
    _mm256_sll_epi16, _mm256_slli_epi16, _mm256_xor_si256,
};
use std::sync::LazyLock;

use bytemuck::cast;

use super::{Bytes, Census, Rows};
use crate::cell::Window;

#[inline(always)]
pub fn available() -> bool {
    static AVAILABLE: LazyLock<bool> = LazyLock::new(|| {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt")
    });
    *AVAILABLE
}

/// Proof that the processor has the instructions.
#[derive(Clone, Copy)]
pub struct Vectors(());

impl Vectors {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        available().then_some(Self(()))
    }
}

impl super::Shuffle for Vectors {
    #[inline(always)]
    fn shuffle(self, table: [u8; 16], indices: [u8; 16]) -> [u8; 16] {
        // SAFETY: `self` exists only if the processor has AVX2, which includes SSSE3.
        cast(unsafe { _mm_shuffle_epi8(cast(table), cast(indices)) })
    }
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub fn run<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[inline]
#[target_feature(enable = "avx2")]
fn compare(bytes: &Bytes, rows: &mut Rows, other: impl Fn(usize) -> __m256i) {
    let halves: &mut [i32; 128] = bytemuck::cast_mut(rows);
    for (at, (half, chunk)) in halves.iter_mut().zip(bytes.as_chunks::<32>().0).enumerate() {
        *half = _mm256_movemask_epi8(_mm256_cmpeq_epi8(cast(*chunk), other(at)));
    }
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn equal(a: &Bytes, b: &Bytes, rows: &mut Rows) {
    compare(a, rows, |at| cast(b.as_chunks::<32>().0[at]))
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn equal_line(a: &[u8; 64], b: &[u8; 64]) -> u64 {
    let [a, b]: [[__m256i; 2]; 2] = [cast(*a), cast(*b)];
    let half = |at: usize| _mm256_movemask_epi8(_mm256_cmpeq_epi8(a[at], b[at]));
    cast([half(0), half(1)])
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn equal_to(bytes: &Bytes, byte: u8, rows: &mut Rows) {
    let wanted = _mm256_set1_epi8(byte as i8);
    compare(bytes, rows, |_| wanted)
}

#[target_feature(enable = "avx2")]
pub fn translate(bytes: &mut Bytes, table: &[u8; 256], used: usize) {
    if used > 32 {
        return super::portable::translate(bytes, table, used);
    }
    let parts = table.as_chunks::<16>().0;
    let low = _mm256_broadcastsi128_si256(cast(parts[0]));
    let high = _mm256_broadcastsi128_si256(cast(parts[1]));
    for chunk in bytes.as_chunks_mut::<32>().0 {
        let indices: __m256i = cast(*chunk);
        let (low, high) = (_mm256_shuffle_epi8(low, indices), _mm256_shuffle_epi8(high, indices));
        // The blend looks at the top bit of each byte; the shift puts bit 4 there.
        *chunk = cast(_mm256_blendv_epi8(low, high, _mm256_slli_epi16::<3>(indices)));
    }
}

/// Each pixel's index becomes one bit of a byte, so that eight indices are counted at once.
#[target_feature(enable = "avx2,popcnt")]
pub fn census(bytes: &Bytes, part: Window, first: u8, counts: &mut [Census]) {
    let (table, zero) = (bit_of_each_index(first), _mm256_setzero_si256());
    // A row of zeros lies before the first.
    let mut bits = [zero; 2 + 128];
    let mut inside = [0u8; 64];
    inside[part.cols()].fill(!0);
    let inside: [__m256i; 2] = cast(inside);
    let rows = bits[2..].as_chunks_mut::<2>().0[part.rows()].iter_mut();
    for (bits, &row) in rows.zip(&bytes.as_chunks::<64>().0[part.rows()]) {
        let row: [__m256i; 2] = cast(row);
        let half = |at: usize| _mm256_and_si256(_mm256_shuffle_epi8(table, row[at]), inside[at]);
        *bits = [half(0), half(1)];
    }
    let behind = |distance: usize| -> &[[u8; 32]] {
        bytemuck::cast_slice::<_, u8>(&bits)[64 - distance..][..4096].as_chunks().0
    };
    let (own, west, north) = (behind(0), behind(1), behind(64));
    let has_west: __m256i = cast([!0xff, !0, !0, !0u64]);
    let pixels = add_bits(|at| cast(own[at]));
    let covered = add_bits(|at| _mm256_and_si256(cast(own[at]), cast(north[at])));
    let continued = add_bits(|at| {
        let both = _mm256_and_si256(cast(own[at]), cast(west[at]));
        if at % 2 == 0 { _mm256_and_si256(both, has_west) } else { both }
    });
    for (bit, counts) in counts.iter_mut().take(8).enumerate() {
        let total = |digits: &[__m256i; 8]| total_of(digits, bit);
        let pixels = total(&pixels);
        *counts = Census { pixels, streaks: pixels - total(&continued), covered: total(&covered) };
    }
}

/// Like [`census`], for only the pixels of any shape.
#[target_feature(enable = "avx2,popcnt")]
pub fn count(bytes: &Bytes, within: &Rows, first: u8, counts: &mut [u32]) {
    const BYTE_OF_EACH: [u64; 4] =
        [0, 0x0101_0101_0101_0101, 0x0202_0202_0202_0202, 0x0303_0303_0303_0303];
    let (table, bit_of_each) = (bit_of_each_index(first), cast([0x8040_2010_0804_0201u64; 4]));
    let (halves, masks): (_, &[i32; 128]) = (bytes.as_chunks::<32>().0, bytemuck::cast_ref(within));
    let digits = add_bits(|at| {
        let spread = _mm256_shuffle_epi8(_mm256_set1_epi32(masks[at]), cast(BYTE_OF_EACH));
        let inside = _mm256_cmpeq_epi8(_mm256_and_si256(spread, bit_of_each), bit_of_each);
        _mm256_and_si256(_mm256_shuffle_epi8(table, cast(halves[at])), inside)
    });
    for (bit, count) in counts.iter_mut().take(8).enumerate() {
        *count = total_of(&digits, bit);
    }
}

/// A table that gives each of the eight indices from `first` a bit, and the others none.
#[inline]
#[target_feature(enable = "avx2")]
fn bit_of_each_index(first: u8) -> __m256i {
    let table: [u8; 16] = std::array::from_fn(|index| {
        1u8.checked_shl((index as u8).wrapping_sub(first).into()).unwrap_or(0)
    });
    _mm256_broadcastsi128_si256(cast(table))
}

/// The sum over all bytes of what [`add_bits`] gave for one bit.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn total_of(digits: &[__m256i; 8], bit: usize) -> u32 {
    let to_top = _mm_cvtsi32_si128(7 - bit as i32);
    digits.iter().rev().fold(0, |sum, &digit| {
        2 * sum + _mm256_movemask_epi8(_mm256_sll_epi16(digit, to_top)).count_ones()
    })
}

/// Adds 128 vectors bit by bit with carry-save adders, as Harley and Seal count bits. Gives the
/// binary digits of each sum, lowest first.
#[inline]
#[target_feature(enable = "avx2")]
fn add_bits(vector: impl Fn(usize) -> __m256i) -> [__m256i; 8] {
    let mut digits = [_mm256_setzero_si256(); 8];
    // Adds two to a digit, and returns the carry.
    let mut add = |digit: usize, a: __m256i, b: __m256i| {
        let (either, sum) = (_mm256_xor_si256(a, b), digits[digit]);
        digits[digit] = _mm256_xor_si256(either, sum);
        _mm256_or_si256(_mm256_and_si256(a, b), _mm256_and_si256(either, sum))
    };
    let mut eights = [_mm256_setzero_si256(); 16];
    for (block, eight) in eights.iter_mut().enumerate() {
        let mut four = |at: usize| {
            let (a, b) =
                (add(0, vector(at), vector(at + 1)), add(0, vector(at + 2), vector(at + 3)));
            add(1, a, b)
        };
        let (a, b) = (four(8 * block), four(8 * block + 4));
        *eight = add(2, a, b);
    }
    for digit in 3..7 {
        for at in 0..1 << (6 - digit) {
            eights[at] = add(digit, eights[2 * at], eights[2 * at + 1]);
        }
    }
    digits[7] = eights[0];
    digits
}
