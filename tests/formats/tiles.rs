use std::f64::consts::TAU;

use fastrand::Rng;
use quadrel::{
    Control, Crs, Grid, Layer, LayerSpec, Resampling, SampleType, Target, TileOptions, Transformer,
    Window, Writer,
};

use crate::pictures::{color, decode, last_level, majority};
use crate::plain::Plain;
use crate::support::*;
use crate::{assert_refused, stored};

const WORLD: f64 = TAU * 6_378_137.0;

/// Systems, each with a west, south, east and north.
const PLACES: [(&str, [f64; 4]); 15] = [
    ("4326", [-180.0, -90.0, 180.0, 90.0]),
    ("4326", [0.0, -90.0, 360.0, 90.0]),
    ("4326", [170.0, -25.0, 195.0, -10.0]),
    ("4326", [20.5, -70.0, 380.5, 80.0]),
    ("3857", [-WORLD / 2.0, -WORLD / 2.0, WORLD / 2.0, WORLD / 2.0]),
    ("3857", [1.9e7, -3e6, 2.2e7, -1e6]),
    ("5070", [-2.4e6, 2e5, 2.3e6, 3.2e6]),
    ("32612", [3e5, 41e5, 3.1e5, 41.1e5]),
    ("32660", [6e5, 70e5, 9e5, 73e5]),
    ("27700", [0.0, 0.0, 7e5, 13e5]),
    ("3413", [-4e6, -4e6, 4e6, 4e6]),
    ("3031", [-3e6, -3e6, 3e6, 3e6]),
    ("ESRI:54009", [-18.1e6, -9.1e6, 18.1e6, 9.1e6]),
    ("+proj=igh +datum=WGS84", [-2e7, -8.7e6, 2e7, 8.7e6]),
    ("+proj=ortho +lat_0=40 +lon_0=170 +datum=WGS84", [-6.4e6, -6.4e6, 6.4e6, 6.4e6]),
];

fn placed(width: u32, height: u32, (crs, [west, south, east, north]): (&str, [f64; 4])) -> Grid {
    let (across, down) = ((east - west) / f64::from(width), (north - south) / f64::from(height));
    let grid = Grid::new(width, height).unwrap().placed(west, north, across, down).unwrap();
    grid.with_crs(Some(crs.parse().unwrap()))
}

/// A tile, projected one point at a time.
struct Tile<'a> {
    grid: &'a Grid,
    transformer: Transformer,
    number: [u32; 3],
    size: u32,
}

impl<'a> Tile<'a> {
    /// Mostly one that shows a random pixel, at any zoom.
    fn near(grid: &'a Grid, random: &mut Rng) -> Self {
        let transformer = grid.transformer_from(&Crs::from_epsg(3857).unwrap()).unwrap();
        let [col, row] = [grid.width(), grid.height()]
            .map(|side| f64::from(random.u32(0..=side) * pick(random, &[0, 1, 1, 1, 1, 1])));
        let mut point = [grid.to_world(col, row).into()];
        transformer.inverse(&mut point);
        let z = pick(random, &[0, 0, 1, 1, 2, 3, 4, 5, 7, 9, 12, 18, 24, 30]);
        let [x, y] = [(point[0][0] / WORLD + 0.5).rem_euclid(1.0), 0.5 - point[0][1] / WORLD]
            .map(|share| ((share * f64::from(1 << z)) as u32).min((1 << z) - 1));
        Self { grid, transformer, number: [z, x, y], size: pick(random, &[1, 7, 32, 32, 64, 90]) }
    }

    fn world(&self, col: f64, row: f64) -> [f64; 2] {
        let ([z, x, y], size) = (self.number.map(f64::from), f64::from(self.size));
        let [across, down] = [x + col / size, y + row / size].map(|tiles| tiles / z.exp2() - 0.5);
        let mut point = [[(across - across.round()) * WORLD, -down * WORLD]];
        self.transformer.forward(&mut point);
        point[0]
    }

