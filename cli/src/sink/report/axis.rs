//! Round numbers and times for the axes of a chart.

use std::{
    ops::Range,
    time::{Duration, UNIX_EPOCH},
};

const DAY: u64 = 86_400;
/// The seconds between two labels. Beyond these they double from a week.
const STEPS: [u64; 17] =
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, DAY];
/// As many as fit on a phone.
const MAX_TIMES: u64 = 4;
/// The end of the year 9999, the last that can be written.
const LAST_SECOND: u64 = 253_402_300_799;

pub(super) struct TimeAxis {
    /// Each label, with its place from 0 to 100.
    pub ticks: Vec<(f64, String)>,
    pub title: String,
}

impl TimeAxis {
    /// For a span of the trace's clock, which reads Unix time if it `is_dated`.
    pub fn new(span: Range<u64>, is_dated: bool) -> Self {
        let (from, length) = (span.start, span.end - span.start);
        let mut steps = STEPS.into_iter().chain([2 * DAY]).chain((0..40).map(|n| (7 * DAY) << n));
        let step = steps.find(|step| length <= step * MAX_TIMES).unwrap_or(length);
        let (unit, units) = unit_of(step);
        // A clock that reads Unix time has labels too long for a phone.
        let zero = if !is_dated && from > 1000 * length { from } else { 0 };
        let label = |second: u64| match (is_dated, step) {
            (false, _) => ((second - zero) / unit).to_string(),
            (_, ..60) => date(second)[11..].to_owned(),
            (_, ..DAY) if !second.is_multiple_of(DAY) => date(second)[11..16].to_owned(),
            (_, ..=2_419_200) => date(second)[5..10].to_owned(),
            _ => date(second)[..7].to_owned(),
        };
        let first = zero + (from - zero).next_multiple_of(step);
        let seconds = (0..).map(|n| first + n * step).take_while(|at| *at <= from + length);
        let place = |second| (second - from) as f64 * 100.0 / length.max(1) as f64;
        let title = match is_dated {
            true => format!("UTC, from {}", date(from)),
            false if zero > 0 => format!("{units}s after second {zero} of the trace"),
            false => format!("{units}s into the trace"),
        };
        Self { ticks: seconds.map(|second| (place(second), label(second))).collect(), title }
    }
}

/// `2026-12-21 07:30:00`.
fn date(second: u64) -> String {
    let time = UNIX_EPOCH + Duration::from_secs(second.min(LAST_SECOND));
    humantime::format_rfc3339_seconds(time).to_string()[..19].replace('T', " ")
}

fn unit_of(seconds: u64) -> (u64, &'static str) {
    let mut units = [(DAY, "day"), (3600, "hour"), (60, "minute")].into_iter();
    units.find(|(unit, _)| seconds.is_multiple_of(*unit)).unwrap_or((1, "second"))
}

/// `minute` or `10 minutes`, to follow "per".
pub(super) fn period(seconds: u64) -> String {
    match unit_of(seconds) {
        (unit, name) if unit == seconds => name.to_owned(),
        (unit, name) => format!("{} {name}s", seconds / unit),
    }
}

/// Round values from 0 to `peak` or above, no closer than `finest`, which is a power of ten.
pub(super) fn levels(peak: f64, finest: f64) -> Vec<f64> {
    let mut steps =
        (0..30).flat_map(|power| [1.0, 2.0, 5.0].map(|n| n * finest * 10f64.powi(power)));
    let step = steps.find(|step| step * 4.0 >= peak).unwrap_or(peak);
    (0..=((peak / step).ceil() as u32).max(1)).map(|n| f64::from(n) * step).collect()
}

/// A level in few letters, such as `1.5k`.
pub(super) fn short(level: f64) -> String {
    let mut scales = [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter();
    let (scale, suffix) = scales.find(|(scale, _)| level >= *scale).unwrap_or((1.0, ""));
    format!("{}{suffix}", (level / scale * 1e3).round() / 1e3)
}
