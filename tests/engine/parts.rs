use quadrel::{Connectivity, Crs, ErrorKind, Grid, Part, PartialStats, StatsOptions};

use crate::support::*;

fn globe(width: u32, height: u32) -> Grid {
    Grid::new(width, height)
        .unwrap()
        .placed(0.0, 70.0, 360.0 / f64::from(width), 0.07)
        .unwrap()
        .with_crs(Some(Crs::wgs84()))
}

#[test]
fn partial_statistics_merge_exactly_in_any_order() {
    for_seeds(80, |random| {
        let Case { layer, plain, .. } = &Case::on(random, globe);
        let topology = pick(random, &[None, Some(Connectivity::Four), Some(Connectivity::Eight)]);
        let options =
            StatsOptions::new().topology(topology).moments(random.bool()).edges(random.bool());
        let options = if random.bool() {
            options.wrap(random.bool())
        } else {
            options.window(window(random, plain.width, plain.height))
        };
        let mut ranges = layer.split(pick(random, &[1, 2, 7, 64])).unwrap();
        random.shuffle(&mut ranges);
        let sent: Vec<Vec<u8>> = ranges
            .iter()
            .map(|range| layer.partial_stats(range, options).unwrap().to_bytes())
            .collect();
        let received = || sent.iter().map(|bytes| PartialStats::from_bytes(bytes).unwrap());
        assert_eq!(layer.merge_stats(received()).unwrap(), layer.stats_with(options).unwrap());

        let needed = ranges.iter().position(|range| !range.keys().is_empty()).unwrap();
        let gap = received().enumerate().filter(|&(part, _)| part != needed).map(|(_, part)| part);
        assert_eq!(layer.merge_stats(gap).unwrap_err().kind(), ErrorKind::InvalidArgument);
        assert_eq!(
            layer.select(1).to_layer().merge_stats(received()).unwrap_err().kind(),
            ErrorKind::Mismatch
        );
        assert!(PartialStats::from_bytes(&sent[0][..sent[0].len() - 1]).is_err());
    });
}

#[test]
fn parts_written_apart_are_adopted_in_one_commit() {
    for_seeds(30, |random| {
        let mut case = Case::new(random);
        let (path, mut tx) = (case.writer.store().path().to_owned(), case.writer.begin());
        let ranges = case.layer.grid().split(pick(random, &[1, 7, 64])).unwrap();
        let (extent, mut sizes) = (case.plain.extent(), vec![0u64; ranges.len()]);
        for col in (0..extent.width()).step_by(64) {
            for row in (0..extent.height()).step_by(64) {
                let brick = quadrel::Cell::new(col, row, 6).unwrap();
                let range = ranges.iter().position(|range| range.keys().contains(&brick.key()));
                sizes[range.unwrap()] += brick.window().intersect(extent).unwrap().pixels();
            }
        }
        assert_eq!(sizes.iter().sum::<u64>(), case.plain.extent().pixels());
        assert!(
            sizes.iter().all(|size| size
                .abs_diff(case.plain.extent().pixels() / sizes.len() as u64)
                <= 4096)
        );

        case.layer.write_part(&path, &ranges[0]).unwrap();
        let parts = ranges.iter().rev().map(|range| {
            Part::from_bytes(&case.layer.write_part(&path, range).unwrap().to_bytes()).unwrap()
        });
        tx.adopt("adopted", parts).unwrap();
        tx.commit().unwrap();
        let store = case.writer.store();
        assert_holds(&store.layer("adopted").unwrap(), &case.plain);
        assert!(store.verify().unwrap().faults.is_empty());
        let on_disk: u64 = std::fs::read_dir(path.join("pages"))
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len())
            .sum();
        assert_eq!(on_disk, store.bytes_on_disk(), "the part that was written twice remains");
    });
}
