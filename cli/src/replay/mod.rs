//! Takes events through the library's limiters. It moves the clock and decides nothing itself.
//!
//! At any one instant, slots are released first, then waiting calls go or give up, oldest first,
//! and only then do that instant's calls arrive.

mod intake;
mod order;
mod tasks;

use std::{collections::BTreeMap, time::Duration};

use throttlebox::{__cli::Rehearsal, Context, Limiter, Permit, Rejected};

use self::{
    intake::{Action, Call, Intake},
    tasks::{Answer, Tasks},
};
use crate::{
    failure::Failure,
    sink::{Outcome, Sink, Verdict},
    text::quote,
    trace::{Event, Trace},
};

pub struct Replay<S: Sink> {
    now: Duration,
    intake: Intake<S::Mark>,
    waiting: Tasks<Call<S::Mark>>,
    /// Permits by the time of their release, and then by a serial number.
    held: BTreeMap<(Duration, u64), Permit>,
    serial: u64,
    limits: Rehearsal,
    sink: S,
}

impl<S: Sink> Replay<S> {
    pub fn new(limits: Rehearsal, sink: S) -> Self {
        let (waiting, held) = (Tasks::new(), BTreeMap::new());
        Self { now: Duration::ZERO, intake: Intake::new(), waiting, held, serial: 0, limits, sink }
    }

    /// Takes one reading of `trace` through all `replays`. Each plays the events in order of time,
    /// while its sink learns of them in the trace's order.
    ///
    /// Returns what each had to assume, a sentence at a time.
    pub fn play_all(
        mut replays: Vec<Self>,
        trace: &mut impl Trace,
    ) -> Result<Vec<Vec<String>>, Failure> {
        let mut event = Event::default();
        while trace.read(&mut event)? {
            let Some((last, others)) = replays.split_last_mut() else { break };
            others.iter_mut().try_for_each(|other| other.take(&mut event.clone(), trace))?;
            last.take(&mut event, trace)?;
        }
        // Their sandboxes are nested, so the last is the first to end.
        let ends = replays.into_iter().rev().map(|replay| replay.finish(trace));
        let mut assumed = ends.collect::<Result<Vec<_>, _>>()?;
        assumed.reverse();
        Ok(assumed)
    }

    fn take(&mut self, event: &mut Event, trace: &impl Trace) -> Result<(), Failure> {
        self.intake.push(event, trace, &mut self.limits, &mut self.sink)?;
        self.play_due(false, trace)
    }

    fn play_due(&mut self, is_ended: bool, trace: &impl Trace) -> Result<(), Failure> {
        while let Some((call, action)) = self.intake.pop(is_ended) {
            self.play(call, action, trace)?;
        }
        Ok(())
    }

    fn play(
        &mut self,
        call: Call<S::Mark>,
        action: Action,
        trace: &impl Trace,
    ) -> Result<(), Failure> {
        while let Some(due) = self.next_due().filter(|due| *due < call.at) {
            self.move_to(due)?;
        }
        self.move_to(call.at)?;
        match action {
            Action::Request(routed) => self.start(call, routed.acquire())?,
            Action::Named(event) if !event.set_permits.is_empty() => {
                self.limits.set_permits(&event.limit, &event.set_permits).map_err(|error| {
                    let cause =
                        format!("`set_permits` of {}: {}", quote(&event.limit), error.cause());
                    trace.fault(event.line, cause)
                })?;
                self.report(call, Outcome::Reloaded)?;
            }
            Action::Named(event) => match self.limits.limiter(&event.limit) {
                Some(limiter) => self.start(call, acquire(limiter, *event))?,
                None => self.report(call, Outcome::Admitted)?,
            },
        }
        self.run_woken()
    }

    fn start(
        &mut self,
        call: Call<S::Mark>,
        future: impl Future<Output = Answer> + 'static,
    ) -> Result<(), Failure> {
        self.waiting
            .start(call, future)
            .map_or(Ok(()), |(call, answer)| self.conclude(call, answer))
    }

    /// Lets time run on until every call has its verdict, and ends the sink.
    fn finish(mut self, trace: &impl Trace) -> Result<Vec<String>, Failure> {
        self.play_due(true, trace)?;
        while let Some(due) = self.next_due().filter(|_| !self.waiting.is_empty()) {
            self.move_to(due)?;
        }
        while let Some(call) = self.waiting.abandon_oldest() {
            self.report(call, Outcome::Stranded)?;
        }
        self.sink.finish(&self.limits)?;
        Ok(self.limits.assumptions().cloned().chain(self.intake.note()).collect())
    }

    fn next_due(&self) -> Option<Duration> {
        let release = self.held.first_key_value().map(|((at, _), _)| *at);
        let wake = (!self.waiting.is_empty()).then(|| self.limits.sandbox().next_wake());
        release.into_iter().chain(wake.flatten()).min()
    }

    /// Moves the clock to `now`, before which nothing is due, and does what falls due then.
    fn move_to(&mut self, now: Duration) -> Result<(), Failure> {
        self.now = now;
        self.limits.sandbox().set_elapsed(now);
        while let Some(permit) = self.held.first_entry().filter(|first| first.key().0 <= now) {
            drop(permit.remove());
        }
        self.run_woken()
    }

    fn run_woken(&mut self) -> Result<(), Failure> {
        while let Some((call, answer)) = self.waiting.next_answered() {
            self.conclude(call, answer)?;
        }
        Ok(())
    }

    fn conclude(&mut self, call: Call<S::Mark>, answer: Answer) -> Result<(), Failure> {
        let permit = match answer {
            Ok(permit) => permit,
            Err(rejected) => return self.report(call, Outcome::Rejected(&rejected)),
        };
        if !call.hold.is_zero() && Rehearsal::holds_slots(&permit) {
            self.serial += 1;
            self.held.insert((self.now.saturating_add(call.hold), self.serial), permit);
        }
        self.report(call, Outcome::Admitted)
    }

    fn report(&mut self, call: Call<S::Mark>, outcome: Outcome<'_>) -> Result<(), Failure> {
        self.sink.decided(call.mark, Verdict { outcome, wait: self.now - call.at })
    }
}

/// The call as a service would make it.
fn acquire(
    limiter: &Limiter,
    event: Event,
) -> impl Future<Output = Result<Permit, Rejected>> + use<> {
    let mut context = Context::new();
    if !event.caller.is_empty() {
        context = context.caller(&event.caller);
    }
    if !event.entry.is_empty() {
        context = context.entry(&event.entry);
    }
    let (limiter, key, cost) = (limiter.clone(), event.key, event.cost);
    let priority = event.priority;
    context.scope(
        async move { limiter.call().key(&key).cost(cost).priority(priority).acquire().await },
    )
}
