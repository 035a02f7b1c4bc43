//! The sending end of an actor's channel, which every strong address shares.

use crate::actor::cell::{ActorCell, Member, Signals, current};
use crate::actor::deadlock::{Kind, On};
use crate::actor::reason::StopReason;
use crate::channel::Sender;
use crate::primitives::Arc;
use crate::wait;
use std::future::poll_fn;
use std::pin::pin;

/// Holds the channel's only sender, so dropping the last strong address closes it.
pub(crate) struct Mailbox<E> {
    pub(crate) sender: Sender<E>,
    pub(crate) cell: Arc<ActorCell>,
}

impl<E: Send + 'static> Mailbox<E> {
    /// Closes the channel. The actor handles the backlog, and then ends for `reason`.
    pub(crate) fn stop(&self, reason: StopReason) {
        self.cell.closing(reason);
        // A sender's waker may panic, but only after the channel has closed.
        if StopReason::catch(|| self.sender.close()).unwrap_or(true) {
            // A member that is waiting to be restarted does not listen to the channel.
            let supervised = |member: &&Member| member.signals().has(Signals::SUPERVISED);
            self.cell.members.iter().filter(supervised).for_each(Member::wake);
        }
    }

    /// The usual way of a send that may wait, with no future to set up. If it returns the envelope,
    /// the caller must send that.
    #[inline(always)]
    pub(crate) fn send_at_once(&self, envelope: E) -> Option<E> {
        let mut envelope = Some(envelope);
        self.sender.send_at_once(&mut envelope, wait::Kind::Future);
        envelope
    }

    /// Drives a wait for room, so that an ask can see the running actor held up by it. The wait is
    /// listed only between polls, when it cannot have succeeded. That is not so on a rendezvous,
    /// where the receiver takes the message, so there it is not listed.
    pub(crate) async fn wait_for_room<F: Future>(&self, sending: F) -> F::Output {
        let (mut sending, mut waiting) = (pin!(sending), None);
        let gauge = || {
            let sender = self.sender.downgrade();
            Kind::Room(Box::new(move || {
                sender.upgrade().is_some_and(|it| it.is_full() && !it.is_closed())
            }))
        };
        poll_fn(|task| {
            waiting = None;
            let outcome = sending.as_mut().poll(task);
            if outcome.is_pending() && self.sender.capacity() != Some(0) {
                waiting = current::wait_for(&self.cell, On::Any, gauge);
                waiting.iter().for_each(|waiting| waiting.resolve_cycles("room"));
            }
            outcome
        })
        .await
    }

    pub(crate) fn kill(&self) {
        // The flags go up first, so that no member takes the closed channel for an order to drain it.
        self.cell.closing(StopReason::Killed);
        self.cell.members.iter().for_each(|member| member.raise(Signals::KILL));
        let _ = StopReason::catch(|| self.sender.close());
        self.cell.members.iter().for_each(|member| member.wake());
    }
}
