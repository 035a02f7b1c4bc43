//! Feeding an actor from a [`Consumer`].
//!
//! Each delivery is seen through by a task of its own, so that dropping the feed abandons none, and
//! a slow acknowledgement holds up no handler. The feed takes the next delivery only once the last
//! is in the mailbox, which keeps them in order.

use super::addr::Addr;
use super::error::{AskError, FeedError};
use crate::BoxError;
use crate::actor::cell::ActorCell;
use crate::actor::handler::{Actor, Context, DeferredHandler, Deliver, Next, downcast};
use crate::actor::mailbox::{BoxFuture, Envelope, Responder};
use crate::actor::reason::StopReason;
use crate::channel::{self, ConsumeError, Consumer, Delivery, Failure, oneshot};
use crate::primitives::panic_text;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::task::Poll;
use tracing::Instrument;

impl<A: Actor> Addr<A> {
    /// Hands the actor each message of `consumer`, in order, until the consumer closes.
    ///
    /// A delivery is acknowledged once its handler has returned and replied. It is
    /// [failed](channel::Receipt::fail), with the cause, if the handler panics,
    /// [fails](Context::fail) or is interrupted, or if the actor stops before reaching it. A durable
    /// transport then delivers it again, or does as asked if the handler failed with a [`Failure`].
    /// To decline one and carry on, drop the [`Responder`] in a [`DeferredHandler`]. The feed goes on
    /// through restarts.
    ///
    /// At most `window` deliveries are unacknowledged at a time. Twice the number of actors at this
    /// address keeps them busy while acknowledgements travel. Whatever ends the feed, it returns only
    /// after those in flight are settled.
    ///
    /// # Panics
    ///
    /// If `window` is 0.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes no more deliveries. Those already taken are still handled and
    /// acknowledged.
    #[doc = example!(
        "let (jobs, queue) = handover::channel::unbounded();",
        "(1..=3).for_each(|number| jobs.try_send(Add(number)).unwrap());",
        "drop(jobs);",
        "",
        "let counter = actor::spawn(Counter(0));",
        "counter.feed(&queue, 2).await?;",
        "assert_eq!(counter.ask(Add(0)).await?, 6);",
    )]
    pub async fn feed<M: Send + 'static>(
        &self,
        consumer: &(impl Consumer<M> + ?Sized),
        window: usize,
    ) -> Result<(), FeedError>
    where
        A: DeferredHandler<M>,
    {
        assert!(window > 0, "the window of a feed must not be 0");
        let (settled, outcomes) = channel::unbounded::<Result<(), BoxError>>();
        let mut closed = self.mailbox.sender.closed();
        let (mut in_flight, mut receiving) = (0, None);

        let mut result = loop {
            let mut outcome = outcomes.recv();
            let next = poll_fn(|context| {
                if Pin::new(&mut closed).poll(context).is_ready() {
                    return Poll::Ready(Err(Err(FeedError::Closed)));
                }
                while let Poll::Ready(Ok(acknowledged)) = Pin::new(&mut outcome).poll(context) {
                    (outcome, in_flight) = (outcomes.recv(), in_flight - 1);
                    if let Err(cause) = acknowledged {
                        return Poll::Ready(Err(Err(FeedError::Failed(cause))));
                    }
                }
                if in_flight == window {
                    return Poll::Pending;
                }
                let receiving = receiving.get_or_insert_with(|| consumer.recv());
                receiving.as_mut().poll(context).map_err(|error| match error {
                    ConsumeError::Closed => Ok(()),
                    ConsumeError::Failed(cause) => Err(FeedError::Failed(cause)),
                })
            });
            let next = next.await;
            receiving = None;
            let delivery = match next {
                Ok(delivery) => delivery,
                Err(result) => break result,
            };
            let (posted, in_mailbox) = oneshot::channel();
            let mut report = Report { to: settled.clone(), outcome: None };
            let work = self.clone().see_through(delivery, posted);
            tokio::spawn(async move { report.set(work.await) }.in_current_span());
            in_flight += 1;
            let _ = in_mailbox.await;
        };

        drop(settled);
        while let Ok(acknowledged) = outcomes.recv().await {
            result = result.and(acknowledged.map_err(FeedError::Failed));
        }
        result
    }

    /// Posts a delivery, and acknowledges it if it is handled. Fails only if the transport does.
    async fn see_through<M: Send + 'static>(
        self,
        delivery: Delivery<M>,
        posted: oneshot::Sender<()>,
    ) -> Result<(), BoxError>
    where
        A: DeferredHandler<M>,
    {
        let (message, receipt) = delivery.into_parts();
        let cell = &self.mailbox.cell;
        let (responder, answer) = Responder::new(None);
        let mut envelope = Envelope::ask(cell, message, responder);
        let handled = envelope.track();
        let (report, ended) = oneshot::channel();
        let sending = self.mailbox.sender.send(Box::new(Watched { envelope, report }));
        if let Err(refused) = sending.await {
            // A local channel will not deliver it again, so it must be reported.
            cell.refused(downcast::<A, Watched<M, A::Reply>>(refused.0).envelope.message);
            receipt.fail(Failure::new(AskError::<()>::Unhandled(cell.closed_because())));
            return Ok(());
        }
        drop((posted, self));
        let failure = if handled.await.is_ok() {
            match answer.await {
                Ok(Ok(_)) => return receipt.ack().await,
                Ok(Err(why)) => Failure::new(AskError::<()>::from_unanswered(why)),
                Err(_) => Failure::new(AskError::<()>::NoReply),
            }
        } else {
            ended.await.unwrap_or_else(|_| Failure::new("the handler was interrupted"))
        };
        receipt.fail(failure);
        Ok(())
    }
}

