//! The sorted list of the codes in a page, and the way between stored records and places in it.

use super::Class;
use super::coder::{Coder, Lengths};
use super::plane::Plane;
use crate::page::Page;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::kernel::accelerated;
use crate::tree::{BRICK_SIDE, Brick, Code, Interner, NODATA};

const MOST_CLASSES: usize = 1 << Class::BITS;

#[derive(Default)]
pub struct Classes {
    codes: Vec<Code>,
    brick: Brick,
    encoder: Encoder,
}

impl Classes {
    /// Those of a plain page, unless it has a malformed record or too many.
    pub fn of(plain: Page<'_>) -> Option<Self> {
        let (mut seen, mut brick) = (Interner::default(), Brick::default());
        for (_, record) in plain.records() {
            match Coded(record).run() {
                Some(code) => brick.fill(code),
                None => Coded(record).expand(record.len(), &mut brick)?,
            }
            if brick.codes().iter().any(|&code| seen.intern(code) >= MOST_CLASSES) {
                return None;
            }
        }
        let mut codes = seen.into_codes();
        codes.sort_unstable();
        Some(Self { codes, brick, encoder: Encoder::default() })
    }

    pub fn count(&self) -> usize {
        self.codes.len()
    }

    /// Writes the list, or reads it into an empty one. `None` means that it is malformed.
    pub fn code(&mut self, coder: &mut impl Coder) -> Option<()> {
        let (known, mut lengths) = (std::mem::take(&mut self.codes), Lengths::default());
        let has_nodata = coder.below(2, || known.ends_with(&[NODATA]).into()) as usize;
        let count = coder.number(&mut Lengths::default(), || (known.len() - has_nodata) as u64);
        if count > (MOST_CLASSES - has_nodata) as u64 {
            return None;
        }
        for at in 0..count as usize {
            let code = if let Some(&last) = self.codes.last() {
                let gap = coder.number(&mut lengths, || known[at].abs_diff(last) - 1);
                last.checked_add_unsigned(gap)?.checked_add(1)?
            } else {
                let folded = coder
                    .number(&mut Lengths::default(), || (known[0] << 1 ^ known[0] >> 63) as u64);
                (folded >> 1) as Code ^ -((folded & 1) as Code)
            };
            self.codes.push(code);
        }
        self.codes.extend(&[NODATA][..has_nodata]);
        (!self.codes.is_empty() && self.codes.is_sorted_by(|a, b| a < b)).then_some(())
    }

    /// The class of a run, or else `None` and the classes of a brick in `plane`. The record is
    /// one of the page that these classes are [of](Self::of).
    pub fn read(&mut self, record: &[u8], plane: &mut Plane) -> Option<Class> {
        let class_of = |code: Code| self.codes.partition_point(|&lower| lower < code) as Class;
        if let Some(code) = Coded(record).run() {
            return Some(class_of(code));
        }
        Coded(record).expand(record.len(), &mut self.brick).expect("it has been expanded before");
        let classes: Vec<Class> = self.brick.codes().iter().copied().map(class_of).collect();
        for (y, indices) in self.brick.indices().as_chunks::<64>().0.iter().enumerate() {
            for (class, &index) in plane.row_mut(y).iter_mut().zip(indices) {
                *class = classes[usize::from(index)];
            }
        }
        None
    }

    /// The reverse of [`Self::read`]. It leaves `record` empty for a brick of only one class.
    pub fn write(&mut self, run: Option<Class>, plane: &Plane, record: &mut Vec<u8>) {
        record.clear();
        if let Some(class) = run {
            return encode_run(self.codes[usize::from(class)], record);
        }
        if self.codes.len() <= 1 << u8::BITS {
            let indices = self.brick.reset(self.codes.iter().copied());
            accelerated(
                #[inline(always)]
                || {
                    for (y, row) in indices.as_chunks_mut::<64>().0.iter_mut().enumerate() {
                        // The copy shows that the rows do not overlap, so that this runs on vectors.
                        let classes = *plane.row(y);
                        row.iter_mut().zip(classes).for_each(|(index, class)| *index = class as u8);
                    }
                },
            );
        } else {
            self.brick.set_all(|at| self.codes[usize::from(plane.row(at / 64)[at % 64])]);
        }
        self.encoder.encode(&mut self.brick, BRICK_SIDE, BRICK_SIDE, record);
    }
}
