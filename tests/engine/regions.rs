//! Regions and zones in the layer's own coordinates, against plain arrays.

use std::collections::BTreeMap;

use fastrand::Rng;
use quadrel::{
    Attribute, ClassArea, Control, Coverage, Features, Grid, LayerSpec, Region, SampleType, Shapes,
    StatsOptions, Window,
};

use crate::plain::Plain;
use crate::support::{self, Case, assert_holds, for_seeds, pick, read};

type Point = [f64; 2];
/// Closed rings, in pixels.
type Polygon = Vec<Vec<Point>>;

const COVERAGES: [Coverage; 3] = [Coverage::Center, Coverage::Touched, Coverage::Exact];

/// Every grid's pixels are exact binary numbers, so ties stay ties.
fn grid(random: &mut Rng) -> impl FnOnce(u32, u32) -> Grid + use<> {
    let kind = random.u8(..3);
    move |width, height| {
        let bare = Grid::new(width, height).unwrap();
        match kind {
            0 => bare,
            1 => bare.placed(-300.0, 5000.0, 2.0, 8.0).unwrap(),
            _ => bare
                .placed(-4.0, 80.0, 1.0 / 16.0, 1.0 / 16.0)
                .unwrap()
                .with_crs(Some(quadrel::Crs::wgs84())),
        }
    }
}

/// Scribbles that cross themselves and each other, often with vertices on pixels' edges and centres.
fn polygon(random: &mut Rng, plain: &Plain) -> Polygon {
    let size = [plain.width, plain.height].map(f64::from);
    let centre = size.map(|side| (random.f64() * 1.2 - 0.1) * side);
    let (reach, steps) =
        (pick(random, &[0.4, 3.0, 40.0, 150.0, 900.0]), pick(random, &[1.0, 2.0, 65536.0]));
    let mut ring = |corners: usize| {
        let mut ring: Vec<Point> = (0..corners)
            .map(|_| centre.map(|at| ((at + (random.f64() - 0.5) * reach) * steps).round() / steps))
            .collect();
        if corners == 4 {
            (ring[1], ring[3]) = ([ring[2][0], ring[0][1]], [ring[0][0], ring[2][1]]);
        }
        ring.push(ring[0]);
        ring
    };
    match reach as u32 + steps as u32 % 5 {
        1 | 41 => vec![ring(4)],
        4 | 42 => vec![ring(60)],
        151 | 901 => vec![ring(4), ring(3)],
        _ => vec![ring(7)],
    }
}

fn features(grid: &Grid, all: &[(i64, Vec<Polygon>)]) -> Features {
    let mut features = Features::new(None, Some("zone"));
    for (value, polygons) in all {
        let place = |ring: &Vec<Point>| {
            ring.iter().map(|&[col, row]| grid.to_world(col, row).into()).collect()
        };
        let polygons: Vec<Polygon> =
            polygons.iter().map(|rings| rings.iter().map(place).collect()).collect();
        features.push(Attribute::Integer(*value), &polygons).unwrap();
    }
    features
}

fn edges(polygon: &Polygon) -> impl Iterator<Item = (Point, Point)> {
    polygon.iter().flat_map(|ring| ring.windows(2).map(|ends| (ends[0], ends[1])))
}

/// The stretches of the line at `y` that any polygon holds, from west to east.
fn stretches(polygons: &[Polygon], y: f64, is_above: impl Fn(f64) -> bool) -> Vec<[f64; 2]> {
    let mut all = Vec::new();
    for polygon in polygons {
        let crossing = edges(polygon).filter(|(a, b)| is_above(a[1]) != is_above(b[1]));
        let mut xs: Vec<f64> =
            crossing.map(|(a, b)| a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])).collect();
        xs.sort_by(f64::total_cmp);
        all.extend(xs.chunks(2).map(|pair| [pair[0], pair[1]]));
    }
    all.sort_by(|a, b| a[0].total_cmp(&b[0]));
    all.dedup_by(|next, last| {
        let meets = next[0] <= last[1];
        last[1] = if meets { last[1].max(next[1]) } else { last[1] };
        meets
    });
    all
}

