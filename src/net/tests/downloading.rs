//! Whole files.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use flate2::write::GzEncoder;

use super::*;
use crate::net::download::download_from;

fn fetch(url: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let count = download_from(&remote(url, &[]), &mut bytes, &Control::new())?;
    assert_eq!(count, bytes.len() as u64);
    Ok(bytes)
}

#[test]
fn a_download_resumes_by_range_or_starts_again() {
    let site = Site::new();
    for (manner, resumed) in [
        (Fault::None, Some(LEN / 2..LEN)),
        (Fault::IgnoreRange, Some(LEN / 2..LEN)),
        (header("ETag", "W/\"weak\""), None),
        (Fault::Chunked, None),
    ] {
        let short = Fault::All(vec![manner.clone(), Fault::ShortBody]);
        site.server.inject([short, Fault::Status(503), manner]);
        assert_eq!(fetch(&site.url).unwrap(), site.bytes);
        let ranges: Vec<_> = site.server.take_log().iter().map(|it| it.range()).collect();
        assert_eq!(ranges, [None, resumed.clone(), resumed]);
    }
    site.server.always(Fault::ShortBody);
    assert_says(&fetch(&site.url).unwrap_err(), "short body");
    assert_eq!(site.requests(), 3);
}

#[test]
fn headway_earns_more_retries() {
    let site = Site::new();
    site.replace(16 << 20);
    site.server.inject(vec![Fault::ShortBody; 4]);
    assert!(fetch(&site.url).unwrap() == noise(2, 16 << 20));
}

#[test]
fn two_versions_are_never_joined() {
    let site = Site::new();
    let nameless = vec![header("ETag", ""), header("Last-Modified", "")];
    let other = |status, headers: &[(&'static str, &str)], len| {
        let headers = headers.iter().map(|&(name, text)| (name, text.into())).collect();
        Fault::Reply(status, headers, noise(2, len))
    };
    for (first, second) in [
        (vec![], Fault::Status(412)),
        (
            vec![],
            other(206, &[("ETag", "\"2\""), ("Content-Range", "bytes 50000-99999/100000")], 50_000),
        ),
        (nameless.clone(), other(200, &[], LEN)),
        (nameless.clone(), other(200, &[], LEN + 1)),
        (nameless, Fault::All(vec![other(200, &[], 9), Fault::Chunked])),
    ] {
        site.server.inject([Fault::All([first, vec![Fault::ShortBody]].concat()), second]);
        assert_eq!(fetch(&site.url).unwrap_err().kind(), ErrorKind::Replaced);
    }
}

#[test]
fn a_file_that_is_stored_compressed_is_decoded() {
    let site = Site::new();
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&site.bytes).unwrap();
    let packed = encoder.finish().unwrap();
    let gzip = header("Content-Encoding", "gzip");
    site.server.always(gzip.clone());
    assert_says(&fetch(&site.url).unwrap_err(), "not sound gzip");
    fs::write(site.directory.path().join("data"), &packed).unwrap();
    site.server.inject([Fault::All(vec![gzip, Fault::ShortBody])]);
    assert_eq!(fetch(&site.url).unwrap(), site.bytes);
    fs::write(site.directory.path().join("data"), &packed[..packed.len() - 3]).unwrap();
    assert_says(&fetch(&site.url).unwrap_err(), "not sound gzip");
    site.server.always(header("Content-Encoding", "br"));
    assert_says(&fetch(&site.url).unwrap_err(), "Content-Encoding other than gzip");
}

#[test]
fn progress_rises_to_one_and_a_full_disk_is_not_retried() {
    let (site, heard) = (Site::new(), Arc::new(Mutex::new(Vec::new())));
    site.replace(10 * LEN);
    let shares = heard.clone();
    let control = Control::new().on_progress(move |share| {
        shares.lock().unwrap().push(share);
        ControlFlow::Continue(())
    });
    let remote = Remote::new(&site.url, variables(&[]), &control).unwrap();
    download_from(&remote, &mut Vec::new(), &control).unwrap();
    let shares = heard.lock().unwrap().clone();
    assert!(shares.len() > 3 && shares.is_sorted() && shares.last() == Some(&1.0));

    let error = download_from(&remote, &mut &mut [0; 9][..], &control).unwrap_err();
    assert_says(&error, "cannot save");
    assert_eq!((error.io_kind(), site.requests()), (Some(Io::WriteZero), 2));
}
