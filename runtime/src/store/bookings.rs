//! The calls that wait for one rate budget.
//!
//! A call books its moment when it arrives, so the order is fair and nobody polls. Each booking
//! keeps the state from before it was charged. To cancel one, or to follow a raise, the bookings
//! are made again from that state. No algorithm needs to know how to undo a charge, and since
//! every time still comes from the algorithm, no promise is broken.

use std::{collections::BTreeMap, sync::Arc};

use super::{Status, Ticket, ticket::Wakers};
use crate::{algorithm::Meter, clock::Nanos};

/// Gaps are closed once there is one for this many waiters, which keeps the work linear.
const WAITERS_PER_GAP: usize = 32;

struct Booking<S> {
    ticket: Arc<Ticket>,
    at: Nanos,
    cost: u64,
    before: S,
}

pub(super) struct Bookings<S> {
    pending: BTreeMap<u64, Booking<S>>,
    /// Cancellations since the bookings were last made.
    gaps: usize,
}

impl<S> Default for Bookings<S> {
    fn default() -> Self {
        Self { pending: BTreeMap::new(), gaps: 0 }
    }
}

impl<S: Clone> Bookings<S> {
    /// Forgets the bookings whose time has come. Returns how many are left.
    pub(super) fn settle(&mut self, now: Nanos) -> usize {
        while let Some(first) = self.pending.first_entry().filter(|first| first.get().at <= now) {
            first.remove();
        }
        self.pending.len()
    }

    pub(super) fn add(&mut self, ticket: Arc<Ticket>, at: Nanos, cost: u64, before: S) {
        self.pending.insert(ticket.serial, Booking { ticket, at, cost, before });
    }

    pub(super) fn cancel<M: Meter<State = S>>(
        &mut self,
        ticket: &Ticket,
        meter: &M,
        state: &mut S,
        now: Nanos,
        wakers: &mut Wakers,
    ) {
        self.settle(now);
        let Some(cancelled) = self.pending.remove(&ticket.serial) else { return };
        let Some((_, next)) = self.pending.range_mut(ticket.serial..).next() else {
            *state = cancelled.before;
            return;
        };
        next.before = cancelled.before;
        self.gaps += 1;
        if self.gaps * WAITERS_PER_GAP >= self.pending.len() {
            self.gaps = 0;
            // After a cut the standing bookings are closer than the meter would make them.
            if self.can_keep_their_times(meter, now) {
                self.rebook(meter, state, now, wakers);
            }
        }
    }

    /// Converts the kept states for a new meter.
    pub(super) fn adopt<M: Meter<State = S>>(&mut self, meter: &M, old: &M, now: Nanos) {
        self.settle(now);
        self.pending.values_mut().for_each(|booking| meter.adopt(old, &mut booking.before, now));
    }

    fn can_keep_their_times<M: Meter<State = S>>(&self, meter: &M, now: Nanos) -> bool {
        let Some(first) = self.pending.values().next() else { return true };
        let mut state = first.before.clone();
        self.pending.values().all(|booking| {
            let at = meter.earliest(&state, now, booking.cost);
            meter.charge(&mut state, at, booking.cost);
            at <= booking.at
        })
    }

    /// Makes every booking again, in order, and none later than it was.
    pub(super) fn rebook<M: Meter<State = S>>(
        &mut self,
        meter: &M,
        state: &mut S,
        now: Nanos,
        wakers: &mut Wakers,
    ) {
        let Some(first) = self.pending.values().next() else { return };
        *state = first.before.clone();
        for booking in self.pending.values_mut() {
            booking.before.clone_from(state);
            let at = meter.earliest(state, now, booking.cost);
            if at < booking.at {
                booking.at = at;
                booking.ticket.set(Status::Booked(at), wakers);
            }
            meter.charge(state, booking.at, booking.cost);
        }
    }

    /// Lets every call go now, uncharged.
    pub(super) fn dismiss(mut self, state: &mut S, now: Nanos, wakers: &mut Wakers) {
        self.settle(now);
        for booking in self.pending.values() {
            booking.ticket.set(Status::Booked(now), wakers);
        }
        if let Some((_, first)) = self.pending.pop_first() {
            *state = first.before;
        }
    }
}