    fn pixel(&self, col: f64, row: f64) -> Option<(u32, u32)> {
        let [x, y] = self.world(col, row);
        let turn = if self.grid.crs().unwrap().epsg() == Some(3857) { WORLD } else { 0.0 };
        [x, x + turn].into_iter().find_map(|x| self.grid.pixel_at(x, y).ok()?)
    }

    fn centres(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.size.pow(2))
            .map(|at| [at % self.size, at / self.size].map(|it| f64::from(it) + 0.5))
    }

    /// The layer's pixels along one of the tile's, from their mean area where the layer shows.
    fn scale(&self) -> f64 {
        let [_, width, _, _, _, height] = self.grid.transform().unwrap();
        let shown = self.centres().filter(|&[col, row]| self.pixel(col, row).is_some());
        let areas = shown.map(|[col, row]| {
            let [[x, y], right, below] = [[1e-2, 1e-2], [2e-2, 1e-2], [1e-2, 2e-2]]
                .map(|[across, down]| self.world(col + across, row + down));
            ((right[0] - x) * (below[1] - y) - (right[1] - y) * (below[0] - x)) * 1e4
        });
        let areas = Vec::from_iter(areas.map(f64::abs).filter(|area| area.is_finite()));
        (areas.iter().sum::<f64>() / areas.len() as f64 / (width * -height)).sqrt()
    }

    fn draw(&self, layer: &Layer, leaves: bool) -> Vec<u8> {
        let [z, x, y] = self.number;
        layer.tile_with(z, x, y, TileOptions::new().size(self.size).leaves(leaves)).unwrap()
    }
}

#[test]
fn each_pixel_of_a_tile_is_that_of_a_fitting_overview_under_its_centre() {
    let (seed, coarse) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    for_seeds(60, |random| {
        let place = PLACES[seed.replace(seed.get() + 1) % PLACES.len()];
        let case = Case::on(random, |width, height| placed(width, height, place));
        let derived = case.layer.mask(&case.layer.select(i64::MIN..=i64::MAX)).unwrap();
        let derived = derived.with_control(Control::new().threads(3));
        let overview = |level: u32| match place.0 {
            // Their rows differ in area. The tests of warps hold those majorities to plain ones.
            "4326" | "3857" if level > 0 => read(
                &case.layer.warp(&Target::new().factor(1 << level), Resampling::Majority).unwrap(),
            ),
            _ => majority(&case.plain, level),
        };
        for _ in 0..4 {
            let tile = Tile::near(case.layer.grid(), random);
            let (png, scale) = (tile.draw(&case.layer, false), tile.scale());
            let pixels = decode(&png).pixels;
            assert_eq!(pixels.len(), tile.size.pow(2) as usize);
            let shows = |level: &u32| {
                let overview = overview(*level);
                tile.centres().zip(&pixels).all(|([col, row], drawn)| {
                    let near = [0.0, -0.01, 0.01].into_iter();
                    near.flat_map(|x| [0.0, -0.01, 0.01].map(|y| (x, y))).any(|(x, y)| {
                        let under = tile.pixel(col + x, row + y);
                        let class =
                            under.and_then(|(col, row)| overview.get(col >> level, row >> level));
                        *drawn == color(&case.layer, class)
                    })
                })
            };
            let top = last_level(&case.plain);
            let levels = [1.1, 1.4].map(|ease| ((ease * scale).log2() as u32).min(top) / 3 * 3);
            let level = levels.into_iter().find(shows);
            assert!(level.is_some(), "{place:?}, {:?} at a scale of {scale}", tile.number);
            coarse.set(coarse.get() + u32::from(level > Some(0)));
            assert!(tile.draw(&derived, false) == png);
        }
    });
    assert!(coarse.get() * 10 >= seed.get() as u32);
}

