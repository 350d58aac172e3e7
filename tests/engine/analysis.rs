use std::collections::BTreeMap;
use std::ops::ControlFlow;

use quadrel::{
    Component, ComponentOptions, Connectivity, Control, Crs, Grid, Layer, StatsOptions, Window,
};

use crate::plain::{AROUND, Patch, Plain};
use crate::support::*;

fn connectivity(eight: bool) -> Connectivity {
    if eight { Connectivity::Eight } else { Connectivity::Four }
}

fn components(layer: &Layer, options: ComponentOptions) -> Vec<Component> {
    let mut found = Vec::new();
    layer
        .components(options, |patch| {
            found.push(patch);
            ControlFlow::Continue(())
        })
        .unwrap();
    found
}

fn some_window(random: &mut fastrand::Rng, plain: &Plain) -> Window {
    if random.bool() { plain.extent() } else { window(random, plain.width, plain.height) }
}

fn globe(width: u32, height: u32) -> Grid {
    Grid::new(width, height)
        .unwrap()
        .placed(-180.0, 80.0, 360.0 / f64::from(width), 150.0 / f64::from(height))
        .unwrap()
        .with_crs(Some(Crs::wgs84()))
}

#[test]
fn statistics_equal_the_array() {
    for_seeds(150, |random| {
        let (case, eight) = (Case::new(random), random.bool());
        let window = some_window(random, &case.plain);
        let (plain, basic) = (case.plain.crop(window), StatsOptions::new().window(window));
        let mut expected = BTreeMap::<i64, [i64; 4]>::new();
        for patch in plain.patches(eight) {
            let sums = expected.entry(patch.value).or_default();
            *sums = [
                sums[0] + patch.pixels as i64,
                sums[1] + patch.perimeter as i64,
                sums[2] + 1,
                sums[3] + 1 - patch.holes as i64,
            ];
        }
        let stats = case
            .layer
            .stats_with(basic.topology(connectivity(eight)).edges(true).moments(true))
            .unwrap();
        let found = stats.classes.iter().map(|class| {
            (
                class.value,
                [
                    class.pixels as i64,
                    class.perimeter_px as i64,
                    class.components.unwrap() as i64,
                    class.euler.unwrap(),
                ],
            )
        });
        assert_eq!(found.collect::<Vec<_>>(), expected.into_iter().collect::<Vec<_>>());
        let edges = plain.edges();
        assert_eq!(stats.total_edge_px, edges.values().sum::<u64>());
        assert!(
            stats.edges.iter().flatten().map(|edge| ((edge.a, edge.b), edge.edge_px)).eq(edges)
        );

        let plainly = case.layer.stats_with(basic).unwrap();
        assert_eq!(plainly.total_edge_px, stats.total_edge_px);
        assert!(
            plainly
                .classes
                .iter()
                .map(|class| (class.pixels, class.perimeter_px))
                .eq(stats.classes.iter().map(|class| (class.pixels, class.perimeter_px)))
        );

        for class in stats.classes.iter().take(3) {
            let own = plain.places().filter(|&(col, row)| plain.get(col, row) == Some(class.value));
            let centres: Vec<[f64; 2]> = own
                .map(|(col, row)| {
                    [
                        col as f64 + f64::from(window.col()) + 0.5,
                        row as f64 + f64::from(window.row()) + 0.5,
                    ]
                })
                .collect();
            let mean = |term: &dyn Fn([f64; 2]) -> f64| {
                centres.iter().map(|&centre| term(centre)).sum::<f64>() / centres.len() as f64
            };
            let [x, y] = [mean(&|[x, _]| x), mean(&|[_, y]| y)];
            let expected = [
                x,
                y,
                mean(&|at| (at[0] - x).powi(2)),
                mean(&|at| (at[1] - y).powi(2)),
                mean(&|at| (at[0] - x) * (at[1] - y)),
            ];
            let found =
                class.centroid.iter().flatten().chain(class.second_moments.iter().flatten());
            assert!(
                found
                    .zip(expected)
                    .filter(|(found, expected)| (*found - expected).abs() < 1e-5)
                    .count()
                    == 5
            );
        }
    });
}

