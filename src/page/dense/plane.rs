//! A brick's classes, with a rim that spares the model the cases at the north and east.

use super::Class;

/// After its 64 pixels a row repeats the last. The rest keeps the rows aligned for vectors.
const STRIDE: usize = 80;
/// Where the first pixels of two rows lie in [`Rows`].
pub const ABOVE: usize = 0;
pub const OWN: usize = ABOVE + STRIDE;
const ROWS: usize = OWN + 128;

pub type Line = [Class; 64];
/// A row and the one above it, and room to paint a whole line from any pixel.
pub type Rows = [Class; ROWS];

#[repr(C, align(32))]
pub struct Plane {
    classes: [Class; 63 * STRIDE + ROWS],
    /// A bit for each pixel of the last row that differs from the one to its west.
    pub last_changes: u64,
}

impl Default for Plane {
    fn default() -> Self {
        Self { classes: [0; 63 * STRIDE + ROWS], last_changes: 0 }
    }
}

impl Plane {
    /// Sets the row above the first.
    #[inline(always)]
    pub fn start(&mut self, north: &Line) {
        self.classes[ABOVE..][..64].copy_from_slice(north);
        self.classes[ABOVE + 64] = north[63];
    }

    #[inline(always)]
    pub fn rows_mut(&mut self, y: usize) -> &mut Rows {
        self.classes[y * STRIDE..].first_chunk_mut().expect("a brick has 64 rows")
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &Line {
        self.classes[OWN + y * STRIDE..].first_chunk().expect("a brick has 64 rows")
    }

    pub fn last_column(&self) -> Line {
        let mut column = [0; 64];
        for (class, row) in column.iter_mut().zip(self.classes[OWN..].as_chunks::<STRIDE>().0) {
            *class = row[63];
        }
        column
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut Line {
        self.classes[OWN + y * STRIDE..].first_chunk_mut().expect("a brick has 64 rows")
    }
}