#[test]
fn a_tile_outlines_the_leaves_that_are_large_enough() {
    for_seeds(30, |random| {
        // At zoom 10, its pixels are those of a tile of 32, and it starts at the corner of tile 600, 300.
        let pixel = WORLD / 1024.0 / 32.0;
        let case = Case::on(random, |width, height| {
            let grid = Grid::new(width, height).unwrap().with_crs(Crs::from_epsg(3857).ok());
            grid.placed(88.0 * 32.0 * pixel, 212.0 * 32.0 * pixel, pixel, pixel).unwrap()
        });
        let leaves = case.plain.leaves();
        for z in [12, 10, 8, 5] {
            let number = |first: u32, side: u32, random: &mut Rng| {
                (first * 32 + random.u32(..side)) << z >> 15
            };
            let number =
                [z, number(600, case.plain.width, random), number(300, case.plain.height, random)];
            let tile = Tile { number, size: 32, ..Tile::near(case.layer.grid(), random) };
            let leaf = |col: f64, row: f64| {
                // A centre on an edge belongs to the pixel east and south of it.
                let (col, row) = tile.pixel(col + 1e-4, row + 1e-4)?;
                let key = quadrel::Cell::new(col, row, 0).unwrap().key();
                Some(leaves[leaves.partition_point(|(cell, _)| cell.key() <= key) - 1].0)
            };
            let expected = tile.centres().map(|[col, row]| {
                let own = leaf(col, row).filter(|own| own.size() << z >= 4 << 10);
                own.is_some() && (own != leaf(col - 1.0, row) || own != leaf(col, row - 1.0))
            });
            let [flat, outlined] =
                [false, true].map(|it| decode(&tile.draw(&case.layer, it)).pixels);
            assert!(flat.iter().zip(&outlined).map(|(a, b)| a != b).eq(expected), "zoom {z}");
        }
    });
}

#[test]
fn a_tile_has_a_palette_unless_it_shows_too_many_colours() {
    for (classes, color_type) in [(200, 3), (4096, 6)] {
        let plain = Plain::from_fn(64, 64, |col, row| Some(((row * 64 + col) % classes).into()));
        let layer = stored(&plain, placed(64, 64, PLACES[4]), SampleType::U16);
        let png = layer.tile(0, 0, 0).unwrap();
        let expected =
            (0..256 * 256).map(|at| color(&layer, plain.get(at % 256 / 4, at / 256 / 4)));
        assert!(png[25] == color_type && decode(&png).pixels.into_iter().eq(expected));
    }
}

#[test]
fn the_longest_side_has_tiles_at_every_zoom() {
    let (directory, side) = (directory(), 1 << 31);
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    let spec = LayerSpec::new(placed(side, side, PLACES[0]), SampleType::U8);
    tx.create("halves", &spec, Some(1)).unwrap();
    tx.fill("halves", Window::new(0, 0, side / 2, side), Some(2)).unwrap();
    let layer = tx.store().layer("halves").unwrap();
    for z in [1, 2, 9, 20, 30] {
        for (x, class) in [((1 << z - 1) - 1, 2), (1 << z - 1, 1)] {
            let png = layer.tile_with(z, x, 1 << z - 1, TileOptions::new().size(16)).unwrap();
            assert_eq!(decode(&png).pixels, [layer.class_color(class); 256]);
        }
    }
}

#[test]
fn what_has_no_tile_is_refused() {
    let plain = Plain::from_fn(4, 4, |_, _| Some(1));
    let on = |grid: Grid| stored(&plain, grid, SampleType::U8);
    let layer = on(placed(4, 4, PLACES[7]));
    assert!(decode(&layer.tile(3, 7, 7).unwrap()).pixels == [[0; 4]; 256 * 256]);
    assert_refused(layer.tile(3, 8, 0), &["no tile 3/8/0", "0 to 7"]);
    assert_refused(layer.tile(0, 0, 1), &["no tile 0/0/1"]);
    assert_refused(layer.tile(32, 0, 0), &["no tile", "30"]);
    for size in [0, 2049] {
        assert_refused(layer.tile_with(0, 0, 0, TileOptions::new().size(size)), &["1 to 2048"]);
    }
    assert_refused(on(layer.grid().clone().with_crs(None)).tile(0, 0, 0), &["no CRS"]);
    let unplaced = Grid::new(4, 4).unwrap().with_crs(Some(Crs::wgs84()));
    assert_refused(on(unplaced).tile(0, 0, 0), &["not georeferenced"]);
}
