use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;

use quadrel::{
    Control, Grid, Layer, LayerSpec, Legend, RenderOptions, Resampling, SampleType, Writer,
    save_picture,
};

use crate::plain::{Pixel, Plain};
use crate::support::*;
use crate::{assert_refused, stored};

pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[u8; 4]>,
}

/// It checks every checksum.
pub fn decode(png: &[u8]) -> Picture {
    let mut options = png::DecodeOptions::default();
    options.set_ignore_checksums(false);
    let mut decoder = png::Decoder::new_with_options(std::io::Cursor::new(png), options);
    decoder.set_transformations(png::Transformations::ALPHA);
    let mut reader = decoder.read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut bytes).unwrap();
    reader.finish().unwrap();
    let pixels = bytes.as_chunks().0.to_vec();
    Picture { width: frame.width as usize, height: frame.height as usize, pixels }
}

pub fn color(layer: &Layer, pixel: Pixel) -> [u8; 4] {
    pixel.map_or([0; 4], |class| layer.class_color(class))
}

/// Only a layer of one brick has an overview of one pixel.
pub fn last_level(plain: &Plain) -> u32 {
    let root = plain.width.max(plain.height).next_power_of_two().ilog2();
    root - u32::from(root > 6)
}

/// The commonest class of each cell of a level, and the lowest of those that tie.
pub fn majority(plain: &Plain, level: u32) -> Plain {
    let side = 1 << level;
    Plain::from_fn(plain.width.div_ceil(side), plain.height.div_ceil(side), |col, row| {
        let mut counts = BTreeMap::new();
        for row in row * side..plain.height.min((row + 1) * side) {
            let cols = col * side..plain.width.min((col + 1) * side);
            for class in cols.filter_map(|col| plain.get(col, row)) {
                *counts.entry(class).or_insert(0) += 1;
            }
        }
        counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(class, _)| class)
    })
}

#[test]
fn a_picture_shows_the_pixel_or_the_majority_under_each_centre() {
    for_seeds(60, |random| {
        let case = Case::new(random);
        let area = window(random, case.plain.width, case.plain.height);
        let width = (area.width() / pick(random, &[1, 2, 3, 5, 7, 13, 40, 70, 600])).max(1);
        let method = pick(random, &[Resampling::Nearest, Resampling::Majority]);
        let options = RenderOptions::new().window(area).width(width).resampling(method);
        let png = case.layer.render(options).unwrap();
        let suits = |level: &u32| {
            *level == 0
                || method == Resampling::Majority && 4 * (width << level) <= 5 * area.width()
        };
        let level = [9, 6, 3, 2, 1, 0]
            .into_iter()
            .filter(|&level| level <= last_level(&case.plain))
            .find(suits)
            .unwrap();
        let (picture, overview) = (decode(&png), majority(&case.plain, level));
        let under = |at: usize, start: u32, len: u32, count: usize| {
            start + (2 * at as u32 + 1) * len / (2 * count as u32) >> level
        };
        for (at, &drawn) in picture.pixels.iter().enumerate() {
            let col = under(at % picture.width, area.col(), area.width(), picture.width);
            let row = under(at / picture.width, area.row(), area.height(), picture.height);
            assert_eq!(drawn, color(&case.layer, overview.get(col, row)));
        }
        let derived = case.layer.mask(&case.layer.select(i64::MIN..=i64::MAX)).unwrap();
        assert!(derived.with_control(Control::new().threads(1)).render(options).unwrap() == png);
    });
}

#[test]
fn a_picture_of_several_bands_is_one_stream() {
    let plain = Plain::from_fn(700, 900, |col, row| Some(((col / 9 ^ row / 5) % 7).into()));
    let layer = stored(&plain, Grid::new(700, 900).unwrap(), SampleType::U8);
    let picture = decode(&layer.render(RenderOptions::new()).unwrap());
    assert!(picture.pixels.into_iter().eq(plain.pixels.iter().map(|&pixel| color(&layer, pixel))));
}

#[test]
fn a_key_leaves_the_picture_whole_and_lists_the_classes_that_show_most() {
    for (width, height, classes) in [(300, 100, 5), (100, 300, 5), (9, 9, 3), (400, 300, 100)] {
        // The first row is left out, and the lowest classes are the rarest.
        let plain = Plain::from_fn(width, height + 1, |col, row| match row {
            0 => Some(250),
            1 => Some((col % classes + 1).into()),
            _ => Some((classes - (col + row * width) % classes.min(60)).into()),
        });
        let layer = stored(&plain, Grid::new(width, height + 1).unwrap(), SampleType::U8);
        let options = RenderOptions::new().window(quadrel::Window::new(0, 1, width, height));
        let [bare, keyed] =
            [false, true].map(|key| decode(&layer.render(options.key(key)).unwrap()));
        let (mut inside, mut swatches) = (Vec::new(), Vec::new());
        for (at, &pixel) in keyed.pixels.iter().enumerate() {
            let is_inside = at % keyed.width < bare.width && at / keyed.width < bare.height;
            if is_inside { &mut inside } else { &mut swatches }.push(pixel);
        }
        assert!(inside == bare.pixels);
        assert_eq!(keyed.width == bare.width, width > height, "under a wide one, else beside");
        let listed = (1..=250).filter(|&class| swatches.contains(&layer.class_color(class)));
        assert!(listed.eq(i64::from(classes.saturating_sub(60)) + 1..=classes.into()));
    }
}

#[test]
fn a_key_has_names_in_place_of_values() {
    let keyed = |class: i64, name: Option<&str>| {
        let (directory, mut legend) = (directory(), Legend::new());
        legend.insert(class, name, [0, 90, 0, 255]).unwrap();
        let spec = LayerSpec::new(Grid::new(200, 50).unwrap(), SampleType::U8).legend(&legend);
        let mut writer = Writer::open(&directory).unwrap();
        let mut tx = writer.begin();
        tx.create("one", &spec, Some(class)).unwrap();
        tx.store().layer("one").unwrap().render(RenderOptions::new().key(true)).unwrap()
    };
    assert!(keyed(1, Some("41")) == keyed(41, None) && keyed(41, None) != keyed(42, None));
    assert!(keyed(1, Some("Лес")) != keyed(1, Some("Луг")));
    assert!(decode(&keyed(1, Some(&"森".repeat(300)))).width < 700);
}

#[test]
fn a_saved_picture_replaces_its_file_whole_and_keeps_it_private() {
    let directory = directory();
    let (path, link) = (directory.path().join("map.png"), directory.path().join("earlier"));
    std::fs::write(&path, "earlier").unwrap();
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o600)).unwrap();
    std::fs::hard_link(&path, &link).unwrap();
    save_picture(&path, b"later").unwrap();
    assert_eq!([&path, &link].map(|it| std::fs::read_to_string(it).unwrap()), ["later", "earlier"]);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_refused(save_picture(directory.path().join("no/map.png"), b""), &["no"]);
    assert_refused(save_picture(path.with_extension("jpg"), b""), &["end its name in .png"]);
}