/// What each pixel counts for. Between the rows at which an edge ends, crosses another or crosses a
/// column's side, a pixel's covered width is linear, so the middle of that slab gives its area.
fn weights(polygons: &[Polygon], plain: &Plain, grid: &Grid, coverage: Coverage) -> Vec<f64> {
    let (width, height) = (plain.width as usize, f64::from(plain.height));
    let mut weights = vec![0.0; plain.pixels.len()];
    if coverage == Coverage::Center {
        for (row, weights) in weights.chunks_mut(width).enumerate() {
            let y = row as f64 + 0.5;
            // A point on a border lies a little to the south, which is up without georeferencing.
            let is_above = |at: f64| if grid.transform().is_some() { at <= y } else { at < y };
            for [west, east] in stretches(polygons, y, is_above) {
                let col = |x: f64| ((x - 0.5).ceil() as usize).min(width);
                weights[col(west)..col(east)].fill(1.0);
            }
        }
        return weights;
    }
    let all: Vec<_> = polygons.iter().flat_map(edges).collect();
    let mut stops: Vec<f64> = (0..=plain.height).map(f64::from).collect();
    for &(a, b) in &all {
        stops.push(a[1]);
        let cols = a[0].min(b[0]).ceil().max(0.0) as usize..=(a[0].max(b[0]) as usize).min(width);
        stops.extend(cols.map(|x| a[1] + (x as f64 - a[0]) * (b[1] - a[1]) / (b[0] - a[0])));
        let side = |p: Point| (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]);
        let across = all.iter().filter(|&&(c, d)| side(c) * side(d) < 0.0);
        stops.extend(across.map(|&(c, d)| c[1] + (d[1] - c[1]) * side(c) / (side(c) - side(d))));
    }
    stops.retain(|y| (0.0..=height).contains(y));
    stops.sort_by(f64::total_cmp);
    stops.dedup();
    for slab in stops.windows(2) {
        let y = slab[0].midpoint(slab[1]);
        for [west, east] in stretches(polygons, y, |at| at <= y) {
            for col in west as usize..(east.ceil() as usize).min(width) {
                let across = east.min(col as f64 + 1.0) - west.max(col as f64);
                weights[slab[0] as usize * width + col] += across * (slab[1] - slab[0]);
            }
        }
    }
    if coverage == Coverage::Touched {
        weights.iter_mut().for_each(|weight| *weight = f64::from(*weight > 1e-10));
    }
    weights
}

fn masked(plain: &Plain, weights: &[f64]) -> Plain {
    let pixels =
        plain.pixels.iter().zip(weights).map(|(pixel, &weight)| pixel.filter(|_| weight > 0.0));
    Plain { pixels: pixels.collect(), ..*plain }
}

#[track_caller]
fn assert_counts(found: &[ClassArea], plain: &Plain, weights: &[f64]) {
    let mut expected = BTreeMap::new();
    for (pixel, &weight) in plain.pixels.iter().zip(weights).filter(|&(_, &weight)| weight > 1e-10)
    {
        pixel.inspect(|&class| *expected.entry(class).or_insert(0.0) += weight);
    }
    assert!(
        found.iter().map(|row| row.value).eq(expected.keys().copied()),
        "{found:?} {expected:?}"
    );
    for (row, pixels) in found.iter().zip(expected.values()) {
        assert!((row.pixels - pixels).abs() < 1e-7, "{row:?} {pixels}");
    }
    assert!(
        found.is_empty() || (found.iter().map(|row| row.share).sum::<f64>() - 1.0).abs() < 1e-9
    );
}

#[test]
fn areas_equal_those_of_a_plain_array_under_every_coverage() {
    for_seeds(60, |random| {
        let grid = grid(random);
        let Case { plain, layer, .. } = &Case::on(random, grid);
        let polygons: Vec<Polygon> =
            (0..random.usize(1..4)).map(|_| polygon(random, plain)).collect();
        let region =
            Region::from_features(features(layer.grid(), &[(0, polygons.clone())])).unwrap();
        for coverage in COVERAGES {
            let weights = weights(&polygons, plain, layer.grid(), coverage);
            assert_counts(&layer.areas(&region, coverage).unwrap(), plain, &weights);
        }
    });
}

