//! A client that leaves every byte to the test.

use std::net::SocketAddr;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::within_deadline;

/// Speaks HTTP/1.1 by hand, one connection for each request, so that a test decides every byte and
/// the moment at which a client leaves.
#[derive(Debug, Clone, Copy)]
pub struct Client(SocketAddr);

impl Client {
    /// A client of the server at `address`.
    pub fn new(address: SocketAddr) -> Self {
        Self(address)
    }

    /// The address of `path`, for a browser.
    pub fn url(self, path: &str) -> String {
        format!("http://{}{path}", self.0)
    }

    /// Opens a connection for a test to write to.
    pub async fn connect(self) -> TcpStream {
        TcpStream::connect(self.0).await.expect("the server listens")
    }

    /// Sends a `GET` with no headers of note.
    pub async fn get(self, path: &str) -> Reply {
        self.send("GET", path, &[]).await
    }

    /// Sends a request with no body, and reads the head of the response.
    pub async fn send(self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        let mut request =
            format!("{method} {path} HTTP/1.1\r\nhost: test\r\nconnection: close\r\n");
        request.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        request.push_str("\r\n");
        within_deadline(async {
            let mut stream = self.connect().await;
            stream.write_all(request.as_bytes()).await.expect("the server reads");
            Reply::read_head(BufReader::new(stream)).await
        })
        .await
    }
}

/// A response whose body is still on the open connection.
#[derive(Debug)]
pub struct Reply {
    /// The status code.
    pub status: u16,
    headers: Vec<(String, String)>,
    connection: BufReader<TcpStream>,
}

impl Reply {
    async fn read_head(mut connection: BufReader<TcpStream>) -> Self {
        let mut lines = (&mut connection).lines();
        let mut next = async || lines.next_line().await.unwrap().expect("a whole response head");
        let status = next().await.split(' ').nth(1).and_then(|code| code.parse().ok());
        let mut headers = Vec::new();
        while let Some((name, value)) = next().await.split_once(':') {
            headers.push((name.to_ascii_lowercase(), value.trim().to_owned()));
        }
        Self { status: status.expect("a status line"), headers, connection }
    }

    /// The first header with this lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(found, _)| found == name).map(|(_, value)| value.as_str())
    }

    /// Everything after the head, as it was sent.
    pub async fn body(mut self) -> String {
        let mut body = String::new();
        within_deadline(self.connection.read_to_string(&mut body)).await.expect("a text body");
        body
    }
}
