//! A rule's numbers for each budget: its `permits`, or an override.

use std::{collections::HashMap, sync::Arc};

use crate::{
    Key, Permits,
    algorithm::{Meter, Params},
    clock::Nanos,
    key::BudgetId,
    rule::Spec,
};

#[derive(Debug)]
pub(super) struct Tuning<T> {
    usual: T,
    overrides: HashMap<BudgetId, T, foldhash::fast::FixedState>,
}

impl<T> Tuning<T> {
    /// `make` is given the budget, unless it is making the usual numbers.
    pub(super) fn new(spec: &Spec, make: impl Fn(Option<BudgetId>, Permits) -> T) -> Arc<Self> {
        let named = spec.overrides.iter().flat_map(|(name, &permits)| {
            Key::budgets_named(name).map(move |budget| (budget, permits))
        });
        let overrides = named.map(|(budget, permits)| (budget, make(Some(budget), permits)));
        Arc::new(Self { usual: make(None, spec.permits), overrides: overrides.collect() })
    }

    #[inline]
    pub(super) fn of(&self, budget: BudgetId) -> &T {
        self.overrides.get(&budget).unwrap_or(&self.usual)
    }

    pub(super) fn is_overridden(&self, budget: BudgetId) -> bool {
        self.overrides.contains_key(&budget)
    }
}

/// The numbers of one rate budget.
pub(super) struct Allowance<M> {
    pub(super) permits: Permits,
    is_metered: bool,
    /// While `permits` is 0 or unlimited this is the last meter, if there was one, so that the
    /// usage is still there when the limit comes back.
    pub(super) gauge: Option<Arc<Gauge<M>>>,
}

impl<M> Allowance<M> {
    /// The gauge, unless every call is refused or every call is admitted.
    #[inline]
    pub(super) fn metering(&self) -> Option<&Gauge<M>> {
        self.gauge.as_deref().filter(|_| self.is_metered)
    }
}

pub(super) struct Gauge<M> {
    pub(super) meter: M,
    pub(super) max_cost: u64,
    params: Params,
}

impl<M> Gauge<M> {
    /// Whether a waiting call might go sooner than under `old`.
    pub(super) fn is_above(&self, old: &Self) -> bool {
        let (new, old) = (&self.params, &old.params);
        new.rate() > old.rate() || new.burst > old.burst || new.permits > old.permits
    }
}

impl<M: Meter> Tuning<Allowance<M>> {
    /// Numbers that are the same as in `old` keep their gauge, so their budgets are left alone.
    pub(super) fn metered(spec: &Spec, old: Option<&Self>, now: Nanos) -> Arc<Self> {
        Self::new(spec, |budget, permits| {
            let old = old.map(|old| budget.map_or(&old.usual, |budget| old.of(budget)));
            let gauge = match (spec.params(permits), old.and_then(|old| old.gauge.clone())) {
                (Some(params), old) if old.as_ref().is_none_or(|old| old.params != params) => {
                    M::new(spec.algorithm, &params, now)
                        .map(|meter| Arc::new(Gauge { max_cost: meter.max_cost(), meter, params }))
                }
                (_, old) => old,
            };
            Allowance { permits, is_metered: permits.get() > 0.0 && !permits.is_unlimited(), gauge }
        })
    }
}
