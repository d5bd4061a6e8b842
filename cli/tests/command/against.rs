use std::{io::Write, process::Stdio};

use crate::support::Folder;

const TRACE: &str = "at,limit\n0,a\n1,a\n2,a\n3,b\n4,b\n";

fn folder() -> Folder {
    Folder::with(&[
        ("old.toml", "a = \"3/min\"\nb = \"1/min\""),
        ("new.toml", "a = \"1/min\"\nc = 1"),
        ("trace.csv", TRACE),
    ])
}

fn squeezed(text: &str) -> Vec<String> {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_summary_sets_both_side_by_side_from_standard_input() {
    let folder = folder();
    let mut command = folder.command("simulate --config old.toml --against new.toml -");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(TRACE.as_bytes()).unwrap();
    let out = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    let expected = [
        "a 3 3 -> 1 0 -> 2 0 0 - - 2 0 none -> rate_exceeded 2",
        "b 2 1 -> 2 1 -> 0 0 0 - - 0 1 rate_exceeded 1 -> none",
        "c 0 0 0 0 0 - - 0 0",
        "",
        "old.toml -> new.toml: 2 newly refused and 1 newly admitted, of 5",
    ];
    assert_eq!(squeezed(&out)[1..], expected);
}

#[test]
fn each_side_decides_as_it_would_alone_however_long_the_other_waits() {
    let rows: String = (1..30_000).map(|at| format!("{at},b,\n")).collect();
    let folder = Folder::with(&[
        ("old.toml", "a = { permits = 1, max_wait = \"0s\" }\nb = \"50/min\""),
        ("new.toml", "a = { permits = 1, max_wait = \"10h\" }\nb = \"1/2s\""),
        ("trace.csv", &format!("at,limit,hold\n0,a,29990\n0,a,\n{rows}")),
    ]);
    let run = |flags| folder.run(&format!("simulate trace.csv --decisions --config {flags}")).out;
    let (old, new, both) = (run("old.toml"), run("new.toml"), run("old.toml --against new.toml"));
    assert_eq!(both.lines().count(), 30_002);
    assert!(both.lines().nth(2).unwrap().ends_with(",admitted,29990,,,newly_admitted"));
    for ((old, new), both) in old.lines().zip(new.lines()).zip(both.lines()).skip(1) {
        let change = match (old.contains("rejected"), new.contains("rejected")) {
            (false, true) => "newly_refused",
            (true, false) => "newly_admitted",
            _ => "",
        };
        assert_eq!(both, format!("{old},{},{change}", new.splitn(7, ',').last().unwrap()));
    }
}

#[test]
fn a_request_counts_once_whichever_routes_it_meets() {
    let line = "10.0.0.1 - - [21/Dec/2026:07:30:00 +0000] \"GET /api/x HTTP/1.1\" 200 5\n";
    let folder = Folder::with(&[
        ("old.toml", "default = \"3/min\""),
        ("new.toml", "default = \"3/min\"\n[[routes]]\npath = \"/api\"\nrules = \"1/min\""),
        ("access.log", &line.repeat(4)),
    ]);
    let run =
        folder.run("simulate --config old.toml --against new.toml access.log --report r.html");
    let changes = "2 newly refused and 0 newly admitted, of 4";
    assert!(run.out.contains(changes), "{}{}", run.out, run.err);
    assert!(folder.read("r.html").contains(changes));
    let default = "default 4 3 -> 1 1 -> 0 0 0 - - 0 0 rate_exceeded 1 -> (3 by other limits)";
    assert!(squeezed(&run.out).iter().any(|row| row == default), "{}", run.out);
}

#[test]
fn a_fault_in_the_other_file_stops_the_run() {
    let folder = folder();
    folder.write("new.toml", b"a = { permits = -1 }");
    let run = folder.run("simulate --config old.toml --against new.toml trace.csv");
    assert_eq!((run.code, &*run.out), (1, ""));
    assert!(run.err.contains("new.toml"), "{}", run.err);
}
