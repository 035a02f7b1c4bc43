//! The model of everything that has room: a deque and a capacity. It predicts every outcome.

use crate::calls::{Call, Id, Outcome};
use crate::subjects::{Order, Subject};
use crate::world::{Model, Scene, Waiter};
use std::collections::VecDeque;
use std::ops::RangeInclusive;

pub struct Buffered {
    held: VecDeque<Id>,
    capacity: usize,
    order: Order,
}

impl Buffered {
    pub fn new(subject: Subject) -> Self {
        let capacity = subject.capacity().unwrap_or(usize::MAX);
        Self { held: VecDeque::new(), capacity, order: subject.order() }
    }

    fn room(&self, scene: &Scene) -> usize {
        self.capacity - self.held.len() - scene.permits.len()
    }

    /// Removes what a receive takes. Where the order is free, that is what it `got`, if it is held.
    fn take(&mut self, limit: usize, got: &Outcome) -> Vec<Id> {
        match (self.order, got) {
            (Order::Any, Outcome::Received(ids)) => {
                let position = self.held.iter().position(|id| ids.contains(id));
                Vec::from_iter(position.and_then(|index| self.held.remove(index)))
            }
            (Order::Newest, _) => Vec::from_iter(self.held.pop_back()),
            _ => self.held.drain(..limit.min(self.held.len())).collect(),
        }
    }
}

/// The messages, or the units of room, that others must leave for waiters.
fn claimed(scene: &Scene, messages: bool, only_woken: bool) -> usize {
    let is_owed = |waiter: &&Waiter| {
        waiter.call.receives() == messages && waiter.claims() && (waiter.is_woken() || !only_woken)
    };
    scene.waiters.iter().filter(is_owed).count()
}

impl Model for Buffered {
    fn polled(&mut self, waiter: &mut Waiter, outcome: &Outcome, scene: &Scene) {
        let (call, unsent) = (waiter.call, waiter.messages.len());
        // A call that joins the line leaves only what is owed to those who have been woken.
        let joins = call.waits() || matches!(call, Call::TimedSend | Call::TimedRecv);
        let claimed = claimed(scene, call.receives(), joins);
        let share = |units: usize| {
            let own = usize::from(waiter.was_woken && waiter.claims());
            units.saturating_sub(claimed).max(own.min(units))
        };
        let room = if call == Call::PermitSend { 1 } else { share(self.room(scene)) };
        let ready = match call == Call::TryRecv || scene.closed {
            true => self.held.len(),
            false => share(self.held.len()),
        };
        let messages = &mut waiter.messages;
        let finished = if call.receives() && ready > 0 {
            Some(Outcome::Received(self.take(call.limit().min(ready), outcome)))
        } else if scene.closed {
            Some(Outcome::Closed(messages.drain(..).collect()))
        } else if call.reserves() {
            (room > 0).then_some(Outcome::Room)
        } else if call == Call::ForceSend && room == 0 {
            self.held.append(messages);
            self.held.pop_front().map(Outcome::Displaced)
        } else if call.messages() > 0 {
            self.held.extend(messages.drain(..room.min(messages.len())));
            messages.is_empty().then_some(Outcome::Sent)
        } else {
            None
        };
        let expected = finished.unwrap_or_else(|| match call.waits() {
            true => Outcome::Parked,
            false => Outcome::Unavailable(messages.drain(..).collect()),
        });
        assert_eq!(*outcome, expected, "the outcome of {call:?}");
        // A batch that gets anywhere starts a new wait.
        let stuck = waiter.messages.len() == unsent;
        waiter.overtaken = if stuck { waiter.overtaken + usize::from(waiter.was_woken) } else { 0 };
    }

    fn abandoned(&mut self, _: &Scene) {
        self.held.clear();
    }

    /// A waiter may sleep only while a woken future stands ready for each thing that it could take.
    fn check_wake_ups(&self, scene: &Scene, _: bool) {
        let check = |what: &str, available: usize, side: fn(Call) -> bool| {
            let due = |waiter: &&Waiter| {
                side(waiter.call)
                    && (waiter.call.is_reliable() || waiter.claims())
                    && waiter.is_woken()
            };
            let woken = scene.waiters.iter().filter(due).count();
            assert!(
                scene.unwoken(side) == 0 || woken >= available,
                "a waiter sleeps with {available} {what} and {woken} woken"
            );
        };
        check("to receive", self.held.len(), Call::receives);
        check("of room", self.room(scene), |call| call.reserves() || call.messages() > 0);
    }

    fn alive(&self, scene: &Scene) -> Vec<Id> {
        let unsent = scene.waiters.iter().flat_map(|waiter| &waiter.messages);
        self.held.iter().chain(unsent).copied().collect()
    }

    fn len(&self) -> RangeInclusive<usize> {
        self.held.len()..=self.held.len()
    }

    fn is_full(&self, scene: &Scene) -> bool {
        self.room(scene) <= claimed(scene, false, false)
    }
}
