//! How a layer learns what stands behind it before that runs.
//!
//! Neither framework tells middleware which handler a route has. But each runs code of ours at a
//! moment that the layer chooses: axum clones the handler when the layer clones its inner service,
//! and actix runs a route's guards and clones its handler inside the inner service's `call`. That
//! code leaves a [`Mark`] on the thread, and the layer [`observe`]s it.

use std::cell::Cell;

use crate::site::Site;

/// What a layer passes a request on to.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Target {
    /// Something that left no mark, or several that disagree.
    Unknown,
    /// A handler with no attribute.
    Plain,
    /// A handler with a limit of its own.
    Annotated(&'static Site),
    /// Another layer, which is closer to the handler.
    Layer,
}

impl Target {
    /// What the handler `H` is, going by its type's name.
    pub(crate) fn of<H>() -> Self {
        Site::of_handler(std::any::type_name::<H>()).map_or(Self::Plain, Self::Annotated)
    }
}

impl PartialEq for Target {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Annotated(one), Self::Annotated(other)) => std::ptr::eq(*one, *other),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

thread_local! {
    static MARK: Cell<Option<Target>> = const { Cell::new(None) };
}

/// Leaves a mark for whoever observes this thread now.
pub(crate) fn leave(mark: Target) {
    let agrees = MARK.get().is_none_or(|earlier| earlier == mark);
    MARK.set(Some(if agrees { mark } else { Target::Unknown }));
}

/// Runs `action`, and takes the mark that it left.
pub(crate) fn observe<R>(action: impl FnOnce() -> R) -> (R, Option<Target>) {
    let outer = MARK.take();
    let result = action();
    (result, MARK.replace(outer))
}
