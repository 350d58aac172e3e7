//! Legends on their way in, which quadrel/_legends.py makes, and names in tables.

use std::collections::HashMap;
use std::path::PathBuf;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use quadrel::LegendEntry;

use crate::arrays::{Columns, contiguous};
use crate::call::{Recipe, exception, recipe, run};
use crate::parts::spelled;

#[pyclass(frozen, module = "quadrel._native")]
pub struct Legend(pub quadrel::Legend);

#[pymethods]
impl Legend {
    #[staticmethod]
    fn read(
        py: Python<'_>,
        path: PathBuf,
        field: Option<&str>,
        encoding: Option<&str>,
    ) -> PyResult<Self> {
        run(py, || quadrel::Legend::read_with(path, field, encoding)).map(Self)
    }

    #[staticmethod]
    fn from_table(headings: Vec<String>, rows: Vec<Vec<String>>) -> PyResult<Self> {
        quadrel::Legend::from_table(headings, rows).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn beside(py: Python<'_>, raster: PathBuf, band: u16) -> Self {
        Self(py.detach(|| quadrel::Legend::beside(raster, band)))
    }

    fn warnings(&self) -> Vec<String> {
        spelled(self.0.warnings())
    }

    /// For the tasks of a load on Dask.
    fn __reduce__(slf: &Bound<'_, Self>) -> PyResult<Recipe> {
        let row = |entry: LegendEntry<'_>| {
            [
                entry.value.to_string(),
                entry.name.unwrap_or_default().into(),
                entry.hex().unwrap_or_default(),
            ]
        };
        let rows: Vec<_> = slf.get().0.entries().map(row).collect();
        recipe(&slf.get_type(), "from_table", (["value", "name", "color"], rows))
    }
}

/// As a table of `value`, `name` and `color`.
pub fn table<'py>(py: Python<'py>, legend: &quadrel::Legend) -> PyResult<Bound<'py, PyDict>> {
    let text = |text: Option<&str>| text.map_or_else(|| py.None(), |text| string(py, text));
    let entries: Vec<_> = legend.entries().collect();
    Ok(Columns::of(py, &entries)
        .with("value", |entry| entry.value)?
        .with("name", |entry| text(entry.name))?
        .with("color", |entry| text(entry.hex().as_deref()))?
        .finish())
}

/// If the layer has names, adds a column with those of the classes in the column `of`.
pub fn add_names(
    table: &Bound<'_, PyDict>,
    of: &str,
    heading: &str,
    layer: &quadrel::Layer,
) -> PyResult<()> {
    if layer.class_names().is_empty() {
        return Ok(());
    }
    let (py, column) = (table.py(), table.as_any().get_item(of)?);
    let mask = py.import("numpy.ma")?.call_method1("getmaskarray", (&column,))?;
    let (classes, mask) = (contiguous::<i64>(&column)?, contiguous::<bool>(&mask)?);
    // All rows of a class share one string.
    let mut strings = HashMap::new();
    let name = |(&class, &is_masked): (&i64, &bool)| match layer.class_name(class) {
        Some(name) if !is_masked => {
            strings.entry(class).or_insert_with(|| string(py, name)).clone_ref(py)
        }
        _ => py.None(),
    };
    let names = classes.as_slice()?.iter().zip(mask.as_slice()?).map(name);
    table.set_item(heading, PyArray1::from_iter(py, names))
}

fn string(py: Python<'_>, text: &str) -> Py<PyAny> {
    PyString::new(py, text).into_any().unbind()
}
