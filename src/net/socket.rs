//! TCP under the HTTP client. Every wait is cut into short ones, between which the thread looks
//! whether its call was cancelled, and whether the peer has kept a least pace.

use std::cell::Cell;
use std::io::{self, ErrorKind as Io, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout, Transport,
};

use crate::control::{self, GLANCE};

/// So many bytes must move within each timeout, or a trickle could hold a call for ever.
const STRIDE_BYTES: usize = 16 << 10;
/// An address that does not answer holds up the next one for this long.
const HEAD_START: Duration = Duration::from_millis(250);

/// The progress of this thread's request since its last full stride.
#[derive(Clone, Copy, Default)]
struct Pace {
    timeout: Duration,
    waited: Duration,
    moved: usize,
}

// Sockets are pooled and outlive requests, but a request stays on one thread.
thread_local!(static PACE: Cell<Pace> = Cell::default());

/// Starts the clock for a request on this thread.
pub fn allow(timeout: Duration) {
    PACE.set(Pace { timeout, ..Pace::default() });
}

/// Repeats `step`, which blocks for a glance at most, until it has moved bytes or failed.
fn patiently(awaited: &str, mut step: impl FnMut() -> io::Result<usize>) -> io::Result<usize> {
    // A callback may make requests of its own, so the pace is kept here meanwhile.
    let mut pace = PACE.get();
    loop {
        control::look().map_err(io::Error::other)?;
        if pace.waited >= pace.timeout {
            // TLS may try again after a failed write.
            PACE.set(pace);
            let seconds = pace.timeout.as_secs_f64();
            let message = format!("timed out after {seconds} s of waiting for {awaited}");
            return Err(io::Error::new(Io::TimedOut, message));
        }
        let started = Instant::now();
        let outcome = step();
        // A process that was suspended has not waited for the peer.
        pace.waited += started.elapsed().min(10 * GLANCE);
        match outcome.as_ref().map_err(io::Error::kind) {
            Err(Io::WouldBlock | Io::Interrupted) => continue,
            Err(Io::TimedOut) if cfg!(windows) => continue,
            Err(_) => {}
            Ok(moved) => pace.moved += moved,
        }
        if pace.moved >= STRIDE_BYTES {
            (pace.moved, pace.waited) = (0, Duration::ZERO);
        }
        PACE.set(pace);
        return outcome;
    }
}

/// Runs calls that cannot be interrupted on threads of their own, each a head start after the one
/// before, and gives the first success. The others are left to end by themselves.
fn first_of<T: Send + 'static>(
    awaited: &str,
    calls: impl IntoIterator<Item = impl FnOnce() -> io::Result<T> + Send + 'static>,
) -> io::Result<T> {
    let (sender, outcomes) = mpsc::channel();
    let mut calls = calls.into_iter().peekable();
    let (mut running, mut last_start, mut success) = (0, Instant::now(), None);
    patiently(awaited, || {
        if let Some(call) = calls.next_if(|_| running == 0 || last_start.elapsed() >= HEAD_START) {
            let sender = sender.clone();
            let spawned = thread::Builder::new().spawn(move || drop(sender.send(call())));
            spawned.map_err(|error| io::Error::other(format!("no thread to connect: {error}")))?;
            (running, last_start) = (running + 1, Instant::now());
        }
        match outcomes.recv_timeout(GLANCE) {
            Ok(Ok(value)) => success = Some(value),
            Ok(Err(error)) if running == 1 && calls.peek().is_none() => return Err(error),
            Ok(Err(_)) => running -= 1,
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
        }
        success.as_ref().map(|_| 0).ok_or(Io::WouldBlock.into())
    })?;
    Ok(success.expect("the wait ends with a success"))
}

/// Resolves no name. The client would ask for every request, before it looks in its pool, so names
/// are left to [`Dialer`].
#[derive(Debug)]
pub struct Names;

impl Resolver for Names {
    fn resolve(
        &self,
        uri: &Uri,
        _: &Config,
        _: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let port =
            uri.port_u16().unwrap_or(if uri.scheme_str() == Some("https") { 443 } else { 80 });
        let mut addresses = self.empty();
        addresses.push(SocketAddr::new(host.parse().unwrap_or([0; 4].into()), port));
        Ok(addresses)
    }
}

#[derive(Debug)]
pub struct Dialer;

impl<Tunnel: Transport> Connector<Tunnel> for Dialer {
    type Out = Either<Tunnel, Socket>;

    fn connect(
        &self,
        details: &ConnectionDetails,
        tunnel: Option<Tunnel>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        if let Some(tunnel) = tunnel {
            return Ok(Some(Either::A(tunnel)));
        }
        let (host, known) = (details.uri.host().unwrap_or_default(), details.addrs[0]);
        let stream = dial(host, known).map_err(|error| {
            if error.get_ref().is_some_and(|inner| inner.is::<crate::error::Error>()) {
                return error;
            }
            let message = format!("cannot connect to {host}:{}: {error}", known.port());
            io::Error::new(error.kind(), message)
        })?;
        let config = details.config;
        let buffers = LazyBuffers::new(config.input_buffer_size(), config.output_buffer_size());
        Ok(Some(Either::B(Socket { stream, buffers })))
    }
}

/// `known` has the port, and an address too unless `host` is a name.
fn dial(host: &str, known: SocketAddr) -> io::Result<TcpStream> {
    let mut addresses = vec![known];
    if known.ip().is_unspecified() {
        let name = (host.to_owned(), known.port());
        addresses = first_of("its address", [move || name.to_socket_addrs()])?.collect();
    }
    let timeout = PACE.get().timeout + HEAD_START;
    let calls = addresses.into_iter().map(|to| move || TcpStream::connect_timeout(&to, timeout));
    let stream = first_of("a connection", calls)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(GLANCE))?;
    stream.set_write_timeout(Some(GLANCE))?;
    Ok(stream)
}

/// Dropping it closes this process's handle and sends nothing, so a forked child may do so.
#[derive(Debug)]
pub struct Socket {
    stream: TcpStream,
    buffers: LazyBuffers,
}

impl Transport for Socket {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        let mut rest = &self.buffers.output()[..amount];
        while !rest.is_empty() {
            match patiently("the server to take data", || self.stream.write(rest)) {
                Ok(sent @ 1..) => rest = &rest[sent..],
                Err(error) if !matches!(error.kind(), Io::BrokenPipe | Io::ConnectionReset) => {
                    return Err(error.into());
                }
                // S3 may refuse a body and hang up before its end. Reading finds out why.
                _ => break,
            }
        }
        Ok(())
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        let space = self.buffers.input_append_buf();
        let received = patiently("data", || self.stream.read(space))?;
        self.buffers.input_appended(received);
        Ok(received > 0)
    }

    fn is_open(&mut self) -> bool {
        self.stream.set_nonblocking(true).is_ok()
            && self.stream.peek(&mut [0]).is_err_and(|error| error.kind() == Io::WouldBlock)
            && self.stream.set_nonblocking(false).is_ok()
    }
}
