//! Damage to a pyramid, a dense page or what only a tag keeps gives an error that says where.

use std::fs;
use std::path::PathBuf;

use fastrand::Rng;
use quadrel::{Coverage, ErrorKind, Grid, Resampling, SampleType, Store, Target, Window, Writer};
use tempfile::TempDir;

use crate::plain::Plain;
use crate::support::*;

pub fn tagged_store(is_dense: bool) -> TempDir {
    let (directory, mut random) = (directory(), Rng::with_seed(1));
    let plain = Plain::from_fn(130, 70, |col, _| {
        Some(i64::from(col / 50 % 2 == u32::from(random.u8(..5) == 0)))
    });
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    tx.dense(is_dense, |tx| load(tx, "cover", &plain, Grid::new(130, 70).unwrap(), SampleType::U8));
    tx.commit().unwrap();
    writer.tag("old").unwrap();
    let mut tx = writer.begin();
    tx.fill("cover", Window::new(0, 0, 9, 9), Some(1)).unwrap();
    tx.commit().unwrap();
    assert!(writer.store().layer("cover").unwrap().pyramid_bytes().unwrap() > 0);
    directory
}

fn page_files(directory: &TempDir) -> Vec<PathBuf> {
    fs::read_dir(directory.path().join("pages")).unwrap().map(|it| it.unwrap().path()).collect()
}

/// From the totals, the overview and the pixels, now and at the tag.
pub fn answers(store: &Store) -> Vec<quadrel::Result<String>> {
    let of = |store: Store| {
        let layer = || store.layer("cover");
        let read = |layer: quadrel::Layer| {
            let mut pixels = vec![0u8; layer.grid().extent().pixels() as usize];
            layer.read_window(layer.grid().extent(), &mut pixels).map(|()| format!("{pixels:?}"))
        };
        let areas = layer().and_then(|it| it.areas(&it.grid().extent().into(), Coverage::Center));
        let coarse = layer().and_then(|it| it.warp(&Target::new().factor(8), Resampling::Majority));
        [areas.map(|rows| format!("{rows:?}")), coarse.and_then(read), layer().and_then(read)]
    };
    store
        .tag_names()
        .map(|tag| store.at(tag).unwrap())
        .chain([store.clone()])
        .flat_map(of)
        .collect()
}

#[test]
fn every_changed_byte_gives_an_error_or_the_right_answer() {
    let directory = tagged_store(true);
    let right =
        Vec::from_iter(answers(&Store::open(&directory).unwrap()).into_iter().map(Result::unwrap));
    let mut failures = vec![0; right.len()];
    for path in page_files(&directory) {
        let whole = fs::read(&path).unwrap();
        for at in 0..whole.len() {
            fs::write(
                &path,
                [&whole[..at], &[whole[at] ^ (1 << (at % 8))], &whole[at + 1..]].concat(),
            )
            .unwrap();
            let store = Store::open(&directory).unwrap();
            for (number, answer) in answers(&store).into_iter().enumerate() {
                match answer {
                    Ok(answer) => assert!(answer == right[number]),
                    Err(error) => {
                        let is_located = error.to_string().contains(path.to_str().unwrap());
                        assert!(error.kind() == ErrorKind::Corrupt && is_located, "{error}");
                        failures[number] += 1;
                    }
                }
            }
            let faults = store.verify().unwrap().faults;
            assert!(!faults.is_empty() && faults.iter().all(|fault| fault.file == path));
        }
        fs::write(&path, whole).unwrap();
    }
    assert!(failures.iter().all(|&count| count > 0));
}

/// The offset, length and first key of each page in a file.
pub fn pages_in(file: &[u8]) -> Vec<(usize, usize, u64)> {
    let (mut pages, mut at) = (Vec::new(), 24);
    while at < file.len() {
        let len = u32::from_le_bytes(file[at + 4..at + 8].try_into().unwrap()) as usize;
        pages.push((at, len, u64::from_le_bytes(file[at + 8..at + 16].try_into().unwrap())));
        at += len;
    }
    pages
}

/// Gives a page the checksum of its bytes, and mends the one that follows its length in `referrer`.
fn reseal(page: &mut [u8], referrer: &mut [u8]) {
    let (old, new) =
        ([&page[4..8], &page[..4]].concat(), crc32fast::hash(&page[4..]).to_le_bytes());
    page[..4].copy_from_slice(&new);
    let at = referrer.windows(8).position(|bytes| bytes == old).unwrap();
    referrer[at + 4..at + 8].copy_from_slice(&new);
}

#[test]
fn verify_finds_a_wrong_summary_whose_checksums_are_right() {
    let directory = tagged_store(false);
    let (manifest, mut forged) = (directory.path().join("manifest"), 0);
    let sound_manifest = fs::read(&manifest).unwrap();
    for path in page_files(&directory) {
        let whole = fs::read(&path).unwrap();
        let pages = pages_in(&whole);
        for &(at, len, _) in pages.iter().filter(|&&(.., key)| key > 1 << 62) {
            let (mut file, mut listing) = (whole.clone(), sound_manifest.clone());
            let (pages, table) = file.split_at_mut(pages[pages.len() - 1].0);
            // The low bit of a count, or a pixel of the overview.
            let is_overview = pages[at + 20] == 3;
            pages[at + len - if is_overview { 8 } else { 2 }] ^= 1;
            reseal(&mut pages[at..at + len], table);
            reseal(table, &mut listing);
            let (body, crc) = listing.split_last_chunk_mut().unwrap();
            *crc = crc32fast::hash(body).to_le_bytes();
            fs::write(&path, file).and_then(|()| fs::write(&manifest, listing)).unwrap();

            let faults = Store::open(&directory).unwrap().verify().unwrap().faults;
            assert_eq!((&faults[0].file, faults[0].page), (&path, Some(at as u64)));
            assert!(faults[0].to_string().contains("disagree with the pixels"), "{}", faults[0]);
            forged += 1;
        }
        fs::write(&path, whole).unwrap();
    }
    assert!(forged >= 4);
}