/// An envelope that reports why it was not handled.
struct Watched<M, R> {
    envelope: Box<Envelope<M, R>>,
    report: oneshot::Sender<Failure>,
}

impl<A: DeferredHandler<M>, M: Send + 'static> Deliver<A> for Watched<M, A::Reply> {
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
    ) -> BoxFuture<'a, Next<A>> {
        Box::pin(async move {
            let Self { envelope, report } = *self;
            let mut handling = envelope.deliver(actor, context);
            let outcome = poll_fn(move |task| {
                match catch_unwind(AssertUnwindSafe(|| handling.as_mut().poll(task))) {
                    Ok(poll) => poll.map(Ok),
                    Err(payload) => Poll::Ready(Err(payload)),
                }
            });
            let outcome = outcome.await;
            let failure = match (&outcome, &context.exit) {
                (Err(payload), _) => Some(match panic_text(&**payload) {
                    Some(text) => Failure::new(StopReason::Panicked(text.into())),
                    None => Failure::new(AskError::<()>::Panicked),
                }),
                (_, Some(StopReason::Failed(error))) => Some(Failure::from_shared(error.clone())),
                _ => None,
            };
            if let Some(failure) = failure {
                let _ = report.send(failure);
            }
            outcome.unwrap_or_else(|payload| resume_unwind(payload))
        })
    }

    fn discard(self: Box<Self>, actor: &ActorCell, reason: &StopReason) {
        Deliver::<A>::discard(self.envelope, actor, reason);
        let _ = self.report.send(Failure::new(AskError::<()>::Unhandled(reason.clone())));
    }
}

/// Frees a place in the window when dropped, even by a panic in the transport.
struct Report {
    to: channel::Sender<Result<(), BoxError>>,
    outcome: Option<Result<(), BoxError>>,
}

impl Report {
    fn set(&mut self, outcome: Result<(), BoxError>) {
        self.outcome = Some(outcome);
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        let unfinished = || Err("an acknowledgement panicked or was cancelled".into());
        let _ = self.to.try_send(self.outcome.take().unwrap_or_else(unfinished));
    }
}
