//! Other people's text, made safe to show.

use std::borrow::Cow;

/// Whether `letter` could drive a terminal, break a line or reorder the text around it.
fn is_unsafe(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with its control characters escaped.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::new();
    for letter in text.chars() {
        if is_unsafe(letter) { safe.extend(letter.escape_default()) } else { safe.push(letter) }
    }
    safe.into()
}

/// Indented JSON. Its own rules let most of the unsafe characters stand in a string.
pub fn printable_json(value: &serde_json::Value) -> String {
    let mut safe = String::new();
    for letter in format!("{value:#}").chars() {
        match letter != '\n' && is_unsafe(letter) {
            true => safe += &format!("\\u{:04x}", u32::from(letter)),
            false => safe.push(letter),
        }
    }
    safe
}

/// `text` in quotes and cut short, for a message.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Appends `text` as a CSV cell that neither a spreadsheet nor a terminal will run.
pub fn push_cell(row: &mut Vec<u8>, text: &str) {
    let mut text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        text.to_mut().insert(0, '\'');
    }
    // Spreadsheets in many countries split a row at semicolons.
    if text.contains([',', ';', '"']) {
        text = format!("\"{}\"", text.replace('"', "\"\"")).into();
    }
    row.extend_from_slice(text.as_bytes());
}

/// `1 line` or `2 lines`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