#[test]
fn a_selection_masks_scans_measures_and_fills_the_same_pixels() {
    for_seeds(40, |random| {
        let grid = grid(random);
        let Case { plain, layer, writer, .. } = &mut Case::on(random, grid);
        let polygons: Vec<Polygon> =
            (0..random.usize(1..3)).map(|_| polygon(random, plain)).collect();
        let region =
            Region::from_features(features(layer.grid(), &[(0, polygons.clone())])).unwrap();
        let coverage = pick(random, &COVERAGES[..2]);
        let weights = weights(&polygons, plain, layer.grid(), coverage);
        let (selection, inside) =
            (layer.within(&region, coverage).unwrap(), masked(plain, &weights));
        assert_eq!(selection.is_empty().unwrap(), !weights.contains(&1.0));
        assert_holds(&selection.to_layer().unwrap(), &inside);

        let (view, window) = selection.view().unwrap();
        let stats = view.stats_with(StatsOptions::new().window(window)).unwrap();
        let sizes = selection
            .areas()
            .unwrap()
            .into_iter()
            .map(|row| (row.value, row.whole_pixels, row.area_m2));
        assert!(stats.classes.iter().map(|row| (row.value, row.pixels, row.area_m2)).eq(sizes));
        assert_eq!(
            selection.crosstab(layer).unwrap(),
            selection.to_layer().unwrap().crosstab(layer).unwrap()
        );

        let mut leaves = plain.leaves();
        let start = pick(random, &leaves).0.key() * u64::from(random.bool());
        leaves.retain(|(cell, _)| {
            let mut places = (0..cell.size())
                .flat_map(|y| (0..cell.size()).map(move |x| (cell.col() + x, cell.row() + y)));
            cell.key() >= start
                && places.any(|(col, row)| weights[(row * plain.width + col) as usize] > 0.0)
        });
        let found = selection
            .leaves(start)
            .unwrap()
            .map(|leaf| leaf.map(|it| (it.cell(), it.value())).unwrap());
        assert!(found.eq(leaves));

        let mut tx = writer.begin();
        assert_eq!(tx.fill_region("case", &region, coverage, None).is_ok(), weights.contains(&1.0));
        let outside: Vec<f64> = weights.iter().map(|weight| 1.0 - weight).collect();
        assert!(read(&tx.store().layer("case").unwrap()) == masked(plain, &outside));
    });
}

#[test]
fn zones_count_alike_from_memory_and_from_a_store_and_none_is_dropped() {
    for_seeds(25, |random| {
        let grid = grid(random);
        let Case { plain, layer, writer, .. } = &mut Case::on(random, grid);
        let all: Vec<_> = (0..random.usize(1..7))
            .map(|_| (random.i64(..4).rem_euclid(4), vec![polygon(random, plain)]))
            .collect();
        let (features, coverage) = (features(layer.grid(), &all), pick(random, &COVERAGES));
        let mut tx = writer.begin();
        tx.load_polygons("zones", &features).unwrap();
        let stored = tx.store().polygons("zones").unwrap();
        for shapes in [Shapes::from(&features), Shapes::from(&stored)] {
            let zones = layer.zonal_areas(shapes, coverage).unwrap();
            assert_eq!(
                zones.len(),
                all.iter().map(|(value, _)| value).collect::<std::collections::BTreeSet<_>>().len()
            );
            for zone in &zones {
                let own = all.iter().filter(|(value, _)| Attribute::Integer(*value) == zone.zone);
                let polygons: Vec<Polygon> =
                    own.flat_map(|(_, polygons)| polygons.clone()).collect();
                assert_counts(
                    &zone.classes,
                    plain,
                    &weights(&polygons, plain, layer.grid(), coverage),
                );
            }
            if coverage == Coverage::Exact {
                assert!(shapes.rasterize(layer.grid(), coverage).is_err());
                continue;
            }
            for (pairs, zone) in
                layer.crosstab_zones(layer, shapes, coverage).unwrap().iter().zip(&zones)
            {
                let classes =
                    zone.classes.iter().map(|row| (row.value, row.value, row.whole_pixels));
                assert!(pairs.overlaps.iter().map(|row| (row.a, row.b, row.pixels)).eq(classes));
            }
            let mut painted = plain.map(|_| None);
            for (value, polygons) in &all {
                let weights = weights(polygons, plain, layer.grid(), coverage);
                painted
                    .pixels
                    .iter_mut()
                    .zip(weights)
                    .filter(|(_, weight)| *weight > 0.0)
                    .for_each(|(pixel, _)| *pixel = Some(*value));
            }
            assert_holds(&shapes.rasterize(layer.grid(), coverage).unwrap(), &painted);
        }
    });
}

#[test]
fn a_circle_in_a_plane_holds_just_the_centres_within_its_radius() {
    for_seeds(30, |random| {
        let Case { plain, layer, .. } = &Case::on(random, |width, height| {
            Grid::new(width, height).unwrap().placed(0.0, 0.0, 2.0, 3.0).unwrap()
        });
        // Whole radii from a centre put other centres on the circle.
        let points: Vec<(f64, f64)> = (0..3)
            .map(|_| {
                layer.grid().to_world(
                    f64::from(random.u32(..plain.width + 9)) + 0.5,
                    random.u32(..2 * plain.height) as f64 / 2.0,
                )
            })
            .collect();
        let radius = pick(random, &[0.7, 6.0, 30.0, 195.0, 2e4]);
        let around = layer.areas_around(&points, None, radius, Coverage::Center).unwrap();
        for (&(x, y), found) in points.iter().zip(around) {
            let is_near = |(col, row)| {
                let centre = layer.grid().to_world(col as f64 + 0.5, row as f64 + 0.5);
                f64::from((centre.0 - x).hypot(centre.1 - y) <= radius)
            };
            assert_counts(&found, plain, &plain.places().map(is_near).collect::<Vec<_>>());
        }
    });
}

