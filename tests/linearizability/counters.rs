//! The combining counter against a number.

use crate::history::{
    Entry, History, Sequential, assert_all_pass, assert_one_fails, is_linearizable, record,
};
use handover::tree::{CombiningCounter, DiffractingCounter};

/// A `fetch_add`, or with an amount of zero a `load`.
#[derive(Clone, Copy, Debug)]
pub struct Add {
    pub amount: u64,
    pub before: u64,
}

impl Sequential for Add {
    type State = u64;

    fn apply(&self, count: &mut u64) -> bool {
        std::mem::replace(count, *count + self.amount) == self.before
    }
}

/// `call` is given an amount below 4, which it need not use.
pub fn count(seed: u64, call: impl Fn(u64) -> Add + Sync) -> History<Add> {
    record(seed, |recorder| {
        for _ in 0..60 {
            let amount = recorder.rng.below(4) as u64;
            recorder.call(|| [call(amount)]);
        }
    })
}

pub fn diffract(seed: u64) -> History<Add> {
    let counter = DiffractingCounter::new(2 << (seed % 3));
    count(seed, |_| Add { amount: 1, before: counter.fetch_increment() })
}

fn counts(history: &[Entry<Add>]) -> bool {
    is_linearizable(history, |entry| entry.op)
}

#[test]
fn combining_counter_is_a_counter() {
    let combine = |seed| {
        let counter = CombiningCounter::new(2_usize << (seed % 3));
        count(seed, |amount| {
            let before = if amount == 0 { counter.load() } else { counter.fetch_add(amount) };
            Add { amount, before }
        })
    };
    assert_all_pass(combine, counts);
}

/// It promises only what the `quiescent` module checks.
#[test]
fn diffracting_counter_is_rejected_as_a_linearizable_one() {
    assert_one_fails(diffract, counts);
}
