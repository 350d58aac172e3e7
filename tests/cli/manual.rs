//! The examples of docs/commands.md run as they are written, and leave nothing out.

use std::path::Path;
use std::process::Command;

fn examples() -> String {
    let manual = include_str!("../../docs/commands.md");
    manual.split("```sh").skip(1).filter_map(|rest| Some(rest.split_once("```")?.0)).collect()
}

fn help(command: Option<&str>) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_quadrel")).args(command).arg("--help").output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

#[test]
fn every_command_and_flag_has_an_example() {
    let (examples, overview) = (examples(), help(None));
    let words: Vec<&str> = examples.split([' ', '=', '\n']).collect();
    let listed = overview.split("Commands:\n").nth(1).unwrap().split("\n  help").next().unwrap();
    let names = listed.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands: Vec<&str> = names.filter(|name| !name.is_empty()).collect();
    assert!(commands.len() > 25);
    for command in commands {
        assert!(examples.contains(&format!("quadrel {command} ")), "{command}");
        let help = help(Some(command));
        let summary = help.split_whitespace().take(3).collect::<Vec<_>>().join(" ");
        assert!(listed.contains(&summary), "{command} opens with {summary:?}");
        let firsts = help.lines().filter_map(|line| line.split_whitespace().next());
        for flag in firsts.filter(|word| word.starts_with("--")) {
            assert!(words.contains(&flag.split('[').next().unwrap()), "{command} {flag}");
        }
    }
}

#[test]
fn the_manuals_commands_run() {
    let script = format!("quadrel() {{ \"$0\" \"$@\"; }}\n{}", examples());
    let directory = tempfile::tempdir().unwrap();
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    std::os::unix::fs::symlink(examples, directory.path().join("examples")).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", &script, env!("CARGO_BIN_EXE_quadrel")]).current_dir(&directory);
    let output = shell.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(String::from_utf8_lossy(&output.stdout).contains("\nSwitzerland\n"));
}
