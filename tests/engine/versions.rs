//! Tags, copies, dense layers and upgrades, against a model of plain arrays.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use fastrand::Rng;
use quadrel::{ErrorKind, Features, Grid, SampleType, Store, Value, Window, Writer, WriterOptions};

use crate::edits::{Model, NAMES, assert_store_holds, random_step};
use crate::plain::Plain;
use crate::summary_damage::pages_in;
use crate::support::*;

const TAGS: [&str; 3] = ["monday", "v1.0/ü", "a"];

/// The bytes of pages in the store's files.
fn page_bytes(store: &Store) -> u64 {
    let files = fs::read_dir(store.path().join("pages")).unwrap();
    files.map(|file| file.unwrap().metadata().unwrap().len() - 24).sum()
}

#[test]
fn tags_copies_dense_layers_and_an_upgrade_follow_the_model() {
    for_seeds(8, |random| {
        let directory = directory();
        let options =
            small_pages(random).format_version(1).cache_bytes(pick(random, &[0, 9000, 1 << 20]));
        let mut writer = Writer::open_with(&directory, options.clone()).unwrap();
        let (mut model, mut tags) = (Model::new(), BTreeMap::<&str, (u64, Model)>::new());
        for round in 0..20 {
            let (name, other, tag) =
                (pick(random, &NAMES), pick(random, &NAMES), pick(random, &TAGS));
            if round == 3 {
                assert!(writer.upgrade().unwrap());
            }
            let (mut tx, mut draft) = (writer.begin(), model.clone());
            let is_dense = round >= 3 && random.u8(..3) == 0;
            (0..random.u8(1..4))
                .for_each(|_| tx.dense(is_dense, |tx| random_step(random, tx, &mut draft)));
            match (random.u8(..6), tags.get(tag)) {
                _ if round < 3 => {}
                (0, _) if draft.contains_key(name) => {
                    tx.replacing(other, |tx| tx.copy(name, other)).unwrap();
                    draft.insert(other.into(), draft[name].clone());
                }
                (1, _) if draft.contains_key(name) => tx.set_dense([name], random.bool()).unwrap(),
                (2, Some((_, tagged))) => {
                    tx.restore(tag).unwrap();
                    draft = tagged.clone();
                }
                (3, Some((_, tagged))) => {
                    assert_eq!(tx.restore_layer(tag, name).is_ok(), tagged.contains_key(name));
                    draft.extend(tagged.get(name).map(|plain| (name.into(), plain.clone())));
                }
                _ => {}
            }
            if random.u8(..5) > 0 {
                tx.commit().unwrap();
                model = draft;
            } else {
                drop(tx);
            }
            match random.u8(..8) {
                0..=3 if round >= 3 && tags.remove(tag).is_some() => writer.untag(tag).unwrap(),
                0..=3 if round >= 3 => {
                    tags.insert(tag, (writer.store().commit_id(), model.clone()));
                    writer.tag(tag).unwrap();
                }
                4 => writer.compact().unwrap(),
                5 => {
                    let (before, unused) =
                        (page_bytes(&writer.store()), writer.unused_bytes().unwrap());
                    writer.compact_all().unwrap();
                    assert_eq!(
                        (page_bytes(&writer.store()), writer.unused_bytes().unwrap()),
                        (before - unused, 0)
                    );
                }
                6 => {
                    drop(writer);
                    let report = Store::open(&directory).unwrap().verify().unwrap();
                    assert!(report.faults.is_empty(), "{:?}", report.faults);
                    writer = Writer::open_with(&directory, options.clone()).unwrap();
                }
                _ => {}
            }
            let store = Store::open(&directory).unwrap();
            assert!(store.tag_names().eq(tags.keys().copied()));
            if round % 4 == 3 {
                assert_store_holds(&store, &model);
                for (tag, (commit, tagged)) in &tags {
                    assert_eq!(store.at(tag).unwrap().commit_id(), *commit);
                    assert_store_holds(&store.at(tag).unwrap(), tagged);
                }
            }
        }
    });
}

