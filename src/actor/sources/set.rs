//! All the sources of one member, and whose turn it is.
//!
//! The mailbox has every other turn. The rest go round three [`Lane`]s, so that no crowd of streams
//! can make a timer late.
//!
//! **Last messages.** What a watched actor or a task sent was all in the mailbox before it ended. So
//! its notice or its output is held until as many messages as the mailbox then had have been taken,
//! or the mailbox is found empty.
//!
//! **A graceful stop.** Once the mailbox is closed and empty, timers and streams are over, attached
//! channels are closed, and the instance goes on until those are empty and its tasks have ended.
//! What it sends itself or watches from then on is past the *cut-off* and is left, or an actor that
//! keeps sending to itself could never be stopped. A message from a channel or a task moves the
//! cut-off, so that it has the same rights as one from the mailbox.

use super::id::SourceId;
use super::leftovers::{Discard, Leftovers};
use super::ready::ReadySet;
use super::schedule::Schedule;
use super::source::{Last, Polled, Source};
use super::timers::{Timer, Timers};
use crate::actor::cell::{MemberRef, current};
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::reason::StopReason;
use crate::channel::Receiver;
use crate::primitives::each_despite_panics;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use tokio::task::coop;

/// Sources that share a turn.
#[derive(Clone, Copy)]
enum Lane {
    Timers,
    Woken,
    Held,
}

impl Lane {
    fn next(self) -> Self {
        match self {
            Self::Timers => Self::Woken,
            Self::Woken => Self::Held,
            Self::Held => Self::Timers,
        }
    }
}

#[derive(Clone, Copy)]
enum Phase {
    Running,
    /// The mailbox has run out. The cut-off is drawn when it is next needed.
    Draining {
        cut_off: Option<SourceId>,
    },
}

/// See the module's description.
pub(crate) struct Sources<E: Discard> {
    timers: Timers<E>,
    polled: ReadySet<Source<E>>,
    /// How many of those a graceful stop waits for.
    awaited: usize,
    /// By the value of `received` that releases each, and then in the order they came.
    held: Schedule<(u64, SourceId), Last<E>>,
    /// How many messages have been taken from the mailbox.
    received: u64,
    phase: Phase,
    mailbox_first: bool,
    lane: Lane,
    pub(crate) leftovers: Leftovers<E>,
}

impl<E: Discard> Sources<E> {
    pub(crate) fn new(member: &MemberRef) -> Self {
        Self {
            timers: Timers::new(),
            polled: ReadySet::new(member),
            awaited: 0,
            held: Schedule::new(),
            received: 0,
            phase: Phase::Running,
            mailbox_first: true,
            lane: Lane::Timers,
            leftovers: Leftovers::new(&member.cell),
        }
    }

    pub(crate) fn add(&mut self, source: Source<E>) -> SourceId {
        if let (Source::Channel(channel), Phase::Draining { .. }) = (&source, self.phase) {
            channel.close();
        }
        let id = SourceId::next();
        self.awaited += usize::from(source.is_awaited());
        self.polled.insert(id, source);
        id
    }

    pub(crate) fn set_timer(&mut self, delay: Duration, timer: Timer<E>) -> SourceId {
        let id = SourceId::next();
        self.timers.set(id, delay, timer);
        id
    }

    pub(crate) fn send_now(&mut self, envelope: E) -> SourceId {
        let id = SourceId::next();
        self.timers.send_now(id, envelope);
        id
    }

    pub(crate) fn cancel(&mut self, id: SourceId) -> bool {
        if let Some(Source::Task(task)) = self.polled.get_mut(id) {
            return task.cancel();
        }
        match self.remove(id) {
            Some(Source::Channel(channel)) if !channel.is_shared() => {
                channel.discard(&self.polled.member().cell, &DeadLetterReason::Detached);
                true
            }
            Some(_) => true,
            None => self.timers.cancel(id) || self.held.remove(id).is_some(),
        }
    }

    fn remove(&mut self, id: SourceId) -> Option<Source<E>> {
        self.polled.remove(id).inspect(|source| self.awaited -= usize::from(source.is_awaited()))
    }
}

/// Taking turns.
impl<E: Discard> Sources<E> {
    /// The next message from the mailbox or a source, or `None` once a graceful stop is complete.
    pub(crate) fn poll_next(
        &mut self,
        inbox: &mut Receiver<E>,
        task: &mut Context<'_>,
    ) -> Poll<Option<E>> {
        if matches!(self.phase, Phase::Running) {
            for from_mailbox in [self.mailbox_first, !self.mailbox_first] {
                let next = if from_mailbox {
                    let Poll::Ready(next) = inbox.poll_recv(task) else {
                        continue;
                    };
                    let Some(envelope) = next else { return self.begin_draining(inbox, task) };
                    self.received += 1;
                    envelope
                } else {
                    let Poll::Ready(Some(envelope)) = self.poll_lanes(inbox, task) else {
                        continue;
                    };
                    inbox.cancel_recv();
                    envelope
                };
                self.mailbox_first = !from_mailbox;
                return Poll::Ready(Some(next));
            }
            self.timers.wake_when_due(task);
            return Poll::Pending;
        }
        match ready!(self.poll_lanes(inbox, task)) {
            None if self.awaited > 0 => Poll::Pending,
            next => Poll::Ready(next),
        }
    }

