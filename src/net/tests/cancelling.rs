//! Cancellation while a socket is blocked. Nothing else could end these calls within an hour.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{io, thread};

use super::*;
use crate::net::download::download_from;

const PATIENT: [(&str, &str); 3] = [
    ("QUADREL_HTTP_TIMEOUT", "3600"),
    ("QUADREL_HTTP_BACKOFF", "20"),
    ("QUADREL_HTTP_RETRIES", "100"),
];

/// Cancels once `server` has had `requests`, and must be called on this thread.
pub fn cancelling_after(server: &Arc<Server>, requests: &Arc<AtomicUsize>) -> Control {
    let (server, requests, caller) = (server.clone(), requests.clone(), thread::current().id());
    Control::new().threads(3).on_progress(move |_| {
        assert_eq!(thread::current().id(), caller);
        let is_due = server.counts().0 >= requests.load(Relaxed);
        if is_due { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}

#[test]
fn every_call_can_be_cancelled_in_every_wait() {
    let Site { server, url, directory: _directory, .. } = Site::new();
    let (server, due) = (Arc::new(server), Arc::new(AtomicUsize::new(usize::MAX)));
    let control = cancelling_after(&server, &due);
    let patient = || Remote::new(&url, variables(&PATIENT), &control).unwrap();
    let (object, _) = Object::open_at(patient(), 1).unwrap();
    let (unheard, _) = Object::open_at(remote(&url, &PATIENT), 1).unwrap();
    let ranges = vec![0..LEN; 40];
    let calls: [&dyn Fn() -> Result<()>; 6] = [
        &|| Object::open_at(patient(), LEN).map(drop),
        &|| object.read(0..LEN).map(drop),
        &|| object.read_many(&ranges).map(drop),
        &|| download_from(&patient(), &mut io::sink(), &control).map(drop),
        &|| control.in_order(9, |_| object.read(0..LEN), |_| Ok(())),
        &|| control.in_order(9, |_| unheard.read_many(&ranges[..2]), |_| Ok(())),
    ];
    due.store(1, Relaxed);
    for fault in [Fault::Hang, Fault::StallBody, Fault::Trickle, Fault::Status(503)] {
        server.always(fault);
        for call in calls {
            server.take_log();
            assert_eq!(call().unwrap_err().kind(), ErrorKind::Cancelled);
        }
    }
    due.store(usize::MAX, Relaxed);
    server.always(Fault::None);
    assert_eq!(object.read(0..LEN).unwrap(), noise(1, LEN));
}

#[test]
fn a_series_of_quick_reads_can_be_cancelled() {
    let Site { server, url, directory: _directory, .. } = Site::new();
    let server = Arc::new(server);
    let control = cancelling_after(&server, &Arc::new(AtomicUsize::new(3)));
    let (object, _) =
        Object::open_at(Remote::new(&url, variables(&[]), &control).unwrap(), 1).unwrap();
    let error = (0..9).find_map(|_| object.read(0..1).err()).unwrap();
    assert_eq!((error.kind(), server.counts().0), (ErrorKind::Cancelled, 3));
}
