//! The end of a pipeline that is a stream.

use super::ack::Ticket;
use super::error::PipelineError;
use super::run::Run;
use super::stats::{Meter, Phase};
use super::{Item, Pipeline, sink};
use crate::channel::Receiver;
use futures_core::{FusedStream, Stream};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

/// A running pipeline's items, from [`Pipeline::into_stream`]. An error is the last of them.
///
/// Dropping it aborts every stage, and drops the items that are inside.
///
/// # Cancel safety
///
/// Waiting for the next item is cancel safe.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), handover::pipeline::PipelineError> {
/// use futures::TryStreamExt;
///
/// let mut numbers = handover::pipeline::Pipeline::from_iter(1..=3).into_stream();
/// while let Some(number) = numbers.try_next().await? {
///     println!("{number}");
/// }
/// # Ok(()) }
/// ```
#[must_use = "dropping the stream stops the pipeline"]
pub struct Output<T>(State<T>);

enum State<T> {
    Refused(PipelineError),
    Flowing {
        run: Run,
        results: Receiver<Item<T>>,
        meter: Meter,
        /// The ticket of the item that the consumer is working on.
        lent: Ticket,
    },
    /// No more items will come, and the tasks are ending.
    Ending(Run),
    Over,
}

impl<T: Send + 'static> Pipeline<T> {
    /// Starts the pipeline now, on the current runtime, and returns its items as a stream.
    ///
    /// An item counts as done, for a `Consumer`, when the stream is next polled: by then a loop has
    /// finished with it. An adaptor that reads ahead makes that early.
    ///
    /// See [`Output`] for an example.
    pub fn into_stream(self) -> Output<T> {
        let gauge = self.control.register(sink::NAME);
        Output(self.launch().map_or_else(State::Refused, |(run, results)| {
            let meter = gauge.meter();
            State::Flowing { run, results, meter, lent: Ticket::default() }
        }))
    }
}

impl<T> Unpin for Output<T> {}

impl<T> Stream for Output<T> {
    type Item = Result<T, PipelineError>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let state = &mut self.get_mut().0;
        if let State::Flowing { run, results, meter, lent } = state {
            mem::take(lent).settle();
            if !run.control.halted().is_set()
                && let Some(item) =
                    ready!(meter.observe(Phase::Input, Pin::new(results).poll_next(context)))
            {
                meter.count_received(1);
                meter.count_emitted();
                *lent = item.ticket;
                return Poll::Ready(Some(Ok(item.value)));
            }
        }
        let mut run = match mem::replace(state, State::Over) {
            State::Flowing { run, .. } | State::Ending(run) => run,
            State::Refused(error) => return Poll::Ready(Some(Err(error))),
            State::Over => return Poll::Ready(None),
        };
        let outcome = run.poll_end(context);
        if outcome.is_pending() {
            *state = State::Ending(run);
        }
        outcome.map(|outcome| outcome.err().map(Err))
    }
}

impl<T> FusedStream for Output<T> {
    fn is_terminated(&self) -> bool {
        matches!(self.0, State::Over)
    }
}

impl<T> fmt::Debug for Output<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Output").field("terminated", &self.is_terminated()).finish()
    }
}
