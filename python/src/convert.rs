//! Python's spellings of windows, class sets, grids and results.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyRange, PyRangeMethods, PyString};
use quadrel::{Attribute, ClassSet, Connectivity, Crs, KeyRange, StatsOptions, Window};

use crate::call::{Recipe, exception, recipe};

pub type Object<'py> = Bound<'py, PyAny>;

/// A tuple of column, row, width and height, or a window of rasterio's.
pub fn window(given: &Object<'_>) -> PyResult<Window> {
    let is_rasterios =
        !given.is_instance_of::<pyo3::types::PyTuple>() && given.hasattr("col_off")?;
    let given = if is_rasterios { given.call_method0("flatten")? } else { given.clone() };
    let numbers: Vec<f64> =
        given.try_iter()?.map(|number| number?.extract()).collect::<PyResult<_>>()?;
    match numbers[..] {
        [col, row, width, height]
            if numbers.iter().all(|&number| f64::from(number as u32) == number) =>
        {
            Ok(Window::new(col as u32, row as u32, width as u32, height as u32))
        }
        _ => Err(PyValueError::new_err(format!(
            "{given} is no window; give (col, row, width, height) as whole numbers from 0"
        ))),
    }
}

pub fn some_window(given: Option<&Object<'_>>) -> PyResult<Option<Window>> {
    given.map(window).transpose()
}

pub fn window_tuple(window: Window) -> (u32, u32, u32, u32) {
    (window.col(), window.row(), window.width(), window.height())
}

pub fn classes(given: Option<&Object<'_>>) -> PyResult<ClassSet> {
    let Some(given) = given else { return Ok(ClassSet::default()) };
    if let Ok(text) = given.cast::<PyString>() {
        return text.to_cow()?.parse().map_err(exception);
    }
    if let Ok(range) = given.cast::<PyRange>()
        && range.step()? == 1
    {
        return Ok((range.start()? as i64..=range.stop()? as i64 - 1).into());
    }
    given
        .extract::<i64>()
        .map(ClassSet::from)
        .or_else(|_| given.try_iter()?.map(|class| class?.extract::<i64>()).collect())
}

/// A class map as text, from that or from a mapping.
pub fn class_map(given: &Object<'_>) -> PyResult<String> {
    if given.is_instance_of::<PyString>() {
        return given.extract();
    }
    let spell = |class: Object<'_>| match class.cast::<PyRange>() {
        Ok(range) if range.step()? == 1 => Ok(format!("{}-{}", range.start()?, range.stop()? - 1)),
        _ => PyResult::Ok(
            class.extract::<Option<i64>>()?.map_or("nodata".into(), |class| class.to_string()),
        ),
    };
    let entries = given.call_method0("items")?.try_iter()?.map(|entry| {
        let (from, to) = entry?.extract()?;
        Ok(format!("{}={}", spell(from)?, spell(to)?))
    });
    Ok(entries.collect::<PyResult<Vec<_>>>()?.join(","))
}

pub fn connectivity(given: u8) -> PyResult<Connectivity> {
    given.to_string().parse().map_err(exception)
}

/// The keywords of `Layer.stats`.
pub fn stats_options(keywords: Option<&Bound<'_, pyo3::types::PyDict>>) -> PyResult<StatsOptions> {
    let (mut options, mut topology, mut touching) =
        (StatsOptions::new(), false, Connectivity::Four);
    for (name, value) in keywords.into_iter().flatten() {
        match name.extract::<String>()?.as_str() {
            "window" => {
                options =
                    options.window(some_window(Some(&value).filter(|value| !value.is_none()))?)
            }
            "topology" => topology = value.is_truthy()?,
            "connectivity" => touching = connectivity(value.extract()?)?,
            "moments" => options = options.moments(value.is_truthy()?),
            "edges" => options = options.edges(value.is_truthy()?),
            "wrap" => options = options.wrap(value.is_truthy()?),
            other => {
                return Err(pyo3::exceptions::PyTypeError::new_err(format!(
                    "stats() got an unexpected keyword argument '{other}'"
                )));
            }
        }
    }
    Ok(options.topology(topology.then_some(touching)))
}

pub fn key_range((start, end): (u64, u64)) -> PyResult<KeyRange> {
    KeyRange::new(start..end).map_err(exception)
}

pub fn key_tuples(ranges: quadrel::Result<Vec<KeyRange>>) -> PyResult<Vec<(u64, u64)>> {
    Ok(ranges
        .map_err(exception)?
        .iter()
        .map(|range| (range.keys().start, range.keys().end))
        .collect())
}

/// A result as the command line's JSON would be read.
pub fn plain<'py>(py: Python<'py>, result: impl serde::Serialize) -> PyResult<Object<'py>> {
    let text =
        serde_json::to_string(&result).map_err(|cause| PyValueError::new_err(cause.to_string()))?;
    py.import("json")?.call_method1("loads", (text,))
}

pub fn attribute(given: &Object<'_>) -> PyResult<Attribute> {
    if given.is_none() {
        return Ok(Attribute::Null);
    }
    given
        .extract()
        .map(Attribute::Integer)
        .or_else(|_| given.extract().map(Attribute::Real))
        .or_else(|_| given.extract().map(Attribute::Text))
}

