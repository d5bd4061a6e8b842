//! The ways in which routers and proxies read a request's path.
//!
//! They disagree about empty segments, dot segments and escaped slashes. So an odd path is read in
//! every way, and meets the routes of all of them. Each reading is one pass over the path.

use std::borrow::Cow;

fn split(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.strip_prefix(b"/").unwrap_or(path).split(|byte| *byte == b'/')
}

/// The segments that are not empty, as they are written.
#[inline]
pub(super) fn segments(path: &str) -> impl Iterator<Item = &[u8]> + Clone {
    let mut rest = path.as_bytes();
    std::iter::from_fn(move || {
        while let [b'/', after @ ..] = rest {
            rest = after;
        }
        let segment;
        (segment, rest) =
            rest.split_at(rest.iter().position(|&it| it == b'/').unwrap_or(rest.len()));
        (!segment.is_empty()).then_some(segment)
    })
}

/// The byte that an escape at the start of `bytes` stands for.
fn escaped(bytes: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *bytes else { return None };
    u8::try_from(char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?).ok()
}

#[inline]
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes.contains(&b'%') { Cow::Owned(unescape(bytes)) } else { Cow::Borrowed(bytes) }
}

fn unescape(mut bytes: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(bytes.len());
    while let Some(&first) = bytes.first() {
        let (byte, length) = escaped(bytes).map_or((first, 1), |byte| (byte, 3));
        decoded.push(byte);
        bytes = &bytes[length..];
    }
    decoded
}

/// Whether `path` is sure not to be odd, and has nothing to decode.
#[inline]
pub(super) fn is_plain(path: &str) -> bool {
    let [b'/', rest @ ..] = path.as_bytes() else { return false };
    // No early exit, so that it is done many bytes at a time.
    !path.bytes().zip(rest).fold(false, |found, (before, &byte)| {
        found | matches!(byte, b'%' | b'\\') | ((before == b'/') & matches!(byte, b'/' | b'.'))
    })
}

/// Whether servers could disagree about where `path` leads.
pub(super) fn is_odd(path: &str) -> bool {
    let bytes = path.as_bytes();
    let is_odd_at = |at: usize| match &bytes[at..] {
        [b'\\', ..] | [b'/', b'/', ..] | [b'/', b'.'] | [b'/', b'.', b'.' | b'/' | b';', ..] => {
            true
        }
        rest => escaped(rest).is_some_and(|byte| {
            byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=:@/\\%\0".contains(&byte)
        }),
    };
    let may_be_odd = |byte: &u8| matches!(byte, b'/' | b'\\' | b'%');
    !path.starts_with('/')
        || bytes.iter().enumerate().any(|(at, byte)| may_be_odd(byte) && is_odd_at(at))
}

/// Calls `read` with the decoded segments of each reading of `path`.
pub(super) fn each_reading(path: &str, mut read: impl FnMut(&[&[u8]])) {
    let apart: Vec<_> = split(path.as_bytes()).map(decode).collect();
    let whole: Vec<&[u8]> = apart.iter().map(|segment| &**segment).collect();
    let cut = whole.iter().flat_map(|segment| segment.split(|byte| b"/\\".contains(byte)));
    let cut: Vec<&[u8]> = cut.collect();
    for written in [whole, cut] {
        let merged = without_empty(&written);
        read(&written);
        read(&merged);
        read(&resolved(&merged));
        read(&without_empty(&resolved(&written)));
    }
}

fn without_empty<'a>(segments: &[&'a [u8]]) -> Vec<&'a [u8]> {
    segments.iter().copied().filter(|segment| !segment.is_empty()).collect()
}

fn resolved<'a>(segments: &[&'a [u8]]) -> Vec<&'a [u8]> {
    let mut kept = Vec::new();
    for &segment in segments {
        match segment {
            b"." => {}
            b".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    kept
}
