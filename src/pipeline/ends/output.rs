//! The end of a pipeline that is a stream.

use super::end::Inlet;
use crate::pipeline::chain::Pipeline;
use crate::pipeline::engine::branch::Branch;
use crate::pipeline::error::PipelineError;
use crate::pipeline::stats::Phase;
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
    /// The ticket in hand is that of the item that the consumer is working on.
    Flowing(Branch, Inlet<T>),
    /// No more items will come, and the tasks are ending.
    Ending(Branch),
    Over,
}

impl<T: Send + 'static> Pipeline<T> {
    /// Starts the pipeline now, on the current runtime, and returns its items as a stream.
    ///
    /// An item counts as done, for a `Consumer`, when the stream is next polled: by then a loop has
    /// finished with it. An adaptor that reads ahead makes that early.
    ///
    /// As one of several ends, it does not wait for the others. A failure after its last item is
    /// reported by them alone.
    ///
    /// See [`Output`] for an example.
    pub fn into_stream(self) -> Output<T> {
        Output(
            self.launch().map_or_else(State::Refused, |end| State::Flowing(end.branch, end.inlet)),
        )
    }
}

impl<T> Unpin for Output<T> {}

impl<T> Stream for Output<T> {
    type Item = Result<T, PipelineError>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let state = &mut self.get_mut().0;
        if let State::Flowing(_, inlet) = state {
            mem::take(&mut inlet.ticket).settle();
            if !inlet.is_halted()
                && let Some(item) = ready!(
                    inlet
                        .meter
                        .observe(Phase::Input, Pin::new(&mut inlet.input).poll_next(context))
                )
                && let Some(value) = inlet.accept(item)
            {
                inlet.meter.count_emitted();
                return Poll::Ready(Some(Ok(value)));
            }
        }
        let mut branch = match mem::replace(state, State::Over) {
            State::Flowing(branch, _) | State::Ending(branch) => branch,
            State::Refused(error) => return Poll::Ready(Some(Err(error))),
            State::Over => return Poll::Ready(None),
        };
        // Two streams may be read in step, so this one must not wait for another to be polled.
        branch.finish_alone();
        let outcome = branch.poll_outcome(context);
        if outcome.is_pending() {
            *state = State::Ending(branch);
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
