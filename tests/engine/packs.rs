//! Packs in files. The tests of queries and analysis read them too, through `Medium`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use quadrel::{ErrorKind, PackOptions, Store, Window, Writer};

use crate::summary_damage::{answers, tagged_store};
use crate::support::*;

fn assert_same(pack: &Store, store: &Store) {
    assert!(pack.verify().unwrap().faults.is_empty() && pack.layer_names().eq(store.layer_names()));
    assert_eq!(
        (pack.commit_id(), pack.format_version()),
        (store.commit_id(), store.format_version())
    );
    for name in store.layer_names() {
        match [pack, store].map(|store| store.layer(name)) {
            [Ok(packed), Ok(layer)] if name == "vast" => {
                assert_eq!(packed.stats().unwrap(), layer.stats().unwrap())
            }
            [Ok(packed), Ok(layer)] => {
                assert!(read(&packed) == read(&layer) && packed.spec() == layer.spec())
            }
            _ => {
                let [packed, layer] = [pack, store].map(|store| store.polygons(name).unwrap());
                let features = |layer: &quadrel::PolygonLayer| {
                    Vec::from_iter((0..4).map(|it| layer.feature(it).unwrap()))
                };
                assert_eq!(features(&packed), features(&layer));
            }
        }
    }
}

#[test]
fn the_golden_pack_reads_whole() {
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/v2.qdp");
    assert_same(&Store::open(golden).unwrap(), &Store::open(crate::golden_2::golden()).unwrap());
}

#[test]
fn a_store_of_either_version_goes_into_a_pack_and_back_and_takes_edits() {
    for (version, dense) in [("v1", None), ("v2", None), ("v2", Some(true)), ("v2", Some(false))] {
        let store =
            Store::open(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(version))
                .unwrap();
        let (directory, options) = (directory(), PackOptions::new().dense(dense));
        let [file, again, unpacked] =
            ["a.qdp", "b.qdp", "store"].map(|name| directory.path().join(name));
        assert_eq!(store.pack(&file, &options).unwrap(), file.metadata().unwrap().len());
        let pack = Store::open(&file).unwrap();
        assert_same(&pack, &store);
        assert!(dense.is_none_or(|dense| pack.layer("flat").unwrap().is_dense() == dense));
        pack.pack(&again, &PackOptions::new()).unwrap();
        assert!(fs::read(&file).unwrap() == fs::read(&again).unwrap());

        pack.backup(&unpacked).unwrap();
        assert_same(&Store::open(&unpacked).unwrap(), &store);
        let (mut writer, name) =
            (Writer::open(&unpacked).unwrap(), store.layer_names().next().unwrap());
        let mut tx = writer.begin();
        tx.fill(name, Window::new(0, 0, 9, 9), None).unwrap();
        tx.commit().unwrap();
        writer.compact_all().unwrap();
        assert!(writer.store().verify().unwrap().faults.is_empty());
    }
}

#[test]
fn copies_share_their_pages_in_a_pack() {
    let directory = tagged_store(false);
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.copy("cover", "copy").unwrap();
    let store = tx.store();
    let bytes = |layers: &[&str]| {
        store
            .pack(
                directory.path().join("a.qdp"),
                &PackOptions::new().layers(layers.iter().copied()),
            )
            .unwrap()
    };
    assert!(bytes(&["cover"]) > 1000 && bytes(&["cover", "copy"]) < bytes(&["cover"]) * 4 / 3);
}

#[test]
fn every_changed_byte_and_every_cut_gives_an_error_or_the_right_answer() {
    let directory = tagged_store(true);
    let file = directory.path().join("small.qdp");
    Store::open(&directory).unwrap().pack(&file, &PackOptions::new()).unwrap();
    let (right, whole) = (answers(&Store::open(&file).unwrap()), fs::read(&file).unwrap());
    for at in 0..whole.len() {
        fs::write(&file, &whole[..at]).unwrap();
        assert!(Store::open(&file).unwrap_err().to_string().contains("small.qdp"));
        fs::write(&file, [&whole[..at], &[whole[at] ^ (1 << (at % 8))], &whole[at + 1..]].concat())
            .unwrap();
        let located =
            |error: quadrel::Error| assert!(error.to_string().contains("small.qdp"), "{error}");
        let Ok(pack) = Store::open(&file).map_err(located) else { continue };
        for (answer, right) in answers(&pack).into_iter().zip(&right) {
            answer.map_or_else(located, |answer| assert!(answer == *right.as_ref().unwrap()));
        }
        let faults = pack.verify().unwrap().faults;
        assert!(faults[0].file == file && faults[0].page.is_none_or(|page| page <= at as u64));
        assert_eq!(
            pack.pack(file.with_extension("copy"), &PackOptions::new()).is_ok(),
            faults[0].layer.is_none()
        );
    }
}

#[test]
fn a_pack_replaces_only_a_pack_and_its_readers_move_on_when_they_choose() {
    let directory = tagged_store(false);
    let (store, file) = (Store::open(&directory).unwrap(), directory.path().join("a.qdp"));
    store.at("old").unwrap().pack(&file, &PackOptions::new()).unwrap();
    let mut pack = Store::open(&file).unwrap();
    let old = pack.layer("cover").unwrap();
    assert!(!pack.refresh().unwrap());
    store.pack(&file, &PackOptions::new()).unwrap();
    assert!(
        pack.refresh().unwrap()
            && read(&pack.layer("cover").unwrap()) == read(&store.layer("cover").unwrap())
    );
    assert!(read(&old) == read(&store.at("old").unwrap().layer("cover").unwrap()));

    let link = directory.path().join("link.qdp");
    std::os::unix::fs::symlink(&file, &link).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
    store.pack(&link, &PackOptions::new().dense(true)).unwrap();
    assert!(link.is_symlink() && file.metadata().unwrap().permissions().mode() & 0o777 == 0o600);
    assert!(Store::open(&file).unwrap().layer("cover").unwrap().is_dense());

    for taken in ["manifest", "pages"] {
        let refusal = store.pack(directory.path().join(taken), &PackOptions::new()).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::AlreadyExists);
    }
    let absent = store.pack(&file, &PackOptions::new().layers(["other"])).unwrap_err();
    assert_eq!(absent.kind(), ErrorKind::NoSuchLayer);
    assert!(Writer::open(&file).unwrap_err().to_string().contains("is a pack"));
    let refusal =
        Writer::open("https://user:secret@127.0.0.1/a.qdp?signed").unwrap_err().to_string();
    assert!(
        refusal.contains("is a URL") && !refusal.contains("secret") && !refusal.contains("signed")
    );
}
