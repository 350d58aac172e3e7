//! Calling into the engine: without the GIL, open to Ctrl-C, and with fitting exceptions.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use pyo3::exceptions::{
    PyFileExistsError, PyFileNotFoundError, PyKeyError, PyOSError, PyOverflowError, PyValueError,
};
use pyo3::import_exception;
use pyo3::prelude::*;
use quadrel::{Caller, Control, ErrorKind};

import_exception!(quadrel._errors, InUseError);
import_exception!(quadrel._errors, CorruptError);
import_exception!(quadrel._errors, NewerFormatError);

/// Taking the GIL more often would slow a pass down beside busy Python threads.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// The exception that cancelled this thread's call.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Runs `work` while other Python threads do.
pub fn run<T: Send>(
    py: Python<'_>,
    work: impl Send + FnOnce() -> quadrel::Result<T>,
) -> PyResult<T> {
    py.detach(work).map_err(exception)
}

/// A control whose calls end at Ctrl-C.
pub fn control(threads: Option<usize>) -> Control {
    Control::new().threads(threads.unwrap_or(0)).on_progress(|_| {
        if LAST_LOOK.get().is_some_and(|last| last.elapsed() < SIGNAL_INTERVAL) {
            return ControlFlow::Continue(());
        }
        LAST_LOOK.set(Some(Instant::now()));
        with_python(|py| py.check_signals())
    })
}

/// Runs Python from within a call. An exception cancels the call, which then raises it.
pub fn with_python(work: impl FnOnce(Python<'_>) -> PyResult<()>) -> ControlFlow<()> {
    let Err(raised) = Python::attach(work) else { return ControlFlow::Continue(()) };
    RAISED.set(Some(raised));
    ControlFlow::Break(())
}

pub fn exception(error: quadrel::Error) -> PyErr {
    let message = error.message().spelled_for(Caller::Python).to_owned();
    match error.kind() {
        ErrorKind::Cancelled => RAISED.take().unwrap_or_else(|| PyOSError::new_err(message)),
        ErrorKind::Io => {
            std::io::Error::new(error.io_kind().unwrap_or(std::io::ErrorKind::Other), message)
                .into()
        }
        ErrorKind::NotAStore => PyFileNotFoundError::new_err(message),
        ErrorKind::NoSuchLayer | ErrorKind::NoSuchTag => PyKeyError::new_err(message),
        ErrorKind::AlreadyExists => PyFileExistsError::new_err(message),
        ErrorKind::InUse => InUseError::new_err(message),
        ErrorKind::NewerFormat => NewerFormatError::new_err(message),
        ErrorKind::Corrupt => CorruptError::new_err(message),
        ErrorKind::Replaced => PyOSError::new_err(message),
        ErrorKind::Overflow => PyOverflowError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// How to make an object again in another process: a function and its arguments. A step of a chain
/// may have a dict of keywords too.
pub type Recipe = Py<pyo3::types::PyTuple>;

/// The recipe of what a method of `parent` returned.
pub fn recipe<'py, T>(
    parent: &Bound<'py, T>,
    method: &str,
    arguments: impl IntoPyObject<'py>,
) -> PyResult<Recipe> {
    Ok((parent.as_any().getattr(method)?, arguments).into_pyobject(parent.py())?.unbind())
}

pub fn reduce(py: Python<'_>, recipe: Option<&Recipe>) -> PyResult<Recipe> {
    let refusal = || {
        pyo3::exceptions::PyTypeError::new_err(
            "what an open transaction holds cannot be pickled; commit it first",
        )
    };
    recipe.map(|recipe| recipe.clone_ref(py)).ok_or_else(refusal)
}