    #[cold]
    fn begin_draining(
        &mut self,
        inbox: &mut Receiver<E>,
        task: &mut Context<'_>,
    ) -> Poll<Option<E>> {
        self.phase = Phase::Draining { cut_off: None };
        for entry in self.polled.entries() {
            match &entry.value {
                Source::Channel(channel) => channel.close(),
                // Its actor may have ended, with the wake-up still on its way.
                Source::Watch(_) => entry.requeue(),
                Source::Stream(_) | Source::Task(_) => {}
            }
        }
        each_despite_panics(|| self.timers.drop_one());
        self.poll_next(inbox, task)
    }

    /// A message from the first lane that has one. It is pending only to yield.
    fn poll_lanes(&mut self, inbox: &mut Receiver<E>, task: &mut Context<'_>) -> Poll<Option<E>> {
        let mut woken = self.polled.queued();
        if woken == 0 && self.held.first_key().is_none() && !self.timers.is_due() {
            return Poll::Ready(None);
        }
        ready!(poll_budget(task));
        let cut_off = match &mut self.phase {
            Phase::Running => None,
            Phase::Draining { cut_off } => Some(*cut_off.get_or_insert_with(SourceId::next)),
        };
        // Four, because a source that ends in the last lane to be tried fills the one after it.
        let next = (0..4).find_map(|_| {
            let lane = self.lane;
            self.lane = lane.next();
            current::on_the_side(|| match lane {
                Lane::Timers if cut_off.is_some() => self.timers.pop_immediate(cut_off),
                Lane::Timers => self.timers.pop_due(),
                Lane::Woken => self.poll_woken(std::mem::take(&mut woken), cut_off, inbox),
                Lane::Held => self.next_held(inbox),
            })
        });
        match next {
            Some(_) => drop(coop::poll_proceed(task).map(|unit| unit.made_progress())),
            // The sources may have spent the budget before they had all been polled.
            None => ready!(poll_budget(task)),
        }
        Poll::Ready(next)
    }

    /// Polls up to `turns` sources that have been woken, until one gives a message.
    fn poll_woken(
        &mut self,
        turns: usize,
        cut_off: Option<SourceId>,
        inbox: &Receiver<E>,
    ) -> Option<E> {
        // With no budget left each would only ask to be polled again, and so on after every yield.
        let envelope = (0..turns).take_while(|_| coop::has_budget_remaining()).find_map(|_| {
            let (id, entry) = self.polled.next()?;
            let polled = match (&entry.value, cut_off) {
                (Source::Stream(_), Some(_)) => Polled::End,
                (Source::Watch(_), Some(cut_off)) if id > cut_off => Polled::End,
                _ => entry.value.poll(&mut Context::from_waker(&entry.waker)),
            };
            match polled {
                Polled::Pending => None,
                Polled::Next(envelope) => {
                    entry.requeue();
                    Some(envelope)
                }
                Polled::End => self.remove(id).and(None),
                Polled::Last(last) => {
                    self.remove(id);
                    // A rendezvous may have left a message with this member's receive.
                    let ahead = inbox.len() as u64 + u64::from(inbox.capacity() == Some(0));
                    self.held.insert(id, (self.received + ahead, SourceId::next()), last);
                    None
                }
            }
        })?;
        self.move_cut_off();
        Some(envelope)
    }

    fn move_cut_off(&mut self) {
        if let Phase::Draining { cut_off } = &mut self.phase {
            *cut_off = None;
        }
    }

    /// The first held message, or a message that has to come before it.
    fn next_held(&mut self, inbox: &mut Receiver<E>) -> Option<E> {
        let (release, _) = self.held.first_key()?;
        if self.received < release {
            // Only `try_recv` can be trusted to say that the mailbox is empty.
            inbox.cancel_recv();
            if let Ok(envelope) = inbox.try_recv() {
                self.received += 1;
                return Some(envelope);
            }
        }
        match self.held.pop()?.2 {
            Last::Notice(envelope) => Some(envelope),
            Last::Output(envelope) => {
                self.move_cut_off();
                Some(envelope)
            }
        }
    }
}

/// Ready if the task has budget left, and otherwise yields. An actor's task is always tokio's own, so
/// there is no nested executor to allow for.
fn poll_budget(task: &mut Context<'_>) -> Poll<()> {
    coop::poll_proceed(task).map(drop)
}

/// The end of an instance.
impl<E: Discard> Sources<E> {
    /// Drops every source but the tasks and the channels, which become [`Leftovers`]. What the
    /// instance had sent itself becomes dead letters.
    pub(crate) fn end(&mut self, reason: &StopReason) {
        (self.phase, self.awaited) = (Phase::Running, 0);
        if self.polled.entries().any(|entry| matches!(entry.value, Source::Channel(_))) {
            self.leftovers.release_channels(reason);
        }
        each_despite_panics(|| {
            if let Some(envelope) = self.timers.pop_immediate(None) {
                envelope.discard(&self.polled.member().cell, reason);
                return true;
            }
            match self.polled.pop() {
                Some(Source::Task(task)) => self.leftovers.tasks.push(task),
                Some(Source::Channel(channel)) => self.leftovers.channels.push(channel),
                Some(_) => {}
                None => match self.held.pop() {
                    Some((_, _, Last::Output(output))) => {
                        output.discard(&self.polled.member().cell, reason)
                    }
                    Some(_) => {}
                    None => return self.timers.drop_one(),
                },
            }
            true
        });
    }
}
