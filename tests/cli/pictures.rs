use quadrel::{RenderOptions, Resampling, Store, TileOptions};

use crate::Shell;

#[test]
fn pictures_and_tiles_are_the_librarys_and_a_refusal_leaves_the_file() {
    let shell = Shell::new();
    let cover = Store::open(shell.0.path().join("s")).unwrap().layer("cover").unwrap();
    let written = || std::fs::read(shell.0.path().join("a.png")).unwrap();
    shell.ok("render s cover a.png --width 2 --method majority --key");
    let options = RenderOptions::new().width(2).resampling(Resampling::Majority).key(true);
    assert_eq!(written(), cover.render(options).unwrap());
    shell.ok("tile s cover 6 33 22 a.png --size 512 --leaves");
    assert_eq!(
        written(),
        cover.tile_with(6, 33, 22, TileOptions::new().size(512).leaves(true)).unwrap()
    );
    shell.ok("tile s cover 6 33 22 a.png");

    shell.fails("tile s cover 6 64 22 a.png", 1, "no tile 6/64/22");
    shell.fails("tile s cover 6 -1 22 a.png", 2, "'-1' for '<X>'");
    shell.fails("tile s cover 6 33 22 a.jpg", 1, "end its name in .png");
    shell.fails("render s cover a.png --method mode", 2, "nearest or majority");
    shell.write("lake.wkt", "POLYGON((0 0,1 0,1 1,0 0))");
    shell.ok("load s lake lake.wkt");
    shell.fails("render s lake a.png --key", 1, "no classes");
    shell.fails("tile s lake 0 0 0 a.png", 1, "holds polygons");
    assert_eq!(written(), cover.tile(6, 33, 22).unwrap());
}
