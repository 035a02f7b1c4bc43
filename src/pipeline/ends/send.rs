//! The ends that pass items to a channel, a transport or a sink.

use super::end::supervise;
use crate::channel::{ProduceError, Producer, Sender};
use crate::pipeline::chain::Pipeline;
use crate::pipeline::engine::ticket::Ticket;
use crate::pipeline::error::{BoxError, Fault, PipelineError};
use crate::pipeline::stage::{Stage, StageKind};
use crate::primitives::Arc;
use futures_sink::Sink;
use std::convert::identity;
use std::future::poll_fn;
use std::pin::pin;

/// Items of a `Consumer` that a sink may hold unflushed. More would mean fewer flushes, and more
/// deliveries to repeat after a failure.
const MOST_UNFLUSHED: usize = 64;

/// Runs `work`, and calls `react` if `closed` finishes meanwhile.
async fn watching<F: Future>(work: F, closed: impl Future, react: impl FnOnce()) -> F::Output {
    let (mut work, mut closed, mut react) = (pin!(work), pin!(closed), Some(react));
    poll_fn(|context| {
        let poll = work.as_mut().poll(context);
        if poll.is_pending()
            && let Some(react) = react.take_if(|_| closed.as_mut().poll(context).is_ready())
        {
            react();
        }
        poll
    })
    .await
}

impl<T: Send + 'static> Pipeline<T> {
    /// Runs the pipeline into a channel. If that closes before the source has ended, the pipeline
    /// ends with an error, even if it is idle. The error holds the item that was refused, if any was.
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
        let mut end = self.launch()?;
        let (inlet, name, shared) = (&mut end.inlet, end.scope.gauge.name(), &end.scope.shared);
        let work = async move {
            let sends = async {
                while let Some(value) = inlet.next().await {
                    sender.send(value).await.map_err(|closed| Fault::unsent(closed.0, None))?;
                    inlet.done();
                }
                Ok(())
            };
            watching(sends, sender.closed(), || shared.close(&name)).await
        };
        let outcome = supervise(&end.scope, work).await;
        end.finish(outcome).await
    }

    /// Runs the pipeline into any [`Producer`]. If a send fails, the error holds its item. If the
    /// producer [closes](Producer::closed), the pipeline ends as in [`send_to`](Self::send_to).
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
        let watched = Arc::clone(&producer);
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
        let plan = self.plan(stage.into().unordered(), StageKind::Async);
        let name = plan.stage.name.clone();
        let sends = self.add_shared(plan, send, identity);
        async move {
            let mut end = sends.launch()?;
            let (inlet, shared) = (&mut end.inlet, &end.scope.shared);
            let work = async move {
                watching(inlet.next(), watched.closed(), || shared.close(&name)).await;
                Ok(())
            };
            let outcome = supervise(&end.scope, work).await;
            end.finish(outcome).await
        }
    }

    /// Runs the pipeline into any [`Sink`], and closes that after the last item. To keep the sink, give
    /// `&mut sink`. It is not closed after a failure, unless the pipeline
    /// [drains](Self::drain_on_failure).
    ///
    /// The sink is flushed whenever no item is waiting, and a delivery is acknowledged only after a
    /// flush. While a `Consumer`'s items keep coming, there is one after every 64.
    ///
    /// A sink can say that it has closed only by refusing an item, so an idle pipeline runs on.
    ///
    /// # Cancel safety
    ///
    /// As for [`for_each`](Self::for_each).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let mut sink = Vec::new();
    /// handover::pipeline::Pipeline::from_iter(1..=3).forward(&mut sink).await.unwrap();
    /// assert_eq!(sink, [1, 2, 3]);
    /// # }
    /// ```
    pub async fn forward<S>(self, sink: S) -> Result<(), PipelineError>
    where
        S: Sink<T, Error: Into<BoxError>>,
    {
        let mut end = self.launch()?;
        let inlet = &mut end.inlet;
        let work = async move {
            let mut sink = pin!(sink);
            while let Some(value) = inlet.next().await {
                if let Err(cause) = poll_fn(|context| sink.as_mut().poll_ready(context)).await {
                    return Err(Fault::unsent(value, Some(cause.into())));
                }
                sink.as_mut().start_send(value).map_err(Fault::failed)?;
                inlet.hold();
                if inlet.input.is_empty() || inlet.held.len() >= MOST_UNFLUSHED {
                    poll_fn(|context| sink.as_mut().poll_flush(context))
                        .await
                        .map_err(Fault::failed)?;
                    inlet.held.drain(..).for_each(Ticket::settle);
                }
            }
            if inlet.is_halted() {
                return Ok(());
            }
            poll_fn(|context| sink.as_mut().poll_close(context)).await.map_err(Fault::failed)
        };
        let outcome = supervise(&end.scope, work).await;
        end.finish(outcome).await
    }
}
