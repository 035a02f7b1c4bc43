//! The calls that a sender and a receiver have in common.

/// Declares them, in the `impl` of a handle that has a field `shared`.
macro_rules! common_calls {
    () => {
        /// Closes the channel. Sends fail from now on, and receives once the backlog is drained.
        /// Returns whether this call was the one that closed it.
        pub fn close(&self) -> bool {
            self.shared.close()
        }

        /// Whether the channel is closed. It may still hold messages.
        pub fn is_closed(&self) -> bool {
            self.shared.is_closed()
        }

        /// The number of messages sent and not yet received.
        pub fn len(&self) -> usize {
            self.shared.len()
        }

        /// Whether every message sent has been received.
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Whether messages, permits and overtaken sends have all the room. A rendezvous is always full.
        pub fn is_full(&self) -> bool {
            self.shared.is_full()
        }

        /// The channel's bound, or `None` if it has none.
        pub fn capacity(&self) -> Option<usize> {
            self.shared.capacity
        }

        /// The number of [`Sender`](super::Sender)s, not counting weak ones.
        pub fn sender_count(&self) -> usize {
            self.shared.senders.count()
        }

        /// The number of [`Receiver`](super::Receiver)s, not counting weak ones.
        pub fn receiver_count(&self) -> usize {
            self.shared.receivers.count()
        }

        /// Whether `other` belongs to the same channel.
        pub fn same_channel(&self, other: &Self) -> bool {
            crate::primitives::Arc::ptr_eq(&self.shared, &other.shared)
        }
    };
}
pub(super) use common_calls;
