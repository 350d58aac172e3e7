//! Word and vector kernels over the 4096 bytes of a brick, chosen at run time.
#![allow(unsafe_code, reason = "vector instructions need it")]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use crate::cell::Window;

/// One byte a pixel, row by row.
pub type Bytes = [u8; 4096];
/// One bit a pixel: bit `x` of word `y`.
pub type Rows = [u64; 64];

/// Runs `work` compiled for the newest instructions that this processor has. That reaches only
/// code that is inlined into the closure, so mark both `#[inline(always)]`.
#[inline(always)]
pub fn accelerated<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if avx2::available() {
        // SAFETY: the processor has every feature that the function is compiled for.
        return unsafe { avx2::run(work) };
    }
    work()
}

/// The one vector instruction that code outside this module uses.
pub trait Shuffle: Copy {
    /// Looks each index, below 16, up in the table.
    fn shuffle(self, table: [u8; 16], indices: [u8; 16]) -> [u8; 16];
}

/// Work that is compiled once for each kind of [`Shuffle`]. Mark `run` `#[inline(always)]`.
pub trait Shuffling {
    type Output;
    fn run(self, vectors: impl Shuffle) -> Self::Output;
}

/// Like [`accelerated`], for work that shuffles.
#[inline(always)]
pub fn shuffling<W: Shuffling>(work: W) -> W::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(vectors) = avx2::Vectors::detect() {
        // SAFETY: the processor has every feature that the function is compiled for.
        return unsafe {
            avx2::run(
                #[inline(always)]
                || work.run(vectors),
            )
        };
    }
    work.run(Portable)
}

#[derive(Clone, Copy)]
pub struct Portable;

impl Shuffle for Portable {
    #[inline(always)]
    fn shuffle(self, table: [u8; 16], indices: [u8; 16]) -> [u8; 16] {
        indices.map(|index| table[usize::from(index % 16)])
    }
}

macro_rules! dispatch {
    ($kernel:ident($($argument:expr),*)) => {{
        #[cfg(target_arch = "x86_64")]
        if avx2::available() {
            // SAFETY: the processor has every feature that the kernel is compiled for.
            return unsafe { avx2::$kernel($($argument),*) };
        }
        portable::$kernel($($argument),*)
    }};
}

/// Marks the pixels at which both planes hold the same byte.
#[inline]
pub fn equal(a: &Bytes, b: &Bytes, rows: &mut Rows) {
    dispatch!(equal(a, b, rows))
}

/// The places at which both lines hold the same byte.
#[inline]
pub fn equal_line(a: &[u8; 64], b: &[u8; 64]) -> u64 {
    dispatch!(equal_line(a, b))
}

/// Marks the pixels that hold `byte`.
#[inline]
pub fn equal_to(bytes: &Bytes, byte: u8, rows: &mut Rows) {
    dispatch!(equal_to(bytes, byte, rows))
}

/// Replaces every byte by its entry in `table`. All bytes are below `used`.
#[inline]
pub fn translate(bytes: &mut Bytes, table: &[u8; 256], used: usize) {
    dispatch!(translate(bytes, table, used))
}

/// The pixels of one index in part of a brick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Census {
    pub pixels: u32,
    /// Those with another index, or the part's side, just west.
    pub streaks: u32,
    /// Those with the same index just north.
    pub covered: u32,
}

/// Counts the pixels in `part` by their indices, which are below `used`. It gives `None` past
/// sixteen indices or without vector instructions, where going index by index is quicker.
#[inline]
pub fn census(bytes: &Bytes, used: usize, part: Window) -> Option<[Census; 16]> {
    #[cfg(target_arch = "x86_64")]
    if used <= 16 && avx2::available() {
        let mut counts = [Census::default(); 16];
        for (first, counts) in [0, 8].into_iter().zip(counts[..used].chunks_mut(8)) {
            // SAFETY: the processor has every feature that the kernel is compiled for.
            unsafe { avx2::census(bytes, part, first, counts) };
        }
        return Some(counts);
    }
    let _ = (bytes, used, part);
    None
}

