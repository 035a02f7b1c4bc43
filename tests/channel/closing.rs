//! Closing, dropping handles, and weak handles.

use crate::calls::{BLOCKS, RECEIVES, TRANSMITS, each, each_call};
use crate::flavour::{ALL, BUFFERED, Flavour, LIMITED};
use crate::support::{Drops, OnDrop, Task, finish, panics};
use futures::stream::FusedStream;
use handover::channel::{Receiver, RecvError, SendError, Sender, TryRecvError, oneshot};
use std::cell::RefCell;
use std::sync::Barrier;
use std::thread;

/// Leaves as many of `messages` in the channel as it can hold, and returns how many. A rendezvous
/// holds those whose receives were dropped.
pub fn queue<T>(
    (sender, receiver): (&Sender<T>, &Receiver<T>),
    messages: impl ExactSizeIterator<Item = T>,
) -> usize {
    let _receives = Vec::from_iter((0..messages.len()).map(|_| Task::parked(receiver.recv())));
    messages.map_while(|message| sender.try_send(message).ok()).count()
}

/// Runs the two closures at the same moment on two threads.
pub fn race<A: Send, B>(there: impl FnOnce() -> A + Send, here: impl FnOnce() -> B) -> (A, B) {
    let start = Barrier::new(2);
    thread::scope(|scope| {
        let thread = scope.spawn(|| {
            start.wait();
            there()
        });
        start.wait();
        let output = here();
        (thread.join().unwrap(), output)
    })
}

#[test]
fn close_keeps_the_backlog_for_draining() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let count = queue((&sender, &receiver), 0..40);
        assert!(receiver.close() && !sender.close());
        assert!(sender.is_closed() && !receiver.is_terminated());
        assert!(std::iter::from_fn(|| finish(call.future(&receiver))).eq(0..count));
        assert!(!receiver.is_terminated(), "this handle has not reported the end");
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Closed));
        assert!(receiver.is_terminated());
        assert_eq!(receiver.recv_blocking(), Err(RecvError));
    });
}

#[test]
fn every_send_on_a_closed_channel_returns_its_message() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let _receive = Task::parked(receiver.recv());
        receiver.close();
        TRANSMITS.iter().for_each(|call| assert_eq!(finish(call.future(&sender, 7)), Err(7)));
        BLOCKS.iter().for_each(|call| assert_eq!(call.send(&sender, 7), Err(7)));
        assert!(sender.try_send(7).unwrap_err().is_closed());
        assert!(sender.try_reserve().unwrap_err().is_closed());
        assert_eq!(sender.force_send(7), Err(SendError(7)));
        assert!(receiver.is_empty());
    });
}

#[test]
fn last_sender_wakes_every_receive() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel::<usize>();
        let receives = Vec::from_iter(RECEIVES.iter().map(|call| call.parked(&receiver)));
        thread::scope(|scope| {
            for call in BLOCKS {
                scope.spawn(|| assert_eq!(call.recv(&receiver), None));
            }
            drop(sender.clone());
            assert!(!receives.iter().any(Task::is_woken));
            drop(sender);
        });
        receives.into_iter().for_each(|mut receive| assert_eq!(receive.woken(), None));
    });
}

#[test]
fn last_receiver_wakes_every_send() {
    each(LIMITED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let sends = Vec::from_iter(TRANSMITS.iter().map(|call| call.parked(&sender, 7)));
        let mut closed = Task::parked(sender.closed());
        thread::scope(|scope| {
            for call in BLOCKS {
                scope.spawn(|| assert_eq!(call.send(&sender, 7), Err(7)));
            }
            drop(receiver.clone());
            assert!(!sends.iter().any(Task::is_woken) && !closed.is_woken());
            drop(receiver);
        });
        closed.woken();
        sends.into_iter().for_each(|mut send| assert_eq!(send.woken(), Err(7)));
    });
}

#[test]
fn queued_reply_fails_as_soon_as_the_receivers_are_gone() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let (reply, answer) = oneshot::channel::<usize>();
        let mut answer = Task::parked(answer);
        assert_eq!(queue((&sender, &receiver), [reply].into_iter()), 1);
        let _weak = receiver.downgrade();
        receiver.close();
        assert!(!answer.is_woken());
        drop(receiver);
        assert_eq!(answer.woken(), Err(RecvError));
        assert!(sender.is_empty());
    });
}

