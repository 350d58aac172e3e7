//! From pixels to a stored record. Equal pixels give equal bytes, whatever the order of the brick's codes.

use super::bits::{BitWriter, index_bits, pack};
use super::parts::Parts;
use super::{DIRECT, HAS_NODATA, INDEXED, MAX_DIRECT_BITS, RUN, SIGNED, TREE, WIDTH_SHIFT};
use crate::tree::kernel::accelerated;
use crate::tree::{BRICK_PIXELS, Brick, Code, Joins, NODATA, WHOLE, ones};

/// Appends the record of a run.
pub fn encode_run(code: Code, out: &mut Vec<u8>) {
    write_values(RUN, &[], &[code], out);
}

/// Scratch space for encoding bricks: the mixed parts, by the brick's own indices.
#[derive(Default)]
pub struct Encoder {
    joins: Joins,
    parts: Box<Parts>,
    codes: Vec<Code>,
}

impl Encoder {
    /// Appends the record of the brick's top-left `width` × `height` pixels. If they all have one
    /// value, appends nothing and returns it.
    pub fn encode(
        &mut self,
        brick: &mut Brick,
        width: u32,
        height: u32,
        out: &mut Vec<u8>,
    ) -> Option<Code> {
        if let &[only] = brick.codes() {
            return Some(only);
        }
        brick.pad(width, height);
        if !brick.is_narrow() {
            self.tighten(brick);
        }
        if !brick.is_narrow() {
            encode_flat(brick, out);
            return None;
        }
        accelerated(
            #[inline(always)]
            || {
                brick.mark_joins(WHOLE, &mut self.joins);
                self.parts.classify(brick.bytes(), &self.joins);
                self.write_tree(brick.codes(), out)
            },
        )
    }

    /// Sorts the codes and drops the unused ones.
    fn tighten(&mut self, brick: &mut Brick) {
        let mut indices = brick.indices();
        let mut renumbered = vec![0u16; brick.codes().len()];
        for &index in &indices {
            renumbered[usize::from(index)] = 1;
        }
        let entries = brick.codes().iter().copied().zip(0..);
        let mut used: Vec<(Code, usize)> =
            entries.filter(|&(_, index)| renumbered[index] == 1).collect();
        used.sort_unstable();
        self.codes.clear();
        for (code, index) in used {
            renumbered[index] = self.codes.len() as u16;
            self.codes.push(code);
        }
        indices.iter_mut().for_each(|index| *index = renumbered[usize::from(*index)]);
        brick.set_indexed(self.codes.iter().copied(), &indices);
    }

    #[inline(always)]
    fn write_tree(&mut self, own_codes: &[Code], out: &mut Vec<u8>) -> Option<Code> {
        let renumbered = self.renumber(own_codes);
        let (parts, code_count) = (&mut *self.parts, self.codes.len());
        if code_count == 1 {
            return Some(self.codes[0]);
        }
        let index = |own: u8| renumbered[usize::from(own)];
        write_values(TREE, &[(code_count - 1) as u8], &self.codes, out);
        out.extend_from_slice(&parts.tiles.to_le_bytes());
        out.extend(parts.quad_flags.iter().flat_map(|flags| flags.to_le_bytes()));
        if code_count > 2 {
            pack(&parts.rich_flags, 1, out);
        }
        if code_count > 4 {
            pack(&parts.full_flags, 1, out);
        }
        // A quad with room for all the brick's codes lists none: its planes hold the indices.
        let mut listed = parts.indices.len();
        if code_count <= 4 {
            for (own, planes) in parts.four_indices.iter().zip(parts.four_planes.iter_mut()) {
                let [low, high] = *planes;
                let masks = [!low & !high, low & !high, !low & high, low & high];
                *planes = [0, 0];
                for (&own, mask) in own.iter().zip(masks) {
                    planes[0] |= mask * u16::from(index(own) & 1);
                    planes[1] |= mask * u16::from(index(own) >> 1);
                }
            }
            listed -= 4 * parts.four_indices.len();
        }
        if code_count == 2 {
            for (&[first, _], plane) in parts.pair_indices.iter().zip(parts.pair_planes.iter_mut())
            {
                *plane ^= u16::from(index(first)).wrapping_neg();
            }
            listed -= 2 * parts.pair_indices.len();
        }
        for planes in [&parts.pair_planes, parts.four_planes.as_flattened()] {
            out.extend(planes.iter().flat_map(|plane| plane.to_le_bytes()));
        }
        let indices = &mut parts.indices[..listed];
        indices.iter_mut().for_each(|own| *own = index(*own));
        pack(indices, index_bits(code_count), out);
        None
    }

