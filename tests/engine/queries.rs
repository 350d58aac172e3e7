use quadrel::{Cell, Color, Layer, Side, Value, Window};

use crate::plain::Plain;
use crate::support::*;

/// A case's layer, or the same pixels computed lazily: each takes its own path through queries.
fn stored_or_lazy(random: &mut fastrand::Rng, case: &Case) -> (Layer, Plain) {
    if random.u8(..3) > 0 {
        return (case.layer.clone(), case.plain.clone());
    }
    let window = window(random, case.plain.width, case.plain.height);
    (case.layer.crop(window).unwrap(), case.plain.crop(window))
}

#[test]
fn points_and_windows_equal_the_array() {
    for_seeds(120, |random| {
        let case = Case::new(random);
        let (layer, plain) = stored_or_lazy(random, &case);
        let pixels: Vec<(u32, u32)> = (0..600)
            .map(|_| (random.u32(..plain.width + 2), random.u32(..plain.height + 2)))
            .collect();
        let expected: Vec<Value> = pixels
            .iter()
            .map(|&(col, row)| {
                plain.index(col.into(), row.into()).map_or(Value::Outside, |at| {
                    plain.pixels[at].map_or(Value::NoData, Value::Class)
                })
            })
            .collect();
        let mut values = vec![Value::Outside; pixels.len()];
        layer.pixels(&pixels, &mut values).unwrap();
        assert_eq!(values, expected);
        let points: Vec<(f64, f64)> = pixels
            .iter()
            .map(|&(col, row)| layer.grid().to_world(f64::from(col) + 0.5, f64::from(row) + 0.25))
            .collect();
        layer.values_at(&points, &mut values).unwrap();
        assert_eq!(values, expected);

        for _ in 0..4 {
            let window = window(random, plain.width, plain.height);
            let expected: Vec<i64> = plain
                .crop(window)
                .pixels
                .iter()
                .map(|pixel| pixel.or(layer.nodata()).unwrap())
                .collect();
            let (mut wide, mut bytes) = (vec![0i64; expected.len()], vec![0u8; expected.len()]);
            layer.read_window(window, &mut wide).unwrap();
            assert!(wide == expected);
            let fitting: Option<Vec<u8>> =
                expected.iter().map(|&value| value.try_into().ok()).collect();
            assert!(layer.read_window(window, &mut bytes).ok().map(|()| bytes) == fitting);
        }
        assert_eq!(case.writer.store().verify().unwrap().faults.len(), 0);
    });
}

#[test]
fn the_scan_gives_maximal_leaves_whole_from_a_key_and_in_a_window() {
    for_seeds(120, |random| {
        let case = Case::new(random);
        let (layer, plain) = stored_or_lazy(random, &case);
        let leaves = plain.leaves();
        assert!(collect(layer.leaves()) == leaves);
        for _ in 0..5 {
            let window = window(random, plain.width, plain.height);
            let key = Cell::new(random.u32(..plain.width + 9), random.u32(..plain.height + 9), 0)
                .unwrap()
                .key()
                * random.u64(..2);
            let wanted = |&(cell, _): &(Cell, _)| {
                cell.window().intersect(window).is_some()
                    && cell.key() + cell.window().pixels() > key
            };
            let expected: Vec<_> = leaves.iter().copied().filter(wanted).collect();
            assert!(
                collect(layer.leaves_in(window).starting_at(key)) == expected,
                "{window} from {key}"
            );
        }
    });
}

#[test]
fn colours_of_blocks_equal_the_array() {
    for_seeds(120, |random| {
        let case = Case::new(random);
        let ((layer, plain), classes) =
            (stored_or_lazy(random, &case), classes(random, &case.values));
        let mask = layer.select(classes.clone());
        for _ in 0..100 {
            let level = pick(random, &[0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 31]);
            let cell = Cell::new(
                random.u32(..plain.width + 3) >> level << level,
                random.u32(..plain.height + 3) >> level << level,
                level,
            )
            .unwrap();
            let expected = cell.window().intersect(plain.extent()).map_or(
                Color::Outside,
                |inside| match plain
                    .crop(inside)
                    .pixels
                    .iter()
                    .flatten()
                    .filter(|&&value| classes.contains(value))
                    .count() as u64
                {
                    0 => Color::White,
                    black if black == inside.pixels() => Color::Black,
                    _ => Color::Gray,
                },
            );
            assert_eq!(mask.color(cell).unwrap(), expected, "{cell:?}");
        }
    });
}