#[test]
fn components_equal_a_flood_fill() {
    for_seeds(150, |random| {
        let (case, eight) = (Case::new(random), random.bool());
        let window = some_window(random, &case.plain);
        let found = components(
            &case.layer,
            ComponentOptions::new().connectivity(connectivity(eight)).window(window),
        );
        assert!(found.iter().map(|patch| patch.id).eq(1..=found.len() as u64));
        let as_patch = |patch: &Component| Patch {
            value: patch.value,
            pixels: patch.pixels,
            perimeter: patch.perimeter_px,
            holes: patch.holes,
            bounds: [
                patch.window.col() - window.col(),
                patch.window.row() - window.row(),
                patch.window.width(),
                patch.window.height(),
            ],
            centres: [(0, window.col()), (1, window.row())].map(|(axis, start)| {
                ((patch.centroid[axis] - f64::from(start)) * 2.0 * patch.pixels as f64).round()
                    as u64
            }),
        };
        let (mut found, mut expected): (Vec<Patch>, _) =
            (found.iter().map(as_patch).collect(), case.plain.crop(window).patches(eight));
        found.sort();
        expected.sort();
        assert!(found == expected);
    });
}

#[test]
fn results_in_metres_are_the_same_on_any_number_of_threads_and_sum_up() {
    for_seeds(30, |random| {
        let case = Case::on(random, globe);
        let results = [1, 2, 5].map(|threads| {
            let layer = case.layer.clone().with_control(Control::new().threads(threads));
            let options =
                StatsOptions::new().topology(Connectivity::Eight).moments(true).edges(true);
            (layer.stats_with(options).unwrap(), components(&layer, ComponentOptions::new()))
        });
        assert!(results[0] == results[1] && results[0] == results[2]);
        let (stats, patches) = &results[0];
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * a;
        assert!(close(
            stats.classes.iter().map(|class| class.area_m2).sum(),
            patches.iter().map(|patch| patch.area_m2).sum()
        ));
        assert!(close(
            stats.classes.iter().map(|class| class.perimeter_m).sum(),
            patches.iter().map(|patch| patch.perimeter_m).sum()
        ));
        assert!(close(
            stats.total_edge_m,
            stats.edges.iter().flatten().map(|edge| edge.edge_m).sum()
        ));
    });
}

#[test]
fn labels_give_each_pixel_the_id_of_its_listed_patch() {
    for_seeds(100, |random| {
        let (mut case, eight, wraps) = (Case::on(random, globe), random.bool(), random.bool());
        let window = if wraps { case.plain.extent() } else { some_window(random, &case.plain) };
        let options =
            ComponentOptions::new().connectivity(connectivity(eight)).window(window).wrap(wraps);
        let (mut tx, mut listed) = (case.writer.begin(), Vec::new());
        tx.label("ids", &case.layer, options, |patch| {
            listed.push(patch);
            ControlFlow::Continue(())
        })
        .unwrap();
        let all_ids = read(&tx.store().layer("ids").unwrap());
        let (plain, ids) = (case.plain.crop(window), all_ids.crop(window));
        assert_eq!(all_ids.pixels.iter().flatten().count(), ids.pixels.iter().flatten().count());
        let (labels, count) = plain.label(eight, wraps);
        assert_eq!(listed.len(), count);
        let (mut id_of, mut sizes) = (vec![None; count], vec![0; count]);
        for ((label, id), pixel) in labels.into_iter().zip(ids.pixels).zip(plain.pixels) {
            assert_eq!(id.map(|id| listed[id as usize - 1].value), pixel);
            if let Some((label, id)) = label.zip(id) {
                assert_eq!(*id_of[label].get_or_insert(id), id);
                sizes[id as usize - 1] += 1;
            }
        }
        assert!(listed.iter().map(|patch| patch.pixels).eq(sizes));
        let stats = case
            .layer
            .stats_with(
                StatsOptions::new().window(window).wrap(wraps).topology(connectivity(eight)),
            )
            .unwrap();
        let totals = stats.classes.iter().fold((0, 0), |(count, perimeter), class| {
            (count + class.components.unwrap(), perimeter + class.perimeter_px)
        });
        assert_eq!(totals, (count as u64, listed.iter().map(|patch| patch.perimeter_px).sum()));
    });
}

