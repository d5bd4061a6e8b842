//! The rules that have ever refused, or would have. No other rule costs the log anything.

use std::sync::Arc;

use super::{Counts, tag::Tag};
use crate::sync::Mutex;

/// Beyond this many, rules that are gone are forgotten even if nobody has heard their news.
const ROOM: usize = 4096;

/// Each with its counts when it was last asked.
#[derive(Default)]
pub(crate) struct Refusers(Mutex<Vec<(Arc<Tag>, Counts)>>);

/// What a rule has counted since it was last asked.
pub(crate) struct News {
    pub(crate) limit: Arc<str>,
    pub(crate) rule: Box<str>,
    pub(crate) counts: Counts,
}

impl Refusers {
    pub(super) fn add(&self, tag: &Arc<Tag>) {
        let mut tags = self.0.lock();
        if tags.len() >= ROOM && tags.len() == tags.capacity() {
            tags.retain(|(tag, _)| Arc::strong_count(tag) > 1);
            let live = tags.len();
            tags.reserve(live);
        }
        tags.push((Arc::clone(tag), Counts::default()));
    }

    pub(crate) fn news(&self) -> Vec<News> {
        // They are read outside the lock, which a rule's first refusal takes.
        let (mut tags, mut news) = (std::mem::take(&mut *self.0.lock()), Vec::new());
        tags.retain_mut(|(tag, told)| {
            let (is_in_use, now) = (Arc::strong_count(tag) > 1, tag.counts());
            let counts = now.zip(std::mem::replace(told, now), u64::saturating_sub);
            if counts.all_refused() > 0 || counts.shadow() > 0 {
                news.push(News { limit: Arc::clone(&tag.limit), rule: tag.rule.clone(), counts });
            }
            is_in_use
        });
        self.0.lock().append(&mut tags);
        news
    }
}
