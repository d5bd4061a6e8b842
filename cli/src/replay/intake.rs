//! Makes events ready to be played, and holds them until their turn.

use std::time::Duration;

use throttlebox::__cli::{Rehearsal, Routed};

use super::order::Order;
use crate::{
    failure::Failure,
    sink::Sink,
    text::{counted, quote, tell},
    trace::{Event, Trace},
};

/// Stands for the limit of a request that meets none.
const EXEMPT: &str = "(exempt)";

/// What is kept of a call until its verdict.
pub(super) struct Call<M> {
    pub(super) at: Duration,
    pub(super) hold: Duration,
    pub(super) mark: M,
}

pub(super) enum Action {
    /// A call or a reload of the limit that the event names.
    Named(Box<Event>),
    Request(Routed),
}

pub(super) struct Intake<M> {
    order: Order<(Call<M>, Action)>,
    has_warned_of_accents: bool,
    /// The requests that arrived before a time that had been played already.
    delayed: u64,
}

impl<M> Intake<M> {
    pub(super) fn new() -> Self {
        Self { order: Order::new(), has_warned_of_accents: false, delayed: 0 }
    }

    /// Shows `event` to the sink, and keeps what it needs of it.
    pub(super) fn push(
        &mut self,
        event: &mut Event,
        trace: &impl Trace,
        limits: &mut Rehearsal,
        sink: &mut impl Sink<Mark = M>,
    ) -> Result<(), Failure> {
        let routed = event.head.as_ref();
        let routed = routed.map(|head| limits.route(&head.request(&event.path, &event.client)));
        let is_known = if let Some(routed) = &routed {
            self.place_request(event, routed);
            true
        } else {
            self.order.check(event.at).map_err(|cause| trace.fault(event.line, cause))?;
            self.is_known(event, limits)
        };
        let call = Call { at: event.at, hold: event.hold, mark: sink.arrived(event, is_known)? };
        let weight = weight(event);
        let action =
            routed.map_or_else(|| Action::Named(std::mem::take(event).into()), Action::Request);
        self.order.push(call.at, (call, action), weight);
        Ok(())
    }

    pub(super) fn pop(&mut self, is_ended: bool) -> Option<(Call<M>, Action)> {
        self.order.pop(is_ended)
    }

    pub(super) fn note(&self) -> Option<String> {
        (self.delayed > 0).then(|| {
            let requests = counted(self.delayed, "request");
            format!("{requests} began too long before being logged, and had to be replayed late")
        })
    }

    /// Gives a request its limits, and a time that can still be played.
    fn place_request(&mut self, event: &mut Event, routed: &Routed) {
        let delay = self.order.released().saturating_sub(event.at);
        self.delayed += u64::from(!delay.is_zero());
        event.at += delay;
        event.met.clear();
        event.met.extend(routed.limits().cloned());
        let own = event.met.iter().rfind(|name| ***name != *"default").or(event.met.last());
        own.map_or(EXEMPT, |name| name).clone_into(&mut event.limit);
    }

    fn is_known(&mut self, event: &Event, limits: &Rehearsal) -> bool {
        let is_known = !event.set_permits.is_empty() || limits.limiter(&event.limit).is_some();
        if !is_known && !self.has_warned_of_accents && event.limit.contains(is_combining_accent) {
            self.has_warned_of_accents = true;
            let cause = "is not in the file, and has decomposed accents; save both as NFC";
            tell("warning", format_args!("line {}: {} {cause}", event.line, quote(&event.limit)));
        }
        is_known
    }
}

/// A name with one of these looks the same as its composed form, and is another name.
fn is_combining_accent(letter: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&letter)
}

/// About what holding it back takes.
fn weight(event: &Event) -> usize {
    /// A row, apart from its text.
    const BARE: usize = 176;
    let texts = [&event.limit, &event.key, &event.caller, &event.entry, &event.set_permits];
    let head = event.head.as_ref().map_or(0, |head| head.weight());
    BARE + head + texts.map(String::len).iter().sum::<usize>()
}
