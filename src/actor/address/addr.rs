//! Strong and weak addresses.

use super::accepts::Accepts;
use super::ask;
use super::error::AskError;
use super::recipient::Recipient;
use super::subscriber::Subscriber;
use crate::actor::cell::ActorCell;
use crate::actor::handler::{Actor, AnyEnvelope, DeferredHandler, reopen};
use crate::actor::id::ActorId;
use crate::actor::mailbox::{Envelope, Mailbox};
use crate::actor::reason::StopReason;
use crate::channel::{SendError, SendTimeoutError, TrySendError};
use crate::primitives::Arc;
use crate::wait::Deadline;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Weak;
use std::time::Duration;

/// A strong address: the way to send to an actor, from tasks and threads alike. See the
/// [module](crate::actor) for an example.
///
/// Each sender's messages are handled in the order it sent them. An address reaches whichever
/// instance is live, through any number of restarts. Once the last one is dropped, the actor handles
/// what is in its mailbox and stops.
pub struct Addr<A: Actor> {
    pub(crate) mailbox: Arc<Mailbox<AnyEnvelope<A>>>,
}

impl<A: Actor> Addr<A> {
    /// Puts `message` in the mailbox, waiting for room. An error carries the message back.
    ///
    /// An actor that waits for room in its own mailbox waits for ever: from a handler, use
    /// [`Context::tell_after`](crate::actor::Context::tell_after) or [`try_tell`](Self::try_tell).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the message, undelivered. With a mailbox of 0 the actor may have
    /// taken it an instant before.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "counter.tell(Add(1)).await?;",
    )]
    #[inline]
    pub async fn tell<M: Send + 'static>(&self, message: M) -> Result<(), SendError<M>>
    where
        A: DeferredHandler<M>,
    {
        let envelope = Envelope::tell(&self.mailbox.cell, message);
        let Some(envelope) = self.mailbox.send_at_once(envelope) else { return Ok(()) };
        let sent = self.mailbox.wait_for_room(self.mailbox.sender.send(envelope)).await;
        sent.map_err(|error| SendError(reopen(error.0)))
    }

    /// Puts `message` in the mailbox if there is room now.
    #[inline]
    pub fn try_tell<M: Send + 'static>(&self, message: M) -> Result<(), TrySendError<M>>
    where
        A: DeferredHandler<M>,
    {
        self.mailbox.try_tell(message)
    }

    /// Like [`tell`](Self::tell), but gives up after `timeout`.
    ///
    /// # Cancel safety
    ///
    /// As for [`tell`](Self::tell).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "counter.tell_timeout(Add(1), Duration::from_secs(1)).await?;",
    )]
    pub async fn tell_timeout<M: Send + 'static>(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<M>>
    where
        A: DeferredHandler<M>,
    {
        self.mailbox.send_timeout(Envelope::tell(&self.mailbox.cell, message), timeout).await
    }

    /// Like [`tell`](Self::tell), but blocks the thread. Do not call it from a task.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "std::thread::spawn(move || counter.tell_blocking(Add(1))).join().unwrap()?;",
    )]
    pub fn tell_blocking<M: Send + 'static>(&self, message: M) -> Result<(), SendError<M>>
    where
        A: DeferredHandler<M>,
    {
        let envelope = Envelope::tell(&self.mailbox.cell, message);
        let sent = self.mailbox.send_blocking(envelope, "Addr::tell", Deadline::Never);
        sent.map_err(|error| SendError(error.into_inner()))
    }

    /// Like [`tell_blocking`](Self::tell_blocking), but gives up after `timeout`.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "let tell = move || counter.tell_blocking_timeout(Add(1), Duration::from_secs(1));",
        "std::thread::spawn(tell).join().unwrap()?;",
    )]
    pub fn tell_blocking_timeout<M: Send + 'static>(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<M>>
    where
        A: DeferredHandler<M>,
    {
        let envelope = Envelope::tell(&self.mailbox.cell, message);
        self.mailbox.send_blocking(envelope, "Addr::tell_timeout", Deadline::after(timeout))
    }

    /// Sends `message`, waiting for room, and then waits for the reply.
    ///
    /// From a handler or a hook, an ask that would close a cycle of actors waiting on each other
    /// fails at once with [`AskError::Deadlock`]. An actor counts as waiting in an ask, in a
    /// [`tell`](Self::tell) that needs room, and in [`stopped`](Self::stopped). The check is made as
    /// the ask begins, so it misses a cycle that something else closes later.
    ///
    /// # Cancel safety
    ///
    /// Dropped while it waits for room, it is a dropped [`tell`](Self::tell). After that the
    /// message is handled anyway, and the reply is dropped.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "assert_eq!(counter.ask(Add(2)).await?, 2);",
    )]
    #[inline]
    pub async fn ask<M: Send + 'static>(&self, message: M) -> Result<A::Reply, AskError<M>>
    where
        A: DeferredHandler<M>,
    {
        let (envelope, mut asking) = ask::prepare(&*self.mailbox, message)?;
        if let Some(envelope) = self.mailbox.send_at_once(envelope) {
            let sent = self.mailbox.sender.send(envelope).await;
            sent.map_err(|error| AskError::Closed(reopen(error.0)))?;
        }
        ask::conclude((&mut asking.answer).await)
    }

    /// Like [`ask`](Self::ask), but fails if there is no room now. It still waits for the reply.
    ///
    /// # Cancel safety
    ///
    /// As for [`ask`](Self::ask).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "assert_eq!(counter.try_ask(Add(2)).await?, 2);",
    )]
    pub async fn try_ask<M: Send + 'static>(&self, message: M) -> Result<A::Reply, AskError<M>>
    where
        A: DeferredHandler<M>,
    {
        ask::try_ask(&*self.mailbox, message).await
    }

    /// Like [`ask`](Self::ask), but gives up after `timeout`, which covers both waits.
    ///
    /// # Cancel safety
    ///
    /// As for [`ask`](Self::ask).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "assert_eq!(counter.ask_timeout(Add(2), Duration::from_secs(60)).await?, 2);",
    )]
    pub async fn ask_timeout<M: Send + 'static>(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<A::Reply, AskError<M>>
    where
        A: DeferredHandler<M>,
    {
        ask::ask_timeout(&*self.mailbox, message, timeout).await
    }

    /// Like [`ask`](Self::ask), but blocks the thread. Do not call it from a task.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "let asker = std::thread::spawn(move || counter.ask_blocking(Add(2)));",
        "assert_eq!(asker.join().unwrap()?, 2);",
    )]
    pub fn ask_blocking<M: Send + 'static>(&self, message: M) -> Result<A::Reply, AskError<M>>
    where
        A: DeferredHandler<M>,
    {
        ask::ask_blocking(&*self.mailbox, message, "Addr::ask", Deadline::Never)
    }

    /// Like [`ask_blocking`](Self::ask_blocking), but gives up after `timeout`.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "let ask = move || counter.ask_blocking_timeout(Add(2), Duration::from_secs(60));",
        "assert_eq!(std::thread::spawn(ask).join().unwrap()?, 2);",
    )]
    pub fn ask_blocking_timeout<M: Send + 'static>(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<A::Reply, AskError<M>>
    where
        A: DeferredHandler<M>,
    {
        ask::ask_blocking(&*self.mailbox, message, "Addr::ask_timeout", Deadline::after(timeout))
    }

    /// Closes the mailbox. The actor handles what is in it and then stops for good, supervised or
    /// not. Senders that are waiting for room get their messages back.
    pub fn stop(&self) {
        self.mailbox.stop(StopReason::Stopped);
    }

    /// Stops the actor for good, without draining its mailbox: the backlog becomes dead letters.
    ///
    /// The handler or hook that is running is dropped where it waits. The `stopped` hook then runs,
    /// unless that is what was running.
    pub fn kill(&self) {
        self.mailbox.kill();
    }

    /// Waits until a `started` hook has succeeded, or fails with the reason if the actor stopped
    /// before one did. There is no need to wait before sending.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    #[doc = example!(
        "actor::spawn(Counter(0)).started().await?;",
    )]
    pub fn started(&self) -> impl Future<Output = Result<(), StopReason>> + Send + use<A> {
        Arc::clone(&self.mailbox.cell).started()
    }

    /// Waits until the actor has stopped for good and been dropped, and says why. The future does
    /// not borrow this address or keep the actor running.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "let stopped = counter.stopped();",
        "drop(counter);",
        "assert!(matches!(stopped.await, StopReason::Unreferenced));",
    )]
    pub fn stopped(&self) -> impl Future<Output = StopReason> + Send + use<A> {
        Arc::clone(&self.mailbox.cell).stopped()
    }

    /// Like [`stopped`](Self::stopped), but blocks the thread. Do not call it from a task.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0));",
        "counter.stop();",
        "let reason = std::thread::spawn(move || counter.stopped_blocking()).join().unwrap();",
        "assert!(matches!(reason, StopReason::Stopped));",
    )]
    pub fn stopped_blocking(&self) -> StopReason {
        self.mailbox.cell.stopped_blocking()
    }

    /// Whether the actor takes no more messages. It may still be handling its backlog.
    pub fn is_closed(&self) -> bool {
        self.mailbox.sender.is_closed()
    }

    /// The number of messages in the mailbox.
    pub fn backlog(&self) -> usize {
        self.mailbox.sender.len()
    }

    /// How many messages the mailbox can hold, or `None` if it is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.sender.capacity()
    }

    /// The actor's id.
    pub fn id(&self) -> ActorId {
        self.mailbox.cell.id
    }

    /// The actor's [name](crate::actor::Builder::name).
    pub fn name(&self) -> &str {
        self.mailbox.cell.name()
    }

    /// A strong address for messages of type `M` alone, which does not name the actor's type.
    pub fn recipient<M: Send + 'static>(&self) -> Recipient<M, A::Reply>
    where
        A: DeferredHandler<M>,
    {
        Recipient { mailbox: self.mailbox.clone() }
    }

    /// An address that does not keep the actor running.
    pub fn downgrade(&self) -> WeakAddr<A> {
        WeakAddr { mailbox: Arc::downgrade(&self.mailbox), cell: Arc::clone(&self.mailbox.cell) }
    }
}

