//! The commands that the README shows.

use std::fs;

use crate::sandbox::{ROOT, Sandbox};

/// The lines of the `sh` blocks that run qri, with the binary under test in place of `cargo run`.
fn commands(markdown: &str) -> Vec<String> {
    let joined = markdown.replace("\\\n", " ").replace("cargo run --release -- ", "qri ");
    let blocks = joined.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    blocks.flat_map(str::lines).filter(|line| line.starts_with("qri ")).map(String::from).collect()
}

#[test]
fn the_readmes_commands_succeed_in_order() {
    let commands = commands(&fs::read_to_string(format!("{ROOT}/README.md")).unwrap());
    assert!(commands.iter().any(|command| command.starts_with("qri solve data/")), "{commands:?}");
    let sandbox = Sandbox::new();
    assert!(sandbox.command("cp -R \"$ROOT/data\" .").env("ROOT", ROOT).status().unwrap().success());
    for command in commands {
        sandbox.run(&command).exits(0);
    }
}
