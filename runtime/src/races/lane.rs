//! A reload of a bucket while a call decides in its lane.

use std::sync::Arc;

use super::{bucket, check, env, share, spec, take};
use crate::{
    key::COMMON,
    store::{self, Lane, Passage},
};

const BURST: u32 = 2;

/// Makes a bucket ten times as fast, with `spent` tokens gone, while a call takes another. No time
/// passes, so under either rule the call fits and costs exactly one token.
fn reload_against_a_decision(spent: u32) {
    let store = store::open(&"api".into(), &spec(&bucket(BURST, 10)), &env(), 0);
    let lane = Arc::new(Lane::new());
    store.lend(Some(&lane), 0);
    assert_eq!(lane.pass(0, 0), Passage::Admitted, "the lane is open");
    (0..spent).for_each(|_| assert_eq!(lane.pass(1, 0), Passage::Admitted));

    let reload = share(&store, |store| store.retune(&spec(&bucket(BURST, 1)), 0));
    let call = share(&store, move |store| match lane.pass(1, 0) {
        Passage::Closed => take(&**store, COMMON, 0),
        passage => passage == Passage::Admitted,
    });
    reload.join().unwrap();
    assert!(call.join().unwrap(), "refused by a mix of two rules' numbers");

    let left = (0..BURST).filter(|_| take(&*store, COMMON, 0)).count();
    assert_eq!(left, (BURST - spent - 1) as usize, "the call did not cost one token");
}

/// A full bucket has the same ticks under both rules. Guards the generation that tells their words
/// apart, the `Release` that opens the lane, and `recall` reading and closing it in one step.
#[test]
fn reload_against_an_admission() {
    check(|| reload_against_a_decision(0));
}

/// The old debt does not fit in the new capacity. Guards the second reading of the word before a
/// refusal, and the fences in `pass` and `lend` that make it a proof.
#[test]
fn reload_against_a_false_refusal() {
    check(|| reload_against_a_decision(1));
}
