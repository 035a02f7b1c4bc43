//! The ends of a pipeline that are awaited.

use super::Pipeline;
use super::ack::Ticket;
use super::error::{BoxError, Fault, PipelineError};
use super::stage::Stage;
use super::stats::Phase;
use crate::channel::{ProduceError, Producer, Sender};
use crate::primitives::Arc;
use crate::wait::Kind;
use std::convert::{Infallible, identity};
use std::future::ready;

/// The end's name in errors, counters and spans.
pub(super) const NAME: &str = "sink";

/// When the items that reach an end count as done.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Done {
    OneByOne,
    /// Only if all of them arrive, because the caller gets them only at the end.
    AllOrNone,
}

impl<T: Send + 'static> Pipeline<T> {
    /// Runs the pipeline, with `consume` taking its items in the caller's task.
    async fn drain<F>(
        self,
        done: Done,
        mut consume: impl FnMut(T) -> F,
    ) -> Result<(), PipelineError>
    where
        F: Future<Output = Result<(), Fault>>,
    {
        let (gauge, control) = (self.control.register(NAME), self.control());
        let (mut run, results) = self.launch()?;
        let crew = run.crew(gauge);
        let (mut meter, halted, mut held) = (crew.meter(), control.halted(), Vec::new());
        let sink = crew.supervise(async {
            loop {
                let item = match results.recv_at_once(Kind::Future) {
                    Some(item) => item,
                    None => match meter.wait(Phase::Input, results.recv()).await {
                        Ok(item) => item,
                        Err(_) => return Ok(()),
                    },
                };
                if halted.is_set() {
                    return Ok(());
                }
                meter.count_received(1);
                consume(item.value).await?;
                meter.count_emitted();
                match done {
                    Done::OneByOne => item.ticket.settle(),
                    Done::AllOrNone => item.ticket.join(&mut held),
                }
            }
        });
        halted.unless(sink).await;
        // The acknowledging tasks end only once every ticket is gone.
        drop((results, meter));
        let held = Ticket::merge(held);
        if run.stages_end().await {
            held.settle();
        } else {
            drop(held);
        }
        run.end().await
    }

    /// Runs the pipeline, awaiting `consume` for one item at a time in the caller's task.
    ///
    /// To consume several at once, make that a stage, and end with [`run`](Self::run). A failure
    /// in any stage drops the future that `consume` returned, finished or not.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future aborts every stage, and drops the items that are inside. To end early and
    /// lose none, call [`Control::stop`](super::Control::stop) and keep awaiting.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=3);
    /// numbers.for_each(|number| async move { println!("{number}") }).await.unwrap();
    /// # }
    /// ```
    pub async fn for_each<F>(self, mut consume: impl FnMut(T) -> F) -> Result<(), PipelineError>
    where
        F: Future<Output = ()>,
    {
        self.try_for_each(|value| {
            let consumed = consume(value);
            async {
                consumed.await;
                Ok::<_, Infallible>(())
            }
        })
        .await
    }

    /// [`for_each`](Self::for_each), for a consumer that can fail. An error stops the pipeline.
    ///
    /// # Cancel safety
    ///
    /// As for `for_each`.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..);
    /// let outcome = numbers.try_for_each(|n| async move { if n < 9 { Ok(()) } else { Err("full") } });
    /// assert_eq!(outcome.await.unwrap_err().to_string(), "stage `sink` failed: full");
    /// # }
    /// ```
    pub async fn try_for_each<E, F>(
        self,
        mut consume: impl FnMut(T) -> F,
    ) -> Result<(), PipelineError>
    where
        E: Into<BoxError>,
        F: Future<Output = Result<(), E>>,
    {
        self.drain(Done::OneByOne, |value| {
            let consumed = consume(value);
            async { consumed.await.map_err(Fault::failed) }
        })
        .await
    }

    /// Runs the pipeline, and returns all that it yields.
    ///
    /// An error [holds](PipelineError::try_into_collected) what had been collected.
    ///
    /// A `Consumer`'s deliveries are acknowledged only at the end, and only if every stage succeeded.
    /// So this suits no transport that never closes, or that limits its unacknowledged deliveries.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each). It also drops what had been collected, some of which has
    /// been acknowledged if the stages had already ended.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let letters = handover::pipeline::Pipeline::from_iter('a'..='c');
    /// assert_eq!(letters.collect().await.unwrap(), ['a', 'b', 'c']);
    /// # }
    /// ```
    pub async fn collect(self) -> Result<Vec<T>, PipelineError> {
        let mut values = Vec::new();
        let keep = |value| {
            values.push(value);
            ready(Ok(()))
        };
        match self.drain(Done::AllOrNone, keep).await {
            Ok(()) => Ok(values),
            Err(error) => Err(error.with_collected(values)),
        }
    }

    /// Runs the pipeline into a channel. If that closes first, the error holds the item it refused.
    ///
    /// It is a send that finds the channel closed, so an idle pipeline runs on until its next item.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let (sender, receiver) = handover::channel::bounded(8);
    /// handover::pipeline::Pipeline::from_iter(1..=3).send_to(sender).await.unwrap();
    /// assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [1, 2, 3]);
    /// # }
    /// ```
    pub async fn send_to(self, sender: Sender<T>) -> Result<(), PipelineError> {
        let sender = &sender;
        self.drain(Done::OneByOne, |value| async move {
            sender.send(value).await.map_err(|closed| Fault::unsent(closed.0, None))
        })
        .await
    }

    /// Runs the pipeline into any [`Producer`]. If a send fails, the error holds its item.
    ///
    /// The sends are a stage. Several workers overlap their round trips, and then items may arrive
    /// in any order.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::pipeline::{Pipeline, Stage};
    ///
    /// let (producer, receiver) = handover::channel::unbounded();
    /// let publish = Stage::new("publish").workers(16);
    /// Pipeline::from_iter(1..=100).produce_to(publish, producer).await.unwrap();
    /// assert_eq!(receiver.len(), 100);
    /// # }
    /// ```
    pub fn produce_to(
        self,
        stage: impl Into<Stage>,
        producer: impl Producer<T> + 'static,
    ) -> impl Future<Output = Result<(), PipelineError>> + Send + 'static {
        let producer = Arc::new(producer);
        let send = move |value| {
            let producer = Arc::clone(&producer);
            async move {
                match producer.send(value).await {
                    // With nothing to pass on, the item is done as soon as it is sent.
                    Ok(()) => Ok(std::iter::empty::<()>()),
                    Err(ProduceError::Closed(value)) => Err(Fault::unsent(value, None)),
                    Err(ProduceError::Failed(value, cause)) => {
                        Err(Fault::unsent(value, Some(cause)))
                    }
                }
            }
        };
        self.add_tasks(stage.into().unordered().plan(1), send, identity).run()
    }
}

impl Pipeline<()> {
    /// Runs the pipeline for the effects of its stages. The last one must yield `()`, so that no
    /// error or future is dropped unseen.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=3);
    /// numbers.map("print", |number| println!("{number}")).run().await.unwrap();
    /// # }
    /// ```
    pub async fn run(self) -> Result<(), PipelineError> {
        self.drain(Done::OneByOne, |()| ready(Ok(()))).await
    }
}
