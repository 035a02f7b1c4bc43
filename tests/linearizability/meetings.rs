//! The exchanger and the rendezvous, where two calls take effect together.
//!
//! In the model, a call that succeeds is followed at once by its partner, which must have been
//! running at the same time and have got what the first gave. A call that fails is left out, so
//! anyone who got its value has no partner.

use crate::history::{
    Entry, History, Sequential, assert_all_pass, assert_one_fails, is_linearizable, record,
};
use crate::subjects::Subject;
use handover::exchanger::Exchanger;
use std::time::Duration;

/// One side of a meeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Half {
    gave: Option<u32>,
    got: Option<u32>,
}

#[derive(Clone, Debug)]
struct Timed {
    half: Half,
    began: i64,
    ended: i64,
}

impl Sequential for Timed {
    /// The half that waits for its partner, and when its call ended.
    type State = Option<(Half, i64)>;

    fn apply(&self, state: &mut Self::State) -> bool {
        match state.take() {
            None => state.replace((self.half, self.ended)).is_none(),
            Some((first, ended)) => {
                (first.gave, first.got) == (self.half.got, self.half.gave) && self.began < ended
            }
        }
    }
}

fn pairs_up(history: &[Entry<Half>]) -> bool {
    let timed = |&Entry { op, began, ended, .. }: &Entry<Half>| Timed { half: op, began, ended };
    history.len().is_multiple_of(2) && is_linearizable(history, timed)
}

/// `call` is given a value, a timeout that may be zero, and a coin to toss.
fn meet(seed: u64, call: impl Fn(u32, Duration, bool) -> Option<Half> + Sync) -> History<Half> {
    record(seed, |recorder| {
        for turn in 0..30 {
            let value = (recorder.thread * 100 + turn) as u32;
            let time = Duration::from_micros(recorder.rng.below(4) as u64 * 20);
            let coin = recorder.rng.one_in(2);
            recorder.call(|| call(value, time, coin));
        }
    })
}

fn put_and_take(seed: u64, subject: Subject) -> History<Half> {
    let (tx, rx) = subject.open();
    meet(seed, |value, time, puts| {
        let (put, took) =
            (Half { gave: Some(value), got: None }, |got| Half { gave: None, got: Some(got) });
        match (puts, time.is_zero()) {
            (true, true) => tx.try_send(value).is_ok().then_some(put),
            (true, false) => tx.send_within(value, time).is_ok().then_some(put),
            (false, true) => rx.try_recv().ok().map(took),
            (false, false) => rx.recv_within(time).ok().map(took),
        }
    })
}

#[test]
fn exchanges_come_in_pairs() {
    let exchange = |seed| {
        let exchanger = Exchanger::new();
        meet(seed, |value, time, _| {
            let outcome = match time.is_zero() {
                true => exchanger.try_exchange(value),
                false => exchanger.exchange_blocking_timeout(value, time),
            };
            let got = outcome.inspect_err(|back| assert_eq!(back.0, value)).ok()?;
            Some(Half { gave: Some(value), got: Some(got) })
        })
    };
    assert_all_pass(exchange, pairs_up);
}

#[test]
fn each_rendezvous_send_meets_a_receive() {
    assert_all_pass(|seed| put_and_take(seed, Subject::Channel(Some(0))), pairs_up);
}

#[test]
fn each_dual_queue_put_meets_a_take() {
    assert_all_pass(|seed| put_and_take(seed, Subject::DualQueue), pairs_up);
}

#[test]
fn channel_with_room_is_rejected_as_a_rendezvous() {
    // Not for the easy reason that a message was left over.
    let check = |history: &[Entry<Half>]| !history.len().is_multiple_of(2) || pairs_up(history);
    assert_one_fails(|seed| put_and_take(seed, Subject::Channel(Some(1))), check);
}
