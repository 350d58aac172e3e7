//! An error, and a power loss, at every call that a store makes of the file system.

mod model;

use std::fs;
use std::io::ErrorKind::{NotFound, StorageFull};
use std::path::Path;

use self::model::{Faults, Model};
use crate::control::lock;
use crate::disk::Disk;
use crate::store::{Layout, Snapshot};
use crate::{Control, Grid, LayerSpec, Result, SampleType, Store, Window, Writer, WriterOptions};

const EXTENT: Window = Window::new(0, 0, 200, 130);

/// Works on the store `store` in a directory.
type Job = fn(&Path, &Disk) -> Result<()>;

fn spec() -> LayerSpec {
    LayerSpec::new(Grid::new(EXTENT.width, EXTENT.height).unwrap(), SampleType::U8)
}

fn writer(root: &Path, disk: &Disk, file_bytes: usize) -> Result<Writer> {
    let mut options = WriterOptions::new().page_bytes(300).file_bytes(file_bytes);
    options.disk = disk.clone();
    Writer::open_with(root.join("store"), options.control(Control::new().threads(1)))
}

/// Ends as the command does, which removes a store that was made in vain.
fn with_writer(mut writer: Writer, work: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
    let outcome = work(&mut writer);
    writer.abandon();
    outcome
}

fn open(root: &Path, disk: &Disk) -> Result<()> {
    writer(root, disk, 1500).map(drop)
}

fn load(root: &Path, disk: &Disk) -> Result<()> {
    with_writer(writer(root, disk, 1500)?, |writer| {
        let mut tx = writer.begin();
        let pixels = (0..EXTENT.pixels()).map(|at| (at % 200 / 9 + at / 2600) as u8 % 2);
        let mut import = tx.import(spec())?;
        import.write(EXTENT, &pixels.collect::<Vec<_>>(), None)?;
        let layer = import.finish()?;
        tx.replace("one", &layer)?;
        tx.replace("two", &layer.select(1).complement().to_layer())?;
        tx.commit()
    })
}

fn paint(writer: &mut Writer, value: i64) -> Result<()> {
    let mut tx = writer.begin();
    tx.fill("one", Window::new(50, 50, 30, 30), Some(value))?;
    tx.fill("two", Window::new(120, 60, 70, 9), Some(value))?;
    tx.commit()
}

fn edit(root: &Path, disk: &Disk) -> Result<()> {
    let mut writer = writer(root, disk, 1500)?;
    let value = writer.store().generation() as i64 + 5;
    paint(&mut writer, value)
}

/// A writer stays usable, and trusts nothing of the try that failed.
fn edit_twice(root: &Path, disk: &Disk) -> Result<()> {
    let mut writer = writer(root, disk, 1500)?;
    let _ = paint(&mut writer, 9);
    paint(&mut writer, 9)
}

/// A layer that is noisy enough to have a pyramid, in a store of version 1.
fn load_noise(root: &Path, _: &Disk) -> Result<()> {
    let mut writer = Writer::open_with(root.join("store"), WriterOptions::new().format_version(1))?;
    let (mut tx, mut random) = (writer.begin(), fastrand::Rng::with_seed(1));
    tx.create("noise", &spec(), Some(0))?;
    let pixels = Vec::from_iter((0..128 * 64).map(|_| u8::from(random.u8(..6) == 0)));
    tx.write_window("noise", Window::new(0, 0, 128, 64), &pixels)?;
    tx.commit()
}

fn upgrade(root: &Path, disk: &Disk) -> Result<()> {
    let mut writer = writer(root, disk, 1 << 16)?;
    writer.upgrade()?;
    assert!(writer.store().layer("noise")?.pyramid_bytes()? > 0);
    Ok(())
}

fn tag(root: &Path, disk: &Disk) -> Result<()> {
    writer(root, disk, 1 << 16)?.tag("old")
}

fn copy_densely_and_edit(root: &Path, disk: &Disk) -> Result<()> {
    let mut writer = writer(root, disk, 1 << 16)?;
    let mut tx = writer.begin();
    tx.set_dense(["noise"], true)?;
    tx.copy("noise", "copy")?;
    tx.fill("noise", Window::new(60, 9, 9, 9), Some(4))?;
    tx.commit()
}

/// What a killed writer leaves.
fn litter(root: &Path, _: &Disk) -> Result<()> {
    fs::create_dir(root.join("store/scratch"))?;
    Ok(["pages/00000000000000ab.qp", "manifest.new", "scratch/spill"]
        .iter()
        .try_for_each(|name| fs::write(root.join("store").join(name), "half"))?)
}

fn create_layers(root: &Path, disk: &Disk, count: usize) -> Result<()> {
    let mut writer = writer(root, disk, 1 << 16)?;
    let first = writer.store().layer_names().count();
    let mut tx = writer.begin();
    for number in first..first + count {
        tx.create(&format!("{number:02}"), &spec(), Some(number as i64))?;
    }
    tx.commit()
}

fn backup(root: &Path, disk: &Disk) -> Result<()> {
    let snapshot = Snapshot::open(Layout::new(disk.clone(), &root.join("store"))?)?;
    Store::of(snapshot, Control::new()).backup(root.join("far/copy"))
}

fn pack(root: &Path, disk: &Disk) -> Result<()> {
    let snapshot = Snapshot::open(Layout::new(disk.clone(), &root.join("store"))?)?;
    let options = crate::PackOptions::new().dense(true);
    Store::of(snapshot, Control::new()).pack(root.join("pack"), &options).map(drop)
}

