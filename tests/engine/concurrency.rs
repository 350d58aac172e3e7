//! Real processes: readers beside a writer, and writers that are killed.
//!
//! The children are this test program again, told their role through the environment.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use quadrel::{ErrorKind, Grid, LayerSpec, SampleType, Store, Window, Writer, WriterOptions};

use crate::support::*;

const STORE: &str = "QUADREL_TEST_STORE";
const SIDE: u32 = 300;

/// Kills the child when it goes, also if the test fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Runs `test` in another process, and waits until it has begun.
fn spawn(test: &str, store: &Path) -> (Running, impl BufRead + use<>) {
    let mut command = Command::new(env::current_exe().unwrap());
    let mut child = command
        .args(["--exact", &format!("concurrency::{test}"), "--nocapture"])
        .env(STORE, store)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    assert!((&mut output).lines().any(|line| line.unwrap().ends_with("begun")));
    (Running(child), output)
}

/// The child's store, if this process is one.
fn as_child() -> Option<String> {
    env::var(STORE).ok().inspect(|_| println!("begun"))
}

fn pattern(step: i64) -> Vec<i32> {
    (0..SIDE * SIDE)
        .map(|at| {
            if at == 0 {
                step as i32
            } else {
                ((at % SIDE / 7 + at / SIDE / 5) as i64 * step % 3) as i32
            }
        })
        .collect()
}

fn open(path: &Path) -> Writer {
    Writer::open_with(path, WriterOptions::new().page_bytes(1000).wait(Duration::from_secs(20)))
        .unwrap()
}

/// Moves both layers to the next step, with edits, a rewrite and now and then a compaction.
fn advance(writer: &mut Writer) {
    let step = step_of(&writer.store()) + 1;
    let mut tx = writer.begin();
    if step == 1 {
        tx.create("edited", &LayerSpec::new(Grid::new(SIDE, SIDE).unwrap(), SampleType::I32), None)
            .unwrap();
    }
    let pixels = pattern(step);
    for (top, rows) in (0..).step_by(100).zip(pixels.chunks(100 * SIDE as usize)) {
        tx.write_window("edited", Window::new(0, top, SIDE, 100), rows).unwrap();
    }
    tx.replace("copied", &tx.store().layer("edited").unwrap()).unwrap();
    tx.commit().unwrap();
    if step % 3 == 0 {
        writer.compact().unwrap();
    }
}

/// The step that a snapshot shows, having checked that it shows all of it.
fn step_of(store: &Store) -> i64 {
    let steps: Vec<i64> = store
        .layer_names()
        .map(|name| {
            let mut pixels = vec![0; (SIDE * SIDE) as usize];
            store
                .layer(name)
                .unwrap()
                .read_window(Window::new(0, 0, SIDE, SIDE), &mut pixels)
                .unwrap();
            assert!(pixels == pattern(pixels[0].into()));
            pixels[0].into()
        })
        .collect();
    assert!(steps.is_empty() || steps == [steps[0]; 2]);
    steps.first().copied().unwrap_or(0)
}

#[test]
fn a_killed_writer_leaves_a_whole_commit_and_no_lock() {
    if let Some(path) = as_child() {
        // Reopening in every round puts kills into opening and closing too.
        return (0..1000).for_each(|_| advance(&mut open(path.as_ref())));
    }
    let (directory, mut random, mut last) = (directory(), fastrand::Rng::with_seed(1), 0);
    let mut advanced_alone = 0;
    for round in 0..200 {
        let path = directory.path().join(format!("store {}", round / 20));
        last *= i64::from(round % 20 != 0);
        let child = spawn("a_killed_writer_leaves_a_whole_commit_and_no_lock", &path);
        // On a busy machine, the pause alone would end before any child has committed.
        let has_advanced = || Store::open(&path).is_ok_and(|store| step_of(&store) > last);
        for _ in (0..20_000).take_while(|_| round % 4 == 3 && !has_advanced()) {
            thread::sleep(Duration::from_millis(2));
        }
        thread::sleep(Duration::from_micros(1 << random.u32(5..17)).mul_f64(1.0 + random.f64()));
        drop(child);
        let seen = Store::open(&path)
            .inspect_err(|error| assert_eq!((error.kind(), last), (ErrorKind::NotAStore, 0)));
        let seen = seen
            .inspect(|store| assert!(store.verify().unwrap().faults.is_empty()))
            .map_or(0, |store| step_of(&store));
        assert!(seen >= last);
        advanced_alone += seen - last;
        let mut writer = open(&path);
        advance(&mut writer);
        last = step_of(&writer.store());
        assert_eq!(last, seen + 1);
        let on_disk: u64 = fs::read_dir(path.join("pages"))
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len())
            .sum();
        assert_eq!(on_disk, writer.store().bytes_on_disk(), "half-written files remain");
    }
    assert!(advanced_alone > 0, "no child lived to commit");
}

