//! A log that a real nginx wrote.
#![cfg(unix)]

use std::{
    fs,
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use throttlebox_rig::{programs, redis::Process};

use crate::{logs::counts, support::simulate};

const LIMITS: &str = "routes = [
    { path = '/api', name = 'api', rules = { permits = '2/day', by = 'ip' } },
    { path = '/me', name = 'me', rules = { permits = '1/day', by = 'account' } },
    { path = '/bot', name = 'bot', rules = { permits = '1/day', by = 'header:user-agent' } },
    { path = '/health', exempt = true },
]";

const REQUESTS: [&[u8]; 11] = [
    b"GET /api/a?b=\"c\" HTTP/1.0",
    b"POST /%61pi HTTP/1.0",
    b"GET /api/\xff HTTP/1.0\r\nX-Forwarded-For: 192.0.2.1",
    // The users are `ann lee`, twice, and `bob`.
    b"GET /me HTTP/1.0\r\nAuthorization: Basic YW5uIGxlZTp4",
    b"GET /me HTTP/1.0\r\nAuthorization: Basic YW5uIGxlZTp4",
    b"GET /me HTTP/1.0\r\nAuthorization: Basic Ym9iOng=",
    b"GET /bot HTTP/1.0\r\nUser-Agent: \"a\" \\ \xfe",
    b"GET /bot HTTP/1.0\r\nUser-Agent: \"a\" \\ \xfe",
    b"GET /bot HTTP/1.0\r\nUser-Agent: \"a\" \\ \xff",
    b"GET /health HTTP/1.0",
    b"\x16\x03\x01",
];

#[track_caller]
fn wait_until(is_done: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !is_done() {
        assert!(Instant::now() < deadline, "nginx did not get there");
        thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn its_logs_are_replayed() {
    let Some(program) = programs::find("nginx") else { return };
    let folder = tempfile::tempdir().unwrap();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let configuration = format!(
        r#"daemon off; master_process off; pid nginx.pid; error_log stderr;
        events {{}}
        http {{
            log_format timed '$host:$server_port $remote_addr - $remote_user [$time_local] '
                '"$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" '
                '"$http_x_forwarded_for" $request_time';
            access_log combined.log combined;
            access_log timed.log timed;
            {temporary}
            server {{ listen {address}; return 204; }}
        }}"#
    );
    fs::write(folder.path().join("nginx.conf"), configuration).unwrap();
    let mut command = Command::new(program);
    command.env("TZ", "IST-5:30");
    let _nginx = Process::spawn(command.arg("-p").arg(folder.path()).args(["-c", "nginx.conf"]));
    // It writes this file once it listens.
    wait_until(|| folder.path().join("nginx.pid").exists());
    for request in REQUESTS {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        stream.write_all(&[request, b"\r\n\r\n"].concat()).unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    }

    for (name, assumed) in [("combined.log", "no duration"), ("timed.log", "$request_time")] {
        let log = || fs::read_to_string(folder.path().join(name)).unwrap();
        wait_until(|| log().lines().count() == REQUESTS.len());
        let run = simulate(LIMITS, &log(), "");
        let rows = ["api", "me", "bot", "default", "(exempt)"].map(|limit| counts(&run, limit));
        assert_eq!(rows, [[2, 1], [2, 1], [2, 1], [6, 0], [1, 0]], "{}", log());
        assert!(run.err.contains("no HTTP request (line 11)"), "{}", run.err);
        assert!(run.err.contains(assumed), "{}", run.err);
    }
    let trusting = format!("{LIMITS}\nsettings.trusted_proxies = '127.0.0.1'");
    let log = fs::read_to_string(folder.path().join("timed.log")).unwrap();
    assert_eq!(counts(&simulate(&trusting, &log, ""), "api"), [3, 0], "{log}");
}