/// A store with one layer of blotches, in many pages.
fn blotches(directory: &tempfile::TempDir, version: u32) -> (Writer, Plain) {
    let mut random = Rng::with_seed(2);
    let plain = Plain::from_fn(700, 400, |col, row| {
        Some(i64::from((col + random.u32(..3)) / 9 + row / 7) % 5)
    });
    let options = WriterOptions::new().page_bytes(4000).format_version(version);
    let mut writer = Writer::open_with(directory, options).unwrap();
    let mut tx = writer.begin();
    load(&mut tx, "cover", &plain, Grid::new(700, 400).unwrap(), SampleType::U8);
    tx.commit().unwrap();
    (writer, plain)
}

#[test]
fn shared_pages_are_stored_once_through_edits_compactions_and_a_change_of_form() {
    let directory = directory();
    let (mut writer, plain) = blotches(&directory, 2);
    let once = page_bytes(&writer.store());
    writer.tag("before").unwrap();
    let mut tx = writer.begin();
    tx.copy("cover", "copy").unwrap();
    tx.commit().unwrap();
    assert_eq!(page_bytes(&writer.store()), once);

    for (name, value) in [("cover", 1), ("copy", 2), ("cover", 3)] {
        let mut tx = writer.begin();
        tx.fill(name, Window::new(0, 0, 5, 5), Some(value)).unwrap();
        tx.commit().unwrap();
    }
    writer.compact_all().unwrap();
    assert!((once..once * 5 / 4).contains(&page_bytes(&writer.store())));

    let mut tx = writer.begin();
    tx.set_dense(["cover", "copy"], true).unwrap();
    tx.commit().unwrap();
    writer.compact_all().unwrap();
    assert!(page_bytes(&writer.store()) < once * 3 / 4);

    let mut tx = writer.begin();
    ["cover", "copy"].iter().for_each(|name| tx.drop_layer(name).unwrap());
    tx.commit().unwrap();
    writer.compact_all().unwrap();
    let before = writer.store().at("before").unwrap();
    assert_holds(&before.layer("cover").unwrap(), &plain);
    assert_eq!(Some(page_bytes(&writer.store())), before.layer("cover").unwrap().bytes_on_disk());
    writer.untag("before").unwrap();
    assert_eq!(page_bytes(&writer.store()), 0);
}

#[test]
fn a_dense_layer_has_the_same_bytes_on_any_threads_and_by_either_way() {
    let directory = directory();
    let (mut writer, plain) = blotches(&directory, 2);
    let mut files = Vec::new();
    for threads in [1, 4] {
        writer = writer.with_control(quadrel::Control::new().threads(threads));
        let mut tx = writer.begin();
        tx.dense(true, |tx| tx.insert("dense", &tx.store().layer("cover").unwrap())).unwrap();
        let dense = tx.store().layer("dense").unwrap();
        let points =
            Vec::from_iter(plain.places().step_by(97).map(|(col, row)| (col as u32, row as u32)));
        let mut values = vec![Value::Outside; points.len()];
        dense.pixels(&points, &mut values).unwrap();
        assert!(
            points.iter().zip(values).all(|(&(col, row), it)| it.class() == plain.get(col, row))
        );

        let length = dense.bytes_on_disk().unwrap() + 24;
        let paths =
            fs::read_dir(directory.path().join("pages")).unwrap().map(|it| it.unwrap().path());
        let bytes =
            paths.map(|path| fs::read(path).unwrap()).find(|it| it.len() as u64 == length).unwrap();
        let pages = pages_in(&bytes).into_iter().map(|(at, len, _)| bytes[at..at + len].to_vec());
        // A table names the file, whose id is random.
        files.push(BTreeSet::from_iter(pages.filter(|page| page[20] != 1)));
        tx.set_dense(["cover"], true).unwrap();
        assert_eq!(tx.store().layer("cover").unwrap().bytes_on_disk(), dense.bytes_on_disk());
    }
    assert!(files[0].len() > 9 && files[0] == files[1]);
}

