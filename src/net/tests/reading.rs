//! Reading by ranges, with and without faults.

use std::sync::Barrier;
use std::time::Instant;

use super::*;

#[test]
fn ranges_take_one_request_each_on_one_connection() {
    let site = Site::new();
    let (object, first) = Object::open_at(remote(&site.url, &[]), 1000).unwrap();
    assert_eq!(
        (object.len(), object.name(), &first[..]),
        (LEN, &site.url[..], &site.bytes[..1000])
    );
    for range in [0..1, 5..70_000, LEN - 1..LEN, 0..LEN, 7..7] {
        let expected = &site.bytes[range.start as usize..range.end as usize];
        assert_eq!(object.read(range).unwrap(), expected);
    }
    assert_says(&object.read(5..LEN + 1).unwrap_err(), "it has 100000 bytes");
    let connections: Vec<_> = site.server.take_log().iter().map(|it| it.connection).collect();
    assert_eq!(connections, [0; 5]);

    let ranges: Vec<_> = (0..100).map(|index| index * 1000..(index + 1) * 1000).collect();
    assert_eq!(object.read_many(&ranges).unwrap().concat(), site.bytes);
    let log = site.server.take_log();
    assert!(log.len() == 100 && log.iter().all(|request| request.connection < 16));
}

#[test]
fn passing_faults_are_retried_a_bounded_number_of_times() {
    let site = Site::new();
    let object = open(&site.url).unwrap();
    for (fault, kind, cause) in [
        (Fault::Status(429), Io::Other, "429 Too Many Requests"),
        (Fault::Status(500), Io::Other, "500"),
        (Fault::Status(503), Io::Other, "503"),
        (Fault::Drop, Io::ConnectionReset, "the connection was dropped"),
        (Fault::ShortBody, Io::UnexpectedEof, "short body: it ended after 500 of 1000 bytes"),
    ] {
        site.requests();
        site.server.inject(vec![fault.clone(); 2]);
        assert_eq!(object.read(0..1000).unwrap(), site.bytes[..1000]);
        site.server.inject(vec![fault; 6]);
        for error in [object.read(0..1000).unwrap_err(), open(&site.url).unwrap_err()] {
            assert_eq!(error.io_kind(), Some(kind));
            [&site.url, cause, "tried 3 times"].iter().for_each(|part| assert_says(&error, part));
        }
        assert_eq!(site.requests(), 9);
    }
}

#[test]
fn many_ranges_are_asked_for_at_once() {
    let site = Site::new();
    let object = open(&site.url).unwrap();
    // None is answered until all have come.
    let all = Barrier::new(16);
    site.server.rule(move |_| {
        all.wait();
        Fault::None
    });
    let ranges: Vec<_> = (0..16).map(|index| index..index + 1).collect();
    assert_eq!(object.read_many(&ranges).unwrap().concat(), site.bytes[..16]);
}

#[test]
fn one_failed_range_ends_those_that_hang() {
    let site = Site::new();
    let patient = remote(&site.url, &[("QUADREL_HTTP_TIMEOUT", "3600")]);
    let (object, _) = Object::open_at(patient, 1).unwrap();
    site.server.rule(|it| if it.range() == Some(2..3) { Fault::Status(403) } else { Fault::Hang });
    assert_says(&object.read_many(&[0..1, 1..2, 2..3]).unwrap_err(), "403");
}

#[test]
fn short_and_empty_files_open_with_or_without_ranges() {
    let site = Site::new();
    let ignoring = || [Fault::IgnoreRange, Fault::All(vec![Fault::IgnoreRange, Fault::Chunked])];
    for fault in ignoring().into_iter().chain([Fault::None, Fault::Chunked]) {
        site.server.always(fault);
        for (len, first_bytes) in [(0, 0), (0, 9), (1, 0), (9, 9), (9, 10), (LEN, u64::MAX)] {
            site.replace(len);
            let (object, first) = Object::open_at(remote(&site.url, &[]), first_bytes).unwrap();
            assert_eq!((object.len(), site.requests()), (len, 1));
            assert_eq!(first, noise(2, len)[..len.min(first_bytes) as usize]);
            assert_eq!(object.read(0..len).unwrap(), noise(2, len));
            site.requests();
        }
    }
}

