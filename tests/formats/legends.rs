//! Legends from files, beside rasters, through operations and out again.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use quadrel::{
    Breaks, ClassSet, Connectivity, Control, Grid, Layer, LayerSpec, Legend, LoadOptions, Mosaic,
    Resampling, Result, SampleType, Target, Window, Writer, WriterOptions,
};

use crate::archives::zipped;
use crate::support::{assert_holds, directory, read};
use crate::{assert_refused, fixture, load, load_all, open_and_load};

const BLUE: [u8; 4] = [0, 51, 255, 255];
const GREEN: [u8; 4] = [0, 102, 0, 255];

const AUXILIARY: &str = r#"<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>
<FieldDefn index="0"><Name>v</Name><Type>0</Type><Usage>5</Usage></FieldDefn>
<FieldDefn index="1"><Name>n</Name><Type>2</Type><Usage>2</Usage></FieldDefn>
<FieldDefn index="2"><Name>c1</Name><Type>1</Type><Usage>6</Usage></FieldDefn>
<FieldDefn index="3"><Name>c2</Name><Type>1</Type><Usage>7</Usage></FieldDefn>
<FieldDefn index="4"><Name>c3</Name><Type>1</Type><Usage>8</Usage></FieldDefn>
<Row index="0"><F>1</F><F>Water</F><F>0</F><F>0.2</F><F>1</F></Row>
<Row index="1"><F>2</F><F>Forêt, mixte</F><F>0</F><F>0.4</F><F>0</F></Row>
</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>"#;
const STYLE: &str = r##"<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis><pipe><rasterrenderer type="paletted" band="1"><colorPalette>
<paletteEntry value="1" color="#0033ff" alpha="255" label="Water"/>
<paletteEntry value="2" color="#006600" alpha="255" label="Forêt, mixte"/>
</colorPalette></rasterrenderer></pipe></qgis>"##;
const COLOR_MAP: &str =
    "# QGIS\nINTERPOLATION:EXACT\n1,0,51,255,255,Water\n2.000000,0,102,0,255,Forêt, mixte\n";
const TABLE: &str = "value,name,color\n1,Water,#0033ff\n2,\"Forêt, mixte\",#006600\n";

fn legend(entries: &[(i64, &str, Option<[u8; 4]>)]) -> Legend {
    let mut legend = Legend::new();
    entries.iter().for_each(|&(class, name, color)| legend.insert(class, name, color).unwrap());
    legend
}

fn two_classes() -> Legend {
    legend(&[(1, "Water", Some(BLUE)), (2, "Forêt, mixte", Some(GREEN))])
}

fn names(legend: &Legend) -> String {
    let named =
        legend.entries().filter_map(|entry| Some(format!("{}={}", entry.value, entry.name?)));
    named.collect::<Vec<_>>().join(" ")
}

fn parse(name: &str, bytes: impl AsRef<[u8]>) -> Result<Legend> {
    let directory = directory();
    fs::write(directory.path().join(name), bytes).unwrap();
    Legend::read(directory.path().join(name))
}

/// A dBase table. A field is its name and type, and every one is 16 bytes wide.
fn dbase(fields: &[(&str, u8)], records: &[&[&[u8]]]) -> Vec<u8> {
    let padded =
        |bytes: &[u8], len: usize, fill: u8| [bytes, &vec![fill; len - bytes.len()]].concat();
    let (header, record) = (33 + 32 * fields.len() as u16, 1 + 16 * fields.len() as u16);
    let counts =
        [&(records.len() as u32).to_le_bytes()[..], &header.to_le_bytes(), &record.to_le_bytes()];
    let mut file = padded(&[&[3, 99, 1, 1][..], &counts.concat()].concat(), 32, 0);
    for (name, kind) in fields {
        file.extend(padded(
            &[padded(name.as_bytes(), 11, 0), vec![*kind, 0, 0, 0, 0, 16]].concat(),
            32,
            0,
        ));
    }
    file.push(b'\r');
    for record in records {
        file.push(b' ');
        file.extend(record.iter().flat_map(|cell| padded(cell, 16, b' ')));
    }
    file
}

fn attribute_table(levels: [&[u8]; 3]) -> Vec<u8> {
    let numbers = ["VALUE", "COUNT", "RED", "GREEN", "BLUE"].map(|name| (name, b'N'));
    let fields = [&numbers[..], &[("NLCD_Land_", b'C')]].concat();
    let [low, middle, full] = levels;
    let forest = "Forêt, mixte".as_bytes();
    dbase(
        &fields,
        &[&[b"1", b"9", b"0", low, full, b"Water"], &[b"2", b"9", b"0", middle, b"0", forest]],
    )
}

