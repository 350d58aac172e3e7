//! Counting the pixels at which inputs disagree, as their bricks are read.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::cell::{Cell, Window};
use crate::control::lock;
use crate::error::Result;
use crate::tree::kernel::Rows;
use crate::tree::{Access, BRICK_LEVEL, Brick, Source, Span};

#[derive(Default)]
pub struct Conflicts {
    total: AtomicU64,
    region: Option<Region>,
}

struct Region {
    stencil: Arc<dyn Source>,
    windows: Vec<Window>,
    /// A clip has other bricks than its input, so it reads each of those several times.
    counted: Mutex<HashSet<u64>>,
}

impl Conflicts {
    /// Counts only where the stencil is valid within one of the windows.
    pub fn within(stencil: Arc<dyn Source>, windows: Vec<Window>) -> Self {
        let region = Region { stencil, windows, counted: Mutex::default() };
        Self { total: AtomicU64::new(0), region: Some(region) }
    }

    pub fn total(&self) -> u64 {
        self.total.load(Relaxed)
    }

    /// Adds those of the brick at `key`.
    pub(super) fn add(&self, key: u64, rows: &Rows) -> Result<()> {
        let count = match &self.region {
            None => count(rows),
            Some(region) if *rows != [0; 64] && lock(&region.counted).insert(key) => {
                let inside = region.rows_at(key)?;
                count(&std::array::from_fn(|row| rows[row] & inside[row]))
            }
            Some(_) => 0,
        };
        self.total.fetch_add(count, Relaxed);
        Ok(())
    }
}

impl Region {
    fn rows_at(&self, key: u64) -> Result<Rows> {
        let (mut cursor, mut brick) = (self.stencil.cursor(Access::Query), Brick::default());
        match cursor.seek(key)? {
            Span::Run { code, .. } => brick.fill(code),
            Span::Brick => cursor.expand(&mut brick)?,
        }
        let (whole, mut inside) = (Cell::at(key, BRICK_LEVEL).window(), [0; 64]);
        for part in self.windows.iter().filter_map(|window| window.intersect(whole)) {
            let valid = brick.valid_rows(part.relative_to(whole));
            inside.iter_mut().zip(valid).for_each(|(inside, valid)| *inside |= valid);
        }
        Ok(inside)
    }
}

pub(super) fn count(rows: &Rows) -> u64 {
    rows.iter().map(|row| u64::from(row.count_ones())).sum()
}
