//! Pickling a chain of lazy steps as a flat list, since `pickle` recurses into nested recipes.
//!
//! An entry of the list is an object that no step made, or a step: a method's name, the places in
//! the list of its receiver and of the layers and masks that it was given, its other arguments, and
//! any keywords.

use std::collections::HashMap;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};

use crate::convert::Object;

/// Lists `last` after all that it is made of. Layers and masks are *links*, and `recipe_of` gives
/// their recipes.
pub fn flatten<'py>(
    last: &Object<'py>,
    is_link: impl Fn(&Object<'py>) -> bool,
    recipe_of: impl Fn(&Object<'py>) -> Option<Bound<'py, PyTuple>>,
) -> PyResult<Bound<'py, PyList>> {
    let (list, mut places) = (PyList::empty(last.py()), HashMap::new());
    let mut path = vec![last.clone()];
    while let Some(object) = path.last().cloned() {
        let entry = match step_of(recipe_of(&object), &is_link)? {
            None => object.clone(),
            Some(Step { method, links, others, keywords }) => {
                if let Some(link) = links.iter().find(|link| !places.contains_key(&link.as_ptr())) {
                    path.push(link.clone());
                    continue;
                }
                let links: Vec<usize> = links.iter().map(|link| places[&link.as_ptr()]).collect();
                (method, links, others, keywords).into_pyobject(last.py())?.into_any()
            }
        };
        places.insert(object.as_ptr(), list.len());
        list.append(entry)?;
        path.pop();
    }
    Ok(list)
}

/// Makes again what [`flatten`] listed last.
pub fn replay<'py>(list: &Bound<'py, PyList>) -> PyResult<Object<'py>> {
    let (py, made) = (list.py(), PyList::empty(list.py()));
    for entry in list {
        let Ok(step) = entry.cast::<PyTuple>() else {
            made.append(entry)?;
            continue;
        };
        let (method, links, others): (String, Vec<usize>, Vec<Object<'py>>) =
            step.get_slice(0, 3).extract()?;
        let links = links.into_iter().map(|place| made.get_item(place));
        let arguments = links.chain(others.into_iter().map(Ok)).collect::<PyResult<Vec<_>>>()?;
        let arguments = PyTuple::new(py, arguments)?;
        let rest = arguments.get_slice(1, arguments.len());
        made.append(arguments.get_item(0)?.call_method(
            method,
            rest,
            dict_at(step, 3).as_ref(),
        )?)?;
    }
    made.as_any().get_item(-1)
}

/// A call of a method of a layer or a mask. No such method takes both a link and something else
/// by position.
struct Step<'py> {
    method: String,
    /// The receiver, and the links among the arguments.
    links: Vec<Object<'py>>,
    others: Vec<Object<'py>>,
    keywords: Option<Bound<'py, PyDict>>,
}

fn dict_at<'py>(tuple: &Bound<'py, PyTuple>, at: usize) -> Option<Bound<'py, PyDict>> {
    tuple.iter().nth(at)?.cast_into().ok()
}

/// The step in a recipe, unless that starts a chain.
fn step_of<'py>(
    recipe: Option<Bound<'py, PyTuple>>,
    is_link: impl Fn(&Object<'py>) -> bool,
) -> PyResult<Option<Step<'py>>> {
    let Some(recipe) = recipe else { return Ok(None) };
    let (function, arguments): (Object<'py>, Vec<Object<'py>>) =
        recipe.get_slice(0, 2).extract()?;
    let Some(receiver) = function.getattr_opt("__self__")?.filter(&is_link) else {
        return Ok(None);
    };
    let (links, others) = [receiver].into_iter().chain(arguments).partition(is_link);
    let method = function.getattr("__name__")?.extract()?;
    Ok(Some(Step { method, links, others, keywords: dict_at(&recipe, 2) }))
}
