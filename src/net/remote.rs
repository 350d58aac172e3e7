//! A URL that requests are sent to: signed, redirected and made again as needed.

use std::io::ErrorKind as Io;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::http::Method;
use url::Url;

use super::answer::Answer;
use super::client::{Route, Trust};
use super::failure::{Attempt, Failure};
use super::proxy::proxy_for;
use super::settings::{Limits, Variables};
use super::{redirect, s3, shown};
use crate::control::{self, Control};
use crate::error::{Error, ErrorKind, Result, error};

const MOST_REDIRECTS: usize = 10;
const LONGEST_BACKOFF: Duration = Duration::from_secs(20);
/// A server that asks for a longer pause is not waited for.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub struct Remote {
    pub name: String,
    pub limits: Limits,
    control: Control,
    variables: Variables,
    place: Place,
    /// Where redirects last led, and the URL that they began at.
    shortcut: ArcSwapOption<(Url, Url)>,
}

enum Place {
    Web { url: Url, authorization: Option<String> },
    S3(s3::Key),
}

#[derive(Default)]
pub struct Request<'a> {
    pub method: Method,
    /// For S3 only, in the order of their names.
    pub query: &'a [(&'a str, &'a str)],
    pub headers: Vec<(&'static str, String)>,
    pub body: &'a [u8],
    /// In place of the usual one.
    pub timeout: Option<Duration>,
}

impl Remote {
    pub fn new(url: &str, variables: Variables, control: &Control) -> Result<Self> {
        let name = shown(url);
        let named = |error: Error| error.within(&name);
        let place = match url.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("s3") => {
                s3::Key::new(rest, &variables).map(Place::S3)
            }
            _ => Place::on_the_web(url),
        };
        let (place, limits) = (place.map_err(named)?, Limits::new(&variables)?);
        let (control, shortcut) = (control.clone(), ArcSwapOption::empty());
        Ok(Self { name, limits, control, variables, place, shortcut })
    }

    pub fn is_s3(&self) -> bool {
        matches!(self.place, Place::S3(_))
    }

    /// Runs one of the calls that this module offers: it can be cancelled, and its errors are named.
    pub fn call<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.control.watching(work).map_err(|error| match error.kind() {
            ErrorKind::Cancelled => error,
            _ => error.within(&self.name),
        })
    }

    pub fn retrying<T>(&self, mut attempt: impl FnMut() -> Attempt<T>) -> Result<T> {
        let mut retries = Retries::new(self.limits);
        loop {
            match attempt() {
                Ok(value) => return Ok(value),
                Err(failure) => retries.wait_after(failure)?,
            }
        }
    }

    /// One attempt. The answer is a success, or says that a range or a condition does not hold.
    pub fn send(&self, request: &Request) -> Attempt<Answer> {
        if let Some(shortcut) = self.shortcut.load_full().filter(|_| request.method == Method::GET)
        {
            match self.chase(&shortcut.0, shortcut.1.clone(), request) {
                Ok((answer, _)) if is_for_the_caller(&answer) => return Ok(answer),
                Ok((answer, _)) if matches!(answer.status.as_u16(), 429 | 503) => {
                    return Err(answer.refusal(None));
                }
                // Its signature may have expired, or its server gone.
                Ok(_) => self.shortcut.store(None),
                Err(failure) => {
                    self.shortcut.store(None);
                    return Err(failure);
                }
            }
        }
        // S3 may correct the region, and the credentials may have been renewed.
        let mut corrections = 0..2;
        loop {
            let (url, key) = match &self.place {
                Place::Web { url, .. } => (url.clone(), None),
                Place::S3(key) => {
                    let access = key.access();
                    (key.url(&access, request)?, Some((key, access)))
                }
            };
            let (answer, note) = self.chase(&url, url.clone(), request)?;
            if is_for_the_caller(&answer) {
                return Ok(answer);
            }
            let Some((key, access)) = key else { return Err(answer.refusal(None)) };
            if corrections.next().is_none() || !key.learn(&access, &answer, &note, &self.variables)
            {
                return Err(answer.refusal(key.advice(&access, &answer).as_deref()));
            }
        }
    }

    /// Asks `url` and wherever it redirects to. Gives the last answer, and its body if it refuses.
    fn chase(&self, first: &Url, mut url: Url, request: &Request) -> Attempt<(Answer, String)> {
        for redirects in 0..=MOST_REDIRECTS {
            let mut answer = self.ask(&url, request)?;
            if answer.status.is_success() {
                if redirects > 0 {
                    self.shortcut.store(Some(Arc::new((first.clone(), url))));
                }
                return Ok((answer, String::new()));
            }
            let note = answer.read_note()?;
            let is_redirect = matches!(answer.status.as_u16(), 301..=303 | 307 | 308);
            let is_for_s3 = match &self.place {
                Place::S3(key) => key.is_elsewhere(&answer) || answer.header("location").is_none(),
                Place::Web { .. } => false,
            };
            if !is_redirect || is_for_s3 || request.method != Method::GET {
                return Ok((answer, note));
            }
            url = redirect::follow(first, &url, answer.header("location"))?;
        }
        Err(Failure::lasting(Io::Other, format!("it redirects more than {MOST_REDIRECTS} times")))
    }

    fn ask(&self, url: &Url, request: &Request) -> Attempt<Answer> {
        let mut headers = request.headers.clone();
        let mut trust = Trust {
            file: self.variables.get("SSL_CERT_FILE"),
            directories: self.variables.get("SSL_CERT_DIR"),
        };
        match &self.place {
            Place::Web { url: own, authorization } if redirect::is_same_server(own, url) => {
                headers.extend(authorization.clone().map(|value| ("authorization", value)));
            }
            Place::S3(s3::Key { bundle: Some(file), .. }) => {
                trust = Trust { file: Some(file.clone()), directories: None };
            }
            _ => {}
        }
        let proxy = proxy_for(url, &self.variables);
        let is_secure = url.scheme() == "https"
            || proxy.as_ref().is_some_and(|url| url.to_lowercase().starts_with("https:"));
        let route = Route { trust: (is_secure).then_some(trust), proxy };
        let timeout = request.timeout.unwrap_or(self.limits.timeout);
        route.send(&request.method, url, &headers, request.body, timeout)
    }
}

