//! The traits that make a type an actor.

use super::{BoxError, Context, Responder, StopReason};

/// State that lives in a task of its own, and handles one message at a time.
///
/// Both hooks have defaults. Under a [`Supervisor`](super::Supervisor) they run for each instance,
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
    /// A [kill](super::Addr::kill) drops the future wherever it is waiting.
    fn started(
        &mut self,
        context: &mut Context<Self>,
    ) -> impl Future<Output = Result<(), BoxError>> + Send {
        let _ = context;
        async { Ok(()) }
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

/// How an actor handles messages of type `M`. See the [module](super) for an example.
pub trait Handler<M>: Actor {
    /// What an [ask](super::Addr::ask) returns. After a tell it is dropped.
    type Reply: Send + 'static;

    /// Handles one message. The next waits until this returns.
    ///
    /// # Cancel safety
    ///
    /// A [kill](super::Addr::kill) drops the future wherever it is waiting. An asker that gives up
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
    "        _: &mut Context<Self>,",
    "    ) {",
    "        tokio::spawn(async move {",
    "            tokio::time::sleep(Duration::from_millis(1)).await;",
    "            let _ = responder.reply(fetch.0 * 2);",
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
    /// What an [ask](super::Addr::ask) returns.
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
