//! Uploads to a scripted S3. python/tests/test_s3.py has those to moto's.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::thread;

use md5::{Digest, Md5};

use super::cancelling::cancelling_after;
use super::server::Request;
use super::*;

const PART: u64 = 1000;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn as_s3(request: &Request) -> Fault {
    let result = |name, inner| xml(200, &format!("<{name}Result>{inner}</{name}Result>"));
    match &request.method[..] {
        "POST" if request.body.is_empty() => {
            result("InitiateMultipartUpload", "<UploadId>a+b</UploadId>")
        }
        "POST" => result("CompleteMultipartUpload", "<ETag>whole</ETag>"),
        "PUT" => Fault::Reply(
            200,
            vec![("ETag", format!("\"{}\"", hex(&Md5::digest(&request.body))))],
            vec![],
        ),
        _ => Fault::Status(204),
    }
}

/// S3, but for the requests that `fault` has something for.
fn s3_with(fault: impl Fn(&Request) -> Option<Fault> + Send + Sync + 'static) -> Site {
    let site = Site::new();
    site.server.rule(move |request| fault(request).unwrap_or_else(|| as_s3(request)));
    site
}

fn send(remote: Remote, bytes: &[u8]) -> Result<()> {
    let mut upload = Upload::create_at(remote, bytes.len() as u64, PART)?;
    bytes.chunks(777).try_for_each(|piece| upload.write(piece))?;
    upload.finish()
}

fn is_completion(request: &Request) -> bool {
    request.method == "POST" && !request.body.is_empty()
}

fn methods(log: &[Request]) -> String {
    let mut methods: Vec<_> = log.iter().map(|request| &request.method[..]).collect();
    methods.dedup();
    methods.join(" ")
}

#[test]
fn an_object_goes_in_one_request_or_in_parts() {
    let site = s3_with(|_| None);
    for len in [0, 1, PART, PART + 1, 4 * PART, 4 * PART + 1, 11 * PART + 5] {
        let bytes = noise(3, len);
        send(in_bucket(&site.server, "a", &[]), &bytes).unwrap();
        let log = site.server.take_log();
        if len <= PART {
            assert_eq!((log.len(), methods(&log), &log[0].body), (1, "PUT".into(), &bytes));
            continue;
        }
        assert_eq!(
            (methods(&log), log.len() as u64),
            ("POST PUT POST".into(), len.div_ceil(PART) + 2)
        );
        let list = String::from_utf8_lossy(&log[log.len() - 1].body);
        for (number, part) in (1..).zip(bytes.chunks(PART as usize)) {
            let query = format!("partNumber={number}&uploadId=a%2Bb");
            assert_eq!(log.iter().find(|request| request.query == query).unwrap().body, part);
            assert!(
                list.contains(&format!(
                    ">{number}</PartNumber><ETag>\"{}\"",
                    hex(&Md5::digest(part))
                ))
            );
        }
    }
}

#[test]
fn a_failed_upload_is_aborted() {
    for (failing, fault, cause) in [
        ("partNumber=6", Fault::Status(500), "tried 3 times"),
        ("partNumber=9", Fault::Drop, "dropped"),
        ("partNumber=1", s3_error(403, "AccessDenied"), "AccessDenied"),
        ("partNumber=1", Fault::Status(200), "no ETag"),
        ("uploadId", s3_error(200, "InternalError"), "(InternalError) (tried 3 times)"),
        ("uploadId", s3_error(200, "InvalidPart"), "InvalidPart"),
        ("uploadId", Fault::Status(200), "not confirmed"),
    ] {
        let is_failing = move |it: &Request| it.method != "DELETE" && it.query.starts_with(failing);
        let site = s3_with(move |it| is_failing(it).then(|| fault.clone()));
        assert_says(
            &send(in_bucket(&site.server, "a", &[]), &noise(3, 9 * PART)).unwrap_err(),
            cause,
        );
        let log = site.server.take_log();
        assert!(log.iter().any(|it| it.method == "DELETE" && it.query == "uploadId=a%2Bb"));
        assert_eq!(log.iter().any(is_completion), failing == "uploadId");
    }
}

#[test]
fn an_upload_of_the_wrong_length_or_a_dropped_one_makes_no_object() {
    let site = s3_with(|_| None);
    for (len, written, expected) in
        [(9, 8, ""), (9, 10, ""), (9 * PART, 5 * PART, "POST PUT DELETE")]
    {
        for is_finished in [false, true] {
            let mut upload =
                Upload::create_at(in_bucket(&site.server, "a", &KEYS), len, PART).unwrap();
            assert_eq!(upload.write(&noise(3, written)).is_ok(), written < len);
            match is_finished {
                true => assert_says(&upload.finish().unwrap_err(), "bytes instead of"),
                false => drop(upload),
            }
            assert_eq!(methods(&site.server.take_log()), expected);
        }
    }
    assert_says(&Upload::create_at(remote(&site.url, &[]), 1, PART).unwrap_err(), "only an s3://");
    assert_says(
        &Upload::create_at(in_bucket(&site.server, "a", &[]), 6 << 40, PART).unwrap_err(),
        "5 TiB",
    );
}

#[test]
fn a_cancelled_upload_is_aborted() {
    let site = s3_with(|it| (it.method == "PUT").then_some(Fault::Hang));
    let server = Arc::new(site.server);
    let control = cancelling_after(&server, &Arc::new(AtomicUsize::new(3)));
    let pairs = [("AWS_ENDPOINT_URL", &server.url("")[..]), ("QUADREL_HTTP_TIMEOUT", "3600")];
    let upload =
        |_| send(Remote::new("s3://maps/a", variables(&pairs), &control)?, &noise(3, 2 * PART));
    for is_in_a_call in [false, true] {
        let outcome = if is_in_a_call { control.in_order(1, upload, Ok) } else { upload(0) };
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
        assert_eq!(methods(&server.take_log()), "POST PUT DELETE");
    }
}

#[test]
fn a_completion_whose_answer_was_lost_is_recognised() {
    let bytes = noise(3, 2 * PART);
    let digests: Vec<_> = bytes.chunks(PART as usize).flat_map(Md5::digest).collect();
    for (etag, is_ours) in
        [(format!("\"{}-2\"", hex(&Md5::digest(digests))), true), ("\"old\"".into(), false)]
    {
        let completions = AtomicUsize::new(0);
        let site = s3_with(move |it| match &it.method[..] {
            "GET" => Some(Fault::Reply(206, vec![("ETag", etag.clone())], vec![0])),
            _ if !is_completion(it) => None,
            _ if completions.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 0 => {
                Some(Fault::Drop)
            }
            _ => Some(s3_error(404, "NoSuchUpload")),
        });
        assert_eq!(send(in_bucket(&site.server, "a", &[]), &bytes).is_ok(), is_ours);
    }
}

// Other systems discard what has arrived when the peer resets.
#[cfg(target_os = "linux")]
#[test]
fn a_refusal_before_the_end_of_the_body_is_heard() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let refuser = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.read_exact(&mut [0; 1000]).unwrap();
        stream.write_all(b"HTTP/1.1 403 -\r\nContent-Length: 0\r\n\r\n").unwrap();
    });
    let pairs = [("AWS_ENDPOINT_URL", &endpoint[..]), ("QUADREL_HTTP_RETRIES", "0")];
    let mut upload = Upload::create_at(remote("s3://maps/a", &pairs), 6 << 20, 8 << 20).unwrap();
    upload.write(&vec![0; 6 << 20]).unwrap();
    assert_eq!(upload.finish().unwrap_err().io_kind(), Some(Io::PermissionDenied));
    refuser.join().unwrap();
}
