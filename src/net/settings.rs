//! What the environment says. It is read when a URL is opened.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;

use crate::error::{Result, error};

/// `value`, or the last one if that is equal: a load may hold a million objects with one setting.
pub fn shared<T: PartialEq>(last: &ArcSwapOption<T>, value: T) -> Arc<T> {
    let value = last.load_full().filter(|last| **last == value).unwrap_or_else(|| Arc::new(value));
    last.store(Some(value.clone()));
    value
}

/// A copy of the environment, which Python may change while our threads make requests.
#[derive(Clone)]
pub struct Variables {
    values: Arc<BTreeMap<String, String>>,
    is_of_process: bool,
}

impl Variables {
    pub fn of_process() -> Self {
        static LAST: ArcSwapOption<BTreeMap<String, String>> = ArcSwapOption::const_empty();
        let text = |raw: OsString| raw.to_string_lossy().into_owned();
        let values = env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
        Self { values: shared(&LAST, values), is_of_process: true }
    }

    #[cfg(any(test, fuzzing))]
    pub fn of<'a>(pairs: impl IntoIterator<Item = &'a (&'a str, &'a str)>) -> Self {
        let values = pairs.into_iter().map(|&(name, value)| (name.into(), value.into())).collect();
        Self { values: Arc::new(values), is_of_process: false }
    }

    /// The variables as they are by now.
    pub fn again(&self) -> Self {
        if self.is_of_process { Self::of_process() } else { self.clone() }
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