/// Like [`census`], for the number of pixels alone, but `within` any shape.
#[inline]
pub fn count(bytes: &Bytes, used: usize, within: &Rows) -> Option<[u32; 16]> {
    #[cfg(target_arch = "x86_64")]
    if used <= 16 && avx2::available() {
        let mut counts = [0; 16];
        for (first, counts) in [0, 8].into_iter().zip(counts[..used].chunks_mut(8)) {
            // SAFETY: the processor has every feature that the kernel is compiled for.
            unsafe { avx2::count(bytes, within, first, counts) };
        }
        return Some(counts);
    }
    let _ = (bytes, used, within);
    None
}

/// Starts fetching a byte into the cache.
#[inline(always)]
pub fn prefetch(byte: &u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing that the program sees.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            std::ptr::from_ref(byte).cast(),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = byte;
}

/// One bit for each zero byte of a word.
#[inline(always)]
pub fn zero_bytes(word: u64) -> u8 {
    const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let flags = !(((word & LOW) + LOW) | word | LOW);
    (flags.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
}

/// A word with `byte` in all eight places.
#[inline(always)]
pub fn splat(byte: u8) -> u64 {
    u64::from(byte) * 0x0101_0101_0101_0101
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chosen_kernels_equal_the_portable_ones_and_plain_loops() {
        let mut random = fastrand::Rng::with_seed(1);
        for used in [1, 2, 3, 9, 16, 17, 32, 33, 129, 256] {
            let mut plane = || -> Bytes { std::array::from_fn(|_| random.usize(..used) as u8) };
            let (a, b) = (plane(), plane());
            let rows = |test: &dyn Fn(usize) -> bool| -> Rows {
                std::array::from_fn(|y| (0..64).map(|x| u64::from(test(y * 64 + x)) << x).sum())
            };
            let [mut chosen, mut fallback] = [[0; 64]; 2];
            equal(&a, &b, &mut chosen);
            portable::equal(&a, &b, &mut fallback);
            assert_eq!([chosen, fallback], [rows(&|at| a[at] == b[at]); 2]);
            let lines = (&a.as_chunks().0[0], &b.as_chunks().0[0]);
            assert_eq!(
                [equal_line(lines.0, lines.1), portable::equal_line(lines.0, lines.1)],
                [chosen[0]; 2]
            );
            equal_to(&a, b[0], &mut chosen);
            portable::equal_to(&a, b[0], &mut fallback);
            assert_eq!([chosen, fallback], [rows(&|at| a[at] == b[0]); 2]);

            for part in [Window::new(0, 0, 64, 64), Window::new(5, 9, 40, 2)] {
                let Some(counts) = census(&a, used, part) else { continue };
                let mut expected = [Census::default(); 16];
                for at in part.rows().flat_map(|row| part.cols().map(move |col| 64 * row + col)) {
                    let Census { pixels, streaks, covered } = &mut expected[usize::from(a[at])];
                    *pixels += 1;
                    *streaks += u32::from(at % 64 == part.cols().start || a[at] != a[at - 1]);
                    *covered += u32::from(at / 64 > part.rows().start && a[at] == a[at - 64]);
                }
                assert_eq!(counts, expected);
            }

            if let Some(counts) = count(&a, used, &rows(&|at| b[at] % 2 == 0)) {
                let mut expected = [0; 16];
                (0..4096)
                    .filter(|&at| b[at] % 2 == 0)
                    .for_each(|at| expected[usize::from(a[at])] += 1);
                assert_eq!(counts, expected);
            }

            let table: [u8; 256] = std::array::from_fn(|_| random.u8(..));
            let (mut chosen, mut fallback) = (a, a);
            translate(&mut chosen, &table, used);
            portable::translate(&mut fallback, &table, used);
            let expected = a.map(|byte| table[usize::from(byte)]);
            assert_eq!((chosen, fallback), (expected, expected));
        }
    }
}
