//! What is copied from a request, for limits that are met after its head is gone.

use std::sync::{Arc, OnceLock};

use super::{Extractor, Identity, Request, RequestView, Template};
use crate::{By, Key, ToKey, rule::Settings};

/// The values that were wanted, sorted, and the key of each. `None` has no extractor.
type Keys = (Arc<Vec<By>>, Vec<Option<Key<'static>>>);

/// One look at a request. Keys borrow from it, so a later look is added and replaces nothing.
#[derive(Default)]
pub(super) struct Facts {
    pub(super) caller: Option<String>,
    pub(super) template: Option<Template>,
    keys: Option<Keys>,
    /// The request had an [`Identity`].
    pub(super) is_identified: bool,
    later: OnceLock<Box<Facts>>,
}

impl Facts {
    /// Of a request that says nothing else.
    #[cfg(feature = "axum")]
    pub(super) fn of(template: Option<Template>) -> Self {
        Self { template, ..Self::default() }
    }

    #[inline]
    pub(super) fn read<'a>(
        request: &dyn Request,
        template: Option<Template>,
        settings: &Settings,
        wanted: Option<&Arc<Vec<By>>>,
        extractor: impl Fn(&str) -> Option<&'a dyn Extractor>,
    ) -> Self {
        let identity = request.extensions().get::<Identity>();
        let said = |field: fn(&Identity) -> &Option<String>, header: &Option<String>| {
            let own = identity.and_then(|identity| field(identity).as_deref());
            own.map(str::as_bytes).or_else(|| request.header(header.as_deref()?))
        };
        let key = |by: &By| {
            let bytes = match by {
                By::Account => said(|it| &it.account, &settings.account_header),
                By::Device => said(|it| &it.device, &settings.device_header),
                By::Header(name) => request.header(name),
                By::Custom(name) => {
                    let text = extractor(name)?.extract(&RequestView(request));
                    return Some(text.to_key().into_owned());
                }
                _ => None,
            };
            Some(bytes.to_key().into_owned())
        };
        let caller = said(|it| &it.caller, &settings.caller_header);
        Self {
            caller: caller.map(|caller| String::from_utf8_lossy(caller).into_owned()),
            template,
            keys: wanted.map(|wanted| (Arc::clone(wanted), wanted.iter().map(key).collect())),
            is_identified: identity.is_some(),
            later: OnceLock::new(),
        }
    }

    pub(super) fn add(&self, later: Self) {
        // Only looks on two threads at once can collide, and they saw the same request.
        let _ = self.looks().last().unwrap_or(self).later.set(Box::new(later));
    }

    /// What the latest look that found anything found.
    pub(super) fn latest<'a, T>(&'a self, find: impl Fn(&'a Self) -> Option<T>) -> Option<T> {
        self.looks().filter_map(find).last()
    }

    /// `None` if `by` was wanted, and names no extractor.
    pub(super) fn key(&self, by: &By) -> Option<Key<'_>> {
        let copies = || {
            self.looks().filter_map(|look| {
                let (wanted, keys) = look.keys.as_ref()?;
                keys.get(wanted.binary_search(by).ok()?)
            })
        };
        let found = copies().flatten().filter(|key| **key != Key::MISSING).last();
        let is_known = || copies().any(Option::is_some) || copies().next().is_none();
        found.map(ToKey::to_key).or_else(|| is_known().then_some(Key::MISSING))
    }

    fn looks(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |look| look.later.get().map(|later| &**later))
    }
}
