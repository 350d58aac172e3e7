//! Tags, copies, dense layers and packs through the command.

use std::process::Command;

use crate::Shell;
use crate::server::{Fault, Server};

#[test]
fn an_edit_is_read_past_compared_and_undone() {
    let shell = Shell::new();
    shell.ok("create s a --size 100x100 --value 1");
    shell.ok("tag s before");
    shell.ok("fill s a --window 0,0,10,10 --value 2");
    shell.ok("create s later --like a");
    assert_eq!(
        (shell.ok("get s a 1 1"), shell.ok("get s a 1 1 --at before")),
        ("2\n".into(), "1\n".into())
    );
    assert!(shell.ok("tag s").starts_with("tag,generation,commit_id,layers\nbefore,2,"));

    shell.ok("copy s a old --at before");
    assert!(shell.ok("crosstab s old a").contains("\n1,2,100,"));
    shell.ok("reclass s a doubled --map 1=7 --at before");
    assert_eq!(shell.ok("get s doubled 1 1"), "7\n");
    assert!(
        shell.run("fill s a --window 0,0,1,1 --value 3 --at before").err.contains("never changes")
    );
    assert!(shell.run("info s --at after").err.contains("has no tag \"after\"; it has \"before\""));

    shell.ok("compact s --dense a");
    assert!(shell.ok("info s").contains("bytes, dense\n"));
    assert!(shell.run("restore s before").err.contains("\"later\", so that was dropped"));
    assert_eq!(shell.ok("get s a 1 1"), "1\n");
}

#[test]
fn the_commands_that_read_take_a_pack_or_its_url_and_show_no_secret() {
    let shell = Shell::new();
    shell.ok("pack s a.qdp --dense");
    let server = Server::start(&shell.0);
    let url = server.url("a.qdp?token=secret");
    shell.write("p.csv", "x,y\n8.2,47.9\n9.7,46.6\n0,0\n");
    for question in [
        "get {} cover --points p.csv",
        "get {} cover 8.2 47.9",
        "stats {} cover",
        "areas {} cover",
        "scan {} cover",
    ] {
        let [local, packed, remote] =
            ["s", "a.qdp", &url].map(|it| shell.ok(&question.replace("{}", it)));
        assert_eq!([&packed, &remote], [&local; 2]);
    }
    for command in [
        "info {}",
        "verify {}",
        "get {} other 0 0",
        "drop {} cover",
        "backup s {}",
        "pack s {}",
        "tag {} a",
        "get s cover --points {}",
        "info s cover {}",
    ] {
        let outcome = shell.run(&command.replace("{}", &url));
        assert!(!(outcome.out + &outcome.err).contains("secret"), "{command}");
    }
    shell.fails("drop a.qdp cover", 1, "is a pack");
    shell.ok(&format!("backup {url} unpacked"));
    shell.ok("drop unpacked cover");
}

#[test]
fn an_interrupted_pack_leaves_no_file() {
    let shell = Shell::new();
    let mut random = fastrand::Rng::with_seed(1);
    let pixels: String = (0..1000 * 1000).flat_map(|_| [random.digit(10), ' ']).collect();
    shell.write(
        "noise.asc",
        format!("ncols 1000\nnrows 1000\nxllcorner 0\nyllcorner 0\ncellsize 1\n{pixels}"),
    );
    shell.ok("load s noise noise.asc");
    shell.ok("pack s a.qdp noise");
    // Its pages lie past the first request, and never come.
    let server = Server::start(&shell.0);
    server.inject([Fault::None, Fault::Hang]);
    let mut packing =
        shell.command(&format!("pack {} b.qdp", server.url("a.qdp"))).spawn().unwrap();
    let mut requests = 0;
    while requests < 2 && packing.try_wait().unwrap().is_none() {
        requests += server.take_log().len();
        std::thread::yield_now();
    }
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", packing.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(packing.wait().unwrap().code(), Some(1));
    let names = std::fs::read_dir(&shell.0)
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap());
    assert!(names.filter(|name| name.contains("qdp")).eq(["a.qdp"]));
}
