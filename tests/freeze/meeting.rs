//! The structures whose matching is lock-free. A frozen thread may hold up the partner that it has
//! matched, so the work here is that of other parties, which must go on meeting.

use crate::support::Task;
use crate::survey::{Survey, Trial};
use handover::exchanger::Exchanger;
use handover::queue::DualQueue;
use std::pin::Pin;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

/// The value that a call gave away, and the one that it got.
type Deal = (Option<usize>, Option<usize>);

type Call = Pin<Box<dyn Future<Output = Deal> + Send>>;

/// A structure, the calls that are parked on it, and the deals of those that have finished.
#[derive(Default)]
struct Room<S> {
    structure: Arc<S>,
    values: AtomicUsize,
    parked: Mutex<Vec<Call>>,
    deals: Mutex<Vec<Deal>>,
}

impl<S> Room<S> {
    fn fresh_value(&self) -> usize {
        self.values.fetch_add(1, Relaxed)
    }

    fn record(&self, deal: Deal) {
        self.deals.lock().unwrap().push(deal);
    }

    /// Polls `call` once, and returns whether that finished it.
    fn start(&self, call: impl Future<Output = Deal> + Send + 'static) -> bool {
        let mut call: Call = Box::pin(call);
        let outcome = call.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        match outcome {
            Poll::Ready(deal) => self.record(deal),
            Poll::Pending => self.parked.lock().unwrap().push(call),
        }
        outcome.is_ready()
    }

    /// Finishes the parked calls that have met someone, and cancels the others.
    fn clear(&self) {
        for call in std::mem::take(&mut *self.parked.lock().unwrap()) {
            if let Poll::Ready(deal) = Task::new(call).poll() {
                self.record(deal);
            }
        }
    }
}

impl Room<Exchanger<usize>> {
    fn exchange(&self) -> bool {
        let (exchanger, value) = (Arc::clone(&self.structure), self.fresh_value());
        self.start(async move { (Some(value), Some(exchanger.exchange(value).await)) })
    }

    fn exchange_or_withdraw(&self) -> bool {
        let value = self.fresh_value();
        let theirs = self.structure.exchange_blocking_timeout(value, Duration::ZERO);
        theirs.map(|theirs| self.record((Some(value), Some(theirs)))).is_ok()
    }
}

#[test]
fn exchanger_matching_is_lock_free() {
    for someone_waits in [false, true] {
        for victim in [Room::exchange, Room::exchange_or_withdraw] {
            let trial = Trial {
                make: &|| {
                    let room = Room::default();
                    assert!(!(someone_waits && room.exchange()));
                    room
                },
                victim: &victim,
                work: &|room| assert!(room.exchange() || room.exchange(), "no pair met"),
                audit: &|room, _, _| {
                    room.clear();
                    let deals = room.deals.into_inner().unwrap();
                    let mutual = |&(gave, got): &Deal| gave != got && deals.contains(&(got, gave));
                    assert!(deals.iter().all(mutual), "{deals:?}");
                },
            };
            trial.survey().assert_lock_free();
        }
    }
}

type Queue = Room<DualQueue<usize>>;

impl Queue {
    fn put(&self) {
        let (queue, value) = (Arc::clone(&self.structure), self.fresh_value());
        self.start(async move { (queue.put(value).await.ok().map(|()| value), None) });
    }

    fn take(&self) {
        let queue = Arc::clone(&self.structure);
        self.start(async move { (None, queue.take().await.ok()) });
    }

    fn put_or_withdraw(&self) {
        let value = self.fresh_value();
        let put = self.structure.put_blocking_timeout(value, Duration::ZERO);
        self.record((put.ok().map(|()| value), None));
    }

    fn take_or_withdraw(&self) {
        self.record((None, self.structure.take_blocking_timeout(Duration::ZERO).ok()));
    }

    fn try_take(&self) -> bool {
        self.structure.try_take().map(|value| self.record((None, Some(value)))).is_ok()
    }

    /// Freezes `victim` after two calls of `parked`, while another thread does `work`.
    fn survey(parked: fn(&Self), victim: fn(&Self), work: fn(&Self)) -> Survey {
        let trial = Trial {
            make: &|| {
                let room = Self::default();
                (0..2).for_each(|_| parked(&room));
                room
            },
            victim: &victim,
            work: &work,
            audit: &|room, (), _| {
                room.clear();
                while room.try_take() {}
                let (gave, got): (Vec<_>, Vec<_>) =
                    room.deals.into_inner().unwrap().into_iter().unzip();
                let [gave, got] = [gave, got].map(|mut values| {
                    values.retain(Option::is_some);
                    values.sort_unstable();
                    values
                });
                assert_eq!(gave, got);
            },
        };
        trial.survey()
    }

    /// Serves every parked take, and then takes a value of its own.
    fn put_and_take(&self) {
        (0..4).for_each(|_| self.put());
        assert!(self.try_take(), "no pair met");
    }
}

#[test]
fn dual_queue_matching_is_lock_free() {
    let nobody: fn(&Queue) = |_| {};
    for victim in [Queue::put, Queue::take] {
        Queue::survey(nobody, victim, Queue::put_and_take).assert_lock_free();
        Queue::survey(Queue::put, victim, Queue::put_and_take).assert_lock_free();
    }
    Queue::survey(Queue::take, Queue::take, Queue::put_and_take).assert_lock_free();
}

#[test]
fn dual_queue_withdrawals_hold_up_nobody() {
    Queue::survey(Queue::put, Queue::put_or_withdraw, Queue::put_and_take).assert_lock_free();
    Queue::survey(Queue::take, Queue::take_or_withdraw, Queue::put_and_take).assert_lock_free();
}

#[test]
fn a_value_half_left_for_a_parked_task_holds_up_takes_but_no_put() {
    Queue::survey(Queue::take, Queue::put, Queue::put_and_take)
        .assert_blocks_only_in("queue/slot.rs");
    Queue::survey(Queue::take, Queue::put, |room| (0..3).for_each(|_| room.put()))
        .assert_lock_free();
}
