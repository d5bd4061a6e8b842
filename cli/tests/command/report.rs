use std::{fs, process::Stdio};

use crate::support::Folder;

const SIMULATE: &str = "simulate --config limits.toml trace";

fn page(config: &str, trace: &str) -> String {
    let folder = Folder::with(&[("limits.toml", config), ("trace", trace)]);
    let run = folder.run(&format!("{SIMULATE} --report out.html"));
    assert_eq!((run.code, run.out), (0, folder.run(SIMULATE).out), "{}", run.err);
    folder.read("out.html")
}

#[track_caller]
fn assert_has(page: &str, parts: &[&str]) {
    for part in parts {
        assert!(page.contains(part), "no {part} in {page}");
    }
}

#[test]
fn it_charts_calls_and_waits_and_says_what_it_assumed() {
    let config = "a = \"1/s\"\nb = { permits = 1, max_wait = \"5s\" }";
    let page = page(config, "at,limit,key\n0,a,x\n0,a,y\n2,a,x\n");
    let refused = r#"<path class="refused" d="M0 0V0h1V1000h1V500h1V500h-1V1000h-1V500h-1"/>"#;
    assert_has(&page, &[refused, "seconds into the trace", "<td>y</td><td>1</td>", "no `hold`"]);
    assert!(!page.contains("Seconds waited"));
    assert!(!["<script", "src=", "href=", "url("].iter().any(|part| page.contains(part)));
    assert_has(&self::page(config, "at,limit,hold\n0,b,2\n0,b,\n"), &["b: Seconds waited"]);
}

#[test]
fn what_a_shadow_rule_would_refuse_is_charted_at_its_time() {
    let trace = "at,limit\n0,a\n0,a\n0,a\n0,a\n1,a\n2,a\n2.5,a\n";
    let shadowed = page("a = { permits = '1/s', mode = 'shadow' }", trace);
    let line = r#"<path class="shadow" d="M0 250V250h1V1000h1V750h1"/>"#;
    assert_has(&shadowed, &[line, "<dt>refused in shadow</dt><dd>4</dd>"]);
    assert!(!page("a = '1/s'", trace).contains(r#"class="shadow""#));
}

#[test]
fn a_log_gives_dates_clients_paths_and_skipped_lines() {
    let line = "10.0.0.1 - - [21/Dec/2026:08:30:00 +0100] \"GET /<b>?q=1 HTTP/1.1\" 200 5\n";
    let page = page("default = \"1/min\"", &format!("{}garbage\n", line.repeat(3)));
    let hit = ["<td>10.0.0.1</td><td>2</td>", "<td>/&lt;b&gt;</td><td>2</td>"];
    assert_has(&page, &[hit[0], hit[1], "UTC, from 2026-12-21 07:30:00", "skipped"]);
}

#[test]
fn text_stays_text() {
    let row = "0,<x-a>',\"</td><x-b c=\"\"&\",<!--<x-c>\n";
    let page = page("\"<x-a>'\" = \"1/min\"", &format!("at,limit,key,entry\n{row}{row}"));
    assert!(!page.contains("<x-") && !page.contains("<!--"));
    assert_has(&page, &["aria-label=\"&lt;x-a&gt;&#39;: ", "&lt;x-b c=&quot;&amp;", "&lt;!--"]);
}

#[test]
fn a_long_trace_of_many_clients_makes_a_small_page_that_states_its_error() {
    let rows: String = (0..20_000).map(|n| format!("{},a,{n}\n{0},a,heavy\n", n * 9000)).collect();
    let page = page("a = \"0/s\"", &format!("at,limit,key\n{rows}"));
    assert_has(&page, &["<td>heavy</td><td>20,000</td>", "may be short by up to", "per 16 days"]);
    assert!(page.len() < 30_000, "{}", page.len());
}

#[test]
fn a_trace_with_no_calls_has_a_page() {
    assert_has(&page("a = 1", "at,limit\n"), &["<dt>offered</dt><dd>0</dd>", "</html>"]);
}

#[test]
fn a_bad_output_path_is_an_error_before_the_replay() {
    let files = [("limits.toml", "a = 1"), ("other.toml", "a = 2"), ("trace", "at,limit\n0,a\n")];
    let folder = Folder::with(&files);
    fs::hard_link(folder.path("trace"), folder.path("link")).unwrap();
    for path in ["none/out.html", ".", "-", "./limits.toml", "other.toml", "trace", "link"] {
        let run =
            folder.run(&format!("{SIMULATE} --decisions --against other.toml --report {path}"));
        assert_eq!((run.code, &*run.out), (1, ""), "{path}");
        assert!(run.err.contains(&format!("cannot write the report to {path}: ")), "{}", run.err);
    }
    let mut piped = folder.command("simulate --config limits.toml - --report trace");
    let piped = piped.stdin(fs::File::open(folder.path("trace")).unwrap()).output().unwrap();
    assert_eq!(piped.status.code(), Some(1));
    files.iter().for_each(|(name, text)| assert_eq!(folder.read(name), *text));
}

#[test]
fn a_failed_replay_leaves_the_output_as_it_was() {
    let files = [("limits.toml", "a = 1"), ("trace", "at,limit\nsoon,a\n"), ("old.html", "old")];
    let folder = Folder::with(&files);
    for path in ["old.html", "new.html"] {
        assert_eq!(folder.run(&format!("{SIMULATE} --report {path}")).code, 1);
    }
    assert_eq!(folder.read("old.html"), "old");
    assert!(!folder.path("new.html").exists());
}

#[test]
fn the_page_is_whole_though_nobody_reads_the_rows() {
    let trace = format!("at,limit\n{}", "0,a\n".repeat(20_000));
    let folder = Folder::with(&[("limits.toml", "a = 1"), ("trace", &trace)]);
    let mut command = folder.command(&format!("{SIMULATE} --decisions --report out.html"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    assert_has(&folder.read("out.html"), &["<dt>offered</dt><dd>20,000</dd>"]);
}
