//! What the bounded and the unbounded sender have in common: counting, weak handles and closing.

/// Declares those calls for `$strong` and `$weak`, which each wrap an `Arc<Chan<T>>`.
macro_rules! sender {
    ($strong:ident, $weak:ident, $open:literal) => {
        impl<T> $strong<T> {
            /// Waits until the receiver is closed or gone.
            ///
            /// # Cancel safety
            ///
            /// Dropping the future changes nothing.
            ///
            /// ```
            #[doc = concat!("let (sender, _) = handover::sync::mpsc::", $open, ";")]
            /// futures::executor::block_on(sender.closed());
            /// ```
            pub async fn closed(&self) {
                let mut listener = self.0.closing.listen();
                std::future::poll_fn(|it| listener.poll_until(it.waker(), || self.is_closed())).await;
            }

            /// Whether the receiver is closed or gone, so that a send would fail.
            pub fn is_closed(&self) -> bool {
                self.0.ring.is_closed()
            }

            /// Whether both send to the same receiver.
            pub fn same_channel(&self, other: &Self) -> bool {
                Arc::ptr_eq(&self.0, &other.0)
            }

            /// A handle that does not keep the channel open.
            #[must_use = "this makes a weak sender, and leaves the strong one as it is"]
            pub fn downgrade(&self) -> $weak<T> {
                self.0.weak_senders.add();
                $weak(Arc::clone(&self.0))
            }
        }

        impl<T> $weak<T> {
            /// A sender, unless the last one has been dropped.
            pub fn upgrade(&self) -> Option<$strong<T>> {
                self.0.senders.revive().then(|| $strong(Arc::clone(&self.0)))
            }
        }

        impl<T> Drop for $strong<T> {
            #[inline]
            fn drop(&mut self) {
                self.0.drop_sender();
            }
        }

        impl<T> Drop for $weak<T> {
            fn drop(&mut self) {
                self.0.weak_senders.remove();
            }
        }

        sender!(@either $strong, senders);
        sender!(@either $weak, weak_senders);
    };
    (@either $name:ident, $count:ident) => {
        impl<T> $name<T> {
            /// The number of senders.
            pub fn strong_count(&self) -> usize {
                self.0.senders.count()
            }

            /// The number of weak senders.
            pub fn weak_count(&self) -> usize {
                self.0.weak_senders.count()
            }
        }

        impl<T> Clone for $name<T> {
            #[inline]
            fn clone(&self) -> Self {
                self.0.$count.add();
                Self(Arc::clone(&self.0))
            }
        }

        impl<T> std::fmt::Debug for $name<T> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.describe(stringify!($name), formatter)
            }
        }
    };
}

pub(super) use sender;
