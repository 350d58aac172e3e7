//! Uncompressed GeoTIFFs of bytes, whose blocks have known sizes and whose directory comes last.

use std::path::{Path, PathBuf};

/// The type, the count and the bytes of what a tag holds.
type Values = (u16, usize, Vec<u8>);

pub struct Tiff {
    /// The column and row of its corner, on a lattice of 10 m in UTM zone 32.
    pub corner: (u32, u32),
    pub size: (u32, u32),
    /// That of a tile, or of a strip if it is as wide as the image.
    pub block: (u32, u32),
    /// Files with another seed disagree.
    pub seed: u32,
}

/// The west, south, east and north of a window of the lattice.
pub fn bbox(col: u32, row: u32, width: u32, height: u32) -> [f64; 4] {
    let (x, y) = (|col| 5e5 + 10.0 * f64::from(col), |row| 5.2e6 - 10.0 * f64::from(row));
    [x(col), y(row + height), x(col + width), y(row)]
}

impl Tiff {
    pub fn new(corner: (u32, u32), size: (u32, u32), block: (u32, u32)) -> Self {
        Self { corner, size, block, seed: 0 }
    }

    pub fn pixel(&self, col: u32, row: u32) -> u8 {
        let (col, row) = (col + self.corner.0, row + self.corner.1);
        ((col / 37 + row / 23 * 3 + self.seed * (row / 5 % 2)) % 7) as u8
    }

    pub fn write(&self, directory: impl AsRef<Path>, name: &str) -> PathBuf {
        let Self { corner, size: (width, height), block, .. } = *self;
        let (mut out, mut offsets, mut lengths) = (b"II*\0....".to_vec(), Vec::new(), Vec::new());
        let is_tiled = block.0 != width;
        for top in (0..height).step_by(block.1 as usize) {
            let rows = if is_tiled { block.1 } else { block.1.min(height - top) };
            for left in (0..width).step_by(block.0 as usize) {
                offsets.push(out.len() as u32);
                lengths.push(rows * block.0);
                for row in top..top + rows {
                    out.extend((left..left + block.0).map(|col| self.pixel(col, row)));
                }
            }
        }
        let shorts =
            |all: &[u16]| (3, all.len(), all.iter().flat_map(|n| n.to_le_bytes()).collect());
        let longs =
            |all: &[u32]| (4, all.len(), all.iter().flat_map(|n| n.to_le_bytes()).collect());
        let doubles =
            |all: &[f64]| (12, all.len(), all.iter().flat_map(|n| n.to_le_bytes()).collect());
        let [x, _, _, y] = bbox(corner.0, corner.1, 0, 0);
        let mut tags: Vec<(u16, Values)> = vec![
            (256, longs(&[width])),
            (257, longs(&[height])),
            (258, shorts(&[8])),
            (262, shorts(&[1])),
            (if is_tiled { 323 } else { 278 }, longs(&[block.1])),
            (if is_tiled { 324 } else { 273 }, longs(&offsets)),
            (if is_tiled { 325 } else { 279 }, longs(&lengths)),
            (33550, doubles(&[10.0, 10.0, 0.0])),
            (33922, doubles(&[0.0, 0.0, 0.0, x, y, 0.0])),
            (34735, shorts(&[1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32632])),
        ];
        tags.extend(is_tiled.then(|| (322, longs(&[block.0]))));
        tags.sort();
        let start = out.len() as u32;
        out[4..8].copy_from_slice(&start.to_le_bytes());
        out.extend((tags.len() as u16).to_le_bytes());
        let (values_start, mut values) = (start + 6 + 12 * tags.len() as u32, Vec::new());
        for (code, (kind, count, mut bytes)) in tags {
            out.extend([code.to_le_bytes(), kind.to_le_bytes()].concat());
            out.extend((count as u32).to_le_bytes());
            if bytes.len() > 4 {
                let offset = values_start + values.len() as u32;
                values.extend(std::mem::replace(&mut bytes, offset.to_le_bytes().into()));
            }
            bytes.resize(4, 0);
            out.extend(bytes);
        }
        let path = directory.as_ref().join(name);
        std::fs::write(&path, [out, vec![0; 4], values].concat()).unwrap();
        path
    }
}
