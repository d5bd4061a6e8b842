//! The budgets of one rule, and the calls that wait for them.
//!
//! | Store | Holds |
//! |---|---|
//! | [`Pool`] | one budget of slots |
//! | `KeyedSlots` | slots for each key |
//! | `Rates` | a rate, in one budget or for each key |
//! | `global::rates`, `global::slots` | the same in Redis, for every node |

mod bookings;
mod env;
mod factory;
#[cfg(feature = "redis")]
pub(crate) mod global;
mod keyed_slots;
mod lane;
mod ledger;
mod line;
mod pool;
mod protocol;
mod rates;
mod shards;
mod ticket;
mod tuning;

pub use self::factory::register_algorithm;
pub(crate) use self::{
    env::Env,
    factory::{open, supports},
    lane::{Lane, Passage},
    pool::Pool,
    protocol::{Ask, Offer, Order, Outcome, Quota, Store, Usage},
    ticket::{Refusal, Status, Ticket},
};
