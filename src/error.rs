//! The one error type, and messages that name an option as their reader spells it.

use std::{fmt, io, path::Path};

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for callers that react to some failures and report the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system or a server refused a read, write or sync.
    Io,
    /// The path holds no store.
    NotAStore,
    /// The store has no layer of that name.
    NoSuchLayer,
    /// A layer, a tag or a backup of that name exists already.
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
    /// The store has no tag of that name.
    NoSuchTag,
    /// The call needs a newer format than the store has, which an upgrade gives it.
    OlderFormat,
    /// The file at a URL was replaced while it was being read. Opening it again reads the new one.
    Replaced,
}

/// Who called, which decides how a [`Message`] spells an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Caller {
    /// A Rust program: `LoadOptions::band`.
    Rust,
    /// The `quadrel` command: `--band`.
    Command,
    /// The Python package: `band=`.
    Python,
}

/// An option or a call that messages name, as each [`Caller`] spells it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Term([&'static str; 3]);

impl Term {
    pub const ALIGN: Self =
        Self(["Layer::aligned_to", "--align nearest or --align majority", "warp(like=...)"]);
    pub const BAND: Self = Self(["LoadOptions::band", "--band", "band="]);
    pub const CRS: Self = Self(["LoadOptions::crs", "--crs", "crs="]);
    pub const ENCODING: Self = Self(["LoadOptions::encoding", "--encoding", "encoding="]);
    pub const FIELD: Self = Self(["LoadOptions::field", "--field", "field="]);
    pub const FORMAT: Self = Self(["Layer::export_codes", "--format", "format="]);
    pub const GDAL: Self = Self([
        "GDAL's tools (the package gdal-bin or gdal)",
        "GDAL's tools, such as gdal_translate and ogr2ogr (the package gdal-bin or gdal)",
        "rasterio, or GDAL's tools (the package gdal-bin or gdal)",
    ]);
    pub const LEAF_EDGES: Self = Self(["LoadOptions::leaf_edges", "--leaf-edges", "leaf_edges="]);
    pub const LONLAT: Self = Self(["Region::with_crs", "--lonlat", "crs=4326"]);
    pub const LIKE: Self = Self(["Target::like", "--like", "like="]);
    pub const METHOD: Self = Self(["LoadOptions::resampling", "--method", "method="]);
    pub const NODATA: Self = Self(["LoadOptions::nodata", "--nodata", "nodata="]);
    pub const RESOLUTION: Self = Self(["Target::resolution", "--resolution", "resolution="]);
    pub const SCHEME: Self = Self(["LoadOptions::scheme", "--scheme", "scheme="]);
    pub const SOURCE_LAYER: Self =
        Self(["LoadOptions::source_layer", "--source-layer", "source_layer="]);
    pub const TO_CRS: Self = Self(["Target::crs", "--to-crs", "to_crs="]);
    pub const UPDATE: Self = Self(["Transaction::update_from", "--update", "update=True"]);
    pub const UPGRADE: Self = Self(["Writer::upgrade", "`quadrel upgrade`", "Writer.upgrade()"]);
    pub const WAIT: Self = Self(["WriterOptions::wait", "--wait", "wait="]);
    pub const WITHIN: Self = Self(["LoadOptions::within", "a region", "within="]);
    pub const ZOOM: Self = Self(["LoadOptions::zoom", "--zoom", "zoom="]);

    // Programs look for these flags in Rust's messages too.
    pub const BREAKS: Self = Self(["LoadOptions::breaks (--breaks)", "--breaks", "breaks="]);
    pub const EXTENT: Self = Self(["LoadOptions::extent (--extent)", "--extent", "extent="]);
    pub const REPLACE: Self =
        Self(["Transaction::replacing (--replace)", "--replace", "replace=True"]);

    pub fn spelled_for(self, caller: Caller) -> &'static str {
        self.0[caller as usize]
    }
}

