//! Pixel values and their types.

use std::{fmt, str::FromStr};

use crate::error::{Error, Result, error};

/// A pixel inside the engine: a class value, [`NODATA`] or [`KEEP`].
pub type Code = i64;
/// Sorts after every class.
pub const NODATA: Code = i64::MAX;
/// In an edit, a pixel that stays as it is. Never stored.
pub const KEEP: Code = i64::MAX - 1;

/// What lies at a point.
///
/// ```
/// assert_eq!(quadrel::Value::Class(7).class(), Some(7));
/// assert_eq!(quadrel::Value::NoData.to_string(), "nodata");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value {
    /// A pixel of this class.
    Class(i64),
    /// A pixel without data.
    NoData,
    /// No pixel: the point is outside the extent.
    #[default]
    Outside,
}

impl Value {
    /// The class, unless this is nodata or outside.
    #[inline]
    pub fn class(self) -> Option<i64> {
        if let Self::Class(class) = self { Some(class) } else { None }
    }

    #[inline(always)]
    pub(crate) fn of(code: Code) -> Self {
        if code == NODATA { Self::NoData } else { Self::Class(code) }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(class) => class.fmt(f),
            Self::NoData => f.pad("nodata"),
            Self::Outside => f.pad("outside"),
        }
    }
}

/// The integer type of a layer's pixels. It bounds the values; size on disk does not depend on it.
///
/// ```
/// assert_eq!("int16".parse::<quadrel::SampleType>()?, quadrel::SampleType::I16);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "named after Rust's integer types")]
pub enum SampleType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
}

impl SampleType {
    /// Narrowest first. The position is the type's number in the manifest.
    pub(crate) const ALL: [Self; 6] =
        [Self::U8, Self::I8, Self::U16, Self::I16, Self::U32, Self::I32];

    pub(crate) fn bits(self) -> u32 {
        8 << (self as u32 / 2)
    }

    pub(crate) fn is_signed(self) -> bool {
        self as u32 % 2 == 1
    }

    pub(crate) fn min(self) -> i64 {
        if self.is_signed() { -1 << (self.bits() - 1) } else { 0 }
    }

    pub(crate) fn max(self) -> i64 {
        self.min() + (1 << self.bits()) - 1
    }

    pub(crate) fn holds(self, value: i64) -> bool {
        (self.min()..=self.max()).contains(&value)
    }

    /// This type if it holds the range, and otherwise the narrowest that does.
    pub(crate) fn or_holding(self, range: Option<(i64, i64)>) -> Result<Self> {
        range
            .filter(|&(low, high)| !(self.holds(low) && self.holds(high)))
            .map_or(Ok(self), |(low, high)| Self::holding(low, high))
    }

    /// The narrowest type for what a new raster holds, with a value to spare for nodata if it can.
    pub(crate) fn for_summary(summary: Summary) -> Result<Self> {
        let (low, high) = summary.range.unwrap_or((0, 0));
        Self::holding(low, high + i64::from(summary.has_nodata))
            .or_else(|_| Self::holding(low, high))
    }

    /// The narrowest type that holds `low` and `high`.
    pub(crate) fn holding(low: i64, high: i64) -> Result<Self> {
        Self::ALL.into_iter().find(|kind| kind.holds(low) && kind.holds(high)).ok_or_else(|| {
            error!(Overflow, "values from {low} to {high} fit no integer type of 32 bits")
        })
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}int{}", if self.is_signed() { "" } else { "u" }, self.bits())
    }
}

impl FromStr for SampleType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|kind| text.eq_ignore_ascii_case(&kind.to_string())).ok_or_else(
            || {
                error!(
                    InvalidArgument,
                    "{text:?} is no sample type; use uint8, int8, uint16, int16, uint32 or int32"
                )
            },
        )
    }
}

/// An integer type that pixels are read into and written from: `u8`, `i8`, `u16`, `i16`, `u32`,
/// `i32` or `i64`.
pub trait Sample:
    sealed::Sealed + Copy + Default + PartialEq + Send + Sync + Into<i64> + TryFrom<i64> + 'static
{
}

mod sealed {
    pub trait Sealed: bytemuck::Pod {}
}

macro_rules! samples {
    ($($integer:ty),*) => {$(
        impl sealed::Sealed for $integer {}
        impl Sample for $integer {}
    )*};
}
samples!(u8, i8, u16, i16, u32, i32, i64);

/// Bounds on what a raster holds. Edits only ever widen them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// The lowest and highest class.
    pub range: Option<(i64, i64)>,
    pub has_nodata: bool,
}

impl Summary {
    #[inline]
    pub fn add(&mut self, code: Code) {
        if code == NODATA {
            self.has_nodata = true;
        } else {
            let (low, high) = self.range.unwrap_or((code, code));
            self.range = Some((low.min(code), high.max(code)));
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.has_nodata |= other.has_nodata;
        if let Some((low, high)) = other.range {
            self.add(low);
            self.add(high);
        }
    }
}
