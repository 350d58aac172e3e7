//! The ways in which an output pixel gets its value.

use std::{fmt, str::FromStr};

use crate::error::{Error, Result, error};

/// How a pixel of a [warped](crate::Layer::warp) layer gets its class.
///
/// ```
/// use quadrel::Resampling;
///
/// assert_eq!("majority".parse::<Resampling>()?, Resampling::Majority);
/// assert_eq!(Resampling::default().to_string(), "nearest");
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Resampling {
    /// That of the input pixel under its centre.
    #[default]
    Nearest,
    /// The one with the most area among the input pixels whose centres fall in it, and the lowest
    /// of those that tie. Nodata wins only where there is nothing else. A pixel that holds no
    /// centre takes the nearest.
    Majority,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Nearest,
    Majority,
    /// The rounded mean of the valid pixels, by their number. The values are from 0 to 100.
    Mean,
}

impl From<Resampling> for Method {
    fn from(resampling: Resampling) -> Self {
        match resampling {
            Resampling::Nearest => Self::Nearest,
            Resampling::Majority => Self::Majority,
        }
    }
}

impl fmt::Display for Resampling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["nearest", "majority"][*self as usize])
    }
}

impl FromStr for Resampling {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        [Self::Nearest, Self::Majority]
            .into_iter()
            .find(|method| text.eq_ignore_ascii_case(&method.to_string()))
            .ok_or_else(|| {
                error!(InvalidArgument, "{text:?} is no way to resample; use nearest or majority")
            })
    }
}
