//! Which pixels count as touching.

use std::str::FromStr;

use crate::error::{Error, Result, error};

/// Which pixels count as touching.
///
/// ```
/// assert_eq!("8".parse::<quadrel::Connectivity>()?, quadrel::Connectivity::Eight);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Connectivity {
    /// Those that share a side. Holes are then 8-connected.
    #[default]
    Four,
    /// Those that share a side or a corner. Holes are then 4-connected.
    Eight,
}

impl FromStr for Connectivity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "4" => Ok(Self::Four),
            "8" => Ok(Self::Eight),
            _ => Err(error!(InvalidArgument, "connectivity is 4 or 8")),
        }
    }
}