#[test]
fn backlog_is_dropped_once_although_some_of_it_panics() {
    each(ALL, |flavour| {
        for panicking in [&[0][..], &[2], &[0, 1, 4]] {
            let drops = Drops::new();
            let (sender, receiver) = flavour.channel();
            let count = if flavour.0 == Some(0) { 5 } else { flavour.room_for(5) };
            let make = |id| if panicking.contains(&id) { drops.panicking() } else { drops.track() };
            queue((&sender, &receiver), (0..count).map(make));
            assert_eq!(panics(|| drop(receiver)), panicking[0] < count);
            assert_eq!(drops.count(), count);
            drop(sender);
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn message_may_use_its_channel_as_it_is_dropped() {
    fn meddler(sender: &Sender<OnDrop>, drops: &Drops) -> OnDrop {
        let (sender, tracked) = (sender.clone(), drops.track());
        OnDrop::new(move || {
            let _ = Task::new(sender.send(OnDrop::new(|| ()))).poll();
            let _ = Task::new(sender.closed()).poll();
            drop(tracked);
        })
    }
    each(ALL, |flavour| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.channel();
        queue((&sender, &receiver), (0..8).map(|_| meddler(&sender, &drops)));
        drop(sender.force_send(meddler(&sender, &drops)));
        drop(Task::new(sender.send(meddler(&sender, &drops))).poll());
        drop(receiver);
        drops.assert_each_dropped_once();
        assert_eq!(sender.sender_count(), 1);
    });
}

#[test]
fn handles_work_inside_the_destructor_of_a_thread_local() {
    thread_local!(static LAST_WORDS: RefCell<Option<OnDrop>> = const { RefCell::new(None) });

    fn use_a_channel(flavour: Flavour) {
        let (sender, receiver) = flavour.channel();
        let _ = receiver.recv_blocking_timeout(std::time::Duration::from_micros(1));
        let mut receive = Task::parked(receiver.recv());
        finish(sender.send(7)).unwrap();
        assert_eq!(receive.woken(), Ok(7));
    }

    // Destructors run in an order that follows first use, so try it both ways.
    each_call(ALL, &[true, false], |flavour, registered_first| {
        let (sender, receiver) = flavour.channel();
        let thread = thread::spawn(move || {
            if !registered_first {
                use_a_channel(flavour);
            }
            LAST_WORDS.set(Some(OnDrop::new(move || {
                use_a_channel(flavour);
                (0..40).for_each(|message| sender.send_blocking(message).unwrap());
            })));
            use_a_channel(flavour);
        });
        assert!(receiver.iter().eq(0..40));
        thread.join().unwrap();
    });
}

#[test]
fn last_message_comes_before_closed() {
    each(ALL, |flavour| {
        for _ in 0..50 {
            let (sender, receiver) = flavour.channel();
            let look = || loop {
                match receiver.try_recv() {
                    Err(TryRecvError::Empty) => thread::yield_now(),
                    outcome => break outcome,
                }
            };
            assert_eq!(race(move || sender.send_blocking(7), look), (Ok(()), Ok(7)));
        }
    });
}

#[test]
fn first_sends_that_race_the_last_receiver_are_dropped_once() {
    each(BUFFERED, |flavour| {
        for _ in 0..50 {
            let drops = Drops::new();
            let (sender, receiver) = flavour.channel();
            let send = || (0..20).for_each(|_| drop(sender.try_send(drops.track())));
            race(send, || drop(receiver));
            drops.assert_each_dropped_once();
            drop(sender);
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn upgrade_that_races_the_last_drop_never_reopens_a_channel() {
    each(ALL, |flavour| {
        for _ in 0..25 {
            let (sender, receiver) = flavour.channel::<usize>();
            let weak = sender.downgrade();
            let ((), upgraded) = race(|| drop(sender), || weak.upgrade());
            assert_eq!(receiver.is_closed(), upgraded.is_none());
            drop(upgraded);
            assert!(receiver.is_closed() && weak.upgrade().is_none());

            let (sender, receiver) = flavour.channel::<usize>();
            let weak = receiver.downgrade();
            let ((), upgraded) = race(|| drop(receiver), || weak.upgrade());
            assert_eq!(sender.is_closed(), upgraded.is_none());
            drop(upgraded);
            assert!(sender.is_closed() && weak.upgrade().is_none());
        }
    });
}
