//! A range server on loopback. It serves a directory, logs requests and injects delay and faults.
//!
//! ```text
//! #[path = "../support/server.rs"] mod server;
//!
//! let server = Server::start(directory);
//! server.inject([Fault::Status(503), Fault::Drop]);      // the next two requests
//! server.always(Fault::IgnoreRange);                     // all later ones
//! read(&server.url("world.qdp"));
//! assert_eq!(server.take_log().len(), 3);
//! ```

#![allow(dead_code, reason = "each test program uses a part")]

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, UNIX_EPOCH};

/// What to do to one request.
#[derive(Clone, Debug, Default)]
pub enum Fault {
    #[default]
    None,
    /// This status, with no body.
    Status(u16),
    /// This status, these headers and this body.
    Reply(u16, Vec<(&'static str, String)>, Vec<u8>),
    /// 302 to this URL.
    Redirect(String),
    /// Closes the connection without an answer.
    Drop,
    /// Never answers.
    Hang,
    /// Sends half of the body, and closes the connection.
    ShortBody,
    /// Sends half of the body, and then nothing.
    StallBody,
    /// Sends a byte of the body every 5 ms.
    Trickle,
    /// Sends the whole file with 200.
    IgnoreRange,
    /// Sends the range that begins a byte later.
    WrongRange,
    /// Heeds neither `If-Match` nor `If-Unmodified-Since`.
    IgnoreConditions,
    /// Sends the body in chunks, without a length.
    Chunked,
    /// Sets a header, or with an empty value leaves it out.
    Header(&'static str, String),
    /// Several of the above.
    All(Vec<Fault>),
}

/// A request, which is logged before it is answered.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    /// As it was sent, without the query.
    pub path: String,
    pub query: String,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    /// Counted from 0.
    pub connection: usize,
    pub status: u16,
    /// The length of the answer's body.
    pub bytes: u64,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    /// The bytes asked for, which may reach past the file.
    pub fn range(&self) -> Option<Range<u64>> {
        let (first, last) = self.header("range")?.strip_prefix("bytes=")?.split_once('-')?;
        Some(first.parse().ok()?..last.parse().map_or(u64::MAX, |last: u64| last + 1))
    }
}

type Rule = Arc<dyn Fn(&Request) -> Fault + Send + Sync>;

#[derive(Default)]
struct State {
    next: VecDeque<Fault>,
    rule: Option<Rule>,
    delay: Duration,
    log: Vec<Request>,
    connections: BTreeMap<usize, TcpStream>,
    is_stopped: bool,
}

/// Stops when it is dropped.
pub struct Server {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start(directory: impl AsRef<Path>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let (state, root) = (server.state.clone(), directory.as_ref().to_owned());
        thread::spawn(move || {
            for (number, stream) in listener.incoming().flatten().enumerate() {
                let mut locked = state.lock().unwrap();
                if locked.is_stopped {
                    return;
                }
                locked.connections.insert(number, stream.try_clone().unwrap());
                let connection = Connection { number, root: root.clone(), state: state.clone() };
                thread::spawn(move || {
                    let _ = connection.serve(&stream);
                    connection.state.lock().unwrap().connections.remove(&number);
                });
            }
        });
        server
    }

    /// The URL of a file in the directory.
    pub fn url(&self, name: &str) -> String {
        format!("http://{}/{name}", self.address)
    }

    /// Waits so long before each answer.
    pub fn delay(&self, delay: Duration) {
        self.state().delay = delay;
    }

    /// One fault for each of the next requests.
    pub fn inject(&self, faults: impl IntoIterator<Item = Fault>) {
        self.state().next.extend(faults);
    }

    /// The fault of every request for which none was injected.
    pub fn always(&self, fault: Fault) {
        self.rule(move |_| fault.clone());
    }

    /// Chooses the fault of every request for which none was injected.
    pub fn rule(&self, rule: impl Fn(&Request) -> Fault + Send + Sync + 'static) {
        self.state().rule = Some(Arc::new(rule));
    }

    /// The requests since the last call.
    pub fn take_log(&self) -> Vec<Request> {
        std::mem::take(&mut self.state().log)
    }

    /// The number of requests in the log, and the bytes of their answers' bodies.
    pub fn counts(&self) -> (usize, u64) {
        let log = &self.state().log;
        (log.len(), log.iter().map(|request| request.bytes).sum())
    }

    /// Closes every connection, as a server does with idle ones.
    pub fn hang_up(&self) {
        for stream in self.state().connections.values() {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state().is_stopped = true;
        self.hang_up();
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

struct Connection {
    number: usize,
    root: PathBuf,
    state: Arc<Mutex<State>>,
}

type Reply = (u16, Vec<(&'static str, String)>, Vec<u8>);

macro_rules! has {
    ($faults:expr, $fault:ident) => {
        $faults.iter().any(|fault| matches!(fault, Fault::$fault))
    };
}

impl Connection {
    fn serve(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut input = BufReader::new(stream);
        while let Some(request) = self.read_request(&mut input)? {
            let (next, rule, delay) = {
                let mut state = self.state.lock().unwrap();
                (state.next.pop_front(), state.rule.clone(), state.delay)
            };
            let faults = match next.or_else(|| rule.map(|rule| rule(&request))) {
                Some(Fault::All(faults)) => faults,
                fault => Vec::from_iter(fault),
            };
            let (status, headers, mut body) = self.reply(&request, &faults);
            if request.method == "HEAD" {
                body.clear();
            }
            let logged = Request { status, bytes: body.len() as u64, ..request };
            self.state.lock().unwrap().log.push(logged);
            thread::sleep(delay);
            if !has!(faults, Drop) && !has!(faults, Hang) {
                let lines = headers.iter().map(|(name, value)| format!("{name}: {value}\r\n"));
                let head = format!("HTTP/1.1 {status} -\r\n{}\r\n", lines.collect::<String>());
                stream.write_all(head.as_bytes())?;
                send_body(stream, body, &faults)?;
            }
            if has!(faults, Hang) || has!(faults, StallBody) {
                return io::copy(&mut input, &mut io::sink()).map(drop);
            }
            if has!(faults, Drop) || has!(faults, ShortBody) {
                break;
            }
        }
        Ok(())
    }

    fn read_request(&self, input: &mut impl BufRead) -> io::Result<Option<Request>> {
        let lines = input.lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
        let lines = lines.collect::<io::Result<Vec<_>>>()?;
        let Some((method, rest)) = lines.first().and_then(|line| line.split_once(' ')) else {
            return Ok(None);
        };
        let target = rest.split(' ').next().unwrap_or_default();
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let fields = lines[1..].iter().filter_map(|line| line.split_once(':'));
        let mut request = Request {
            method: method.into(),
            path: path.into(),
            query: query.into(),
            headers: fields
                .map(|(name, value)| (name.to_lowercase(), value.trim().into()))
                .collect(),
            connection: self.number,
            ..Request::default()
        };
        request.body = vec![0; request.header("content-length").map_or(0, |n| n.parse().unwrap())];
        input.read_exact(&mut request.body)?;
        Ok(Some(request))
    }

    fn reply(&self, request: &Request, faults: &[Fault]) -> Reply {
        let scripted = faults.iter().find_map(|fault| match fault.clone() {
            Fault::Status(status) => Some((status, vec![], vec![])),
            Fault::Reply(status, headers, body) => Some((status, headers, body)),
            Fault::Redirect(url) => Some((302, vec![("Location", url)], vec![])),
            _ => None,
        });
        let served = || self.file(request, faults).unwrap_or((404, vec![], vec![]));
        let (status, mut headers, body) = scripted.unwrap_or_else(served);
        headers.push(match has!(faults, Chunked) {
            true => ("Transfer-Encoding", "chunked".into()),
            false => ("Content-Length", body.len().to_string()),
        });
        set_headers(&mut headers, faults);
        (status, headers, body)
    }

    fn file(&self, request: &Request, faults: &[Fault]) -> Option<Reply> {
        let name = percent_decoded(request.path.trim_start_matches('/'))?;
        let mut file = File::open(self.root.join(&name)).ok().filter(|_| !name.contains(".."))?;
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file())?;
        let (len, modified) = (metadata.len(), metadata.modified().ok()?);
        // Two writes within a tick of the clock have the same time, so the first bytes count too.
        let (mut hasher, mut start) = (DefaultHasher::new(), Vec::new());
        (&file).take(4096).read_to_end(&mut start).ok()?;
        (len, modified, start).hash(&mut hasher);
        let seconds = modified.duration_since(UNIX_EPOCH).ok()?.as_secs();
        let time =
            format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
        let mut headers = vec![
            ("ETag", format!("\"{:x}\"", hasher.finish())),
            ("Last-Modified", format!("Thu, 01 Jan 2015 {time} GMT")),
        ];
        set_headers(&mut headers, faults);
        let fails = |condition, name| {
            let own = headers.iter().find(|header| header.0 == name).map(|header| &header.1[..]);
            request
                .header(condition)
                .is_some_and(|wanted| Some(wanted) != own || wanted.starts_with("W/"))
        };
        let is_other = fails("if-match", "ETag") || fails("if-unmodified-since", "Last-Modified");
        if is_other && !has!(faults, IgnoreConditions) {
            return Some((412, vec![], vec![]));
        }
        let (mut status, mut range) = (200, 0..len);
        if let Some(asked) = request.range().filter(|_| !has!(faults, IgnoreRange)) {
            let shift = u64::from(has!(faults, WrongRange));
            (status, range) = (206, asked.start + shift..asked.end.saturating_add(shift).min(len));
            if range.is_empty() {
                return Some((416, vec![("Content-Range", format!("bytes */{len}"))], vec![]));
            }
            headers
                .push(("Content-Range", format!("bytes {}-{}/{len}", range.start, range.end - 1)));
        }
        let mut body = vec![0; (range.end - range.start) as usize];
        file.seek(SeekFrom::Start(range.start)).and_then(|_| file.read_exact(&mut body)).ok()?;
        Some((status, headers, body))
    }
}

fn set_headers(headers: &mut Vec<(&'static str, String)>, faults: &[Fault]) {
    for fault in faults {
        if let Fault::Header(name, value) = fault {
            headers.retain(|header| !header.0.eq_ignore_ascii_case(name));
            headers.extend((!value.is_empty()).then(|| (*name, value.clone())));
        }
    }
}

fn send_body(mut stream: &TcpStream, mut body: Vec<u8>, faults: &[Fault]) -> io::Result<()> {
    if has!(faults, Chunked) {
        let framed =
            |chunk: &[u8]| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat();
        body = body.chunks(1000).chain([&[][..]]).flat_map(framed).collect();
    }
    if has!(faults, ShortBody) || has!(faults, StallBody) {
        body.truncate(body.len() / 2);
    }
    if !has!(faults, Trickle) {
        return stream.write_all(&body);
    }
    body.chunks(1).try_for_each(|byte| {
        thread::sleep(Duration::from_millis(5));
        stream.write_all(byte)
    })
}

fn percent_decoded(text: &str) -> Option<String> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(piece.get(..2)?, 16).ok()?);
        bytes.extend(piece[2..].bytes());
    }
    String::from_utf8(bytes).ok()
}
