//! Addresses for one type of message, whatever the actor.

use super::accepts::Accepts;
use super::ask;
use super::error::AskError;
use crate::actor::id::ActorId;
use crate::actor::mailbox::Envelope;
use crate::actor::reason::StopReason;
use crate::channel::{SendError, SendTimeoutError, TrySendError};
use crate::primitives::Arc;
use crate::wait::Deadline;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Weak;
use std::time::Duration;

/// A strong address of any actor that handles an `M` and replies with an `R`.
#[doc = example!(
    "let recipient: Recipient<Add, u64> = actor::spawn(Counter(0)).recipient();",
    "assert_eq!(recipient.ask(Add(2)).await?, 2);",
)]
pub struct Recipient<M, R = ()> {
    pub(crate) mailbox: Arc<dyn Accepts<M, R>>,
}

impl<M, R> Recipient<M, R> {
    /// As [`Addr::tell`](crate::actor::Addr::tell).
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "counter.tell(Add(1)).await?;",
    )]
    pub async fn tell(&self, message: M) -> Result<(), SendError<M>> {
        let sent = self.mailbox.send(Envelope::tell(self.mailbox.cell(), message)).await;
        sent.map_err(|envelope| SendError(envelope.message))
    }

    /// As [`Addr::try_tell`](crate::actor::Addr::try_tell).
    pub fn try_tell(&self, message: M) -> Result<(), TrySendError<M>> {
        self.mailbox.try_tell(message)
    }

    /// As [`Addr::tell_timeout`](crate::actor::Addr::tell_timeout).
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "counter.tell_timeout(Add(1), Duration::from_secs(1)).await?;",
    )]
    pub async fn tell_timeout(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<M>> {
        self.mailbox.send_timeout(Envelope::tell(self.mailbox.cell(), message), timeout).await
    }

    /// As [`Addr::tell_blocking`](crate::actor::Addr::tell_blocking).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "std::thread::spawn(move || counter.tell_blocking(Add(1))).join().unwrap()?;",
    )]
    pub fn tell_blocking(&self, message: M) -> Result<(), SendError<M>> {
        let envelope = Envelope::tell(self.mailbox.cell(), message);
        let sent = self.mailbox.send_blocking(envelope, "Recipient::tell", Deadline::Never);
        sent.map_err(|error| SendError(error.into_inner()))
    }

    /// As [`Addr::tell_blocking_timeout`](crate::actor::Addr::tell_blocking_timeout).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "let tell = move || counter.tell_blocking_timeout(Add(1), Duration::from_secs(1));",
        "std::thread::spawn(tell).join().unwrap()?;",
    )]
    pub fn tell_blocking_timeout(
        &self,
        message: M,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<M>> {
        let envelope = Envelope::tell(self.mailbox.cell(), message);
        self.mailbox.send_blocking(envelope, "Recipient::tell_timeout", Deadline::after(timeout))
    }

    /// As [`Addr::ask`](crate::actor::Addr::ask).
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "assert_eq!(counter.ask(Add(2)).await?, 2);",
    )]
    pub async fn ask(&self, message: M) -> Result<R, AskError<M>> {
        let (envelope, mut asking) = ask::prepare(&*self.mailbox, message)?;
        self.mailbox.send(envelope).await.map_err(|envelope| AskError::Closed(envelope.message))?;
        ask::conclude((&mut asking.answer).await)
    }

    /// As [`Addr::try_ask`](crate::actor::Addr::try_ask).
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "assert_eq!(counter.try_ask(Add(2)).await?, 2);",
    )]
    pub async fn try_ask(&self, message: M) -> Result<R, AskError<M>> {
        ask::try_ask(&*self.mailbox, message).await
    }

    /// As [`Addr::ask_timeout`](crate::actor::Addr::ask_timeout).
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "assert_eq!(counter.ask_timeout(Add(2), Duration::from_secs(60)).await?, 2);",
    )]
    pub async fn ask_timeout(&self, message: M, timeout: Duration) -> Result<R, AskError<M>> {
        ask::ask_timeout(&*self.mailbox, message, timeout).await
    }

    /// As [`Addr::ask_blocking`](crate::actor::Addr::ask_blocking).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "let asker = std::thread::spawn(move || counter.ask_blocking(Add(2)));",
        "assert_eq!(asker.join().unwrap()?, 2);",
    )]
    pub fn ask_blocking(&self, message: M) -> Result<R, AskError<M>> {
        ask::ask_blocking(&*self.mailbox, message, "Recipient::ask", Deadline::Never)
    }

    /// As [`Addr::ask_blocking_timeout`](crate::actor::Addr::ask_blocking_timeout).
    #[doc = example!(
        "let counter = actor::spawn(Counter(0)).recipient::<Add>();",
        "let ask = move || counter.ask_blocking_timeout(Add(2), Duration::from_secs(60));",
        "assert_eq!(std::thread::spawn(ask).join().unwrap()?, 2);",
    )]
    pub fn ask_blocking_timeout(&self, message: M, timeout: Duration) -> Result<R, AskError<M>> {
        ask::ask_blocking(
            &*self.mailbox,
            message,
            "Recipient::ask_timeout",
            Deadline::after(timeout),
        )
    }

    /// As [`Addr::stopped`](crate::actor::Addr::stopped).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    #[doc = example!(
        "let stopped = actor::spawn(Counter(0)).recipient::<Add>().stopped();",
        "assert!(matches!(stopped.await, StopReason::Unreferenced));",
    )]
    pub fn stopped(&self) -> impl Future<Output = StopReason> + Send + use<M, R> {
        Arc::clone(self.mailbox.cell()).stopped()
    }

    /// Whether the actor takes no more messages.
    pub fn is_closed(&self) -> bool {
        self.mailbox.is_closed()
    }

    /// The actor's id.
    pub fn id(&self) -> ActorId {
        self.mailbox.cell().id
    }

    /// The actor's [name](crate::actor::Builder::name).
    pub fn name(&self) -> &str {
        self.mailbox.cell().name()
    }

    /// A recipient that does not keep the actor running.
    pub fn downgrade(&self) -> WeakRecipient<M, R> {
        WeakRecipient { mailbox: Arc::downgrade(&self.mailbox) }
    }
}