#[test]
fn neighbours_on_all_sides_and_corners_equal_the_array() {
    const STEPS: [(i64, i64); 8] =
        [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)];
    for_seeds(60, |random| {
        let Case { plain, layer, .. } = &Case::new(random);
        let leaves = plain.leaves();
        for _ in 0..8 {
            let (col, row) = (random.u32(..plain.width), random.u32(..plain.height));
            let cell = layer.leaf_at(col, row).unwrap().unwrap().cell();
            assert!(leaves.iter().any(|&(own, _)| own == cell
                && own.window().intersect(Window::new(col, row, 1, 1)).is_some()));
            for (side, (cols, rows)) in Side::ALL.into_iter().zip(STEPS) {
                let size = i64::from(cell.size());
                let (left, top) = (i64::from(cell.col()), i64::from(cell.row()));
                let equal = plain.index(left + cols * size, top + rows * size).map(|_| {
                    Cell::new((left + cols * size) as u32, (top + rows * size) as u32, cell.level())
                        .unwrap()
                });
                assert_eq!(layer.grid().neighbor(cell, side), equal);
                let meets = |start: i64, step: i64, other: u32, len: u32| {
                    let strip =
                        [start - 1..start, start..start + size, start + size..start + size + 1]
                            [(step + 1) as usize]
                            .clone();
                    i64::from(other) < strip.end && strip.start < i64::from(other + len)
                };
                let touching = leaves.iter().copied().filter(|(other, _)| {
                    meets(left, cols, other.col(), other.size())
                        && meets(top, rows, other.row(), other.size())
                });
                assert_eq!(
                    collect(layer.neighbors(cell, side)),
                    touching.collect::<Vec<_>>(),
                    "{cell:?} {side}"
                );
            }
        }
        assert_eq!(layer.leaf_at(plain.width, 0).unwrap(), None);
    });
}

#[test]
fn cells_have_no_neighbour_past_the_root() {
    let last = (1 << 31) - 1;
    let count = |col, row, level| {
        Side::ALL
            .iter()
            .filter_map(|&side| Cell::new(col, row, level).unwrap().neighbor(side))
            .count()
    };
    assert_eq!(
        [
            count(0, 0, 0),
            count(last, last, 0),
            count(last, 5, 0),
            count(1 << 30, 0, 30),
            count(0, 0, 31)
        ],
        [3, 3, 5, 3, 0]
    );
}

#[test]
fn the_nearest_pixel_is_that_of_a_full_search() {
    for_seeds(60, |random| {
        let case = Case::on(random, |width, height| {
            quadrel::Grid::new(width, height).unwrap().placed(100.0, 50.0, 2.0, 3.0).unwrap()
        });
        let classes = classes(random, &case.values);
        for _ in 0..5 {
            let (x, y) = case.layer.grid().to_world(
                (random.f64() * 1.4 - 0.2) * f64::from(case.plain.width),
                (random.f64() * 1.4 - 0.2) * f64::from(case.plain.height),
            );
            let distance = |(col, row): (i64, i64)| {
                (101.0 + 2.0 * col as f64 - x).hypot(48.5 - 3.0 * row as f64 - y)
            };
            let wanted = case.plain.places().filter(|&(col, row)| {
                case.plain.get(col, row).is_some_and(|value| classes.contains(value))
            });
            let expected = wanted
                .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
                .map(|place| (place, case.plain.get(place.0, place.1).unwrap(), distance(place)));
            let found = case.layer.select(classes.clone()).nearest(x, y).unwrap();
            assert_eq!(
                found.map(|found| (
                    (found.col.into(), found.row.into()),
                    found.value,
                    found.distance_m
                )),
                expected
            );
        }
    });
}
