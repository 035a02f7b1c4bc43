//! The traits that make a type an actor, and the types that they are defined in terms of.

use crate::BoxError;
use crate::actor::cell::{ActorCell, MemberRef};
use crate::actor::mailbox::{BoxFuture, Mailbox, Responder};
use crate::actor::reason::StopReason;
use crate::actor::sources::{Discard, Sources};
use crate::channel::Receiver;
use std::any::Any;
use std::future::poll_fn;
use std::sync::Weak;
use std::task::Poll;

/// State that lives in a task of its own, and handles one message at a time.
///
/// Both hooks have defaults. Under a [`Supervisor`](crate::actor::Supervisor) they run for each instance,
/// and one instance has been dropped before the next is made.
#[doc = example!(
    "struct Journal(Option<std::fs::File>);",
    "",
    "impl Actor for Journal {",
    "    async fn started(&mut self, _: &mut Context<Self>) -> Result<(), BoxError> {",
    "        self.0 = Some(std::fs::File::open(\"no/such/file\")?);",
    "        Ok(())",
    "    }",
    "",
    "    async fn stopped(&mut self, reason: &StopReason, _: &mut Context<Self>) {",
    "        println!(\"journal: {reason}\");",
    "    }",
    "}",
    "",
    "let journal = actor::spawn(Journal(None));",
    "assert!(matches!(journal.stopped().await, StopReason::Failed(_)));",
)]
pub trait Actor: Send + Sized + 'static {
    /// Runs before the first message. An error ends this instance with [`StopReason::Failed`].
    ///
    /// # Cancel safety
    ///
    /// A [kill](crate::actor::Addr::kill) drops the future wherever it is waiting.
    fn started(
        &mut self,
        context: &mut Context<Self>,
    ) -> impl Future<Output = Result<(), BoxError>> + Send {
        let _ = context;
        // It has no size, so the box that it is run in costs nothing.
        poll_fn(|_| Poll::Ready(Ok(())))
    }

    /// Runs after the last message, whatever ended this instance. After a panic, a kill or a failed
    /// start, `self` is as that left it.
    ///
    /// # Cancel safety
    ///
    /// The future is dropped where it waits if the actor is killed while it runs, or if a
    /// supervisor's deadline has passed. It does not run at all if the runtime shuts down.
    fn stopped(
        &mut self,
        reason: &StopReason,
        context: &mut Context<Self>,
    ) -> impl Future<Output = ()> + Send {
        let _ = (reason, context);
        async {}
    }
}

/// How an actor handles messages of type `M`. See the [module](crate::actor) for an example.
pub trait Handler<M>: Actor {
    /// What an [ask](crate::actor::Addr::ask) returns. After a tell it is dropped.
    type Reply: Send + 'static;

    /// Handles one message. The next waits until this returns.
    ///
    /// # Cancel safety
    ///
    /// A [kill](crate::actor::Addr::kill) drops the future wherever it is waiting. An asker that gives up
    /// does not.
    fn handle(
        &mut self,
        message: M,
        context: &mut Context<Self>,
    ) -> impl Future<Output = Self::Reply> + Send;
}

/// A [`Handler`] that can reply after it has returned, and so need not hold up its mailbox.
///
/// Implement one or the other for each type of message. Senders cannot tell the difference: every
/// `Handler` is a `DeferredHandler` that replies as it returns.
#[doc = example!(
    "struct Fetcher;",
    "struct Fetch(u32);",
    "",
    "impl Actor for Fetcher {}",
    "",
    "impl DeferredHandler<Fetch> for Fetcher {",
    "    type Reply = u32;",
    "",
    "    async fn handle_deferred(",
    "        &mut self,",
    "        fetch: Fetch,",
    "        responder: Responder<u32>,",
    "        context: &mut Context<Self>,",
    "    ) {",
    "        context.spawn_reply(responder, async move {",
    "            tokio::time::sleep(Duration::from_millis(1)).await;",
    "            fetch.0 * 2",
    "        });",
    "    }",
    "}",
    "",
    "assert_eq!(actor::spawn(Fetcher).ask(Fetch(21)).await?, 42);",
)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not handle messages of type `{M}`",
    note = "implement `Handler<{M}>` for `{Self}`"
)]
pub trait DeferredHandler<M>: Actor {
    /// What an [ask](crate::actor::Addr::ask) returns.
    type Reply: Send + 'static;

