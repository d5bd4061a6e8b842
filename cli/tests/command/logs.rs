//! Access logs: how they are read, and what their requests meet.

use std::{fs::File, io::Write};

use flate2::{Compression, write::GzEncoder};

use crate::support::{Folder, Run, simulate, verdicts};

/// 2026-10-10 12:00:00 UTC.
const NOON: u64 = 1_791_633_600;
const REFUSED: &str = "rejected 0 rate_exceeded";
const ADMITTED: &str = "admitted 0";

fn line(client: &str, time: &str, request: &str, behind: &str) -> String {
    format!("{client} [10/Oct/2026:{time}] \"{request} HTTP/1.1\" 200 5{behind}\n")
}

fn get(time: &str) -> String {
    line("10.0.0.1 - -", &format!("{time} +0000"), "GET /", "")
}

fn at_noon(client: &str, request: &str, behind: &str) -> String {
    line(client, "12:00:00 +0000", request, behind)
}

fn keyed(by: &str) -> String {
    format!("default = {{ permits = '1/hour', by = '{by}' }}\n")
}

/// Each request's time, in seconds from noon.
fn times(log: &str) -> Vec<f64> {
    let run = simulate("", log, "--decisions");
    let at = |row: &str| row.split(',').nth(1).unwrap().parse::<f64>().unwrap() - NOON as f64;
    run.out.lines().skip(1).map(at).collect()
}

