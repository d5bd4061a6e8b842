//! Numbers, durations and rates as people write them, and as messages show them.
//!
//! An error here is the cause alone; the caller knows the field.

use std::time::Duration;

use super::Permits;

/// A word with case, spaces, `-` and `_` removed, so that its spellings compare equal.
pub(crate) fn fold(word: &str) -> String {
    word.chars()
        .filter(|c| !c.is_whitespace() && !matches!(c, '-' | '_'))
        .flat_map(char::to_lowercase)
        .collect()
}

/// Someone's text, quoted, escaped and cut short, so that it is safe in a message.
pub(crate) fn quote(text: &str) -> String {
    // An address of Redis that was written in the wrong place may hold a password.
    if let Some((scheme, _)) = text.split_once("://").filter(|(it, _)| fold(it).contains("redis")) {
        return format!("{} and the rest of an address", quote(scheme));
    }
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The choice that `word` is most likely a slip for.
pub(crate) fn nearest<'a>(
    word: &str,
    choices: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let word = fold(word);
    let distances = choices.into_iter().filter_map(|choice| {
        let folded = fold(choice);
        let allowed = folded.len().saturating_sub(1).div_euclid(3).min(2);
        let close = folded.len().abs_diff(word.len()) <= allowed;
        let distance = close.then(|| strsim::osa_distance(&word, &folded))?;
        (distance <= allowed).then_some((distance, choice))
    });
    distances.min().map(|(_, choice)| choice)
}

/// Says that `word` is none of `choices`, and what to write.
pub(crate) fn unknown(word: &str, choices: &[&str]) -> String {
    match nearest(word, choices.iter().copied()) {
        Some(choice) => format!("{} is unknown; did you mean \"{choice}\"?", quote(word)),
        None => format!("{} is unknown; write one of {}", quote(word), choices.join(", ")),
    }
}

/// A finite number. `_` may group its digits.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    let digits = text.trim().replace('_', "");
    match digits.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ if digits.contains(',') => Err(format!("{} has a comma; write 1000 or 1.5", quote(text))),
        _ => Err(format!("{} is not a number", quote(text))),
    }
}

/// A whole number from zero to `max`.
pub(crate) fn whole(text: &str, max: u64) -> Result<u64, String> {
    let number = number(text)?;
    if number.fract() == 0.0 && (0.0..=max as f64).contains(&number) {
        Ok(number as u64)
    } else {
        Err(format!("{} is not a whole number from 0 to {max}", quote(text)))
    }
}

/// `true` or `false`.
pub(crate) fn flag(text: &str) -> Result<bool, String> {
    fold(text).parse().map_err(|_| unknown(text, &["true", "false"]))
}

/// A number or `unlimited`.
pub(crate) fn permits(text: &str) -> Result<Permits, String> {
    if fold(text) == "unlimited" {
        return Ok(Permits::UNLIMITED);
    }
    number(text).map(Permits::from).map_err(|cause| {
        format!(
            "{cause}; write a number, 0 to refuse every call, or \"unlimited\" to admit every call"
        )
    })
}

/// `permits` alone, or the shorthand for `permits` and `per`: `10/min`, `10 per minute`, `10r/s`.
pub(crate) fn rate(text: &str) -> Result<(Permits, Option<Duration>), String> {
    let lower = text.to_ascii_lowercase();
    let Some((count, unit)) = lower.split_once('/').or_else(|| lower.split_once(" per ")) else {
        return Ok((permits(text)?, None));
    };
    let count = count.trim();
    let count = ["requests", "request", "req", "r"]
        .iter()
        .find_map(|noun| count.strip_suffix(noun))
        .unwrap_or(count);
    // `N/A` is a word, and a message about its first half would puzzle.
    let count = permits(count).or_else(|_| permits(text))?;
    Ok((count, Some(period(unit)?)))
}

/// A unit's name, or a duration.
pub(crate) fn period(text: &str) -> Result<Duration, String> {
    let seconds = match fold(text).as_str() {
        "ms" | "millisecond" | "milliseconds" => return Ok(Duration::from_millis(1)),
        "s" | "sec" | "secs" | "second" | "seconds" => 1,
        "m" | "min" | "mins" | "minute" | "minutes" => 60,
        "h" | "hr" | "hour" | "hours" => 3_600,
        "d" | "day" | "days" => 86_400,
        _ => {
            return duration(text)
                .map_err(|cause| format!("{cause}, or second, minute, hour or day"));
        }
    };
    Ok(Duration::from_secs(seconds))
}

/// A duration with its unit. Case does not matter, so `1M` is a minute and never a month.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let lower = text.trim().to_lowercase();
    let parsed = has_sum(&lower).then(|| humantime::parse_duration(&lower).ok());
    parsed.flatten().ok_or_else(|| match number(&lower) {
        Ok(number) if number >= 0.0 => {
            format!("{} has no unit; write \"{number}ms\" or \"{number}s\"", quote(text))
        }
        _ => format!(
            "{} is not a duration; write one such as \"200ms\", \"5s\" or \"1m\"",
            quote(text)
        ),
    })
}

/// Whether terms such as `1h 30m` can be added up. humantime panics on one sum that overflows.
fn has_sum(mut terms: &str) -> bool {
    let mut sum = Some(Duration::ZERO);
    while sum.is_some() && !terms.is_empty() {
        let unit = terms.trim_start_matches(|c: char| !c.is_alphabetic());
        let rest = unit.trim_start_matches(char::is_alphabetic);
        let term = humantime::parse_duration(&terms[..terms.len() - rest.len()]).ok();
        (sum, terms) = (sum.zip(term).and_then(|(sum, term)| sum.checked_add(term)), rest);
    }
    sum.is_some()
}

/// A duration, or `forever` for [`Duration::MAX`].
pub(crate) fn wait(text: &str) -> Result<Duration, String> {
    if fold(text) == "forever" {
        return Ok(Duration::MAX);
    }
    duration(text).map_err(|cause| format!("{cause}, or \"forever\""))
}

/// The inverse of [`wait`], in the largest unit that divides the duration.
pub(crate) fn show_duration(duration: Duration) -> String {
    const UNITS: [(u128, &str); 7] = [
        (86_400_000_000_000, "d"),
        (3_600_000_000_000, "h"),
        (60_000_000_000, "m"),
        (1_000_000_000, "s"),
        (1_000_000, "ms"),
        (1_000, "us"),
        (1, "ns"),
    ];
    let nanos = duration.as_nanos();
    match UNITS.iter().find(|(size, _)| nanos.is_multiple_of(*size)) {
        _ if duration == Duration::MAX => "forever".to_owned(),
        Some((size, unit)) if nanos > 0 => format!("{}{unit}", nanos / size),
        _ => "0s".to_owned(),
    }
}

/// A number, with an exponent where plain digits would run on.
pub(crate) fn show_number(number: f64) -> String {
    if number == 0.0 || (1e-6..1e16).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}
