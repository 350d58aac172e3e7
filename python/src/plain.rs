//! Results as dicts, lists and numbers.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::Value;

use crate::convert::Object;

/// A result as the command line's JSON would be read.
pub fn plain<'py>(py: Python<'py>, result: impl serde::Serialize) -> PyResult<Object<'py>> {
    let json =
        serde_json::to_value(result).map_err(|cause| PyValueError::new_err(cause.to_string()))?;
    of_json(py, json)
}

fn of_json(py: Python<'_>, json: Value) -> PyResult<Object<'_>> {
    match json {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) if number.is_f64() => number.as_f64().into_bound_py_any(py),
        Value::Number(number) => match number.as_i64() {
            Some(whole) => whole.into_bound_py_any(py),
            None => number.as_u64().into_bound_py_any(py),
        },
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => {
            let items = items.into_iter().map(|item| of_json(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Object(fields) => {
            let dict = PyDict::new(py);
            for (name, field) in fields {
                dict.set_item(name, of_json(py, field)?)?;
            }
            Ok(dict.into_any())
        }
    }
}
