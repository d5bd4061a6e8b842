//! Every limit as it stands, for the status page.

use std::sync::Arc;

use crate::{Reason, Stats, limit::Limit, registry::Registry, rule::Spec};

pub(crate) struct LimitView {
    pub(crate) limit: Arc<Limit>,
    pub(crate) stats: Stats,
    /// None if the limit draws on the default.
    pub(crate) rules: Vec<RuleView>,
}

pub(crate) struct RuleView {
    pub(crate) spec: Arc<Spec>,
    /// The reasons for which it has refused any calls, and how many.
    pub(crate) refused: Vec<(Reason, u64)>,
    pub(crate) shadow_refused: u64,
}

/// The limits that are or were defined and are alive, sorted by name. Of limiters that share a
/// name, it gives the oldest. It never waits for a reload.
pub(crate) fn limits(registry: &Registry) -> Vec<LimitView> {
    let accounts = registry.observer.books.accounts(0, usize::MAX);
    let limits = accounts.iter().filter_map(|account| account.members().into_iter().next());
    let mut views: Vec<_> = limits.map(view).collect();
    views.sort_unstable_by(|a, b| a.limit.name.cmp(&b.limit.name));
    views
}

fn view(limit: Arc<Limit>) -> LimitView {
    let plan = limit.plan.load_full();
    let rules = plan.rules.iter().map(|rule| {
        let counts = rule.tag.counts();
        RuleView {
            spec: Arc::clone(&rule.spec),
            refused: counts.by_reason().filter(|(_, count)| *count > 0).collect(),
            shadow_refused: counts.shadow(),
        }
    });
    LimitView { stats: limit.stats(), rules: rules.collect(), limit }
}
