//! The command `legend`, and names in the flags and tables of the others.

use serde_json::json;

use crate::Shell;

const LEGEND: &str = "value,name,color\n0,,#00000080\n11,Water,#0000ff\n41,\"Forest, mixed\",\n";

fn with_legend() -> Shell {
    let shell = Shell::new();
    shell.ok("load s plain cover.asc");
    shell.write("legend.csv", LEGEND);
    assert_eq!(shell.ok("legend s cover legend.csv"), LEGEND);
    shell
}

#[test]
fn a_legend_is_set_listed_and_cleared() {
    let shell = with_legend();
    assert_eq!(
        shell.json("legend s cover")[2],
        json!({"value": 41, "name": "Forest, mixed", "color": null})
    );
    assert_eq!(shell.json("info s cover")["names"], 2);
    shell.write("two.csv", "value,english,latin\n11,Sea,Mare\n");
    shell.fails("legend s cover two.csv", 1, "choose one with --field");
    assert_eq!(shell.ok("legend s cover --csv"), LEGEND);
    assert!(shell.ok("legend s cover two.csv --field latin").ends_with("80\n11,Mare,#0000ff\n"));
    assert_eq!(
        shell.ok("legend s cover two.csv --field latin --clear"),
        "value,name,color\n11,Mare,\n"
    );
    assert_eq!(shell.ok("legend s cover --clear"), "value,name,color\n");
    shell.ok("load s given cover.asc --legend legend.csv");
    assert_eq!(shell.ok("legend s given"), LEGEND);
}

#[test]
fn names_stay_text_and_read_back_equal() {
    let shell = with_legend();
    let names = ["=1+1", "'=1", "@a", "-5", "-x", "a&quot;b", "'a", "b&#10;&#155;2J", "value"];
    let categories = names.map(|name| format!("<Category>{name}</Category>")).concat();
    let band =
        format!("<PAMRasterBand><CategoryNames>{categories}</CategoryNames></PAMRasterBand>");
    shell.write("a.xml", format!("<PAMDataset>{band}</PAMDataset>"));
    let listed = shell.ok("legend s cover a.xml");
    assert!(listed.contains("0,'=1+1,") && listed.contains("7,b 2J,"), "{listed}");
    shell.write("listed.csv", listed);
    assert_eq!(shell.json("legend s plain listed.csv"), shell.json("legend s cover"));
}

#[test]
fn tables_gain_a_last_column_and_keep_the_others() {
    let shell = with_legend();
    shell.write("points.csv", "name,x,y\nhere,9.2,47.8\nnowhere,0,0\n");
    for (line, added) in [
        ("areas s LAYER", "name"),
        ("areas s LAYER --points points.csv --radius 30000", "name"),
        ("zonal s LAYER plain", "name"),
        ("crosstab s LAYER LAYER", "a_name,b_name"),
        ("crosstab s plain LAYER", "b_name"),
        ("stats s LAYER --csv --topology", "name"),
        ("stats s LAYER --csv --edges", "a_name,b_name"),
        ("components s LAYER", "name"),
        ("scan s LAYER", "name"),
        ("neighbors s LAYER 8.2 47.8", "name"),
        ("nearest s LAYER 9.2 47.8", "name"),
        ("get s LAYER --points points.csv", "value_name"),
    ] {
        let [plain, named] =
            ["plain", "cover"].map(|layer| shell.ok(&line.replace("LAYER", layer)));
        assert_eq!(
            named.lines().next().unwrap(),
            format!("{},{added}", plain.lines().next().unwrap())
        );
        assert_eq!(named.lines().count(), plain.lines().count());
        assert!(
            named.lines().zip(plain.lines()).all(|(new, old)| new.starts_with(&format!("{old},")))
        );
        assert!(named.contains(",Water"), "{named}");
    }
    for line in ["areas s LAYER", "stats s LAYER --edges"] {
        let [mut plain, named] =
            ["plain", "cover"].map(|layer| shell.json(&line.replace("LAYER", layer)));
        for (at, name) in [None, Some("Water"), Some("Forest, mixed"), None].into_iter().enumerate()
        {
            plain["classes"][at]["name"] = json!(name);
        }
        assert_eq!(named["classes"], plain["classes"]);
        assert!(named.as_object().unwrap().keys().eq(plain.as_object().unwrap().keys()));
    }
    assert_eq!(shell.json("stats s cover --edges")["edges"][0]["b_name"], "Water");
    assert_eq!(shell.json("get s cover 9.2 47.8")["name"], "Water");
    assert_eq!(shell.ok("get s cover 9.2 47.8"), "11\n");
    assert!(shell.ok("stats s cover").lines().nth(2).unwrap().ends_with("  Water"));
}

#[test]
fn flags_take_names_where_they_take_numbers() {
    let shell = with_legend();
    for line in [
        "stats s cover --class SET",
        "components s cover --class SET",
        "scan s cover --class SET",
        "color s cover 0 0 1 --class SET",
        "nearest s cover 9.9 46.6 --class SET",
        "complement s cover out --replace --class SET",
        "xor s cover cover out --replace --class-a SET --class-b water",
        "xor s plain cover out --replace --class-b SET",
        "mask s plain cover out --replace --class SET",
        "warp s cover out --replace --factor 2 --method share --class SET",
        "export s cover out.asc --class SET",
    ] {
        let [by_name, by_number] = ["FOREST,mixed,90", "41,90"].map(|set| {
            let answer = shell.ok(&line.replace("SET", set));
            (
                answer,
                shell.run("scan s out").out,
                std::fs::read(shell.0.path().join("out.asc")).ok(),
            )
        });
        assert_eq!(by_name, by_number, "{line}");
        shell.fails(&line.replace("SET", "woods"), 2, "41 Forest, mixed");
    }
    shell.fails("stats s plain --class water", 2, "have no names");
}

#[test]
fn the_bundled_land_cover_has_its_legend() {
    let legend =
        quadrel::Legend::beside(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/modis.tif"), 1);
    assert!(legend.entries().map(|entry| entry.value).eq(0..=16));
    assert_eq!((legend.name(0), legend.name(12)), (Some("Water"), Some("Cropland")));
}
