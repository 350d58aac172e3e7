//! The examples of docs/commands.md run as they are written.

use std::path::Path;
use std::process::Command;

#[test]
fn the_manuals_commands_run() {
    let manual = include_str!("../../docs/commands.md");
    let blocks = manual.split("```sh").skip(1).filter_map(|rest| Some(rest.split_once("```")?.0));
    let directory = tempfile::tempdir().unwrap();
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    std::os::unix::fs::symlink(examples, directory.path().join("examples")).unwrap();
    let script = format!("quadrel() {{ \"$0\" \"$@\"; }}\n{}", blocks.collect::<String>());
    let mut shell = Command::new("sh");
    shell.args(["-ec", &script, env!("CARGO_BIN_EXE_quadrel")]).current_dir(&directory);
    let output = shell.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(String::from_utf8_lossy(&output.stdout).contains("\nSwitzerland\n"));
}
