//! A writer and its current transaction. quadrel/_writer.py gives them their public form.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use quadrel::{ComponentOptions, ErrorKind, Features, Part, Transaction, WriterOptions};
use self_cell::{MutBorrow, self_cell};

use crate::arrays::{contiguous, with_dtype};
use crate::call::{control, exception, run};
use crate::convert::{self, Object};
use crate::layer::Layer;
use crate::parts::{self, Import, Mosaic, Spec, layer_spec};
use crate::patches::Patches;
use crate::plain::plain;
use crate::store::Store;

type Pending<'w> = Option<Transaction<'w>>;

self_cell!(
    struct Active {
        owner: MutBorrow<quadrel::Writer>,
        #[not_covariant]
        dependent: Pending,
    }
);

type Polygons = Vec<Vec<Vec<[f64; 2]>>>;

#[pyclass(module = "quadrel._native")]
pub struct RawWriter {
    idle: Option<quadrel::Writer>,
    active: Option<Active>,
}

impl RawWriter {
    fn idle(&mut self) -> PyResult<&mut quadrel::Writer> {
        let state = if self.active.is_some() { "in a transaction" } else { "closed" };
        self.idle.as_mut().ok_or_else(|| PyValueError::new_err(format!("the writer is {state}")))
    }

    fn step<T: Send>(
        &mut self,
        py: Python<'_>,
        step: impl Send + FnOnce(&mut Transaction<'_>) -> quadrel::Result<T>,
    ) -> PyResult<T> {
        let active = self.active.as_mut();
        let outcome = py.detach(|| active?.with_dependent_mut(|_, tx| tx.as_mut().map(step)));
        outcome
            .ok_or_else(|| PyValueError::new_err("the transaction has ended"))?
            .map_err(exception)
    }
}

#[pymethods]
impl RawWriter {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, wait: f64, threads: Option<usize>) -> PyResult<Self> {
        let started = Instant::now();
        // Waiting in short steps leaves room for Ctrl-C.
        loop {
            let left = Duration::try_from_secs_f64(wait.min(1e9) - started.elapsed().as_secs_f64());
            let left = left.unwrap_or_default().min(Duration::from_millis(100));
            match py.detach(|| quadrel::Writer::open_with(&path, WriterOptions::new().wait(left))) {
                Err(error) if error.kind() == ErrorKind::InUse && !left.is_zero() => {
                    py.check_signals()?
                }
                opened => {
                    return Ok(Self {
                        idle: Some(opened.map_err(exception)?.with_control(control(threads))),
                        active: None,
                    });
                }
            }
        }
    }

    fn close(&mut self, py: Python<'_>, abandon: bool) -> PyResult<()> {
        self.end(py, false)?;
        let writer = self.idle.take();
        py.detach(|| writer.filter(|_| abandon).map(quadrel::Writer::abandon));
        Ok(())
    }

    fn compact(&mut self, py: Python<'_>) -> PyResult<()> {
        let writer = self.idle()?;
        run(py, || writer.compact())
    }

    fn begin(&mut self) -> PyResult<()> {
        self.idle()?;
        self.active = self.idle.take().map(|writer| {
            Active::new(MutBorrow::new(writer), |writer| Some(writer.borrow_mut().begin()))
        });
        Ok(())
    }

    fn end(&mut self, py: Python<'_>, commit: bool) -> PyResult<()> {
        let Some(mut active) = self.active.take() else { return Ok(()) };
        let outcome = run(py, || {
            active.with_dependent_mut(|_, tx| {
                tx.take().filter(|_| commit).map_or(Ok(()), Transaction::commit)
            })
        });
        self.idle = Some(active.into_owner().into_inner());
        outcome
    }

    fn store(&mut self, py: Python<'_>) -> PyResult<Store> {
        self.step(py, |tx| Ok(tx.store())).map(Store::uncommitted)
    }

