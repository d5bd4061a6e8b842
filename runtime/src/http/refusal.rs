use std::time::Duration;

use crate::Rejected;

/// The response to a refused request. It does not name the limit: that is the service's business.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) status: u16,
    /// Whole seconds.
    pub(crate) retry_after: u64,
    pub(crate) content_type: &'static str,
    pub(crate) body: &'static str,
}

impl Refusal {
    pub(crate) fn new(rejected: &Rejected) -> Self {
        Self {
            status: rejected.status(),
            retry_after: whole_seconds(rejected.retry_after().unwrap_or_default()),
            content_type: "text/plain; charset=utf-8",
            body: "Too many requests. Try again later.\n",
        }
    }
}

/// Rounds up, and never to 0, which would invite a retry at once.
fn whole_seconds(wait: Duration) -> u64 {
    wait.as_secs().saturating_add(u64::from(wait.subsec_nanos() > 0)).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_rounded_up_to_at_least_one_second() {
        let seconds = [0, 200, 1000, 1001].map(|ms| whole_seconds(Duration::from_millis(ms)));
        assert_eq!(seconds, [1, 1, 1, 2]);
        assert_eq!(whole_seconds(Duration::MAX), u64::MAX);
    }
}
