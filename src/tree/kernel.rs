//! Word and vector kernels over the 4096 bytes of a brick, chosen at run time.
#![allow(unsafe_code, reason = "vector instructions need it")]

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

mod portable {
    use super::{Bytes, Rows, splat, zero_bytes};

    fn zeros(word_at: impl Fn(usize) -> u64) -> Rows {
        std::array::from_fn(|row| {
            u64::from_le_bytes(std::array::from_fn(|part| zero_bytes(word_at(row * 8 + part))))
        })
    }

    fn word(bytes: &Bytes, at: usize) -> u64 {
        u64::from_le_bytes(bytes.as_chunks().0[at])
    }

    pub fn equal(a: &Bytes, b: &Bytes, rows: &mut Rows) {
        *rows = zeros(|at| word(a, at) ^ word(b, at));
    }

    pub fn equal_to(bytes: &Bytes, byte: u8, rows: &mut Rows) {
        *rows = zeros(|at| word(bytes, at) ^ splat(byte));
    }

    pub fn translate(bytes: &mut Bytes, table: &[u8; 256], _used: usize) {
        for byte in bytes {
            *byte = table[usize::from(*byte)];
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{
        __m256i, _mm_shuffle_epi8, _mm256_blendv_epi8, _mm256_broadcastsi128_si256,
        _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_set1_epi8, _mm256_shuffle_epi8,
        _mm256_slli_epi16,
    };
    use std::sync::LazyLock;

    use bytemuck::cast;

    use super::{Bytes, Rows};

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
            let (low, high) =
                (_mm256_shuffle_epi8(low, indices), _mm256_shuffle_epi8(high, indices));
            // The blend looks at the top bit of each byte; the shift puts bit 4 there.
            *chunk = cast(_mm256_blendv_epi8(low, high, _mm256_slli_epi16::<3>(indices)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chosen_kernels_equal_the_portable_ones_and_plain_loops() {
        let mut random = fastrand::Rng::with_seed(1);
        for used in [1, 2, 3, 16, 17, 32, 33, 129, 256] {
            let mut plane = || -> Bytes { std::array::from_fn(|_| random.usize(..used) as u8) };
            let (a, b) = (plane(), plane());
            let rows = |test: &dyn Fn(usize) -> bool| -> Rows {
                std::array::from_fn(|y| (0..64).map(|x| u64::from(test(y * 64 + x)) << x).sum())
            };
            let [mut chosen, mut fallback] = [[0; 64]; 2];
            equal(&a, &b, &mut chosen);
            portable::equal(&a, &b, &mut fallback);
            assert_eq!([chosen, fallback], [rows(&|at| a[at] == b[at]); 2]);
            equal_to(&a, b[0], &mut chosen);
            portable::equal_to(&a, b[0], &mut fallback);
            assert_eq!([chosen, fallback], [rows(&|at| a[at] == b[0]); 2]);

            let table: [u8; 256] = std::array::from_fn(|_| random.u8(..));
            let (mut chosen, mut fallback) = (a, a);
            translate(&mut chosen, &table, used);
            portable::translate(&mut fallback, &table, used);
            let expected = a.map(|byte| table[usize::from(byte)]);
            assert_eq!((chosen, fallback), (expected, expected));
        }
    }
}