    /// Sorts the values in use into `codes`, and returns each code's place there.
    #[inline(always)]
    fn renumber(&mut self, own_codes: &[Code]) -> [u8; 256] {
        let mut used = [0u8; 256];
        for &own in &self.parts.indices {
            used[usize::from(own)] = 1;
        }
        let (mut order, mut count) = ([0u8; 256], 0);
        for (part, &flags) in
            used[..own_codes.len().next_multiple_of(8)].as_chunks::<8>().0.iter().enumerate()
        {
            for bit in ones(u64::from_le_bytes(flags)) {
                order[count] = (8 * part + bit / 8) as u8;
                count += 1;
            }
        }
        order[..count].sort_unstable_by_key(|&own| own_codes[usize::from(own)]);
        self.codes.clear();
        for &own in &order[..count] {
            used[usize::from(own)] = self.codes.len() as u8;
            self.codes.push(own_codes[usize::from(own)]);
        }
        used
    }
}

/// Writes a brick with over 256 codes, sorted and all in use, in the smaller flat form.
fn encode_flat(brick: &Brick, out: &mut Vec<u8>) {
    let codes = brick.codes();
    let (classes, has_nodata) = split_nodata(codes);
    let (base, highest) = (classes[0], classes[classes.len() - 1]);
    let offset_bits =
        (highest.abs_diff(base).saturating_add(has_nodata.into())).ilog2() as usize + 1;
    let start = out.len();
    write_values(INDEXED, &(codes.len() as u16 - 1).to_le_bytes(), codes, out);
    let width = index_bits(codes.len());
    if offset_bits > MAX_DIRECT_BITS
        || out.len() - start + BRICK_PIXELS / 8 * width <= BRICK_PIXELS / 8 * offset_bits
    {
        let mut writer = BitWriter::new(out);
        return brick.indices().iter().for_each(|&index| writer.push(index.into(), width));
    }
    out.truncate(start);
    write_values(DIRECT, &[offset_bits as u8], &[base, NODATA][..1 + usize::from(has_nodata)], out);
    let offset = |&code: &Code| {
        if code == NODATA { (1 << offset_bits) - 1 } else { code.abs_diff(base) }
    };
    let (offsets, mut writer) = (codes.iter().map(offset).collect::<Vec<_>>(), BitWriter::new(out));
    brick.indices().iter().for_each(|&index| writer.push(offsets[usize::from(index)], offset_bits));
}

fn split_nodata(sorted: &[Code]) -> (&[Code], bool) {
    sorted.strip_suffix(&[NODATA]).map_or((sorted, false), |classes| (classes, true))
}

/// Appends the head, `count`, and the sorted values at the narrowest width that holds them.
fn write_values(form: u8, count: &[u8], sorted: &[Code], out: &mut Vec<u8>) {
    debug_assert!(sorted.is_sorted());
    let (classes, has_nodata) = split_nodata(sorted);
    let (low, high) = (classes.first().copied().unwrap_or(0), classes.last().copied().unwrap_or(0));
    let magnitude = if low < 0 { ((!low).max(high) as u64) << 1 } else { high as u64 };
    let width = ((magnitude | 1).ilog2() as usize / 8 + 1).next_power_of_two();
    let flags = if low < 0 { SIGNED } else { 0 } | if has_nodata { HAS_NODATA } else { 0 };
    out.push(form | (width.ilog2() as u8) << WIDTH_SHIFT | flags);
    out.extend_from_slice(count);
    for class in classes {
        out.extend_from_slice(&class.to_le_bytes()[..width]);
    }
}
