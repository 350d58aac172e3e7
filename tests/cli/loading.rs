//! Loading a region, and loading from URLs.

use crate::Shell;
use crate::server::Server;

#[test]
fn load_takes_the_regions_of_other_commands() {
    let shell = Shell::new();
    shell.write("shape.wkt", "POLYGON ((8 48, 9.6 48, 8 46.6, 8 48))");
    shell.ok("load s shape shape.wkt --crs 4326");
    let regions = [
        "--bbox 8.6,47.1,9.4,48",
        "--within shape",
        "--within shape.wkt --coverage touched",
        "--around 8.7,47.2 --radius 50000 --lonlat",
        "--window 1,1,2,2",
    ];
    for region in regions {
        shell.ok(&format!("load s part cover.asc --replace {region}"));
        shell.ok("export s part ours.asc");
        shell.ok(&format!("export s cover theirs.asc {region}"));
        let [ours, theirs] = ["ours.asc", "theirs.asc"].map(|name| shell.0.path().join(name));
        assert_eq!(
            std::fs::read_to_string(ours).unwrap(),
            std::fs::read_to_string(theirs).unwrap()
        );
    }
    shell.fails("load s far cover.asc --bbox 0,0,1,1", 1, "holds no pixel");
    shell.fails("load s far cover.asc --to-crs 3035 --bbox 8,47,9,48", 1, "--lonlat");
    shell.fails("load s far shape.wkt --bbox 8,47,9,48", 1, "a region does not go with polygons");
    for flags in ["--lonlat", "--radius 5", "--bbox 8,47,9,48 --within shape"] {
        shell.fails(&format!("load s far cover.asc {flags}"), 2, "--");
    }
}

#[test]
fn load_takes_urls_and_leaves_nothing_after_a_fault() {
    let shell = Shell::new();
    let server = Server::start(shell.0.path());
    shell.ok("export s cover cover.tif");
    shell.write("list.txt", format!("{}\r\ncover.asc\r\n", server.url("cover.tif?sig=SECRET")));
    assert_eq!(shell.json("load s web list.txt")["inputs"], 2);
    assert_eq!(shell.json("stats s web")["classes"], shell.json("stats s cover")["classes"]);
    let missing = server.url("none.geojson?sig=SECRET");
    for line in
        [format!("load new web {missing}"), format!("load new web cover.asc --within {missing}")]
    {
        let outcome = shell.run(&line);
        assert!(outcome.err.contains("404") && !outcome.err.contains("SECRET"), "{}", outcome.err);
        assert!(!shell.0.path().join("new").exists());
    }
}
