//! Packs behind a URL: how many requests a query makes, and what a fault does to a reader.

use std::fs;

use fastrand::Rng;
use quadrel::{
    Coverage, ErrorKind, Features, Grid, PackOptions, Region, Resampling, SampleType, Store,
    Target, Value, Window, Writer, WriterOptions,
};
use tempfile::TempDir;

use crate::plain::Plain;
use crate::support::server::{Fault, Server};
use crate::support::*;

const SIDE: u32 = 2048;

/// A store and its pack, several times as large as the first request.
struct Published {
    local: Store,
    server: Server,
    directory: TempDir,
}

impl Published {
    fn new(dense: bool) -> Self {
        let (directory, mut random) = (directory(), Rng::with_seed(1));
        let plain =
            Plain::from_fn(SIDE, SIDE, |col, _| Some(i64::from(col / 700) + random.i64(0..4)));
        let options = WriterOptions::new().page_bytes(8000);
        let mut writer = Writer::open_with(directory.path().join("store"), options).unwrap();
        let mut tx = writer.begin();
        let grid = Grid::new(SIDE, SIDE).unwrap().placed(0.0, SIDE.into(), 1.0, 1.0).unwrap();
        load(&mut tx, "noise", &plain, grid, SampleType::U8);
        let mut plots = Features::new(None, Some("number"));
        for number in 0..3000 {
            let [x, y] = [0; 2].map(|_| random.f64() * 2000.0);
            let ring = vec![[x, y], [x + 40.0, y + 3.0], [x + 9.0, y + 35.0], [x, y]];
            plots.push(quadrel::Attribute::Integer(number), &[vec![ring]]).unwrap();
        }
        tx.load_polygons("plots", &plots).unwrap();
        tx.commit().unwrap();
        let local = writer.store();
        local.pack(directory.path().join("a.qdp"), &PackOptions::new().dense(dense)).unwrap();
        Self { local, server: Server::start(&directory), directory }
    }

    fn open(&self) -> Store {
        Store::open(self.server.url("a.qdp?signature=secret")).unwrap()
    }

    /// Asks the store and a cold reader, and returns the requests and bytes of that.
    #[track_caller]
    fn cost<T: PartialEq>(&self, ask: impl Fn(&Store) -> quadrel::Result<T>) -> (usize, u64) {
        self.server.take_log();
        assert!(ask(&self.open()).unwrap() == ask(&self.local).unwrap());
        let log = self.server.take_log();
        (log.len(), log.iter().map(|request| request.bytes).sum())
    }
}

#[test]
fn queries_make_few_requests_and_give_the_local_answers() {
    for dense in [false, true] {
        let published = Published::new(dense);
        let whole = published.directory.path().join("a.qdp").metadata().unwrap().len();
        let noise = |store: &Store| store.layer("noise");
        let (requests, bytes) = published.cost(|store| noise(store)?.pixel(2000, 2000));
        assert!(requests == 2 && bytes < 180_000, "{requests} {bytes}");

        let window =
            |store: &Store| Ok(read(&noise(store)?.crop(Window::new(900, 900, 300, 300))?));
        let points = |store: &Store| {
            let (places, mut values) = (
                Vec::from_iter((0..500).map(|at| (at * 4, at * 997 % SIDE))),
                [Value::Outside; 500],
            );
            noise(store)?.pixels(&places, &mut values).map(|()| values)
        };
        let circle = |store: &Store| {
            noise(store)?.areas(&Region::circle(1000.0, 1000.0, 900.0)?, Coverage::Exact)
        };
        let overview = |store: &Store| {
            Ok(read(&noise(store)?.warp(&Target::new().factor(8), Resampling::Majority)?))
        };
        let costs = [
            published.cost(window),
            published.cost(points),
            published.cost(circle),
            published.cost(overview),
            published.cost(|store| noise(store)?.stats()),
        ];
        assert!(
            costs.iter().all(|&(requests, bytes)| requests <= 8 && bytes < whole * 5 / 4),
            "{costs:?}"
        );
        assert!(costs[3].1 < 200_000, "{costs:?}");

        let (requests, _) =
            published.cost(|store| store.polygons("plots")?.features_at(1900.0, 100.0));
        assert!(requests <= 5);
        let scattered = |store: &Store| {
            let plots = store.polygons("plots")?;
            (0..300).map(|at| plots.feature(at * 997 % 3000)).collect::<quadrel::Result<Vec<_>>>()
        };
        assert!(published.cost(scattered).0 <= 20);
        published.cost(|store| noise(store)?.zonal(&store.polygons("plots")?));
        assert!(published.cost(|store| Ok(store.verify()?.faults.len())).0 < 20);
    }
}

#[test]
fn any_cache_gives_the_right_answers_and_a_backup_is_the_store() {
    let published = Published::new(true);
    let stats = published.local.layer("noise").unwrap().stats().unwrap();
    for bytes in [0, 50_000, 1 << 20] {
        assert_eq!(
            published.open().with_cache_bytes(bytes).layer("noise").unwrap().stats().unwrap(),
            stats
        );
    }
    let (remote, copy) = (published.open(), published.directory.path().join("copy"));
    // Its pages are then cached in the plain form, and are to be copied in the dense one.
    remote.layer("noise").unwrap().stats().unwrap();
    remote.backup(&copy).unwrap();
    let copy = Store::open(copy).unwrap();
    assert!(
        copy.verify().unwrap().faults.is_empty()
            && copy.layer("noise").unwrap().stats().unwrap() == stats
    );
}

#[test]
fn a_fault_is_an_error_without_the_secret_and_the_reader_stays_usable() {
    let published = Published::new(false);
    let (mut remote, file) = (published.open(), published.directory.path().join("a.qdp"));
    let layer = remote.layer("noise").unwrap();
    published.server.inject([Fault::Status(403)]);
    let refusal = layer.pixel(2000, 2000).unwrap_err().to_string();
    assert!(refusal.contains("403") && !format!("{refusal} {remote:?}").contains("secret"));
    assert!(layer.pixel(2000, 2000).is_ok() && !remote.refresh().unwrap());
    published.server.inject([Fault::Status(403)]);
    assert_eq!(remote.verify().unwrap_err().kind(), ErrorKind::Io, "it is no damage");

    let layer = published.open().layer("noise").unwrap();
    published.local.pack(&file, &PackOptions::new().layers(["noise"])).unwrap();
    assert!(layer.stats().unwrap_err().to_string().contains("replaced"));
    assert!(remote.refresh().unwrap() && remote.layer("noise").unwrap().stats().is_ok());

    let mut bytes = fs::read(&file).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&file, bytes).unwrap();
    let damage = published.open().layer("noise").unwrap().stats().unwrap_err();
    assert!(
        damage.kind() == ErrorKind::Corrupt && damage.to_string().contains("a.qdp, page at byte")
    );
    assert_eq!(
        Store::open(published.server.url("other.qdp")).unwrap_err().kind(),
        ErrorKind::NotAStore
    );
}
