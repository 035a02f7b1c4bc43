//! One set of tests, compiled against crossbeam-queue and against this crate by changing the import.

macro_rules! against {
    ($name:ident, $($api:ident)::+) => {
        mod $name {
            use crate::support::panics;
            use std::cell::Cell;
            use std::fmt::Debug;
            use std::panic::{RefUnwindSafe, UnwindSafe};
            use $($api)::+::{ArrayQueue, SegQueue};

            #[test]
            fn types_have_the_same_traits() {
                /// `Send`, but not `Sync`, `Debug` or `RefUnwindSafe`.
                type Bare = Cell<Box<dyn Send>>;
                fn queue<Q: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
                fn iterable<Q: IntoIterator<Item = u8, IntoIter: Debug + Send + Sync>>() {}

                queue::<ArrayQueue<Bare>>();
                queue::<SegQueue<Bare>>();
                iterable::<ArrayQueue<u8>>();
                iterable::<SegQueue<u8>>();
            }

            #[test]
            fn array_queue_behaves_the_same() {
                assert!(panics(|| ArrayQueue::<u8>::new(0)));
                let mut queue = ArrayQueue::new(3);
                assert_eq!((queue.capacity(), queue.is_empty(), queue.is_full()), (3, true, false));
                assert_eq!((queue.pop(), queue.pop_mut()), (None, None));
                assert_eq!((queue.push(1), queue.push_mut(2)), (Ok(()), Ok(())));
                assert_eq!((queue.force_push(3), queue.force_push(4)), (None, Some(1)));
                assert_eq!((queue.push(5), queue.push_mut(6)), (Err(5), Err(6)));
                assert_eq!((queue.len(), queue.is_empty(), queue.is_full()), (3, false, true));
                assert_eq!((queue.pop(), queue.pop_mut()), (Some(2), Some(3)));
                assert!(queue.into_iter().eq([4]));
            }

            #[test]
            fn seg_queue_behaves_the_same() {
                static SHARED: SegQueue<u8> = SegQueue::new();
                SHARED.push(7);
                assert_eq!(SHARED.pop(), Some(7));

                let mut queue = SegQueue::default();
                assert_eq!((queue.pop(), queue.pop_mut(), queue.is_empty()), (None, None, true));
                (0..50).for_each(|value| queue.push(value));
                (50..100).for_each(|value| queue.push_mut(value));
                assert_eq!((queue.len(), queue.is_empty()), (100, false));
                assert_eq!((queue.pop(), queue.pop_mut()), (Some(0), Some(1)));
                assert!(queue.into_iter().eq(2..100));
            }
        }
    };
}

against!(theirs, crossbeam_queue);
against!(ours, handover::queue);
