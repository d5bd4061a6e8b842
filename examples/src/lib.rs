//! What the example services share: their command line, their socket and their greeting.

use std::error::Error;
use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use axum::Router;
use throttlebox::admin::StatusPage;

const USAGE: &str = "options: --port PORT (3000; 0 for any that is free), --limits FILE";

/// What to try on the house service, which is written once for each framework.
pub const HOUSE_TRIES: &[(&str, &str)] = &[
    ("curl -i URL/export", "2 a minute: the third gets a 429"),
    ("ab -n 20 -c 10 URL/houses/1", "5 at a time, 200 ms each"),
    ("ab -n 1000 -c 30 URL/search", "100 a second: the rest wait their turn"),
    ("curl -sZ 'URL/search?[1-3000]' >/dev/null", "moves the status page's charts for 30 s"),
    ("curl -i URL/about", "no attribute: the default limit"),
    ("curl -i URL/health", "exempt"),
];

/// Where an example mounts its status page.
pub const STATUS_PATH: &str = "/status";

/// Anything that stops an example.
pub type Failure = Box<dyn Error>;

/// An example that is ready to serve.
#[derive(Debug)]
pub struct Setup {
    /// Bound on loopback, and not blocking.
    pub listener: TcpListener,
    /// The file to watch.
    pub limits: PathBuf,
    status_token: Option<String>,
}

impl Setup {
    /// Starts the log, reads the command line and binds the port. `limits` is the example's own file,
    /// under `src/bin`.
    pub fn new(limits: &str) -> Result<Self, Failure> {
        tracing_subscriber::fmt().with_ansi(std::io::stdout().is_terminal()).init();
        let mut port = 3000;
        let mut limits = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/bin").join(limits);

        let mut arguments = std::env::args_os().skip(1);
        while let Some(option) = arguments.next() {
            match (option.to_str(), arguments.next()) {
                (Some("--limits"), Some(path)) => limits = path.into(),
                (Some("--port"), Some(number)) => {
                    let parsed = number.to_str().and_then(|number| number.parse().ok());
                    port = parsed.ok_or_else(|| format!("{number:?} is not a port; {USAGE}"))?;
                }
                _ => return Err(USAGE.into()),
            }
        }
        Ok(Self { listener: bind(port)?, limits, status_token: None })
    }

    /// A status page behind a token that is new for each run. The greeting gives its address.
    pub fn status_page(&mut self) -> StatusPage {
        let token = format!("{:016x}", RandomState::new().hash_one(STATUS_PATH));
        StatusPage::new().token(self.status_token.insert(token).as_str())
    }

    /// Prints what to try: commands in which `URL` stands for the service, and what each shows.
    pub fn greet(&self, tries: &[(&str, &str)]) -> Result<(), Failure> {
        let url = format!("http://{}", self.listener.local_addr()?);
        println!("\nListening on {url}\nLimits are in {}", self.limits.display());
        if let Some(token) = &self.status_token {
            println!("The status page is at {url}{STATUS_PATH}?token={token}");
        }
        println!("\nTry:");
        let width = tries.iter().map(|(command, _)| command.len()).max().unwrap_or_default();
        for (command, shows) in tries {
            println!("  {}  {shows}", format!("{command:width$}").replace("URL", &url));
        }
        println!(
            "\nThen change a number in that file and save it. No restart is needed. \
             Ctrl-C stops the service.\n"
        );
        Ok(())
    }

    /// Greets, then serves `app` so that it knows each client's address, which `by = "ip"` needs.
    pub async fn serve_axum(self, app: Router, tries: &[(&str, &str)]) -> Result<(), Failure> {
        self.greet(tries)?;
        let listener = tokio::net::TcpListener::from_std(self.listener)?;
        Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
    }
}

fn bind(port: u16) -> Result<TcpListener, Failure> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
        let cause = match error.kind() {
            ErrorKind::AddrInUse => format!("port {port} is taken"),
            _ => format!("cannot listen on port {port}: {error}"),
        };
        format!("{cause}; choose another with `--port PORT` (after `--` in `cargo run`)")
    })?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

/// Prints a failure as a sentence, where `main` would print its `Debug` form.
pub fn exit_code(outcome: Result<(), Failure>) -> ExitCode {
    outcome.map(|()| ExitCode::SUCCESS).unwrap_or_else(|failure| {
        eprintln!("error: {failure}");
        ExitCode::FAILURE
    })
}
