//! One set of tests, compiled against async-channel and against this crate by changing the import.

macro_rules! against {
    ($name:ident, $($api:ident)::+) => {
        mod $name {
            use crate::support::{Task, finish};
            use futures::stream::{FusedStream, StreamExt};
            use std::cell::Cell;
            use std::error::Error;
            use std::fmt::Debug;
            use std::marker::{self, PhantomPinned};
            use std::panic::{RefUnwindSafe, UnwindSafe};
            use $($api)::+::{
                Closed, Receiver, Recv, RecvError, Send, SendError, Sender, TryRecvError,
                TrySendError, WeakReceiver, WeakSender, bounded, unbounded,
            };

            /// `Send`, and nothing else: not `Sync`, `Unpin`, `Clone`, `Debug` or `RefUnwindSafe`.
            struct Bare(#[expect(dead_code, reason = "only its type matters")] Cell<u8>, PhantomPinned);

            #[test]
            fn types_have_the_same_traits() {
                fn handle<H: Clone + Debug + marker::Send + Sync + UnwindSafe + RefUnwindSafe>() {}
                fn future<F: Future<Output = O> + Debug + marker::Send + Sync, O>() {}
                fn error<E: Error + Copy + Eq + marker::Send + Sync + Unpin + 'static>() {}
                fn bare_error<E: Error>() {}
                fn stream<S: FusedStream<Item = Bare>>() {}

                handle::<Sender<Bare>>();
                handle::<Receiver<Bare>>();
                handle::<WeakSender<Bare>>();
                handle::<WeakReceiver<Bare>>();
                stream::<Receiver<Bare>>();
                future::<Send<'_, u8>, Result<(), SendError<u8>>>();
                future::<Recv<'_, u8>, Result<u8, RecvError>>();
                future::<Closed<'_, u8>, ()>();
                error::<SendError<u8>>();
                error::<TrySendError<u8>>();
                error::<RecvError>();
                error::<TryRecvError>();
                bare_error::<SendError<Bare>>();
                bare_error::<TrySendError<Bare>>();

                let (sender, receiver) = unbounded::<Bare>();
                let _: Box<dyn Future<Output = ()> + marker::Send> = Box::new(async move {
                    let _ = sender.send(receiver.recv().await.unwrap()).await;
                    sender.closed().await;
                });
            }

            #[test]
            fn errors_read_the_same() {
                let show = |error: &dyn Error| format!("{error:?}: {error}");
                let (full, closed) = (TrySendError::Full(1), TrySendError::Closed(2));
                assert_eq!(show(&SendError(1)), "SendError(..): sending into a closed channel");
                assert_eq!(show(&full), "Full(..): sending into a full channel");
                assert_eq!(show(&closed), "Closed(..): sending into a closed channel");
                assert!(full.is_full() && !full.is_closed() && closed.is_closed() && !closed.is_full());
                assert_eq!((full.into_inner(), closed.into_inner(), SendError(3).into_inner()), (1, 2, 3));

                let (empty, closed) = (TryRecvError::Empty, TryRecvError::Closed);
                assert_eq!(show(&RecvError), "RecvError: receiving from an empty and closed channel");
                assert_eq!(show(&empty), "Empty: receiving from an empty channel");
                assert_eq!(show(&closed), "Closed: receiving from an empty and closed channel");
                assert!(empty.is_empty() && !empty.is_closed() && closed.is_closed() && !closed.is_empty());
            }

            #[test]
            fn sends_and_receives_the_same() {
                let (sender, receiver) = bounded(3);
                assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
                assert_eq!(sender.try_send(1), Ok(()));
                assert_eq!(sender.send_blocking(2), Ok(()));
                assert_eq!(sender.force_send(3), Ok(None));
                assert_eq!(sender.try_send(4), Err(TrySendError::Full(4)));
                assert_eq!(sender.force_send(4), Ok(Some(1)));
                assert_eq!((sender.len(), sender.is_full(), sender.is_empty()), (3, true, false));
                assert_eq!((receiver.len(), receiver.is_full(), receiver.is_empty()), (3, true, false));

                let mut send = Task::parked(sender.send(5));
                assert_eq!(receiver.try_recv(), Ok(2));
                assert_eq!(send.woken(), Ok(()));
                assert_eq!(receiver.recv_blocking(), Ok(3));
                assert_eq!(finish(receiver.recv()), Ok(4));
                assert_eq!(finish(Box::pin(receiver.clone()).next()), Some(5));
            }

            #[test]
            fn closes_the_same() {
                let (sender, receiver) = unbounded();
                sender.try_send(1).unwrap();
                let mut closed = Task::parked(sender.closed());
                assert_eq!((sender.close(), receiver.close()), (true, false));
                closed.woken();
                assert!(sender.is_closed() && receiver.is_closed() && !receiver.is_terminated());
                assert_eq!(sender.try_send(2), Err(TrySendError::Closed(2)));
                assert_eq!(sender.force_send(2), Err(SendError(2)));
                assert_eq!(sender.send_blocking(2), Err(SendError(2)));
                assert_eq!(finish(sender.send(2)), Err(SendError(2)));
                assert_eq!(receiver.try_recv(), Ok(1));
                assert_eq!(receiver.try_recv(), Err(TryRecvError::Closed));
                assert_eq!(finish(receiver.recv()), Err(RecvError));
                assert!(receiver.is_terminated());
            }

            #[test]
            fn counts_handles_the_same() {
                let (sender, receiver) = bounded::<u8>(2);
                let (other_sender, other_receiver) = unbounded();
                assert_eq!((sender.capacity(), receiver.capacity()), (Some(2), Some(2)));
                assert_eq!((other_sender.capacity(), other_receiver.capacity()), (None, None));

                let (weak_sender, weak_receiver) = (sender.downgrade(), receiver.downgrade());
                let senders = [sender.clone(), weak_sender.clone().upgrade().unwrap()];
                let second = weak_receiver.clone().upgrade().unwrap();
                assert_eq!((sender.sender_count(), sender.receiver_count()), (3, 2));
                assert_eq!((receiver.sender_count(), receiver.receiver_count()), (3, 2));
                assert!(sender.same_channel(&senders[1]) && !sender.same_channel(&other_sender));
                assert!(receiver.same_channel(&second) && !receiver.same_channel(&other_receiver));

                sender.close();
                assert!(weak_sender.upgrade().is_none() && weak_receiver.upgrade().is_none());
                drop((sender, senders));
                assert_eq!(receiver.sender_count(), 0);
            }
        }
    };
}

against!(theirs, async_channel);
against!(ours, handover::channel);

#[test]
fn handles_promise_more_than_those_of_async_channel() {
    use handover::channel::{OwnedPermit, Permit, Receiver, Sender, SenderSink, oneshot};
    type Bare = (std::cell::Cell<u8>, std::marker::PhantomPinned);
    fn handle<H: Send + Sync + Unpin + std::fmt::Debug>() {}

    handle::<Sender<Bare>>();
    handle::<Receiver<Bare>>();
    handle::<SenderSink<Bare>>();
    handle::<Permit<'_, Bare>>();
    handle::<OwnedPermit<Bare>>();
    handle::<oneshot::Sender<Bare>>();
    handle::<oneshot::Receiver<Bare>>();
}

#[test]
fn permits_are_unwind_safe() {
    use handover::channel::{OwnedPermit, Permit};
    fn safe<P: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}

    safe::<Permit<'_, std::cell::Cell<u8>>>();
    safe::<OwnedPermit<std::cell::Cell<u8>>>();
    safe::<handover::tree::DiffractingCounter>();
}