impl<M, R> Clone for Recipient<M, R> {
    fn clone(&self) -> Self {
        Self { mailbox: Arc::clone(&self.mailbox) }
    }
}

impl<M, R> PartialEq for Recipient<M, R> {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl<M, R> Eq for Recipient<M, R> {}

impl<M, R> Hash for Recipient<M, R> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.id().hash(hasher);
    }
}

impl<M, R> fmt::Debug for Recipient<M, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mailbox.cell().describe("Recipient", formatter)
    }
}

/// A [`Recipient`] that does not keep the actor running.
#[doc = example!(
    "let recipient = actor::spawn(Counter(0)).recipient::<Add>();",
    "let weak = recipient.downgrade();",
    "assert!(weak.upgrade().is_some());",
    "drop(recipient);",
    "assert!(weak.upgrade().is_none());",
)]
pub struct WeakRecipient<M, R = ()> {
    mailbox: Weak<dyn Accepts<M, R>>,
}

impl<M, R> WeakRecipient<M, R> {
    /// A strong recipient, unless the actor takes no more messages.
    pub fn upgrade(&self) -> Option<Recipient<M, R>> {
        self.mailbox.upgrade().map(|mailbox| Recipient { mailbox }).filter(|it| !it.is_closed())
    }
}

impl<M, R> Clone for WeakRecipient<M, R> {
    fn clone(&self) -> Self {
        Self { mailbox: Weak::clone(&self.mailbox) }
    }
}

impl<M, R> fmt::Debug for WeakRecipient<M, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("WeakRecipient").finish_non_exhaustive()
    }
}
