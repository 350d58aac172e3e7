//! The readers of users' files. The first byte chooses one, and the rest is the file.
#![no_main]

use std::sync::LazyLock;

use quadrel::{Control, Crs, Features, KeyRange, Layer, Legend, LoadOptions, Mosaic, Writer};
use tempfile::TempDir;

const TILE_MAP: &str = "tiles/tilemapresource.xml";

static DIRECTORY: LazyLock<TempDir> = LazyLock::new(|| {
    let directory = tempfile::tempdir().unwrap();
    Writer::open(directory.path().join("store")).unwrap();
    let tile = include_bytes!("../../tests/fixtures/whole/grey2.png");
    std::fs::create_dir_all(directory.path().join("tiles/4/8")).unwrap();
    std::fs::write(directory.path().join("tiles/4/8/6.png"), tile).unwrap();
    directory
});

fn read(kind: u8, bytes: &[u8]) -> quadrel::Result<()> {
    let names = [
        "raster",
        "a.wkt",
        "a.wkb",
        "a.geojson",
        "codes",
        "a.prj",
        "a.zip",
        TILE_MAP,
        "gdalinfo",
        "a.csv",
        "a.clr",
        "a.vat.dbf",
        "list.txt",
    ];
    let name = names[usize::from(kind) % names.len()];
    let (path, store) = (DIRECTORY.path().join(name), DIRECTORY.path().join("store"));
    std::fs::write(&path, bytes)?;
    match name {
        "raster" => {
            let mosaic = Mosaic::open([path])?;
            // A few bytes can rightly describe more pixels than a run has time for.
            if mosaic.grid().extent().pixels() < 1 << 20 {
                let outcome = mosaic.write_part(
                    &store,
                    &KeyRange::new(0..1 << 62)?,
                    &Control::new().threads(1),
                );
                Writer::open(&store)?;
                outcome?;
            }
        }
        "a.zip" => drop(Writer::open(&store)?.begin().opener().open(&[path], LoadOptions::new())?),
        TILE_MAP => drop(Mosaic::open([DIRECTORY.path().join("tiles")])?),
        "list.txt" => quadrel::fuzzing::list(&path),
        "gdalinfo" => quadrel::fuzzing::description(bytes),
        // XML is told by its content, under either of the first two names.
        "a.csv" | "a.clr" | "a.vat.dbf" => {
            let legend = Legend::read(path)?;
            let names = legend.entries().filter_map(|entry| entry.name);
            assert!(!names.flat_map(str::chars).any(char::is_control));
        }
        "codes" => {
            Layer::read_codes(path)?.leaves().take(1000).try_for_each(|leaf| leaf.map(drop))?
        }
        "a.prj" => drop(
            quadrel::Projector::new(Some(&Crs::from_wkt(&String::from_utf8_lossy(bytes))?))?
                .project(8.0, 47.0),
        ),
        _ => drop(Features::read([path], None)?),
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((&kind, file)) = bytes.split_first() {
        let _ = read(kind, file);
    }
});
