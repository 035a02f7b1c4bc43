//! The counting trees.

use crate::loom_support::{model, race, race3};
use crate::reaching;
use handover::rare::Path;
use handover::tree::{CombiningCounter, DiffractingCounter};
use loom::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Checks that the `(count before, amount)` of some calls fit together from zero to `total`.
fn assert_contiguous<const N: usize>(mut calls: [(u64, u64); N], total: u64) {
    calls.sort_unstable();
    let next = |count, &(before, amount)| (before == count).then_some(count + amount);
    assert_eq!(calls.iter().try_fold(0, next), Some(total), "{calls:?}");
}

#[test]
fn combined_requests_get_their_own_shares() {
    for width in [2, 4] {
        reaching(Path::Combined, || {
            model(3, move || {
                let counter = CombiningCounter::new(width);
                let add = |amount| (counter.fetch_add(amount), amount);
                assert_contiguous(race(|| add(1), || add(10)).into(), counter.load());
            });
        });
    }
}

#[test]
fn a_combining_node_is_used_again() {
    model(2, || {
        let counter = CombiningCounter::new(2);
        let add = |amounts: [u64; 2]| amounts.map(|amount| (counter.fetch_add(amount), amount));
        let ([a, b], [c, d]) = race(|| add([1, 2]), || add([10, 20]));
        assert!(a < b && c < d);
        assert_contiguous([a, b, c, d], counter.load());
    });
}

#[test]
fn a_combining_counter_publishes_what_came_before_an_add() {
    model(3, || {
        let (counter, done) = (CombiningCounter::new(2), AtomicBool::new(false));
        let finish = || {
            done.store(true, Relaxed);
            counter.fetch_add(1);
        };
        race(finish, || assert!(counter.load() == 0 || done.load(Relaxed)));
    });
}

#[test]
fn diffracted_calls_leave_no_gap() {
    for width in [2, 4] {
        reaching(Path::Diffracted, || {
            model(2, move || {
                let counter = DiffractingCounter::new(width);
                let next = || (counter.fetch_increment(), 1);
                let ([a, b], c) = race(|| [next(), next()], next);
                assert_contiguous([a, b, c, next()], counter.load());
            });
        });
    }
}

#[test]
fn only_two_of_three_calls_pair_up_in_a_prism() {
    model(2, || {
        let counter = DiffractingCounter::new(2);
        let next = || (counter.fetch_increment(), 1);
        assert_contiguous(race3(next, next, next).into(), counter.load());
    });
}
