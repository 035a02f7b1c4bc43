//! The weaker checks for the diffracting counter and the bag.

use crate::collection::Op;
use crate::collections::{hasty_queue, push_and_pop};
use crate::counters::{Add, count, diffract};
use crate::history::{Entry, assert_all_pass, assert_one_fails};
use crate::subjects::Plain;
use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// Whenever no call is running, the numbers given out are exactly `0..n`.
fn has_no_gaps_at_rest(history: &[Entry<Add>]) -> bool {
    let (mut busy_until, mut out, mut checked) = (0, Vec::new(), 0);
    history.iter().enumerate().all(|(index, entry)| {
        busy_until = entry.ended.max(busy_until);
        out.push(entry.op.before);
        if history.get(index + 1).is_some_and(|next| next.began < busy_until) {
            return true;
        }
        let expected = checked..checked + out.len() as u64;
        checked = expected.end;
        out.sort_unstable();
        out.drain(..).eq(expected)
    })
}

/// Each value comes out at most once and not before it went in, and a pop finds nothing only if at
/// some moment during it no finished push was outstanding. That implies quiescent consistency.
fn is_a_pool(history: &[Entry<Op>]) -> bool {
    let (mut pushes, mut pops) = (HashMap::new(), HashMap::new());
    for entry in history {
        match entry.op {
            Op::Push(value, Ok(())) => drop(pushes.insert(value, entry)),
            Op::Pop(Ok(value)) if pops.insert(value, entry).is_some() => return false,
            _ => {}
        }
    }
    let pushed_first = |(value, pop): (&u32, &&Entry<Op>)| {
        pushes.get(value).is_some_and(|push| push.began < pop.ended)
    };
    // From the end of a value's push to the beginning of its pop.
    let surely_held = Vec::from_iter(
        pushes
            .iter()
            .map(|(value, push)| push.ended..pops.get(value).map_or(i64::MAX, |pop| pop.began)),
    );
    let mut found_nothing = history.iter().filter(|entry| matches!(entry.op, Op::Pop(Err(_))));
    let may_be_empty = |time| !surely_held.iter().any(|span| span.contains(&time));
    pops.iter().all(pushed_first)
        && found_nothing.all(|pop| (pop.began..pop.ended).any(may_be_empty))
}

#[test]
fn diffracting_counter_has_no_gaps_at_rest() {
    assert_all_pass(diffract, has_no_gaps_at_rest);
}

#[test]
fn counter_whose_toggle_is_not_atomic_is_rejected() {
    let record = |seed| {
        let (toggle, leaves) = (AtomicU64::new(0), [0, 1].map(AtomicU64::new));
        count(seed, |_| {
            let side = toggle.load(SeqCst);
            toggle.store(1 - side, SeqCst);
            Add { amount: 1, before: leaves[side as usize].fetch_add(2, SeqCst) }
        })
    };
    assert_one_fails(record, has_no_gaps_at_rest);
}

#[test]
fn bag_is_a_pool() {
    assert_all_pass(|seed| push_and_pop(seed, &Plain::Bag(2 << (seed % 3)).build()), is_a_pool);
}

#[test]
fn pool_that_is_too_quick_to_say_empty_is_rejected() {
    assert_one_fails(|seed| push_and_pop(seed, &hasty_queue()), is_a_pool);
}
