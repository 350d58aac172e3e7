use quadrel::{Crs, Grid, RenderOptions, SampleType};

use crate::plain::Plain;
use crate::support::*;
use crate::{assert_refused, fixture, fixtures, load as load_file, stored};

#[test]
fn exported_files_load_back_to_the_same() {
    for_seeds(40, |random| {
        let crs = Crs::from_epsg(pick(random, &[4326, 3035])).ok();
        let case = Case::on(random, |width, height| {
            Grid::new(width, height).unwrap().placed(-3.5, 40.0, 0.25, 0.125).unwrap().with_crs(crs)
        });
        let directory = directory();
        for name in ["out.tif", "out.asc", "out.png"] {
            let (path, (low, high)) =
                (directory.path().join(name), case.layer.value_range().unwrap_or((0, 0)));
            if name == "out.png" && (low < 0 || high > 65535) {
                assert_refused(case.layer.export(&path), &["0 to 65535"]);
                assert!(!path.exists());
                continue;
            }
            case.layer.export(&path).unwrap();
            let back = load_file(&path).unwrap();
            assert_holds(&back, &case.plain);
            assert_eq!(back.grid().to_string(), case.layer.grid().to_string());
        }
    });
}

#[test]
fn type_nodata_palette_and_crs_survive_an_export() {
    let directory = directory();
    let described = [
        "whole/palette.tif",
        "holed/int8.tif",
        "holed/uint32.tif",
        "holed/int16_big.tif",
        "whole/pixel_is_point.tif",
        "unplaced.tif",
    ];
    for path in fixtures("systems", &["tif"]).into_iter().chain(described.map(fixture)) {
        let (layer, copy) = (load_file(&path).unwrap(), directory.path().join("copy.tif"));
        layer.export(&copy).unwrap();
        let describe = |layer: &quadrel::Layer| {
            (layer.grid().to_string(), layer.sample_type(), layer.nodata(), layer.palette().clone())
        };
        assert_eq!(describe(&load_file(&copy).unwrap()), describe(&layer));
    }
    for name in ["holed/palette.png", "colors/rgba.png"] {
        let (layer, copy) = (load_file(fixture(name)).unwrap(), directory.path().join("copy.png"));
        layer.export(&copy).unwrap();
        assert_holds(&load_file(&copy).unwrap(), &read(&layer));
        assert_eq!(load_file(&copy).unwrap().palette(), layer.palette());
    }
}

#[test]
fn a_picture_shows_the_colours_and_outlines_the_leaves() {
    let plain = Plain::from_fn(8, 4, |col, row| (col < 4 || row < 2).then_some((col / 4).into()));
    let layer = stored(&plain, Grid::new(8, 4).unwrap(), SampleType::U8);
    let decode = |options| {
        let mut reader = png::Decoder::new(std::io::Cursor::new(layer.render(options).unwrap()))
            .read_info()
            .unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut bytes).unwrap();
        bytes.as_chunks::<4>().0.to_vec()
    };
    assert!(decode(RenderOptions::new()).into_iter().eq(
        plain.pixels.iter().map(|pixel| pixel.map_or([0; 4], |class| layer.class_color(class)))
    ));
    let (flat, outlined) = (
        decode(RenderOptions::new().width(32)),
        decode(RenderOptions::new().width(32).leaves(true)),
    );
    let lines: Vec<usize> =
        (0..32).filter(|col| flat[5 * 32 + col] != outlined[5 * 32 + col]).collect();
    assert_eq!(lines, [0, 16, 24]);
    assert_refused(layer.render(RenderOptions::new().width(1 << 20)), &["past the limit"]);
}

#[test]
fn an_export_removes_stale_sidecars_and_spares_those_of_other_datasets() {
    let (directory, layer) = (directory(), load_file(fixture("to_360.tif")).unwrap());
    let copy =
        |from: &str, to: &str| std::fs::copy(fixture(from), directory.path().join(to)).unwrap();
    copy("holed/mask_external.tif.msk", "out.tif.msk");
    layer.export(directory.path().join("out.tif")).unwrap();
    assert_holds(&load_file(directory.path().join("out.tif")).unwrap(), &read(&layer));
    copy("polygons/western.shp", "out.shp");
    let prj_bytes = copy("polygons/western.prj", "out.prj");
    assert_refused(layer.export(directory.path().join("out.asc")), &["belongs to", "out.shp"]);
    assert_eq!(directory.path().join("out.prj").metadata().unwrap().len(), prj_bytes);
}
