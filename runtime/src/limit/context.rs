//! Who is calling and under which entry point, carried by a task across `.await`.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    fmt,
    pin::Pin,
    sync::Arc,
    task::{self, Poll},
};

use super::{Limit, Permit};
use crate::{By, Key, ToKey};

/// What the limits of one request share.
pub(crate) trait Exchange: Any {
    fn default_limit(&self) -> &Arc<Limit>;

    /// True the first time only: a request takes the default limit at most once.
    fn claim_default(&self) -> bool;

    fn unclaim_default(&self);

    /// Holds the permit's slots until the response is over.
    fn keep(&self, permit: Permit);
}

/// What a context knows. The HTTP layer makes one for each request.
pub(crate) trait Frame: Send + Sync {
    fn caller(&self) -> Option<&str>;

    fn entry(&self) -> Option<&str>;

    /// The value of `by`. It is not asked for `all`, `key` or `caller`.
    fn key(&self, by: &By) -> Key<'_>;

    fn exchange(&self) -> Option<&dyn Exchange>;

    fn as_named(&self) -> Option<&Named> {
        None
    }
}

/// The caller and the entry point that rules with `callers`, `exempt`, `entry` or
/// `by = "caller"` look at.
///
/// The HTTP layer sets one for each request, and [`scope`](Self::scope) sets one for any future.
/// A spawned task starts with none, unless it is handed one:
///
/// ```
/// use throttlebox::Context;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let job = async {
///     let task = async { Context::current().caller_name().map(str::to_owned) };
///     tokio::spawn(Context::current().scope(task)).await.unwrap()
/// };
/// let seen = Context::new().caller("billing").entry("nightly").scope(job).await;
/// assert_eq!(seen.as_deref(), Some("billing"));
/// # }
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Context(Option<Arc<dyn Frame>>);

thread_local! {
    static CURRENT: RefCell<Context> = const { RefCell::new(Context::new()) };
    /// Whether `CURRENT` has an exchange. With no destructor, it is read in one instruction.
    static IN_REQUEST: Cell<bool> = const { Cell::new(false) };
    /// Gives the context in place of `CURRENT`, for a request that makes its frame on demand.
    static DEFERRED: Cell<Option<fn() -> Context>> = const { Cell::new(None) };
}

/// What `IN_REQUEST` and `DEFERRED` were, which they are again once this is dropped.
struct Outer(bool, Option<fn() -> Context>);

impl Outer {
    #[inline(always)]
    fn replace(in_request: bool, deferred: Option<fn() -> Context>) -> Self {
        Self(IN_REQUEST.replace(in_request), DEFERRED.replace(deferred))
    }
}

impl Drop for Outer {
    #[inline(always)]
    fn drop(&mut self) {
        IN_REQUEST.set(self.0);
        DEFERRED.set(self.1);
    }
}

/// A caller or an entry point that code has set, over the context that it was set in.
#[derive(Clone)]
pub(crate) struct Named {
    caller: Option<String>,
    entry: Option<String>,
    request: Context,
}

impl Frame for Named {
    fn caller(&self) -> Option<&str> {
        self.caller.as_deref().or_else(|| self.request.caller_name())
    }

    fn entry(&self) -> Option<&str> {
        self.entry.as_deref().or_else(|| self.request.entry_name())
    }

    fn key(&self, by: &By) -> Key<'_> {
        self.request.key(by)
    }

    fn exchange(&self) -> Option<&dyn Exchange> {
        self.request.exchange()
    }

    fn as_named(&self) -> Option<&Named> {
        Some(self)
    }
}

impl Context {
    /// A context with no caller and no entry point.
    pub const fn new() -> Self {
        Self(None)
    }

    /// The context of the code that is running.
    pub fn current() -> Self {
        match DEFERRED.get() {
            Some(make) => make(),
            None => CURRENT.try_with(|current| current.borrow().clone()).unwrap_or_default(),
        }
    }

    /// The same context with this caller. An empty name is no caller.
    pub fn caller(self, caller: impl Into<String>) -> Self {
        Self::from_frame(Arc::new(Named { caller: Some(caller.into()), ..self.named() }))
    }

    /// The same context with this entry point.
    pub fn entry(self, entry: impl Into<String>) -> Self {
        Self::from_frame(Arc::new(Named { entry: Some(entry.into()), ..self.named() }))
    }

    /// The caller, if there is one.
    pub fn caller_name(&self) -> Option<&str> {
        self.0.as_ref()?.caller().filter(|caller| !caller.is_empty())
    }

    /// The entry point, if there is one.
    pub fn entry_name(&self) -> Option<&str> {
        self.0.as_ref()?.entry()
    }

    /// Makes this the context of `future`, and of everything that it calls or awaits.
    pub fn scope<F: IntoFuture>(self, future: F) -> Scoped<F::IntoFuture> {
        Scoped { context: self, future: future.into_future() }
    }

    /// Makes this the context while `work` runs.
    pub fn sync_scope<T>(mut self, work: impl FnOnce() -> T) -> T {
        self.enter(work)
    }

    /// Whether the code that is running serves a request that has passed a layer.
    #[inline(always)]
    pub(crate) fn in_request() -> bool {
        IN_REQUEST.get()
    }

    pub(crate) fn from_frame(frame: Arc<dyn Frame>) -> Self {
        Self(Some(frame))
    }

    /// Lends this context to the thread while `work` runs, without counting a reference.
    pub(crate) fn enter<T>(&mut self, work: impl FnOnce() -> T) -> T {
        struct Swapped<'a>(&'a mut Context);
        impl Swapped<'_> {
            #[inline]
            fn swap(&mut self) {
                let _ =
                    CURRENT.try_with(|current| std::mem::swap(&mut *current.borrow_mut(), self.0));
            }
        }
        impl Drop for Swapped<'_> {
            #[inline]
            fn drop(&mut self) {
                self.swap();
            }
        }

        let _outer = Outer::replace(self.exchange().is_some(), None);
        let mut swapped = Swapped(self);
        swapped.swap();
        work()
    }

    /// Runs `work` for a request, whose context `make` gives if anything asks for it.
    #[inline(always)]
    pub(crate) fn deferred<T>(make: fn() -> Self, work: impl FnOnce() -> T) -> T {
        let _outer = Outer::replace(true, Some(make));
        work()
    }

    #[inline(always)]
    pub(crate) fn is_deferred() -> bool {
        DEFERRED.get().is_some()
    }

    pub(crate) fn key(&self, by: &By) -> Key<'_> {
        match (by, &self.0) {
            (By::Caller, _) => self.caller_name().map_or(Key::MISSING, str::to_key),
            (By::All | By::Key, _) | (_, None) => Key::MISSING,
            (_, Some(frame)) => frame.key(by),
        }
    }

    #[inline]
    pub(crate) fn exchange(&self) -> Option<&dyn Exchange> {
        self.0.as_ref()?.exchange()
    }

    /// A copy to change. It replaces a frame of its own kind, so that frames never pile up.
    fn named(self) -> Named {
        match self.0.as_ref().and_then(|frame| frame.as_named()) {
            Some(named) => named.clone(),
            None => Named { caller: None, entry: None, request: self },
        }
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("caller", &self.caller_name())
            .field("entry", &self.entry_name())
            .finish()
    }
}

pin_project_lite::pin_project! {
    /// A future that runs in a [`Context`]. It is as safe to cancel as the one that it wraps.
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are polled"]
    pub struct Scoped<F> {
        context: Context,
        #[pin]
        future: F,
    }
}

impl<F: Future> Future for Scoped<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        this.context.enter(|| this.future.poll(cx))
    }
}
