//! Random calls, each decided exactly as a naive model decides it.

use std::{collections::VecDeque, time::Duration};

use fastrand::Rng;
use throttlebox::{Algorithm, Algorithm::*, Reason};
use throttlebox_tests::calls::{Started, ms};

use crate::{
    configured::{Configured, RATES, SLOTS},
    model::{Model, Pass},
};

/// A rule that refuses nothing, but takes the limit off its short cut.
pub const COMPANION: &str = "permits = 1000000, name = 'companion'";
const MAX_QUEUE: usize = 12;

/// Floating point lets the model and the limiter differ by a few nanoseconds.
#[track_caller]
fn assert_close(got: Duration, expected: u64, case: &str) {
    let apart = got.abs_diff(Duration::from_nanos(expected));
    assert!(apart.as_nanos() < 10, "{got:?} is not {expected} ns: {case}");
}

/// One key's calls. The last of `history` are those in `waiting`.
#[derive(Default)]
struct Budget {
    history: Vec<Pass>,
    waiting: VecDeque<(u64, Started)>,
}

impl Budget {
    fn gone(&self) -> usize {
        self.history.len() - self.waiting.len()
    }

    fn check_waiters(&mut self, now: u64, case: &str) {
        while let Some(&Pass { at, .. }) = self.history.get(self.gone()).filter(|it| it.at <= now) {
            let (arrived, mut call) = self.waiting.pop_front().unwrap();
            assert_close(
                call.verdict().expect(case).as_ref().unwrap().waited(),
                at - arrived,
                case,
            );
        }
        assert!(self.waiting.iter_mut().all(|(_, call)| call.is_waiting()), "{case}");
    }

    /// Those behind it book again, as if it had never come.
    fn cancel(&mut self, index: usize, model: &Model, now: u64) {
        let behind = self.history.split_off(self.gone() + index);
        self.waiting.remove(index);
        for &Pass { cost, .. } in &behind[1..] {
            self.history.push(Pass { at: model.due(&self.history, now, cost), cost });
        }
    }
}

fn follows_the_model(algorithm: Algorithm) {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let permits = rng.choice([1, 2, 5, 8, 20, 50]).unwrap();
        let model = Model { algorithm, permits, burst: rng.u64(1..12), keyed: seed % 2 == 1 };
        let max_wait: u64 = [0, 700_333_000, 20_000_333_000][seed as usize % 3];
        let rule =
            format!("{}, max_wait = '{max_wait}ns', max_queue = {MAX_QUEUE}", model.fields());
        let limit = Configured::new(&[&rule]);
        let mut budgets: [Budget; 2] = Default::default();
        for step in 0..400 {
            let case = format!("seed {seed}, step {step}, {rule}");
            let key = if model.keyed { rng.u64(..2) } else { 0 };
            let (budget, now) =
                (&mut budgets[key as usize], limit.sandbox.elapsed().as_nanos() as u64);
            match rng.u8(..100) {
                0 => limit.sandbox.advance(ms(rng.u64(..8000))),
                1..3 => limit.reload(&[COMPANION, &rule]),
                3..5 => limit.reload(&[&format!("{rule}, name = 'step {step}'")]),
                5..35 => limit.sandbox.advance(ms(rng.u64(..=3000 / permits))),
                35..45 if !budget.waiting.is_empty() => {
                    budget.cancel(rng.usize(..budget.waiting.len()), &model, now);
                }
                _ => {
                    let cost = if rng.bool() { 1 } else { rng.u64(1..7) };
                    let mut call = limit.start(key, cost);
                    if cost > model.max_cost() {
                        assert_eq!(call.rejected().reason(), Reason::TooCostly, "{case}");
                        continue;
                    }
                    let at = model.due(&budget.history, now, cost);
                    if at - now > max_wait || budget.waiting.len() == MAX_QUEUE {
                        assert_close(call.rejected().retry_after().unwrap(), at - now, &case);
                    } else {
                        budget.history.push(Pass { at, cost });
                        budget.waiting.push_back((now, call));
                    }
                }
            }
            let now = limit.sandbox.elapsed().as_nanos() as u64;
            budgets.iter_mut().for_each(|budget| budget.check_waiters(now, &case));
        }
    }
}

#[test]
fn the_token_bucket_follows_its_model() {
    follows_the_model(TokenBucket);
}

#[test]
fn the_leaky_bucket_follows_its_model() {
    follows_the_model(LeakyBucket);
}

