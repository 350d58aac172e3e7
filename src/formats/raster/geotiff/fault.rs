//! The errors for a TIFF that cannot be read.

use std::fmt::Display;

use tiff_reader::TiffError;

use crate::error::{Error, error};

/// Takes a failure to read through the parser, for `malformed` to give back.
pub fn carried(error: Error) -> TiffError {
    TiffError::Io(std::io::Error::other(error), String::new())
}

pub fn malformed(cause: TiffError) -> Error {
    if let TiffError::Io(cause, _) = &cause
        && let Some(own) = cause.get_ref().and_then(|cause| cause.downcast_ref::<Error>())
    {
        return own.clone();
    }
    error!(BadInput, "the TIFF is truncated or malformed: {cause}")
}

pub fn unsupported(form: impl Display) -> Error {
    error!(BadInput, "{form} is not supported without GDAL; install {GDAL}"; GDAL)
}

pub fn damaged(why: impl Display) -> Error {
    error!(BadInput, "its compressed data is damaged: {why}")
}
