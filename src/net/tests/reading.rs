//! Reading by ranges, with and without faults.

use std::io::ErrorKind as Io;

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