#[test]
fn lasting_faults_are_named_at_once() {
    let site = Site::new();
    let url = format!("{}?sig=SECRET#SECRET", site.url.replace("://", "://me:SECRET@"));
    let object = open(&url).unwrap();
    assert!(!format!("{object:?}").contains("SECRET"));
    let partial =
        |range: &str, len| Fault::Reply(206, vec![("Content-Range", range.into())], vec![0; len]);
    for (fault, kind, cause) in [
        (Fault::Status(404), Io::NotFound, "404 Not Found"),
        (Fault::Status(403), Io::PermissionDenied, "403 Forbidden"),
        (Fault::Status(401), Io::PermissionDenied, "401 Unauthorized"),
        (Fault::Status(400), Io::Other, "400 Bad Request"),
        (Fault::Status(204), Io::Other, "204 No Content"),
        (s3_error(403, "AccessDenied"), Io::PermissionDenied, "(AccessDenied)"),
        (s3_error(403, "sig=SECRET"), Io::PermissionDenied, "403"),
        (Fault::IgnoreRange, Io::Unsupported, "ignores Range"),
        // It would time out if it waited for the body.
        (Fault::All(vec![Fault::IgnoreRange, Fault::StallBody]), Io::Unsupported, "ignores Range"),
        (Fault::All(vec![Fault::IgnoreRange, Fault::Chunked]), Io::Unsupported, "ignores Range"),
        (header("Content-Encoding", "gzip"), Io::Unsupported, "Content-Encoding"),
        (Fault::WrongRange, Io::InvalidData, "for bytes 0 to 999: it names bytes 1 to 1000"),
        (header("Content-Range", ""), Io::InvalidData, "missing or malformed"),
        (header("Content-Range", "bytes 9-0/SECRET"), Io::InvalidData, "missing or malformed"),
        (partial("bytes 0-499/100000", 500), Io::InvalidData, "it names bytes 0 to 499"),
        (partial("bytes 0-999/100000", 1001), Io::InvalidData, "longer than its range"),
        (Fault::Reply(503, vec![("Retry-After", "900".into())], vec![]), Io::Other, "for 900 s"),
    ] {
        site.requests();
        site.server.always(fault);
        for error in [object.read(0..1000).unwrap_err(), open(&url).unwrap_err()] {
            assert_eq!(error.io_kind(), Some(kind), "{error}");
            assert_says(&error, &format!("{}: ", site.url));
            assert_says(&error, cause);
            assert!(!format!("{error:?}").contains("SECRET"));
        }
        assert_eq!(site.requests(), 2);
    }
    site.server.always(partial("bytes 0-999/100000", 999));
    assert_says(&object.read(0..1000).unwrap_err(), "short body: it ended after 999 of 1000");
    site.server.always(partial("bytes 0-999/*", 1000));
    assert_eq!(open(&url).unwrap_err().io_kind(), Some(Io::Unsupported));
}

#[test]
fn silence_and_a_trickle_time_out() {
    let site = Site::new();
    for fault in [Fault::Hang, Fault::StallBody, Fault::Trickle] {
        site.server.always(fault);
        let hasty = remote(&site.url, &[("QUADREL_HTTP_TIMEOUT", "0.05")]);
        let error = Object::open_at(hasty, LEN).unwrap_err();
        assert_eq!(error.io_kind(), Some(Io::TimedOut));
        assert_says(&error, "timed out after 0.05 s");
        assert_says(&error, "tried 3 times");
    }
}