/// The calls that the summary says were admitted and refused.
#[track_caller]
pub fn counts(run: &Run, limit: &str) -> [u64; 2] {
    let row = run.out.lines().find_map(|row| row.strip_prefix(&format!("{limit}  ")));
    let row = row.unwrap_or_else(|| panic!("no {limit} in {}{}", run.out, run.err));
    [1, 2].map(|cell| row.split_whitespace().nth(cell).unwrap().parse().unwrap())
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_layout_gives_the_same_client() {
    let log = [
        at_noon("10.0.0.1 - -", "GET /", ""),
        at_noon("10.0.0.1 - ann [b] c", "GET /", r#" "-" "curl \"8\"""#),
        at_noon("example.com:443 10.0.0.1 - -", "GET http://example.com", r#" "-" "-" 1500"#),
        at_noon("::ffff:10.0.0.1 - -", "GET /", r#" "-" "-" "10.9.9.9" rt=0.000"#),
        at_noon("example.com 10.0.0.2 - -", "GET /", ""),
    ];
    assert_eq!(
        verdicts(&keyed("ip"), &log.concat()),
        [ADMITTED, REFUSED, REFUSED, REFUSED, ADMITTED]
    );
}

#[test]
fn keys_are_the_layers() {
    let check = |config: &str, log: [String; 3]| {
        assert_eq!(verdicts(config, &log.concat()), [ADMITTED, REFUSED, ADMITTED], "{config}");
    };
    let from = |who| at_noon(who, "GET /", "");
    let with = |behind| at_noon("10.0.0.1 - -", "GET /", behind);
    check(&keyed("ip"), ["2001:db8::1 - -", "2001:db8::2 - -", "2001:db9::1 - -"].map(from));
    check(&keyed("account"), ["10.0.0.1 - a b", "10.0.0.2 - a b", "10.0.0.1 - a c"].map(from));
    check(
        &keyed("header:User-Agent"),
        [r#" "a" "\x22""#, r#" "b" "\"""#, r#" "a" "\xFF""#].map(with),
    );
    check(&keyed("header:referer"), [r#" "a" "x""#, r#" "a" "y""#, r#" "b" "x""#].map(with));
    let routes = keyed("route") + "routes = [{ path = '/u/{id}', rules = '9/s' }]";
    check(&routes, ["GET /u/1", "GET /u/2?x", "GET /v"].map(|it| at_noon("::1 - -", it, "")));

    let run = simulate(&keyed("device"), &get("12:00:00"), "");
    assert!(run.err.contains("no value for `by = device`"), "{}", run.err);
}

#[test]
fn a_logged_forwarded_header_is_believed_only_from_trusted_proxies() {
    let log = [
        ("10.0.0.1", "192.0.2.1"),
        ("10.0.0.1", "192.0.2.2"),
        ("10.0.0.2", "198.51.100.1, 192.0.2.1, 10.0.0.1"),
        ("192.0.2.2", "192.0.2.3"),
        ("10.0.0.1", "-"),
    ];
    let log = log.map(|(peer, header)| {
        at_noon(&format!("{peer} - -"), "GET /", &format!(r#" "-" "curl" "{header}""#))
    });
    let (trusting, log) = (keyed("ip") + "settings.trusted_proxies = '10.0.0.0/8'", log.concat());
    assert_eq!(verdicts(&trusting, &log), [ADMITTED, ADMITTED, REFUSED, REFUSED, ADMITTED]);
    assert_eq!(verdicts(&keyed("ip"), &log), [ADMITTED, REFUSED, ADMITTED, ADMITTED, REFUSED]);
    let rows = simulate(&trusting, &log, "--decisions").out;
    let clients: Vec<_> = rows.lines().skip(1).filter_map(|row| row.split(',').nth(3)).collect();
    assert_eq!(clients, ["192.0.2.1", "192.0.2.2", "192.0.2.1", "192.0.2.2", "10.0.0.1"]);
}

#[test]
fn routes_and_the_default_are_charged_all_or_none() {
    let config = "default = '3/hour'
        routes = [
            { path = '/api', methods = 'POST', name = 'api', rules = '1/hour' },
            { path = '/health', exempt = true },
        ]";
    let log = ["POST /api/a", "POST //api", "GET /api", "GET /", "GET /", "GET /health"];
    let log = log.map(|request| at_noon("10.0.0.1 - -", request, "")).concat();
    assert_eq!(verdicts(config, &log), [ADMITTED, REFUSED, ADMITTED, ADMITTED, REFUSED, ADMITTED]);
    let row = format!("1,{NOON},api,10.0.0.1,,/api/a,admitted,0,,");
    assert_eq!(simulate(config, &log, "--decisions").out.lines().nth(1), Some(&*row));
    let run = simulate(config, &log, "");
    let rows = ["api", "default", "(exempt)"].map(|limit| counts(&run, limit));
    assert_eq!(rows, [[1, 1], [3, 1], [1, 0]]);
}

#[test]
fn the_built_in_default_holds_a_slot_for_as_long_as_is_assumed() {
    let log = get("12:00:00").repeat(150);
    let run = simulate("", &log, "");
    assert_eq!(counts(&run, "default"), [150, 0]);
    assert!(run.err.contains("holds its slots for 0.1 s"), "{}", run.err);
    let waited = |flags| {
        let rows = simulate("", &log, flags).out;
        rows.lines().skip(1).filter(|row| !row.contains(",admitted,0,")).count()
    };
    assert_eq!([waited("--decisions"), waited("--decisions --hold 2")], [0, 50]);
}

#[test]
fn nginx_stamps_the_end_of_a_request_and_apache_the_start() {
    let log = |took| {
        get("12:00:00") + &line("::1 - -", "12:00:05 +0000", "GET /", took) + &get("12:00:06")
    };
    assert_eq!(times(&log(" 2.500")), [0.0, 2.5, 6.0]);
    assert_eq!(verdicts("default = 1", &log(" 2.500")), [ADMITTED; 3]);
    assert_eq!(verdicts("default = 1", &log(" 2500000"))[2], "admitted 1.5");
    assert_eq!(verdicts("default = 1", &log(" 400 2500000")), [ADMITTED; 3]);
}

#[test]
fn a_second_is_shared_evenly_across_zones_and_disorder() {
    let stamps =
        ["12:00:00 +0000", "12:00:01 +0000", "17:30:00 +0530", "05:00:00 -0700", "12:00:00 -0000"];
    let log = stamps.map(|stamp| line("::1 - -", stamp, "GET /", "")).concat();
    assert_eq!(times(&log), [0.0, 1.0, 0.25, 0.5, 0.75]);
    assert_eq!(
        verdicts("default = '1/hour'", &(get("12:00:09") + &get("12:00:00"))),
        [REFUSED, ADMITTED]
    );
}

#[test]
fn a_slow_request_is_played_before_those_that_were_logged_while_it_ran() {
    let quick = |second: u32| get(&format!("12:{:02}:{:02}", second / 60, second % 60));
    let mut log: Vec<String> = (0..200).map(quick).collect();
    log[150] = log[150].replace('\n', " 55.500\n");
    let verdicts = verdicts("default = { permits = 1, max_wait = '0s' }", &log.concat());
    let refused = (0..200).filter(|second| verdicts[*second] != ADMITTED);
    assert_eq!(refused.collect::<Vec<_>>(), Vec::from_iter(95..150));
}

#[test]
fn windows_turn_with_unix_time() {
    let config = "default = { permits = '1/min', algorithm = 'fixed_window' }";
    let log = ["12:00:58", "12:00:59", "12:01:00"].map(get).concat();
    assert_eq!(verdicts(config, &log), [ADMITTED, REFUSED, ADMITTED]);
}

#[test]
fn what_cannot_be_replayed_is_counted_and_skipped() {
    let lines = [
        "the end of a rotated line\n".to_owned(),
        get("12:00:00"),
        get("23:00:00"),
        get("12:00:01").replace("10/Oct", "31/Nov"),
        get("12:00:01").replace("GET / HTTP/1.1", r"\x16\x03\x01"),
        get("12:00:02"),
        "x".repeat(3 << 20) + "\n",
        get("11:00:00"),
        get("12:00:03").replace('\n', "\r\n\r\n"),
    ];
    let invalid = b"::1 - \xff [10/Oct/2026:12:00:04 +0000] \"GET /\xfe HTTP/1.1\" 200 -";
    let folder = Folder::with(&[("limits.toml", "")]);
    folder.write("log", &[lines.concat().as_bytes(), invalid].concat());
    let run = folder.run("simulate --config limits.toml log");
    assert_eq!((run.code, counts(&run, "default")), (0, [4, 0]));
    for note in [
        "skipped 6 lines",
        "3 malformed lines (lines 1, 4, 7)",
        "no HTTP request (line 5)",
        "oldest first (lines 3, 8)",
        "spread evenly",
    ] {
        assert!(run.err.contains(note), "{note}: {}", run.err);
    }
}

#[test]
fn gzip_is_read_in_several_members_from_standard_input() {
    let packed = [gzip(&get("12:00:00")), gzip(&get("12:00:01"))].concat();
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&packed).unwrap();
    let folder = Folder::with(&[("limits.toml", "default = '1/hour'")]);
    let mut command = folder.command("simulate --config limits.toml -");
    let run = Run::of(command.stdin(File::open(file.path()).unwrap()));
    assert_eq!(counts(&run, "default"), [1, 1]);

    folder.write("cut", &packed[..packed.len() - 12]);
    let run = folder.run("simulate --config limits.toml cut");
    assert!(run.code == 1 && run.err.contains("damaged or cut short"), "{}", run.err);
}

#[test]
fn any_line_ending_will_do_and_a_line_cut_short_will_not() {
    let log = get("12:00:00") + &at_noon("::1 - -", "GET /", r#" "-" "Agent 7"#) + &get("12:00:01");
    for ending in ["\n", "\r\n", "\r"] {
        let run = simulate("", &log.replace('\n', ending), "");
        assert_eq!(counts(&run, "default"), [2, 0]);
        assert!(run.err.contains("1 malformed line (line 2)"), "{}", run.err);
    }
}

#[test]
fn a_request_waits_for_the_slot_of_its_own_key() {
    let config = "default = { permits = 1, by = 'account', max_wait = '5s' }";
    let log = ["::1 - ann", "::1 - bob", "::2 - ann", "::2 - cy"];
    let log = log.map(|who| at_noon(who, "GET /", " 2000000")).concat();
    assert_eq!(verdicts(config, &log), [ADMITTED, ADMITTED, "admitted 1.5", ADMITTED]);
}
