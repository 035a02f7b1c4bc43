//! What an actor can do to itself.

use super::letter::Letter;
use super::mailbox::Mailbox;
use super::seat::SeatRef;
use super::sources::{Sources, Step};
use super::{
    Actor, ActorId, Addr, BoxError, DeferredHandler, Restart, SourceId, StopReason, Terminated,
    Watchable, after,
};
use crate::channel;
use crate::primitives::Arc;
use futures_core::Stream;
use std::fmt;
use std::sync::Weak;
use std::task::{self, Poll, ready};
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

/// An actor's handle on itself, lent to its handlers and hooks.
///
/// Timers, streams and watches belong to the instance that set them, and end with it: set them in
/// [`started`](Actor::started) to have them again after a restart. Their messages take turns with
/// the mailbox's and need no room in it. They do not keep the actor running.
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
    pub(super) seat: SeatRef,
    mailbox: Weak<Mailbox<A>>,
    /// An actor without a supervisor is temporary.
    pub(super) restart: Restart,
    /// Set when this instance is to end once the running handler returns.
    pub(super) exit: Option<StopReason>,
    /// `None` until the first is added.
    pub(super) sources: Option<Box<Sources<A>>>,
    /// Whether it is their turn, and not the mailbox's.
    pub(super) sources_first: bool,
}

impl<A: Actor> Context<A> {
    pub(super) fn new(address: &Addr<A>, index: usize, restart: Restart) -> Self {
        let seat = SeatRef::new(&address.mailbox.status, index);
        Self {
            seat,
            mailbox: Arc::downgrade(&address.mailbox),
            restart,
            exit: None,
            sources: None,
            sources_first: false,
        }
    }

    /// This actor's address, which is closed if the actor is already stopping. An actor that stores
    /// it keeps itself running; [`downgrade`](Addr::downgrade) it to avoid that.
    pub fn address(&self) -> Addr<A> {
        let closed = || {
            let status = Arc::clone(&self.seat.status);
            Arc::new(Mailbox { sender: channel::unbounded().0, status })
        };
        Addr { mailbox: self.mailbox.upgrade().unwrap_or_else(closed) }
    }

    /// This actor's id.
    pub fn id(&self) -> ActorId {
        self.seat.status.id
    }

    /// This actor's name.
    pub fn name(&self) -> &str {
        self.seat.status.name()
    }

    /// Stops this actor as [`Addr::stop`] does, unless it is a [permanent](Restart::Permanent) child.
    /// Then only this instance ends, when the handler returns, and the next gets the mailbox.
    pub fn stop(&mut self) {
        if self.restart == Restart::Permanent {
            self.exit.get_or_insert(StopReason::Stopped);
        } else if let Some(mailbox) = self.mailbox.upgrade() {
            mailbox.stop(StopReason::Stopped);
        }
    }

    /// Ends this instance with [`StopReason::Failed`] when the handler returns. It is a panic without
    /// the unwinding: the reply is still sent, and a supervisor restarts the actor.
    pub fn fail(&mut self, error: impl Into<BoxError>) {
        let reason = StopReason::Failed(error.into().into());
        self.exit.get_or_insert(StopReason::Stopped).supersede(reason);
    }

