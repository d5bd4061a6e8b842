//! `throttlebox simulate`: joins a reader, a replay for each configuration, and their observer.

use std::{
    collections::BTreeMap,
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use throttlebox::__cli::{Effective, Inspection, Rehearsal};

use crate::{
    check,
    failure::Failure,
    notices,
    replay::Replay,
    sink::{About, Observer, ReportFile, Tolerant},
    text::tell,
    trace::{Input, Recording, Trace},
};

pub struct Simulate {
    pub config: PathBuf,
    pub against: Option<PathBuf>,
    pub trace: PathBuf,
    pub root: Option<String>,
    pub hold: Option<Duration>,
    pub decisions: bool,
    pub report: Option<PathBuf>,
}

impl Simulate {
    pub fn run(self, out: impl Write) -> Result<(), Failure> {
        let Some(path) = &self.report else { return self.simulate(out).map(drop) };
        let inputs: Vec<&Path> = self.configs().chain([&*self.trace]).collect();
        let report = ReportFile::claim(path, &inputs)?;
        self.simulate(Tolerant(out))?.map_or(Ok(()), |page| report.write(&page))
    }

    fn configs(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(&*self.config).chain(self.against.as_deref())
    }

    /// Returns the report's page, if one is asked for.
    fn simulate(&self, out: impl Write) -> Result<Option<String>, Failure> {
        let names: Vec<String> = self.configs().map(|path| path.display().to_string()).collect();
        let files = self.configs().map(|path| check::inspect(path, self.root.as_deref()));
        let files: Vec<Inspection> = files.collect();
        files.iter().try_for_each(check::report_faults)?;

        // Rows that scroll by are progress enough, and a bar would be drawn among them.
        let shows_progress = !(self.decisions && io::stdout().is_terminal());
        let input = Input::open(&self.trace, shows_progress)?;
        let trace_name = input.name.clone();
        let mut trace = Recording::new(input, self.hold)?;
        let rules: Vec<_> = files.iter().map(|file| rules_met(file, &trace)).collect();

        let observer = Observer::new(out, names.clone(), self.decisions, self.report.is_some())?;
        let (played, warnings) = notices::gather(|| {
            let replays = files.iter().zip(&rules).enumerate().map(|(side, (file, rules))| {
                Replay::new(Rehearsal::new(file), observer.side(side, rules.keys()))
            });
            Replay::play_all(replays.collect(), &mut trace)
        });
        let mut assumed = played?;
        for (assumed, file) in assumed.iter_mut().zip(&files) {
            assumed.extend(assumptions(file, &trace));
        }
        let (start, mut notes) = (trace.start(), trace.notes());
        notes.extend(attributed(&names, &assumed));
        // Giving up the trace takes the progress bar off the screen.
        drop(trace);

        notes.iter().for_each(|note| tell("note", note));
        warnings.iter().for_each(|warning| tell("warning", warning));
        observer.finish()?;
        // These have been printed already.
        notes.extend(warnings);
        notes.extend(files.iter().flat_map(|file| &file.warnings).map(ToString::to_string));
        notes.extend(files.iter().find_map(check::global_note).map(str::to_owned));
        Ok(observer.page(&About { trace: &trace_name, start, notes: &notes, rules }))
    }
}

/// The limits of `file` that `trace` can meet, with their rules.
fn rules_met(file: &Inspection, trace: &Recording) -> BTreeMap<String, Vec<Effective>> {
    if trace.is_log() { file.request_limits() } else { file.limits.clone() }
}

fn assumptions(file: &Inspection, trace: &Recording) -> Vec<String> {
    let partial = file.partial.keys();
    let mut notes: Vec<_> = partial
        .map(|name| format!("{name} has no `permits` in the file, and admits everything"))
        .collect();
    if !trace.has_holds() && file.limits.values().flatten().any(Effective::counts_slots) {
        notes.push("the trace has no `hold` column, so every call frees its slots at once".into());
    }
    notes
}

/// Each configuration's notes. One that all share is given once, and any other names its file.
fn attributed(names: &[String], notes: &[Vec<String>]) -> Vec<String> {
    let is_shared = |note: &&String| notes.iter().all(|notes| notes.contains(note));
    let own = names.iter().zip(notes).flat_map(|(name, notes)| {
        notes.iter().filter(|note| !is_shared(note)).map(move |note| format!("{name}: {note}"))
    });
    notes[0].iter().filter(is_shared).cloned().chain(own).collect()
}
