//! Files at `http://`, `https://` and `s3://` URLs.
//!
//! The client is synchronous, and no thread outlives a call but one that is stuck connecting. No
//! lock of ours is shared between calls, so a reader survives a fork.
//!
//! | File | Job |
//! |---|---|
//! | `object`, `download`, `upload` | What callers use |
//! | `remote`, `redirect`, `settings` | Retries and redirects, and their limits |
//! | `s3`, `profile` | Where a bucket is, and who signs for it |
//! | `answer`, `failure` | What a response says, and what went wrong |
//! | `client`, `proxy`, `socket` | Connections that time out and can be cancelled |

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
#[cfg(all(fuzzing, feature = "network"))]
pub mod fuzzing;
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
///
/// ```
/// let url = "https://me:word@example.org/world.qdp?signature=1f";
/// assert_eq!(quadrel::url_without_secrets(url), "https://example.org/world.qdp");
/// ```
pub fn shown(url: &str) -> String {
    let public = &url[..url.find(['?', '#']).unwrap_or(url.len())];
    let (scheme, rest) = public.split_at(public.find("://").map_or(0, |at| at + 3));
    let authority = rest.split('/').next().unwrap_or_default();
    let host = authority.rsplit(['@', ']']).next().unwrap_or_default();
    // A password with a raw `/`, `?` or `#` ends the authority early, and looks like a bad port.
    let is_cut_short = host.split_once(':').is_some_and(|(_, port)| port.parse::<u32>().is_err());
    if is_cut_short && url[public.len()..].contains('@') {
        return format!("{scheme}...");
    }
    let start = if is_cut_short { rest } else { authority }.rfind('@').map_or(0, |at| at + 1);
    [scheme, &rest[start..]].concat()
}