#[test]
fn a_patch_across_the_antimeridian_has_its_centre_and_box_there() {
    let (directory, plain) = (
        directory(),
        Plain::from_fn(360, 150, |col, row| (row < 10 && !(6..358).contains(&col)).then_some(1)),
    );
    let mut writer = quadrel::Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    load(&mut tx, "island", &plain, globe(360, 150), quadrel::SampleType::U8);
    let layer = tx.store().layer("island").unwrap();
    assert_eq!(components(&layer, ComponentOptions::new()).len(), 2);
    let [patch] = components(&layer, ComponentOptions::new().wrap(true))[..] else {
        panic!("not one patch")
    };
    assert_eq!(
        (patch.window, patch.centroid, patch.perimeter_px, patch.holes),
        (Window::new(358, 0, 8, 10), [-178.0, 75.0], 36, 0)
    );
    let joined = layer.crop_to([170.0, 60.0, -170.0, 80.0]).unwrap();
    assert_eq!(
        (joined.grid().bounds(), joined.select(1).perimeter().unwrap()),
        ([170.0, 60.0, 190.0, 80.0], 36)
    );
}

#[test]
fn the_sieve_follows_chains_of_largest_neighbours() {
    for_seeds(80, |random| {
        let (mut case, eight, min_pixels) =
            (Case::new(random), random.bool(), pick(random, &[0, 2, 5, 40, 5000]));
        let (plain, mut tx, mut patches) = (&case.plain, case.writer.begin(), Vec::new());
        // Ties between equal neighbours of one class go by id, so take the ids from the engine.
        tx.label(
            "ids",
            &case.layer,
            ComponentOptions::new().connectivity(connectivity(eight)),
            |patch| {
                patches.push(patch);
                ControlFlow::Continue(())
            },
        )
        .unwrap();
        let ids = read(&tx.store().layer("ids").unwrap());
        let patch = |id: i64| &patches[id as usize - 1];
        let mut largest = BTreeMap::new();
        for (col, row) in plain.places() {
            for (id, other) in AROUND[..if eight { 8 } else { 4 }]
                .iter()
                .filter_map(|(cols, rows)| ids.get(col, row).zip(ids.get(col + cols, row + rows)))
            {
                if id != other {
                    let best = largest.entry(id).or_insert((0, 0, 0));
                    *best = (patch(other).pixels, -patch(other).value, other).max(*best);
                }
            }
        }
        let mut settled = BTreeMap::new();
        for start in 1..=patches.len() as i64 {
            let mut chain = vec![start];
            let end = loop {
                let last = chain[chain.len() - 1];
                if let Some(&known) = settled.get(&last) {
                    break known;
                }
                match largest.get(&last) {
                    _ if patch(last).pixels >= min_pixels => break Some(patch(last).value),
                    Some((.., next)) if !chain.contains(next) => chain.push(*next),
                    _ => break None,
                }
            };
            settled.extend(chain.into_iter().map(|id| (id, end)));
        }
        tx.sieve("sieved", &case.layer, min_pixels, connectivity(eight)).unwrap();
        assert_holds(
            &tx.store().layer("sieved").unwrap(),
            &ids.map(|id| id.map(|id| settled[&id].unwrap_or(patch(id).value))),
        );
    });
}
