//! Why a command failed, in the command's own words.

use std::process::ExitCode;
use std::{fmt, io};

use quadrel::{Caller, ErrorKind};

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    message: String,
    /// The reader of the output has seen enough, which is no error.
    pub is_closed_pipe: bool,
    pub is_cancelled: bool,
    is_of_usage: bool,
}

impl Failure {
    fn of_io(message: String, kind: Option<io::ErrorKind>) -> Self {
        let is_closed_pipe = kind == Some(io::ErrorKind::BrokenPipe);
        Self { message, is_closed_pipe, is_cancelled: false, is_of_usage: false }
    }

    /// For an argument that could not be checked before the store was open.
    pub fn of_usage(error: quadrel::Error) -> Self {
        Self { is_of_usage: true, ..error.into() }
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.is_of_usage { 2 } else { 1 })
    }

    /// Puts the place of the failure in front of its message.
    pub fn within(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

impl From<quadrel::Error> for Failure {
    fn from(error: quadrel::Error) -> Self {
        let message = error.message().spelled_for(Caller::Command).into();
        let is_cancelled = error.kind() == ErrorKind::Cancelled;
        Self { is_cancelled, ..Self::of_io(message, error.io_kind()) }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::of_io(error.to_string(), Some(error.kind()))
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::of_io(error.to_string(), error.io_error_kind())
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::of_io(message, None)
    }
}

impl From<&str> for Failure {
    fn from(message: &str) -> Self {
        message.to_owned().into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