#[test]
fn large_regions_give_the_same_sums_on_any_number_of_threads() {
    let (directory, random) = (support::directory(), &mut Rng::with_seed(1));
    let mut writer = support::writer(random, &directory);
    let mut tx = writer.begin();
    tx.create("wide", &LayerSpec::new(Grid::new(9000, 7000).unwrap(), SampleType::U8), Some(1))
        .unwrap();
    let specks: Vec<_> = (0..60u32)
        .flat_map(|y| (0..60).map(move |x| (3000 + 50 * x, 2000 + 50 * y, Some(2))))
        .collect();
    tx.write_pixels("wide", &specks).unwrap();
    let (layer, circle) =
        (tx.store().layer("wide").unwrap(), Region::circle(4500.0, 3500.0, 3000.0).unwrap());
    let [one, three] = [1, 3].map(|threads| {
        layer
            .clone()
            .with_control(Control::new().threads(threads))
            .areas(&circle, Coverage::Exact)
            .unwrap()
    });
    assert_eq!((&one, one[1].pixels), (&three, 3600.0));
    assert!(((one[0].pixels + 3600.0) / (std::f64::consts::PI * 9e6) - 1.0).abs() < 1e-9);
    let zones = layer
        .areas_around(&[(4500.0, 3500.0), (-9e3, 0.0)], None, 3000.0, Coverage::Exact)
        .unwrap();
    assert_eq!(zones, [one, Vec::new()]);
}

#[test]
fn bad_shapes_are_refused_by_name_and_a_miss_is_empty() {
    let (directory, random) = (support::directory(), &mut Rng::with_seed(1));
    let mut writer = support::writer(random, &directory);
    let mut tx = writer.begin();
    let side = 1 << 31;
    tx.create("giant", &LayerSpec::new(Grid::new(side, side).unwrap(), SampleType::U8), Some(1))
        .unwrap();
    let layer = tx.store().layer("giant").unwrap();
    let wkt = |text: &str| Features::from_wkt(text).and_then(Region::from_features);
    let zigzag: Vec<Point> =
        (0..9).map(|turn| [f64::from(turn), f64::from(turn % 2 * side)]).collect();
    for (region, words) in [
        (wkt("POLYGON EMPTY"), "is empty"),
        (wkt("POLYGON ((0 0, 4 0, 4 4, 0 4))"), "not closed"),
        (Region::polygon(&[[0.0, 0.0], [f64::NAN, 1.0], [1.0, 1.0]]), "not finite"),
        (Region::polygon(&[[0.0, 0.0], [1.0, 1.0]]), "too few points"),
        (Region::circle(1.0, 1.0, 0.0), "radius 0 is not a positive"),
        (Region::circle(1.0, 1.0, f64::NAN), "radius NaN"),
        (Region::circle(f64::INFINITY, 1.0, 1.0), "not finite"),
        (Region::bbox([0.0, 0.0, 0.0, 1.0]), "is empty"),
        (Region::bbox([2.0, 0.0, 1.0, 1.0]), "is empty"),
        (Region::bbox([2.0, f64::NAN, 1.0, 1.0]), "not finite"),
        (Ok(Window::new(side - 1, 0, 2, 1).into()), "reaches outside"),
        (Region::polygon(&zigzag), "limit of 2^33 pixels"),
    ] {
        let error = region.and_then(|region| layer.areas(&region, Coverage::Exact)).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    for region in [Region::bbox([-9.0, 0.0, 0.0, 5.0]), Region::circle(-5.0, -5.0, 7.0)] {
        let selection = layer.within(&region.unwrap(), None).unwrap();
        assert!(selection.is_empty().unwrap() && selection.areas().unwrap().is_empty());
        assert!(selection.leaves(0).unwrap().next().is_none() && selection.clipped().is_err());
    }
    assert_eq!(
        layer.areas(&layer.grid().extent().into(), Coverage::Exact).unwrap()[0].whole_pixels,
        1 << 62
    );
    let corner = Region::circle(f64::from(side), f64::from(side / 2), 17.0).unwrap();
    assert_eq!(layer.areas(&corner, Coverage::Center).unwrap()[0].whole_pixels, 456);
}