/// The text of an error or a warning. It displays as for [`Caller::Rust`].
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// use quadrel::{Caller, Grid, LayerSpec, SampleType};
///
/// let mut writer = quadrel::Writer::open(&path)?;
/// let mut tx = writer.begin();
/// let wide = Grid::new(9, 8)?.placed(0.0, 8.0, 1.0, 1.0)?;
/// tx.create("wide", &LayerSpec::new(wide, SampleType::U8), Some(1))?;
/// let error = tx.update("cover", &tx.store().layer("wide")?).unwrap_err();
/// assert!(error.message().spelled_for(Caller::Command).contains("(--extent)"));
/// assert!(error.message().spelled_for(Caller::Python).contains("(extent=)"));
/// # Ok::<(), quadrel::Error>(())
/// ```
// One text for all, or one for each caller. No option is searched for in a finished text, so a
// name or a path in it cannot be taken for one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message(Vec<String>);

impl Message {
    /// Writes the text once for each caller. `message!` is the short way to call it.
    #[cold]
    pub(crate) fn for_each_caller(write: impl Fn(Caller) -> String) -> Self {
        Self([Caller::Rust, Caller::Command, Caller::Python].map(write).into())
    }

    /// The text, with options as that caller spells them.
    pub fn spelled_for(&self, caller: Caller) -> &str {
        self.0.get(caller as usize).unwrap_or(&self.0[0])
    }

    /// Puts the place that it concerns in front.
    #[cold]
    pub(crate) fn within(&self, place: impl fmt::Display) -> Self {
        Self(self.0.iter().map(|text| format!("{place}: {text}")).collect())
    }

    #[cold]
    pub(crate) fn edited(&self, edit: impl Fn(&str) -> String) -> Self {
        Self(self.0.iter().map(|text| edit(text)).collect())
    }
}

impl<T: Into<String>> From<T> for Message {
    fn from(text: T) -> Self {
        Self(vec![text.into()])
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.spelled_for(Caller::Rust))
    }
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
    message: Message,
    io_kind: Option<io::ErrorKind>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<Message>) -> Self {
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

    /// The text, for a front end that spells options in its own way.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// Puts the place of the failure in front of its message.
    #[cold]
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.message = self.0.message.within(place);
        self
    }

    /// Adds a line of advice.
    #[cold]
    pub(crate) fn followed_by(mut self, advice: &Message) -> Self {
        let own = &self.0.message;
        self.0.message = Message::for_each_caller(|caller| {
            format!("{}\n{}", own.spelled_for(caller), advice.spelled_for(caller))
        });
        self
    }

    #[cold]
    pub(crate) fn edited(mut self, edit: impl Fn(&str) -> String) -> Self {
        self.0.message = self.0.message.edited(edit);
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
        self.0.message.fmt(f)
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

/// Builds a [`Message`] from a format string. The [`Term`]s that it names follow a semicolon:
/// `message!("it has {bands} bands; choose one with {BAND}"; BAND)`.
macro_rules! message {
    ($format:literal $(, $argument:expr)*; $($term:ident),+) => {
        $crate::error::Message::for_each_caller(|caller| {
            format!($format $(, $argument)* $(, $term = $crate::error::Term::$term.spelled_for(caller))+)
        })
    };
    ($($message:tt)+) => {
        $crate::error::Message::from(format!($($message)+))
    };
}

/// Builds an [`Error`] of a kind from what `message!` takes.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, $crate::error::message!($($message)+))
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

pub(crate) use {ensure, error, message};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_terms_of_a_message_are_respelled() {
        let name = "--band {BAND} band=";
        let error = error!(BadInput, "{name} has {} bands; give {BAND}", 3; BAND).within(name);
        for (caller, term) in [
            (Caller::Rust, "LoadOptions::band"),
            (Caller::Command, "--band"),
            (Caller::Python, "band="),
        ] {
            let expected = format!("{name}: {name} has 3 bands; give {term}");
            assert_eq!(error.message().spelled_for(caller), expected);
            assert_eq!(message!("{name}").spelled_for(caller), name);
        }
    }
}