    fn load<'py>(
        &mut self,
        py: Python<'py>,
        name: &str,
        mosaic: &Mosaic,
        update: bool,
    ) -> PyResult<Object<'py>> {
        plain(
            py,
            self.step(py, |tx| {
                if update { tx.load_update(name, &mosaic.0) } else { tx.load(name, &mosaic.0) }
            })?,
        )
    }

    fn start_import(
        &mut self,
        py: Python<'_>,
        spec: Spec<'_>,
        nodata: Option<f64>,
        breaks: Option<Vec<f64>>,
    ) -> PyResult<Import> {
        let (spec, breaks) = (layer_spec(spec)?, parts::breaks(breaks)?);
        let import = self.step(py, |tx| tx.import(spec))?;
        Ok(Import(Some(import.nodata(nodata).breaks(breaks))))
    }

    /// Returns the number of features without geometry.
    fn load_polygon_files(
        &mut self,
        py: Python<'_>,
        name: &str,
        paths: Vec<PathBuf>,
        field: Option<&str>,
        crs: Option<Object<'_>>,
        leaf_edges: Option<u32>,
    ) -> PyResult<usize> {
        let crs = crs.as_ref().map(convert::crs).transpose()?;
        self.step(py, |tx| {
            let features = Features::read(paths, field)?.leaf_edges(leaf_edges);
            let crs = crs.or(features.crs().cloned());
            let features = features.with_crs(crs);
            tx.load_polygons(name, &features).map(|()| features.without_geometry())
        })
    }

    fn load_polygons(
        &mut self,
        name: &str,
        given: Object<'_>,
        field: Option<&str>,
        crs: Option<Object<'_>>,
        leaf_edges: Option<u32>,
    ) -> PyResult<usize> {
        let mut features = Features::new(crs.as_ref().map(convert::crs).transpose()?, field)
            .leaf_edges(leaf_edges);
        for feature in given.try_iter()? {
            let (value, polygons): (Object<'_>, Polygons) = feature?.extract()?;
            features.push(convert::attribute(&value)?, &polygons).map_err(exception)?;
        }
        self.step(given.py(), |tx| {
            tx.load_polygons(name, &features).map(|()| features.without_geometry())
        })
    }

    fn create(
        &mut self,
        py: Python<'_>,
        name: &str,
        spec: Spec<'_>,
        value: Option<i64>,
    ) -> PyResult<()> {
        let spec = layer_spec(spec)?;
        self.step(py, |tx| tx.create(name, &spec, value))
    }

    fn insert(&mut self, py: Python<'_>, name: &str, layer: &Layer) -> PyResult<()> {
        self.step(py, |tx| tx.insert(name, &layer.inner))
    }

    fn update(&mut self, py: Python<'_>, name: &str, patch: &Layer) -> PyResult<()> {
        self.step(py, |tx| tx.update(name, &patch.inner))
    }

    fn rename(&mut self, py: Python<'_>, from: &str, to: &str) -> PyResult<()> {
        self.step(py, |tx| tx.rename(from, to))
    }

    fn drop_layer(&mut self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.step(py, |tx| tx.drop_layer(name))
    }

    fn fill(
        &mut self,
        py: Python<'_>,
        name: &str,
        window: Object<'_>,
        value: Option<i64>,
    ) -> PyResult<()> {
        let window = convert::window(&window)?;
        self.step(py, |tx| tx.fill(name, window, value))
    }

    fn write_window(
        &mut self,
        py: Python<'_>,
        name: &str,
        window: Object<'_>,
        pixels: Object<'_>,
        valid: Option<Object<'_>>,
    ) -> PyResult<()> {
        let (window, valid) =
            (convert::window(&window)?, valid.as_ref().map(contiguous::<bool>).transpose()?);
        let valid = valid.as_ref().map(|valid| valid.as_slice()).transpose()?;
        let dtype: String = pixels.getattr("dtype")?.getattr("name")?.extract()?;
        with_dtype!(
            dtype.as_str(),
            T => {
                let pixels = contiguous::<T>(&pixels)?;
                let pixels = pixels.as_slice()?;
                self.step(py, |tx| match valid {
                    Some(valid) => tx.write_window_masked(name, window, pixels, valid),
                    None => tx.write_window(name, window, pixels),
                })
            },
            Err(pyo3::exceptions::PyTypeError::new_err(format!("an array of {dtype} holds no classes")))
        )
    }

    fn write_pixels(
        &mut self,
        py: Python<'_>,
        name: &str,
        places: [Object<'_>; 2],
        values: Object<'_>,
        valid: Object<'_>,
    ) -> PyResult<()> {
        let (cols, rows) = (contiguous::<u32>(&places[0])?, contiguous::<u32>(&places[1])?);
        let (values, valid) = (contiguous::<i64>(&values)?, contiguous::<bool>(&valid)?);
        let pixels = cols
            .as_slice()?
            .iter()
            .zip(rows.as_slice()?)
            .zip(values.as_slice()?.iter().zip(valid.as_slice()?));
        let pixels: Vec<_> = pixels
            .map(|((&col, &row), (&value, &valid))| (col, row, valid.then_some(value)))
            .collect();
        self.step(py, |tx| tx.write_pixels(name, &pixels))
    }

    fn label<'py>(
        &mut self,
        py: Python<'py>,
        name: &str,
        layer: &Layer,
        options: (u8, Option<Object<'py>>, bool),
        each: Option<Py<PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let (connectivity, window, wrap) = options;
        let options = ComponentOptions::new()
            .connectivity(convert::connectivity(connectivity)?)
            .window(convert::some_window(window.as_ref())?)
            .wrap(wrap);
        let mut patches = Patches::new(layer.inner.grid(), each.as_ref());
        self.step(py, |tx| tx.label(name, &layer.inner, options, |patch| patches.add(patch)))?;
        patches.flush(py)
    }

    fn sieve(
        &mut self,
        py: Python<'_>,
        name: &str,
        layer: &Layer,
        min_pixels: u64,
        connectivity: u8,
    ) -> PyResult<()> {
        let connectivity = convert::connectivity(connectivity)?;
        self.step(py, |tx| tx.sieve(name, &layer.inner, min_pixels, connectivity))
    }

    fn adopt(&mut self, py: Python<'_>, name: &str, parts: Vec<Vec<u8>>) -> PyResult<()> {
        self.step(py, |tx| {
            tx.adopt(
                name,
                parts
                    .iter()
                    .map(|bytes| Part::from_bytes(bytes))
                    .collect::<quadrel::Result<Vec<_>>>()?,
            )
        })
    }
}