/// From version 1: an upgrade, and then steps of dense layers, each commit tagged with its step.
fn advance_with_tags(path: &Path) {
    let options = WriterOptions::new().page_bytes(1000).format_version(1);
    let mut writer = Writer::open_with(path, options.wait(Duration::from_secs(20))).unwrap();
    advance(&mut writer);
    writer.upgrade().unwrap();
    writer.tag(&step_of(&writer.store()).to_string()).unwrap();
    let mut tx = writer.begin();
    tx.set_dense(["edited"], true).unwrap();
    tx.commit().unwrap();
    let store = writer.store();
    if let [oldest, _, _, ..] = Vec::from_iter(store.tag_names())[..] {
        writer.untag(oldest).unwrap();
    }
}

#[test]
fn a_writer_killed_among_upgrades_and_tags_leaves_every_tag_whole() {
    if let Some(path) = as_child() {
        return (0..1000).for_each(|_| advance_with_tags(path.as_ref()));
    }
    let (directory, mut random) = (directory(), fastrand::Rng::with_seed(2));
    let started = std::time::Instant::now();
    advance_with_tags(&directory.path().join("timed"));
    let (one_round, mut tags) = (started.elapsed(), 0);
    for round in 0..24 {
        let path = directory.path().join(format!("store {}", round / 2));
        let child = spawn("a_writer_killed_among_upgrades_and_tags_leaves_every_tag_whole", &path);
        thread::sleep(one_round.mul_f64(2.0 * random.f64()));
        drop(child);
        if round % 2 == 1 {
            advance_with_tags(&path);
        }
        let opened =
            Store::open(&path).inspect_err(|it| assert_eq!(it.kind(), ErrorKind::NotAStore));
        let Ok(store) = opened else { continue };
        assert!(store.verify().unwrap().faults.is_empty());
        for tag in store.tag_names() {
            assert_eq!(step_of(&store.at(tag).unwrap()).to_string(), tag);
            tags += 1;
        }
    }
    assert!(tags >= 12);
}

#[test]
fn four_reader_processes_see_only_whole_commits() {
    const STEPS: i64 = 60;
    if let Some(path) = as_child() {
        let (first, mut refreshed, mut last) =
            (Store::open(&path).unwrap(), Store::open(&path).unwrap(), 0);
        for _ in 0..100_000 {
            refreshed.refresh().unwrap();
            let steps = [last, step_of(&refreshed), step_of(&Store::open(&path).unwrap())];
            assert!(steps.is_sorted());
            last = steps[2];
            if last == STEPS {
                return assert!(step_of(&first) < STEPS);
            }
        }
        panic!("the writer never finished");
    }
    let directory = directory();
    let mut writer = open(directory.path());
    advance(&mut writer);
    let readers =
        [(); 4].map(|()| spawn("four_reader_processes_see_only_whole_commits", directory.path()));
    (1..STEPS).for_each(|_| advance(&mut writer));
    for (mut reader, _output) in readers {
        assert!(reader.0.wait().unwrap().success());
    }
}

#[test]
fn a_second_writer_is_refused_or_waits() {
    let directory = directory();
    let first = Writer::open(&directory).unwrap();
    let error = Writer::open(&directory).unwrap_err();
    assert!(error.kind() == ErrorKind::InUse && error.to_string().contains("in use"));
    thread::scope(|scope| {
        let second = scope.spawn(|| advance(&mut open(directory.path())));
        thread::sleep(Duration::from_millis(50));
        assert!(!second.is_finished());
        drop(first);
    });
    assert_eq!(step_of(&Store::open(&directory).unwrap()), 1);
}

#[test]
fn a_backup_holds_its_snapshot_whatever_the_writer_does_and_readers_write_nothing() {
    let (directory, elsewhere) = (directory(), directory());
    let mut writer = open(directory.path());
    advance(&mut writer);
    let snapshot = Store::open(&directory).unwrap();
    (0..3).for_each(|_| advance(&mut writer));
    snapshot.backup(&elsewhere).unwrap();
    assert_eq!(snapshot.backup(&elsewhere).unwrap_err().kind(), ErrorKind::AlreadyExists);

    let copy = Store::open(&elsewhere).unwrap();
    assert!(step_of(&copy) == 1 && copy.verify().unwrap().faults.is_empty());
    assert_eq!(fs::read_dir(&elsewhere).unwrap().count(), 2, "only the manifest and the pages");
    advance(&mut open(elsewhere.path()));
}
