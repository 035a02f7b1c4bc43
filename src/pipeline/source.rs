//! Where a pipeline's items come from.

use super::chain::{Pipeline, Start};
use super::engine::acks::Acks;
use super::engine::branch::Branch;
use super::engine::demand::Demand;
use super::engine::port::Outlet;
use super::engine::shared::Shared;
use super::engine::task::{AbortedBy, Holder, Launch, Work};
use super::engine::ticket::{Item, Ticket};
use super::error::Fault;
use super::stage::DEFAULT_CAPACITY;
use super::stats::{Gauge, Phase};
use crate::channel::{ConsumeError, Consumer, Receiver};
use crate::primitives::{Arc, Mutex};
use crate::wait::Kind;
use futures_core::Stream;
use std::any::Any;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::LazyLock;

/// The source's name in errors, counters and spans.
const NAME: &str = "source";

/// A source's way into the pipeline.
struct Source<T> {
    outlet: Outlet<T>,
    shared: Arc<Shared>,
}

impl<T: Send + 'static> Holder for Source<T> {}

impl<T> Source<T> {
    /// Passes on an item if that takes no waiting, and otherwise hands it back.
    #[inline]
    fn offer(&mut self, value: T, ticket: Ticket) -> Result<(), Item<T>> {
        self.outlet.meter.count_received(1);
        self.outlet.offer(Item { value, ticket }, Kind::Future)
    }

    /// Passes on an item, and returns whether the pipeline still takes any.
    #[inline]
    async fn admit(&mut self, value: T, ticket: Ticket) -> bool {
        let sent = match self.offer(value, ticket) {
            Ok(()) => true,
            Err(item) => self.outlet.send(item).await,
        };
        sent && !self.shared.is_halted()
    }

    /// Waits for the source, or gives `None` once the pipeline is told to stop.
    #[inline]
    fn pull<F: Future>(&self, next: F) -> impl Future<Output = Option<F::Output>> {
        self.shared.pull(next)
    }
}

/// Closes the channel and keeps `receiver` if it is the last one, and otherwise drops it.
fn close_if_last<T>(receiver: Receiver<T>) -> Option<Receiver<T>> {
    /// Pipelines that share a channel and stop together must not each leave it to the other.
    static TURN: LazyLock<Mutex<()>> = LazyLock::new(|| Mutex::new(()));
    let turn = TURN.lock();
    if receiver.receiver_count() > 1 {
        drop(receiver);
        return None;
    }
    drop(turn);
    receiver.close();
    Some(receiver)
}

