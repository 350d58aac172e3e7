use std::collections::BTreeSet;

use super::*;
use crate::tree::coded::{Coded, Encoder, encode_run};
use crate::tree::{Brick, Code, NODATA};

/// A generator of our own, since the pinned checksums must outlive any crate's.
struct Random(u64);

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % end
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }
}

fn page_of(codec: Codec, records: &[(u64, impl AsRef<[u8]>)]) -> Vec<u8> {
    let (mut builder, mut page) = (PageBuilder::default(), Vec::new());
    records.iter().for_each(|(key, record)| builder.push(*key, record.as_ref()));
    builder.finish(codec, &mut page);
    page
}

fn record_of(pixels: &[Code]) -> Vec<u8> {
    let (mut brick, mut record) = (Brick::default(), Vec::new());
    brick.set_all(|at| pixels[at]);
    if let Some(code) = Encoder::default().encode(&mut brick, 64, 64, &mut record) {
        encode_run(code, &mut record);
    }
    record
}

/// Runs, and bricks of slanted blotches over `classes` values, with gaps between some.
fn raster_page(seed: u64, classes: usize, most_records: usize) -> Vec<u8> {
    let mut random = Random(seed);
    let (first, step) = random.pick(&[(0, 1), (-130, 2), (250, 3), (i32::MIN.into(), 70_001)]);
    let mut key = random.pick(&[0, 77 * BRICK_KEYS, 1 << 61, 1 << 63]);
    let (mut records, mut bytes) = (Vec::new(), 0);
    while records.len() < most_records && bytes < 24 << 10 {
        let code = |random: &mut Random| match random.below(classes) {
            1 if step != 1 => NODATA,
            class => first + class as Code * step,
        };
        let (mut pixels, largest) = ([code(&mut random); 4096], random.pick(&[1, 3, 9, 40]));
        for _ in 0..random.pick(&[0, 0, 3, 40, 900]) {
            let (corner, size, code) =
                (random.below(4096), 1 + random.below(largest), code(&mut random));
            for start in (corner..4096).step_by(random.pick(&[61, 63, 64, 65])).take(size) {
                pixels[start..(start + size).min(4096)].fill(code);
            }
        }
        let record = record_of(&pixels);
        bytes += record.len();
        records.push((key, record));
        key += BRICK_KEYS * if random.below(5) > 0 { 1 } else { random.pick(&[2, 3, 9, 1 << 40]) };
    }
    page_of(Codec::RASTER, &records)
}

fn compressed(plain: &[u8]) -> Option<Vec<u8>> {
    compress(Page::check(plain).unwrap())
}

fn read(key: u64, record: &[u8]) -> Result<Vec<u8>, &'static str> {
    decompress(Page::check(&page_of(Codec::DENSE, &[(key, record)])).unwrap())
}

#[test]
fn every_kind_of_record_comes_back_byte_for_byte() {
    let mut forms = BTreeSet::new();
    for seed in 0..60 {
        let classes = [1, 2, 3, 4, 5, 17, 256, 257, 500, 60_000][seed as usize % 10];
        let plain = raster_page(seed, classes, 24);
        let dense = compressed(&plain).unwrap();
        let (page, dense) = (Page::view(&plain), Page::check(&dense).unwrap());
        assert_eq!((dense.codec(), dense.count(), dense.key(0)), (Codec::DENSE, 1, page.key(0)));
        assert!(dense.bytes().len() < plain.len());
        assert!(decompress(dense).unwrap() == plain, "seed {seed}");
        forms.extend(page.records().map(|(_, record)| record[0] & 3));
    }
    assert_eq!(forms.len(), 4);
}

#[test]
fn extreme_codes_and_keys_come_back() {
    let codes = [Code::MIN, -1, 0, NODATA - 1, NODATA];
    let record = record_of(&Vec::from_iter((0..4096).map(|at| codes[at / 3 % 5])));
    let last = 0u64.wrapping_sub(BRICK_KEYS);
    let plain = page_of(Codec::RASTER, &[(0, &record), (last, &record)]);
    let dense = compressed(&plain).unwrap();
    assert_eq!(decompress(Page::view(&dense)), Ok(plain));
    assert_eq!(read(BRICK_KEYS, Page::view(&dense).record(0)), Err("a key in it is too large"));
}

