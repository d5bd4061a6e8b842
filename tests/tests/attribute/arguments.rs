//! `key`, `cost` and `priority`, over the function's arguments.

use std::{fmt, net::IpAddr, num::NonZeroU8, rc::Rc, sync::Mutex};

use throttlebox::{Key, ToKey, rate_limit, test_util::Sandbox};

use crate::send;

struct Shown(u8);

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "shown-{}", self.0)
    }
}

/// Its text is the same for every value, so only `ToKey` tells them apart.
struct Tenant(u8);

impl ToKey for Tenant {
    fn to_key(&self) -> Key<'_> {
        self.0.to_key()
    }
}

impl fmt::Display for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("tenant")
    }
}

macro_rules! keys {
    ($($test:ident: $type:ty = $one:expr, $other:expr;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $test() {
            #[rate_limit(permits = "1/min", key = id)]
            async fn call(id: $type) -> impl Sized {
                id
            }

            let _sandbox = Sandbox::new();
            assert!(send(call($one)).await.is_ok());
            assert!(call($other).await.is_ok());
            assert!(call($one).await.is_err());
        }
    )*};
}

keys! {
    keyed_by_str: &str = "a", "b";
    keyed_by_string: String = "a".to_owned(), "b".to_owned();
    keyed_by_integer: i64 = 1, -1;
    keyed_by_address: IpAddr = [10, 0, 0, 1].into(), [10, 0, 0, 2].into();
    keyed_by_display: Shown = Shown(1), Shown(2);
    keyed_by_borrowed_display: &(dyn fmt::Display + Sync) = &Shown(1), &Shown(2);
    keyed_by_generic_display: impl fmt::Display = Shown(1), Shown(2);
    keyed_by_own_key_before_display: Tenant = Tenant(1), Tenant(2);
    keyed_by_optional_own_key: Option<Tenant> = Some(Tenant(1)), Some(Tenant(2));
    keyed_by_optional_display: Option<Shown> = Some(Shown(1)), Some(Shown(2));
}

#[tokio::test(start_paused = true)]
async fn none_is_a_missing_key() {
    #[rate_limit(permits = "9/min", key = id, missing_key = "refuse")]
    async fn own(id: Option<u8>) {}
    #[rate_limit(permits = "9/min", key = &id, missing_key = "refuse")]
    async fn shown(id: Option<Shown>) {}

    let _sandbox = Sandbox::new();
    assert!(own(None).await.is_err() && own(Some(1)).await.is_ok());
    assert!(shown(None).await.is_err() && shown(Some(Shown(1))).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn patterns_are_in_scope_and_nothing_is_moved() {
    struct Order {
        user: String,
        items: Vec<u8>,
    }
    #[rate_limit(permits = "3/min", key = user, cost = items.len(), overrides(vip = 5))]
    async fn place(Order { user, items }: Order) -> (String, Vec<u8>) {
        (user, items)
    }

    let _sandbox = Sandbox::new();
    let order = |user: &str, count| Order { user: user.into(), items: vec![0; count] };
    assert_eq!(place(order("a", 2)).await.unwrap(), ("a".into(), vec![0, 0]));
    assert!(place(order("a", 2)).await.is_err());
    assert!(place(order("a", 1)).await.is_ok());
    assert!(place(order("vip", 5)).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn temporaries_end_before_the_wait() {
    #[rate_limit(permits = 1, key = Rc::new(Shown(1)), cost = *weight.lock().unwrap())]
    async fn call(weight: &Mutex<u8>) -> bool {
        weight.try_lock().is_ok()
    }

    let _sandbox = Sandbox::new();
    assert!(send(call(&Mutex::new(1))).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn no_cost_wraps_or_becomes_free() {
    #[rate_limit(permits = "2/min", cost = n)]
    async fn signed(n: i128) {}

    let _sandbox = Sandbox::new();
    for too_large in [3, 1 << 64, (1 << 64) + 1, i128::MAX] {
        assert!(signed(too_large).await.is_err(), "{too_large}");
    }
    assert!(signed(-5).await.is_ok() && signed(i128::MIN).await.is_ok());
    assert!(signed(-1).await.is_err(), "a negative cost is charged as one");
    assert!(signed(0).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_cost_is_a_literal_or_any_integer() {
    #[rate_limit(conf_key = "arguments.cost", permits = "9/min", cost = 4)]
    async fn literal() {}
    #[rate_limit(conf_key = "arguments.cost", permits = "9/min", cost = n)]
    async fn borrowed(n: &NonZeroU8) {}
    #[rate_limit(conf_key = "arguments.cost", permits = "9/min", cost = if big { 4 } else { 1 })]
    async fn chosen(big: bool) {}

    let _sandbox = Sandbox::new();
    assert!(literal().await.is_ok() && borrowed(&NonZeroU8::MIN).await.is_ok());
    assert!(chosen(true).await.is_ok());
    assert!(chosen(false).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_priority_call_waits_where_another_is_refused() {
    #[rate_limit(conf_key = "arguments.priority", permits = "1/100ms", priority = urgent)]
    async fn sometimes(urgent: bool) {}
    #[rate_limit(conf_key = "arguments.priority", permits = "1/100ms", priority)]
    async fn always() {}

    let sandbox = Sandbox::new();
    assert!(sometimes(false).await.is_ok() && sometimes(false).await.is_err());
    assert!(sometimes(true).await.is_ok() && always().await.is_ok());
    assert_eq!(sandbox.elapsed().as_millis(), 200);
}