    /// Handles one message, and replies through `responder` now or later.
    ///
    /// # Cancel safety
    ///
    /// As for [`Handler::handle`].
    fn handle_deferred(
        &mut self,
        message: M,
        responder: Responder<Self::Reply>,
        context: &mut Context<Self>,
    ) -> impl Future<Output = ()> + Send;
}

impl<A: Handler<M>, M: Send> DeferredHandler<M> for A {
    type Reply = <A as Handler<M>>::Reply;

    #[inline]
    async fn handle_deferred(
        &mut self,
        message: M,
        responder: Responder<Self::Reply>,
        context: &mut Context<Self>,
    ) {
        let reply = self.handle(message, context).await;
        let _ = responder.reply(reply);
    }
}

/// An actor's handle on itself, lent to its handlers and hooks.
///
/// Timers, streams, tasks and watches belong to the instance that set them, and end with it: set
/// them in [`started`](Actor::started) to have them again after a restart. Their messages take turns
/// with the mailbox's and need no room in it. They do not keep the actor running, but a graceful
/// stop waits for [tasks](Self::spawn) and drains [channels](Self::attach_channel).
#[doc = example!(
    "struct Countdown(u32, Option<SourceId>);",
    "struct Tick;",
    "",
    "impl Actor for Countdown {",
    "    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {",
    "        self.1 = Some(context.tell_every(Duration::from_millis(1), || Tick));",
    "        Ok(())",
    "    }",
    "}",
    "",
    "impl Handler<Tick> for Countdown {",
    "    type Reply = ();",
    "    async fn handle(&mut self, _: Tick, context: &mut Context<Self>) {",
    "        self.0 -= 1;",
    "        if self.0 == 0 {",
    "            context.cancel(self.1.unwrap());",
    "            context.stop();",
    "        }",
    "    }",
    "}",
    "",
    "let countdown = actor::spawn(Countdown(3, None));",
    "assert!(matches!(countdown.stopped().await, StopReason::Stopped));",
)]
pub struct Context<A: Actor> {
    pub(crate) member: MemberRef,
    pub(crate) mailbox: Weak<Mailbox<AnyEnvelope<A>>>,
    /// It outlives each instance, as the context does.
    pub(crate) inbox: Inbox<A>,
    /// Whether an instance that stops itself is followed by another.
    pub(crate) is_permanent: bool,
    /// Set when this instance is to end once the running handler returns.
    pub(crate) exit: Option<StopReason>,
    /// `None` until the first is added.
    pub(crate) sources: Option<Box<Sources<AnyEnvelope<A>>>>,
}

/// The receiving end of a mailbox.
pub(crate) type Inbox<A> = Receiver<AnyEnvelope<A>>;

/// Any envelope that an `A` can handle.
pub(crate) type AnyEnvelope<A> = Box<dyn Deliver<A>>;

/// The outcome of a poll for a message. `None` means that the instance is to end.
pub(crate) type Next<A> = Poll<Option<AnyEnvelope<A>>>;

/// The two things that can become of an envelope in a mailbox.
pub(crate) trait Deliver<A: Actor>: Any + Send {
    /// Handles this envelope, and perhaps more of its type. The future ends with the outcome of its
    /// last poll for a message, so an envelope there must be delivered next.
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
    ) -> BoxFuture<'a, Next<A>>;

    fn discard(self: Box<Self>, actor: &ActorCell, reason: &StopReason);
}

impl<A: Actor> Discard for AnyEnvelope<A> {
    fn discard(self, actor: &ActorCell, reason: &StopReason) {
        Deliver::discard(self, actor, reason);
    }
}
