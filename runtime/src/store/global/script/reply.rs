//! What a script answers.

use std::iter;

use super::Batch;
use crate::clock::{NEVER, Nanos};

/// Its spans count from the moment at which the script ran.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Reply {
    /// Names that moment, for [`Batch::given_at`].
    pub(crate) stamp: u64,
    /// For each want, how long it must wait, or after how long it may try again.
    pub(crate) verdicts: Vec<Result<Nanos, Nanos>>,
    /// Permits that fitted after the wants, and were charged.
    pub(crate) leased: u64,
    /// When they lapse: at the end of a fixed window, and otherwise after `per`. A permit that is
    /// used late was counted early, so the sooner they are used, the more even the rate.
    pub(crate) lease_for: Nanos,
    /// Calls of cost 1 that would pass after all that.
    pub(crate) remaining: u64,
    /// When there will be more.
    pub(crate) more_in: Nanos,
}

impl Reply {
    /// `None` if `fields` is no answer to `batch`. Warns if the script replaced a damaged value.
    pub(crate) fn parse(fields: &[String], batch: &Batch) -> Option<Self> {
        let ([stamp, damaged, leased, lease_for, remaining, more_in], runs) =
            fields.split_first_chunk()?;
        let (runs, []) = runs.as_chunks() else { return None };
        let mut verdicts = Vec::with_capacity(batch.wants.len());
        for [verdict, time, count] in runs {
            let verdict = match verdict.as_str() {
                "ok" => Ok(span(time)?),
                "no" => Err(span(time)?),
                _ => return None,
            };
            let unanswered = batch.wants.len() - verdicts.len();
            let count = count.parse().ok().filter(|count| *count <= unanswered)?;
            verdicts.extend(iter::repeat_n(verdict, count));
        }
        if damaged == "1" {
            tracing::warn!(
                "a limit's key in Redis held a foreign or damaged value, or one from the future; \
                 it was replaced by a spent budget, which refills as usual"
            );
        }
        (verdicts.len() == batch.wants.len()).then_some(Self {
            stamp: stamp.parse().ok()?,
            verdicts,
            leased: leased.parse().ok().filter(|leased| *leased <= batch.lease)?,
            lease_for: span(lease_for)?,
            remaining: remaining.parse().ok()?,
            more_in: span(more_in)?,
        })
    }
}

/// A span that is too long to count never ends.
fn span(text: &str) -> Option<Nanos> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().unwrap_or(NEVER))
}
