//! Java's `.properties`, as `java.util.Properties` reads them.

use super::flat;
use crate::{ConfigError, rule::text};

const BLANKS: [char; 3] = [' ', '\t', '\u{c}'];

pub(super) fn parse(source: &str) -> Result<flat::Pairs, ConfigError> {
    let mut pairs = flat::Pairs::default();
    let lines = source.lines().flat_map(|line| line.split('\r'));
    let mut lines = (1..).zip(lines.map(|line| line.trim_start_matches(BLANKS)));
    while let Some((number, first)) = lines.next() {
        if first.is_empty() || first.starts_with(['#', '!']) {
            continue;
        }
        let (mut whole, mut last) = (first.to_owned(), first);
        while (last.len() - last.trim_end_matches('\\').len()) % 2 == 1 {
            whole.pop();
            last = lines.next().map_or("", |(_, line)| line);
            whole.push_str(last);
        }
        let (key, value) =
            pair(&whole).map_err(|cause| ConfigError::on_line(Some(number), cause))?;
        pairs.add(&key, &value, Some(number))?;
    }
    Ok(pairs)
}

fn pair(line: &str) -> Result<(String, String), String> {
    let mut is_escaped = false;
    let end = line.find(|c| {
        let ends = !is_escaped && (matches!(c, '=' | ':') || BLANKS.contains(&c));
        is_escaped = !is_escaped && c == '\\';
        ends
    });
    let (key, rest) = line.split_at(end.unwrap_or(line.len()));
    let rest = rest.trim_start_matches(BLANKS);
    // Java would take it for a key, and the keys beneath it would miss their limits in silence.
    if key.starts_with('[') && key.ends_with(']') && rest.is_empty() {
        let key = text::quote(key);
        return Err(format!("{key} is a section, which .properties lacks; write each key in full"));
    }
    Ok((unescape(key)?, unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest))?))
}

/// Goes through UTF-16, because two `\u` escapes may make one character.
fn unescape(written: &str) -> Result<String, String> {
    if !written.contains('\\') {
        return Ok(written.to_owned());
    }
    let (mut units, mut chars) = (Vec::new(), written.chars());
    while let Some(c) = chars.next() {
        let c = match (c, (c == '\\').then(|| chars.next()).flatten()) {
            (_, Some('u')) => {
                let add = |unit, _| Some(unit << 4 | chars.next()?.to_digit(16)? as u16);
                let cause = r"`\u` needs four hexadecimal digits; write `\\` for a backslash";
                units.push((0..4).try_fold(0, add).ok_or(cause)?);
                continue;
            }
            (_, Some('t')) => '\t',
            (_, Some('n')) => '\n',
            (_, Some('r')) => '\r',
            (_, Some('f')) => '\u{c}',
            (_, Some(c)) | (c, None) => c,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).map_err(|_| r"a `\u` escape is half of a surrogate pair".to_owned())
}
