//! An I/O error, and a power loss, at every write, sync and rename.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::control::lock;
use crate::store::disk::{Disk, RealDisk};
use crate::{Grid, LayerSpec, Result, SampleType, Store, Window, Writer, WriterOptions};

/// A file's bytes, and how many of them are durable.
type Contents = Arc<Mutex<(Vec<u8>, usize)>>;

/// Passes calls on, and remembers what a power loss would leave of them.
#[derive(Default)]
struct Model {
    calls: usize,
    /// The calls that fail.
    failing: std::ops::Range<usize>,
    names: BTreeMap<PathBuf, Contents>,
    /// The names as of the last sync of their directories.
    durable_names: BTreeMap<PathBuf, Contents>,
}

struct FaultyDisk(Mutex<Model>);

impl FaultyDisk {
    fn over(root: &Path, failing: std::ops::Range<usize>) -> Arc<Self> {
        let files = fs::read_dir(root.join("pages"))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path())
            .chain([root.join("manifest")]);
        let durable = |bytes: Vec<u8>| Arc::new(Mutex::new((bytes.clone(), bytes.len())));
        let names: BTreeMap<_, _> =
            files.filter_map(|path| Some((path.clone(), durable(fs::read(path).ok()?)))).collect();
        Arc::new(Self(Mutex::new(Model { calls: 0, failing, durable_names: names.clone(), names })))
    }

    fn call<T>(&self, act: impl FnOnce(&mut Model) -> io::Result<T>) -> io::Result<T> {
        let model = &mut *lock(&self.0);
        model.calls += 1;
        if model.failing.contains(&(model.calls - 1)) {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            act(model)
        }
    }

    /// Writes what might survive: each unsynced name and each unsynced tail may or may not.
    fn lose_power(&self, root: &Path, to: &Path, mut survives: impl FnMut() -> bool) {
        let model = lock(&self.0);
        fs::create_dir_all(to).unwrap();
        let paths: std::collections::BTreeSet<&PathBuf> =
            model.names.keys().chain(model.durable_names.keys()).collect();
        for path in paths {
            if let Some(contents) =
                if survives() { &model.names } else { &model.durable_names }.get(path)
            {
                let (mut bytes, durable) = lock(contents).clone();
                match (survives(), survives()) {
                    (true, _) => {}
                    (false, true) => bytes[durable..].fill(0),
                    (false, false) => bytes.truncate(durable),
                }
                let path = to.join(path.strip_prefix(root).unwrap());
                fs::create_dir_all(path.parent().unwrap())
                    .and_then(|()| fs::write(path, bytes))
                    .unwrap();
            }
        }
    }
}

impl Disk for FaultyDisk {
    fn create(&self, path: &Path) -> io::Result<File> {
        self.call(|model| {
            RealDisk
                .create(path)
                .inspect(|_| drop(model.names.insert(path.into(), Contents::default())))
        })
    }