fn is_for_the_caller(answer: &Answer) -> bool {
    matches!(answer.status.as_u16(), 200..=299 | 412 | 416)
}

impl Place {
    fn on_the_web(text: &str) -> Result<Self> {
        let invalid = |why: &dyn ToString| {
            error!(InvalidArgument, "it is not a valid URL: {}", why.to_string())
        };
        let mut url = Url::parse(text).map_err(|error| invalid(&error))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(invalid(&"it must begin with http://, https:// or s3://"));
        }
        let user = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let encoded = BASE64_STANDARD.encode(percent_decode_str(&user).collect::<Vec<_>>());
        let authorization = (user != ":").then(|| format!("Basic {encoded}"));
        let _ = (url.set_username(""), url.set_password(None), url.set_fragment(None));
        Ok(Self::Web { url, authorization })
    }
}

/// The failures of one request so far.
pub struct Retries {
    limits: Limits,
    made: u32,
}

impl Retries {
    pub fn new(limits: Limits) -> Self {
        Self { limits, made: 0 }
    }

    /// Pauses before the next attempt, or fails if there is to be none.
    pub fn wait_after(&mut self, failure: Failure) -> Result<()> {
        let (error, asked) = match failure {
            Failure::Lasting(error) => return Err(error),
            Failure::Passing(error, asked) => (error, asked),
        };
        if asked > LONGEST_PAUSE {
            let seconds = asked.as_secs();
            return Err(error.edited(|text| format!("{text}, and asks to wait for {seconds} s")));
        }
        match self.made {
            made if made < self.limits.retries => {}
            0 => return Err(error),
            made => return Err(error.edited(|text| format!("{text} (tried {} times)", made + 1))),
        }
        let backoff = (self.limits.backoff * (1 << self.made.min(16))).min(LONGEST_BACKOFF);
        self.made += 1;
        // Readers that failed together should not come back together.
        control::pause(asked + backoff.mul_f64(0.5 + fastrand::f64() / 2.0))
    }
}
