//! Regions, zones and points on the command line.

use crate::Shell;

const WEST: &str = "POLYGON((8_46.5,8.5_46.5,8.5_48,8_48,8_46.5))";

/// The store of [`Shell`], and files of zones in WGS 84 and in UTM.
fn shell() -> Shell {
    let shell = Shell::new();
    shell.write("west.wkt", WEST.replace('_', " "));
    let zone = |name: &str, [west, south, east, north]: [f64; 4]| {
        let ring = [[west, south], [east, south], [east, north], [west, north], [west, south]];
        serde_json::json!({"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let zones = [
        zone("=north", [43e4, 527e4, 53e4, 531e4]),
        zone("speck", [43e4, 516e4, 431e3, 5161e3]),
        zone("far", [0.0, 0.0, 9.0, 9.0]),
    ];
    let crs = serde_json::json!({"type": "name", "properties": {"name": "EPSG:32632"}});
    shell.write(
        "utm.geojson",
        serde_json::json!({"type": "FeatureCollection", "crs": crs, "features": zones}).to_string(),
    );
    shell
}

/// Some columns of each row after the header.
fn columns(table: &str, wanted: &[usize]) -> Vec<String> {
    let row = |line: &str| {
        let fields: Vec<&str> = line.split(',').collect();
        wanted.iter().map(|&column| fields[column]).collect::<Vec<_>>().join(",")
    };
    table.lines().skip(1).map(row).collect()
}

#[test]
fn areas_take_every_kind_of_region_and_write_nothing() {
    let shell = shell();
    shell.ok("load s west west.wkt --crs 4326");
    let before = shell.json("info s")["generation"].clone();
    let text = shell
        .command("areas s cover --within")
        .arg(WEST.replace('_', " "))
        .output()
        .unwrap()
        .stdout;
    assert!(text.starts_with(b"value,pixels,area_m2,share\n41,2,"));
    for region in ["--within west", "--within west.wkt", "--window 0,0,1,3", "--bbox 7,46,8.7,48"] {
        assert_eq!(shell.ok(&format!("areas s cover {region}")).as_bytes(), text, "{region}");
    }
    let around = shell
        .json("areas s cover --around 463000,5288000 --crs 32632 --radius 900 --coverage exact");
    let class = &around["classes"][0];
    assert_eq!((&class["value"], &class["share"]), (&41.into(), &1.0.into()));
    assert!((class["area_m2"].as_f64().unwrap() / 2_544_690.0 - 1.0).abs() < 1e-3);
    assert_eq!(shell.json("areas s cover --coverage exact")["classes"][0]["pixels"], 4.0);
    assert_eq!(shell.json("info s")["generation"], before);
}

#[test]
fn the_other_commands_take_a_region_too() {
    let shell = shell();
    let circle = "--around 8.25,47.75 --radius 60000";
    assert_eq!(
        columns(&shell.ok(&format!("stats s cover {circle} --csv")), &[0, 1, 3]),
        ["41,3,8"]
    );
    assert_eq!(columns(&shell.ok(&format!("components s cover {circle}")), &[1, 2]), ["41,3"]);
    assert_eq!(columns(&shell.ok(&format!("scan s cover {circle}")), &[1, 4]), ["1,41"]);
    assert_eq!(columns(&shell.ok(&format!("crosstab s cover cover {circle}")), &[0, 2]), ["41,3"]);
    shell.ok(&format!("export s cover near.asc {circle}"));
    shell.ok("load s exported near.asc");
    shell.ok(&format!("mask s cover masked {circle}"));
    assert_eq!(shell.ok("stats s exported"), shell.ok("stats s masked"));
    shell.ok(&format!("render s cover a.png {circle}"));
    shell.ok("render s exported b.png");
    let [a, b] = ["a.png", "b.png"].map(|name| std::fs::read(shell.0.path().join(name)).unwrap());
    assert_eq!(a, b);
    shell.ok(&format!("fill s cover {circle} --value 7"));
    assert_eq!(columns(&shell.ok("areas s cover --window 0,0,2,2"), &[0, 1]), ["7,3", "41,1"]);
}

#[test]
fn zones_come_from_files_in_any_crs_and_none_is_dropped() {
    let shell = shell();
    let outcome = shell.run("zonal s cover utm.geojson --field name");
    assert_eq!(
        columns(&outcome.out, &[0, 1, 2]),
        ["'=north,11,1", "'=north,41,2", "speck,,0", "far,,0"]
    );
    assert!(outcome.err.contains("2 of 3 zones hold no valid pixel"));
    shell.ok("load s utm utm.geojson --field name");
    assert_eq!(shell.ok("zonal s cover utm"), outcome.out);
    assert_eq!(
        columns(&shell.ok("zonal s cover utm --coverage touched"), &[0, 1, 2])[2],
        "speck,90,1"
    );
    assert!(shell.json("zonal s cover utm")[3]["value"].is_null());

    let pairs =
        shell.ok("crosstab s cover cover --zones utm.geojson --field name --window 0,0,1,3");
    assert!(pairs.starts_with("a,b,pixels,area_m2,zone\n"));
    assert_eq!(columns(&pairs, &[0, 2, 4]), ["41,1,'=north", ",0,speck", ",0,far"]);

    for zones in ["utm.geojson --field name", "utm"] {
        let line = format!(
            "crosstab s cover cover --zones {zones} --bbox 891000,5.9e6,94e4,61e5 --crs 3857"
        );
        assert_eq!(shell.ok(&line), pairs);
    }
    shell.ok("stats s cover --window 0,0,1,1 --lonlat");

    shell.ok("rasterize s utm.geojson painted --like cover --coverage touched");
    assert_eq!(columns(&shell.ok("areas s painted"), &[0, 1]), ["0,3", "1,1"]);
    shell.ok("mask s cover utm.geojson masked");
    assert_eq!(columns(&shell.ok("areas s masked"), &[0, 1]), ["11,1", "41,2"]);
}

#[test]
fn each_point_has_a_row_whatever_is_wrong_with_the_others() {
    let shell = shell();
    shell.write("plots.csv", "name;lat;lon\na;47,75;9\nb;0;0\nc;none;8\nd;147;8\ne;46,75;8,25\n");
    let outcome = shell.run("areas s cover --points plots.csv --radius 20000 --lonlat");
    assert!(outcome.out.starts_with("row,value,pixels,area_m2,share\n"));
    assert_eq!(
        columns(&outcome.out, &[0, 1, 4]),
        ["0,11,0.5", "0,41,0.5", "1,,", "2,,", "3,,", "4,90,1.0"]
    );
    for words in ["line 4: ", "line 5: the latitude 147", "2 of its rows could not be read"] {
        assert!(outcome.status == 1 && outcome.err.contains(words), "{}", outcome.err);
    }
}

#[test]
fn a_miss_is_an_empty_answer_with_a_warning_and_bad_shapes_are_errors() {
    let shell = shell();
    for command in [
        "areas s cover",
        "stats s cover --csv",
        "scan s cover",
        "components s cover",
        "crosstab s cover cover",
    ] {
        for region in ["--bbox 0,0,1,1", "--around 0,0 --radius 5"] {
            let outcome = shell.run(&format!("{command} {region}"));
            assert_eq!((outcome.status, outcome.out.lines().count()), (0, 1), "{command}");
            assert!(outcome.err.contains("the region holds no pixel"), "{command}");
        }
    }
    shell.write("open.wkt", "POLYGON ((8 47, 9 47, 9 48, 8 48))");
    shell.ok("load s west west.wkt");
    for (line, status, words) in [
        ("export s cover out.tif --bbox 0,0,1,1", 1, "outside the extent 8,46.5,10,48"),
        ("areas s cover --within open.wkt", 1, "a ring is not closed"),
        ("zonal s cover open.wkt", 1, "a ring is not closed"),
        ("areas s cover --within nothing", 1, "nor is it a file"),
        ("areas s cover --within cover", 1, "polygons"),
        ("areas s cover --around 8,47 --radius -5", 1, "radius -5 is not a positive"),
        ("areas s cover --around 8,47", 2, "--radius"),
        ("areas s cover --lonlat", 2, "--bbox"),
        ("areas s cover --bbox 8,47,9,48 --within west", 2, "cannot be used with"),
        ("stats s cover --within west --coverage exact", 1, "only areas and zonal"),
        ("zonal s cover west --field name", 1, "--field is for files"),
        ("zonal s cover west --crs 32632", 1, "load it again with --crs"),
        ("zonal s cover cover --coverage exact", 1, "--coverage is for shapes"),
        ("zonal s cover west --align nearest", 1, "--align is for a second raster"),
        ("crosstab s cover cover --field name", 1, "--field is for --zones"),
        ("stats s cover --bbox 8,47,9,48 --encoding latin1", 1, "are for files"),
        ("areas s cover --points west.wkt --radius 2e7", 1, "error: the radius"),
        ("features s west --within west", 1, "only by --bbox"),
    ] {
        shell.fails(line, status, words);
    }
}

#[test]
fn rasters_on_other_grids_combine_only_when_asked() {
    let shell = shell();
    shell.ok("warp s cover fine --to-crs 32632 --resolution 2000");
    for line in [
        "crosstab s cover fine",
        "zonal s cover fine",
        "mask s cover fine out",
        "xor s cover fine out",
    ] {
        shell.fails(line, 1, "--align nearest or --align majority");
    }
    for method in ["nearest", "majority"] {
        for command in ["crosstab", "zonal"] {
            let pairs = shell.ok(&format!("{command} s cover fine --align {method}"));
            assert_eq!(columns(&pairs, &[0, 1, 2]), ["0,0,4", "11,11,2", "41,41,4", "90,90,1"]);
        }
    }
    shell.ok("xor s cover fine differing --align majority");
    assert_eq!(columns(&shell.ok("areas s differing"), &[0, 1]), ["0,11"]);
    shell.ok("mask s cover fine forest --class 41 --align nearest");
    assert_eq!(columns(&shell.ok("areas s forest"), &[0, 1]), ["41,4"]);
}
