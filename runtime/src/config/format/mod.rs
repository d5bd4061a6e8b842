//! Text in each format, read into a tree.

pub(super) mod flat;
mod json;
mod toml;
mod yaml;

use std::{borrow::Cow, path::Path};

use super::tree::{Node, fault};
use crate::ConfigError;

/// The largest document, in bytes.
pub(super) const MAX_SIZE: usize = 32 << 20;

/// The syntax of a [`Document`](super::Document).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// TOML, as in a `.toml` file.
    Toml,
    /// YAML, as in a `.yaml` or `.yml` file.
    Yaml,
    /// JSON, as in a `.json` file.
    Json,
}

impl Format {
    pub(super) fn of(path: &Path) -> Result<Self, ConfigError> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("toml") => Ok(Self::Toml),
            Some("yaml" | "yml") => Ok(Self::Yaml),
            Some("json") => Ok(Self::Json),
            _ => Err(ConfigError::new(
                "the format is unknown; end the name with .toml, .yaml, .yml or .json",
            )),
        }
    }

    pub(super) fn parse(self, text: &str) -> Result<Node, ConfigError> {
        check_size(text.len())?;
        if is_blank(text) {
            return Ok(Node::default());
        }
        let text = text.trim_start_matches(BYTE_ORDER_MARK);
        // The YAML parser would take this for the end, and drop the rest without a word.
        if let Some(at) = text.find('\0') {
            let cause = "holds a NUL byte, so it is damaged or not UTF-8; save it as UTF-8";
            return Err(fault(Some(line_after(&text.as_bytes()[..at])), cause));
        }
        match self {
            Self::Toml => toml::parse(text),
            Self::Yaml => yaml::parse(text),
            Self::Json => json::parse(text, super::tree::Depth::default(), true),
        }
    }
}

const BYTE_ORDER_MARK: char = '\u{feff}';

pub(super) fn is_blank(text: &str) -> bool {
    text.chars().all(|c| c.is_whitespace() || c == BYTE_ORDER_MARK)
}

pub(super) fn check_size(bytes: usize) -> Result<(), ConfigError> {
    if bytes > MAX_SIZE {
        return Err(ConfigError::new(format!("is larger than {} MiB", MAX_SIZE >> 20)));
    }
    Ok(())
}

/// The text of a file: UTF-8, or UTF-16 if its byte-order mark says so.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, ConfigError> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => {
            return str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
                let line = line_after(&bytes[..error.valid_up_to()]);
                fault(Some(line), "is not UTF-8; save it as UTF-8")
            });
        }
    };
    let (pairs, odd_byte) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let text = text.ok().filter(|_| odd_byte.is_empty());
    text.map(Cow::Owned).ok_or_else(|| ConfigError::new("is damaged UTF-16; save it as UTF-8"))
}

fn line_after(bytes: &[u8]) -> usize {
    1 + bytes.iter().filter(|byte| **byte == b'\n').count()
}
