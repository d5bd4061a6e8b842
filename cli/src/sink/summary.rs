//! A table with a row for each limit. In a comparison, a figure that differs reads `5 -> 3`.

use std::io::{self, Write};

use super::tally::{ALL, Tallies, Tally};
use crate::text::printable;

const FIGURES: [&str; 7] =
    ["offered", "admitted", "refused", "shadow", "waited", "mean wait", "max wait"];
/// Stands between two figures that differ.
pub(super) const ARROW: &str = " -> ";
const CHANGES: [&str; 2] = ["newly refused", "newly admitted"];

/// The titles, and then the limits. The first and last cells are text, and the others numbers.
pub(super) fn table(tallies: &Tallies, sides: usize) -> Vec<Vec<String>> {
    let changes = if sides > 1 { &CHANGES[..] } else { &[] };
    let titles = [&["limit"][..], &FIGURES, changes, &["refused by reason"]].concat();
    let rows = tallies.names().into_iter().map(|(name, index)| {
        let compared = &tallies.rows[index][..sides];
        let (before, after) = (&compared[0], &compared[sides - 1]);
        let mut row = vec![printable(name).into_owned()];
        row.extend(figures(before).into_iter().zip(figures(after)).map(|(a, b)| change(a, b)));
        if sides > 1 {
            row.extend([after, before].map(|tally| tally.refused_alone.to_string()));
        }
        row.push(change(reasons(before), reasons(after)));
        row
    });
    std::iter::once(titles.into_iter().map(str::to_owned).collect()).chain(rows).collect()
}

fn figures(tally: &Tally) -> [String; FIGURES.len()] {
    let wait = |seconds: f64| match tally.waits.count {
        0 => "-".to_owned(),
        _ if seconds < 1.0 => format!("{:.3}ms", seconds * 1e3),
        _ => format!("{seconds:.3}s"),
    };
    [
        tally.offered().to_string(),
        tally.admitted.to_string(),
        tally.refused().to_string(),
        tally.shadow.to_string(),
        tally.waits.count.to_string(),
        wait(tally.waits.mean_seconds()),
        wait(tally.waits.max.as_secs_f64()),
    ]
}

fn reasons(tally: &Tally) -> String {
    let reasons = tally.reasons.iter().map(|(reason, count)| format!("{reason} {count}"));
    let elsewhere = (tally.elsewhere > 0).then(|| format!("({} by other limits)", tally.elsewhere));
    reasons.chain(elsewhere).collect::<Vec<_>>().join(", ")
}

fn change(before: String, after: String) -> String {
    if before == after {
        return before;
    }
    [&*before, &*after].map(|cell| if cell.is_empty() { "none" } else { cell }).join(ARROW)
}

/// How many calls changed verdict each way, in a sentence.
pub(super) fn changes(tallies: &Tallies, files: &[String]) -> Option<String> {
    let [before, after] = files else { return None };
    let [admitted, refused] = tallies.rows[ALL].each_ref().map(|tally| tally.refused_alone);
    let calls = tallies.rows[ALL][0].offered();
    Some(format!(
        "{before} -> {after}: {refused} newly refused and {admitted} newly admitted, of {calls}"
    ))
}

pub(super) fn write(out: &mut impl Write, tallies: &Tallies, files: &[String]) -> io::Result<()> {
    let rows = table(tallies, files.len());
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    for row in &rows {
        let [name, numbers @ .., reasons] = &row[..] else { continue };
        write!(out, "{name}{}", " ".repeat(widths[0] - name.chars().count()))?;
        for (number, width) in numbers.iter().zip(&widths[1..]) {
            write!(out, "  {number:>width$}")?;
        }
        writeln!(out, "{}{reasons}", if reasons.is_empty() { "" } else { "  " })?;
    }
    changes(tallies, files).map_or(Ok(()), |changes| writeln!(out, "\n{}", printable(&changes)))
}
