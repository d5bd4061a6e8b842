//! A headless Chromium, driven over WebDriver.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::programs;

const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
];

/// One window. Its methods panic if the browser refuses them.
#[derive(Debug)]
pub struct Browser {
    driver: Child,
    port: u16,
    session: String,
}

impl Browser {
    /// `None` if Chromium or its driver is not installed.
    pub fn start() -> Option<Self> {
        let (chromium, driver) = (programs::find("chromium")?, programs::find("chromedriver")?);
        let mut driver =
            Command::new(driver).arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines.find_map(|line| {
            line.split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok()
        });
        std::thread::spawn(move || lines.for_each(drop));
        let mut browser = Self { driver, port: port.expect("a port"), session: "/session".into() };

        // Chromium's sandbox does not start as root.
        let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
        let args: Vec<_> = FLAGS.into_iter().chain(is_root.then_some("--no-sandbox")).collect();
        let wanted = json!({
            "goog:chromeOptions": { "binary": chromium, "args": args },
            "goog:loggingPrefs": { "browser": "SEVERE" },
        });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        Some(browser)
    }

    /// Returns once the page has loaded.
    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    /// The value of a JavaScript expression, in which `$` finds an element and `$$` all of them.
    pub fn value(&self, expression: &str) -> Value {
        let script = format!(
            "const $ = (it) => document.querySelector(it), \
             $$ = (it) => [...document.querySelectorAll(it)]; return {expression}"
        );
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// Clicks the first element that matches.
    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    /// Types in the first element that matches.
    pub fn type_in(&self, selector: &str, text: &str) {
        self.post(&format!("{}/value", self.element(selector)), json!({ "text": text }));
    }

    /// Makes the window a touch screen of so many CSS pixels.
    pub fn set_width(&self, width: u32) {
        let screen =
            json!({ "width": width, "height": 740, "deviceScaleFactor": 2, "mobile": true });
        self.emulate("setDeviceMetricsOverride", screen);
    }

    /// Whether the page's background follows the user's choice of light or dark.
    pub fn has_dark_scheme(&self) -> bool {
        let [light, dark] = ["light", "dark"].map(|scheme| {
            let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
            self.emulate("setEmulatedMedia", json!({ "features": features }));
            self.value("getComputedStyle(document.body).backgroundColor")
        });
        light != dark
    }

    /// Sends a command of the `Emulation` domain of Chromium's DevTools protocol.
    pub fn emulate(&self, command: &str, params: Value) {
        self.post(
            "/goog/cdp/execute",
            json!({ "cmd": format!("Emulation.{command}"), "params": params }),
        );
    }

    /// Exceptions, failed requests and breaches of the page's policy.
    pub fn errors(&self) -> Value {
        self.post("/se/log", json!({ "type": "browser" }))
    }

    fn element(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        let id = found.as_object().and_then(|found| found.values().next()?.as_str());
        format!("/element/{}", id.unwrap())
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let value = self.send("POST", path, &body.to_string()).unwrap()["value"].take();
        assert!(value["error"].is_null(), "{path} {body}: {value}");
        value
    }

    fn send(&self, method: &str, path: &str, body: &str) -> io::Result<Value> {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
        stream.set_read_timeout(Some(Duration::from_secs(90)))?;
        let (session, length) = (&self.session, body.len());
        let head = format!("{method} {session}{path} HTTP/1.1\r\nhost: localhost\r\n");
        stream.write_all(format!("{head}content-length: {length}\r\n\r\n{body}").as_bytes())?;

        let mut reader = BufReader::new(stream);
        let head = (&mut reader).lines().map_while(Result::ok).take_while(|it| !it.is_empty());
        let length = head.fold(0, |length, line| match line.to_lowercase().split_once(':') {
            Some(("content-length", value)) => value.trim().parse().unwrap_or(0),
            _ => length,
        });
        Ok(serde_json::from_reader(reader.take(length))?)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Ending the session is what ends Chromium.
        let _ = self.send("DELETE", "", "");
        let _ = self.driver.kill().and_then(|()| self.driver.wait());
    }
}
