use std::collections::BTreeMap;

use quadrel::{ClassSet, Crs, Grid, Layer, Mask, SampleType, Window};

use crate::plain::{Pixel, Plain};
use crate::support::*;

fn grid_at((col, row): (i64, i64)) -> impl Fn(u32, u32) -> Grid {
    move |width, height| {
        Grid::new(width, height)
            .unwrap()
            .placed(0.1 * col as f64, -0.1 * row as f64, 0.1, 0.1)
            .unwrap()
    }
}

/// Two rasters on one lattice, and where the second lies in the first.
fn pair(random: &mut fastrand::Rng) -> (Case, Case, (i64, i64)) {
    let offsets = [(0, 0), (0, 0), (64, -128), (random.i64(-99..99), random.i64(-99..99))];
    let offset = pick(random, &offsets);
    (Case::on(random, grid_at((0, 0))), Case::on(random, grid_at(offset)), offset)
}

fn is_black(pixel: Pixel, classes: &ClassSet, nodata_as_white: bool) -> Option<bool> {
    pixel.map(|value| classes.contains(value)).or(nodata_as_white.then_some(false))
}

fn select(layer: &Layer, classes: &ClassSet, nodata_as_white: bool) -> Mask {
    if nodata_as_white {
        layer.select(classes.clone()).nodata_as_white()
    } else {
        layer.select(classes.clone())
    }
}

/// Checks a lazy layer, and what storing it gives.
fn assert_lazy_and_stored(case: &mut Case, layer: &Layer, expected: &Plain) {
    assert_holds(layer, expected);
    let mut tx = case.writer.begin();
    tx.replace("result", layer).unwrap();
    let stored = tx.store().layer("result").unwrap();
    assert_holds(&stored, expected);
    assert_eq!(stored.stats().unwrap(), layer.stats().unwrap());
    assert_eq!(tx.store().verify().unwrap().faults.len(), 0);
}

#[test]
fn the_complement_inverts_and_twice_gives_the_mask_back() {
    for_seeds(80, |random| {
        let mut case = Case::new(random);
        let (classes, white) = (classes(random, &case.values), random.bool());
        let (mask, black) = (
            select(&case.layer, &classes, white),
            case.plain.map(|pixel| is_black(pixel, &classes, white).map(i64::from)),
        );
        assert_lazy_and_stored(
            &mut case,
            &mask.complement().to_layer(),
            &black.map(|bit| bit.map(|bit| 1 - bit)),
        );
        assert_holds(&mask.complement().complement().to_layer(), &black);
        let perimeter = black
            .patches(false)
            .iter()
            .filter(|patch| patch.value == 1)
            .map(|patch| patch.perimeter)
            .sum::<u64>();
        assert_eq!(mask.perimeter().unwrap(), perimeter);
    });
}

#[test]
fn set_operations_equal_the_arrays_at_any_offset() {
    type Operation = (fn(&Mask, &Mask) -> quadrel::Result<Mask>, fn(bool, bool) -> bool);
    let operations: [Operation; 4] = [
        (Mask::union, |a, b| a | b),
        (Mask::intersect, |a, b| a & b),
        (Mask::difference, |a, b| a & !b),
        (Mask::xor, |a, b| a ^ b),
    ];
    for_seeds(80, |random| {
        let (mut a, b, (cols, rows)) = pair(random);
        let (in_a, in_b, white) =
            (classes(random, &a.values), classes(random, &b.values), random.bool());
        let (operation, truth) = pick(random, &operations);
        let result = operation(&select(&a.layer, &in_a, white), &select(&b.layer, &in_b, white))
            .unwrap()
            .complement()
            .to_layer();
        let (left, top) = (cols.min(0), rows.min(0));
        let width = i64::from(a.plain.width).max(cols + i64::from(b.plain.width)) - left;
        let height = i64::from(a.plain.height).max(rows + i64::from(b.plain.height)) - top;
        let expected = Plain::from_fn(width as u32, height as u32, |col, row| {
            let (col, row) = (left + i64::from(col), top + i64::from(row));
            let sides = is_black(a.plain.get(col, row), &in_a, white).zip(is_black(
                b.plain.get(col - cols, row - rows),
                &in_b,
                white,
            ));
            sides.map(|(a, b)| i64::from(!truth(a, b)))
        });
        assert_eq!(result.grid().bounds()[0], 0.1 * left as f64);
        assert_lazy_and_stored(&mut a, &result, &expected);
    });
}

#[test]
fn masking_and_cross_tabulation_equal_the_arrays() {
    for_seeds(60, |random| {
        let (mut a, b, (cols, rows)) = pair(random);
        let (classes, mut counts) = (classes(random, &b.values), BTreeMap::new());
        let expected = Plain::from_fn(a.plain.width, a.plain.height, |col, row| {
            let (own, other) = a
                .plain
                .get(col, row)
                .zip(b.plain.get(i64::from(col) - cols, i64::from(row) - rows))?;
            *counts.entry((own, other)).or_insert(0u64) += 1;
            classes.contains(other).then_some(own)
        });
        let overlaps = a.layer.crosstab(&b.layer).unwrap();
        assert!(overlaps.iter().map(|row| ((row.a, row.b), row.pixels)).eq(counts));
        assert!(overlaps.iter().all(|row| (row.area_m2 / row.pixels as f64 - 0.01).abs() < 1e-12));
        let masked = a.layer.mask(&b.layer.select(classes)).unwrap();
        assert_lazy_and_stored(&mut a, &masked, &expected);
    });
}

