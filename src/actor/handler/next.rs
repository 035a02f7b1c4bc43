//! An instance's wait for its next message, from its mailbox or from its own sources.

use super::traits::{Actor, Context, Next};
use std::future::poll_fn;
use std::task::{self, Poll, ready};

impl<A: Actor> Context<A> {
    /// The next message, or `None` once the instance is to end, with the reason in `exit`.
    ///
    /// When it is ready, no receive is left waiting: that would be owed a wake-up that another member
    /// of a group could use.
    pub(crate) fn poll_next(&mut self, task: &mut task::Context<'_>) -> Next<A> {
        let (member, cell) = (&*self.member, &self.member.cell);
        let signals = member.signals();
        if self.exit.is_some() || signals.ends_instance() {
            self.exit.get_or_insert_with(|| signals.reason());
            return Poll::Ready(None);
        }
        let next = match &mut self.sources {
            Some(sources) => ready!(sources.poll_next(&mut self.inbox, task)),
            None => ready!(self.inbox.poll_recv(task)),
        };
        match next {
            Some(_) => member.count_message(),
            None => self.exit = Some(cell.closed_because()),
        }
        Poll::Ready(next)
    }

    /// Polls for the next message once, now that a handler has returned.
    #[inline(always)]
    pub(super) fn look_once(&mut self) -> impl Future<Output = Next<A>> {
        self.member.end_waits();
        poll_fn(|task| Poll::Ready(self.poll_next(task)))
    }
}