/// A change to any of these is a change of the format.
#[test]
fn the_bytes_are_the_same_everywhere() {
    let found = [(1, 2), (2, 5), (3, 17), (4, 500), (5, 60_000)].map(|(seed, classes)| {
        let dense = compressed(&raster_page(seed, classes, 40)).unwrap();
        (dense.len(), Page::view(&dense).crc())
    });
    assert_eq!(
        found,
        [
            (4887, 770761365),
            (6051, 1338997090),
            (9183, 483709959),
            (10631, 692031423),
            (10055, 3195454320)
        ]
    );
}

#[test]
fn what_would_not_shrink_or_come_back_stays_plain() {
    let mut random = Random(1);
    let noise = record_of(&Vec::from_iter((0..4096).map(|_| random.below(512) as Code)));
    let stripes = record_of(&Vec::from_iter((0..4096).map(|at| at % 2)));
    assert!(compressed(&page_of(Codec::RASTER, &[(0, &stripes)])).is_some());
    // The value 7 in two bytes is a valid run, but not the one that the encoder writes.
    for other in [&[0b100, 7, 0], &stripes[..stripes.len() - 1]] {
        assert_eq!(compressed(&page_of(Codec::RASTER, &[(0, &stripes[..]), (4096, other)])), None);
    }
    assert_eq!(compressed(&page_of(Codec::RASTER, &[(0, &noise)])), None);
    assert_eq!(compressed(&page_of(Codec::RASTER, &[(5, &stripes)])), None);
    assert_eq!(compressed(&page_of(Codec::TABLE, &[(0, &stripes)])), None);
}

#[test]
fn damage_gives_an_error_or_a_valid_page() {
    let (mut tried, mut refused) = (0, 0);
    for (seed, classes) in [(7, 2), (8, 6), (9, 300)] {
        let mut pages =
            (0..).filter_map(|more| compressed(&raster_page(seed + 10 * more, classes, 4)));
        let dense = pages.find(|dense| (150..300).contains(&dense.len())).unwrap();
        let (key, record) = Page::view(&dense).records().next().unwrap();
        assert!(read(key, record).is_ok());
        assert!(read(key, &[record, &[0; 4]].concat()).is_err());
        for at in 0..record.len() {
            assert!(read(key, &record[..at]).is_err());
            let mut damaged = record.to_vec();
            damaged[at] ^= 1 << (at % 8);
            tried += 1;
            let Ok(plain) = read(key, &damaged) else {
                refused += 1;
                continue;
            };
            for (_, record) in Page::check(&plain).unwrap().records() {
                let (coded, mut brick) = (Coded(record), Brick::default());
                assert!(coded.run().is_some() || coded.expand(record.len(), &mut brick).is_some());
            }
        }
    }
    // A changed low bit of a value or a gap spells another valid page. Only the checksum sees it.
    assert!((tried / 2..tried).contains(&refused), "{refused} of {tried}");
}

#[test]
fn a_few_bytes_cannot_ask_for_a_huge_page() {
    let run = page_of(Codec::RASTER, &[(0, [0, 7])]);
    let mut writer = Writer::default();
    Classes::of(Page::view(&run)).unwrap().code(&mut writer).unwrap();
    writer.number(&mut Lengths::default(), || u64::MAX);
    let (mut model, plane) = (RecordModel::new(1), Plane::default());
    for key in (0..20_000).map(|slot| slot * BRICK_KEYS) {
        model.record(&mut writer, key, Some(0), &plane);
        model.key(&mut writer, key, key + BRICK_KEYS);
    }
    assert_eq!(read(0, &writer.finish()), Err("it holds more than a page can"));
}
