//! Redirects and proxies.

use ureq::http::Method;
use url::Url;

use super::*;
use crate::net::client::Route;
use crate::net::failure::Failure;
use crate::net::proxy::proxy_for;
use crate::net::redirect::follow;

#[test]
fn a_redirect_is_remembered_until_it_expires() {
    let (front, back) = (Site::new(), Site::new());
    front.server.always(Fault::Redirect(format!("{}?sig=old", back.url)));
    let object = open(&front.url).unwrap();
    assert_eq!(object.read_many(&[0..5, 5..9]).unwrap().concat(), back.bytes[..9]);
    assert_eq!((front.requests(), back.requests()), (1, 3));

    front.server.always(Fault::Redirect(format!("{}?sig=new", back.url)));
    back.server.rule(|it| if it.query == "sig=new" { Fault::None } else { Fault::Status(403) });
    for expected in [(1, 2), (0, 1)] {
        assert_eq!(object.read(0..9).unwrap(), back.bytes[..9]);
        assert_eq!((front.requests(), back.requests()), expected);
    }
    back.server.always(Fault::Status(403));
    assert_eq!(object.read(0..9).unwrap_err().io_kind(), Some(Io::PermissionDenied));
    assert_eq!((front.requests(), back.requests()), (1, 2));
}

#[test]
fn endless_and_aimless_redirects_fail() {
    let site = Site::new();
    site.server.always(Fault::Redirect("/data".into()));
    assert_says(&open(&site.url).unwrap_err(), "redirects more than 10 times");
    assert_eq!(site.requests(), 11);
    site.server.always(Fault::Status(302));
    assert_says(&open(&site.url).unwrap_err(), "redirects to no valid");
}

#[test]
fn no_secret_follows_a_redirect_to_another_server() {
    let (front, back) = (Site::new(), Site::new());
    let url = format!("{}?v=2&token=SECRET", front.url.replace("://", "://me:p%40ss@"));
    front.server.inject([Fault::Redirect("/moved?v=2&token=SECRET".into())]);
    let target = back.url.clone();
    front.server.rule(move |it| Fault::Redirect(format!("{target}?{}", it.query)));
    open(&url).unwrap().read(0..1).unwrap();
    for request in front.server.take_log() {
        assert_eq!(request.header("authorization"), Some("Basic bWU6cEBzcw=="));
        assert_eq!(request.query, "v=2&token=SECRET");
    }
    Object::open_at(in_bucket(&front.server, "data", &KEYS), 1).unwrap().0.read(0..1).unwrap();
    assert!(front.server.take_log()[0].query.contains("SECRET-token"));
    let log = back.server.take_log();
    assert_eq!(log.iter().map(|it| &it.query).collect::<Vec<_>>(), ["v=2", "v=2", "", ""]);
    assert!(log.iter().all(|it| it.header("authorization").or(it.header("referer")).is_none()));
}

#[test]
fn where_a_redirect_may_lead() {
    let signed = "http://a.test/x?X-Amz-Date=1&X-Amz-Signature=SECRET%2F99";
    for (from, location, expected) in [
        ("https://a.test/x/y", "../z w", Ok("https://a.test/z%20w")),
        ("https://a.test/x", "//me:pw@b.test/y#z", Ok("https://b.test/y")),
        ("https://a.test/x", "http://a.test/x", Err("not encrypted")),
        ("https://a.test/x", "ftp://a.test/x", Err("no valid")),
        ("http://a.test/x?sig=1", "https://a.test/x?sig=1", Ok("https://a.test/x?sig=1")),
        (signed, "//b.test/?X-Amz-Date=1&X-Amz-Signature=SECRET/99&v=2", Ok("http://b.test/?v=2")),
        (
            signed,
            "//b.test/?X-Amz-Date=1&X-Amz-Signature=2",
            Ok("http://b.test/?X-Amz-Date=1&X-Amz-Signature=2"),
        ),
        (signed, "//b.test/?back=x%3FX-Amz-Signature%3DSECRET%252F99", Err("give away")),
    ] {
        let from = Url::parse(from).unwrap();
        match (follow(&from, &from, Some(location)), expected) {
            (Ok(url), Ok(expected)) => assert_eq!(url.as_str(), expected),
            (Err(Failure::Lasting(error)), Err(cause)) => assert_says(&error, cause),
            _ => panic!("{location}"),
        }
    }
}

#[test]
fn which_urls_take_a_proxy() {
    let exempt = "Corp.test, .dot.test,*.star.test,port.test:8080,10.0.0.0/8,fd00::/16,192.0.2.7";
    let set = variables(&[("HTTPS_PROXY", "secure"), ("all_proxy", "any"), ("NO_PROXY", exempt)]);
    let chosen = |url: &str| proxy_for(&Url::parse(url).unwrap(), &set);
    assert_eq!(chosen("https://a.test").unwrap(), "secure");
    for host in ["a.test", "notcorp.test", "port.test", "11.0.0.1", "192.0.2.8", "[fd01::1]"] {
        assert_eq!(chosen(&format!("http://{host}")).unwrap(), "any");
    }
    let direct = "localhost 127.0.0.9:1 [::1] corp.test a.corp.test dot.test a.star.test \
                  port.test:8080 10.9.9.9 [fd00::1] 192.0.2.7";
    direct
        .split(' ')
        .for_each(|host| assert_eq!(chosen(&format!("http://{host}")), None, "{host}"));
}

#[test]
fn a_proxy_is_asked_for_a_tunnel() {
    let (proxy, site) = (Site::new(), Site::new());
    let send = |proxy: String| {
        let route = Route { proxy: Some(proxy), trust: None };
        route.send(&Method::GET, &Url::parse(&site.url).unwrap(), &[], &[], Duration::from_secs(60))
    };
    let address = proxy.server.url("").replace("://", "://me:SECRET@");
    // Having granted the tunnel, it plays the far end too.
    proxy.server.inject([Fault::Status(407), Fault::Status(200)]);
    for (address, cause) in
        [(address.clone(), "407"), (address.replace("http", "socks5"), "not an http")]
    {
        let Err(Failure::Lasting(error)) = send(address) else { panic!("{cause}") };
        assert_says(&error, cause);
        assert!(!error.to_string().contains("SECRET"));
    }
    assert!(send(address).is_ok_and(|answer| answer.length == Some(LEN)));
    let log = proxy.server.take_log();
    assert_eq!(
        (&log[1].method[..], format!("http://{}/data", log[1].path)),
        ("CONNECT", site.url.clone())
    );
    assert!(log[1].header("proxy-authorization").is_some());
    assert_eq!((log[2].header("proxy-authorization"), site.requests()), (None, 0));
}
