//! What the environment says. It is read when a URL is opened.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::time::Duration;

use crate::error::{Result, error};

/// A copy of the environment, which Python may change while our threads make requests.
pub struct Variables {
    values: BTreeMap<String, String>,
    is_of_process: bool,
}

impl Variables {
    pub fn of_process() -> Self {
        let text = |raw: OsString| raw.to_string_lossy().into_owned();
        let values = env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
        Self { values, is_of_process: true }
    }

    #[cfg(any(test, fuzzing))]
    pub fn of<'a>(pairs: impl IntoIterator<Item = &'a (&'a str, &'a str)>) -> Self {
        let values = pairs.into_iter().map(|&(name, value)| (name.into(), value.into())).collect();
        Self { values, is_of_process: false }
    }

    /// The variables as they are by now.
    pub fn again(&self) -> Self {
        match self.is_of_process {
            true => Self::of_process(),
            false => Self { values: self.values.clone(), is_of_process: false },
        }
    }

    /// An empty variable counts as unset.
    pub fn get(&self, name: &str) -> Option<String> {
        self.values.get(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
    }

    pub fn first(&self, names: &[&str]) -> Option<String> {
        names.iter().find_map(|name| self.get(name))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        match self.get(name).map(|value| value.to_ascii_lowercase()).as_deref() {
            None | Some("0" | "false" | "no" | "off") => Ok(false),
            Some("1" | "true" | "yes" | "on") => Ok(true),
            Some(other) => Err(error!(InvalidArgument, "{name} is {other:?}, not yes or no")),
        }
    }

    fn seconds(&self, name: &str, least: f64, default: f64) -> Result<Duration> {
        let Some(text) = self.get(name) else { return Ok(Duration::from_secs_f64(default)) };
        let seconds = text.parse().ok().filter(|seconds| (least..=3600.0).contains(seconds));
        seconds.map(Duration::from_secs_f64).ok_or_else(|| {
            error!(InvalidArgument, "{name} is {text:?}, not from {least} to 3600 seconds")
        })
    }
}

/// How long a request may take, and how often it is made again.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The longest wait for a connection, an answer or the next 16 KiB.
    pub timeout: Duration,
    pub retries: u32,
    /// The pause before the first retry. It doubles with each.
    pub backoff: Duration,
}

impl Limits {
    pub fn new(variables: &Variables) -> Result<Self> {
        let name = "QUADREL_HTTP_RETRIES";
        let retries = variables.get(name).map_or(Ok(4), |text| {
            let count = text.parse().ok().filter(|&count| count <= 100);
            count.ok_or_else(|| error!(InvalidArgument, "{name} is {text:?}, not from 0 to 100"))
        })?;
        Ok(Self {
            timeout: variables.seconds("QUADREL_HTTP_TIMEOUT", 0.001, 20.0)?,
            retries,
            backoff: variables.seconds("QUADREL_HTTP_BACKOFF", 0.0, 0.25)?,
        })
    }
}
