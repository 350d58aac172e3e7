//! A scan of leaves, batch by batch.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use quadrel::Leaf;

use crate::arrays::leaf_columns;
use crate::call::run;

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
        let leaves: Vec<Leaf> =
            run(py, || self.selection.leaves(self.key)?.take(self.size).collect())?;
        let Some(last) = leaves.last().map(|leaf| leaf.cell()) else { return Ok(None) };
        self.key = last.key() + last.window().pixels();
        leaf_columns(py, &self.layer, &leaves).map(Some)
    }
}