#[test]
fn a_reader_at_a_tag_follows_that_tag_and_can_be_backed_up() {
    let (directory, copy) = (directory(), directory());
    let (mut writer, plain) = blotches(&directory, 2);
    writer.tag("monday").unwrap();
    let mut monday = Store::open(&directory).unwrap().at("monday").unwrap();
    let mut tx = writer.begin();
    tx.fill("cover", plain.extent(), Some(0)).unwrap();
    tx.commit().unwrap();
    assert!(!monday.refresh().unwrap() && monday.generation() == 1);
    monday.backup(&copy).unwrap();
    let copy = Store::open(&copy).unwrap();
    assert_holds(&copy.layer("cover").unwrap(), &plain);
    assert!(copy.tag_names().count() == 0 && copy.verify().unwrap().faults.is_empty());

    assert_eq!(writer.tag("monday").unwrap_err().kind(), ErrorKind::AlreadyExists);
    writer.untag("monday").unwrap();
    assert_eq!(monday.refresh().unwrap_err().kind(), ErrorKind::NoSuchTag);
    assert_holds(&monday.layer("cover").unwrap(), &plain);
    writer.tag("monday").unwrap();
    assert!(
        monday.refresh().unwrap()
            && monday.layer("cover").unwrap().stats().unwrap().classes.len() == 1
    );
    assert_eq!(writer.tag("two\nlines").unwrap_err().kind(), ErrorKind::InvalidArgument);
}

#[test]
fn a_store_of_version_1_stays_so_and_names_the_upgrade() {
    let directory = directory();
    let (mut writer, _) = blotches(&directory, 1);
    let mut tx = writer.begin();
    tx.fill("cover", Window::new(3, 3, 90, 90), None).unwrap();
    let cover = tx.store().layer("cover").unwrap();
    let mut refusals = vec![
        tx.copy("cover", "copy"),
        tx.set_dense(["cover"], true),
        tx.dense(true, |tx| tx.insert("dense", &cover)),
        tx.restore("monday"),
    ];
    tx.commit().unwrap();
    refusals.push(writer.tag("monday"));
    for error in refusals.into_iter().map(Result::unwrap_err) {
        assert!(error.kind() == ErrorKind::OlderFormat && error.to_string().contains("upgrade"));
    }
    writer.compact_all().unwrap();
    let store = Store::open(&directory).unwrap();
    assert_eq!((store.format_version(), cover.pyramid_bytes().unwrap()), (1, 0));

    writer.upgrade().unwrap();
    assert_eq!(writer.store().generation(), store.generation() + 1);
    assert!(writer.store().layer("cover").unwrap().pyramid_bytes().unwrap() > 0);
}

#[test]
fn polygons_are_copied_and_tagged_but_never_dense() {
    let directory = directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    let mut plots = Features::new(None, None);
    plots
        .push(
            quadrel::Attribute::Integer(4),
            &[vec![vec![[0.0, 0.0], [4.0, 0.0], [0.0, 4.0], [0.0, 0.0]]]],
        )
        .unwrap();
    tx.dense(true, |tx| tx.load_polygons("plots", &plots)).unwrap();
    tx.copy("plots", "copy").unwrap();
    assert_eq!(tx.set_dense(["copy"], true).unwrap_err().kind(), ErrorKind::InvalidArgument);
    tx.commit().unwrap();
    writer.tag("first").unwrap();
    let copy = writer.store().at("first").unwrap().polygons("copy").unwrap();
    assert_eq!(copy.features_at(1.0, 1.0).unwrap(), [0]);
}

#[test]
fn a_tag_keeps_its_sharing_and_its_fingerprint_when_a_copy_turns_dense() {
    let directory = directory();
    let (mut writer, _) = blotches(&directory, 2);
    let once = page_bytes(&writer.store());
    writer.tag("before").unwrap();
    let tagged = |writer: &Writer| writer.store().at("before").unwrap().layer("cover").unwrap();
    let fingerprint = tagged(&writer).fingerprint();
    let mut tx = writer.begin();
    tx.copy("cover", "archive").unwrap();
    tx.set_dense(["archive"], true).unwrap();
    tx.drop_layer("archive").unwrap();
    tx.commit().unwrap();
    writer.compact_all().unwrap();
    assert!(page_bytes(&writer.store()) == once && !tagged(&writer).is_dense());

    let mut tx = writer.begin();
    tx.set_dense(["cover"], true).unwrap();
    tx.commit().unwrap();
    assert!(tagged(&writer).is_dense() && tagged(&writer).fingerprint() == fingerprint);
}
