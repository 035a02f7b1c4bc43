//! An instance's wait for its next message, from its mailbox or from its own sources.

use super::traits::{Actor, AnyEnvelope, Context, Inbox};
use crate::actor::sources::Receiving;
use std::pin::Pin;
use std::task::{self, Poll, ready};

/// Gives the next message, or `None` once the instance is to end, with the reason in its context.
///
/// Drop it before handling the message: a receive left waiting would be owed a wake-up that another
/// member of a group could use.
pub(crate) struct Next<'a, A: Actor> {
    context: &'a mut Context<A>,
    mailbox: Receiving<'a, AnyEnvelope<A>>,
}

impl<'a, A: Actor> Next<'a, A> {
    #[inline]
    pub(crate) fn new(context: &'a mut Context<A>, inbox: &'a Inbox<A>) -> Self {
        context.member.end_waits();
        Self { context, mailbox: Receiving { inbox, recv: inbox.recv() } }
    }
}

impl<A: Actor> Future for Next<'_, A> {
    type Output = Option<AnyEnvelope<A>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Self::Output> {
        let Self { context, mailbox } = self.get_mut();
        let signals = context.member.signals();
        if context.exit.is_some() || signals.ends_instance() {
            context.exit.get_or_insert_with(|| signals.reason());
            return Poll::Ready(None);
        }
        let next = match &mut context.sources {
            Some(sources) => ready!(sources.poll_next(mailbox, task)),
            None => ready!(Pin::new(&mut mailbox.recv).poll(task)).ok(),
        };
        match next {
            Some(_) => context.member.count_message(),
            None => context.exit = Some(context.member.cell.closed_because()),
        }
        Poll::Ready(next)
    }
}