/// The version and all pixels of the store, its copy and its pack, which must be sound. None yet counts as an empty one.
fn contents(root: &Path) -> [Vec<Vec<u8>>; 3] {
    ["store", "far/copy", "pack"].map(|name| {
        if !(root.join(name).is_file() || root.join(name).join("manifest").try_exists().unwrap()) {
            return Vec::new();
        }
        let store = Store::open(root.join(name)).unwrap();
        assert_eq!(store.verify().unwrap().faults.first().map(ToString::to_string), None);
        let read = |layer: crate::Layer| {
            let mut pixels = vec![0; EXTENT.pixels() as usize];
            layer.read_window(EXTENT, &mut pixels).unwrap();
            pixels.push(layer.is_dense().into());
            pixels
        };
        let mut contents =
            vec![vec![store.format_version() as u8]; store.layer_names().count().min(1)];
        for store in store.tag_names().map(|tag| store.at(tag).unwrap()).chain([store.clone()]) {
            contents.extend(store.layer_names().map(|name| read(store.layer(name).unwrap())));
        }
        contents
    })
}

/// Returns how many page files there are before the job and after it.
fn survives_every_fault(preparation: &[Job], job: Job) -> [usize; 2] {
    let directory = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let [start, root, survivor] =
        ["start", "root", "survivor"].map(|name| directory.path().join(name));
    fs::create_dir(&start).unwrap();
    preparation.iter().for_each(|job| job(&start, &Disk::default()).unwrap());
    let prepared = Model::over(&start, Faults::NONE);
    let run = |faults: Faults| {
        let _ = fs::remove_dir_all(&root);
        lock(&prepared).lose_power(&start, &root, || true);
        let model = Model::over(&root, faults);
        let disk = Disk { tap: Some(model.clone()) };
        (job(&root, &disk), model, disk)
    };
    let (outcome, model, _) = run(Faults::NONE);
    outcome.unwrap();
    let (old, new, calls) = (contents(&start), contents(&root), lock(&model).calls.clone());
    let files = [&start, &root]
        .map(|root| fs::read_dir(root.join("store/pages")).map_or(0, Iterator::count));

    let (mut random, mut failures) = (fastrand::Rng::with_seed(6), 0);
    for (call, is_change) in calls.iter().copied().chain([true]).enumerate() {
        let once = Faults { calls: call..call + 1, kind: StorageFull, happens: false };
        let others = if is_change {
            vec![
                Faults { calls: call..usize::MAX, ..once },
                Faults { happens: true, ..once.clone() },
            ]
        } else {
            vec![Faults { kind: NotFound, ..once.clone() }]
        };
        for faults in [once].into_iter().chain(others) {
            let (outcome, model, disk) = run(faults.clone());
            failures += usize::from(outcome.is_err());
            let check = |root: &Path, when: &str| {
                let state = contents(root);
                let is_whole = state == new || outcome.is_err() && state == old;
                assert!(is_whole, "{when}, with {faults:?} and the outcome {outcome:?}");
            };
            check(&root, "at once");
            lock(&model).faults = Faults::NONE;
            for when in ["after a power loss", "after the next writer and a power loss"] {
                for &chance in if is_change { &[1.0, 0.7, 0.5, 0.0][..] } else { &[0.0] } {
                    let _ = fs::remove_dir_all(&survivor);
                    lock(&model).lose_power(&root, &survivor, || random.f64() < chance);
                    check(&survivor, when);
                    open(&survivor, &Disk::default()).unwrap();
                }
                open(&root, &disk).unwrap();
            }
        }
    }
    assert!(failures > calls.len() / 4, "{failures} failures in {} calls", calls.len());
    files
}

#[test]
fn an_open_survives_every_fault() {
    let [before, after] = survives_every_fault(&[load, litter], open);
    assert_eq!(after, before - 1);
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
fn an_edit_that_is_tried_again_survives_every_fault() {
    survives_every_fault(&[load], edit_twice);
}

#[test]
fn a_commit_that_folds_small_files_survives_every_fault() {
    let files =
        survives_every_fault(&[|root, disk| create_layers(root, disk, 16)], |root, disk| {
            create_layers(root, disk, 1)
        });
    assert_eq!(files, [16, 2]);
}

#[test]
fn a_compaction_survives_every_fault() {
    let [before, after] =
        survives_every_fault(&[load, edit], |root, disk| writer(root, disk, 1500)?.compact());
    assert!(after < before);
}

#[test]
fn a_backup_survives_every_fault() {
    survives_every_fault(&[load, edit], backup);
}

#[test]
fn an_upgrade_survives_every_fault() {
    survives_every_fault(&[load_noise], upgrade);
}

#[test]
fn a_tag_and_its_removal_survive_every_fault() {
    survives_every_fault(&[load_noise, upgrade], tag);
    let untag: Job = |root, disk| writer(root, disk, 1 << 16)?.untag("old");
    survives_every_fault(&[load_noise, upgrade, tag, copy_densely_and_edit], untag);
}

#[test]
fn a_change_of_form_a_copy_and_an_edit_of_a_pyramid_survive_every_fault() {
    survives_every_fault(&[load_noise, upgrade, tag], copy_densely_and_edit);
}

#[test]
fn a_compaction_of_shared_pages_survives_every_fault() {
    let compact: Job = |root, disk| writer(root, disk, 1 << 16)?.compact_all();
    let [before, after] =
        survives_every_fault(&[load_noise, upgrade, tag, copy_densely_and_edit], compact);
    assert!(after < before);
}

#[test]
fn a_pack_in_place_of_another_survives_every_fault() {
    survives_every_fault(&[load, pack, edit], pack);
}
