//! The papers' worked examples, in both directions.

use std::fs;

use quadrel::{Connectivity, Encoding, Grid, Layer, SampleType, StatsOptions};

use crate::plain::Plain;
use crate::support::*;
use crate::{assert_refused, stored};

fn picture(rows: &str) -> Plain {
    let rows: Vec<&[u8]> = rows.split_whitespace().map(str::as_bytes).collect();
    Plain::from_fn(rows[0].len() as u32, rows.len() as u32, |col, row| {
        Some((rows[row as usize][col as usize] - b'0').into())
    })
}

fn layer_of(plain: &Plain) -> Layer {
    stored(plain, Grid::new(plain.width, plain.height).unwrap(), SampleType::U8)
}

fn parse(text: &str) -> quadrel::Result<Layer> {
    let directory = directory();
    fs::write(directory.path().join("codes.txt"), text).unwrap();
    Layer::read_codes(directory.path().join("codes.txt"))
}

fn spell(layer: &Layer, encoding: Encoding) -> String {
    let directory = directory();
    layer.export_codes(directory.path().join("codes.txt"), encoding).unwrap();
    fs::read_to_string(directory.path().join("codes.txt")).unwrap()
}

/// `records` are separated by commas.
fn assert_both_ways(plain: &Plain, encoding: Encoding, records: &str) {
    let text =
        format!("# {encoding} {}x{}\n{}\n", plain.width, plain.height, records.replace(',', "\n"));
    assert_eq!(spell(&layer_of(plain), encoding), text);
    assert_holds(&parse(&text).unwrap(), plain);
}

/// Area, perimeter, components and Euler number of the black pixels.
fn measures(plain: &Plain, connectivity: Connectivity) -> (u64, u64, u64, i64) {
    let black =
        layer_of(plain).stats_with(StatsOptions::new().topology(connectivity)).unwrap().classes[1];
    (black.pixels, black.perimeter_px, black.components.unwrap(), black.euler.unwrap())
}

#[test]
fn davis_and_wang_figure_2() {
    let plain = picture("00001100 00001100 00001100 00111100 11110000 11110000 11110000 11110000");
    assert_both_ways(&plain, Encoding::Mlq, "0 2,24 0,26 0,48 1,52 1");
    assert_both_ways(&plain, Encoding::Gargantini, "032,033,10X,12X,2XX");
    assert_eq!(measures(&plain, Connectivity::Four), (26, 28, 1, 1));
}

#[test]
fn samet_and_tamminen_figure_1() {
    let plain = picture("00000000 00000000 00001111 00001111 00011111 00111111 00111100 00111000");
    assert_both_ways(&plain, Encoding::Df, "(W(WWBB(W(WBBBWB(BB(BBBWW");
    // Their order SW, SE, NW, NE is ours on the image upside down.
    assert_both_ways(
        &Plain::from_fn(8, 8, |col, row| plain.get(col, 7 - row)),
        Encoding::Df,
        "((WBW(BBWB((BWBBWBBW(BBWW",
    );
    assert_eq!(measures(&plain, Connectivity::Four), (26, 24, 1, 1));
}

#[test]
fn chang_liu_and_tso_table_1() {
    let templates = "4,2222,0002,2010,0100,2000,2211,0121,2220,1001,1011,0001,0100,1101,0110";
    let plain = read(&parse(&format!("# 2dte 16x16\n{}", templates.replace(',', " "))).unwrap());
    assert_both_ways(&plain, Encoding::Template, templates);
    assert_both_ways(
        &plain,
        Encoding::Gargantini,
        "0300,0303,0310,0312,0313,032X,033X,101X,1023,103X,12XX,21XX,3001,3010,3011,3013,3021,3022",
    );
    let runs = "47 W,48 B,50 W,52 B,53 W,63 B,67 W,71 B,74 W,79 B,95 W,111 B,143 W,159 B,192 W,193 B,195 W,197 B,198 W,199 B,200 W,202 B,255 W";
    assert_both_ways(&plain, Encoding::RunLength, runs);
    let sizes = layer_of(&plain).encoding_sizes().unwrap();
    assert_eq!((sizes.leaves, sizes.nodes), (43, 57));
    assert_eq!(
        [Encoding::Template, Encoding::Gargantini, Encoding::RunLength]
            .map(|encoding| sizes.bits(encoding)),
        [112, 198, 207]
    );
    assert_eq!(
        [Connectivity::Four, Connectivity::Eight]
            .map(|connectivity| measures(&plain, connectivity))
            .map(|(area, perimeter, count, _)| (area, perimeter, count)),
        [(60, 56, 3), (60, 56, 1)]
    );
}

#[test]
fn every_encoding_reads_back_at_any_size_and_two_keep_their_colours() {
    for_seeds(25, |random| {
        let case = Case::new(random);
        for &encoding in Encoding::ALL {
            let two_colors =
                case.plain.map(|pixel| Some(pixel.is_some_and(|class| class != 0).into()));
            let back = parse(&spell(&case.layer, encoding).replace('\n', "\r\n")).unwrap();
            assert_holds(&back, if encoding.has_many_colors() { &case.plain } else { &two_colors });
        }
    });
}

#[test]
fn a_malformed_file_gets_its_position() {
    let faults = [
        ("# quad 8x8\n", "line 1"),
        ("# mlq 8x8\n0 2\n25 1\n", "line 3, column 4: no block of level 1 starts at key 25"),
        ("# mlq 8x8\n16 1\n0 1\n", "line 3, column 3: this block is out of order"),
        ("# mlq 8x8\n16\n20 1\n", "line 2, column 1: a level"),
        ("# gargantini 8x8\n032\n0X3\n", "line 3, column 1"),
        ("# gargantini 7x8\n1XX\n", "outside the 7x8"),
        ("# df 4x4\n(WW(B(", "line 2, column 6"),
        ("# df 4x4\n(WWB", "line 2, column 5"),
        ("# df 4x4\nWW", "line 2, column 2: the image is complete"),
        ("# 2dre 4x4\n3 W\n3 B\n", "line 3, column 1: a key from 4 to 15"),
        ("# 2dre 4x4 colors\n15 4294967296\n", "line 2, column 4"),
        ("# 2dte 4x4\n2\n0200\n0120\n", "line 4, column 1: a single pixel"),
        ("# 2dte 3x4\n2\n0200\n0100\n", "line 4, column 1: a block that is not white"),
        ("# 2dte 4x4\n2\n0220\n0100\n", "line 5"),
    ];
    faults.into_iter().for_each(|(text, words)| assert_refused(parse(text), &["codes.txt", words]));
}
