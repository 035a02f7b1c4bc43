//! A channel's handles, and handles that act like them for the queues that have none.

use super::Erased;
use futures::StreamExt;
use handover::awaitable::Awaitable;
use handover::channel::{
    Receiver, RecvError, RecvTimeoutError, SendError, SendTimeoutError, Sender, TryRecvError,
    TrySendError,
};
use handover::queue::{BlockingQueue, DualQueue};
use std::sync::Arc;
use std::time::Duration;

pub type Tx<T> = End<Sender<T>, T>;
pub type Rx<T> = End<Receiver<T>, T>;

/// One handle. Dropping the last on either side closes the subject, and dropping the last [`Rx`]
/// drops the backlog.
pub enum End<H, T> {
    Channel(H),
    Queue(Arc<Side<T>>),
}

pub enum Queue<T> {
    Blocking(Box<BlockingQueue<T>>),
    Dual(Box<DualQueue<T>>),
    Awaitable(Box<Awaitable<Erased<T>>>),
}

/// What all the handles on one side of a queue share.
pub struct Side<T> {
    queue: Arc<Queue<T>>,
    receives: bool,
}

/// Makes one call on a queue, under its name as a queue's or as an `Awaitable`'s.
macro_rules! on_queue {
    ($queue:expr, $put:ident | $push:ident $($call:tt)+) => {
        match &*$queue {
            Queue::Blocking(queue) => queue.$put $($call)+,
            Queue::Dual(queue) => queue.$put $($call)+,
            Queue::Awaitable(queue) => queue.$push $($call)+,
        }
    };
}

/// The same on a handle, with the channel's name first.
macro_rules! on_end {
    ($end:expr, $send:ident | $put:ident | $push:ident $($call:tt)+) => {
        match $end {
            End::Channel(handle) => handle.$send $($call)+,
            End::Queue(side) => on_queue!(side.queue, $put | $push $($call)+),
        }
    };
}

impl<T> Queue<T> {
    pub(super) fn ends(self) -> (Tx<T>, Rx<T>) {
        let queue = Arc::new(self);
        let side = |receives| Arc::new(Side { queue: Arc::clone(&queue), receives });
        (End::Queue(side(false)), End::Queue(side(true)))
    }
}

impl<T> Drop for Side<T> {
    fn drop(&mut self) {
        on_queue!(self.queue, close | close());
        if self.receives {
            // Collected first, so that a destructor which panics leaves nothing behind.
            let take = || on_queue!(self.queue, take_blocking | pop_blocking()).ok();
            drop(Vec::from_iter(std::iter::from_fn(take)));
        }
    }
}

impl<H, T> End<H, T> {
    /// The channel's own handle, for the calls that only channels have.
    pub fn channel(&self) -> Option<&H> {
        if let Self::Channel(handle) = self { Some(handle) } else { None }
    }
}

impl<H: Clone, T> Clone for End<H, T> {
    fn clone(&self) -> Self {
        match self {
            Self::Channel(handle) => Self::Channel(handle.clone()),
            Self::Queue(side) => Self::Queue(Arc::clone(side)),
        }
    }
}

impl<T> Tx<T> {
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        on_end!(self, try_send | try_put | try_push(value))
    }

    pub async fn send(&self, value: T) -> Result<(), SendError<T>> {
        on_end!(self, send | put | push(value).await)
    }

    #[cfg(feature = "tokio")]
    pub async fn send_timeout(&self, value: T, time: Duration) -> Result<(), SendTimeoutError<T>> {
        on_end!(self, send_timeout | put_timeout | push_timeout(value, time).await)
    }

    pub fn send_blocking(&self, value: T) -> Result<(), SendError<T>> {
        on_end!(self, send_blocking | put_blocking | push_blocking(value))
    }

    pub fn send_within(&self, value: T, time: Duration) -> Result<(), SendTimeoutError<T>> {
        on_end!(
            self,
            send_blocking_timeout | put_blocking_timeout | push_blocking_timeout(value, time)
        )
    }

    pub fn close(&self) -> bool {
        on_end!(self, close | close | close())
    }

    pub fn is_closed(&self) -> bool {
        on_end!(self, is_closed | is_closed | is_closed())
    }

    pub fn is_empty(&self) -> bool {
        on_end!(self, is_empty | is_empty | is_empty())
    }
}

impl<T> Rx<T> {
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        on_end!(self, try_recv | try_take | try_pop())
    }

    pub async fn recv(&self) -> Result<T, RecvError> {
        on_end!(self, recv | take | pop().await)
    }

    #[cfg(feature = "tokio")]
    pub async fn recv_timeout(&self, time: Duration) -> Result<T, RecvTimeoutError> {
        on_end!(self, recv_timeout | take_timeout | pop_timeout(time).await)
    }

    pub fn recv_blocking(&self) -> Result<T, RecvError> {
        on_end!(self, recv_blocking | take_blocking | pop_blocking())
    }

    pub fn recv_within(&self, time: Duration) -> Result<T, RecvTimeoutError> {
        on_end!(self, recv_blocking_timeout | take_blocking_timeout | pop_blocking_timeout(time))
    }

    /// Receives as a `Stream`, or as a future on the queues that have no stream.
    pub async fn next(&mut self) -> Result<T, RecvError> {
        match self {
            Self::Channel(receiver) => receiver.next().await.ok_or(RecvError),
            Self::Queue(side) => match &*side.queue {
                Queue::Awaitable(queue) => queue.stream().next().await.ok_or(RecvError),
                _ => self.recv().await,
            },
        }
    }

    pub fn close(&self) -> bool {
        on_end!(self, close | close | close())
    }
}
