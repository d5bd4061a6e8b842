//! The progress bar, on a terminal that util-linux's `script` provides.
#![cfg(target_os = "linux")]

use std::process::Command;

use throttlebox_rig::programs;

use crate::support::{Folder, Run};

const ERASE_LINE: &str = "\x1b[2K";

#[test]
fn only_a_terminal_gets_a_bar_and_it_is_gone_before_the_results() {
    let Some(script) = programs::find("script") else { return };
    let folder = Folder::with(&[("limits.toml", "a = 1"), ("trace", "at,limit\n0,a\n")]);
    let on_terminal = |args: &str| {
        let line =
            format!(r#"stty cols 80 rows 24; "$COMMAND" simulate --config limits.toml {args}"#);
        let mut command = Command::new(&script);
        command.args(["-qec", &line, "/dev/null"]).current_dir(folder.path("."));
        command.env("COMMAND", env!("CARGO_BIN_EXE_throttlebox"));
        let run = Run::of(command.env("SHELL", "/bin/sh").env("TERM", "xterm"));
        assert_eq!(run.code, 0, "{}", run.out);
        run.out
    };
    for (args, progress) in [("trace", "% of 13 B"), ("- < trace", " B in ")] {
        let screen = on_terminal(args);
        let (erased, left) = screen.rsplit_once(ERASE_LINE).expect(&screen);
        assert!(erased.contains(progress) && !erased.contains("note"), "{screen:?}");
        assert!(left.contains("offered") && !left.contains(progress), "{screen:?}");
    }
    for args in ["trace --decisions", "trace 2> messages"] {
        assert!(!on_terminal(args).contains(ERASE_LINE), "{args}");
    }
    assert!(folder.read("messages").starts_with("note: "));
}
