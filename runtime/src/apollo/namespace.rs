//! What is known of one namespace, and when it is due to be fetched.
//!
//! A fetch can be answered by a server that has not yet seen the release, with a 304 or with an
//! older release, and no second notification follows. Nor is an unchanged answer proof of lag,
//! since a release in a cluster that this node does not use notifies it too. So a notification or
//! a change is followed by a minute of further fetches, ever more rarely.

use std::{sync::Arc, time::Duration};

use tokio::time::Instant;

use super::{
    protocol::{Fetch, Messages, Notification},
    release::Release,
};
use crate::remote::jitter;

const DOUBT: Duration = Duration::from_secs(60);
const FIRST_RECHECK: Duration = Duration::from_millis(250);
const STEADY_RECHECK: Duration = Duration::from_secs(2);
/// A namespace is made from six keys at most: three clusters, in its own app and its owner's.
const MOST_MESSAGES: usize = 16;

pub(super) struct Namespace {
    pub(super) name: String,
    pub(super) release: Option<Arc<Release>>,
    pub(super) is_missing: bool,
    pub(super) notification_id: i64,
    messages: Messages,
    /// Whether it was notified of a change that has not been seen yet.
    is_owed: bool,
    doubted_since: Option<Instant>,
    /// `None` means now.
    pub(super) due: Option<Instant>,
}

/// A name as Apollo's replies spell it.
pub(super) fn bare(name: &str) -> &str {
    match name.rsplit_once('.') {
        Some((stem, suffix)) if suffix.eq_ignore_ascii_case("properties") => stem,
        _ => name,
    }
}

impl Namespace {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            release: None,
            is_missing: false,
            notification_id: -1,
            messages: Messages::new(),
            is_owed: false,
            doubted_since: None,
            due: None,
        }
    }

    pub(super) fn fetch(&self) -> Fetch {
        let (namespace, messages) = (self.name.clone(), self.messages.clone());
        Fetch { namespace, held: self.release.clone(), messages }
    }

    /// Takes note of `notification` if it is about this namespace.
    pub(super) fn notify(&mut self, notification: &Notification) {
        if !bare(&notification.namespace_name).eq_ignore_ascii_case(&self.name) {
            return;
        }
        self.notification_id = notification.notification_id;
        for (key, id) in notification.messages.iter().flat_map(|messages| &messages.details) {
            if self.messages.len() < MOST_MESSAGES || self.messages.contains_key(key) {
                let known = self.messages.entry(key.clone()).or_insert(*id);
                *known = (*known).max(*id);
            }
        }
        (self.is_owed, self.doubted_since, self.due) = (true, Some(Instant::now()), None);
    }

    /// Takes a server's answer, and says whether that server may be lagging.
    pub(super) fn answered(&mut self, answer: Option<Arc<Release>>, refresh: Duration) -> bool {
        let now = Instant::now();
        self.is_missing = answer.is_none();
        if answer.is_some() && answer != self.release {
            let is_first = std::mem::replace(&mut self.release, answer).is_none();
            self.doubted_since = if is_first { self.doubted_since } else { Some(now) };
            self.is_owed = false;
        }
        let doubted = self.doubted_since.map(|since| now - since).filter(|age| *age < DOUBT);
        let recheck = doubted.map(|age| age.clamp(FIRST_RECHECK, STEADY_RECHECK).max(age / 4));
        self.due = Some(now + jitter(recheck.map_or(refresh, |pause| pause.min(refresh))));
        self.is_owed &= doubted.is_some();
        self.is_owed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_notification_is_doubted_for_a_minute_and_then_left_to_the_refresh() {
        fastrand::seed(5);
        let (mut namespace, start) = (Namespace::new("app"), Instant::now());
        let namespace_name = "APP.properties".to_owned();
        namespace.notify(&Notification { namespace_name, notification_id: 7, messages: None });
        let mut fetches = 0;
        while namespace.answered(None, Duration::from_secs(300)) {
            tokio::time::sleep_until(namespace.due.unwrap()).await;
            fetches += 1;
        }
        assert!((15..30).contains(&fetches), "{fetches}");
        assert!((60..75).contains(&start.elapsed().as_secs()));
        assert!(namespace.due.unwrap() >= Instant::now() + Duration::from_secs(150));
    }
}
