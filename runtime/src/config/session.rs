//! The sources of one `watch` or `load`, and the one way by which their changes are applied.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use tokio::task::AbortHandle;

use super::{Document, layer::Layer, stack::Stack, surroundings::Surroundings};
use crate::{ConfigError, error::Printable, registry::Registry};

/// Every session, oldest first. A registry has one configuration, so a newer one ends the older.
static SESSIONS: Mutex<Vec<Weak<Session>>> = Mutex::new(Vec::new());

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A remote source's slot, and what it answered.
pub(super) type Fetched = (usize, Result<Document, ConfigError>);

/// One source's place in the order of precedence.
pub(super) struct Slot {
    origin: Arc<str>,
    in_force: Document,
    /// The source's present contents, if they were refused. Another source may yet make them valid.
    refused: Option<Document>,
    error: Option<ConfigError>,
}

impl Slot {
    pub(super) fn new(origin: impl Into<Arc<str>>, in_force: Document) -> Self {
        Self { origin: origin.into(), in_force, refused: None, error: None }
    }
}

pub(super) struct Session {
    /// Weak, so that following ends with a test's sandbox.
    registry: Weak<Registry>,
    root: Option<Arc<str>>,
    pub(super) surroundings: Surroundings,
    /// Lowest first. Held for the whole of a reload, so that reloads happen one at a time.
    slots: Mutex<Vec<Slot>>,
    /// The tasks that follow sources, or `None` once the session has stopped.
    tasks: Mutex<Option<Vec<AbortHandle>>>,
    /// A copy of the slots' errors, which can be read without waiting for a reload.
    error: Mutex<Option<ConfigError>>,
}

impl Session {
    /// Applies `slots`, with as many of the `remote` documents as are valid, in place of whatever
    /// configuration the registry had.
    pub(super) fn start(
        registry: &Arc<Registry>,
        root: Option<Arc<str>>,
        surroundings: Surroundings,
        slots: Vec<Slot>,
        remote: Vec<Fetched>,
    ) -> Result<Arc<Self>, ConfigError> {
        let session = Arc::new(Self {
            registry: Arc::downgrade(registry),
            root,
            surroundings,
            slots: Mutex::new(slots),
            tasks: Mutex::new(Some(Vec::new())),
            error: Mutex::default(),
        });
        let earlier = session.enlist();
        // Holding these keeps an earlier session from applying a change over this one.
        let paused: Vec<_> = earlier.iter().map(|earlier| lock(&earlier.slots)).collect();
        let leftover = session.apply_first(remote).inspect_err(|_| session.stop())?;
        for earlier in earlier.iter().filter(|earlier| earlier.is_live()) {
            tracing::warn!("a new configuration replaces the one that was being followed");
            earlier.stop();
        }
        drop(paused);
        leftover.into_iter().for_each(|(index, contents)| session.offer(index, contents));
        Ok(session)
    }

    /// Records this session, and returns the live ones of the same registry, oldest first.
    fn enlist(self: &Arc<Self>) -> Vec<Arc<Self>> {
        let mut sessions = lock(&SESSIONS);
        sessions.retain(|session| session.strong_count() > 0);
        let others = sessions.iter().filter_map(Weak::upgrade);
        let earlier = others.filter(|other| other.registry.ptr_eq(&self.registry)).collect();
        sessions.push(Arc::downgrade(self));
        earlier
    }

    /// Returns the remote contents that are not in force, since they must not stop a start.
    fn apply_first(&self, mut remote: Vec<Fetched>) -> Result<Vec<Fetched>, ConfigError> {
        let mut slots = lock(&self.slots);
        let loaded = remote.iter().filter_map(|(index, read)| Some((*index, read.clone().ok()?)));
        let loaded: Vec<_> = loaded.collect();
        if !loaded.is_empty() && self.apply(&mut slots, &loaded).is_ok() {
            remote.retain(|(_, read)| read.is_err());
        } else {
            self.apply(&mut slots, &[])?;
        }
        Ok(remote)
    }

