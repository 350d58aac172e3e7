use std::io::Read;

use quadrel::{Crs, Grid, Layer, SampleType};
use tiff_reader::{Ifd, TiffFile};

use crate::pictures::majority;
use crate::plain::Plain;
use crate::support::*;
use crate::{fixture, load as load_file, stored};

fn numbers(directory: &Ifd, code: u16) -> Vec<u64> {
    directory.tag(code).map_or(Vec::new(), |tag| tag.value.as_u64_vec().unwrap())
}

/// An exported file's images, full size first, once its layout is seen to be that of a COG.
fn images_of(layer: &Layer) -> Vec<Plain> {
    let directory = directory();
    layer.export(directory.path().join("out.tif")).unwrap();
    let bytes = std::fs::read(directory.path().join("out.tif")).unwrap();
    assert!(
        bytes[8..]
            .starts_with(b"GDAL_STRUCTURAL_METADATA_SIZE=000140 bytes\nLAYOUT=IFDS_BEFORE_DATA\n")
    );
    assert_eq!(bytes[4..8], 192u32.to_ne_bytes());
    let (tiff, mut end) = (TiffFile::from_bytes(bytes.clone()).unwrap(), bytes.len());
    let mut images = Vec::new();
    for (number, image) in tiff.ifds().iter().enumerate() {
        assert_eq!(numbers(image, 254), if number == 0 { vec![] } else { vec![1] });
        assert_eq!(image.tag(33550).is_some(), number == 0 && layer.grid().transform().is_some());
        for shared in [258, 262, 320, 322, 339, 42113] {
            let [own, first] =
                [image, &tiff.ifds()[0]].map(|it| it.tag(shared).map(|tag| &tag.value));
            assert_eq!(own, first);
        }
        assert_eq!(numbers(image, 322), numbers(image, 323), "tiles are square");
        let mut tiles = Vec::new();
        // Going backwards, each tile ends where the one seen last starts.
        for (start, len) in numbers(image, 324).into_iter().zip(numbers(image, 325)).rev() {
            let (start, stop) = (start as usize, (start + len) as usize);
            assert_eq!(bytes[stop..end], bytes[stop - 4..stop]);
            assert_eq!(bytes[start - 4..start], (len as u32).to_le_bytes());
            let mut tile = Vec::new();
            flate2::read::ZlibDecoder::new(&bytes[start..stop]).read_to_end(&mut tile).unwrap();
            tiles.insert(0, tile);
            end = start - 4;
        }
        assert_eq!(tiles.len() == 1, number + 1 == tiff.ifds().len());
        let [width, height, bits, side, format] =
            [256, 257, 258, 322, 339].map(|code| numbers(image, code)[0] as u32);
        images.push(Plain::from_fn(width, height, |col, row| {
            let tile = &tiles[(row / side * width.div_ceil(side) + col / side) as usize];
            let (mut word, size) = ([0; 8], bits as usize / 8);
            word[8 - size..]
                .copy_from_slice(&tile[(row % side * side + col % side) as usize * size..][..size]);
            let (word, shift) = (i64::from_le_bytes(word), 64 - bits);
            let value = if format == 2 { word >> shift } else { (word as u64 >> shift) as i64 };
            Some(value).filter(|&value| Some(value) != layer.nodata())
        }));
    }
    images
}

#[test]
fn an_export_has_true_majority_overviews_down_to_one_tile() {
    let sizes =
        [(512, 40, 1), (513, 300, 2), (5000, 3, 3), (130, 2100, 3), (1, 9000, 4), (1030, 520, 2)];
    let seed = std::cell::Cell::new(0);
    for_seeds(12, |random| {
        let (width, height, count) = sizes[seed.replace(seed.get() + 1) % sizes.len()];
        let (values, sample_type) = values(random);
        let (plain, mut grid) =
            (raster(random, (width, height), &values), Grid::new(width, height).unwrap());
        if random.bool() {
            grid = grid.placed(4e6, 3e6, 0.1, 0.3).unwrap().with_crs(Crs::from_epsg(3035).ok());
        }
        let images = images_of(&stored(&plain, grid, sample_type));
        assert!(images.into_iter().eq((0..count).map(|number| majority(&plain, 3 * number))));
    });
}

#[test]
fn overviews_have_the_palette() {
    let small = load_file(fixture("whole/palette.tif")).unwrap();
    let [_, width, _, _, _, height] = small.grid().transform().unwrap();
    let target = quadrel::Target::new().resolution(width / 20.0, -height);
    let large = small.warp(&target, quadrel::Resampling::Nearest).unwrap();
    assert!(!large.palette().is_empty() && large.sample_type() == SampleType::U8);
    let images = images_of(&large);
    assert!(images.len() > 1 && images[0] == read(&large));
}
