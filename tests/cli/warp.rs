//! `quadrel warp`.

use crate::Shell;

fn pixels(shell: &Shell, layer: &str) -> Vec<String> {
    shell.ok(&format!("export s {layer} {layer}.asc"));
    let text = std::fs::read_to_string(shell.0.path().join(format!("{layer}.asc"))).unwrap();
    let rows = text.lines().filter(|line| !line.starts_with(char::is_alphabetic));
    rows.map(|row| row.trim().into()).collect()
}

#[test]
fn each_method_stores_its_pixels() {
    let shell = Shell::new();
    shell.ok("warp s cover most --factor 2 --method majority");
    assert_eq!(pixels(&shell, "most"), ["41 11", "0 0"]);
    shell.ok("warp s cover water --like most --method share --class 11");
    assert_eq!(pixels(&shell, "water"), ["0 67", "0 0"]);
    shell.ok("warp s cover wide --resolution 0.25,1.5");
    assert_eq!(pixels(&shell, "wide"), ["41 41 41 41 0 0 11 11"]);

    shell.ok("warp s cover utm --to-crs 32632 --resolution 1000");
    shell.ok("warp s utm back --like cover --method majority");
    shell.ok("warp s utm back --like cover --replace");
    assert_eq!(pixels(&shell, "back"), pixels(&shell, "cover"));
}

#[test]
fn doubts_are_warned_of() {
    let shell = Shell::new();
    shell.write("sphere.prj", "+proj=sinu +R=6371007.181");
    let outcome = shell.run("warp s cover sinu --to-crs sphere.prj");
    assert!(outcome.status == 0 && outcome.err.contains("no shift is known"), "{}", outcome.err);

    shell.write("far.asc", "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 100\n1\n");
    shell.ok("load s far far.asc --crs 3031");
    let outcome = shell.run("warp s cover none --like far");
    assert!(outcome.status == 0 && outcome.err.contains("misses the layer"), "{}", outcome.err);
}

#[test]
fn bad_targets_are_refused_and_nothing_is_stored() {
    let shell = Shell::new();
    shell.ok("create s plain --size 4x4");
    for (flags, status, words) in [
        ("", 2, "--like"),
        ("--factor 2 --resolution 1", 2, "cannot be used with"),
        ("--like cover --to-crs 3857", 2, "cannot be used with"),
        ("--factor 1.5", 2, "a factor is a whole number"),
        ("--resolution -1", 2, "one positive number"),
        ("--resolution 1,nan", 2, "one positive number"),
        ("--to-crs 1", 2, "--to-crs"),
        ("--factor 2 --method cubic", 2, "nearest, majority, share"),
        ("--factor 2 --class 11", 1, "--class goes with --method share"),
        ("--to-crs 3857 --resolution 0.00001", 1, "past the limit of 2^40"),
        ("--like plain", 1, "the target is not georeferenced"),
        ("--like nothing", 1, "nothing"),
    ] {
        shell.fails(&format!("warp s cover out {flags}"), status, words);
    }
    shell.fails("warp s cover plain --factor 2", 1, "--replace");
    shell.fails("info s out", 1, "out");
}

#[test]
fn likely_slips_get_a_refusal_or_a_warning() {
    let shell = Shell::new();
    shell.ok("warp s cover utm --to-crs 32632 --resolution 5000");
    shell.fails("warp s utm out --to-crs 4326 --resolution 30", 1, "degrees, not metres");
    shell.fails("warp s cover speck --resolution 100", 0, "all nodata");
    shell.fails("load s dot cover.asc --like speck", 0, "all nodata");
    shell.ok("create s bare --size 4x3");
    shell.fails("crosstab s cover bare", 1, "again, with --crs");
}

#[test]
fn tiles_of_one_lattice_are_matched_modulo_360() {
    let shell = Shell::new();
    for (name, west, cols) in
        [("east", 170, 1), ("west", -180, 1), ("world", -180, 36), ("pacific", 0, 36)]
    {
        let header = format!("ncols {cols}\nnrows 1\nxllcorner {west}\nyllcorner 0\ncellsize 10\n");
        shell.write(&format!("{name}.asc"), header + &"1 ".repeat(cols));
    }
    for (inputs, width) in [("east.asc west.asc", 4), ("world.asc pacific.asc", 72)] {
        let layer = shell.json(&format!("load s a {inputs} --crs 4326 --resolution 5 --replace"));
        assert_eq!(layer["width"], width, "{inputs}");
        assert_eq!(shell.json("areas s a")["classes"][0]["pixels"], 2 * width, "{inputs}");
    }
}