    /// Checks and swaps in the configuration with `changes`, or changes nothing.
    fn apply(&self, slots: &mut [Slot], changes: &[(usize, Document)]) -> Result<(), ConfigError> {
        let registry = self.registry.upgrade().filter(|_| self.is_live()).ok_or_else(|| {
            ConfigError::new("this configuration was stopped, or replaced by a later one")
        })?;
        let layers = slots.iter().enumerate().map(|(index, slot)| {
            let change = changes.iter().find(|(changed, _)| *changed == index);
            let document = change.map_or(&slot.in_force, |(_, document)| document);
            Layer::new(slot.origin.clone(), document.clone(), self.root.as_ref())
        });
        registry.apply(Arc::new(Stack::new(layers.collect())?))?;
        for (index, document) in changes {
            slots[*index] = Slot::new(slots[*index].origin.clone(), document.clone());
        }
        Ok(())
    }

    /// Applies one source's change, then any refused one that it has made valid.
    fn reload(&self, slots: &mut [Slot], index: usize, new: Document) -> Result<(), ConfigError> {
        self.apply(slots, &[(index, new)])?;
        tracing::info!(source = %Printable(&slots[index].origin), "configuration reloaded");
        for other in 0..slots.len() {
            if let Some(document) = slots[other].refused.clone() {
                // If it is still bad, it has been reported already.
                let _ = self.reload(slots, other, document);
            }
        }
        Ok(())
    }

    /// Takes what a followed source now holds, or why it could not be read.
    pub(super) fn offer(&self, index: usize, contents: Result<Document, ConfigError>) {
        let mut slots = lock(&self.slots);
        let slot = &mut slots[index];
        let document = contents.as_ref().ok().cloned();
        if !self.is_live() || (document.is_some() && document == slot.refused) {
            return;
        }
        slot.refused = None;
        let outcome = match contents {
            Ok(same) if same == slot.in_force => Ok(()),
            Ok(new) => self.reload(&mut slots, index, new),
            Err(error) if error.origin().is_none() => Err(error.with_origin(&*slot.origin)),
            Err(error) => Err(error),
        };
        let slot = &mut slots[index];
        match (&outcome, &slot.error) {
            (Err(error), last) if last.as_ref() != Some(error) => report(error),
            (Ok(()), Some(_)) => {
                tracing::info!(source = %Printable(&slot.origin), "configuration is valid again");
            }
            _ => {}
        }
        slot.refused = document.filter(|_| outcome.is_err());
        slot.error = outcome.err();
        self.publish_errors(&slots);
    }

    /// Like [`offer`](Self::offer), for a caller that takes the verdict, which is final.
    pub(super) fn replace(&self, index: usize, document: Document) -> Result<(), ConfigError> {
        let mut slots = lock(&self.slots);
        self.reload(&mut slots, index, document).inspect_err(report)?;
        self.publish_errors(&slots);
        Ok(())
    }

    fn publish_errors(&self, slots: &[Slot]) {
        let errors = slots.iter().filter_map(|slot| slot.error.clone());
        *lock(&self.error) = ConfigError::join(errors.collect());
    }

    pub(super) fn error(&self) -> Option<ConfigError> {
        lock(&self.error).clone()
    }

    pub(super) fn is_live(&self) -> bool {
        self.registry.strong_count() > 0 && lock(&self.tasks).is_some()
    }

    /// Ends `task` when the session stops.
    pub(super) fn adopt(&self, task: AbortHandle) {
        match &mut *lock(&self.tasks) {
            Some(tasks) => tasks.push(task),
            None => task.abort(),
        }
    }

    pub(super) fn stop(&self) {
        let tasks = lock(&self.tasks).take();
        tasks.into_iter().flatten().for_each(|task| task.abort());
    }
}

fn report(error: &ConfigError) {
    tracing::error!("configuration not applied, so the last good rules stay: {error}");
}
