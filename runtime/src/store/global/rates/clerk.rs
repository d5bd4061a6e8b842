//! The task that talks to Redis for one budget. It has one round trip in flight at a time, and the
//! calls that come meanwhile go together in the next.

use std::{sync::Arc, time::Duration};

use tokio::sync::Notify;

use super::{
    GlobalRates, Table,
    account::{Account, Step},
};
use crate::{
    Algorithm,
    key::BudgetId,
    store::{
        Ask,
        global::script::{self, Reply},
        ticket::Wakers,
    },
};

/// After a failed round trip, calls are decided locally for this long, so that those that it sends
/// back do not wait for Redis a second time.
const SHUN: u64 = 100_000_000;

impl GlobalRates {
    /// Has a task see to the account's business. False if there is no runtime for one.
    pub(super) fn attend(&self, budget: BudgetId, account: &mut Account) -> bool {
        match (&account.clerk, self.me.upgrade()) {
            (Some(clerk), _) => clerk.notify_one(),
            (None, Some(me)) if account.has_business() => {
                let bell = Arc::new(Notify::new());
                account.clerk =
                    self.env.fleet.spawn(me.work(budget, Arc::clone(&bell))).then_some(bell);
            }
            _ => {}
        }
        account.clerk.is_some()
    }

    async fn work(self: Arc<Self>, budget: BudgetId, bell: Arc<Notify>) {
        loop {
            let sent_at = self.env.clock.now();
            let (step, terms, digest) = {
                let mut wakers = Wakers::default();
                let Table { terms, accounts, .. } = &mut *self.shards.lock(budget);
                let Some(account) = accounts.get_mut(&budget) else { return };
                let step = match terms.tuning.of(budget) {
                    Some(numbers) if self.is_up(sent_at) => account.next_step(numbers, sent_at),
                    _ => Step::End,
                };
                if matches!(step, Step::End) {
                    account.abandon(Vec::new(), &mut wakers);
                    account.clerk = None;
                }
                (step, Arc::clone(terms), account.digest)
            };
            let (batch, sent, numbers) = match (step, terms.tuning.of(budget)) {
                (Step::Send(batch, sent), Some(numbers)) => (batch, sent, numbers),
                (Step::Sleep(rest), _) => {
                    let _ = tokio::time::timeout(Duration::from_nanos(rest), bell.notified()).await;
                    continue;
                }
                _ => return,
            };

            let (script, arguments) = script::call(numbers.algorithm, &numbers.params, &batch);
            let key = self.env.fleet.key(&self.limit, &terms.spec, digest);
            let answer = self.env.fleet.run(script, &key, &arguments).await;
            let reply = answer.ok().and_then(|answer| Reply::parse(&answer, &batch));

            let (now, mut wakers) = (self.env.clock.now(), Wakers::default());
            let mut table = self.shards.lock(budget);
            let is_current = Arc::ptr_eq(&table.terms, &terms);
            let Some(account) = table.accounts.get_mut(&budget) else { return };
            let Some(reply) = reply else {
                self.shun(now + SHUN);
                account.abandon(sent, &mut wakers);
                continue;
            };
            let granted =
                account.settle((&batch, sent, sent_at), &reply, (numbers, now), &mut wakers);
            if !is_current {
                account.doubt();
            }
            account.serve(numbers, now, &mut wakers);
            drop(table);
            // The node's own share follows its use, so that an outage starts with no fresh burst.
            // Nodes split a drained bucket unevenly, and those that get less must not save one up.
            let is_drained = numbers.algorithm == Algorithm::TokenBucket && reply.remaining == 0;
            let used = if is_drained { numbers.max_cost } else { granted };
            if used > 0 {
                self.local.observe(&Ask::plain(budget, used, now));
            }
        }
    }
}