#[test]
fn reclassing_equals_the_array() {
    for_seeds(60, |random| {
        let mut case = Case::new(random);
        let (tail, others, nodata) = pick(
            random,
            &[("", None, None), (",*=70000", Some(70_000), None), (",nodata=255", None, Some(255))],
        );
        let reclassed = case
            .layer
            .reclass(&format!("-2000--1=3, 0 = nodata,2-1600=1{tail}").parse().unwrap())
            .unwrap();
        let expected = case.plain.map(|pixel| match pixel {
            None => nodata,
            Some(-2000..=-1) => Some(3),
            Some(0) => None,
            Some(2..=1600) => Some(1),
            Some(_) => others.or(pixel),
        });
        assert_lazy_and_stored(&mut case, &reclassed, &expected);
    });
}

#[test]
fn a_crop_keeps_its_place_without_georeferencing() {
    for_seeds(20, |random| {
        let mut case = Case::on(random, |width, height| Grid::new(width, height).unwrap());
        let area = window(random, case.plain.width, case.plain.height);
        let mut tx = case.writer.begin();
        tx.insert("crop", &case.layer.crop(area).unwrap()).unwrap();
        let crop = tx.store().layer("crop").unwrap();
        assert_eq!(crop.grid(), &case.layer.grid().crop(area).unwrap());
        tx.create("blank", &case.layer.spec(), None).unwrap();
        tx.update("blank", &crop).unwrap();
        let expected = Plain::from_fn(case.plain.width, case.plain.height, |col, row| {
            Window::new(col, row, 1, 1).intersect(area).and(case.plain.get(col, row))
        });
        assert_holds(&tx.store().layer("blank").unwrap(), &expected);
    });
}

#[test]
fn overlays_match_longitudes_modulo_360() {
    const TURN: i64 = 720;
    for_seeds(60, |random| {
        let mut on_the_globe = || {
            let (west, width) = (random.i64(-360..360), pick(random, &[720, 720, 500, 30]));
            let plain = raster(random, (width, 70), &[Some(0), Some(1), Some(1)]);
            let grid = Grid::new(width, 70).unwrap().placed(west as f64 / 2.0, 50.0, 0.5, 0.5);
            (west, plain, grid.unwrap().with_crs(Some(Crs::wgs84())))
        };
        let (rasters, directory) = ([on_the_globe(), on_the_globe()], directory());
        let mut writer = writer(random, &directory);
        let mut tx = writer.begin();
        let [a, b] = [0, 1].map(|side| {
            let (name, (_, plain, grid)) = (side.to_string(), &rasters[side]);
            load(&mut tx, &name, plain, grid.clone(), SampleType::U8);
            tx.store().layer(&name).unwrap()
        });
        let at = |side: usize, col: i64, row: u32| {
            rasters[side].1.get((col - rasters[side].0).rem_euclid(TURN), i64::from(row))
        };
        let expected = Plain::from_fn(a.grid().width(), 70, |col, row| {
            let col = rasters[0].0 + i64::from(col);
            at(0, col, row).filter(|_| at(1, col, row) == Some(1))
        });
        assert_holds(&a.mask(&b.select(1)).unwrap(), &expected);

        let [left, right] = [&a, &b].map(|layer| layer.select(1).nodata_as_white());
        let either = left.union(&right).unwrap().to_layer();
        let is_black = |col, row| at(0, col, row) == Some(1) || at(1, col, row) == Some(1);
        let west = (2.0 * either.grid().bounds()[0]) as i64;
        let expected = Plain::from_fn(either.grid().width(), 70, |col, row| {
            Some(is_black(west + i64::from(col), row).into())
        });
        assert_holds(&either, &expected);
        let all = (0..TURN).flat_map(|col| (0..70).filter(move |&row| is_black(col, row))).count();
        assert_eq!(
            expected.places().filter(|&(col, row)| expected.get(col, row) == Some(1)).count(),
            all
        );
    });
}

#[test]
fn derived_layers_have_fingerprints_of_their_own() {
    let case = Case::new(&mut fastrand::Rng::with_seed(1));
    let derive = || {
        let (a, b) = (case.layer.select(0), case.layer.select(1));
        let combined =
            [a.union(&b), a.xor(&b), a.intersect(&b), a.difference(&b), b.difference(&a)];
        let masks = combined.map(Result::unwrap).into_iter().chain([a.complement(), a, b]);
        masks
            .flat_map(|mask| [mask.to_layer(), case.layer.mask(&mask).unwrap()])
            .map(|layer| layer.fingerprint())
    };
    assert!(derive().eq(derive()));
    assert_eq!(derive().collect::<std::collections::HashSet<_>>().len(), 16);
}
