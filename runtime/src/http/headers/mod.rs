//! The response headers that tell a client what is left of its budgets.
//!
//! The IETF fields follow draft-ietf-httpapi-ratelimit-headers-10, in the syntax of RFC 9651.

mod name;
mod policy;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use smallvec::SmallVec;

use self::policy::Policy;
pub(super) use self::{name::Name, policy::retry_after};
use crate::{
    Rejected,
    limit::Standing,
    rule::{ResponseHeaders, Settings},
};

/// The most policies in one response. A proxy may have only 4 KB for all of its headers.
const MAX_POLICIES: usize = 8;

type Policies<'a> = SmallVec<[Policy<'a>; 4]>;
type Line = SmallVec<[u8; 256]>;

/// Gives `put` the name, in lower case, and the value of each header that `settings` asks for. A
/// value is printable ASCII. `Retry-After` is not among them: a `Refusal` always has that.
pub(crate) fn write(
    standings: &[Standing],
    rejected: Option<&Rejected>,
    settings: &Settings,
    put: impl FnMut(&'static str, &[u8]),
) {
    match settings.headers {
        ResponseHeaders::Off => {}
        ResponseHeaders::Ietf => ietf(&policies(standings, rejected), put),
        ResponseHeaders::XRateLimit => x_ratelimit(&policies(standings, rejected), put),
    }
}

/// What `RateLimit-Policy` calls the rule that refused.
pub(super) fn violated(standings: &[Standing], rejected: &Rejected) -> Name {
    let policies = policies(standings, Some(rejected));
    let mut named = policies.iter().zip(names(&policies));
    named
        .find(|(policy, _)| policy.refused)
        .map_or_else(|| Name::of(rejected.rule()), |(_, name)| name)
}

/// The tightest budgets, by limit and rule. `standings` come in the order of their locks, which
/// differs from one process to the next, and a policy must be the same on every node.
fn policies<'a>(standings: &'a [Standing], rejected: Option<&Rejected>) -> Policies<'a> {
    let mut policies: Policies<'a> =
        standings.iter().filter_map(|standing| Policy::new(standing, rejected)).collect();
    policies.sort_unstable_by_key(|policy| (policy.limit, policy.rule));
    while policies.len() > MAX_POLICIES
        && let Some(loosest) = (0..policies.len()).max_by_key(|&index| slack(&policies[index]))
    {
        policies.remove(loosest);
    }
    policies
}

/// Least for the budget that a client most needs to know about.
fn slack(policy: &Policy<'_>) -> impl Ord + use<> {
    (!policy.refused, policy.remaining, Reverse(policy.reset))
}

/// Rules of different limits may have one name. The later ones are numbered.
fn names(policies: &[Policy<'_>]) -> SmallVec<[Name; 4]> {
    let mut names = SmallVec::new();
    for policy in policies {
        let name = Name::of(policy.rule).unlike(&names);
        names.push(name);
    }
    names
}

fn ietf(policies: &[Policy<'_>], mut put: impl FnMut(&'static str, &[u8])) {
    let (mut sizes, mut states) = (Line::new(), Line::new());
    for (policy, name) in policies.iter().zip(&names(policies)) {
        member(&mut sizes, name, [(";q=", Some(policy.quota)), (";w=", policy.window)]);
        if policy.window.is_none() {
            sizes.extend_from_slice(b";qu=\"concurrent-requests\"");
        }
        member(&mut states, name, [(";r=", Some(policy.remaining)), (";t=", policy.reset)]);
    }
    if !policies.is_empty() {
        put("ratelimit-policy", &sizes);
        put("ratelimit", &states);
    }
}

fn member(list: &mut Line, name: &Name, parameters: [(&str, Option<u64>); 2]) {
    list.extend_from_slice(if list.is_empty() { b"\"" } else { b", \"" });
    list.extend_from_slice(name.as_bytes());
    list.push(b'"');
    for (key, value) in parameters {
        if let Some(value) = value {
            list.extend_from_slice(key.as_bytes());
            list.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
        }
    }
}

/// This set has room for one budget.
fn x_ratelimit(policies: &[Policy<'_>], mut put: impl FnMut(&'static str, &[u8])) {
    let Some(tightest) = policies.iter().min_by_key(|policy| slack(policy)) else { return };
    for (name, value) in [
        ("x-ratelimit-limit", Some(tightest.quota)),
        ("x-ratelimit-remaining", Some(tightest.remaining)),
        ("x-ratelimit-reset", tightest.reset),
    ] {
        if let Some(value) = value {
            put(name, itoa::Buffer::new().format(value).as_bytes());
        }
    }
}
