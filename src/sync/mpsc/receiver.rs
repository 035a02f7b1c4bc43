//! The two receivers, which differ only in that one has a capacity.

use super::error::{RecvTimeoutError, TryRecvError};
use super::inbox::Inbox;
use crate::sync::runtime::{block, block_until, budgeted};
use crate::wait::{Deadline, Refusal};
use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Poll};
use std::time::Duration;

/// Receives from a bounded [`channel`](super::channel), which has an example.
pub struct Receiver<T>(pub(super) Inbox<T>);

/// Receives from an [`unbounded_channel`](super::unbounded_channel), which has an example.
pub struct UnboundedReceiver<T>(pub(super) Inbox<T>);

impl<T> Receiver<T> {
    /// The room that no message or permit has taken.
    pub fn capacity(&self) -> usize {
        self.0.chan.ring.room()
    }

    /// The capacity that the channel was made with.
    pub fn max_capacity(&self) -> usize {
        self.0.chan.ring.capacity()
    }
}

/// An example in which `receiver` holds 1 and 2, and has no sender left.
macro_rules! example {
    ($open:literal, $send:literal, $($line:literal),+) => {
        concat!(
            "```\n# use {futures::executor::block_on, handover::sync::mpsc, std::time::Duration};\n",
            "let (sender, mut receiver) = mpsc::", $open, ";\n",
            "(1..=2).for_each(move |number| sender.", $send, "(number).unwrap());\n",
            $($line, "\n",)+ "```"
        )
    };
}

macro_rules! receiver {
    ($name:ident, $open:literal, $send:literal) => {
        impl<T> $name<T> {
            /// Waits for the next message. Returns `None` once the channel is closed and empty, and
            /// no permit is out.
            ///
            /// # Cancel safety
            ///
            /// Dropping the future takes nothing.
            ///
            #[doc = example!($open, $send, "assert_eq!(block_on(receiver.recv()), Some(1));")]
            #[inline]
            pub async fn recv(&mut self) -> Option<T> {
                poll_fn(|context| self.poll_recv(context)).await
            }

            /// Waits for messages, appends up to `limit` of them to `buffer`, and returns how many.
            /// That is zero only if `limit` is, or where [`recv`](Self::recv) would give `None`.
            ///
            /// # Cancel safety
            ///
            /// Dropping the future takes nothing.
            ///
            #[doc = example!($open, $send, "assert_eq!(block_on(receiver.recv_many(&mut vec![], 8)), 2);")]
            pub async fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                poll_fn(|context| self.poll_recv_many(context, buffer, limit)).await
            }

            /// Like [`recv`](Self::recv), but gives up after `timeout`. Not in tokio.
            ///
            /// # Cancel safety
            ///
            /// Dropping the future takes nothing.
            ///
            #[doc = example!($open, $send, "# tokio::runtime::Runtime::new().unwrap().block_on(async {",
                "assert_eq!(receiver.recv_timeout(Duration::from_secs(1)).await, Ok(1));", "# });")]
            #[cfg(feature = "tokio")]
            pub async fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
                let wait = crate::sync::runtime::within(timeout, |it| self.0.poll_recv(it));
                RecvTimeoutError::check(wait.await)
            }

            /// Takes the next message if there is one. It never says `Empty` falsely.
            #[inline]
            pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
                let mut message = None;
                match self.0.try_recv(&mut message) {
                    Err(Refusal::Unavailable) => Err(TryRecvError::Empty),
                    _ => message.ok_or(TryRecvError::Disconnected),
                }
            }

            /// Like [`recv`](Self::recv), but blocks the thread.
            ///
            /// # Panics
            ///
            /// On a thread that is running tokio's tasks, as do the other blocking calls.
            ///
            #[doc = example!($open, $send, "assert_eq!(receiver.blocking_recv(), Some(1));")]
            #[track_caller]
            pub fn blocking_recv(&mut self) -> Option<T> {
                block(|caller| self.0.poll_recv(caller))
            }

            /// Like [`recv_many`](Self::recv_many), but blocks the thread.
            ///
            #[doc = example!($open, $send, "assert_eq!(receiver.blocking_recv_many(&mut vec![], 8), 2);")]
            #[track_caller]
            pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                block(|caller| self.0.poll_recv_many(buffer, limit, caller))
            }

            /// Like [`blocking_recv`](Self::blocking_recv), but gives up after `timeout`. Not in tokio.
            ///
            #[doc = example!($open, $send, "assert_eq!(receiver.blocking_recv_timeout(Duration::ZERO), Ok(1));")]
            #[track_caller]
            pub fn blocking_recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
                let deadline = Deadline::after(timeout);
                RecvTimeoutError::check(block_until(deadline, |caller| self.0.poll_recv(caller)))
            }

            /// The poll behind [`recv`](Self::recv). Only the latest waker is woken.
            #[inline]
            pub fn poll_recv(&mut self, context: &mut Context<'_>) -> Poll<Option<T>> {
                budgeted(context, |caller| self.0.poll_recv(caller))
            }

            /// The poll behind [`recv_many`](Self::recv_many). Only the latest waker is woken.
            pub fn poll_recv_many(
                &mut self,
                context: &mut Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
            ) -> Poll<usize> {
                budgeted(context, |caller| self.0.poll_recv_many(buffer, limit, caller))
            }

            /// Makes later sends fail. What has been sent can still be received, and a permit that
            /// is out can still send.
            pub fn close(&mut self) {
                self.0.chan.close();
            }

            /// Whether it has been closed, or has lost its last sender.
            pub fn is_closed(&self) -> bool {
                self.0.chan.ring.is_closed()
            }

            /// Whether the channel holds no message.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// The number of messages in the channel.
            pub fn len(&self) -> usize {
                self.0.chan.ring.len()
            }

            /// The number of senders.
            pub fn sender_strong_count(&self) -> usize {
                self.0.chan.senders.count()
            }

            /// The number of weak senders.
            pub fn sender_weak_count(&self) -> usize {
                self.0.chan.weak_senders.count()
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.chan.describe(stringify!($name), formatter)
            }
        }
    };
}

receiver!(Receiver, "channel(2)", "try_send");
receiver!(UnboundedReceiver, "unbounded_channel()", "send");
