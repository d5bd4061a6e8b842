//! A route's `path`.

use super::path;
use crate::rule::text::quote;

/// The most segments, which bounds the depth of a search.
const MAX_SEGMENTS: usize = 64;
const MAX_BYTES: usize = 2048;

#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    /// As it is written.
    pub(crate) text: String,
    /// Decoded. `None` stands for `{name}`.
    pub(super) segments: Vec<Option<Box<[u8]>>>,
}

impl Pattern {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if !text.starts_with('/') {
            return Err(format!("{} must start with `/`", quote(text)));
        }
        if text.len() > MAX_BYTES || path::segments(text).count() > MAX_SEGMENTS {
            return Err(format!("has more than {MAX_BYTES} bytes or {MAX_SEGMENTS} segments"));
        }
        if text.contains(['?', '#']) || text.contains(char::is_control) {
            return Err(format!("{} must be a path alone, with no query", quote(text)));
        }
        let segments = text.split('/').filter(|word| !word.is_empty()).map(segment);
        Ok(Self { text: text.to_owned(), segments: segments.collect::<Result<_, _>>()? })
    }

    /// With no empty segment, so that a slash at the end does not rename a route.
    pub(crate) fn canonical(&self) -> String {
        let words: Vec<&str> = self.text.split('/').filter(|word| !word.is_empty()).collect();
        format!("/{}", words.join("/"))
    }
}

fn segment(word: &str) -> Result<Option<Box<[u8]>>, String> {
    let name = word.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
    let decoded = path::decode(word.as_bytes());
    let cause = match name {
        _ if word.contains('*') => "is a wildcard; leave it out, as a path covers all below it",
        Some(name) if !name.is_empty() && !name.contains(['{', '}', ':']) => return Ok(None),
        _ if word.contains(['{', '}']) || word.starts_with(':') => {
            "is not valid; a variable is a whole segment, written `{name}`"
        }
        _ if matches!(&*decoded, b"." | b"..") => "is not valid; write the path that it leads to",
        _ => return Ok(Some(decoded.into())),
    };
    Err(format!("the segment {} {cause}", quote(word)))
}
