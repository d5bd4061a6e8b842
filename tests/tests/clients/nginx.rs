//! Behind a real nginx. Linux gives all of 127.0.0.0/8 to loopback, so the clients and the proxy each
//! have an address of their own.
#![cfg(target_os = "linux")]

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;

use tempfile::TempDir;
use throttlebox_tests::frameworks::Framework;
use throttlebox_tests::http::{eventually, within_deadline};
use throttlebox_tests::{in_both_frameworks, programs};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::process::{Child, Command};

use crate::app::{App, each_under};

in_both_frameworks!(clients_are_told_apart_and_cannot_pose_as_others);

const PROXY: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 9);

struct Nginx {
    address: SocketAddr,
    _process: Child,
    _directory: TempDir,
}

impl Nginx {
    async fn start(program: &Path, upstream: SocketAddr) -> Self {
        // nginx cannot choose a port. No other server binds this address, so a free one stays free.
        let own = Ipv4Addr::new(127, 1, (upstream.port() >> 8) as u8, upstream.port() as u8);
        let address = TcpListener::bind((own, 0)).unwrap().local_addr().unwrap();
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let configuration = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr;
            events {{}}
            http {{
                access_log off; {temporary}
                server {{
                    listen {address};
                    location / {{
                        proxy_pass http://{upstream};
                        proxy_bind {PROXY};
                        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                    }}
                }}
            }}"
        );
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("nginx.conf"), configuration).unwrap();
        let mut command = Command::new(program);
        command.arg("-p").arg(directory.path()).args(["-c", "nginx.conf"]);
        let mut process = command.kill_on_drop(true).spawn().unwrap();
        // It writes this file once it listens.
        eventually("nginx listens", async || {
            assert_eq!(process.try_wait().unwrap(), None, "nginx stopped");
            directory.path().join("nginx.pid").exists()
        })
        .await;
        Self { address, _process: process, _directory: directory }
    }
}

/// The whole response to a client at 127.0.0.`host` that says it is `claimed`.
async fn get(server: SocketAddr, host: u8, claimed: &str) -> String {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((Ipv4Addr::new(127, 0, 0, host), 0).into()).unwrap();
    let request = format!(
        "GET /plain HTTP/1.1\r\nhost: test\r\nconnection: close\r\nx-forwarded-for: {claimed}\r\n\r\n"
    );
    within_deadline(async {
        let (mut stream, mut response) = (socket.connect(server).await.unwrap(), String::new());
        stream.write_all(request.as_bytes()).await.unwrap();
        stream.read_to_string(&mut response).await.unwrap();
        response
    })
    .await
}

async fn clients_are_told_apart_and_cannot_pose_as_others(framework: Framework) {
    let Some(program) = programs::find("nginx") else { return };
    let limits = each_under("name = 'each', permits = 1, per = 'minute', by = 'ip'");
    let settings = format!("settings = {{ trusted_proxies = ['{PROXY}'], headers = 'ietf' }}");
    let app = App::start(framework, &(limits + &settings)).await;
    let direct = app.client.connect().await.peer_addr().unwrap();
    let nginx = Nginx::start(&program, direct).await;

    for (server, host, claimed, status) in [
        (nginx.address, 2, "127.0.0.3", 200),
        (nginx.address, 2, "192.0.2.1", 429),
        (nginx.address, 2, "\"192.0.2.2, 127.0.0.9", 429),
        (direct, 2, "192.0.2.3", 429),
        (nginx.address, 3, "127.0.0.2", 200),
    ] {
        let response = get(server, host, claimed).await;
        assert!(response.starts_with(&format!("HTTP/1.1 {status}")), "{claimed}: {response}");
        assert!(response.contains("ratelimit: \"each\";r=0;t=60\r\n"), "{response}");
    }
}
