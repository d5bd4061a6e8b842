//! How an application says who is calling.

use super::RequestView;

/// Who a request is from. Authentication middleware puts one in the request's extensions.
///
/// Each value that it has wins over the header that the settings name for that value.
///
/// ```
/// let identity = throttlebox::Identity::new().account("ann").caller("mobile-app");
/// // request.extensions_mut().insert(identity);
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[must_use]
pub struct Identity {
    pub(super) account: Option<String>,
    pub(super) device: Option<String>,
    pub(super) caller: Option<String>,
}

impl Identity {
    /// An identity that says nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the value of `by = "account"`.
    pub fn account(self, account: impl Into<String>) -> Self {
        Self { account: Some(account.into()), ..self }
    }

    /// Sets the value of `by = "device"`.
    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    /// Sets the caller, which `by = "caller"`, `callers` and `exempt` look at.
    pub fn caller(self, caller: impl Into<String>) -> Self {
        Self { caller: Some(caller.into()), ..self }
    }
}

/// Finds the value of a `by` of your own in a request. A closure is one too.
///
/// It is registered under a name with the layer's `extractor`, and runs only while a rule in force
/// has that name as its `by`. It may run again when the request reaches its handler, to see what
/// middleware has added, so it should be quick and have no effects.
///
/// ```
/// use throttlebox::{Extractor, RequestView};
///
/// struct Subdomain;
///
/// impl Extractor for Subdomain {
///     fn extract(&self, request: &RequestView<'_>) -> Option<String> {
///         Some(request.header("host")?.split_once('.')?.0.to_ascii_lowercase())
///     }
/// }
/// ```
pub trait Extractor: Send + Sync + 'static {
    /// The request's key. With none, or an empty one, the rule's `missing_key` decides.
    fn extract(&self, request: &RequestView<'_>) -> Option<String>;
}

impl<F> Extractor for F
where
    F: Fn(&RequestView<'_>) -> Option<String> + Send + Sync + 'static,
{
    fn extract(&self, request: &RequestView<'_>) -> Option<String> {
        self(request)
    }
}
