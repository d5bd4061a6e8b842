//! How each source is doing.

use std::{sync::Arc, time::SystemTime};

use crate::{ConfigError, error::Printable, sync::Mutex};

/// One source's record. Its lock is never held for longer than a copy takes.
#[derive(Debug)]
pub(crate) struct Health {
    name: Arc<str>,
    record: Mutex<Record>,
}

#[derive(Debug, Clone, Default)]
struct Record {
    last_success: Option<SystemTime>,
    /// Why the last load failed or was refused.
    load_error: Option<ConfigError>,
    /// What the source has reported since, while it waited for a change.
    contact_error: Option<ConfigError>,
    on_fallback: bool,
}

impl Health {
    pub(crate) fn new(name: &Arc<str>, has_loaded: bool) -> Arc<Self> {
        let record = Record { last_success: has_loaded.then(SystemTime::now), ..Record::default() };
        Arc::new(Self { name: name.clone(), record: Mutex::new(record) })
    }

    pub(crate) fn error(&self) -> Option<ConfigError> {
        let record = self.record.lock();
        record.load_error.clone().or_else(|| record.contact_error.clone())
    }

    /// Notes whether what the source holds now is in force.
    pub(crate) fn loaded(&self, outcome: Result<(), ConfigError>) {
        let error = outcome.err().map(|error| self.own(error));
        let mut record = self.record.lock();
        let last = std::mem::replace(&mut record.load_error, error.clone());
        if error.is_none() {
            (record.last_success, record.on_fallback) = (Some(SystemTime::now()), false);
        }
        drop(record);
        match error {
            Some(error) if last.as_ref() != Some(&error) => report(&error),
            None if last.is_some() => {
                tracing::info!(source = %Printable(&self.name), "configuration is valid again");
            }
            _ => {}
        }
    }

    pub(crate) fn contact(&self, outcome: Result<(), ConfigError>) {
        let error = outcome.err().map(|error| self.own(error));
        let mut record = self.record.lock();
        let last = std::mem::replace(&mut record.contact_error, error.clone());
        if error.is_none() && record.load_error.is_none() {
            record.last_success = Some(SystemTime::now());
        }
        drop(record);
        match error {
            Some(error) if last.as_ref() != Some(&error) => {
                tracing::warn!("a source is out of reach, so the last good rules stay: {error}");
            }
            None if last.is_some() => {
                tracing::info!(source = %Printable(&self.name), "a source answers again");
            }
            _ => {}
        }
    }

    pub(crate) fn fell_back(&self) {
        self.record.lock().on_fallback = true;
        tracing::warn!(source = %Printable(&self.name), "starting from the source's cached copy");
    }

    /// Names this source in an error that names none.
    fn own(&self, error: ConfigError) -> ConfigError {
        if error.origin().is_none() { error.with_origin(&*self.name) } else { error }
    }
}

pub(crate) fn report(error: &ConfigError) {
    tracing::error!("configuration not applied, so the last good rules stay: {error}");
}
