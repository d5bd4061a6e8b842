//! The command's subcommands, arguments and flags, as its help lists them.

use std::process::Command;

use crate::{cargo, snapshot};

/// The first column of the section of `help` that has this heading.
fn listed<'a>(help: &'a str, heading: &str) -> Vec<&'a str> {
    let section = help.lines().skip_while(|line| *line != heading).skip(1);
    let rows = section.take_while(|line| !line.is_empty());
    rows.filter_map(|row| row.trim().split("  ").next()).collect()
}

#[test]
fn the_flags_are_those_of_the_snapshot() {
    // Naming a test gives the dependencies the features that they were built with for the tests.
    let build = "build --workspace --all-features --bin throttlebox --test interface";
    let messages = cargo::json(&format!("{build} --message-format json"));
    let built = messages.iter().filter(|message| message["target"]["name"] == "throttlebox");
    let binary = built.filter_map(|message| message["executable"].as_str()).next().unwrap();

    let mut lines = Vec::new();
    let mut commands = vec!["throttlebox".to_owned()];
    while let Some(command) = commands.pop() {
        let words = command.split(' ').skip(1);
        let help = cargo::output(Command::new(binary).args(words).arg("-h"));
        let under =
            |heading| listed(&help, heading).into_iter().map(|it| format!("{command} {it}"));
        lines.extend(under("Arguments:").chain(under("Options:")));
        lines.extend(help.lines().filter(|line| line.starts_with("Usage:")).map(str::to_owned));
        commands.extend(under("Commands:").filter(|command| !command.ends_with(" help")));
    }
    snapshot::compare("flags", &lines);
}
