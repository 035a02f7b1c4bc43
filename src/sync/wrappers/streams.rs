//! A stream for each receiver that can give more than one message.

use crate::sync::broadcast::{self, error::RecvError};
use crate::sync::mpsc::{Receiver, UnboundedReceiver};
use crate::sync::runtime::budgeted;
use crate::sync::watch;
use futures_core::Stream;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

/// The messages of a bounded channel. See the [module](super) for an example.
#[derive(Debug)]
pub struct ReceiverStream<T>(Receiver<T>);

/// The messages of an unbounded channel.
///
/// ```
/// # use handover::sync::{mpsc, wrappers::UnboundedReceiverStream};
/// let (sender, receiver) = mpsc::unbounded_channel();
/// std::thread::spawn(move || sender.send(7));
/// assert!(futures::executor::block_on_stream(UnboundedReceiverStream::new(receiver)).eq([7]));
/// ```
#[derive(Debug)]
pub struct UnboundedReceiverStream<T>(UnboundedReceiver<T>);

/// `$most` is the most messages that a closed `$inner` can still give.
macro_rules! mpsc_stream {
    ($stream:ident, $receiver:ident, |$inner:ident| $most:expr) => {
        impl<T> $stream<T> {
            /// Wraps `receiver`.
            pub fn new(receiver: $receiver<T>) -> Self {
                Self(receiver)
            }

            /// Gives the receiver back.
            pub fn into_inner(self) -> $receiver<T> {
                self.0
            }

            /// Makes later sends fail. The stream ends once it has given what was sent.
            pub fn close(&mut self) {
                self.0.close();
            }
        }

        impl<T> Stream for $stream<T> {
            type Item = T;

            #[inline]
            fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
                self.get_mut().0.poll_recv(context)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                let $inner = &self.0;
                let is_closed = $inner.is_closed();
                ($inner.len(), is_closed.then(|| $most))
            }
        }

        impl<T> AsRef<$receiver<T>> for $stream<T> {
            fn as_ref(&self) -> &$receiver<T> {
                &self.0
            }
        }

        impl<T> AsMut<$receiver<T>> for $stream<T> {
            fn as_mut(&mut self) -> &mut $receiver<T> {
                &mut self.0
            }
        }

        impl<T> From<$receiver<T>> for $stream<T> {
            fn from(receiver: $receiver<T>) -> Self {
                Self(receiver)
            }
        }
    };
}

mpsc_stream!(ReceiverStream, Receiver, |inner| inner.max_capacity() - inner.capacity());
mpsc_stream!(UnboundedReceiverStream, UnboundedReceiver, |inner| inner.len());

/// What a [`BroadcastStream`] yields in place of messages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BroadcastStreamRecvError {
    /// This many messages were evicted unseen. The stream goes on with the oldest that is left.
    Lagged(u64),
}

impl fmt::Display for BroadcastStreamRecvError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Lagged(missed) = *self;
        RecvError::Lagged(missed).fmt(formatter)
    }
}

impl std::error::Error for BroadcastStreamRecvError {}

/// The messages of a broadcast.
///
/// ```
/// # use handover::sync::{broadcast, wrappers::BroadcastStream};
/// let (sender, receiver) = broadcast::channel(4);
/// std::thread::spawn(move || sender.send(7));
/// assert!(futures::executor::block_on_stream(BroadcastStream::new(receiver)).eq([Ok(7)]));
/// ```
pub struct BroadcastStream<T>(broadcast::Receiver<T>);

impl<T: Clone> BroadcastStream<T> {
    /// Wraps `receiver`.
    pub fn new(receiver: broadcast::Receiver<T>) -> Self {
        Self(receiver)
    }
}

impl<T: Clone> Stream for BroadcastStream<T> {
    type Item = Result<T, BroadcastStreamRecvError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        budgeted(context, |caller| self.0.poll_recv(caller)).map(|outcome| match outcome {
            Ok(message) => Some(Ok(message)),
            Err(RecvError::Lagged(missed)) => Some(Err(BroadcastStreamRecvError::Lagged(missed))),
            Err(RecvError::Closed) => None,
        })
    }
}

impl<T: Clone> From<broadcast::Receiver<T>> for BroadcastStream<T> {
    fn from(receiver: broadcast::Receiver<T>) -> Self {
        Self(receiver)
    }
}

impl<T> fmt::Debug for BroadcastStream<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("BroadcastStream").finish()
    }
}

/// Clones of a watched value, one for each change that it notices.
///
/// ```
/// # use handover::sync::{watch, wrappers::WatchStream};
/// let (_, receiver) = watch::channel(7);
/// assert!(futures::executor::block_on_stream(WatchStream::new(receiver)).eq([7]));
/// ```
pub struct WatchStream<T> {
    receiver: watch::Receiver<T>,
    /// Whether the next item is the latest value, changed or not.
    starts_now: bool,
}

impl<T: Clone> WatchStream<T> {
    /// A stream that begins with the latest value, even if `receiver` has seen it.
    pub fn new(receiver: watch::Receiver<T>) -> Self {
        Self { receiver, starts_now: true }
    }

    /// A stream that begins with the first value that `receiver` has not seen.
    pub fn from_changes(receiver: watch::Receiver<T>) -> Self {
        Self { receiver, starts_now: false }
    }
}

impl<T: Clone> Stream for WatchStream<T> {
    type Item = T;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let has_item = mem::take(&mut self.starts_now)
            || ready!(budgeted(context, |caller| self.receiver.poll_changed(caller))).is_some();
        Poll::Ready(has_item.then(|| self.receiver.borrow_and_update().clone()))
    }
}

impl<T: Clone> From<watch::Receiver<T>> for WatchStream<T> {
    fn from(receiver: watch::Receiver<T>) -> Self {
        Self::new(receiver)
    }
}

impl<T> fmt::Debug for WatchStream<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("WatchStream").finish()
    }
}
