//! Which proxy the usual variables choose for a URL.

use std::net::IpAddr;

use url::{Host, Url};

use super::settings::Variables;

pub fn proxy_for(url: &Url, variables: &Variables) -> Option<String> {
    let names: &[&str] = match url.scheme() {
        "https" => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
        // Under CGI, a request's header `Proxy` sets HTTP_PROXY.
        _ if variables.get("REQUEST_METHOD").is_some() => &["http_proxy", "all_proxy", "ALL_PROXY"],
        _ => &["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"],
    };
    let proxy = variables.first(names)?;
    let listed = variables.first(&["no_proxy", "NO_PROXY"]).unwrap_or_default().to_lowercase();
    let mut exempt =
        ["localhost", "127.0.0.0/8", "::1"].into_iter().chain(listed.split([',', ' ']));
    (!exempt.any(|entry| covers(entry, url))).then_some(proxy)
}

/// Whether an entry of `no_proxy` covers `url`: `*`, a domain, an address or a block of them.
fn covers(entry: &str, url: &Url) -> bool {
    let port = format!(":{}", url.port_or_known_default().unwrap_or_default());
    let has_port = entry.parse::<IpAddr>().is_err();
    let entry = entry.strip_suffix(&port).filter(|_| has_port).unwrap_or(entry);
    match url.host() {
        _ if entry == "*" => true,
        Some(Host::Domain(host)) => {
            let domain = entry.trim_start_matches('*').trim_matches('.');
            let front = host.trim_end_matches('.').strip_suffix(domain);
            !domain.is_empty()
                && front.is_some_and(|front| front.is_empty() || front.ends_with('.'))
        }
        Some(Host::Ipv4(address)) => block_holds(entry, address.into()),
        Some(Host::Ipv6(address)) => block_holds(entry, address.into()),
        None => false,
    }
}

fn block_holds(block: &str, address: IpAddr) -> bool {
    let (first, prefix) = block.split_once('/').unwrap_or((block, "128"));
    let differing = match (first.trim_matches(['[', ']']).parse(), address) {
        (Ok(IpAddr::V4(a)), IpAddr::V4(b)) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
        (Ok(IpAddr::V6(a)), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => return false,
    };
    prefix.parse().is_ok_and(|prefix| differing.leading_zeros() >= prefix)
}
