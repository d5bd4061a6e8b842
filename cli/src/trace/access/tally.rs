//! What was skipped and assumed in a log.

use std::time::Duration;

use super::spread::DISORDER;
use crate::{text::counted, trace::seconds::Seconds};

/// How many line numbers are shown for each cause.
const SHOWN: usize = 5;
const SPREAD: &str =
    "stamps are whole seconds: assumed that each second's requests are spread evenly over it";

#[derive(Default)]
pub(super) struct Skipped {
    count: u64,
    first: Vec<String>,
}

impl Skipped {
    pub(super) fn add(&mut self, line: u64) {
        self.count += 1;
        if self.first.len() < SHOWN {
            self.first.push(line.to_string());
        }
    }

    fn note(&self, kind: &str, cause: &str) -> Option<String> {
        (self.count > 0).then(|| {
            let (lines, first) = (counted(self.count, kind), self.first.join(", "));
            let word = if self.count == 1 { "line" } else { "lines" };
            let more = if self.count > SHOWN as u64 { ", …" } else { "" };
            format!("skipped {lines}{cause} ({word} {first}{more})")
        })
    }
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) malformed: Skipped,
    pub(super) no_request: Skipped,
    pub(super) disordered: Skipped,
    /// The requests with nginx's durations, with Apache's, and with none.
    pub(super) in_seconds: u64,
    pub(super) in_micros: u64,
    pub(super) untimed: u64,
}

impl Tally {
    /// `hold` is how long the requests with no duration held their slots.
    pub(super) fn notes(&self, hold: Duration) -> Vec<String> {
        let requests = |count| counted(count, "request");
        let causes = [&self.malformed, &self.no_request, &self.disordered];
        let skipped = counted(causes.iter().map(|cause| cause.count).sum(), "line");
        let replayed = requests(self.in_seconds + self.in_micros + self.untimed);
        let disorder = format!(" over {DISORDER} s out of order; give logs oldest first");
        let assumed =
            |count, what: &str| (count > 0).then(|| format!("{} {what}", requests(count)));
        let untimed = format!(
            "had no duration in the log: assumed that each holds its slots for {} s; \
             change that with --hold",
            Seconds(hold)
        );
        let notes = [
            Some(format!("replayed {replayed} of an access log, and skipped {skipped}")),
            self.malformed.note("malformed line", ""),
            self.no_request.note("line", " with no HTTP request"),
            self.disordered.note("line", &disorder),
            Some(SPREAD.to_owned()),
            assumed(self.untimed, &untimed),
            assumed(
                self.in_seconds,
                "had a duration in seconds: assumed to be nginx's $request_time, ending at the stamp",
            ),
            assumed(
                self.in_micros,
                "had a whole number behind: assumed to be Apache's %D, microseconds from the stamp",
            ),
        ];
        notes.into_iter().flatten().collect()
    }
}
