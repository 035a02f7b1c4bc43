//! An instance's timers, and what it has sent itself with no delay, in the order they fall due.
//!
//! A busy actor compares the first deadline with the clock, so it needs nothing from tokio's driver
//! to be on time. One `Sleep` wakes an idle actor, however many timers it has.

use super::id::SourceId;
use super::schedule::Schedule;
use crate::actor::after;
use std::collections::BTreeMap;
use std::pin::Pin;
use std::task::Context;
use std::time::Duration;
use tokio::time::{Instant, Sleep, sleep_until};

/// What a timer does when it is due.
pub(crate) enum Timer<E> {
    Once(Box<dyn FnOnce() -> E + Send>),
    Every(Duration, Box<dyn FnMut() -> E + Send>),
}

/// See the module's description.
pub(super) struct Timers<E> {
    timers: Schedule<Instant, Timer<E>>,
    /// Each with the time that it was sent, unless there was no timer to compare that with.
    immediate: BTreeMap<SourceId, (Option<Instant>, E)>,
    sleep: Option<Pin<Box<Sleep>>>,
}

impl<E> Timers<E> {
    pub(super) fn new() -> Self {
        Self { timers: Schedule::new(), immediate: BTreeMap::new(), sleep: None }
    }

    pub(super) fn set(&mut self, id: SourceId, delay: Duration, timer: Timer<E>) {
        let deadline = after(Instant::now(), delay);
        // Made now, so that a runtime without a timer panics in the handler that wanted one.
        self.sleep.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
        self.timers.insert(id, deadline, timer);
    }

    pub(super) fn send_now(&mut self, id: SourceId, envelope: E) {
        let sent = self.timers.first_key().map(|_| Instant::now());
        self.immediate.insert(id, (sent, envelope));
    }

    pub(super) fn cancel(&mut self, id: SourceId) -> bool {
        self.timers.remove(id).is_some() || self.immediate.remove(&id).is_some()
    }

    pub(super) fn is_due(&self) -> bool {
        !self.immediate.is_empty() || self.timers.first_key().is_some_and(|it| it <= Instant::now())
    }

    /// The message that has been due for longest.
    pub(super) fn pop_due(&mut self) -> Option<E> {
        let Some(deadline) = self.timers.first_key() else { return self.pop_immediate(None) };
        let now = Instant::now();
        let limit = self.immediate.first_key_value().map_or(Some(now), |(_, (sent, _))| *sent);
        if limit.is_none_or(|limit| limit < deadline) {
            return self.pop_immediate(None);
        }
        match self.timers.pop()? {
            (_, _, Timer::Once(make)) => Some(make()),
            (id, _, Timer::Every(period, mut make)) => {
                let (envelope, on_time) = (make(), after(deadline, period));
                let next = if on_time > now { on_time } else { after(now, period) };
                self.timers.insert(id, next, Timer::Every(period, make));
                Some(envelope)
            }
        }
    }

    /// The oldest message that had no delay, unless it was sent after `cut_off` was drawn.
    pub(super) fn pop_immediate(&mut self, cut_off: Option<SourceId>) -> Option<E> {
        let first = self.immediate.first_entry()?;
        cut_off.is_none_or(|cut_off| *first.key() < cut_off).then(|| first.remove().1)
    }

    /// Has the task woken at the first deadline.
    pub(super) fn wake_when_due(&mut self, task: &mut Context<'_>) {
        let (Some(deadline), Some(sleep)) = (self.timers.first_key(), &mut self.sleep) else {
            self.sleep = None;
            return;
        };
        if sleep.deadline() != deadline {
            sleep.as_mut().reset(deadline);
        }
        if sleep.as_mut().poll(task).is_ready() {
            task.waker().wake_by_ref();
        }
    }

    /// Drops one timer, and returns whether there was one.
    pub(super) fn drop_one(&mut self) -> bool {
        self.sleep = None;
        self.timers.pop().is_some()
    }
}
