//! What outlasts an instance for a while: tasks that have yet to be dropped, and channels that the
//! next instance may attach again.

use super::channel::Channel;
use super::source::Task;
use crate::actor::cell::ActorCell;
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::reason::StopReason;
use crate::primitives::Arc;
use std::task::{Context, Poll, ready};

/// A message that can become a dead letter.
pub(crate) trait Discard: Send + 'static {
    fn discard(self, actor: &ActorCell, reason: &StopReason);
}

/// See the module's description.
pub(crate) struct Leftovers<E> {
    actor: Arc<ActorCell>,
    pub(super) tasks: Vec<Task<E>>,
    pub(super) channels: Vec<Box<dyn Channel<E>>>,
}

impl<E: Discard> Leftovers<E> {
    pub(super) fn new(actor: &Arc<ActorCell>) -> Self {
        Self { actor: Arc::clone(actor), tasks: Vec::new(), channels: Vec::new() }
    }

    pub(crate) fn abort_tasks(&self) {
        self.tasks.iter().for_each(Task::abort);
    }

    /// Ready once every task has been dropped. The message of one that finished is a dead letter.
    /// The panic of one carries on from here, after which the rest can still be waited for.
    pub(crate) fn poll_tasks(&mut self, reason: &StopReason, task: &mut Context<'_>) -> Poll<()> {
        while let Some(last) = self.tasks.last_mut() {
            let envelope = ready!(last.poll(task));
            self.tasks.pop();
            envelope.into_iter().for_each(|envelope| envelope.discard(&self.actor, reason));
        }
        self.tasks.shrink_to_fit();
        Poll::Ready(())
    }

    /// Whether a channel holds messages that a new instance could attach it for.
    pub(crate) fn has_backlog(&self) -> bool {
        self.channels.iter().any(|channel| channel.is_shared() && !channel.is_empty())
    }

    /// Makes dead letters of each channel that nobody else can receive from, or of them all if the
    /// whole actor has stopped.
    pub(crate) fn discard_lost_channels(&mut self, reason: &StopReason) {
        let reason = DeadLetterReason::Stopped(reason.clone());
        let lost =
            self.channels.extract_if(.., |it| !it.is_shared() || !self.actor.members.is_served());
        lost.for_each(|channel| channel.discard(&self.actor, &reason));
    }

    /// Lets go of the rest too, one at a time, since two may be the same channel.
    pub(crate) fn release_channels(&mut self, reason: &StopReason) {
        self.discard_lost_channels(reason);
        let reason = DeadLetterReason::Stopped(reason.clone());
        let last = self.channels.drain(..).filter(|channel| !channel.is_shared());
        last.for_each(|channel| channel.discard(&self.actor, &reason));
    }
}