/// A grid of two pixels, 1 and 2, that begins at `west`.
fn grid_at(path: &Path, west: u32) -> PathBuf {
    let text = format!("ncols 2\nnrows 1\nxllcorner {west}\nyllcorner 0\ncellsize 1\n1 2\n");
    fs::write(path, text).unwrap();
    path.into()
}

/// A row of these classes.
fn layer_of(classes: &[i64], sample_type: SampleType, legend: &Legend) -> Layer {
    let directory = directory();
    let mut writer = Writer::open(&directory).unwrap();
    let mut tx = writer.begin();
    let grid = Grid::new(classes.len() as u32, 1).unwrap().placed(0.0, 1.0, 1.0, 1.0).unwrap();
    tx.create("a", &LayerSpec::new(grid, sample_type).legend(legend), Some(classes[0])).unwrap();
    let pixels: Vec<_> = (0..).zip(classes).map(|(col, &class)| (col, 0, Some(class))).collect();
    tx.write_pixels("a", &pixels).unwrap();
    tx.store().layer("a").unwrap()
}

/// Tells whether GDAL is installed.
fn translate(driver: &str, from: &Path, to: &Path) -> bool {
    let status =
        Command::new("gdal_translate").args(["-q", "-of", driver]).args([from, to]).status();
    assert!(status.is_ok() || std::env::var_os("CI").is_none(), "this test needs gdal-bin");
    status.inspect(|status| assert!(status.success())).is_ok()
}

#[test]
fn every_spelling_gives_the_same_legend() {
    let exact = STYLE
        .replace("\"paletted\"", "\"singlebandpseudocolor\"")
        .replace("<colorPalette>", "<colorrampshader colorRampType=\"EXACT\">")
        .replace("</colorPalette>", "</colorrampshader>")
        .replace("paletteEntry", "item");
    let texts = [
        AUXILIARY,
        STYLE,
        &exact,
        COLOR_MAP,
        "1 0 51 255 255 Water\r\n2 0 102 0 Forêt, mixte\r\n",
        TABLE,
        "\u{feff}Legend 2019;;\r\n\r\nCode;Bezeichnung;Farbe\r\n1,0; Water ;0033FF\r\n;;\r\n2,0;Forêt, mixte;#060\r\nSource: ours\r\n",
        "sep=|\nID|Class Name|Pixel Value|R|G|B\n7|Water|1|0|51|255\n8|Forêt, mixte|2|0|102|0",
        "Colour (RGB)\tClass\tlc_code\nrgb(0, 51, 255)\tWater\t1\n0 102 0\tForêt, mixte\t2\n",
        "# classes\n1;Water;0;51;255\n2;Forêt, mixte;0;102;0\n",
        "1;#0033ff;Water\n2;#006600ff;Forêt, mixte\n",
    ];
    for text in texts {
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &wide] {
            let found = parse("legend", bytes).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!((&found, found.warnings()), (&two_classes(), &[][..]), "{text}");
        }
    }
    for levels in [[&b"51"[..], b"102", b"255"], [b"0.200000", b"0.400000", b"1.000000"]] {
        assert_eq!(parse("a.vat.dbf", attribute_table(levels)).unwrap(), two_classes());
    }
}

#[test]
fn a_code_page_is_named_or_guessed_with_a_warning() {
    let directory = directory();
    let (table, text) = (directory.path().join("a.tif.vat.dbf"), directory.path().join("a.csv"));
    let forest = b"\xcb\xe5\xf1";
    fs::write(&table, dbase(&[("Value", b'N'), ("Name", b'C')], &[&[b"1", forest]])).unwrap();
    fs::write(&text, [&b"value,name\n1,"[..], forest].concat()).unwrap();
    for path in [&table, &text] {
        assert_eq!(Legend::read(path).unwrap().warnings().len(), 1);
        assert_eq!(Legend::read_with(path, None, Some("cp1251")).unwrap().name(1), Some("Лес"));
    }
    fs::write(table.with_extension("cpg"), "1251").unwrap();
    assert_eq!(Legend::read(table).unwrap().name(1), Some("Лес"));
}

