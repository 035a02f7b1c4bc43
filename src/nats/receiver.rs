//! The receiving end.
//!
//! Three tasks serve a receiver and its clones. The [`Puller`] fetches messages into a local channel,
//! which is what makes a receive cancel safe, [`keep`](claim::keep) renews their claims, and
//! [`sweep`] repairs the queue after a server's crash.

use super::claim::{self, Claim, Desk, Terms};
use super::example;
use super::format::{DeadLetterReason, Record};
use super::ledger::Ledger;
use super::link::Link;
use super::pull::{Arrival, Puller};
use super::sweep::sweep;
use crate::channel::{self, ConsumeError, Consumer, Delivery, Receipt};
use crate::primitives::Arc;
use async_trait::async_trait;
use serde::de::DeserializeOwned;
use std::convert::Infallible;
use std::fmt;
use std::marker::PhantomData;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

/// Dead letters on their way at once, beyond the concurrency. Only a dead-letter stream that does
/// not answer lets so many gather.
const EXTRA_BURIALS: usize = 64;

/// What the clones of a receiver share.
struct Shared {
    link: Arc<Link>,
    ledger: Arc<Ledger>,
    arrivals: channel::Receiver<Arrival>,
    /// Closes when the puller has ended.
    puller: channel::Receiver<Infallible>,
    runtime: Handle,
    burials: Arc<Semaphore>,
}

impl Shared {
    /// Starts a message on its way to the dead letters. Nothing waits for it to get there.
    fn bury(&self, claim: Claim, record: Record, reason: DeadLetterReason, detail: String) {
        let Ok(permit) = Arc::clone(&self.burials).try_acquire_owned() else {
            return claim.put_off();
        };
        self.runtime.spawn(async move {
            claim.bury(record, reason, detail).await;
            drop(permit);
        });
    }

    /// Why no more arrivals will come.
    fn ended(&self) -> ConsumeError {
        if self.ledger.is_closed() {
            return ConsumeError::Closed;
        }
        let why = "the runtime that opened the queue has shut down";
        ConsumeError::Failed(self.link.no_server(why).into())
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.ledger.close();
    }
}

/// The receiving end of a [`Queue`](super::Queue). Its clones share one concurrency.
///
/// Dropping the last clone does what [`close`](Self::close) does, in the background.
#[doc = example!(
    "let receiver = queue.receiver(8);",
    "for _ in 0..8 {",
    "    let receiver = receiver.clone();",
    "    tokio::spawn(async move {",
    "        while let Ok(delivery) = receiver.recv().await {",
    "            println!(\"shrinking {}\", *delivery);",
    "            let _ = delivery.ack().await;",
    "        }",
    "    });",
    "}",
)]
pub struct Receiver<T> {
    shared: Arc<Shared>,
    message: PhantomData<fn() -> T>,
}

impl<T> Receiver<T> {
    pub(super) fn start(link: &Arc<Link>, terms: Terms, concurrency: usize, on: &Handle) -> Self {
        let (link, ledger) = (Arc::clone(link), Arc::new(Ledger::new(concurrency)));
        let (chores, to_do) = channel::unbounded();
        on.spawn(claim::keep(Arc::clone(&link), Arc::clone(&ledger), terms.claim, to_do));
        let (lulls, to_use) = channel::bounded(1);
        on.spawn(sweep(Arc::clone(&link), terms.claim, to_use));

        let desk = Desk { link: Arc::clone(&link), ledger: Arc::clone(&ledger), terms, chores };
        let ((offers, arrivals), (running, puller)) = (channel::unbounded(), channel::unbounded());
        let pulling = Puller::new(desk, offers, arrivals.clone(), lulls).run();
        on.spawn(async move {
            pulling.await;
            drop(running);
        });
        let burials = concurrency.saturating_add(EXTRA_BURIALS).min(Semaphore::MAX_PERMITS);
        let (burials, runtime) = (Arc::new(Semaphore::new(burials)), on.clone());
        let shared = Arc::new(Shared { link, ledger, arrivals, puller, runtime, burials });
        Self { shared, message: PhantomData }
    }

    /// Ends the receives of this receiver and its clones with [`ConsumeError::Closed`], and returns
    /// what it had fetched ahead to the queue. The queue and its other receivers go on.
    ///
    /// Deliveries that workers hold stay valid, and can still be acknowledged. Await this before the
    /// program exits, or the messages fetched ahead wait until their claims lapse.
    ///
    /// # Cancel safety
    ///
    /// Once polled, the closing goes on in the background.
    #[doc = example!(
        "let receiver = queue.receiver(8);",
        "tokio::signal::ctrl_c().await?;",
        "receiver.close().await;",
    )]
    pub async fn close(&self) {
        self.shared.ledger.close();
        let Err(_) = self.shared.puller.recv().await;
    }

    /// Whether this receiver, or a clone of it, has been [closed](Self::close).
    pub fn is_closed(&self) -> bool {
        self.shared.ledger.is_closed()
    }
}

impl<T: DeserializeOwned> Receiver<T> {
    /// Waits for the next message. Acknowledge it once the work is done.
    ///
    /// The claim on it is renewed for as long as the delivery lives. If that is dropped, or this
    /// process dies, the message is delivered again, here or elsewhere.
    ///
    /// A receive waits through a server's restart. It fails, with an [`Error`](super::Error) inside
    /// [`ConsumeError::Failed`], once the server or the queue has been gone for the queue's
    /// [timeout](super::QueueBuilder::timeout). A later receive may succeed.
    ///
    /// # Cancel safety
    ///
    /// A dropped receive has taken nothing. A message fetched for it goes to the next receive.
    #[doc = example!(
        "let receiver = queue.receiver(1);",
        "let delivery = receiver.recv().await?;",
        "println!(\"shrinking {}\", *delivery);",
        "delivery.ack().await?;",
    )]
    pub async fn recv(&self) -> Result<Delivery<T>, ConsumeError> {
        let shared = &*self.shared;
        loop {
            let receiving = shared.ledger.start_receive().ok_or(ConsumeError::Closed)?;
            let arrival = shared.arrivals.recv().await.map_err(|_| shared.ended())?;
            receiving.fed();
            let (record, claim) = arrival.map_err(|error| ConsumeError::Failed(error.into()))?;
            let (reason, detail) = match claim.exhausted() {
                Some(detail) => (DeadLetterReason::Exhausted, detail),
                None => match record.decode() {
                    Ok(message) => return Ok(Delivery::new(message, Receipt::new(claim))),
                    Err(detail) => (DeadLetterReason::Undecodable, detail),
                },
            };
            shared.bury(claim, record, reason, detail);
        }
    }
}

#[async_trait]
impl<T: DeserializeOwned> Consumer<T> for Receiver<T> {
    async fn recv(&self) -> Result<Delivery<T>, ConsumeError> {
        Receiver::recv(self).await
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), message: PhantomData }
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let queue = &self.shared.link.names.queue;
        formatter.debug_struct("Receiver").field("queue", queue).finish_non_exhaustive()
    }
}
