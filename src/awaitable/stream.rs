//! Popping as a `Stream`.

use super::{Awaitable, Structure};
use crate::primitives::Arc;
use crate::queue::gate::{self, Side, Wait};
use crate::wait::{Caller, Kind};
use futures_core::{FusedStream, Stream};
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

impl<C: Structure> Awaitable<C> {
    /// A stream of popped values, which ends once the structure is closed and empty. See
    /// [`PopStream`] for an example.
    pub fn stream(&self) -> PopStream<'_, C> {
        PopStream::new(Source::Borrowed(self))
    }

    /// Like [`stream`](Self::stream), but keeps the structure alive instead of borrowing it.
    pub fn into_stream<'a>(self: Arc<Self>) -> PopStream<'a, C> {
        PopStream::new(Source::Shared(self))
    }
}

enum Source<'a, C> {
    Borrowed(&'a Awaitable<C>),
    Shared(Arc<Awaitable<C>>),
}

impl<C> Source<'_, C> {
    fn get(&self) -> &Awaitable<C> {
        match self {
            Self::Borrowed(awaitable) => awaitable,
            Self::Shared(awaitable) => awaitable,
        }
    }
}

/// The values popped from an [`Awaitable`]. It needs no pinning.
///
/// # Cancel safety
///
/// A value is removed only in the poll that yields it, and a stream that is no longer polled keeps
/// no wake-up from anyone else. The price is that a push wakes every parked stream, so a large crowd
/// of consumers does better with [`pop`](Awaitable::pop).
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// use futures::StreamExt;
///
/// let queue = handover::awaitable::AsyncQueue::from_iter(1..=3);
/// queue.close();
/// assert_eq!(queue.stream().collect::<Vec<_>>().await, [1, 2, 3]);
/// # });
/// ```
#[must_use = "a stream does nothing until it is polled"]
pub struct PopStream<'a, C> {
    source: Source<'a, C>,
    wait: Wait,
    ended: bool,
}

impl<'a, C> PopStream<'a, C> {
    fn new(source: Source<'a, C>) -> Self {
        Self { source, wait: Wait::NEW, ended: false }
    }
}

impl<C: Structure> Stream for PopStream<'_, C> {
    type Item = C::Item;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<C::Item>> {
        let Self { source, wait, ended } = self.get_mut();
        let mut value = None;
        if !*ended {
            let caller = Caller::new(Kind::Stream, context);
            *ended =
                ready!(gate::poll(wait, source.get(), Side::Take, &mut value, caller)).is_err();
        }
        Poll::Ready(value)
    }
}

impl<C: Structure> FusedStream for PopStream<'_, C> {
    fn is_terminated(&self) -> bool {
        self.ended
    }
}

impl<C> Drop for PopStream<'_, C> {
    fn drop(&mut self) {
        self.wait.cancel(&self.source.get().not_empty);
    }
}

impl<C> fmt::Debug for PopStream<'_, C> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("PopStream").field("ended", &self.ended).finish_non_exhaustive()
    }
}