impl<T: Send + 'static> Pipeline<T> {
    /// A pipeline whose source is a task that does `feed`, with what `prepare` makes at the launch.
    fn fed_with<P: Send + 'static>(
        prepare: fn(&Launch) -> P,
        feed: impl FnOnce(&mut Source<T>, P) -> Work<'_> + Send + 'static,
    ) -> Self {
        let (shared, demand) = (Shared::new(), Demand::new(1, Vec::new()));
        let gauge = shared.register(Gauge::numbered(NAME));
        let while_wanted = AbortedBy::HaltOrDemand(Arc::clone(&demand));
        let start: Start<T> = Box::new(move |launch, output| {
            let outlet = Outlet { output: output.sender, meter: gauge.meter() };
            let (source, prepared) =
                (Source { outlet, shared: Arc::clone(&launch.shared) }, prepare(launch));
            launch.scope(gauge).spawn(while_wanted, source, |source| feed(source, prepared));
        });
        Self::new(Branch::new(shared, NAME.to_owned()), demand, DEFAULT_CAPACITY, start)
    }

    fn fed_by(feed: impl FnOnce(&mut Source<T>) -> Work<'_> + Send + 'static) -> Self {
        Self::fed_with(|_| (), |source, ()| feed(source))
    }

    /// Starts from an iterator, which is advanced only as the first stage has room.
    ///
    /// It is advanced in a task. If it blocks, feed a channel from a thread instead.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(1..=3);
    /// assert_eq!(numbers.collect().await.unwrap(), [1, 2, 3]);
    /// # }
    /// ```
    #[expect(clippy::should_implement_trait, reason = "`FromIterator` cannot keep the iterator")]
    pub fn from_iter(items: impl IntoIterator<Item = T, IntoIter: Send + 'static>) -> Self {
        let mut items = items.into_iter();
        Self::fed_by(|source| {
            Box::pin(async move {
                // `admit`, without a future for each item.
                while !source.shared.is_stopping()
                    && let Some(value) = items.next()
                {
                    if let Err(item) = source.offer(value, Ticket::default())
                        && !source.outlet.send(item).await
                    {
                        break;
                    }
                }
                Ok(())
            })
        })
    }

    /// Starts from a stream. A [stop](super::Control::stop) drops it, with any backlog. So end a
    /// [`ReceiverStream`](crate::sync::wrappers::ReceiverStream) by dropping its senders instead.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_stream(futures::stream::iter(1..=3));
    /// assert_eq!(numbers.collect().await.unwrap(), [1, 2, 3]);
    /// # }
    /// ```
    pub fn from_stream(stream: impl Stream<Item = T> + Send + 'static) -> Self {
        Self::fed_by(|source| {
            Box::pin(async move {
                let mut stream = pin!(stream);
                while let Some(Some(value)) =
                    source.pull(poll_fn(|cx| stream.as_mut().poll_next(cx))).await
                    && source.admit(value, Ticket::default()).await
                {}
                Ok(())
            })
        })
    }

    /// Starts from a channel, and runs until that is closed and empty.
    ///
    /// A [stop](super::Control::stop) leaves the channel's backlog to its other receivers. If there are
    /// none, it closes the channel and drains the backlog, so no successful send is lost.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let (sender, receiver) = handover::channel::bounded(8);
    /// std::thread::spawn(move || (1..=3).try_for_each(|number| sender.send_blocking(number)));
    /// let numbers = handover::pipeline::Pipeline::from_receiver(receiver);
    /// assert_eq!(numbers.collect().await.unwrap(), [1, 2, 3]);
    /// # }
    /// ```
    pub fn from_receiver(receiver: Receiver<T>) -> Self {
        Self::fed_by(|source| {
            Box::pin(async move {
                while let Some(next) = source.pull(receiver.recv()).await {
                    let Ok(value) = next else { return Ok(()) };
                    if !source.admit(value, Ticket::default()).await {
                        return Ok(());
                    }
                }
                if !source.shared.has_failed()
                    && let Some(last) = close_if_last(receiver)
                {
                    while let Ok(value) = last.recv().await
                        && source.admit(value, Ticket::default()).await
                    {}
                }
                Ok(())
            })
        })
    }

    /// Starts from any [`Consumer`], and runs until that is closed or fails.
    ///
    /// A delivery is acknowledged once everything derived from it has been filtered out or has left an
    /// end, in every branch. If any part of it is still inside when the pipeline fails or is dropped, it
    /// is not acknowledged, and a durable transport delivers it again.
    ///
    /// When a stage or an end fails or panics on an item, each delivery that the item came from is
    /// [failed](crate::channel::Receipt::fail) with the error's message. Whatever is made of a batch
    /// comes from all of its deliveries. If the error is a [`Failure`](crate::channel::Failure), the
    /// transport also learns when to retry.
    ///
    /// The pipeline ends only when its acknowledgements have, and one that fails is an error of
    /// the stage `ack`.
    ///
    /// It takes deliveries as far ahead as the stages' capacities allow, and with no stage only two.
    ///
    /// A plain [`Receiver`] is treated as by [`from_receiver`](Self::from_receiver). Any other consumer
    /// is dropped at a [stop](super::Control::stop). If that is a box around a channel's last receiver, the
    /// backlog goes with it: to drain it, close the channel instead.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::channel::Consumer;
    /// use handover::pipeline::{Pipeline, PipelineError};
    /// use std::time::Duration;
    ///
    /// async fn work(orders: impl Consumer<u32> + 'static) -> Result<(), PipelineError> {
    ///     let batches = Pipeline::from_consumer(orders).batch_timeout("rows", 100, Duration::from_secs(1));
    ///     batches.for_each(|rows| async move { println!("storing {rows:?}") }).await
    /// }
    ///
    /// let (sender, receiver) = handover::channel::unbounded();
    /// sender.send(7).await.unwrap();
    /// drop(sender);
    /// work(receiver).await.unwrap();
    /// # }
    /// ```
    pub fn from_consumer(consumer: impl Consumer<T> + 'static) -> Self {
        if let Some(receiver) = (&consumer as &dyn Any).downcast_ref::<Receiver<T>>() {
            return Self::from_receiver(receiver.clone());
        }
        let pipeline = Self::fed_with(Acks::start, |source, acks| {
            Box::pin(async move {
                loop {
                    // Through `pull`, since nothing wakes it if every acknowledgement fails.
                    let room = source.shared.pull(acks.room());
                    if source.outlet.meter.wait(Phase::Output, pin!(room)).await.is_none() {
                        return Ok(());
                    }
                    let (value, receipt) = match source.pull(consumer.recv()).await {
                        Some(Ok(delivery)) => delivery.into_parts(),
                        Some(Err(ConsumeError::Failed(cause))) => return Err(Fault::Failed(cause)),
                        Some(Err(ConsumeError::Closed)) | None => return Ok(()),
                    };
                    if !source.admit(value, acks.ticket(receipt)).await {
                        return Ok(());
                    }
                }
            })
        });
        // A delivery that is queued here is kept from the transport's other workers.
        Self { capacity: 1, ..pipeline }
    }
}
