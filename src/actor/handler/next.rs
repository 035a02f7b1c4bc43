//! An instance's wait for its next message, from its mailbox or from its own sources.

use super::traits::{Actor, AnyEnvelope, Context, Inbox};
use crate::channel::Recv;
use std::pin::Pin;
use std::task::{self, Poll, ready};

/// Gives the next message, or `None` once the instance is to end, with the reason in its context.
///
/// Drop it before handling the message: a receive left waiting would be owed a wake-up that another
/// member of a group could use.
pub(crate) struct Next<'a, A: Actor> {
    context: &'a mut Context<A>,
    recv: Recv<'a, AnyEnvelope<A>>,
}

impl<'a, A: Actor> Next<'a, A> {
    #[inline]
    pub(crate) fn new(context: &'a mut Context<A>, inbox: &'a Inbox<A>) -> Self {
        context.member.end_waits();
        Self { context, recv: inbox.recv() }
    }

    #[inline]
    fn poll_mailbox(&mut self, task: &mut task::Context<'_>) -> Poll<Option<AnyEnvelope<A>>> {
        let next = ready!(Pin::new(&mut self.recv).poll(task)).ok();
        Poll::Ready(next.or_else(|| self.after_the_mailbox()))
    }

    /// What is left to handle once the mailbox is closed and empty.
    #[cold]
    fn after_the_mailbox(&mut self) -> Option<AnyEnvelope<A>> {
        let own = self.context.sources.as_mut().and_then(|sources| sources.drain());
        if own.is_none() {
            self.context.exit = Some(self.context.member.cell.closed_because());
        }
        own
    }

    /// Whichever of the two did not give the last message is asked first.
    #[inline(never)]
    fn poll_in_turn(&mut self, task: &mut task::Context<'_>) -> Poll<Option<AnyEnvelope<A>>> {
        let sources_first = self.context.sources_first;
        for from_sources in [sources_first, !sources_first] {
            let next = match &mut self.context.sources {
                Some(sources) if from_sources => sources.poll(task).map(Some),
                _ => self.poll_mailbox(task),
            };
            if next.is_ready() {
                self.context.sources_first = !from_sources;
                return next;
            }
        }
        Poll::Pending
    }
}

impl<A: Actor> Future for Next<'_, A> {
    type Output = Option<AnyEnvelope<A>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let signals = this.context.member.signals();
        if this.context.exit.is_some() || signals.ends_instance() {
            this.context.exit.get_or_insert_with(|| signals.reason());
            Poll::Ready(None)
        } else if this.context.sources.is_some() {
            this.poll_in_turn(task)
        } else {
            this.poll_mailbox(task)
        }
    }
}
