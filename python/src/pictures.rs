//! `Layer.render`, `Layer.tile`, and the picture that a notebook shows.

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use quadrel::{Layer, Projector, RenderOptions, Resampling, TileOptions};

use crate::call::{exception, run};
use crate::convert::Object;
use crate::region;

/// The longer side of a notebook's picture.
const THUMBNAIL_SIDE: u64 = 800;

type Png<'py> = PyResult<Bound<'py, PyBytes>>;

/// The values of a call's keywords, in the order of `names`. None counts as not given.
fn keywords<'py, const N: usize>(
    call: &str,
    names: [&str; N],
    given: Option<&Bound<'py, PyDict>>,
) -> PyResult<[Option<Object<'py>>; N]> {
    let mut values = [const { None }; N];
    for (name, value) in given.into_iter().flatten() {
        let name: String = name.extract()?;
        let at = names.iter().position(|known| *known == name).ok_or_else(|| {
            PyTypeError::new_err(format!("{call}() got an unexpected keyword argument '{name}'"))
        })?;
        values[at] = Some(value).filter(|value| !value.is_none());
    }
    Ok(values)
}

fn flag(given: Option<Object<'_>>) -> PyResult<bool> {
    given.map_or(Ok(false), |flag| flag.extract())
}

pub fn render<'py>(py: Python<'py>, layer: &Layer, given: Option<&Bound<'py, PyDict>>) -> Png<'py> {
    let names = ["width", "window", "bbox", "leaves", "within", "method", "key"];
    let [width, window, bbox, leaves, within, method, key] = keywords("render", names, given)?;
    let width: Option<u32> = width.map(|width| width.extract()).transpose()?;
    let bbox: Option<[f64; 4]> = bbox.map(|bbox| bbox.extract()).transpose()?;
    let method = method.map(|name| name.extract::<String>()?.parse().map_err(exception));
    region::check_one_of(bbox, within.as_ref())?;
    let (layer, window) = region::view(layer, window.as_ref(), within.as_ref())?;
    let options = RenderOptions::new().width(width).window(window).bbox(bbox);
    let options = options.leaves(flag(leaves)?).key(flag(key)?);
    let options = options.resampling(method.transpose()?.unwrap_or(Resampling::Nearest));
    Ok(PyBytes::new(py, &run(py, || layer.render(options))?))
}

pub fn tile<'py>(
    layer: &Layer,
    [z, x, y]: [Object<'py>; 3],
    given: Option<&Bound<'py, PyDict>>,
) -> Png<'py> {
    let py = z.py();
    let [size, leaves] = keywords("tile", ["size", "leaves"], given)?;
    let number = |name: &str, given: Object<'py>| {
        given.extract::<u32>().map_err(|cause| match cause.is_instance_of::<PyOverflowError>(py) {
            true => PyValueError::new_err(format!("there is no tile with {name} = {given}")),
            false => cause,
        })
    };
    let (z, x, y) = (number("z", z)?, number("x", x)?, number("y", y)?);
    let size = size.map(|size| number("size", size)).transpose()?;
    let options = TileOptions::new().size(size).leaves(flag(leaves)?);
    let (png, doubt) = run(py, || {
        let png = layer.tile_with(z, x, y, options)?;
        Ok((png, Projector::new(layer.grid().crs())?.warning(Some(layer.grid()))))
    })?;
    region::warn(py, Vec::from_iter(doubt))?;
    Ok(PyBytes::new(py, &png))
}

/// Not by majority, which would compute all of a derived layer whenever it is shown.
pub fn thumbnail<'py>(py: Python<'py>, layer: &Layer) -> Png<'py> {
    let [width, height] = [layer.grid().width(), layer.grid().height()].map(u64::from);
    let options =
        RenderOptions::new().width((width * THUMBNAIL_SIDE / width.max(height)).max(1) as u32);
    Ok(PyBytes::new(py, &run(py, || layer.render(options))?))
}