    /// Handles `message` once `delay` has passed, unless this instance ends first.
    ///
    /// With no delay, this is how an actor sends itself a message without waiting on its own
    /// mailbox. That message is drained with the backlog, and is a dead letter if it is never reached.
    pub fn tell_after<M: Send + 'static>(&mut self, delay: Duration, message: M) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        if delay.is_zero() {
            let letter = Letter::tell(&self.seat.status, message);
            return self.sources().post(letter);
        }
        let timer = sleep_until(after(Instant::now(), delay));
        self.add_once(async move {
            timer.await;
            message
        })
    }

    /// Handles a message from `make` at the end of every `period`. An actor that falls behind gets
    /// one late tick, not a burst of them.
    ///
    /// # Panics
    ///
    /// If `period` is zero.
    #[track_caller]
    pub fn tell_every<M: Send + 'static>(
        &mut self,
        period: Duration,
        mut make: impl FnMut() -> M + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        assert!(!period.is_zero(), "the period of a repeating timer must not be zero");
        let status = Arc::clone(&self.seat.status);
        let mut timer = Box::pin(sleep_until(after(Instant::now(), period)));
        self.add(move |context| {
            ready!(timer.as_mut().poll(context));
            let (now, on_time) = (Instant::now(), after(timer.deadline(), period));
            timer.as_mut().reset(if on_time > now { on_time } else { after(now, period) });
            Poll::Ready(Step::Next(Letter::tell(&status, make())))
        })
    }

    /// Handles each item of `stream` as a message. An item is taken only when the actor is ready to
    /// handle it. To learn of the stream's end, chain a last item on to it.
    ///
    /// The stream is not polled while a handler runs. So it must not queue for a lock, or for room in
    /// a channel or a mailbox, that a handler also waits for: do that in a task.
    pub fn attach<M: Send + 'static>(
        &mut self,
        stream: impl Stream<Item = M> + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let (status, mut stream) = (Arc::clone(&self.seat.status), Box::pin(stream));
        self.add(move |context| {
            let item = ready!(stream.as_mut().poll_next(context));
            Poll::Ready(item.map_or(Step::End, |item| Step::Next(Letter::tell(&status, item))))
        })
    }

    /// Handles a [`Terminated`] once `other` has stopped for good, or at once if it already has. A
    /// restart is not a stop. The watch does not keep `other` running.
    #[doc = example!(
        "struct Mourner(Addr<Counter>);",
        "",
        "impl Actor for Mourner {",
        "    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {",
        "        context.watch(&self.0);",
        "        Ok(())",
        "    }",
        "}",
        "",
        "impl Handler<Terminated> for Mourner {",
        "    type Reply = ();",
        "    async fn handle(&mut self, news: Terminated, context: &mut Context<Self>) {",
        "        context.fail(news.reason);",
        "    }",
        "}",
        "",
        "let counter = actor::spawn(Counter(0));",
        "let mourner = actor::spawn(Mourner(counter.clone()));",
        "counter.kill();",
        "assert_eq!(mourner.stopped().await.to_string(), \"failed: killed\");",
    )]
    pub fn watch(&mut self, other: &impl Watchable) -> SourceId
    where
        A: DeferredHandler<Terminated>,
    {
        let other = Arc::clone(other.status());
        self.add_once(async move {
            let reason = Arc::clone(&other).stopped().await;
            Terminated { id: other.id, name: other.name().to_owned(), reason }
        })
    }

    /// Ends a timer, a stream or a watch: no message of its own will follow. Returns `false` if it
    /// had ended already.
    pub fn cancel(&mut self, source: SourceId) -> bool {
        self.sources.as_mut().is_some_and(|sources| sources.remove(source))
    }

    fn add_once<M: Send + 'static>(
        &mut self,
        message: impl Future<Output = M> + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let (status, mut message) = (Arc::clone(&self.seat.status), Box::pin(message));
        self.add(move |context| {
            message.as_mut().poll(context).map(|message| Step::Last(Letter::tell(&status, message)))
        })
    }

    fn add(
        &mut self,
        source: impl FnMut(&mut task::Context<'_>) -> Poll<Step<A>> + Send + 'static,
    ) -> SourceId {
        self.sources().add(Box::new(source))
    }

    fn sources(&mut self) -> &mut Sources<A> {
        self.sources.get_or_insert_with(|| Box::new(Sources::new(&self.seat)))
    }

    /// Ends the timers, streams and watches of an instance that has ended for `reason`.
    pub(super) fn end_sources(&mut self, reason: &StopReason) {
        if let Some(mut sources) = self.sources.take() {
            sources.discard_letters(reason);
        }
    }
}

impl<A: Actor> fmt::Debug for Context<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.seat.status.describe("Context", formatter)
    }
}
