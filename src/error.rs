//! The one error type.

use std::{fmt, io, path::Path};

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for callers that react to some failures and report the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a read, write or sync.
    Io,
    /// The path holds no store.
    NotAStore,
    /// The store has no layer of that name.
    NoSuchLayer,
    /// A layer or a backup of that name exists already.
    AlreadyExists,
    /// Another writer holds the store.
    InUse,
    /// The store was written in a newer format.
    NewerFormat,
    /// Stored bytes are damaged or missing.
    Corrupt,
    /// An argument makes no sense, such as an empty window or a NaN coordinate.
    InvalidArgument,
    /// An input file is malformed, of an unsupported form, or past a limit.
    BadInput,
    /// Two grids or coordinate systems that must agree do not.
    Mismatch,
    /// A value, label or count does not fit its type.
    Overflow,
    /// The progress callback asked to stop.
    Cancelled,
}

/// A failure, with a message that names the file, the cause and, where there is one, the remedy.
///
/// ```
/// let error = quadrel::Store::open("no/such/store").unwrap_err();
/// assert_eq!(error.kind(), quadrel::ErrorKind::NotAStore);
/// assert_eq!(error.io_kind(), None);
/// ```
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    io_kind: Option<io::ErrorKind>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), io_kind: None }))
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The operating system's own classification, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    /// Puts the place of the failure in front of its message.
    #[cold]
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }
}

impl Clone for Error {
    fn clone(&self) -> Self {
        Self(Box::new(Details { message: self.0.message.clone(), ..*self.0 }))
    }
}

impl From<io::Error> for Error {
    #[cold]
    fn from(error: io::Error) -> Self {
        let mut converted = Self::new(ErrorKind::Io, error.to_string());
        converted.0.io_kind = Some(error.kind());
        converted
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {}

/// Names the file that a failure concerns.
pub(crate) trait AtPath<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<Error>> AtPath<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| error.into().within(path.display()))
    }
}

/// Builds an [`Error`] of a kind from a format string.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns an [`Error`] of a kind unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($kind, $($message)+));
        }
    };
}

pub(crate) use {ensure, error};
