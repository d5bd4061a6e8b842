//! Two functions share a budget only when they name one `conf_key`.

use std::{collections::BTreeSet, marker::PhantomData};

use throttlebox::{__private::Site, Rejected, rate_limit, test_util::Sandbox};

macro_rules! get {
    () => {
        #[throttlebox::rate_limit(permits = 0, on_reject = "into")]
        async fn get() -> Result<(), throttlebox::Rejected> {
            Ok(())
        }
    };
}

mod users {
    #[throttlebox::rate_limit(permits = "1/min")]
    pub async fn get() {}
}

mod orders {
    #[throttlebox::rate_limit(permits = "1/min")]
    pub async fn get() {}
}

struct Cache;
struct Table<T>(PhantomData<T>);
struct Queue<T>(PhantomData<T>);

trait Source {
    async fn get() -> Result<(), Rejected>;
}

impl Cache {
    get!();
}
impl Source for Cache {
    get!();
}
impl Table<u8> {
    get!();
}
impl Table<String> {
    get!();
}
impl<T> Queue<T> {
    get!();
}

async fn name(call: impl Future<Output = Result<(), Rejected>>) -> String {
    call.await.unwrap_err().limit().to_owned()
}

#[tokio::test(start_paused = true)]
async fn one_name_in_two_modules_is_two_budgets() {
    let _sandbox = Sandbox::new();
    assert!(users::get().await.is_ok() && orders::get().await.is_ok());
    assert_eq!(name(users::get()).await, "attribute.names.users.get");
    assert_eq!(name(orders::get()).await, "attribute.names.orders.get");
}

#[tokio::test(start_paused = true)]
async fn a_method_is_named_with_its_type_and_what_else_sets_it_apart() {
    let _sandbox = Sandbox::new();
    assert_eq!(name(Queue::<u8>::get()).await, "attribute.names.Queue.get");
    assert_eq!(name(Queue::<char>::get()).await, "attribute.names.Queue.get");
    assert_eq!(name(Table::<u8>::get()).await, "attribute.names.Table_u8.get");
    assert_eq!(name(Table::<String>::get()).await, "attribute.names.Table_String.get");
    assert_eq!(name(Cache::get()).await, "attribute.names.Cache.get");
    assert_eq!(name(<Cache as Source>::get()).await, "attribute.names.Cache.Source.get");
}

#[tokio::test(start_paused = true)]
async fn functions_with_one_path_are_numbered() {
    let _sandbox = Sandbox::new();
    let first = {
        get!();
        name(get()).await
    };
    let second = {
        get!();
        name(get()).await
    };
    assert_eq!(second, format!("{first}_2"));
}

#[tokio::test(start_paused = true)]
async fn two_blocks_on_one_type_are_two_budgets() {
    struct Api;
    #[rate_limit(permits = 0)]
    impl Api {
        pub async fn read() {}
    }
    #[rate_limit(permits = 0)]
    impl Api {
        pub async fn write() {}
    }

    let _sandbox = Sandbox::new();
    assert_eq!(BTreeSet::from([name(Api::read()).await, name(Api::write()).await]).len(), 2);
}

#[tokio::test(start_paused = true)]
async fn one_conf_key_is_one_budget() {
    const SHARED: &str = "names.shared";
    #[rate_limit(conf_key = "names.shared", permits = "1/min")]
    async fn literal() {}
    #[rate_limit(conf_key = SHARED, permits = "1/min")]
    async fn constant() {}

    let _sandbox = Sandbox::new();
    assert!(literal().await.is_ok());
    assert_eq!(name(constant()).await, SHARED);
}

#[test]
fn a_handler_is_found_by_its_type_name() {
    #[rate_limit(conf_key = "names.generic", permits = 1)]
    async fn generic<T>(_: T) {}
    async fn unannotated() {}
    fn limit_of<H>(_: H) -> Option<&'static str> {
        Site::of_handler(std::any::type_name::<H>()).map(Site::name)
    }

    assert_eq!(limit_of(users::get), Some("attribute.names.users.get"));
    assert_eq!(limit_of(generic::<Vec<fn() -> u8>>), Some("names.generic"));
    assert_eq!(limit_of(Queue::<(u8, String)>::get), Some("attribute.names.Queue.get"));
    assert_eq!(limit_of(Table::<u8>::get), Some("attribute.names.Table_u8.get"));
    assert_eq!(limit_of(<Cache as Source>::get), Some("attribute.names.Cache.Source.get"));
    assert_eq!(limit_of(unannotated), None);
    assert_eq!(limit_of(async || users::get().await), None);
}
