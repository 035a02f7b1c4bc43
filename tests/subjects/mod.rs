//! Every collection in the crate behind one interface, so that the property tests, the recorded
//! histories, the soak and the garbage measurement each drive them all with the same code.

#![allow(dead_code, unused_imports, reason = "each user needs only a part")]

mod ends;
mod garbage;
mod plain;

pub use ends::{End, Rx, Tx};
pub use garbage::collect_garbage;
pub use plain::{Erased, Plain};

use ends::Queue;
use handover::awaitable::Awaitable;
use handover::channel::{bounded, unbounded};
use handover::queue::{BlockingQueue, DualQueue};

/// A bound so large that it gives memory back after a burst.
pub const LARGE: usize = if cfg!(handover_slow) { 1100 } else { 8200 };

/// Which of the values it holds a collection gives out next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Oldest,
    Newest,
    Any,
}

/// Something that can be waited on and closed. A capacity of `None` is unbounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Channel(Option<usize>),
    /// A channel of [`LARGE`] capacity with this much room. Permits hold the rest, so that it fills
    /// as quickly as a small one.
    LargeChannel(usize),
    BlockingQueue(Option<usize>),
    DualQueue,
    Awaitable(Plain),
}

impl Subject {
    pub fn open<T: Send + 'static>(self) -> (Tx<T>, Rx<T>) {
        let (sender, receiver) = match self {
            Self::Channel(capacity) => capacity.map_or_else(unbounded, bounded),
            Self::LargeChannel(room) => {
                let (sender, receiver) = bounded(LARGE);
                (room..LARGE).for_each(|_| std::mem::forget(sender.try_reserve().unwrap()));
                (sender, receiver)
            }
            Self::BlockingQueue(capacity) => {
                let queue = capacity.map_or_else(BlockingQueue::unbounded, BlockingQueue::bounded);
                return Queue::Blocking(Box::new(queue)).ends();
            }
            Self::DualQueue => return Queue::Dual(Box::new(DualQueue::new())).ends(),
            Self::Awaitable(plain) => {
                return Queue::Awaitable(Box::new(Awaitable::from(plain.build()))).ends();
            }
        };
        (End::Channel(sender), End::Channel(receiver))
    }

    pub fn capacity(self) -> Option<usize> {
        match self {
            Self::Channel(capacity) | Self::BlockingQueue(capacity) => capacity,
            Self::LargeChannel(room) => Some(room),
            Self::DualQueue => Some(0),
            Self::Awaitable(plain) => plain.capacity(),
        }
    }

    pub fn order(self) -> Order {
        if let Self::Awaitable(plain) = self { plain.order() } else { Order::Oldest }
    }

    pub fn is_channel(self) -> bool {
        matches!(self, Self::Channel(_) | Self::LargeChannel(_))
    }

    pub fn has_stream(self) -> bool {
        self.is_channel() || matches!(self, Self::Awaitable(_))
    }

    pub fn is_rendezvous(self) -> bool {
        self.capacity() == Some(0)
    }
}