impl<A: Actor> Clone for Addr<A> {
    fn clone(&self) -> Self {
        Self { mailbox: Arc::clone(&self.mailbox) }
    }
}

impl<A: Actor> PartialEq for Addr<A> {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl<A: Actor> Eq for Addr<A> {}

impl<A: Actor> Hash for Addr<A> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.id().hash(hasher);
    }
}

impl<A: Actor> fmt::Debug for Addr<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mailbox.cell.describe("Addr", formatter)
    }
}

/// An [`Addr`] that does not keep the actor running.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "let weak = counter.downgrade();",
    "assert!(weak.upgrade().is_some());",
    "drop(counter);",
    "assert!(weak.upgrade().is_none());",
)]
pub struct WeakAddr<A: Actor> {
    mailbox: Weak<Mailbox<AnyEnvelope<A>>>,
    pub(crate) cell: Arc<ActorCell>,
}

impl<A: Actor> WeakAddr<A> {
    /// A strong address, unless the actor takes no more messages.
    pub fn upgrade(&self) -> Option<Addr<A>> {
        self.mailbox.upgrade().map(|mailbox| Addr { mailbox }).filter(|it| !it.is_closed())
    }

    /// The actor's id.
    pub fn id(&self) -> ActorId {
        self.cell.id
    }
}

impl<A: Actor> Clone for WeakAddr<A> {
    fn clone(&self) -> Self {
        Self { mailbox: Weak::clone(&self.mailbox), cell: Arc::clone(&self.cell) }
    }
}

impl<A: Actor> fmt::Debug for WeakAddr<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cell.describe("WeakAddr", formatter)
    }
}
