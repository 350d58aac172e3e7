//! Little-endian bit fields in byte slices.

/// The eight bytes from `at`. Those past the end read as zero.
#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    match bytes.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => last_word(bytes, at),
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    bytes.iter().skip(at).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The `width` bits from bit `start`, at most 56.
#[inline(always)]
pub fn field(bytes: &[u8], start: usize, width: usize) -> u64 {
    (word_at(bytes, start / 8) >> (start % 8)) & ((1 << width) - 1)
}

/// The bits that an index into `count` entries takes.
#[inline(always)]
pub fn index_bits(count: usize) -> usize {
    ((count - 1) | 1).ilog2() as usize + 1
}

/// Up to 256 flags.
#[derive(Clone, Copy)]
pub struct Flags<'a> {
    bytes: &'a [u8],
    at: usize,
    /// How many are set.
    pub count: usize,
}

impl<'a> Flags<'a> {
    pub const NONE: Self = Self { bytes: &[0; 40], at: 0, count: 0 };

    #[inline(always)]
    pub fn read(bytes: &'a [u8], at: usize, len: usize) -> Self {
        let flags = Self { bytes, at, count: 0 };
        Self { count: flags.rank(len), ..flags }
    }

    /// Past the last flag, this and `byte` give whatever follows.
    #[inline(always)]
    pub fn get(&self, at: usize) -> bool {
        self.byte(at / 8) >> (at % 8) & 1 == 1
    }

    /// Eight flags.
    #[inline(always)]
    pub fn byte(&self, at: usize) -> u8 {
        self.bytes.get(self.at + at % 32).copied().unwrap_or(0)
    }

    /// How many flags before `at` are set.
    #[inline(always)]
    pub fn rank(&self, at: usize) -> usize {
        /// `KEPT[192 + len]` masks the first `len` bits: a table, since lengths are unpredictable.
        static KEPT: [u64; 449] = {
            let (mut kept, mut at) = ([0; 449], 193);
            while at < 449 {
                kept[at] = if at >= 256 { !0 } else { (1 << (at - 192)) - 1 };
                at += 1;
            }
            kept
        };
        let mut rank = 0;
        for part in 0..4 {
            rank += (word_at(self.bytes, self.at + 8 * part) & KEPT[at.min(256) + 192 - 64 * part])
                .count_ones();
        }
        rank as usize
    }
}

/// Spreads fields of `width` bits, at most 8, to a byte each. Fills `out` in steps of eight.
#[inline(always)]
pub fn unpack(bytes: &[u8], start: usize, width: usize, out: &mut [u8]) {
    let four = (1u64 << (4 * width)) - 1;
    let two = ((1u64 << (2 * width)) - 1) * 0x0000_0001_0000_0001;
    let one = ((1u64 << width) - 1) * 0x0001_0001_0001_0001;
    let words = out.as_chunks_mut::<8>().0;
    let mut rest = bytes.get(start..).unwrap_or_default();
    for word in words.iter_mut() {
        (*word, rest) = match rest.first_chunk() {
            Some(&eight) => (eight, &rest[width.min(8)..]),
            None => (last_word(rest, 0).to_le_bytes(), rest.get(width..).unwrap_or_default()),
        };
    }
    // A loop of its own has no bounds to check, and runs on vectors.
    for bytes in words {
        let mut word = u64::from_le_bytes(*bytes);
        word = word & four | (word >> (4 * width) & four) << 32;
        word = word & two | (word >> (2 * width) & two) << 16;
        *bytes = (word & one | (word >> width & one) << 8).to_le_bytes();
    }
}

/// The reverse of [`unpack`]: appends each byte as a field of `width` bits, which it fits.
#[inline(always)]
pub fn pack(fields: &[u8], width: usize, out: &mut Vec<u8>) {
    let squeeze = |mut word: u64| {
        word = word & 0x00ff_00ff_00ff_00ff | (word & 0xff00_ff00_ff00_ff00) >> (8 - width);
        word = word & 0x0000_ffff_0000_ffff | (word & 0xffff_0000_ffff_0000) >> (16 - 2 * width);
        (word & 0xffff_ffff | word >> 32 << (4 * width)).to_le_bytes()
    };
    let (start, len) = (out.len(), (fields.len() * width).div_ceil(8));
    out.resize(start + len + 8, 0);
    let (room, (eights, rest)) = (&mut out[start..], fields.as_chunks());
    for (at, &eight) in eights.iter().enumerate() {
        room[at * width..][..8].copy_from_slice(&squeeze(u64::from_le_bytes(eight)));
    }
    let rest = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    room[eights.len() * width..][..8].copy_from_slice(&squeeze(rest));
    out.truncate(start + len);
}

/// Appends bit fields to a vector. The last byte is padded with zeros on drop.
pub struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    filled: usize,
}

impl<'a> BitWriter<'a> {
    #[inline(always)]
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, pending: 0, filled: 0 }
    }

    /// Appends `value`, which fits `width` bits, at most 56.
    #[inline(always)]
    pub fn push(&mut self, value: u64, width: usize) {
        self.pending |= value << self.filled;
        self.filled += width;
        if self.filled >= 64 {
            self.out.extend_from_slice(&self.pending.to_le_bytes());
            self.filled -= 64;
            self.pending = value >> (width - self.filled);
        }
    }
}

impl Drop for BitWriter<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.out.extend_from_slice(&self.pending.to_le_bytes()[..self.filled.div_ceil(8)]);
    }
}