#[test]
fn ranges_give_each_of_their_classes() {
    let table = |attributes: &str, usages: &[u8], rows: &[&str]| {
        let fields =
            usages.iter().map(|usage| format!("<FieldDefn><Usage>{usage}</Usage></FieldDefn>"));
        let rows =
            rows.iter().map(|row| format!("<Row><F>{}</F></Row>", row.replace(' ', "</F><F>")));
        let content: String = fields.chain(rows).collect();
        format!("<GDALRasterAttributeTable {attributes}>{content}</GDALRasterAttributeTable>")
    };
    let steps = r##"<qgis><rasterrenderer type="singlebandpseudocolor" classificationMin="0"
        classificationMax="4"><colorrampshader colorRampType="DISCRETE"><item value="inf" label="c"
        color="#000001"/><item value="1" label="a" color="#000002"/><item value="2.5" label="b"
        color="#000003"/></colorrampshader></rasterrenderer></qgis>"##;
    let categories = r#"<PAMDataset><PAMRasterBand band="1"><CategoryNames><Category/>
        <Category>a &amp; b</Category></CategoryNames></PAMRasterBand></PAMDataset>"#;
    for (text, expected) in [
        (&*table("", &[3, 4, 2], &["0.5 2 a", "2 3 b"]), "1=a 2=a 3=b"),
        (&table(r#"Row0Min="-1" BinSize="2""#, &[2], &["a", "b"]), "-1=a 0=a 1=b 2=b"),
        (&table("", &[1, 2], &["70 a", "80 b"]), "0=a 1=b"),
        (steps, "0=a 1=a 2=b 3=c 4=c"),
        (categories, "1=a & b"),
        ("from,to,label\n1,2,a\n", "1=a 2=a"),
        ("value,name\n-2--1,a\nnodata,b\n", "-2=a -1=a"),
        ("1 9 9 9 255 1\n2 9 9 9 255 b\n", "2=b"),
    ] {
        assert_eq!(names(&parse("legend", text).unwrap()), expected, "{text}");
    }
    let ramp = parse("ramp", "INTERPOLATION:INTERPOLATED\n0,0,0,0,255,a\n9,9,9,9,255,b").unwrap();
    assert_eq!((&*names(&ramp), ramp.warnings().len()), ("0=a 9=b", 1));
}

#[test]
fn what_is_not_understood_is_refused() {
    let (deep, long) = ("<a>/>".repeat(100_000), format!("value,name\n1,{}", "a".repeat(1025)));
    for (text, words) in [
        ("", "empty"),
        ("II*\0\0\0\0\x01", "not text"),
        ("x,y\n1,2\n", "no header"),
        ("value,pixels\n1,2\n", "no class a name"),
        ("value,name\n1,a\n1,b\n", "line 3: class 1 is given twice"),
        ("value,name\n1.5,a\n", "line 2: \"1.5\" is no class"),
        ("value,name\n1.000,a\n", "thousands"),
        ("value,name\n4294967296,a\n", "32 bits"),
        ("value,name\n1,a, b\n", "needs quotes"),
        ("value,name\n1,\"a\n", "never closed"),
        ("value,name,color\n1,a,greenish\n", "is no colour"),
        ("value,r,g,b\n1,0,0,256\n", "from 0 to 255"),
        ("value,english,latin\n1,oak,quercus\n", "choose one"),
        ("value,name\n0-4000000000,a\n", "limit"),
        ("value,name\n#N/A,a\n2,b\n", "line 2"),
        ("value,name\nNaN,a\n2,b\n", "line 2"),
        ("value,name\n", "no class a name"),
        ("1,a,b\n", "header"),
        ("<html/>", "neither"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><qgis/>", "entities"),
        (&deep, "nested"),
        (&long, "1024 bytes"),
    ] {
        assert_refused(parse("legend", text), &["legend: ", words]);
    }
}

#[test]
fn damaged_legends_never_panic() {
    let (mut random, mut read) = (fastrand::Rng::with_seed(1), 0);
    let table = attribute_table([b"51", b"102", b"255"]);
    let texts = [AUXILIARY, STYLE, COLOR_MAP, TABLE].map(|text| ("legend", text.as_bytes()));
    for (name, whole) in texts.into_iter().chain([("a.dbf", &table[..])]) {
        for _ in 0..300 {
            let (mut bytes, marks) = (whole.to_vec(), b"\"<>/,;#.-e9 \n\0\xff");
            bytes[random.usize(..whole.len())] = marks[random.usize(..marks.len())];
            read += usize::from(parse(name, bytes).is_ok());
        }
    }
    assert!((200..1300).contains(&read), "{read}");
}

#[test]
fn a_load_takes_the_first_source_of_names_and_of_colours() {
    let directory = directory();
    let (file, beside) = (directory.path().join("a.asc"), |name: &str| directory.path().join(name));
    grid_at(&file, 0);
    fs::write(beside("a.csv"), "value,name,x,y\n1,Zürich,8,47\n").unwrap();
    fs::write(beside("a.txt"), "1 2 3 4 are my notes").unwrap();
    let loaded = |options| load_all(std::slice::from_ref(&file), options).unwrap();
    let (layer, report) = loaded(LoadOptions::new());
    assert!(layer.legend().is_empty() && report.warnings.is_empty());

    let table = dbase(&[("Value", b'N'), ("Name", b'C')], &[&[b"1", b"a.asc.vat.dbf"]]);
    let sources =
        [("a.txt", COLOR_MAP), ("a.csv", TABLE), ("a.clr", "1 0 51 255 Water"), ("a.qml", STYLE)];
    let sources = sources.map(|(name, text)| (name, text.replace("Water", name).into_bytes()));
    let auxiliary = AUXILIARY.replace("Water", "a.asc.aux.xml").into_bytes();
    for (name, bytes) in
        sources.into_iter().chain([("a.asc.vat.dbf", table), ("a.asc.aux.xml", auxiliary)])
    {
        fs::write(beside(name), bytes).unwrap();
        let found = load(&file).unwrap().legend();
        assert_eq!((found.name(1), found.color(1)), (Some(name), Some(BLUE)));
    }

    fs::write(beside("B.QML"), STYLE).unwrap();
    assert_eq!(load(grid_at(&beside("B.ASC"), 0)).unwrap().legend(), two_classes());

    let breaks = LoadOptions::new().breaks(Breaks::new([1.5]).unwrap());
    assert!(loaded(breaks.clone()).0.legend().is_empty());
    assert_eq!(loaded(breaks.legend(two_classes())).0.legend(), two_classes());
}

#[test]
fn no_sidecar_of_a_legend_fails_a_load_or_changes_its_pixels() {
    let directory = directory();
    let file = grid_at(&directory.path().join("a.asc"), 0);
    let pixels = read(&load(&file).unwrap());
    let broken = AUXILIARY.replace("<F>0.4", "<F>green");
    for (name, text) in
        [("a.qml", "<qgis"), ("a.asc.vat.dbf", "?"), ("a.clr", "1 2"), ("a.asc.aux.xml", &broken)]
    {
        fs::write(file.with_file_name(name), text).unwrap();
        let (layer, report) = load_all(std::slice::from_ref(&file), LoadOptions::new()).unwrap();
        assert!(matches!(&report.warnings[..], [warning] if warning.contains(name)), "{report:?}");
        assert_holds(&layer, &pixels);
        fs::remove_file(file.with_file_name(name)).unwrap();
    }
    fs::write(file.with_file_name("a.clr"), "1 9 9 9 0 Clear").unwrap();
    assert_holds(&load(&file).unwrap(), &pixels);
}

#[test]
fn the_tiles_of_a_mosaic_pool_their_legends_also_in_parts() {
    let directory = directory();
    let files = [("a.asc", 0), ("b.asc", 2)]
        .map(|(name, west)| grid_at(&directory.path().join(name), west));
    fs::write(files[0].with_extension("csv"), "value,name\n1,Lake\n3,Ice\n").unwrap();
    fs::write(files[1].with_extension("qml"), STYLE).unwrap();
    let (layer, report) = load_all(&files, LoadOptions::new()).unwrap();
    assert_eq!(names(&layer.legend()), "1=Water 2=Forêt, mixte 3=Ice");
    assert!(matches!(&report.warnings[..], [warning] if warning.contains("\"Lake\"")));

    let (mosaic, store) = (Mosaic::open(&files).unwrap(), directory.path().join("store"));
    let mut writer = Writer::open(&store).unwrap();
    let mut tx = writer.begin();
    let ranges = mosaic.grid().split(2).unwrap();
    let parts =
        ranges.iter().map(|range| mosaic.write_part(&store, range, &Control::new()).unwrap());
    tx.adopt("parts", parts).unwrap();
    assert_eq!(tx.store().layer("parts").unwrap().legend(), layer.legend());
}

#[test]
fn a_legend_comes_out_of_a_zip_file_and_through_gdal() {
    let directory = directory();
    let (file, zip) = (grid_at(&directory.path().join("a.asc"), 0), directory.path().join("a.zip"));
    let (grid, table) = (fs::read(&file).unwrap(), attribute_table([b"51", b"102", b"255"]));
    fs::write(
        &zip,
        zipped(&vec![("data/A.asc".into(), grid), ("data/a.ASC.Vat.dbf".into(), table)]),
    )
    .unwrap();
    let loaded =
        |path: &Path| open_and_load(&[path], LoadOptions::new()).unwrap().0.layer("layer").unwrap();
    assert_eq!(loaded(&zip).legend(), two_classes());

    let exported = directory.path().join("b.tif");
    layer_of(&[1, 2], SampleType::U8, &two_classes()).export(&exported).unwrap();
    for (driver, name) in [("HFA", "b.img"), ("ENVI", "b.dat"), ("VRT", "b.vrt")] {
        let copy = directory.path().join(name);
        if translate(driver, &exported, &copy) {
            let found = loaded(&copy).legend();
            assert_eq!((found.name(1), found.color(2)), (Some("Water"), Some(GREEN)), "{driver}");
        }
    }
}

#[test]
fn the_flags_of_a_netcdf_variable_are_names() {
    let directory = directory();
    let (plain, file) =
        (grid_at(&directory.path().join("a.asc"), 0), directory.path().join("b.tif"));
    let flags =
        r#"<MDI key="flag_values">{1,2}</MDI><MDI key="flag_meanings">water tree_cover</MDI>"#;
    let band = format!(r#"<PAMRasterBand band="1"><Metadata>{flags}</Metadata></PAMRasterBand>"#);
    fs::write(plain.with_extension("asc.aux.xml"), format!("<PAMDataset>{band}</PAMDataset>"))
        .unwrap();
    if translate("GTiff", &plain, &file) {
        assert_eq!(names(&load(file).unwrap().legend()), "1=water 2=tree cover");
    }
}

#[test]
fn any_legend_survives_an_export() {
    let (mut random, directory) = (fastrand::Rng::with_seed(2), directory());
    let kinds = [
        (SampleType::U8, 0..6, &["tif", "png", "asc"][..]),
        (SampleType::U16, 250..260, &["tif", "png", "asc"]),
        (SampleType::I16, -5..5, &["tif", "asc"]),
        (SampleType::U32, 4_000_000_000..4_000_000_005, &["tif"]),
    ];
    for (sample_type, classes, endings) in kinds.iter().cycle().take(24) {
        let (classes, mut legend) = (Vec::from_iter(classes.clone()), Legend::new());
        for &class in &classes {
            let name = random.choice(["", "7", "<a> & \"b\"", "=é\u{1b}[2J]]>", "#abc"]).unwrap();
            let color = random.choice([None, Some([0, 0, 0, 255]), Some([1, 0, 1, 0]), Some(BLUE)]);
            legend.insert(class, name, color.unwrap()).unwrap();
        }
        let layer = layer_of(&classes, *sample_type, &legend);
        for ending in *endings {
            let file = directory.path().join("a").with_extension(ending);
            layer.export(&file).unwrap();
            let back = load(&file).unwrap();
            assert_eq!(back.legend(), legend, "{ending}");
            assert_holds(&back, &read(&layer));
        }
    }
    let file = directory.path().join("a.tif");
    fs::write(directory.path().join("a.tif.vat.dbf"), attribute_table([b"1"; 3])).unwrap();
    load(fixture("whole/palette.tif")).unwrap().export(&file).unwrap();
    assert!(load(&file).unwrap().class_names().is_empty());
}

#[test]
fn a_legend_lasts_as_long_as_its_classes() -> Result<()> {
    let (layer, directory) = (layer_of(&[1, 2, 2, 2], SampleType::U8, &two_classes()), directory());
    let (coarse, mut writer) = (Target::new().factor(2), Writer::open(&directory)?);
    let mut tx = writer.begin();
    tx.sieve("sieved", &layer, 2, Connectivity::Four)?;
    tx.insert("edited", &layer)?;
    tx.update("edited", &layer.select(1).to_layer())?;
    tx.fill("edited", Window::new(0, 0, 1, 1), Some(9))?;
    tx.label("labels", &layer, Default::default(), |_| std::ops::ControlFlow::Continue(()))?;
    tx.commit()?;
    writer.compact_all()?;
    let (store, circle) = (writer.store(), quadrel::Region::circle(1.0, 0.5, 1.0)?);
    for kept in [
        layer.crop(Window::new(1, 0, 2, 1))?,
        layer.mask(&layer.select(2))?,
        layer.within(&circle, None)?.clipped()?,
        layer.warp(&coarse, Resampling::Majority)?,
        store.layer("sieved")?,
        store.layer("edited")?,
    ] {
        assert_eq!(kept.legend(), two_classes());
    }
    for other in
        [layer.select(1).to_layer(), layer.select(1).share(&coarse)?, store.layer("labels")?]
    {
        assert!(other.legend().is_empty());
    }
    Ok(())
}

#[test]
fn a_class_keeps_its_name_through_a_reclass_unless_it_is_merged() {
    let named = legend(&[(1, "a", None), (2, "b", None), (3, "c", None), (9, "z", None)]);
    let layer = layer_of(&[1, 2, 3], SampleType::U8, &named);
    for (map, expected) in [
        ("1=2,2=1", "1=b 2=a 3=c 9=z"),
        ("1=2", "3=c 9=z"),
        ("1=9", "2=b 3=c 9=a"),
        ("1-2=7,3=nodata", "9=z"),
        ("2=1,*=0", "1=b"),
        ("1-2=1,*=0", "0=c"),
    ] {
        assert_eq!(
            names(&layer.reclass(&map.parse().unwrap()).unwrap().legend()),
            expected,
            "{map}"
        );
    }
    let filled = layer.mask(&layer.select(1)).unwrap().reclass(&"nodata=2".parse().unwrap());
    assert_eq!(names(&filled.unwrap().legend()), "1=a 3=c 9=z");
}

#[test]
fn names_mix_with_numbers_and_ranges() {
    let entries = ["Öl", "Built-up", "Crop", "Crop, wet", "wet, cold", "2", "öl", "0-10 %"];
    let entries: Vec<_> = (1..).zip(entries).map(|(class, name)| (class, name, None)).collect();
    let layer = layer_of(&[1], SampleType::U8, &legend(&entries));
    for (text, expected) in [
        ("ÖL", "1,7"),
        (" built-UP , 20-22,-1", "2,20-22,-1"),
        ("crop,wet", "4"),
        ("crop, wet, cold", "3,5"),
        ("2,0-10 %", "2,8"),
    ] {
        assert_eq!(layer.classes(text).unwrap(), expected.parse::<ClassSet>().unwrap(), "{text}");
    }
    assert_refused(layer.classes("crop,Woods"), &["\"Woods\"", "4 Crop, wet"]);
}

#[test]
fn setting_replaces_what_the_legend_has_up_to_the_limits() -> Result<()> {
    let directory = directory();
    let mut writer = Writer::open(&directory)?;
    let mut tx = writer.begin();
    tx.insert("a", &layer_of(&[1, 2], SampleType::U16, &two_classes()))?;
    let mut largest = Legend::new();
    (0..1 << 16).try_for_each(|class| largest.insert(class, &*format!("{class:032}"), None))?;
    assert_refused(largest.insert(-1, "a", None), &["65536 classes"]);
    assert_refused(largest.insert(0, &*"a".repeat(33), None), &["2 MiB"]);
    tx.set_legend("a", &largest)?;
    tx.commit()?;
    let layer = writer.store().layer("a")?;
    assert_eq!((layer.class_names().len(), layer.palette().len()), (1 << 16, 2));
    let mut tx = writer.begin();
    tx.set_legend("a", &Legend::new())?;
    assert!(tx.store().layer("a")?.legend().is_empty());
    Ok(())
}

#[test]
fn a_store_of_version_1_gets_colours_and_no_names() -> Result<()> {
    let directory = directory();
    let file = grid_at(&directory.path().join("a.asc"), 0);
    fs::write(file.with_extension("qml"), STYLE).unwrap();
    let options = WriterOptions::new().format_version(1);
    let mut writer = Writer::open_with(directory.path().join("store"), options)?;
    let mut tx = writer.begin();
    let input = tx.opener().open(&[&file], LoadOptions::new())?;
    for report in [tx.load_from("a", &input)?, tx.load("b", &Mosaic::open([&file])?)?] {
        assert!(matches!(&report.warnings[..], [warning] if warning.contains("version 2")));
    }
    let colors = legend(&[(1, "", Some(BLUE)), (2, "", Some(GREEN))]);
    assert_eq!(tx.store().layer("a")?.legend(), colors);
    assert_refused(tx.set_legend("a", &two_classes()), &["version 2"]);
    tx.set_legend("a", &colors)
}
