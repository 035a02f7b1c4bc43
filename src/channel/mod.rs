//! Channels for any number of senders and receivers, on tasks and threads at once.
//!
//! | Constructor | Holds |
//! |---|---|
//! | [`bounded(n)`](bounded) | exactly `n` messages |
//! | [`preallocated(n)`](preallocated) | the same, with all its memory from the start |
//! | [`unbounded()`](unbounded) | any number |
//! | [`rendezvous()`](rendezvous) | none: each send meets a receive |
//! | [`oneshot::channel()`] | one message, once |
//!
//! The module has all of async-channel 2.5's API under the same names, and adds permits, batches,
//! timeouts, iterators, a `Sink`, and the [`Producer`] and [`Consumer`] traits. One of those names
//! is the future [`Send`], so a glob import of this module hides the trait `Send`.
//!
//! Every message whose send succeeded is received exactly once, in its sender's order, as long as a
//! receiver remains. Dropping a receive, in a `select!` or anywhere else, takes nothing.
//!
//! A channel closes when all its senders or all its receivers are gone, so drop the handle that
//! you cloned the others from. Receivers get the whole backlog before they see that it has closed.
//!
//! # Examples
//!
//! ```
//! # #[tokio::main] async fn main() {
//! let (sender, receiver) = handover::channel::bounded(64);
//! tokio::spawn(async move {
//!     for number in 1..=100 {
//!         sender.send(number).await.unwrap();
//!     }
//! });
//!
//! let mut sum = 0;
//! while let Ok(number) = receiver.recv().await {
//!     sum += number;
//! }
//! assert_eq!(sum, 5050);
//! # }
//! ```

mod buffered;
mod failure;
mod handle;
mod iter;
pub mod oneshot;
mod permit;
mod progress;
mod receiver;
mod recv;
mod send;
mod sender;
mod shared;
mod sink;
mod transport;
mod weak;

pub use crate::error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
/// The attribute that an `impl` of [`Producer`], [`Consumer`] or [`Acknowledge`] needs.
#[doc(no_inline)]
pub use async_trait::async_trait;
pub use failure::{Failure, Retry};
pub use iter::{IntoIter, Iter, TryIter};
pub use permit::{OwnedPermit, Permit};
pub use receiver::Receiver;
pub use recv::Recv;
pub use send::{Closed, Send};
pub use sender::Sender;
pub use sink::SenderSink;
pub use transport::{
    Acknowledge, ConsumeError, Consumer, Delivery, ProduceError, Producer, Receipt,
};
pub use weak::{WeakReceiver, WeakSender};

use crate::primitives::{Arc, arc_in_place};
use crate::queue::{Exchange, GrowingRing};
use buffered::Buffered;
use shared::{Flavour, Shared};

/// Makes a channel that holds exactly `capacity` messages. A capacity of 0 is a [`rendezvous`].
///
/// It allocates as it fills, so any `usize` will do, and stops once its backlog has stopped growing.
/// A bound above 1,024 also gives memory back, as [`unbounded`] does.
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::bounded(1);
/// assert!(sender.try_send(1).is_ok());
/// assert!(sender.try_send(2).unwrap_err().is_full());
/// assert_eq!(receiver.try_recv(), Ok(1));
/// ```
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    match capacity {
        0 => pair(|| Flavour::Rendezvous(Box::new(Exchange::new())), Some(0)),
        _ => pair(|| Flavour::Buffered(Buffered::new(GrowingRing::new(capacity))), Some(capacity)),
    }
}

/// Like [`bounded`], but allocates the room for its messages now, so that no send has to.
///
/// The room is rounded up to a power of two, and each message takes eight bytes more than its size.
/// A second waiter on one side still allocates its place in line, the first time.
///
/// # Panics
///
/// If the room would exceed `isize::MAX` bytes.
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::preallocated::<[f32; 64]>(100);
/// sender.try_send([0.0; 64]).unwrap();
/// assert_eq!((receiver.len(), receiver.capacity()), (1, Some(100)));
/// ```
pub fn preallocated<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    if capacity == 0 {
        return rendezvous();
    }
    pair(|| Flavour::Buffered(Buffered::new(GrowingRing::preallocated(capacity))), Some(capacity))
}

/// Makes a channel whose sends never wait. Its memory grows and shrinks with its backlog.
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::unbounded();
/// (0..1000).for_each(|number| sender.try_send(number).unwrap());
/// assert_eq!(receiver.len(), 1000);
/// ```
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    pair(|| Flavour::Buffered(Buffered::new(GrowingRing::new(usize::MAX))), None)
}

/// Makes a channel with no room: a send finishes only when it meets a receive.
///
/// Waiters are served first come, first served. If a receive is dropped after a send has met it,
/// the message goes to the next receive, ahead of any other.
///
/// Every meeting can cost a switch between tasks or threads, so hand small work over in batches, or
/// use a channel with room.
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// let (sender, receiver) = handover::channel::rendezvous();
/// assert!(sender.try_send(1).is_err());
/// assert_eq!(futures::join!(sender.send(2), receiver.recv()), (Ok(()), Ok(2)));
/// # });
/// ```
pub fn rendezvous<T>() -> (Sender<T>, Receiver<T>) {
    bounded(0)
}

#[inline(always)]
fn pair<T>(
    flavour: impl FnOnce() -> Flavour<T>,
    capacity: Option<usize>,
) -> (Sender<T>, Receiver<T>) {
    let shared = arc_in_place(|| Shared::new(flavour(), capacity));
    (Sender { shared: Arc::clone(&shared) }, Receiver::new(shared))
}
