//! Feeding an actor from a [`Consumer`].
//!
//! Each delivery is seen through by a task of its own, so that dropping the feed abandons none, and
//! a slow acknowledgement holds up no handler. The feed takes the next delivery only once the last
//! is in the mailbox, which keeps them in order.

use super::accepts::Accepts;
use super::addr::Addr;
use super::error::FeedError;
use crate::BoxError;
use crate::actor::handler::{Actor, DeferredHandler};
use crate::actor::mailbox::{Envelope, Responder};
use crate::channel::{self, ConsumeError, Consumer, Delivery, oneshot};
use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use tracing::Instrument;

impl<A: Actor> Addr<A> {
    /// Hands the actor each message of `consumer`, in order, until the consumer closes.
    ///
    /// A delivery is acknowledged once its handler has returned and replied. It is not if the
    /// handler panics, [fails](crate::actor::Context::fail) or is interrupted, or if the actor stops before
    /// reaching it; a durable transport then delivers it again. To decline one and carry on, drop the
    /// [`Responder`] in a [`DeferredHandler`]. The feed goes on through restarts.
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
        let mailbox: &dyn Accepts<M, A::Reply> = &*self.mailbox;
        if let Err(refused) = mailbox.send(envelope).await {
            // A local channel will not deliver it again, so it must be reported.
            cell.refused(refused.message);
            return Ok(());
        }
        drop((posted, self));
        if handled.await.is_ok() && answer.await.is_ok_and(|answer| answer.is_ok()) {
            receipt.ack().await?;
        }
        Ok(())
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