#[test]
fn a_retry_waits_longer_each_time_and_as_long_as_the_server_asks() {
    let site = Site::new();
    let busy = |headers: &[(&'static str, &str)]| {
        Fault::Reply(429, headers.iter().map(|&(name, text)| (name, text.into())).collect(), vec![])
    };
    let dated = [
        ("Date", "Thu, 01 Jan 2015 00:00:00 GMT"),
        ("Retry-After", "Thu, 01 Jan 2015 00:00:01 GMT"),
    ];
    for (faults, backoff, least) in [
        (vec![busy(&[]), busy(&[("Retry-After", "soon")])], "0.1", 150),
        (vec![busy(&[("Retry-After", "1")]), busy(&dated)], "0", 2000),
    ] {
        site.server.inject(faults);
        let started = Instant::now();
        Object::open_at(remote(&site.url, &[("QUADREL_HTTP_BACKOFF", backoff)]), 1).unwrap();
        assert!(started.elapsed() >= Duration::from_millis(least));
    }
}

#[test]
fn a_connection_that_the_server_closed_is_replaced() {
    let site = Site::new();
    let object = open(&site.url).unwrap();
    site.server.hang_up();
    assert_eq!(object.read(0..9).unwrap(), site.bytes[..9]);
    assert_eq!(site.server.take_log().last().unwrap().connection, 1);
}

#[test]
fn a_replaced_file_is_never_read() {
    let no_etag = || header("ETag", "");
    for (faults, condition, new_len) in [
        (vec![], Some("if-match"), LEN),
        (vec![], Some("if-match"), 10),
        (vec![no_etag()], Some("if-unmodified-since"), LEN),
        (vec![header("ETag", "W/\"weak\"")], Some("if-unmodified-since"), LEN),
        (vec![header("ETag", "unquoted")], Some("if-unmodified-since"), LEN),
        (vec![no_etag(), header("Last-Modified", "")], None, LEN + 1),
        (vec![no_etag(), header("Last-Modified", "")], None, 10),
    ] {
        for heed in [Fault::None, Fault::IgnoreConditions] {
            let site = Site::new();
            site.server.always(Fault::All([&faults[..], &[heed]].concat()));
            let object = open(&site.url).unwrap();
            assert_eq!(object.read(50..60).unwrap(), site.bytes[50..60]);
            let request = site.server.take_log().remove(1);
            let sent = request.headers.keys().find(|name| name.starts_with("if-"));
            assert_eq!(sent.map(String::as_str), condition);
            assert_eq!(open(&site.url).unwrap().version(), object.version());
            site.replace(new_len);
            assert_ne!(open(&site.url).unwrap().version(), object.version());
            assert_eq!(object.read(50..60).unwrap_err().kind(), ErrorKind::Replaced);
            assert_eq!(object.read_many(&[0..1, 5..6]).unwrap_err().kind(), ErrorKind::Replaced);
        }
    }
}

#[test]
fn a_url_is_shown_without_its_secrets() {
    for (url, expected) in [
        ("https://host/a@2x.tif?sig=1#2", "https://host/a@2x.tif"),
        ("HTTP://me:p@ss@host:80/a", "HTTP://host:80/a"),
        ("https://token@[::1]:8/a@b", "https://[::1]:8/a@b"),
        ("s3://AKID:se/cr+et@bucket/key", "s3://bucket/key"),
        ("https://me:pa#ss@host/a", "https://..."),
        ("https://host:bad/a?to=a@b&sig=1", "https://..."),
        ("https://host?next=http://me@x", "https://host"),
        ("me:pass@proxy:3128", "proxy:3128"),
    ] {
        assert_eq!(shown(url), expected);
    }
    let urls = ["http://a", "HTTPS://a", "S3://a/b"];
    assert!(urls.iter().all(|text| is_url(Path::new(text))));
    assert!(
        !["http:/a", "./s3://a", "ftp://a", "é", ""].iter().any(|text| is_url(Path::new(text)))
    );
}

#[test]
fn bad_urls_and_settings_are_refused_before_any_request() {
    for (url, pair, cause) in [
        ("http://", ("", ""), "empty host"),
        ("http://me:SE/CRET@127.0.0.1/", ("", ""), "invalid port"),
        ("s3://maps", ("", ""), "s3://bucket/key"),
        ("s3://AKID:SECRET@maps/a", ("", ""), "s3://bucket/key"),
        ("s3://maps/a/../b", ("", ""), "`..`"),
        ("s3://maps/a", ("AWS_REGION", "a/b"), "not the name of an AWS region"),
        ("s3://maps/a", ("AWS_ENDPOINT_URL", "me:SECRET@minio:9000"), "endpoint minio:9000"),
        ("s3://maps/a", ("AWS_SECRET_ACCESS_KEY", "SECRET"), "only one of"),
        ("s3://maps/a", ("AWS_PROFILE", "work"), "no profile \"work\""),
        ("s3://maps/a", ("AWS_NO_SIGN_REQUEST", "maybe"), "not yes or no"),
        ("s3://maps/a", ("QUADREL_HTTP_TIMEOUT", "NaN"), "QUADREL_HTTP_TIMEOUT"),
        ("s3://maps/a", ("QUADREL_HTTP_RETRIES", "-1"), "QUADREL_HTTP_RETRIES"),
    ] {
        let error = Remote::new(url, variables(&[pair]), &Control::new()).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::InvalidArgument);
        assert_says(&error, cause);
        assert!(!error.to_string().replace("AWS_SECRET", "").contains("CRET"));
    }
}
