//! The backend as its own process, under a bounded load, while this one commits edits.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::thread;

use quadrel::{Crs, Grid, LayerSpec, SampleType, Window, Writer};
use serde_json::Value;

struct Server(Child, String);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Server {
    fn start(store: &std::path::Path) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_quadrel-backend"))
            .arg(store)
            .arg("0")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self(child, line.strip_prefix("listening on http://").unwrap().into())
    }

    fn get(&self, path: &str) -> (u16, Vec<u8>) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.1).unwrap(), Vec::new());
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n")
            .and_then(|()| stream.read_to_end(&mut answer))
            .unwrap();
        let body = answer.windows(4).position(|gap| gap == b"\r\n\r\n").unwrap() + 4;
        (str::from_utf8(&answer[9..12]).unwrap().parse().unwrap(), answer[body..].to_vec())
    }

    fn json(&self, path: &str) -> Value {
        let (status, body) = self.get(path);
        assert_eq!(status, 200);
        serde_json::from_slice(&body).unwrap()
    }
}

#[test]
fn answers_come_from_whole_and_current_commits_and_bad_requests_get_their_cause() {
    const COMMITS: i64 = 40;
    let directory = tempfile::tempdir().unwrap();
    let grid = Grid::new(3600, 1800)
        .unwrap()
        .placed(-180.0, 90.0, 0.1, 0.1)
        .unwrap()
        .with_crs(Some(Crs::wgs84()));
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.create("cover", &LayerSpec::new(grid, SampleType::U8), Some(0)).unwrap();
    tx.commit().unwrap();
    let (server, committed) = (Server::start(directory.path()), AtomicI64::new(0));

    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..150 {
                    let before = committed.load(SeqCst);
                    let value = server.json("/cover/point?x=8.5&y=47.3")["value"].as_i64().unwrap();
                    let classes = &server.json("/cover/stats?window=1800,0,1800,900")["classes"];
                    assert!(
                        classes.as_array().unwrap().len() == 1
                            && classes[0]["pixels"] == 1800 * 900
                    );
                    assert!(
                        [
                            before,
                            value,
                            classes[0]["value"].as_i64().unwrap(),
                            committed.load(SeqCst) + 1
                        ]
                        .is_sorted()
                    );
                }
            });
        }
        for step in 1..=COMMITS {
            let mut tx = writer.begin();
            [1800, 2700].into_iter().for_each(|col| {
                tx.fill("cover", Window::new(col, 0, 900, 900), Some(step)).unwrap()
            });
            tx.commit().unwrap();
            committed.store(step, SeqCst);
        }
    });

    let mut picture =
        png::Decoder::new(std::io::Cursor::new(server.get("/cover/tiles/0/0/0.png").1))
            .read_info()
            .unwrap();
    let mut colors = vec![0; 256 * 256 * 4];
    picture.next_frame(&mut colors).unwrap();
    let cover = writer.store().layer("cover").unwrap();
    let expected = (0..256 * 256).flat_map(|at| {
        cover.class_color(if at % 256 >= 128 && at / 256 < 128 { COMMITS } else { 0 })
    });
    assert!(colors.into_iter().eq(expected));

    let refusals = [
        ("/other/point?x=1&y=1", 404, "no layer"),
        ("/cover/point?x=1", 400, "missing field `y`"),
        ("/cover/point?x=NaN&y=1", 400, "not finite"),
        ("/cover/stats?window=3599,0,2,2", 400, "outside"),
        ("/cover/stats?window=0,0,99999,99999", 413, "past the limit"),
        ("/cover/tiles/1/2/0.png", 400, "no tile"),
        ("/cover/tiles/99/0/0.png", 400, "no tile"),
    ];
    for (path, expected, words) in refusals {
        let (status, body) = server.get(path);
        assert!(status == expected && String::from_utf8_lossy(&body).contains(words), "{path}");
    }
}
