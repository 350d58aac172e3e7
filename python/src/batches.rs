//! A scan of leaves, batch by batch.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use quadrel::Leaf;

use crate::arrays::leaf_columns;
use crate::call::run;

/// Room for this many leaves is taken at once.
const USUAL_SIZE: usize = 1 << 16;

/// Each batch starts a new scan where the last one ended.
#[pyclass(module = "quadrel")]
pub struct Batches {
    pub layer: quadrel::Layer,
    pub selection: quadrel::Selection,
    pub key: u64,
    pub size: usize,
}

#[pymethods]
impl Batches {
    fn __iter__(slf: PyRef<'_, Self>) -> PyRef<'_, Self> {
        slf
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let mut leaves: Vec<Leaf> = Vec::with_capacity(self.size.min(USUAL_SIZE));
        run(py, || {
            let mut scan = self.selection.leaves(self.key)?.take(self.size);
            scan.try_for_each(|leaf| leaf.map(|leaf| leaves.push(leaf)))
        })?;
        let Some(last) = leaves.last().map(|leaf| leaf.cell()) else { return Ok(None) };
        self.key = last.key() + last.window().pixels();
        leaf_columns(py, &self.layer, &leaves).map(Some)
    }
}
