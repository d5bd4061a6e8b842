//! One line of a log, taken apart.
//!
//! ```text
//! [host] client ident user [stamp] "request" status size
//!     ["referer" "agent" ["forwarded for"]] [others] [duration]
//! ```

use std::{net::IpAddr, time::Duration};

use memchr::{memchr, memchr_iter, memchr2};

use super::stamp::{self, Stamps};
use crate::trace::seconds;

/// A greater number is something else, such as a time of day.
const LONGEST: Duration = Duration::from_secs(7 * 86_400);

/// Its text still has the server's escapes. What the line does not say is empty.
pub(super) struct Entry<'a> {
    pub(super) client: &'a [u8],
    pub(super) user: &'a [u8],
    pub(super) second: u64,
    request: &'a [u8],
    pub(super) referer: &'a [u8],
    pub(super) agent: &'a [u8],
    /// nginx's stock `main` format has `X-Forwarded-For` here. Others may have anything.
    pub(super) forwarded: &'a [u8],
    pub(super) took: Option<Took>,
}

#[derive(Clone, Copy)]
pub(super) enum Took {
    /// nginx's `$request_time`, seconds with a fraction. nginx stamps a request when it ends.
    UntilStamp(Duration),
    /// Apache's `%D`, whole microseconds. Apache stamps a request when it arrives.
    FromStamp(Duration),
}

impl<'a> Entry<'a> {
    pub(super) fn parse(line: &'a [u8], stamps: &mut Stamps) -> Option<Self> {
        // A user's name may have brackets in it, but no bare quote.
        let (who, second, mut rest) = memchr_iter(b'[', line).find_map(|at| {
            let (stamp, rest) = line[at + 1..].split_first_chunk::<{ stamp::LENGTH }>()?;
            let rest = rest.strip_prefix(b"]").filter(|rest| rest.starts_with(b" \""))?;
            Some((&line[..at], stamps.read(stamp)?, rest))
        })?;
        let (client, user) = client_and_user(who)?;
        let request = quoted(&mut rest)?;
        let (status, size) = (word(&mut rest), word(&mut rest));
        if !(status.len() == 3 && is_number(status) && (size == b"-" || is_number(size))) {
            return None;
        }
        let mut header = || quoted(&mut rest).map(given).unwrap_or_default();
        let (referer, agent) = (header(), header());
        let forwarded = match quoted(&mut { rest }) {
            // The line was cut short inside one of them.
            None if rest.starts_with(b" \"") => return None,
            field => field.map(given).unwrap_or_default(),
        };
        Some(Self { client, user, second, request, referer, agent, forwarded, took: took(rest) })
    }

    /// The method, and the path without its query. None for what the server itself turned away,
    /// such as an empty request or a TLS handshake.
    pub(super) fn method_and_path(&self) -> Option<(&'a [u8], &'a [u8])> {
        let mut rest = self.request;
        let (method, target) = (word(&mut rest), word(&mut rest));
        if !method.iter().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(byte)) {
            return None;
        }
        let target = &target[..memchr2(b'?', b'#', target).unwrap_or(target.len())];
        if target.starts_with(b"/") || target == b"*" {
            return Some((method, target));
        }
        let host = target[memchr(b':', target)?..].strip_prefix(b"://")?;
        Some((method, memchr(b'/', host).map_or(b"/", |at| &host[at..])))
    }
}

/// A user's name may have spaces in it, so a virtual host is not told by counting words.
fn client_and_user(mut who: &[u8]) -> Option<(&[u8], &[u8])> {
    let (first, second) = (word(&mut who), word(&mut who));
    let mut beyond = who;
    let third = word(&mut beyond);
    let is_address = || str::from_utf8(second).is_ok_and(|text| text.parse::<IpAddr>().is_ok());
    let has_host = second != b"-" && (third == b"-" || is_address());
    match (beyond.trim_ascii(), who.trim_ascii()) {
        (user @ [_, ..], _) if has_host => Some((second, given(user))),
        (_, user @ [_, ..]) => Some((first, given(user))),
        _ => None,
    }
}

/// The first duration among the fields that follow the standard ones.
fn took(mut rest: &[u8]) -> Option<Took> {
    let mut micros = None;
    while !rest.is_empty() {
        let field = quoted(&mut rest).unwrap_or_else(|| word(&mut rest));
        let names: [&[u8]; 2] = [b"rt=", b"request_time="];
        let field = names.iter().find_map(|name| field.strip_prefix(*name)).unwrap_or(field);
        match memchr(b'.', field) {
            // Three decimals tell `$request_time` from a version or a ratio.
            Some(point) if field.len() == point + 4 => {
                let span = str::from_utf8(field).ok().and_then(|text| seconds::parse(text).ok());
                if let Some(span) = span.filter(|span| *span <= LONGEST) {
                    return Some(Took::UntilStamp(span));
                }
            }
            // Two numbers are the bytes in and out of Apache's `combinedio`.
            None if is_number(field) => micros = Some(micros.is_none().then_some(field)),
            _ => {}
        }
    }
    let span = Duration::from_micros(str::from_utf8(micros??).ok()?.parse().ok()?);
    (span <= LONGEST).then_some(Took::FromStamp(span))
}

fn is_number(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(u8::is_ascii_digit)
}

/// Servers write `-` for no value, and Apache writes `""` for an empty user.
fn given(text: &[u8]) -> &[u8] {
    if matches!(text, b"-" | b"\"\"") { &[] } else { text }
}

/// Takes what stands before the next space.
fn word<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let text = rest.trim_ascii_start();
    let word;
    (word, *rest) = text.split_at(text.iter().position(|byte| *byte == b' ').unwrap_or(text.len()));
    word
}

/// Takes a field in quotes, if one comes next.
fn quoted<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (text, mut end) = (rest.trim_ascii_start().strip_prefix(b"\"")?, 0);
    loop {
        end += memchr2(b'"', b'\\', text.get(end..)?)?;
        if text[end] == b'"' {
            *rest = &text[end + 1..];
            return Some(&text[..end]);
        }
        end += 2;
    }
}

/// Appends the bytes that the client sent. nginx writes `\x22` for a quote, and Apache `\"`.
pub(super) fn unescape(mut text: &[u8], bytes: &mut Vec<u8>) {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
    while let Some(at) = memchr(b'\\', text) {
        bytes.extend_from_slice(&text[..at]);
        let escape = match text[at + 1..] {
            [b'x', high, low, ..] => digit(high).zip(digit(low)).map(|(h, l)| (h * 16 + l, 4)),
            [byte @ (b'"' | b'\\'), ..] => Some((byte, 2)),
            [b't', ..] => Some((b'\t', 2)),
            _ => None,
        };
        let (byte, length) = escape.unwrap_or((b'\\', 1));
        bytes.push(byte);
        text = &text[at + length..];
    }
    bytes.extend_from_slice(text);
}
