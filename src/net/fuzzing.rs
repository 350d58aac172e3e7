//! Feeds every parser of this module. Nothing is sent.

use url::Url;

use super::answer::{parse_content_range, xml_field};
use super::remote::Request;
use super::settings::Variables;
use super::{profile, proxy, redirect, s3, shown};

/// Profile files, URLs, redirects and headers.
pub fn network(bytes: &[u8]) {
    let _ = profile::parse(bytes);
    let text = &*String::from_utf8_lossy(bytes);
    xml_field(text, "Error", "Code");
    if let Some((range, total)) = parse_content_range(text) {
        assert!(range.start < range.end && total.is_none_or(|total| range.end <= total));
    }
    assert!(!shown(text).contains(['?', '#']));
    assert!(!shown(&format!("https://host/path?{text}")).contains('?'));
    assert!(
        !shown(&format!("https://user:p{text}@host/path")).contains("user:")
            || text.contains(['@', ']', ':'])
    );

    let first = Url::parse("https://host/path?token=0123456789").expect("it is valid");
    if let Ok(next) = redirect::follow(&first, &first, Some(text)) {
        assert_eq!(next.scheme(), "https");
        let is_kept = next[url::Position::BeforePath..].contains("0123456789");
        assert!(!is_kept || next.origin() == first.origin());
        proxy::proxy_for(&next, &Variables::of(&[("all_proxy", "proxy"), ("no_proxy", text)]));
    }
    if let Ok(key) = s3::Key::new(text, &Variables::of(&[]))
        && let Ok(url) = key.url(&key.access(), &Request::default())
    {
        let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
        assert!(path.ends_with(text.split_once('/').expect("it has a key").1));
        assert!(url.domain().is_some_and(|host| host.ends_with("s3.us-east-1.amazonaws.com")));
    }
}
