//! The sources that have to be polled.

use super::channel::Channel;
use std::panic::resume_unwind;
use std::pin::Pin;
use std::task::{Context, Poll};
use tokio::task::JoinHandle;

/// Polls a stream of envelopes.
pub(crate) type PollNext<E> = Box<dyn FnMut(&mut Context<'_>) -> Poll<Option<E>> + Send>;

/// Something that makes messages in its own time.
pub(crate) enum Source<E> {
    Stream(PollNext<E>),
    Watch(Pin<Box<dyn Future<Output = E> + Send>>),
    Channel(Box<dyn Channel<E>>),
    Task(Task<E>),
}

/// What a poll of a source gave.
pub(super) enum Polled<E> {
    Pending,
    /// A message, and there may be more.
    Next(E),
    /// The source is over.
    End,
    /// The source is over, with a message that must not overtake those in the mailbox.
    Last(Last<E>),
}

pub(super) enum Last<E> {
    /// That of a watch, which ends with its instance.
    Notice(E),
    /// That of a task, which is handled or else reported.
    Output(E),
}

impl<E> Source<E> {
    /// Whether a graceful stop waits for it to end.
    pub(super) fn is_awaited(&self) -> bool {
        matches!(self, Self::Channel(_) | Self::Task(_))
    }

    pub(super) fn poll(&mut self, task: &mut Context<'_>) -> Polled<E> {
        let item = |item: Option<E>| item.map_or(Polled::End, Polled::Next);
        let polled = match self {
            Self::Stream(poll_next) => poll_next(task).map(item),
            Self::Channel(channel) => channel.poll_next(task).map(item),
            Self::Watch(future) => future.as_mut().poll(task).map(Last::Notice).map(Polled::Last),
            Self::Task(spawned) => {
                spawned.poll(task).map(|it| it.map(Last::Output).map_or(Polled::End, Polled::Last))
            }
        };
        match polled {
            Poll::Ready(polled) => polled,
            Poll::Pending => Polled::Pending,
        }
    }
}

/// A tokio task that belongs to an instance, and may end with a message for it. Dropping this
/// aborts it.
pub(crate) struct Task<E> {
    /// `None` once it has ended.
    handle: Option<JoinHandle<Option<E>>>,
    /// Whether its message is no longer wanted.
    cancelled: bool,
}

impl<E> Task<E> {
    pub(crate) fn new(handle: JoinHandle<Option<E>>) -> Self {
        Self { handle: Some(handle), cancelled: false }
    }

    /// Has tokio drop the future. Only a poll can tell that it has.
    pub(super) fn abort(&self) {
        self.handle.iter().for_each(JoinHandle::abort);
    }

    /// Returns whether it had not been cancelled before.
    pub(super) fn cancel(&mut self) -> bool {
        self.abort();
        !std::mem::replace(&mut self.cancelled, true)
    }

    /// Ready once the future has been dropped. Its panic carries on from here.
    pub(super) fn poll(&mut self, task: &mut Context<'_>) -> Poll<Option<E>> {
        let Some(handle) = &mut self.handle else { return Poll::Ready(None) };
        Pin::new(handle).poll(task).map(|outcome| {
            self.handle = None;
            match outcome {
                Ok(envelope) => envelope.filter(|_| !self.cancelled),
                Err(error) => error.try_into_panic().ok().map(|panic| resume_unwind(panic)),
            }
        })
    }
}

impl<E> Drop for Task<E> {
    fn drop(&mut self) {
        self.abort();
    }
}
