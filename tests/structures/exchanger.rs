//! Exchanges, and the ways of not having one.

use crate::support::{Drops, Task, finish, waker_fn, watchdog};
use crate::{assert_each_once, on_threads, scaled};
use handover::exchanger::{ExchangeError, Exchanger};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

#[test]
fn parked_party_is_woken_with_the_partners_value() {
    let exchanger = Exchanger::new();
    assert_eq!(exchanger.try_exchange(0), Err(ExchangeError(0)));
    let mut first = Task::parked(exchanger.exchange(1));
    assert!(!exchanger.is_empty());
    assert_eq!(finish(exchanger.exchange(2)), 1);
    assert!(exchanger.is_empty());
    assert_eq!(first.woken(), 2);
}

#[test]
fn party_that_has_not_collected_does_not_hold_up_the_next_pair() {
    let exchanger = Exchanger::new();
    let mut slow = Task::parked(exchanger.exchange(1));
    assert_eq!(exchanger.try_exchange(2), Ok(1));
    let mut next = Task::parked(exchanger.exchange(3));
    assert_eq!(exchanger.exchange_blocking_timeout(4, Duration::ZERO), Ok(3));
    assert_eq!((next.woken(), slow.woken()), (4, 2));
}

#[test]
fn dropped_exchange_is_never_seen() {
    let (exchanger, drops) = (Exchanger::new(), Drops::new());
    drop(Task::parked(exchanger.exchange(drops.track())));
    drops.assert_each_dropped_once();
    assert!(exchanger.try_exchange(drops.track()).is_err());
}

#[test]
fn exchange_dropped_after_its_match_drops_the_partners_value() {
    let (exchanger, drops) = (Exchanger::new(), Drops::new());
    let first = Task::parked(exchanger.exchange(drops.track()));
    let received = exchanger.try_exchange(drops.track()).unwrap();
    drop(first);
    assert_eq!((received.id, drops.alive()), (0, 1));
    drop(received);
    drops.assert_each_dropped_once();
}

#[test]
#[cfg_attr(miri, ignore = "leaks on purpose")]
fn forgotten_exchange_can_still_be_met() {
    let exchanger = Exchanger::new();
    std::mem::forget(Task::parked(exchanger.exchange(1)));
    assert_eq!(exchanger.try_exchange(2), Ok(1));
    std::mem::forget(Task::parked(exchanger.exchange(3)));
}

#[test]
fn waker_may_use_the_exchanger() {
    let exchanger = Arc::new(Exchanger::new());
    let inside = Arc::clone(&exchanger);
    let mut first = Task::parked(exchanger.exchange(1));
    let waker = waker_fn(move || assert!(inside.try_exchange(9).is_err()));
    assert!(first.poll_with(&waker).is_pending());
    assert_eq!(exchanger.try_exchange(2), Ok(1));
    assert_eq!((first.wakes(), first.ready()), (0, 2));
}

#[test]
fn endless_timeout_waits_for_a_partner() {
    let swapped = watchdog(|| {
        let exchanger = Exchanger::new();
        on_threads(2, |index| exchanger.exchange_blocking_timeout(index, Duration::MAX))
    });
    assert_eq!(swapped, [Ok(1), Ok(0)]);
}

#[test]
fn racing_timeouts_swap_both_ways_or_not_at_all() {
    const EACH: usize = scaled(3_000);
    let outcomes = watchdog(|| {
        let exchanger = Exchanger::new();
        on_threads(3, |index| {
            let trade = |ours: usize| {
                let timeout = Duration::from_nanos(ours as u64 % 50 * 100);
                let outcome = exchanger.exchange_blocking_timeout(Box::new(ours), timeout);
                assert_eq!(outcome.as_ref().is_ok_and(|theirs| **theirs != ours), outcome.is_ok());
                (ours, *outcome.unwrap_or_else(ExchangeError::into_inner))
            };
            (index * EACH..).take(EACH).map(trade).collect::<Vec<_>>()
        })
    });
    let got: HashMap<_, _> = outcomes.concat().into_iter().collect();
    assert!(got.iter().all(|(ours, theirs)| got[theirs] == *ours));
    assert_each_once(got.into_values(), 3 * EACH);
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn async_timeout_returns_the_value_unless_a_partner_comes() {
    let (exchanger, second) = (Exchanger::new(), Duration::from_secs(1));
    assert_eq!(exchanger.exchange_timeout(1, second).await, Err(ExchangeError(1)));
    assert!(exchanger.is_empty());
    let late = async {
        tokio::time::sleep(second).await;
        exchanger.exchange(3).await
    };
    assert_eq!(tokio::join!(exchanger.exchange_timeout(2, Duration::MAX), late), (Ok(3), 2));
}
