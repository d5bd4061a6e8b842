//! The rates as Lua scripts, which decide a batch of calls in one atomic step on Redis's clock.
//!
//! A script is `clock.lua`, `stored.lua`, an algorithm and `driver.lua`, joined. It decides as the
//! algorithm's `Meter` does, and touches one key.
//!
//! | Case | What happens |
//! |---|---|
//! | No key | The budget is idle. |
//! | Other numbers than the last writer's | The state is converted as of that write. What a cut forgives is remembered for a while, so nodes that disagree mint nothing. |
//! | Nothing is charged | Nothing is written. After a cut, the expiry is put off to the new refill. |
//! | The clock steps back | Time stands still until it has caught up. |
//! | A value that the algorithm did not write, or from over a minute ahead | It is replaced by a spent budget, with a warning. |

mod batch;
mod reply;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    batch::{Batch, Kind, Want},
    reply::Reply,
};
use super::fleet::Script;
use crate::{Algorithm, algorithm::Params};

macro_rules! script {
    ($($part:literal),+) => {
        Script::new(&[
            include_str!("lua/clock.lua"),
            include_str!("lua/stored.lua"),
            $(include_str!(concat!("lua/", $part, ".lua")),)+
            include_str!("lua/driver.lua"),
        ])
    };
}

static BUCKET: Script = script!("bucket");
static WARMING: Script = script!("spaced", "warming");
static LEAKY: Script = script!("ramp", "spaced", "leaky");
static FIXED: Script = script!("fixed");
static SLIDING: Script = script!("ramp", "sliding");
static NO_RATE: Script = Script::new(&["return redis.error_reply('ERR not a built-in rate')"]);

/// The script that decides `batch`, and its arguments. It fails unless `algorithm` is a built-in rate.
pub(crate) fn call(
    algorithm: Algorithm,
    params: &Params,
    batch: &Batch,
) -> (&'static Script, Vec<String>) {
    let script = match algorithm {
        Algorithm::TokenBucket | Algorithm::SmoothBursty => &BUCKET,
        Algorithm::SmoothWarmingUp => &WARMING,
        Algorithm::LeakyBucket => &LEAKY,
        Algorithm::FixedWindow => &FIXED,
        Algorithm::SlidingWindow => &SLIDING,
        Algorithm::Concurrency | Algorithm::Custom(_) => &NO_RATE,
    };
    // A float is printed with the digits that read back as the same float.
    let mut args = vec![
        algorithm.name().to_owned(),
        params.permits.to_string(),
        params.per.as_nanos().to_string(),
        params.burst.to_string(),
        params.warmup.unwrap_or_default().as_nanos().to_string(),
        params.cold_factor.to_string(),
    ];
    batch.write(&mut args);
    (script, args)
}
