//! An algorithm from outside the crate, used from the attribute and from a configuration.
//!
//! Run it with `cargo run -p throttlebox-examples --bin custom_algorithm`.

use std::{error::Error, time::Duration};

use throttlebox::{
    Config, Document, Format, Limiter, MemorySource, Rejected, RuleError,
    algorithm::{CustomAlgorithm, Params},
    rate_limit,
};

/// Lets `permits` attempts through freely. Each one after that brings a pause, which starts at
/// `pause` and grows by `factor`. All is forgiven `per` after the last attempt.
struct Backoff {
    free: f64,
    pause: Duration,
    factor: f64,
    memory: Duration,
}

/// The default is a key that has never been seen.
#[derive(Clone, Default)]
struct Attempts {
    count: u64,
    last: Duration,
}

impl CustomAlgorithm for Backoff {
    const NAME: &'static str = "backoff";
    const FIELDS: &'static [&'static str] = &["pause", "factor"];
    type State = Attempts;

    fn new(params: &Params) -> Result<Self, RuleError> {
        let pause = params.duration("pause")?.unwrap_or(Duration::from_secs(1));
        let factor = params.field("factor")?.unwrap_or(2.0);
        if !(1.0..=100.0).contains(&factor) {
            return Err(RuleError::new("factor", "must be from 1 to 100"));
        }
        Ok(Self { free: params.permits(), pause, factor, memory: params.per() })
    }

    fn earliest(&self, attempts: &Attempts, now: Duration, _cost: u64) -> Duration {
        let beyond = attempts.count as f64 - self.free;
        if beyond < 0.0 {
            return now;
        }
        let pause =
            Duration::try_from_secs_f64(self.pause.as_secs_f64() * self.factor.powf(beyond));
        now.max(attempts.last + pause.unwrap_or(Duration::MAX).min(self.memory))
    }

    fn charge(&self, attempts: &mut Attempts, at: Duration, _cost: u64) {
        let before = if self.is_idle(attempts, at) { 0 } else { attempts.count };
        *attempts = Attempts { count: before + 1, last: at };
    }

    fn is_idle(&self, attempts: &Attempts, now: Duration) -> bool {
        attempts.count == 0 || attempts.last + self.memory <= now
    }

    /// A call is one attempt.
    fn max_cost(&self) -> u64 {
        1
    }
}

#[rate_limit(
    conf_key = "login",
    algorithm = Backoff,
    permits = 2,
    per = "day",
    fields(pause = "10min"),
    key = user
)]
async fn log_in(user: &str) {}

const LIMITS: &str = r#"
[reset]
algorithm = "backoff"
permits = 1
per = "day"
pause = "1h"
factor = 3
"#;

fn show<T>(what: &str, outcome: Result<T, Rejected>) {
    match outcome.map_err(|rejected| rejected.retry_after()) {
        Ok(_) => println!("{what}: admitted"),
        Err(Some(wait)) => println!("{what}: retry in {:.0} min", wait.as_secs_f64() / 60.0),
        Err(None) => println!("{what}: refused"),
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    // A configuration can name an algorithm only once it is registered.
    throttlebox::register_algorithm::<Backoff>();
    let source = MemorySource::new();
    source.replace(Document::parse(LIMITS, Format::Toml)?)?;
    Config::new().source(source.clone()).watch().await?;

    for user in ["ann", "ann", "ann", "bob"] {
        show(&format!("login by {user}"), log_in(user).await);
    }
    let reset = Limiter::named("reset");
    show("reset", reset.try_acquire());
    show("reset", reset.try_acquire());

    // Its fields reload like any other, and the attempts stay counted.
    source.replace(Document::from_pairs([("login.pause", "30min")])?)?;
    show("login by ann, after a reload", log_in("ann").await);
    if let Err(error) = source.replace(Document::from_pairs([("login.factor", "0.5")])?) {
        println!("not applied: {error}");
    }
    Ok(())
}
