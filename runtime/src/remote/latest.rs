//! The copy that was fetched last, until it is known to be good.

use super::unblock;
use crate::{ConfigError, Document, sync::Mutex};

struct Entry<T> {
    copy: T,
    document: Result<Document, ConfigError>,
    is_cached: bool,
}

/// Parses each copy once, and gives it up for the cache once its document has been applied.
pub(crate) struct Latest<T>(Mutex<Option<Entry<T>>>);

impl<T: Clone + PartialEq + Send + 'static> Latest<T> {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub(crate) async fn document(
        &self,
        copy: T,
        parse: fn(&T) -> Result<Document, ConfigError>,
    ) -> Result<Document, ConfigError> {
        if let Some(same) = self.0.lock().as_ref().filter(|entry| entry.copy == copy) {
            return same.document.clone();
        }
        let (document, copy) = unblock(move || Ok((parse(&copy), copy))).await?;
        *self.0.lock() = Some(Entry { copy, document: document.clone(), is_cached: false });
        document
    }

    /// The copy that `applied` was made from, unless it has been given up already.
    pub(crate) fn to_cache(&self, applied: &Document) -> Option<T> {
        let mut entry = self.0.lock();
        let entry = entry.as_mut().filter(|entry| !entry.is_cached)?;
        entry.is_cached = entry.document.as_ref() == Ok(applied);
        entry.is_cached.then(|| entry.copy.clone())
    }
}