/// An EPSG code, "EPSG:code", well-known text, or an object of rasterio's or pyproj's.
pub fn crs(given: &Object<'_>) -> PyResult<Crs> {
    let text: String = if given.hasattr("to_wkt")? {
        given.call_method0("to_wkt")?.extract()?
    } else {
        given.str()?.extract()?
    };
    text.parse().map_err(exception)
}

pub fn crs_text(crs: Option<&Crs>) -> Option<String> {
    crs.map(|crs| {
        crs.epsg()
            .map(|code| format!("EPSG:{code}"))
            .or(crs.wkt().map(Into::into))
            .unwrap_or(crs.to_string())
    })
}

/// The size of a raster and its place on the ground.
///
/// `transform` is an `Affine` or six numbers in GDAL's order, and must be north-up. `crs` is an
/// EPSG code, well-known text, or an object with `to_wkt`.
#[pyclass(frozen, eq, module = "quadrel")]
#[derive(PartialEq)]
pub struct Grid(pub quadrel::Grid);

#[pymethods]
impl Grid {
    #[new]
    #[pyo3(signature = (width, height, transform=None, crs=None))]
    fn new(
        width: u32,
        height: u32,
        transform: Option<Object<'_>>,
        crs: Option<Object<'_>>,
    ) -> PyResult<Self> {
        let grid = quadrel::Grid::new(width, height)
            .map_err(exception)?
            .with_crs(crs.as_ref().map(self::crs).transpose()?);
        let Some(transform) = transform else { return Ok(Self(grid)) };
        let is_affine = transform.hasattr("to_gdal")?;
        let numbers = if is_affine { transform.call_method0("to_gdal")? } else { transform };
        match numbers.extract::<[f64; 6]>()? {
            [0.0, 1.0, 0.0, 0.0, 0.0, 1.0] => Ok(Self(grid)),
            [west, dx, 0.0, north, 0.0, dy] => {
                grid.placed(west, north, dx, -dy).map(Self).map_err(exception)
            }
            _ => Err(PyValueError::new_err(
                "the grid is rotated, which is not supported; six plain numbers are taken in GDAL's \
                 order, so give an Affine as it is",
            )),
        }
    }

    /// The number of columns.
    #[getter]
    fn width(&self) -> u32 {
        self.0.width()
    }

    /// The number of rows.
    #[getter]
    fn height(&self) -> u32 {
        self.0.height()
    }

    /// Six numbers in GDAL's order, as `Affine.from_gdal` takes them, or None without georeferencing.
    #[getter]
    fn transform(&self) -> Option<(f64, f64, f64, f64, f64, f64)> {
        self.0.transform().map(Into::into)
    }

    /// "EPSG:code" or well-known text, or None.
    #[getter]
    fn crs(&self) -> Option<String> {
        crs_text(self.0.crs())
    }

    /// West, south, east and north.
    #[getter]
    fn bounds(&self) -> (f64, f64, f64, f64) {
        self.0.bounds().into()
    }

    /// The column and row of the pixel that holds a point, or None outside the extent.
    fn pixel_at(&self, x: f64, y: f64) -> PyResult<Option<(u32, u32)>> {
        self.0.pixel_at(x, y).map_err(exception)
    }

    /// The world position of a point given in pixels. Pixel centres lie at halves.
    fn to_world(&self, col: f64, row: f64) -> (f64, f64) {
        self.0.to_world(col, row)
    }

    /// The windows that a box overlaps: one, or two if it crosses the grid's seam.
    fn windows(&self, bbox: [f64; 4]) -> PyResult<Vec<(u32, u32, u32, u32)>> {
        Ok(self.0.windows(bbox).map_err(exception)?.into_iter().map(window_tuple).collect())
    }

    /// The grid of a window, in the same place on the ground.
    fn crop(&self, window: Object<'_>) -> PyResult<Self> {
        self.0.crop(self::window(&window)?).map(Self).map_err(exception)
    }

    /// The block of equal size beside (col, row, level), or None beyond the border.
    fn neighbor(&self, cell: (u32, u32, u8), side: &str) -> PyResult<Option<(u32, u32, u8)>> {
        let found = quadrel::Cell::new(cell.0, cell.1, cell.2)
            .and_then(|cell| Ok(self.0.neighbor(cell, side.parse()?)));
        Ok(found.map_err(exception)?.map(|cell| (cell.col(), cell.row(), cell.level())))
    }

    fn _split(&self, parts: usize) -> PyResult<Vec<(u64, u64)>> {
        key_tuples(self.0.split(parts))
    }

    /// Without georeferencing, a crop has no transform that could tell its place.
    fn __reduce__(slf: &Bound<'_, Self>) -> PyResult<Recipe> {
        let (py, grid) = (slf.py(), slf.get());
        let (col, row) = grid.0.to_world(0.0, 0.0);
        if grid.transform().is_some() || (col, row) == (0.0, 0.0) {
            let arguments = (grid.width(), grid.height(), grid.transform(), grid.crs());
            return Ok((slf.get_type(), arguments).into_pyobject(py)?.unbind());
        }
        let (col, row, width, height) = (col as u32, row as u32, grid.width(), grid.height());
        let whole = slf.get_type().call1((col + width, row + height, py.None(), grid.crs()))?;
        recipe(&whole, "crop", ((col, row, width, height),))
    }

    fn __repr__(&self) -> String {
        format!("<Grid {}>", self.0)
    }
}
