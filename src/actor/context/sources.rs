//! Setting timers and attaching streams.

use crate::actor::after;
use crate::actor::handler::{Actor, AnyEnvelope, Context, DeferredHandler};
use crate::actor::mailbox::Envelope;
use crate::actor::reason::StopReason;
use crate::actor::sources::{SourceId, Sources, Step};
use crate::primitives::Arc;
use futures_core::Stream;
use std::task::{self, Poll, ready};
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

impl<A: Actor> Context<A> {
    /// Handles `message` once `delay` has passed, unless this instance ends first.
    ///
    /// With no delay, this is how an actor sends itself a message without waiting on its own
    /// mailbox. That message is drained with the backlog, and is a dead letter if it is never reached.
    pub fn tell_after<M: Send + 'static>(&mut self, delay: Duration, message: M) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        if delay.is_zero() {
            let envelope = Envelope::tell(&self.member.cell, message);
            return self.sources().post(envelope);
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
        let cell = Arc::clone(&self.member.cell);
        let mut timer = Box::pin(sleep_until(after(Instant::now(), period)));
        self.add(move |context| {
            ready!(timer.as_mut().poll(context));
            let (now, on_time) = (Instant::now(), after(timer.deadline(), period));
            timer.as_mut().reset(if on_time > now { on_time } else { after(now, period) });
            Poll::Ready(Step::Next(Envelope::tell(&cell, make())))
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
        let (cell, mut stream) = (Arc::clone(&self.member.cell), Box::pin(stream));
        self.add(move |context| {
            let item = ready!(stream.as_mut().poll_next(context));
            Poll::Ready(item.map_or(Step::End, |item| Step::Next(Envelope::tell(&cell, item))))
        })
    }

    /// Ends a timer, a stream or a watch: no message of its own will follow. Returns `false` if it
    /// had ended already.
    pub fn cancel(&mut self, source: SourceId) -> bool {
        self.sources.as_mut().is_some_and(|sources| sources.remove(source))
    }

    pub(super) fn add_once<M: Send + 'static>(
        &mut self,
        message: impl Future<Output = M> + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let (cell, mut message) = (Arc::clone(&self.member.cell), Box::pin(message));
        self.add(move |context| {
            message
                .as_mut()
                .poll(context)
                .map(|message| Step::Last(Envelope::tell(&cell, message) as AnyEnvelope<A>))
        })
    }

    fn add(
        &mut self,
        source: impl FnMut(&mut task::Context<'_>) -> Poll<Step<AnyEnvelope<A>>> + Send + 'static,
    ) -> SourceId {
        self.sources().add(Box::new(source))
    }

    fn sources(&mut self) -> &mut Sources<AnyEnvelope<A>> {
        self.sources.get_or_insert_with(|| Box::new(Sources::new(&self.member)))
    }

    /// Ends the timers, streams and watches of an instance that has ended for `reason`.
    pub(crate) fn end_sources(&mut self, reason: &StopReason) {
        if let Some(mut sources) = self.sources.take() {
            sources.discard_posted(reason);
        }
    }
}
