//! The eight directions from a cell.

use std::{fmt, str::FromStr};

use crate::error::{Error, Result, error};

/// One of the four sides or four corners of a cell. North is towards row 0.
///
/// ```
/// assert_eq!("ne".parse::<quadrel::Side>()?, quadrel::Side::NorthEast);
/// assert_eq!(quadrel::Side::ALL[2].to_string(), "e");
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Side {
    North,
    NorthEast,
    East,
    SouthEast,
    South,
    SouthWest,
    West,
    NorthWest,
}

impl Side {
    /// All eight, clockwise from north.
    pub const ALL: [Self; 8] = {
        use Side::*;
        [North, NorthEast, East, SouthEast, South, SouthWest, West, NorthWest]
    };

    /// The step in columns and rows.
    #[inline]
    pub(crate) fn offset(self) -> (i8, i8) {
        [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)][self as usize]
    }

    fn abbreviation(self) -> &'static str {
        ["n", "ne", "e", "se", "s", "sw", "w", "nw"][self as usize]
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.abbreviation())
    }
}

impl FromStr for Side {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL
            .into_iter()
            .find(|side| text.eq_ignore_ascii_case(side.abbreviation()))
            .ok_or_else(|| {
                error!(InvalidArgument, "{text:?} is no side; use n, ne, e, se, s, sw, w or nw")
            })
    }
}
