//! The receiving end.

use super::claim::Claim;
use super::delay::release_due_jobs;
use super::desk::Terms;
use super::example;
use super::format::DeadLetterReason;
use super::intake::Intake;
use super::outbox::{Outbox, Target};
use crate::channel::{ConsumeError, Consumer, Delivery, Receipt};
use crate::primitives::Arc;
use async_trait::async_trait;
use serde::de::DeserializeOwned;
use std::fmt;
use std::marker::PhantomData;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

/// Dead letters on their way at once, beyond the concurrency. Only a dead-letter stream that does
/// not answer lets so many gather.
const EXTRA_BURIALS: usize = 64;

/// What the clones of a receiver share.
struct Shared {
    intake: Intake,
    runtime: Handle,
    burials: Arc<Semaphore>,
}

impl Shared {
    /// Starts a message on its way to the dead letters. Nothing waits for it to get there.
    fn bury(&self, claim: Claim, reason: DeadLetterReason, detail: String) {
        let Ok(permit) = Arc::clone(&self.burials).try_acquire_owned() else {
            return claim.put_off();
        };
        self.runtime.spawn(async move {
            claim.bury(reason, detail).await;
            drop(permit);
        });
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
    pub(super) fn start(
        outbox: &Arc<Outbox>,
        terms: Terms,
        concurrency: usize,
        on: &Handle,
    ) -> Self {
        let intake = Intake::start(outbox, Target::Queue, terms, concurrency, on);
        let releasing = release_due_jobs(Arc::clone(outbox), Arc::clone(&intake.ledger));
        on.spawn(intake.ledger.track(releasing));
        let burials = concurrency.saturating_add(EXTRA_BURIALS).min(Semaphore::MAX_PERMITS);
        let (burials, runtime) = (Arc::new(Semaphore::new(burials)), on.clone());
        Self { shared: Arc::new(Shared { intake, runtime, burials }), message: PhantomData }
    }

    /// Ends the receives of this receiver and its clones with [`ConsumeError::Closed`], and returns
    /// what it had fetched ahead to the queue. The queue and its other receivers go on.
    ///
    /// Deliveries that workers hold stay valid, and can still be acknowledged. Await this before the
    /// program exits: it also waits until the [failures](Delivery::fail) so far have been stored.
    /// Otherwise those jobs, and the ones fetched ahead, are delivered again when their claims lapse.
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
        self.shared.intake.close().await;
        self.shared.intake.ledger.settled().await;
    }

    /// Whether this receiver, or a clone of it, has been [closed](Self::close).
    pub fn is_closed(&self) -> bool {
        self.shared.intake.ledger.is_closed()
    }
}

impl<T: DeserializeOwned> Receiver<T> {
    /// Waits for the next message. Acknowledge it once the work is done.
    ///
    /// The claim on it is renewed for as long as the delivery lives, up to the queue's
    /// [time limit](super::QueueBuilder::time_limit). If the delivery is dropped, or this process
    /// dies, the message is delivered again, here or elsewhere. [Fail](Delivery::fail) it to say why,
    /// and when to try again.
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
            let mut claim = shared.intake.next().await?;
            let (reason, detail) = match claim.exhaust() {
                Some(detail) => (DeadLetterReason::Exhausted, detail),
                None => match claim.record().decode() {
                    Ok(message) => {
                        claim.start_work();
                        return Ok(Delivery::new(message, Receipt::new(claim)));
                    }
                    Err(detail) => (DeadLetterReason::Undecodable, detail),
                },
            };
            shared.bury(claim, reason, detail);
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
        let queue = &self.shared.intake.link.names.queue;
        formatter.debug_struct("Receiver").field("queue", queue).finish_non_exhaustive()
    }
}
