//! Addresses as the destinations of pipelines, and of any code written for a [`Producer`].

use super::addr::Addr;
use super::recipient::Recipient;
use crate::actor::handler::DeferredHandler;
use crate::channel::{ProduceError, Producer, async_trait};

/// A send is a [`tell`](Addr::tell): it is done once the message is in the mailbox.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "let numbers = handover::pipeline::Pipeline::from_iter((1..=4).map(Add));",
    "numbers.produce_to(\"count\", counter.clone()).await?;",
    "assert_eq!(counter.ask(Add(0)).await?, 10);",
)]
#[async_trait]
impl<A: DeferredHandler<M>, M: Send + 'static> Producer<M> for Addr<A> {
    async fn send(&self, message: M) -> Result<(), ProduceError<M>> {
        self.tell(message).await.map_err(|error| ProduceError::Closed(error.0))
    }

    async fn closed(&self) {
        self.mailbox.sender.closed().await;
    }
}

/// A send is a [`tell`](Recipient::tell).
#[async_trait]
impl<M: Send, R: Send> Producer<M> for Recipient<M, R> {
    async fn send(&self, message: M) -> Result<(), ProduceError<M>> {
        self.tell(message).await.map_err(|error| ProduceError::Closed(error.0))
    }

    async fn closed(&self) {
        self.mailbox.closed().await;
    }
}
