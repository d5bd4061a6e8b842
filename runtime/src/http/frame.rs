//! What everything that runs for one request shares.

use std::{
    any::Any,
    net::IpAddr,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use smallvec::SmallVec;

use super::{
    Edge, Identity, Request, Slots, Template, edge::BodyHolds, facts::Facts, handler::Handler,
};
use crate::{
    By, Context, Key, Permit, ToKey, client,
    limit::{Call, Exchange, Frame, Limit, Part, Report},
    routes::UNMATCHED,
    rule::{ResponseHeaders, Settings},
    site::Site,
    sync::Mutex,
};

/// The client's address, or how to make it known.
pub(super) type Address = Result<Key<'static>, &'static str>;

/// A request has one, however many layers it passes.
pub(super) struct RequestFrame {
    /// The layer that made it.
    outer: Arc<Edge>,
    /// The layer that took the request over from that one.
    inner: OnceLock<Arc<Edge>>,
    address: Address,
    pub(super) facts: Facts,
    /// Present if responses say what is left.
    pub(super) report: Option<Arc<Report>>,
    pub(super) body_holds: BodyHolds,
    /// An ordinary layer is in charge, and those inside it leave routes and the default alone.
    pub(super) is_in_hand: AtomicBool,
    /// The handler has been reached. Any other that runs now is one that it calls through a router.
    pub(super) is_at_handler: AtomicBool,
    default_is_claimed: AtomicBool,
    /// A refusal has been made into a response, with all its fields.
    pub(super) is_answered: AtomicBool,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) slots: Slots,
    pub(super) handler: Handler,
    #[cfg(feature = "actix")]
    pub(super) announced: Option<&'static Site>,
    pub(super) owed: Owed,
    /// The first annotated function that ran.
    pub(super) first_entered: Option<&'static Site>,
}

/// Route limits that a layer has left to one inside it.
#[derive(Default)]
pub(super) struct Owed {
    pub(super) limits: Vec<Arc<Limit>>,
    /// Which of their rules.
    pub(super) part: Part,
}

impl RequestFrame {
    /// `route` is the template to use if the framework has none.
    #[inline]
    pub(super) fn new(
        edge: &Arc<Edge>,
        request: &impl Request,
        route: Option<&str>,
        settings: &Settings,
    ) -> Self {
        let template = request.template().or_else(|| Some(Template::Text(route?.to_owned())));
        let wanted = edge.registry.env.wanted.list();
        let extractor = |name: &str| edge.options.extractor(name);
        let facts = Facts::read(request, template, settings, wanted.as_deref(), extractor);
        Self {
            report: (settings.headers != ResponseHeaders::Off).then(Arc::default),
            ..Self::of_parts(edge, address(request, settings), facts, BodyHolds::of(settings))
        }
    }

    #[inline]
    pub(super) fn of_parts(
        edge: &Arc<Edge>,
        address: Address,
        facts: Facts,
        body_holds: BodyHolds,
    ) -> Self {
        Self {
            outer: Arc::clone(edge),
            inner: OnceLock::new(),
            address,
            facts,
            report: None,
            body_holds,
            is_in_hand: false.into(),
            is_at_handler: false.into(),
            default_is_claimed: false.into(),
            is_answered: false.into(),
            state: Mutex::default(),
        }
    }

    #[inline]
    pub(super) fn of(context: &Context) -> Option<&Self> {
        (context.exchange()? as &dyn Any).downcast_ref()
    }

    /// The layer in charge.
    pub(super) fn edge(&self) -> &Edge {
        self.inner.get().unwrap_or(&self.outer)
    }

    /// That layer, and then the one outside it.
    pub(super) fn edges(&self) -> impl Iterator<Item = &Arc<Edge>> {
        self.inner.get().into_iter().chain([&self.outer])
    }

