//! Files at `http://`, `https://` and `s3://` URLs.
//!
//! The client is synchronous, and no thread outlives a call but one that is stuck connecting. No
//! lock of ours is shared between calls, so a reader survives a fork.
//!
//! | File | Job |
//! |---|---|
//! | `object`, `download`, `upload` | What callers use |
//! | `remote` | Retries and redirects |
//! | `s3`, `profile` | Where a bucket is, and who signs for it |
//! | `answer`, `failure` | What a response says, and what went wrong |
//! | `client`, `proxy`, `socket` | Connections that time out and can be cancelled |

#![allow(dead_code, unused_imports, reason = "until packs and `load` call it")]

use std::path::Path;

#[cfg(not(feature = "network"))]
mod absent;
#[cfg(not(feature = "network"))]
pub use absent::{Object, Upload, download};

#[cfg(feature = "network")]
mod answer;
#[cfg(feature = "network")]
mod client;
#[cfg(feature = "network")]
mod download;
#[cfg(feature = "network")]
mod failure;
#[cfg(feature = "network")]
mod object;
#[cfg(feature = "network")]
mod profile;
#[cfg(feature = "network")]
mod proxy;
#[cfg(feature = "network")]
mod redirect;
#[cfg(feature = "network")]
mod remote;
#[cfg(feature = "network")]
mod s3;
#[cfg(feature = "network")]
mod settings;
#[cfg(feature = "network")]
mod socket;
#[cfg(feature = "network")]
mod upload;

#[cfg(all(test, feature = "network"))]
mod tests;

#[cfg(feature = "network")]
pub use {download::download, object::Object, upload::Upload};

/// Whether `path` begins with `http://`, `https://` or `s3://`, in any case.
pub fn is_url(path: &Path) -> bool {
    let text = path.as_os_str().as_encoded_bytes();
    ["http://", "https://", "s3://"].iter().any(|scheme| {
        text.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme.as_bytes()))
    })
}

/// `url` without its user, password, query and fragment: the only form that a message may hold.
pub fn shown(url: &str) -> String {
    let (scheme, mut rest) = url.split_at(url.find("://").map_or(0, |at| at + 3));
    let authority = &rest[..rest.find(['/', '?', '#']).unwrap_or(rest.len())];
    let host = authority.rsplit('@').next().unwrap_or_default();
    let port = host.rsplit(']').next().and_then(|tail| tail.split_once(':'));
    // A password with a raw `/`, `?` or `#` ends the authority early, and looks like a bad port.
    let is_cut_short = port.is_some_and(|(_, port)| port.parse::<u16>().is_err());
    if let Some(at) = if is_cut_short { rest } else { authority }.rfind('@') {
        rest = &rest[at + 1..];
    }
    let mut whole = [scheme, rest].concat();
    whole.truncate(whole.find(['?', '#']).unwrap_or(whole.len()));
    whole
}