    fn append(&self, path: &Path, file: &mut File, bytes: &[u8]) -> io::Result<()> {
        // The first half lands even if the call fails, as on a disk that fills up.
        let (first, second) = bytes.split_at(bytes.len() / 2);
        let mut write = |model: &mut Model, bytes: &[u8]| {
            lock(&model.names[path]).0.extend(bytes);
            RealDisk.append(path, file, bytes)
        };
        write(&mut lock(&self.0), first)?;
        self.call(|model| write(model, second))
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        self.call(|model| {
            if let Some(contents) = model.names.get(path) {
                let (bytes, durable) = &mut *lock(contents);
                *durable = bytes.len();
            }
            model.durable_names.retain(|name, _| name.parent() != Some(path));
            let inside = model.names.iter().filter(|(name, _)| name.parent() == Some(path));
            model
                .durable_names
                .extend(inside.map(|(name, contents)| (name.clone(), contents.clone())));
            Ok(())
        })
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.call(|model| {
            let contents = model.names.remove(from).unwrap();
            model.names.insert(to.into(), contents);
            RealDisk.rename(from, to)
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.call(|model| RealDisk.remove(path).inspect(|()| drop(model.names.remove(path))))
    }
}

const EXTENT: Window = Window::new(0, 0, 200, 130);

fn options() -> WriterOptions {
    WriterOptions::new().page_bytes(300).file_bytes(1500)
}

fn load(writer: &mut Writer) -> Result<()> {
    let mut tx = writer.begin();
    let mut import =
        tx.import(LayerSpec::new(Grid::new(EXTENT.width, EXTENT.height)?, SampleType::U8))?;
    import.write(
        EXTENT,
        &(0..EXTENT.pixels()).map(|at| (at % 200 / 9 + at / 2600) as u8 % 2).collect::<Vec<_>>(),
        None,
    )?;
    let layer = import.finish()?;
    tx.replace("one", &layer)?;
    tx.replace("two", &layer.select(1).complement().to_layer())?;
    tx.commit()
}

fn edit(writer: &mut Writer) -> Result<()> {
    let value = Some(writer.store().generation() as i64 + 5);
    let mut tx = writer.begin();
    tx.fill("one", Window::new(50, 50, 30, 30), value)?;
    tx.fill("two", Window::new(120, 60, 70, 9), value)?;
    tx.commit()
}

/// All pixels of a store that must be sound. No store yet counts as an empty one.
fn contents(path: &Path) -> Vec<Vec<u8>> {
    if !path.join("manifest").exists() {
        return Vec::new();
    }
    let store = Store::open(path).unwrap();
    assert_eq!(store.verify().unwrap().faults.first().map(ToString::to_string), None);
    let read = |name| {
        let mut pixels = vec![0; EXTENT.pixels() as usize];
        store.layer(name).unwrap().read_window(EXTENT, &mut pixels).unwrap();
        pixels
    };
    store.layer_names().map(read).collect()
}

type Job = fn(&mut Writer) -> Result<()>;

fn survives_every_fault(preparation: &[Job], job: Job) {
    let directory = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let [start, root, survivor] =
        ["start", "store", "survivor"].map(|name| directory.path().join(name));
    preparation
        .iter()
        .for_each(|job| job(&mut Writer::open_with(&start, options()).unwrap()).unwrap());
    let run = |failing: std::ops::Range<usize>| {
        let _ = fs::remove_dir_all(&root);
        Store::open(&start).iter().for_each(|store| store.backup(&root).unwrap());
        let (disk, mut options) = (FaultyDisk::over(&root, failing), options());
        options.disk = disk.clone();
        let mut writer = Writer::open_with(&root, options);
        let outcome = writer.as_mut().map_err(|error| error.clone()).and_then(job);
        (disk, writer.ok(), outcome)
    };
    let (disk, _, outcome) = run(0..0);
    outcome.unwrap();
    let (old, new, calls) = (contents(&start), contents(&root), lock(&disk.0).calls);
    assert!(calls > 10);

    let (mut random, mut failures) = (fastrand::Rng::with_seed(6), 0);
    for call in 0..=calls {
        for failing in [call..call + 1, call..usize::MAX] {
            let (disk, writer, outcome) = run(failing.clone());
            failures += usize::from(
                outcome
                    .as_ref()
                    .is_err_and(|error| error.io_kind() == Some(io::ErrorKind::StorageFull)),
            );
            let is_allowed = |state: Vec<Vec<u8>>| state == new || outcome.is_err() && state == old;
            assert!(is_allowed(contents(&root)), "after an error at call {call}");
            for chance in [0.0, 0.3, 0.5, 0.7, 1.0] {
                let _ = fs::remove_dir_all(&survivor);
                disk.lose_power(&root, &survivor, || random.f64() < chance);
                assert!(is_allowed(contents(&survivor)), "after a power loss at call {call}");
                load(&mut Writer::open_with(&survivor, options()).unwrap()).unwrap();
            }
            if let Some(mut writer) = writer.filter(|_| failing.len() == 1) {
                lock(&disk.0).failing = 0..0;
                load(&mut writer).and_then(|()| edit(&mut writer)).unwrap();
                assert_eq!(contents(&root).len(), 2);
            }
        }
    }
    assert!(failures > calls);
}

#[test]
fn a_load_into_a_new_store_survives_every_fault() {
    survives_every_fault(&[], load);
}

#[test]
fn an_edit_survives_every_fault() {
    survives_every_fault(&[load, edit], edit);
}

#[test]
fn a_compaction_survives_every_fault() {
    survives_every_fault(&[load, edit], Writer::compact);
}
