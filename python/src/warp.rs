//! Python's spelling of a target grid, and `Layer.warp`.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use quadrel::{Caller, Target};

use crate::call::run;
use crate::convert::{self, Object};
use crate::grid::Grid;
use crate::layer::Layer;

const KEYWORDS: [&str; 5] = ["crs", "resolution", "factor", "method", "classes"];

/// The target that these describe, if any is given. `like` is a layer or a grid.
pub fn target(
    like: Option<&Object<'_>>,
    crs: Option<&Object<'_>>,
    resolution: Option<&Object<'_>>,
    factor: Option<u32>,
) -> PyResult<Option<Target>> {
    if like.or(crs).or(resolution).is_none() && factor.is_none() {
        return Ok(None);
    }
    let target = like.map(target_like).transpose()?.unwrap_or_default();
    let mut target = target.crs(crs.map(convert::crs).transpose()?);
    if let Some([x, y]) = resolution.map(sizes).transpose()? {
        target = target.resolution(x, y);
    }
    Ok(Some(factor.into_iter().fold(target, Target::factor)))
}

fn target_like(given: &Object<'_>) -> PyResult<Target> {
    match (given.cast::<Layer>(), given.cast::<Grid>()) {
        (Ok(layer), _) => Ok(Target::like(layer.get().inner.grid())),
        (_, Ok(grid)) => Ok(Target::like(&grid.get().0)),
        _ => Err(PyTypeError::new_err(format!("like= takes a Layer or a Grid, not {given:?}"))),
    }
}

fn sizes(given: &Object<'_>) -> PyResult<[f64; 2]> {
    let sizes = given.extract().or_else(|_| given.extract().map(|size: f64| [size; 2]));
    sizes.map_err(|_| {
        PyTypeError::new_err(format!("a resolution is one number or two, not {given:?}"))
    })
}

fn factor(given: Object<'_>) -> PyResult<u32> {
    given.extract().map_err(|_| {
        PyValueError::new_err(format!(
            "a factor is a whole number from 1 to 2^32 - 1, not {given:?}"
        ))
    })
}

pub fn warp<'py>(
    slf: &Bound<'py, Layer>,
    like: Option<Object<'py>>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Layer> {
    let (py, own) = (slf.py(), &slf.get().inner);
    let options = options.map_or_else(|| Ok(PyDict::new(py)), |options| options.copy())?;
    for name in options.keys() {
        let name = name.cast_into::<PyString>()?;
        if !KEYWORDS.contains(&&*name.to_cow()?) {
            let refusal = format!("warp() got an unexpected keyword argument '{name}'");
            return Err(PyTypeError::new_err(refusal));
        }
    }
    let given = |name| PyResult::Ok(options.get_item(name)?.filter(|value| !value.is_none()));
    let (crs, resolution, classes) = (given("crs")?, given("resolution")?, given("classes")?);
    let factor = given("factor")?.map(factor).transpose()?;
    let target = target(like.as_ref(), crs.as_ref(), resolution.as_ref(), factor)?
        .ok_or_else(|| PyValueError::new_err("give like=, crs=, resolution= or factor="))?;
    let method: String = given("method")?.map_or(Ok("nearest".into()), |name| name.extract())?;
    let warped = match method.parse() {
        _ if method.eq_ignore_ascii_case("share") => {
            let mask = own.select(convert::classes(classes.as_ref(), own)?);
            run(py, || mask.share(&target))
        }
        Ok(_) if classes.is_some() => {
            Err(PyValueError::new_err("classes= goes with method=\"share\""))
        }
        Ok(method) => run(py, || own.warp(&target, method)),
        Err(_) => Err(PyValueError::new_err(format!(
            "{method:?} is no method; use nearest, majority or share"
        ))),
    }?;
    for doubt in &warped.warnings()[own.warnings().len()..] {
        py.import("warnings")?.call_method1("warn", (doubt.spelled_for(Caller::Python),))?;
    }
    let recipe = (slf.getattr("warp")?, (like,), options).into_pyobject(py)?;
    Ok(Layer::new(warped, Some(recipe.unbind())))
}