    /// Puts `edge` in charge, unless a layer is already.
    pub(super) fn take_over(&self, edge: &Arc<Edge>) -> bool {
        let is_free = !self.is_in_hand.swap(true, Relaxed);
        if is_free && !Arc::ptr_eq(edge, &self.outer) {
            self.inner.get_or_init(|| Arc::clone(edge));
        }
        is_free
    }

    /// Notes what middleware and routing have added to the request, if that can matter. `here` is
    /// the layer that looks, if one does.
    pub(super) fn look_again(&self, request: &dyn Request, here: Option<&Arc<Edge>>) {
        let wanted = self.outer.registry.env.wanted.list();
        // Every thread shares the count of a lent template, so it is compared before it is cloned.
        let is_known = |template: &str| self.entry() == Some(template);
        let template = match request.lent_template() {
            _ if self.is_at_handler.load(Relaxed) => None,
            Some(lent) if is_known(lent) => None,
            _ => request.template().filter(|new| !is_known(new.as_str())),
        };
        if template.is_some()
            || request.extensions().get::<Identity>().is_some()
            || wanted.iter().flat_map(|list| list.iter()).any(|by| matches!(by, By::Custom(_)))
        {
            let extractor = |name: &str| {
                here.into_iter().chain(self.edges()).find_map(|edge| edge.options.extractor(name))
            };
            let config = self.outer.config();
            self.facts.add(Facts::read(
                request,
                template,
                &config.settings,
                wanted.as_deref(),
                extractor,
            ));
        }
    }

    /// Counts the request under its route's template.
    #[inline]
    pub(super) fn count(&self, is_refused: bool) {
        let requests = &self.outer.registry.observer.requests;
        requests
            .count(self.entry().unwrap_or(UNMATCHED), is_refused || self.is_answered.load(Relaxed));
    }

    /// An ordinary call for this request, whose context `context` is.
    pub(super) fn call<'a>(&'a self, context: &'a Context) -> Call<'a> {
        Call { context: Some(context), report: self.report.as_ref(), ..Call::default() }
    }
}

#[inline(always)]
pub(super) fn address(request: &impl Request, settings: &Settings) -> Address {
    let peer = request.peer()?;
    if settings.trusted_proxies.is_empty() {
        return Ok(Key::client(peer, settings.ipv6_prefix));
    }
    Ok(forwarded_address(request, peer, settings))
}

#[inline(never)]
fn forwarded_address(request: &dyn Request, peer: IpAddr, settings: &Settings) -> Key<'static> {
    let mut lines = SmallVec::<[&[u8]; 4]>::new();
    request.lines(settings.forwarded_header.name(), &mut |line| lines.push(line));
    client::address(peer, lines.into_iter(), settings)
}

impl Frame for RequestFrame {
    fn caller(&self) -> Option<&str> {
        self.facts.latest(|look| look.caller.as_deref())
    }

    fn entry(&self) -> Option<&str> {
        self.facts.latest(|look| look.template.as_ref()).map(Template::as_str)
    }

    fn key(&self, by: &By) -> Key<'_> {
        let key = match by {
            By::Ip => {
                self.address.clone().inspect_err(|mend| self.edge().told.no_address(mend)).ok()
            }
            By::Route => Some(self.entry().unwrap_or(UNMATCHED).to_key()),
            _ => self.facts.key(by).or_else(|| {
                self.edge().told.no_extractor(by);
                None
            }),
        };
        key.unwrap_or(Key::MISSING)
    }

    fn exchange(&self) -> Option<&dyn Exchange> {
        Some(self)
    }
}

impl Exchange for RequestFrame {
    fn default_limit(&self) -> &Arc<Limit> {
        &self.edge().default
    }

    fn claim_default(&self) -> bool {
        !self.default_is_claimed.swap(true, Relaxed)
    }

    fn unclaim_default(&self) {
        self.default_is_claimed.store(false, Relaxed);
    }

    fn keep(&self, permit: Permit) {
        self.state.lock().slots.0.push(permit);
    }
}
