//! `throttlebox simulate`: joins a reader, the replay and a sink.

use std::{
    io::{self, IsTerminal, Write},
    path::PathBuf,
};

use throttlebox::__cli::{Effective, Inspection, Rehearsal};

use crate::{
    check,
    failure::Failure,
    notices,
    replay::Replay,
    sink::{Decisions, Sink, Summary},
    text::tell,
    trace::{CsvTrace, Input, Trace},
};

pub struct Simulate {
    pub config: PathBuf,
    pub trace: PathBuf,
    pub root: Option<String>,
    pub decisions: bool,
}

impl Simulate {
    pub fn run(self, out: impl Write) -> Result<(), Failure> {
        let file = check::inspect(&self.config, self.root.as_deref());
        check::report_faults(&file)?;
        for name in file.partial.keys() {
            tell(
                "note",
                format_args!("{name} has no `permits` in the file, and admits everything"),
            );
        }
        let (outcome, logged) = notices::gather(|| self.simulate(&file, out));
        logged.iter().for_each(|warning| tell("warning", warning));
        outcome
    }

    fn simulate(&self, file: &Inspection, out: impl Write) -> Result<(), Failure> {
        // Rows that scroll by are progress enough, and a bar would be drawn among them.
        let shows_progress = !(self.decisions && io::stdout().is_terminal());
        let trace = CsvTrace::new(Input::open(&self.trace, shows_progress)?)?;
        if !trace.has_holds() && file.limits.values().flatten().any(Effective::counts_slots) {
            tell("note", "the trace has no `hold` column, so every call frees its slots at once");
        }
        let limits = Rehearsal::new(file);
        match self.decisions {
            true => replay(trace, Replay::new(limits, Decisions::new(out)?)),
            false => replay(trace, Replay::new(limits, Summary::new(out, file.limits.keys()))),
        }
    }
}

fn replay(trace: impl Trace, mut replay: Replay<impl Sink>) -> Result<(), Failure> {
    // Giving up the trace takes the progress bar off the screen before the summary comes.
    replay.play_all(trace)?;
    replay.finish()
}
