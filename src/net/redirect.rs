//! Where a redirect may lead, and what may go along.

use std::io::ErrorKind as Io;

use percent_encoding::percent_decode_str;
use url::Url;

use super::failure::{Attempt, Failure};
use super::shown;

/// Whether what was meant for `from` may be sent to `to`: the same server, or its move to TLS.
pub fn is_same_server(from: &Url, to: &Url) -> bool {
    let is_upgrade = to.scheme() == "https" && from.port().is_none() && to.port().is_none();
    from.origin() == to.origin() || is_upgrade && from.host() == to.host()
}

/// The URL to ask next, after `from` has answered with `location`. `first` began the chain.
pub fn follow(first: &Url, from: &Url, location: Option<&str>) -> Attempt<Url> {
    let refuse =
        |why: String| Err(Failure::lasting(Io::InvalidData, format!("it redirects {why}")));
    let joined = location.and_then(|location| from.join(location).ok());
    let Some(mut to) = joined.filter(|to| matches!(to.scheme(), "http" | "https")) else {
        return refuse("to no valid http:// or https:// URL".into());
    };
    let _ = (to.set_username(""), to.set_password(None), to.set_fragment(None));
    // Some servers sign in the path, so only the host is named.
    let server = shown(&to.origin().ascii_serialization());
    if from.scheme() == "https" && to.scheme() == "http" {
        return refuse(format!("from https to {server}, which is not encrypted"));
    }
    if !is_same_server(first, &to) && !drop_secrets(first, &mut to) {
        return refuse(format!("to {server} in a way that would give away its signature"));
    }
    Ok(to)
}

/// Takes the signature of `first` out of a query that repeats it. False if a secret is still there.
fn drop_secrets(first: &Url, to: &mut Url) -> bool {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let pair = |text: &str| {
        let (name, value) = text.split_once('=').unwrap_or((text, ""));
        (decoded(name).to_ascii_lowercase(), decoded(value))
    };
    let ours: Vec<_> = first.query().unwrap_or_default().split('&').map(pair).collect();
    let secrets: Vec<_> = ours.iter().filter(|(name, _)| is_secret(name)).collect();
    let query = to.query().unwrap_or_default().to_owned();
    if query.split('&').any(|text| secrets.contains(&&pair(text))) {
        let is_foreign = |text: &&str| {
            let pair = pair(text);
            let is_signing = pair.0.starts_with("x-amz-") || pair.0.starts_with("x-goog-");
            !(ours.contains(&pair) && (is_signing || is_secret(&pair.0)))
        };
        let kept = query.split('&').filter(is_foreign).collect::<Vec<_>>().join("&");
        to.set_query(Some(&kept[..]).filter(|kept| !kept.is_empty()));
    }
    let once = decoded(&to[url::Position::BeforePath..]);
    let twice = decoded(&once);
    let is_left = |value: &str| value.len() >= 8 && (once.contains(value) || twice.contains(value));
    !secrets.iter().any(|(_, value)| is_left(value))
}

fn is_secret(name: &str) -> bool {
    let ends = [
        "sig",
        "signature",
        "token",
        "secret",
        "password",
        "key",
        "auth",
        "authorization",
        "hmac",
        "jwt",
    ];
    let word = name.trim_end_matches('_');
    ends.iter().any(|end| word.ends_with(end))
}