#[test]
fn the_fixed_window_follows_its_model() {
    follows_the_model(FixedWindow);
}

#[test]
fn a_small_sliding_window_follows_its_model() {
    follows_the_model(SlidingWindow);
}

#[test]
fn the_bursty_limiter_follows_its_model() {
    follows_the_model(SmoothBursty);
}

#[test]
fn the_warming_limiter_follows_its_model() {
    follows_the_model(SmoothWarmingUp);
}

#[test]
fn slots_go_to_the_longest_run_of_calls_from_the_front_that_fits() {
    for seed in 0..16 {
        let (mut rng, keys) = (Rng::with_seed(seed), 1 + seed % 2);
        let by = if keys == 1 { "all" } else { "key" };
        let rule = |permits| format!("{SLOTS}, permits = {permits}, by = '{by}'");
        let mut permits = 5;
        let limit = Configured::new(&[&rule(permits)]);
        // For each key, in order of arrival: the call, its cost, and whether it should hold slots.
        let mut lines: [Vec<(Started, u64, bool)>; 2] = Default::default();
        for step in 0..500 {
            let key = rng.u64(..keys);
            let line = &mut lines[key as usize];
            match rng.u8(..20) {
                0 => {
                    permits = rng.u64(3..10);
                    limit.reload(&[&rule(permits), COMPANION][..rng.usize(1..=2)]);
                }
                1..10 if !line.is_empty() => drop(line.remove(rng.usize(..line.len()))),
                _ => {
                    let cost = rng.u64(1..=3);
                    line.push((limit.start(key, cost), cost, false));
                }
            }
            for line in &mut lines {
                let mut wanted = 0;
                for (call, cost, holds) in line {
                    wanted += *cost;
                    *holds |= wanted <= permits;
                    assert_eq!(call.is_admitted(), *holds, "seed {seed}, step {step}");
                }
            }
        }
    }
}

#[test]
fn a_key_that_has_long_been_idle_decides_as_a_new_one_even_after_a_reload() {
    let no_burst = "algorithm = 'smooth_bursty', burst = 0";
    for (fields, seed) in
        RATES.iter().chain([&no_burst]).flat_map(|it| (0..6).map(move |seed| (it, seed)))
    {
        let mut rng = Rng::with_seed(seed);
        let limit = Configured::new(&[&format!("{fields}, permits = 10, by = 'key'")]);
        for _ in 0..50 {
            limit.passing(1);
            limit.sandbox.advance(ms(100));
        }
        limit.sandbox.advance(ms(rng.u64(6000..9000)));
        if seed % 2 == 1 {
            let fields = fields.replace("2s", "1h").replace("burst = 0", "burst = 4");
            limit.reload(&[&format!("{fields}, permits = 30, per = '20s', by = 'key'")]);
        }
        for step in 0..100 {
            let cost = rng.u64(1..4);
            let call = |key: u64| limit.limiter.call().key(&key).cost(cost).try_acquire();
            let [old, new] = [1, 2].map(|key| call(key).err().map(|it| it.retry_after()));
            assert_eq!(old, new, "seed {seed}, step {step}, {fields}");
            limit.sandbox.advance(ms(rng.u64(..200)));
        }
    }
}

#[test]
fn forgetting_keys_as_soon_as_they_are_idle_changes_no_decision() {
    for (fields, seed) in RATES.iter().flat_map(|it| (0..4).map(move |seed| (it, seed))) {
        let decisions = |crowded: bool| {
            let mut rng = Rng::with_seed(seed);
            let rule = format!("{fields}, permits = 6, by = 'key', overrides = {{ 1 = 6 }}");
            // At the cap every new key sets off a search for idle ones. An override is exempt from it.
            let limit = Configured::with_settings(&[&rule], "settings.max_keys = 1");
            let step = |step: u64| {
                let longest = if rng.u8(..8) == 0 { 5000 } else { 300 };
                limit.sandbox.advance(ms(rng.u64(20..longest)));
                if crowded {
                    limit.passing(100 + step);
                }
                let call = limit.limiter.call().key(&1).cost(rng.u64(1..4));
                call.try_acquire().err().map(|rejected| rejected.retry_after().unwrap().as_micros())
            };
            (0..200).map(step).collect::<Vec<_>>()
        };
        assert_eq!(decisions(true), decisions(false), "seed {seed}, {fields}");
    }
}
